"""Failures inside the network, priorities and diagnoses, against values worked out by hand."""

import pytest

import islandwise
from islandwise import questions
from islandwise.analysis.probe import cheapest_responses
from islandwise.costs.accounts import account
from support import METHODS, site, site_data

every_method = pytest.mark.parametrize("method", METHODS)
LOAD = {"load": {"kw": 100}}


@every_method
def test_a_tripped_generator_needs_a_second_one_running(method):
    """The spare runs at its minimum of 20 in step 2: 3 x 100 x 0.2, and 20 x 0.3 more."""
    generators = {
        "main": {"max_kw": 100, "cost_per_kwh": 0.2},
        "spare": {"min_kw": 20, "max_kw": 100, "cost_per_kwh": 0.5},
    }
    case = site(3, [{"patterns": [".x."], "lose": ["main"]}], {"import_kw": 0}, loads=LOAD, generators=generators)
    result = islandwise.solve(case, method=method)
    assert (result.status, result.cost) == ("resilient", pytest.approx(66))


@every_method
def test_a_trip_ignores_the_ramp_down_and_the_return_is_a_start(method):
    """From 100 kW it drops at once, and comes back with 40: 100 kWh short in step 2, and 60 in step 3."""
    generator = {"max_kw": 100, "cost_per_kwh": 0.2, "ramp_up_kw_per_h": 40, "ramp_down_kw_per_h": 40}
    case = site(
        3, [{"patterns": [".x."], "lose": ["gen"]}], {"import_kw": 0}, loads=LOAD, generators={"gen": generator}
    )
    result = islandwise.solve(case, method=method)
    assert (result.status, result.mismatch_kwh) == ("shedding", pytest.approx(160))


def test_a_longer_trip_does_not_cover_a_shorter_one():
    """Back on at its minimum of 100 kW in a lighter island, the generator leaves 20 kW over; kept out, it would not."""
    data = site_data(
        2,
        [{"patterns": ["xx", "x."], "lose": ["gen"], "load_scale": 0.8}],
        {"import_kw": 100, "price": 1},
        loads=LOAD,
        generators={"gen": {"min_kw": 100, "max_kw": 100, "cost_per_kwh": 0.1}},
    )
    case = islandwise.case_from_dict(data)
    unprotected = islandwise.solve(islandwise.case_from_dict(data | {"outages": None}))
    assert islandwise.check(case, unprotected.plan).scenarios.surplus_kwh.tolist() == pytest.approx([0, 20])
    assert islandwise.solve(case).cost == pytest.approx(110)


def chain(events, **east):
    return islandwise.case_from_dict(
        {
            "format": 1,
            "steps": 2,
            "grid": {"import_kw": 500, "price": 0.1},
            "microgrids": {
                "west": {
                    "loads": {"a": {"kw": 10}},
                    "generators": {"g": {"min_kw": 10, "max_kw": 200, "cost_per_kwh": 0.3}},
                },
                "middle": {"loads": {"b": {"kw": 50}}},
                "east": {"loads": {"c": {"kw": 70}}, **east},
            },
            "ties": {
                "wm": {"between": ["west", "middle"], "limit_kw": 300},
                "me": {"between": ["middle", "east"], "limit_kw": 300},
            },
            "outages": {"events": events},
        }
    )


@every_method
def test_a_split_network_names_the_side_that_falls_short(method):
    """Without wm, the east generator's 100 kW face 120 kW; without me, each side has enough."""
    generators = {"h": {"min_kw": 20, "max_kw": 100, "cost_per_kwh": 0.4}}
    result = islandwise.solve(chain([{"patterns": [".x"], "lose_each": "ties"}], generators=generators), method=method)
    assert result.scenarios[["lose", "shortfall_kwh"]].values.tolist() == [
        ["grid; wm", pytest.approx(20)],
        ["grid; me", pytest.approx(0)],
    ]
    assert result.cost == pytest.approx(260 * 0.1 + 10 * 0.2 + 20 * 0.3)
    assert set(result.table("shed").microgrid) <= {"middle", "east"}


def test_shortfall_is_placed_where_there_is_load_to_shed():
    result = islandwise.solve(chain([{"patterns": ["x."], "lose": ["grid", "g"]}]))
    assert dict(result.table("shed")[["load", "kw"]].values.tolist()) == pytest.approx({"a": 10, "b": 50, "c": 70})


@every_method
def test_stored_energy_is_kept_for_the_higher_priority(method):
    loads = {"pumps": {"kw": [60, 0]}, "clinic": {"kw": [0, 80], "priority": 5}}
    batteries = {"bat": {"power_kw": 100, "energy_kwh": 100, "initial_kwh": 100}}
    result = islandwise.solve(site(2, [{"patterns": ["xx"]}], loads=loads, batteries=batteries), method=method)
    assert result.table("shed")[["scenario", "step", "load", "kw"]].values.tolist() == [
        [1, 1, "pumps", pytest.approx(40)]
    ]
    (advice,) = result.summary["advice"]
    assert (advice["lacks"], advice["kwh"]) == ("energy", pytest.approx(40))


def test_a_shortage_of_power_is_told_from_one_of_energy():
    batteries = {"bat": {"power_kw": 70, "energy_kwh": 900, "initial_kwh": 900}}
    (advice,) = islandwise.solve(site(2, [{"patterns": ["xx"]}], loads=LOAD, batteries=batteries)).summary["advice"]
    assert (advice["lacks"], advice["kw"], advice["kwh"]) == ("power", pytest.approx(30), pytest.approx(60))


def test_advice_on_power_is_enough_to_deliver_the_energy():
    batteries = {"bat": {"power_kw": 90, "energy_kwh": 40, "initial_kwh": 40}}
    (advice,) = islandwise.solve(site(2, [{"patterns": ["xx"]}], loads=LOAD, batteries=batteries)).summary["advice"]
    assert (advice["kw"], advice["kwh"]) == (pytest.approx(80), pytest.approx(160))


@every_method
@pytest.mark.parametrize(
    ("units", "message"),
    [
        ({"loads": {"load": {"kw": [100, 1050]}}}, "step 2 is 50 kW short"),
        ({"pv": {"roof": {"kw": [30, 0], "curtailable": False}}}, "step 1 has 30 kW too much"),
        (
            {"batteries": {"X": {"power_kw": 10, "energy_kwh": 100, "initial_kwh": 0, "final_kwh": 50}}},
            "battery X cannot reach final_kwh: it ends 30 kWh too low",
        ),
        ({"flexible_loads": {"F": {"energy_kwh": 50, "max_kw": 20}}}, "flexible load F cannot keep energy_kwh"),
    ],
)
def test_an_infeasible_plan_says_where_and_by_how_much(units, message, method):
    result = islandwise.solve(site(2, [{"any": True}], **units), method=method)
    assert result.status == "infeasible"
    assert [each for each in result.messages if each.startswith(message)] == list(result.messages) != []


@pytest.mark.parametrize(("litres", "max_kw", "dry"), [(30, 100, True), (500, 60, False), (30, 60, False)])
def test_no_plan_is_blamed_on_fuel_only_where_more_would_help(litres, max_kw, dry):
    """Two hours of 100 kW take 50 litres. At 60 kW the generator is flat out on 30."""
    generator = {"max_kw": max_kw, "cost_per_kwh": 0.3, "tank": "store", "litres_per_kwh": 0.25}
    units = {"loads": {"homes": {"kw": 100}}, "generators": {"diesel": generator}}
    data = {"format": 1, "steps": 2, "tanks": {"store": {"litres": litres}}, "microgrids": {"village": units}}
    result = islandwise.solve(islandwise.case_from_dict(data))
    assert result.status == "infeasible"
    assert result.messages[0].startswith("the fuel runs out: tank store starts with 30 litres") == dry


@every_method
def test_a_unit_that_must_run_without_the_fuel_for_it(method):
    generators = {"gen": {"min_kw": 50, "max_kw": 100, "cost_per_kwh": 0.2, "outage_fuel_kwh": 30}}
    case = site(2, [{"patterns": [".x"]}], {"import_kw": 60}, loads=LOAD, generators=generators)
    result = islandwise.solve(case, method=method)
    assert result.status == "infeasible"
    assert "gen: outage_fuel_kwh: gives 20 kWh more than its fuel allows" in result.messages[-1]


def test_selling_dearer_than_buying_is_no_money_pump():
    case = site(1, None, {"export_kw": 50, "export_price": 0.2}, loads=LOAD)
    assert islandwise.solve(case).cost == pytest.approx(10)


def test_a_large_unit_leaks_nothing_while_off():
    generators = {"gen": {"max_kw": 1e8, "cost_per_kwh": 0.2, "no_load_cost_per_h": 500}}
    result = islandwise.solve(site(2, [{"patterns": [".x"]}], loads={"load": {"kw": 20}}, generators=generators))
    assert (result.status, result.cost) == ("resilient", pytest.approx(504))


def test_the_cheapest_response_burns_the_cheaper_fuel():
    generators = {"cheap": {"max_kw": 60, "cost_per_kwh": 0.2}, "dear": {"max_kw": 100, "cost_per_kwh": 0.5}}
    case = site(2, [{"patterns": [".x"]}], loads=LOAD, generators=generators)
    plan = islandwise.Plan({"grid": [100, 100], "cheap": [0, 0], "dear": [0, 0]}, {"cheap": [1, 1], "dear": [1, 1]})
    (response,) = cheapest_responses(case, plan)
    assert account(case, response.dispatch).cost == pytest.approx(10 + 60 * 0.2 + 40 * 0.5)


@every_method
def test_the_price_of_resilience(method):
    """The battery covers two of three steps. The longer the guarantee, the earlier and dearer the one bought."""
    batteries = {"bat": {"power_kw": 100, "energy_kwh": 200, "initial_kwh": 200}}
    case = site(3, None, {"price": [0.5, 0.3, 0.1]}, loads=LOAD, batteries=batteries)
    table = questions.price_of_resilience(case, [0, 1, 2, 3], method=method)
    assert table.cost[:3].tolist() == pytest.approx([10, 30, 50], abs=1e-4)
    assert table.status.tolist() == ["resilient"] * 3 + ["shedding"]


def test_forecast_margins():
    """The outage in step 2 needs 100 kWh, or 110 with the margin; each kWh held back is bought at 0.3."""
    batteries = {"bat": {"power_kw": 200, "energy_kwh": 200, "initial_kwh": 200}}
    case = site(2, [{"patterns": [".x"]}], {"price": [0.3, 0.1]}, loads=LOAD, batteries=batteries)
    table = questions.forecast_margins(case, [0, 0.1])
    assert table.cost.tolist() == pytest.approx([0, 3])
    assert table.unprepared_shed_kwh.tolist() == pytest.approx([0, 10])


def test_the_worth_of_networking():
    table = questions.worth_of_networking(chain([{"first_start": 1, "hours": 2}])).set_index("microgrid")
    assert table.shed_kwh.to_dict() == pytest.approx({"(together)": 0, "west": 0, "middle": 100, "east": 140})
    assert table.ride_through_h.to_dict() == {"(together)": 2, "west": 2, "middle": 0, "east": 0}
    assert table.cost.to_dict() == pytest.approx({"(together)": 30, "west": 6, "middle": 10, "east": 14})


@every_method
@pytest.mark.parametrize(("with_surplus", "mismatch_kwh", "cost"), [(False, 40, 16), (True, 100, 10)])
def test_least_mismatch_whether_or_not_each_scenario_can_have_its_own_least(method, with_surplus, mismatch_kwh, cost):
    """A dark outage wants 100 kWh from a battery of 60. A bright one has 60 kWh to store, and wants it empty.

    Alone, the dark one is 40 kWh short and has the battery filled at 0.1. With both, every kWh stored beforehand
    spares as much shortfall as it adds surplus, so nothing is bought but step 1's load.
    """
    events = [{"patterns": [".x"], "pv_scale": 0}, *([{"patterns": [".x"], "pv_scale": 1.6}] if with_surplus else [])]
    units = {
        "loads": LOAD,
        "pv": {"pv": {"kw": [0, 100], "curtailable": False}},
        "batteries": {"bat": {"power_kw": 100, "energy_kwh": 60, "initial_kwh": 0}},
    }
    result = islandwise.solve(site(2, events, **units), method=method)
    assert (result.status, result.shedding_proven) == ("shedding", True)
    assert (result.mismatch_kwh, result.mismatch_bound_kwh) == pytest.approx((mismatch_kwh, mismatch_kwh), abs=1e-3)
    assert result.cost == pytest.approx(cost, abs=1e-3)
