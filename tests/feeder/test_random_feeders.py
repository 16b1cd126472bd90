"""What holds on any feeder, tried on seeded random ones."""

import numpy as np
import pytest

from feeder.feeders import battery, case_on, generator, line, load, one_phase_load
from islandwise import check, solve


def random_case(folder, seed, **feeder):
    draw = np.random.default_rng(seed)
    buses, parts = ["a"], line("src", "a") + load("a", 50)
    for bus in "bcde":
        parts += line(str(draw.choice(buses)), bus, round(draw.uniform(0.1, 1.5), 2), int(draw.integers(20, 70)))
        parts += load(bus, int(draw.integers(20, 90)), 20) if draw.random() < 0.7 else one_phase_load(f"{bus}.1", 25)
        buses.append(bus)
    start = {"outage_start_minutes": 0} if draw.random() < 0.5 else {}
    site = {
        "loads": {
            "town": {"profile": draw.uniform(0.4, 1, 3).round(2).tolist(), "critical_fraction": draw.choice([1, 0.7])}
        },
        "generators": {
            name: generator(str(draw.choice(buses)), max_kw=220, no_load_cost_per_h=2, **start) for name in "gh"
        },
        "batteries": {"store": battery(str(draw.choice(buses)), power_kw=80, initial_kwh=60, final_kwh=60)},
        "pv": {"sun": {"bus": str(draw.choice(buses)), "kw": [0, 300, 100]}},
    }
    grid = {"import_kw": int(draw.integers(150, 400)), "price": [0.1, 0.05, 0.2]}
    events = [{"first_start": 1, "last_start": 4, "hours": 2, "past_horizon": "follow"}]
    outages = {"events": events, "repeat_series": True}
    return case_on(folder, parts, site, steps=3, grid=grid, outages=outages, feeder=feeder)


@pytest.mark.parametrize("seed", range(8))
def test_a_repair_either_passes_a_fresh_check_or_costs_nothing(tmp_path, seed):
    case = random_case(tmp_path, seed)
    result = solve(case)
    ac = result.summary["ac"]
    if result.status == "resilient":
        assert check(case, result.plan).status == "resilient"
        assert ac["repair_cost"] >= -0.01 and ac["max_loading"] <= 1.0001 and ac["v_min_pu"] >= 0.9499
        real_kw = result.plan.kw["grid"] + result.table("ac_steps")["plan_loss_kw"][:3]
        assert (real_kw <= case.grid.import_kw + 0.05).all()
    else:
        assert (result.status, ac["repair_cost"]) == ("feeder_violations", 0) and ac["violations"] > 0
