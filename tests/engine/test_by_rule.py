"""The controller's guess at a response, and the direct solve of a small site, only ever save time."""

import pytest

import islandwise
from islandwise.analysis import endurance
from islandwise.engine.recourse import screening
from islandwise.engine.recourse.by_rule import response_by_rule
from support import random_operation_data, random_site_data, same_cost, site

LOAD = {"hall": {"kw": 100}}
OUTAGE = [{"first_start": 2, "hours": 3}]


def by_rule(case):
    return response_by_rule(case, islandwise.solve(case).plan, case.scenarios[0])


def test_spare_pv_charges_the_battery_for_the_night():
    store = {"store": {"power_kw": 100, "energy_kwh": 100, "initial_kwh": 0}}
    kw = by_rule(site(4, OUTAGE, loads=LOAD, batteries=store, pv={"roof": {"kw": [0, 250, 50, 50]}})).dispatch.kw
    assert (kw["store"].tolist(), kw["roof"].tolist()) == ([0, -100, 50, 50], [0, 200, 50, 50])


def test_a_standby_set_waits_out_its_delay_and_keeps_to_its_tank():
    diesel = {"max_kw": 200, "cost_per_kwh": 1, "outage_only": True, "outage_start_minutes": 30}
    units = {
        "generators": {"diesel": diesel | {"tank": "tank", "litres_per_kwh": 0.25, "litres_per_h": 10}},
        "batteries": {"store": {"power_kw": 100, "energy_kwh": 100, "initial_kwh": 100}},
    }
    kw = by_rule(site(4, OUTAGE, top={"tanks": {"tank": {"litres": 60}}}, loads=LOAD, **units)).dispatch.kw
    assert (kw["diesel"].tolist(), kw["store"].tolist()) == ([0, 0, 200, 0], [0, 100, -100, 100])


def test_a_guess_that_breaks_a_rule_it_does_not_know_is_dropped():
    store = {"store": {"power_kw": 200, "min_power_kw": 150, "energy_kwh": 900, "initial_kwh": 900}}
    assert by_rule(site(4, OUTAGE, loads=LOAD, batteries=store)) is None


@pytest.mark.parametrize("seed", range(12))
def test_verdict_cost_and_ride_through_are_those_of_the_lp_alone(seed, monkeypatch):
    case = islandwise.case_from_dict((random_site_data, random_operation_data)[seed % 2](seed))
    quick = islandwise.solve(case, gap=0)
    ride = quick.plan and endurance.shortest_ride_through(case, quick.plan, quick.responses, most_hours=6)
    for module in (screening, endurance):
        monkeypatch.setattr(module, "response_by_rule", lambda *_: None)
    slow = islandwise.solve(case, method="extensive", gap=0)
    assert quick.status == slow.status
    if ride:
        alone = endurance.shortest_ride_through(case, quick.plan, most_hours=6)
        assert (quick.objective, ride.hours, ride.at_least) == (same_cost(slow.objective), alone.hours, alone.at_least)
