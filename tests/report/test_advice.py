"""Advice names the real lack, and following it closes the gap."""

from dataclasses import replace

import pytest

from islandwise import Plan, case_from_dict, check, solve
from islandwise.analysis.advice import advise
from islandwise.results.outcome import StopReason
from support import site, site_data

LOAD = {"hall": {"kw": 100}}
DIESEL = {"max_kw": 150, "cost_per_kwh": 0.4, "outage_only": True, "outage_start_minutes": 0.2}
ON_TANK = {"tank": "main", "litres_per_kwh": 0.25, "litres_per_h": 10}
FOUR_HOURS = [{"first_start": 1, "last_start": 2, "hours": 4, "past_horizon": "follow"}]


def advice_on(data, *keys):
    return [tuple(each[key] for key in ("lacks", *keys)) for each in solve(case_from_dict(data)).summary["advice"]]


def fuelled(litres, batteries=None, **diesel):
    generators = {"diesel": DIESEL | ON_TANK | diesel}
    top = {"tanks": {"main": {"litres": litres}}}
    return site_data(2, FOUR_HOURS, top=top, loads=LOAD, generators=generators, batteries=batteries or {})


def battery(kwh, kw=100):
    return {"store": {"power_kw": kw, "energy_kwh": kwh, "initial_kwh": kwh}}


@pytest.mark.parametrize("litres", [0, 100])
def test_an_empty_tank_is_a_lack_of_litres_not_of_power(litres):
    # Four hours at 25 + 10 litres.
    assert advice_on(fuelled(litres), "litres", "units") == [("fuel", 140 - litres, ("main",))]
    assert solve(case_from_dict(fuelled(140))).status == "resilient"


def test_the_tank_that_is_full_is_used_before_the_empty_one_is_filled():
    data = fuelled(0)
    data["tanks"]["spare"] = {"litres": 1000}
    data["microgrids"]["site"]["generators"] = {
        "diesel": DIESEL | ON_TANK | {"max_kw": 60},
        "thirsty": DIESEL | ON_TANK | {"tank": "spare", "litres_per_kwh": 0.4, "max_kw": 70},
    }
    # 30 kW are left for the empty tank: four hours at 7.5 + 10 litres.
    assert advice_on(data, "litres", "units") == [("fuel", 70, ("main",))]


def test_the_slowest_start_that_would_do_is_named():
    # The battery bridges one hour, and the start takes three.
    data = fuelled(1000, battery(100), outage_start_minutes=170)
    assert advice_on(data, "minutes", "units") == [("start", 60, ("diesel",))]
    assert solve(case_from_dict(fuelled(1000, battery(100), outage_start_minutes=60))).status == "resilient"


def test_two_lacks_are_both_named():
    advice = solve(case_from_dict(fuelled(0, outage_start_minutes=30))).summary["advice"]
    assert [(each["lacks"], each["litres"], each["minutes"]) for each in advice] == [
        ("fuel", 140, None),
        ("start", None, 1),
    ]
    assert all("with the other remedies" in each["text"] for each in advice)


def test_a_small_generator_with_fuel_to_spare_lacks_power():
    assert advice_on(fuelled(1000, max_kw=70), "kw", "kwh") == [("power", 30, 120)]


def test_storage_is_advised_as_stored_so_that_it_delivers_the_shortfall():
    # 400 kWh at 80% take 500 from the battery.
    batteries = battery(300)
    batteries["store"]["discharge_efficiency"] = 0.8
    assert advice_on(site_data(2, FOUR_HOURS, loads=LOAD, batteries=batteries), "kwh") == [("energy", 200)]


def test_a_limit_on_outage_energy_is_a_lack_of_kwh():
    generators = {"gas": {"max_kw": 150, "cost_per_kwh": 0.4, "outage_fuel_kwh": 250}}
    assert advice_on(site_data(2, FOUR_HOURS, loads=LOAD, generators=generators), "kwh", "units") == [
        ("energy", 150, ("gas",))
    ]


def test_a_generator_that_the_plan_has_off_is_told_to_start():
    case = site(1, [{"patterns": ["x"]}], loads=LOAD, generators={"gas": {"max_kw": 150, "cost_per_kwh": 0.4}})
    (advice,) = check(case, Plan({"grid": [100], "gas": [0]}, {"gas": [0]})).summary["advice"]
    assert (advice["lacks"], advice["units"]) == ("start", ("gas",))


def test_with_no_time_to_try_a_remedy_no_lack_is_named():
    (advice,) = advise(replace(solve(case_from_dict(fuelled(0))), stopped=StopReason.INTERRUPT))
    assert (advice.lacks, advice.kw, advice.kwh) == ("supply", 100, 400)
    assert "no time to tell" in advice.text


def test_a_remedy_is_tried_on_an_outage_that_goes_on_for_days():
    # 30 hours at 100 kW and 30 at 60 kW: 1,200 litres for the output, and 600 for running.
    data = fuelled(0)
    data["microgrids"]["site"]["loads"] = {"hall": {"kw": [100, 60] * 30}}
    data["outages"]["events"] = [{"first_start": 1, "hours": 60, "past_horizon": "follow"}]
    assert advice_on(data, "litres") == [("fuel", 1800)]
