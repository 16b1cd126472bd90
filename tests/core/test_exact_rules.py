"""The exact rules: what `check` makes of plans and responses that break them, and what is said of them."""

import numpy as np
import pytest
import yaml

import islandwise
from islandwise.case.outage import Scenario
from islandwise.case.plan import Plan
from islandwise.results.outcome import Caveat
from islandwise.results.verdict import caveats
from islandwise.verify.rules import check_response
from support import CASES, METHODS, site, site_data

HALL = {"hall": {"kw": 100}}
DIESEL = {"max_kw": 150, "cost_per_kwh": 0.4, "outage_only": True, "outage_start_minutes": 0}


def known(name, *without):
    """A reference case, perhaps with these keys taken out."""

    def stripped(node):
        return {k: stripped(v) for k, v in node.items() if k not in without} if isinstance(node, dict) else node

    return islandwise.case_from_dict(stripped(yaml.safe_load((CASES / "operation" / f"{name}.yaml").read_text())))


@pytest.mark.parametrize(
    ("name", "key", "rule"),
    [
        ("must-run", "must_run", "must_run"),
        ("storm-reserve", "reserve_kwh", "reserve_kwh"),
        ("cannot-pause", "min_up_h", "min_up_h"),
        ("each-window", "energy_per", "energy_kwh"),
    ],
)
def test_check_refuses_the_plan_made_without_a_rule(name, key, rule):
    checked = islandwise.check(known(name), islandwise.solve(known(name, key)).schedule)
    assert (checked.status, {each.rule for each in checked.verdict.violations}) == ("infeasible", {rule})


@pytest.mark.parametrize(
    ("name", "key", "kwh"),
    [
        ("sun-alone", "min_former_share", 100),
        ("one-breaker", "shed_whole", 80),
        ("small-former", "min_former_share", 50),
    ],
)
def test_check_counts_what_such_a_plan_sheds(name, key, kwh):
    assert islandwise.check(known(name), islandwise.solve(known(name, key)).plan).mismatch_kwh == pytest.approx(kwh)


def test_a_response_may_not_shed_part_of_a_load_with_one_breaker():
    loose = islandwise.solve(known("one-breaker", "shed_whole"))
    (response,) = loose.responses
    check = check_response(known("one-breaker"), loose.plan, response.scenario, response.dispatch)
    assert {(each.rule, round(each.amount)) for each in check.violations} == {("shed_whole", 20)}


def test_a_response_that_serves_more_than_it_can_form_has_shortfall_and_surplus():
    loose = islandwise.solve(known("small-former", "min_former_share"))
    (response,) = loose.responses
    check = check_response(known("small-former"), loose.plan, response.scenario, response.dispatch)
    assert (check.shortfall_kwh, check.surplus_kwh) == pytest.approx((50, 50))


def test_a_tie_carries_nothing_until_it_has_closed():
    quick = islandwise.solve(known("spare-tie-by-hand", "close_minutes"))
    response = quick.responses[-1]
    check = check_response(known("spare-tie-by-hand"), quick.plan, response.scenario, response.dispatch)
    assert check.violations
    assert {(each.rule, each.step) for each in check.violations} <= {("normally_open", 3), ("normally_open", 4)}
    assert Caveat.BREAK not in caveats(quick)
    assert Caveat.BREAK in caveats(islandwise.solve(known("spare-tie-by-hand", "close_minutes", "batteries")))


@pytest.mark.parametrize(("states", "broken"), [([1, 1, 1], []), ([1, 0, 1], [3]), ([0, 1, 1], [2])])
def test_a_generator_may_run_on_but_not_start_again(states, broken):
    engine = {"max_kw": 100, "cost_per_kwh": 1, "initial_kw": 50, "outage_start_minutes": "never"}
    case = site(3, [{"patterns": ["xxx"]}], generators={"engine": engine})
    plan, response = (Plan({"grid": [0] * 3, "engine": [0] * 3}, {"engine": on}) for on in ([0] * 3, states))
    assert [each.step for each in check_response(case, plan, Scenario("xxx"), response).violations] == broken


@pytest.mark.parametrize(("store_kwh", "is_said"), [(0, True), (100, False)])
def test_the_verdict_tells_of_a_plan_that_is_safe_only_as_it_stops_a_generator(store_kwh, is_said):
    engine = {"max_kw": 100, "min_kw": 50, "cost_per_kwh": 0.3, "initial_kw": 50, "outage_start_minutes": 5}
    store = {"power_kw": 100, "energy_kwh": store_kwh, "initial_kwh": store_kwh}
    events = [{"first_start": 1, "last_start": 2, "hours": 2}]
    case = site(3, events, loads=HALL, generators={"engine": engine}, batteries={"store": store})
    plan = Plan(
        {"grid": [100, 50, 100], "engine": [0, 50, 0], "store": [0] * 3}, {"engine": [0, 1, 0], "store": [0] * 3}
    )
    result = islandwise.check(case, plan)
    assert (result.status, Caveat.RUN_ON in caveats(result)) == ("resilient", is_said)


@pytest.mark.parametrize("method", METHODS)
def test_whole_loads_go_by_priority_under_each_scale(method):
    # At 1: 40 + 70 + 60 on 150 kW, and the pump goes. At 0.9: 153 kW, and it goes too. At 0.8 all fit.
    loads = {
        "pump": {"kw": 70, "shed_whole": True},
        "ward": {"kw": 40, "shed_whole": True, "priority": 1},
        "lab": {"kw": 60, "priority": 1},
    }
    events = [{"patterns": ["x"], "load_scale": scale} for scale in (1, 0.9, 0.8)]
    result = islandwise.solve(site(1, events, loads=loads, generators={"diesel": DIESEL}), method=method)
    assert result.table("shed")[["load", "kw"]].values.tolist() == [["pump", 70], ["pump", pytest.approx(63)]]


@pytest.mark.parametrize(
    ("units", "is_said"),
    [
        ({"pv": {"roof": {"kw": 150}}}, True),
        ({"pv": {"roof": {"kw": 150, "grid_forming": True}}}, False),
        ({"pv": {"roof": {"kw": 150}}, "batteries": {"b": {"power_kw": 5, "energy_kwh": 5, "initial_kwh": 5}}}, False),
        ({"generators": {"diesel": DIESEL | {"grid_forming": False}}}, True),
        ({}, False),
    ],
)
def test_the_verdict_tells_of_an_island_that_nothing_forms(units, is_said):
    case = site(1, [{"patterns": ["x"]}], loads=HALL, **units)
    result = islandwise.solve(case)
    for each in (result, islandwise.check(case, result.plan)):
        assert (Caveat.UNFORMED_ISLAND in caveats(each)) == is_said


def test_an_island_needs_its_former_in_the_plan_too():
    data = site_data(1, top={"format": 2}, loads=HALL, pv={"roof": {"kw": 150}}) | {"grid": None}
    result = islandwise.solve(islandwise.case_from_dict(data))
    assert result.status == "infeasible" and "grid-forming" in result.messages[0]


def test_advice_names_the_grid_forming_capacity_that_is_lacking():
    (advice,) = islandwise.solve(known("small-former")).summary["advice"]
    assert (advice["lacks"], advice["kw"]) == ("forming", 10)


def test_advice_names_a_start_that_format_2_does_not_allow():
    spare = {"max_kw": 150, "cost_per_kwh": 0.4}
    case = site(2, [{"patterns": [".x"]}], top={"format": 2}, loads=HALL, generators={"spare": spare})
    plan = Plan({"grid": [100, 100], "spare": np.zeros(2)}, {"spare": np.zeros(2)})
    (advice,) = islandwise.check(case, plan).summary["advice"]
    assert (advice["lacks"], advice["minutes"]) == ("start", 1)


@pytest.mark.parametrize(
    ("units", "key"),
    [
        ({"generators": {"g": DIESEL | {"must_run": 1}}}, "must_run"),
        ({"generators": {"g": DIESEL | {"outage_start_minutes": "never"}}}, "outage_only"),
        ({"generators": {"g": DIESEL | {"outage_start_minutes": "10 min"}}}, "outage_start_minutes"),
        ({"batteries": {"b": {"power_kw": 1, "energy_kwh": 5, "initial_kwh": 5, "reserve_kwh": 6}}}, "reserve_kwh"),
        ({"flexible_loads": {"f": {"energy_kwh": 1, "max_kw": 1, "served_kwh": 1}}}, "served_kwh"),
    ],
)
def test_keys_that_contradict_each_other_are_refused(units, key):
    with pytest.raises(islandwise.InputError) as caught:
        site(1, **units)
    assert [problem.key.rpartition(".")[2] for problem in caught.value.problems] == [key]


@pytest.mark.parametrize(
    ("tie", "foresight", "key"),
    [({"normally_open": True}, True, "normally_open"), ({"close_minutes": 5}, False, "close_minutes")],
)
def test_a_tie_that_cannot_be_closed_later_is_refused(tie, foresight, key):
    data = site_data(1, [], outages={"foresight": foresight})
    data |= {"microgrids": {"a": {}, "b": {}}, "ties": {"ab": {"between": ["a", "b"], "limit_kw": 1, **tie}}}
    with pytest.raises(islandwise.InputError, match=f"ties.ab.{key}"):
        islandwise.case_from_dict(data)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("delay", [5, 90, "never"])
@pytest.mark.parametrize(("top", "cost"), [({"format": 1}, 60), ({"format": 2, "look_ahead_hours": 0}, 80)])
def test_with_a_clock_format_2_fears_an_outage_within_a_step_too(top, cost, delay, method):
    # Each hour costs 10, and 10 more with the engine on. By running on, every other hour of it would do.
    engine = {"max_kw": 100, "min_kw": 50, "cost_per_kwh": 0.3, "initial_kw": 50, "outage_start_minutes": delay}
    events = [{"first_start": "00:00", "last_start": "04:00", "hours": 1, "past_horizon": "follow"}]
    top = top | {"start": "2026-07-28", "timezone": "UTC"}
    result = islandwise.solve(site(4, events, top=top, loads=HALL, generators={"engine": engine}), method=method)
    assert (result.status, result.cost) == ("resilient", pytest.approx(cost))
    assert (Caveat.RUN_ON in caveats(result)) == (top["format"] == 1)


def test_the_verifier_lets_no_generator_run_on_into_an_outage_within_the_step():
    engine = {"max_kw": 100, "cost_per_kwh": 1, "initial_kw": 50, "outage_start_minutes": "never"}
    events = [{"first_start": 1, "last_start": 2, "hours": 2}]
    case = site(2, events, outages={"any_moment": True}, generators={"engine": engine})
    plan, response = (Plan({"grid": [0] * 2, "engine": [0] * 2}, {"engine": on}) for on in ([0, 0], [1, 1]))
    assert [each.step for each in check_response(case, plan, Scenario("xx"), response).violations] == [1]


def test_a_load_with_one_breaker_is_not_switched_on_and_off_for_nothing():
    """The store holds 150 kWh. No first hours take just that, but the last four do, and so do many scattered ones."""
    loads = {"lab": {"kw": [30, 40, 60, 70, 20, 50, 10, 80, 30, 60, 20, 40], "shed_whole": True}}
    batteries = {"store": {"power_kw": 100, "energy_kwh": 150, "initial_kwh": 150}}
    result = islandwise.solve(site(12, [{"patterns": ["x" * 12]}], loads=loads, batteries=batteries))
    assert result.mismatch_kwh == pytest.approx(510 - 150, abs=1e-3)
    assert np.abs(np.diff(result.responses[0].dispatch.state["lab"], prepend=1)).sum() == 2
