"""The operating rules of docs/survival.md, one outage at a time, for two microgrids and a tie.

It takes a case file's data and imports nothing of the product. Unlike the product, it draws each start as it is tried.
"""

import math
import random

STEPS, HOURS = 3, 8


def random_site(seed):
    """The data of a case, and the output that its plan gives each generator."""
    draw = random.Random(seed)
    microgrids, planned_kw = {}, {}
    for name in "AB":
        sets = {}
        for number in range(draw.choice([1, 2])):
            keys = {"max_kw": draw.choice([60, 110]), "min_kw": draw.choice([0, 15, 45]), "cost_per_kwh": 0.3}
            keys["reliability"] = {
                "ready": 0.93,
                "fails_to_start": draw.choice([0, 0.1]),
                "mttf_h": draw.choice([15, 60]),
            }
            keys["outage_start_minutes"] = draw.choice([0, 0, 30, 90, "never"])
            if draw.random() < 0.8:
                keys |= {
                    "tank": draw.choice(["main", "day"]),
                    "litres_per_kwh": 0.25,
                    "litres_per_h": draw.choice([0, 4]),
                }
            sets[f"set_{name}{number}"] = sets[f"set_{name}0"] if number and draw.random() < 0.5 else keys
        planned_kw |= dict.fromkeys(sets, [50 * (draw.random() < 0.4) for _ in range(STEPS)])
        battery = {"power_kw": 70, "energy_kwh": 200, "initial_kwh": draw.uniform(110, 200), "min_kwh": 10}
        microgrids[name] = {
            "loads": {f"load_{name}": {"kw": [draw.uniform(30, 90) for _ in range(STEPS)], "critical_fraction": 0.8}},
            "pv": {f"pv_{name}": {"kw": [draw.uniform(0, 40) for _ in range(STEPS)], "reliability": {"ready": 0.9}}},
            "batteries": {f"store_{name}": battery | {"charge_efficiency": 0.9, "reliability": {"ready": 0.92}}},
            "generators": sets,
        }
    tie = {"between": ["A", "B"], "limit_kw": draw.choice([25, 80]), "reliability": {"ready": 0.9}}
    data = {
        "format": 1,
        "steps": STEPS,
        "grid": {"import_kw": 900, "price": 0.1},
        "tanks": {"main": {"litres": draw.choice([150, 400])}, "day": {"litres": 120}},
        "microgrids": microgrids,
        "ties": {"tie": tie | draw.choice([{}, {"normally_open": True, "close_minutes": 10}])},
        "outages": {"repeat_series": True, "events": [{"first_start": 2, "hours": HOURS, "past_horizon": "follow"}]},
    }
    return data, planned_kw


class Tie:
    def __init__(self, limit_kw, flow_kw=0.0):
        self.limit_kw, self.flow_kw = limit_kw, flow_kw

    def send(self, source, kw, *needs):
        left, other, sign = kw, "B" if source == "A" else "A", 1 if source == "A" else -1
        for need in needs:
            here = min(left, need[source])
            there = min(left - here, need[other], self.limit_kw - sign * self.flow_kw)
            need[source] -= here
            need[other] -= there
            self.flow_kw += sign * there
            left -= here + there
        return kw - left

    def could_send(self, source, kw, *needs):
        return Tie(self.limit_kw, self.flow_kw).send(source, kw, *map(dict, needs))


def steps_lasted(data, planned_kw, rule, start, draw):
    """The plan leaves the batteries idle."""
    grids, tie = data["microgrids"], data["ties"]["tie"]
    sets = [(name, at, keys) for at in "AB" for name, keys in grids[at]["generators"].items()]
    sets.sort(key=lambda each: each[2].get("litres_per_kwh", 0) + each[2].get("litres_per_h", 0) / each[2]["max_kw"])
    litres = {name: tank["litres"] for name, tank in data["tanks"].items()} | {None: math.inf}

    def burn(keys, kw, hours_on):
        litres[keys.get("tank")] -= keys.get("litres_per_kwh", 0) * kw + keys.get("litres_per_h", 0) * hours_on

    def fuelled_kw(keys, hours_on):
        return (litres[keys.get("tank")] - keys.get("litres_per_h", 0) * hours_on) / 0.25

    for name, _, keys in sets:
        for kw in planned_kw[name][:start]:
            burn(keys, kw, kw > 0)
    running = {name for name, _, _ in sets if planned_kw[name][start - 1]}
    broken = {name for name, _, keys in sets if name not in running and draw() > keys["reliability"]["ready"]}
    has_pv, has_battery = {at: draw() < 0.9 for at in "AB"}, {at: draw() < 0.92 for at in "AB"}
    stored = {at: grids[at]["batteries"][f"store_{at}"]["initial_kwh"] for at in "AB"}
    tie_kw = tie["limit_kw"] * (draw() < 0.9)
    for step in range(HOURS):
        now = (start + step) % STEPS
        broken |= {name for name, _, keys in sets if draw() < 1 / keys["reliability"]["mttf_h"]}
        load = {at: 0.8 * grids[at]["loads"][f"load_{at}"]["kw"][now] for at in "AB"}
        sun = {at: grids[at]["pv"][f"pv_{at}"]["kw"][now] * has_pv[at] for at in "AB"}
        gives = {at: min(70, stored[at] - 10) * has_battery[at] for at in "AB"}
        takes = {at: min(70, (200 - stored[at]) / 0.9) * has_battery[at] for at in "AB"}
        room, lack = dict(takes), dict(load)
        limit_kw = 0 if step == 0 and "normally_open" in tie else tie_kw
        real, flat_out = Tie(limit_kw), Tie(limit_kw)
        for offers in [sun] + [gives] * (rule in ("cycle_charging", "batteries_first")):
            for at in "AB":
                flat_out.send(at, offers[at], lack)
        chosen = set()
        for name, at, keys in sorted(sets, key=lambda each: each[0] not in running):
            delay = {0: 0, 30: 1, 90: 2, "never": math.inf}[keys["outage_start_minutes"]]
            most_kw = min(keys["max_kw"], fuelled_kw(keys, 1))
            is_free = "tank" not in keys and not keys["min_kw"]
            is_wanted = (
                rule == "all_running" or is_free or step + 1 < delay or flat_out.could_send(at, most_kw, lack) > 1e-9
            )
            is_wanted |= rule == "cycle_charging" and name in running and flat_out.could_send(at, most_kw, takes) > 1e-4
            may_run = name not in broken and (name in running or planned_kw[name][now] or step >= delay)
            if (
                not (is_wanted and may_run)
                or min(most_kw, real.could_send(at, most_kw, load, room)) < keys["min_kw"] - 1e-9
            ):
                continue
            if name not in running and draw() < keys["reliability"]["fails_to_start"]:
                broken.add(name)
                continue
            chosen.add(name)
            burn(keys, real.send(at, keys["min_kw"], load, room), 1)
            flat_out.send(at, most_kw, lack)
        running = chosen
        spare = {name: keys["max_kw"] - keys["min_kw"] for name, _, keys in sets if name in running}
        for need in (load, room):
            for at in "AB":
                sun[at] -= real.send(at, sun[at], need)
            for name, at, keys in sets:
                if name in running and not (need is room and rule == "batteries_first" and "tank" in keys):
                    kw = real.send(at, max(0, min(spare[name], fuelled_kw(keys, 0))), need)
                    spare[name] -= kw
                    burn(keys, kw, 0)
            if need is load:
                given = {at: min(gives[at], load[at]) for at in "AB"}
                load.update({at: load[at] - given[at] for at in "AB"})
                given = {at: given[at] + real.send(at, gives[at] - given[at], load) for at in "AB"}
                if sum(load.values()) > 1e-4:
                    return step
        stored = {at: stored[at] + 0.9 * (takes[at] - room[at]) - given[at] for at in "AB"}
    return HOURS
