"""A day scheduled, repaired and checked on IEEE 13, IEEE 123 and EPRI ckt5, with units placed here."""

import math
import time
from pathlib import Path
from typing import Any

from islandwise import check, solve
from islandwise.loading import case_from_dict

FEEDERS = Path(__file__).parents[1].parent / "shared" / "data" / "feeders"
HOURS = range(24)
LOAD = [round(0.62 - 0.23 * math.cos((hour - 4) * math.pi / 12), 3) for hour in HOURS]
SUN = [round(max(0.0, math.sin((hour - 6) * math.pi / 12)), 3) for hour in HOURS]
PRICE = [0.06 if hour < 7 or hour > 21 else 0.16 if 16 <= hour <= 20 else 0.1 for hour in HOURS]


def microgrid(name: str, kw: float, generators: list[str], battery: str, pv: str) -> dict[str, Any]:
    """Sized for about `kw` of load."""
    each_kw = round(kw / len(generators))
    engine = {"max_kw": each_kw, "min_kw": 0.1 * each_kw, "no_load_cost_per_h": 0.004 * each_kw, "start_cost": 10}
    store = {"power_kw": 0.15 * kw, "energy_kwh": 0.5 * kw, "initial_kwh": 0.25 * kw, "final_kwh": 0.25 * kw}
    return {
        "loads": {f"{name} load": {"profile": LOAD}},
        "generators": {
            f"G{bus}": {"bus": bus, "cost_per_kwh": 0.18 + 0.01 * rank, **engine} for rank, bus in enumerate(generators)
        },
        "batteries": {f"B{battery}": {"bus": battery, **store, "charge_efficiency": 0.95}},
        "pv": {f"PV{pv}": {"bus": pv, "kw": 0.1 * kw, "profile": SUN}},
    }


def days() -> dict[str, dict[str, Any]]:
    windows = {"first_start": 1, "last_start": 24, "hours": 4}
    day = {
        "format": 1,
        "steps": 24,
        "grid": {"import_kw": 10_000, "price": PRICE},
        "outages": {"loss_fraction": 0.02, "events": [windows]},
    }
    return {
        "IEEE 13": day
        | {
            "feeder": {"dss": "ieee13/IEEE13Nodeckt.dss"},
            "microgrids": {"all": microgrid("all", 3500, ["671", "632"], "675", "634")},
        },
        "IEEE 123": day
        | {
            "feeder": {"dss": "ieee123/IEEE123Master.dss"},
            "microgrids": {
                "west": {"root_bus": "149", **microgrid("west", 1600, ["13", "47"], "35", "21")},
                "east": {"root_bus": "152", **microgrid("east", 2000, ["60", "76"], "97", "101")},
            },
            "ties": {"link": {"between": ["west", "east"], "limit_kw": 2500}},
            "outages": {"loss_fraction": 0.02, "events": [windows, windows | {"lose": ["grid", "link"]}]},
        },
        "ckt5": day
        | {
            "feeder": {"dss": "ckt5/Master_ckt5.dss"},
            "microgrids": {"all": microgrid("all", 7200, ["_MDV_SUB_1_LSB", "8081", "74433"], "28285", "63707")},
        },
    }


def run() -> None:
    if not FEEDERS.is_dir():
        print("feeders: skipped, since ../shared/data/feeders is absent")
        return
    print("feeder    scenarios  status             cost     gap  v_min  v_max  loading  plans  flows  solve s  check s")
    for name, data in days().items():
        began = time.process_time()
        case = case_from_dict(data, FEEDERS, name)
        result = solve(case)
        solved = time.process_time()
        assert result.plan
        checked = check(case, result.plan)
        ac = result.summary["ac"]
        print(
            f"{name:9} {len(case.scenarios):9}  {result.status:17} {result.cost:6.0f} {result.gap or 0:6.2%}  "
            f"{ac['v_min_pu']:.3f}  {ac['v_max_pu']:.3f}  {ac['max_loading']:7.3f}  {ac['plans_solved']:5}  "
            f"{ac['power_flows']:5}  {solved - began:7.1f}  {time.process_time() - solved:7.1f} ({checked.status})"
        )


if __name__ == "__main__":
    run()
