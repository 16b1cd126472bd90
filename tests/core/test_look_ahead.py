"""Format 2's defaults, events that do not recur, and plans that look past their horizon. All are solved by hand."""

from dataclasses import replace

import pytest

import islandwise
from support import METHODS, random_site_data, same_cost, site, site_data

HALL = {"hall": {"kw": 100}}
CLOCK = {"format": 2, "start": "2026-07-28", "timezone": "America/New_York"}


def battery(**keys):
    return {"store": {"power_kw": 100, "energy_kwh": 200, "initial_kwh": 0, **keys}}


def ahead(hours, **top):
    return {"look_ahead_hours": hours, **top}


def test_format_2_states_its_defaults_and_leaves_the_callers_data_alone():
    data = site_data(4, [{"first_start": 4, "hours": 2}], top={"format": 2}, loads=HALL)
    case = islandwise.case_from_dict(data)
    assert [each.pattern for each in case.scenarios] == ["...xx"]
    assert case.look_ahead_hours == 24
    assert data == site_data(4, [{"first_start": 4, "hours": 2}], top={"format": 2}, loads=HALL)


def test_with_foresight_format_2_has_the_defaults_of_format_1():
    case = site(4, [{"first_start": 4, "hours": 2}], outages={"foresight": True}, top={"format": 2}, loads=HALL)
    assert ([each.pattern for each in case.scenarios], case.look_ahead_hours) == (["...x"], 0)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("hours", [0, 3])
def test_a_format_2_case_keeps_its_meaning_when_written_out(seed, hours):
    old = islandwise.case_from_dict(random_site_data(seed) | ahead(hours))
    new = islandwise.case_from_dict(replace(old, format=2).to_dict())
    assert (new.format, new.scenarios, new.look_ahead_hours) == (2, old.scenarios, hours)
    assert replace(new, format=1).digest == old.digest


@pytest.mark.parametrize("method", METHODS)
def test_energy_is_bought_today_for_a_dear_tomorrow(method):
    # 400 kWh at 0.10 today. Ahead, the battery gives 200 kWh and 100 are bought at 0.50.
    case = site(2, grid={"price": [0.1, 0.1, 0.5, 0.5, 0.5]}, top=ahead(3), loads=HALL, batteries=battery())
    result = islandwise.solve(case, method=method)
    assert (result.cost, result.objective, result.lower_bound) == (same_cost(40), same_cost(90), same_cost(90))
    assert len(result.plan.kw["store"]) == 2
    assert not result.messages


def test_where_prices_end_the_last_day_repeats_and_a_message_says_so():
    # 100 kWh more are bought in the last hour, for the dear first hour of the next day.
    case = site(24, grid={"price": [0.5] + [0.2] * 22 + [0.1]}, top=ahead(1), loads=HALL, batteries=battery())
    result = islandwise.solve(case)
    assert result.objective == same_cost(50 + 440 + 20)
    assert any("last day repeats" in message and "grid price" in message for message in result.messages)


@pytest.mark.parametrize("method", METHODS)
def test_a_slow_battery_charges_today_for_tomorrows_outage(method):
    # The outage in step 2 comes again in step 6, and needs 100 kWh. Step 5 can add 25, so 75 must stay after step 4.
    store = battery(initial_kwh=100, power_kw=25, outage_power_kw=100)
    prices = {"price": [0.3, 0.3, 0.3, 0.3, 0, 0]}
    case = site(4, [{"first_start": 2, "hours": 1}], prices, top=ahead(2), loads=HALL, batteries=store)
    result = islandwise.solve(case, method=method)
    assert (result.status, result.cost) == ("resilient", same_cost(375 * 0.3))


@pytest.mark.parametrize("method", METHODS)
def test_a_generator_is_not_stopped_if_it_could_not_restart_in_time(method):
    # Stopping in step 2 would save 50 * (0.2 - 0.1), but its rest would cost 100 * (0.9 - 0.2) in step 3.
    engine = {"chp": {"max_kw": 100, "min_kw": 50, "cost_per_kwh": 0.2, "min_down_h": 2, "initial_kw": 100}}
    case = site(2, grid={"price": [0.3, 0.1, 0.9]}, top=ahead(1), loads=HALL, generators=engine)
    result = islandwise.solve(case, method=method)
    assert (result.cost, result.objective) == (same_cost(35), same_cost(55))


def test_a_peak_that_tomorrow_sets_anyway_is_not_shaved_today():
    charge = {"demand_charges": {"month": {"price_per_kw": 10, "during": [1, 1, 0, 1]}}}
    diesel = {"diesel": {"max_kw": 50, "cost_per_kwh": 0.4}}
    case = site(2, grid=charge, top=ahead(2), loads={"hall": {"kw": [100, 100, 400, 150]}}, generators=diesel)
    assert islandwise.solve(case).cost == same_cost(20 + 1000)


def test_final_kwh_and_flexible_energy_hold_at_the_horizons_end():
    van = {"van": {"energy_kwh": 30, "max_kw": 30}}
    prices = {"price": [0.3, 0.3, 0.1, 0.1]}
    case = site(2, grid=prices, top=ahead(2), loads=HALL, batteries=battery(final_kwh=50), flexible_loads=van)
    assert islandwise.solve(case).cost == same_cost(280 * 0.3)


def test_a_tomorrow_that_must_shed_is_told_and_leaves_today_resilient():
    loads = {"hall": {"kw": [50, 50, 500, 500]}}
    case = site(2, [{"first_start": 1, "hours": 1}], top=ahead(2), loads=loads, batteries=battery(initial_kwh=200))
    result = islandwise.solve(case)
    assert result.status == "resilient"
    assert result.objective < 200
    assert any("Trouble ahead" in message for message in result.messages)


def test_a_tomorrow_with_no_plan_does_not_cost_today_its_plan():
    engine = {"max_kw": 100, "min_kw": 50, "cost_per_kwh": 0.2, "min_up_h": 4, "initial_kw": 50, "initial_h": 0}
    case = site(2, top=ahead(2), loads=HALL, generators={"gas": engine | {"available": [1, 1, 0, 0]}})
    result = islandwise.solve(case)
    assert (result.status, result.cost) == ("resilient", same_cost(30))
    assert any("takes no account" in message for message in result.messages)


@pytest.mark.parametrize("seed", range(12))
def test_looking_ahead_keeps_the_verdict_and_all_methods_agree(seed):
    data = random_site_data(seed)
    alone, case = islandwise.solve(islandwise.case_from_dict(data)), islandwise.case_from_dict(data | ahead(4))
    auto, goal = (islandwise.solve(case, method=method) for method in ("auto", "goal"))
    assert auto.status == goal.status == alone.status
    if alone.plan:
        assert auto.mismatch_kwh == pytest.approx(alone.mismatch_kwh, abs=0.01)
        assert auto.objective == pytest.approx(goal.objective, rel=3e-4, abs=0.02)


def storm(first, last=None, **top):
    event = {"first_start": first, "last_start": last, "hours": 2}
    prices = {"price": [0.1] * 24 + [0.9] * 24}
    return site(24, [event], prices, top=CLOCK | top, loads=HALL, batteries=battery())


@pytest.mark.parametrize(
    ("first", "last", "starts"),
    [
        ("2026-07-28 13:00", "15:00", [13, 14, 15]),
        ("2026-07-27 22:00", "2026-07-28 01:00", [0, 1]),
        ("2026-07-28 23:00", "2026-07-29 06:00", [23, 24]),
        ("2026-07-01 13:00", None, []),
        ("2027-07-28 13:00", "15:00", []),
    ],
)
def test_a_dated_event_counts_where_the_horizon_holds_its_date(first, last, starts):
    case = storm(first, last)
    assert [each.first_out for each in case.scenarios] == starts
    assert bool(case.remarks) == (not starts)


def test_tomorrows_storm_is_prepared_for_today():
    # The battery takes 10 kW, and the storm at 02:00 needs 200 kWh: 180 must be there by midnight.
    store = battery(power_kw=10, outage_power_kw=100)
    prices = {"price": [0.3] * 24 + [0.1] * 24}
    case = site(24, [{"first_start": "2026-07-29 02:00", "hours": 2}], prices, top=CLOCK, loads=HALL, batteries=store)
    for each in (case, islandwise.case_from_dict(case.to_dict())):
        assert islandwise.solve(each).end_state["batteries"]["store"]["stored_kwh"] == pytest.approx(180, abs=1)
    assert islandwise.solve(case.unprotected).cost == same_cost(720)
