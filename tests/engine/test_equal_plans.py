"""The choice among plans of equal cost."""

import numpy as np
import pytest

import islandwise
from support import CASES, same_cost, site

LOSSY = {"power_kw": 30, "energy_kwh": 100, "charge_efficiency": 0.95, "discharge_efficiency": 0.95}


def runs(kw):
    return int((np.diff(np.abs(kw) > 1e-3, prepend=False) & (np.abs(kw) > 1e-3)).sum())


def test_the_battery_is_filled_before_any_pv_is_spilled():
    plan = islandwise.solve(CASES / "faults/spilled-pv.yaml").plan
    assert plan.kw["b"] == pytest.approx([-30, 30 - 50 / 0.95, 0], abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_pv_is_spilled_only_where_the_battery_can_take_no_more(seed):
    rng = np.random.default_rng(seed)
    pv_kw, events = rng.uniform(0, 70, 12).round(), [{"first_start": 2, "last_start": 12, "hours": 1}]
    units = {"loads": {"hall": {"kw": 15}}, "pv": {"roof": {"kw": pv_kw}}}
    result = islandwise.solve(site(12, events, batteries={"store": LOSSY | {"initial_kwh": 40}}, **units))
    store = result.schedule.query("unit == 'store'")
    has_room = (store.stored_kwh < 100 - 1e-3) & (store.kw > -30 + 1e-3)
    assert result.status == "resilient"
    assert not (has_room.to_numpy() & (result.plan.kw["roof"] < pv_kw - 1e-3)).any()


@pytest.mark.parametrize("keys", [{}, {"min_kw": 15}])
@pytest.mark.parametrize("seed", range(3))
def test_a_charger_runs_once_where_the_price_is_flat(seed, keys):
    load_kw = np.random.default_rng(seed).uniform(20, 60, 12).round()
    grid = {"demand_charges": {"month": {"price_per_kw": 10, "peak_so_far_kw": 80}}}
    van = {"van": {"energy_kwh": 80, "max_kw": 19, **keys}}
    result = islandwise.solve(site(12, grid=grid, loads={"hall": {"kw": load_kw}}, flexible_loads=van))
    assert result.cost == same_cost(0.1 * (load_kw.sum() + 80))
    assert runs(result.plan.kw["van"]) == 1


def test_a_battery_with_nothing_to_gain_stays_idle():
    store = {"store": {"power_kw": 50, "energy_kwh": 200, "initial_kwh": 100, "final_kwh": 100}}
    loads = {"hall": {"kw": [60, 90, 70, 80, 60, 90]}}
    result = islandwise.solve(
        site(6, [{"first_start": 1, "last_start": 6, "hours": 1, "load_scale": 0.5}], loads=loads, batteries=store)
    )
    assert result.plan.kw["store"] == pytest.approx(np.zeros(6), abs=1e-3)


@pytest.mark.parametrize("events", [[], [{"first_start": 1, "hours": 1, "lose": ["AB"]}]])
def test_no_power_circles_a_ring_of_ties(events):
    microgrids = {"A": {}, "B": {"loads": {"b": {"kw": 30}}}, "C": {"loads": {"c": {"kw": 20}}}}
    ties = {ends: {"between": list(ends), "limit_kw": 400} for ends in ("AB", "BC", "CA")}
    plan = islandwise.solve(site(1, events, top={"microgrids": microgrids, "ties": ties})).plan
    assert [plan.kw[name][0] for name in ties] == pytest.approx([30, 0, -20])


def test_a_plan_that_must_shed_is_smoothed_too():
    # The first outage finds the battery empty, whatever the plan.
    units = {
        "loads": {"hall": {"kw": [20, 50, 30, 60, 20, 40, 30, 50]}},
        "batteries": {"store": LOSSY | {"initial_kwh": 0}},
    }
    van = {"van": {"energy_kwh": 40, "max_kw": 15}}
    result = islandwise.solve(site(8, [{"first_start": 1, "hours": 1}], flexible_loads=van, **units))
    assert (result.status, result.mismatch_kwh) == ("shedding", pytest.approx(20))
    assert result.plan.kw["van"] == pytest.approx(np.full(8, -5), abs=1e-3)
