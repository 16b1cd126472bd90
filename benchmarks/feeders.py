"""A day scheduled, repaired and checked on published feeders, with units placed here. Names pick some of the days."""

import math
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from islandwise import check, solve
from islandwise.loading import case_from_dict

FEEDERS = Path(__file__).parents[1].parent / "shared" / "data" / "feeders"
Data = dict[str, Any]


def hours(steps: int) -> list[float]:
    return [24 * step / steps for step in range(steps)]


def microgrid(name: str, kw: float, generators: list[str], battery: str, pv: str, steps: int = 24) -> Data:
    """Sized for about `kw` of load."""
    load = [round(0.62 - 0.23 * math.cos((hour - 4) * math.pi / 12), 3) for hour in hours(steps)]
    sun = [round(max(0.0, math.sin((hour - 6) * math.pi / 12)), 3) for hour in hours(steps)]
    each_kw = round(kw / len(generators))
    engine = {"max_kw": each_kw, "min_kw": 0.1 * each_kw, "no_load_cost_per_h": 0.004 * each_kw, "start_cost": 10}
    store = {"power_kw": 0.15 * kw, "energy_kwh": 0.5 * kw, "initial_kwh": 0.25 * kw, "final_kwh": 0.25 * kw}
    return {
        "loads": {f"{name} load": {"profile": load}},
        "generators": {
            f"G{bus}": {"bus": bus, "cost_per_kwh": 0.18 + 0.01 * rank, **engine} for rank, bus in enumerate(generators)
        },
        "batteries": {f"B{battery}": {"bus": battery, **store, "charge_efficiency": 0.95}},
        "pv": {f"PV{pv}": {"bus": pv, "kw": 0.1 * kw, "profile": sun}},
    }


def day(feeder: Data, microgrids: Data, steps: int = 24, losses: Sequence[list[str]] = (["grid"],)) -> Data:
    """With a four-hour outage from every step, for each of the losses."""
    price = [0.06 if hour < 7 or hour >= 22 else 0.16 if 16 <= hour < 21 else 0.1 for hour in hours(steps)]
    events = [{"first_start": 1, "last_start": steps, "hours": 4, "lose": lose} for lose in losses]
    return {
        "format": 1,
        "steps": steps,
        "step_minutes": 24 * 60 / steps,
        "grid": {"import_kw": 15_000, "price": price},
        "outages": {"loss_fraction": 0.02, "events": events},
        "feeder": feeder,
        "microgrids": microgrids,
    }


def ieee123(steps: int) -> Data:
    microgrids = {
        "west": {"root_bus": "149", **microgrid("west", 1600, ["13", "47"], "35", "21", steps)},
        "east": {"root_bus": "152", **microgrid("east", 2000, ["60", "76"], "97", "101", steps)},
    }
    feeder = {"dss": "ieee123/IEEE123Master.dss", "bus_coordinates": "BusCoords.dat"}
    ties = {"link": {"between": ["west", "east"], "limit_kw": 2500}}
    return day(feeder, microgrids, steps, (["grid"], ["grid", "link"])) | {"ties": ties}


def lateral(dss: str, bus: str, kw: float, steps: int = 24) -> Data:
    """One microgrid, with the rest of the feeder as its neighbours."""
    return day({"dss": dss}, {"site": {"root_bus": bus, **microgrid("site", kw, [bus], bus, bus, steps)}}, steps)


def days() -> dict[str, Data]:
    """A name that ends in * waives what the feeder breaks by itself."""
    found = {
        "IEEE 13": day(
            {"dss": "ieee13/IEEE13Nodeckt.dss"}, {"all": microgrid("all", 3500, ["671", "632"], "675", "634")}
        ),
        "IEEE 37": day({"dss": "ieee37/ieee37.dss"}, {"all": microgrid("all", 3000, ["701", "709"], "734", "720")}),
        "IEEE 123": ieee123(24),
        "IEEE 123 x96": ieee123(96),
        "ckt5": day(
            {"dss": "ckt5/Master_ckt5.dss"},
            {"all": microgrid("all", 7200, ["_MDV_SUB_1_LSB", "8081", "74433"], "28285", "63707")},
        ),
        "8500": day(
            {"dss": "ieee8500/Master.dss"},
            {"all": microgrid("all", 12_000, ["_HVMV_Sub_LSB", "R42246"], "R42247", "R20185")},
        ),
        "ckt5 lateral": lateral("ckt5/Master_ckt5.dss", "1010731", 450),
        "8500 lateral": lateral("ieee8500/Master.dss", "m1186065", 650),
    }
    for name in ("ckt5", "8500"):
        found[f"{name}*"] = found[name] | {"feeder": found[name]["feeder"] | {"hold_base_case": False}}
    return found


def run(names: Sequence[str] = ()) -> None:
    if not FEEDERS.is_dir():
        print("feeders: skipped, since ../shared/data/feeders is absent")
        return
    print(
        "feeder        scenarios  status              cost  repair  base case  caused  plans  flows  solve s  check s"
    )
    for name, data in days().items():
        if names and name not in names:
            continue
        case = case_from_dict(data, FEEDERS, name)
        began = time.process_time()
        result = solve(case)
        solved = time.process_time()
        assert result.plan
        checked = check(case, result.plan)
        ac = result.summary["ac"]
        print(
            f"{name:13} {len(case.scenarios):9}  {result.status:17} {result.cost:6.0f}  {ac['repair_cost']:6.0f}  "
            f"{ac['base_violations']:9}  {ac['caused_violations']:6}  {ac['plans_solved']:5}  {ac['power_flows']:5}  "
            f"{solved - began:7.1f}  {time.process_time() - solved:7.1f} ({checked.status})",
            flush=True,
        )


if __name__ == "__main__":
    run(sys.argv[1:])
