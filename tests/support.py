"""Shared by the core tests: the reference cases, small hand-made cases, and random ones."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import islandwise

CASES = Path(__file__).parent / "cases"
METHODS = ("auto", "benders", "extensive", "goal")


def expected(folder):
    return json.loads((CASES / folder / "expected.json").read_text())


def same_cost(cost):
    return pytest.approx(cost, rel=2e-4, abs=0.01)


def assert_matches(result, reference):
    assert result.status == reference["status"]
    if "cost" in reference:
        assert result.cost == same_cost(reference["cost"])
        assert result.mismatch_kwh == pytest.approx(reference["mismatch_kwh"], abs=0.01)


def site_data(steps, events=None, grid=None, outages=None, top=None, **units):
    data = {"format": 1, "steps": steps, "microgrids": {"site": units}, **(top or {})}
    data["grid"] = {"import_kw": 1000, "price": 0.1, **(grid or {})}
    if events is not None:
        data["outages"] = {"events": events, **(outages or {})}
    return data


def site(*args, **kwargs):
    return islandwise.case_from_dict(site_data(*args, **kwargs))


def command(*arguments):
    return [sys.executable, "-m", "islandwise", *map(str, arguments)]


def run(*arguments):
    return subprocess.run(command(*arguments), capture_output=True, text=True, check=False)


class Dice:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def chance(self, probability):
        return self.rng.random() < probability

    def some(self, probability=0.35, **keys):
        return {key: value for key, value in keys.items() if self.chance(probability)}

    def series(self, steps, low, high, digits=0):
        return self.rng.uniform(low, high, steps).round(digits).tolist()


def _generator(dice, steps):
    max_kw = dice.pick(80, 150, 250)
    return {"max_kw": max_kw, "cost_per_kwh": dice.pick(0.22, 0.3, dice.series(steps, 0.1, 0.4, 2))} | dice.some(
        min_kw=dice.pick(10, 40),
        ramp_up_kw_per_h=dice.pick(30, 100),
        ramp_down_kw_per_h=dice.pick(30, 100),
        no_load_cost_per_h=3,
        start_cost=4,
        stop_cost=1,
        min_up_h=dice.pick(1.2, 3),
        min_down_h=2,
        initial_kw=dice.pick(0, 5, 50),
        initial_h=dice.pick(0.5, 1),
        outage_fuel_kwh=dice.pick(100, 400),
    )


def _battery(dice):
    wear = {"replacement_cost_per_kwh": 300, "k1": 1e-4, "k2": 1.4, "priced": dice.chance(0.7), **dice.some(segments=3)}
    return {"power_kw": dice.pick(40, 100), "energy_kwh": 150, "initial_kwh": dice.pick(20, 60, 150)} | dice.some(
        min_kwh=30,
        final_kwh=50,
        min_power_kw=10,
        charge_efficiency=0.9,
        discharge_efficiency=0.95,
        outage_power_kw=30,
        outage_min_kwh=dice.pick(0, 0, 40),
        wear=wear,
    )


def _microgrid(dice, name, steps):
    def units(prefix, count, make):
        """Twins are likely, since the solver pools identical units."""
        first = make()
        return {f"{prefix}{name}{n}": first if n == 0 or dice.chance(0.6) else make() for n in range(count)}

    return {
        "loads": units("load", dice.pick(1, 2), lambda: {"kw": dice.series(steps, 20, 70), **dice.some(profile=1.1)}),
        "pv": units("pv", dice.pick(0, 1), lambda: {"kw": dice.series(steps, 0, 70), "curtailable": dice.chance(0.6)}),
        "generators": units("gen", dice.pick(1, 1, 2), lambda: _generator(dice, steps)),
        "batteries": units("bat", dice.pick(0, 1, 1, 2), lambda: _battery(dice)),
        "flexible_loads": units(
            "flex", dice.pick(0, 0, 1, 2), lambda: {"energy_kwh": 30, "max_kw": 40, **dice.some(0.6, min_kw=15)}
        ),
    }


def _event(dice, steps, losable):
    event = dice.pick(
        {"first_start": 2, "last_start": steps - 1, "hours": dice.pick(0.5, 1, 3)},
        {"patterns": ["".join(dice.pick("x", ".") for _ in range(steps)) for _ in range(3)]},
        {"random": 4, "seed": dice.pick(1, 2, 3), "probability": 0.6},
        {"any": True},
    )
    event |= dice.some(0.25, load_scale=1.15, pv_scale=0.7)
    if "any" in event:
        return event
    lost = dice.pick(*losable)
    return event | dice.pick({}, {}, {}, {"lose": ["grid", lost]}, {"lose": [], "lose_each": [lost, "ties"]})


def random_case_data(seed):
    """A small case that may hold any key of the model."""
    dice = Dice(seed)
    steps = dice.pick(4, 5, 6)
    microgrids = {name: _microgrid(dice, name, steps) for name in dice.pick("A", "A", "AB")}
    data = {"format": 1, "steps": steps, "step_minutes": dice.pick(60, 60, 30), "microgrids": microgrids}
    data["grid"] = {"import_kw": dice.pick(150, 400), "price": dice.series(steps, -0.03, 0.3, 2)}
    data["grid"] |= dice.some(0.5, export_kw=60, export_price=dice.series(steps, 0, 0.25, 2))
    losable = [
        name for units in microgrids.values() for key in ("pv", "generators", "batteries") for name in units[key]
    ]
    if len(microgrids) == 2 and dice.chance(0.7):
        data["ties"] = {"AB": {"between": ["A", "B"], "limit_kw": dice.pick(60, 200)}}
        losable.append("AB")
    if dice.chance(0.3):
        for units in microgrids.values():
            units["loads"] = {name: load | {"priority": dice.pick(0, 1, 2)} for name, load in units["loads"].items()}
    data["outages"] = {"events": [_event(dice, steps, losable) for _ in range(dice.pick(1, 2))]}
    data["outages"] |= dice.some(0.4, foresight=True, lock_modes=True, loss_fraction=0.02)
    for event in data["outages"]["events"]:
        if "hours" in event and "foresight" in data["outages"]:
            event |= dice.some(0.6, past_horizon="wrap")
    data["grid"] |= dice.some(microgrid=list(microgrids)[-1])
    return data


def random_site_data(seed):
    """A random case with the keys of real sites mixed in."""
    data, dice = random_case_data(seed), Dice([seed, 1])
    steps, outages = data["steps"], data["outages"]

    def flags():
        return [int(dice.chance(0.75)) for _ in range(steps)]

    if dice.chance(0.85):
        outages.pop("foresight", None)
        outages["events"][0] = {key: value for key, value in outages["events"][0].items() if key.startswith("lose")}
        outages["events"][0] |= {"first_start": steps - 1, "last_start": steps + 1, "hours": dice.pick(1, 2)}
        for event in outages["events"]:
            event |= {"past_horizon": "follow"} if "hours" in event else {}
        outages["repeat_series"] = dice.chance(0.5)
    data["tanks"] = {"main": {"litres": dice.pick(60, 150, 400)}}
    data["grid"] |= dice.some(demand_charges={"peak": {"price_per_kw": 0.5, "during": flags(), "peak_so_far_kw": 30}})
    for charge in data["grid"].get("demand_charges", {}).values():
        charge |= Dice([seed, 22]).some(0.5, floor_kw=80, window_minutes=2 * data.get("step_minutes", 60))
    for units in data["microgrids"].values():
        units |= {section: {key: dict(unit) for key, unit in named.items()} for section, named in units.items()}
        for load in units["loads"].values():
            load |= dice.some(0.5, critical_fraction=dice.pick(0.4, dice.series(steps, 0.2, 1, 1)))
        for load in units["flexible_loads"].values():
            load |= dice.some(available=[1, 1, *flags()[2:]])
        for battery in units["batteries"].values():
            if battery["initial_kwh"] < battery.get("min_kwh", 0):
                battery["recovery_kwh"] = [25] + [30] * (steps - 1)
        for generator in units["generators"].values():
            _as_on_a_real_site(dice, generator, flags(), causal=not outages.get("foresight"))
    if outages.get("repeat_series") is False:
        _lengthen_lists(data, steps)
    return data


def _as_on_a_real_site(dice, generator, available, causal):
    if causal and dice.chance(0.6):
        generator["outage_start_minutes"] = dice.pick(0, 0.5, 20, 70)
        generator |= {} if generator.get("initial_kw") else dice.some(outage_only=True)
    if dice.chance(0.4):
        generator |= {"tank": "main", "litres_per_kwh": 0.27, **dice.some(0.6, litres_per_h=4)}
    if not generator.get("initial_kw"):
        generator |= dice.some(0.25, available=available)


def random_operation_data(seed):
    """A random site with the exact rules mixed in."""
    data, dice = random_site_data(seed), Dice([seed, 2])
    steps, outages = data["steps"], data["outages"]
    causal = not outages.get("foresight")
    outages |= dice.some(0.6, min_former_share=dice.pick(0.2, 0.5, 1))
    outages |= Dice([seed, 9]).some(0.4, any_moment=True)
    if "ties" in data and causal and dice.chance(0.7):
        spare = {"between": ["A", "B"], "limit_kw": 80, "normally_open": True, "close_minutes": dice.pick(0, 20, 70)}
        data["ties"][dice.pick("AB", "spare", "spare")] = spare
    if has_clock := dice.chance(0.25):
        data |= {"start": "2026-01-05 22:00", "timezone": "UTC"}
    for units in data["microgrids"].values():
        for load in units["loads"].values():
            load |= dice.some(0.5, shed_whole=True)
        for source in (each for key in ("pv", "generators", "batteries") for each in units[key].values()):
            source |= dice.some(0.3, grid_forming=dice.chance(0.5))
        for battery in units["batteries"].values():
            battery |= dice.some(reserve_kwh=[0] * (steps - 2) + [70, 40])
        for load in units["flexible_loads"].values():
            load |= dice.some(0.5, min_up_h=dice.pick(1, 1.5), energy_per="window")
            if "energy_per" in load:
                load |= {"energy_kwh": 30 if has_clock else 15} | dice.some(served_kwh=5)
                load |= {"available": ["20:00-23:00", "00:00-06:00"]} if has_clock else {}
        for generator in units["generators"].values():
            if not generator.get("outage_only"):
                generator |= dice.some(0.25, must_run=[0] * (steps - 1) + [1])
                generator |= dice.some(0.4 * causal, outage_start_minutes="never")
    for units in data["microgrids"].values():
        for unit in (*units["loads"].values(), *units["pv"].values()):
            unit |= dice.some(0.25, margin_kw=8)
    return data


def _lengthen_lists(node, steps):
    """Each series goes on backwards, so that the steps past the horizon are not the day again."""
    for key, value in node.items():
        if isinstance(value, dict):
            _lengthen_lists(value, steps)
        elif isinstance(value, list) and len(value) == steps and not isinstance(value[0], str | dict):
            node[key] = value + value[::-1]
