"""The verifier against a hand-made response past the horizon, broken in one rule of real sites at a time."""

import numpy as np
import pytest

import islandwise
from islandwise.case.outage import Scenario
from islandwise.case.plan import Plan, Response
from islandwise.costs.shedding import demand_kw
from islandwise.verify.rules import check_plan, check_response
from islandwise.verify.verdict import covers, judge
from support import METHODS, site

# The outage starts in step 2 of 2 and lasts three. The battery bridges the start, and 50 kW are critical.
OUTAGE = Scenario(".xxx")
PLAN = {"grid": [110, 100], "diesel": [0, 0], "store": [0, 0], "cars": [-10, 0]}
RESPONSE = {"grid": [110, 0, 0, 0], "diesel": [0, 0, 50, 50], "store": [0, 50, 0, 0], "cars": [-10, 0, 0, 0]}
DIESEL = {"max_kw": 80, "cost_per_kwh": 0.4, "outage_start_minutes": 30, "outage_only": True}
BURN = {"tank": "main", "litres_per_kwh": 0.25, "litres_per_h": 5}


def case_with(litres=35, diesel=None, store=None, cars=None, outages=None):
    return site(
        2,
        [{"first_start": 2, "hours": 3, "past_horizon": "follow"}],
        outages=outages,
        top={"tanks": {"main": {"litres": litres}}},
        loads={"hall": {"kw": 100, "critical_fraction": 0.5}},
        generators={"diesel": DIESEL | BURN | (diesel or {})},
        batteries={"store": {"power_kw": 60, "energy_kwh": 100, "initial_kwh": 60, **(store or {})}},
        flexible_loads={"cars": {"energy_kwh": 10, "max_kw": 10, **(cars or {})}},
    )


def plan_of(kw):
    return Plan(kw, {"diesel": np.sign(kw["diesel"]), "store": np.sign(kw["store"]), "cars": -np.sign(kw["cars"])})


def found(violations):
    return {(violation.unit, violation.step, violation.rule) for violation in violations}


def verdict_on(case, kw, scenario=OUTAGE):
    return judge(case, plan_of(PLAN), [Response(scenario, plan_of(kw), {}, {})])


def test_the_sound_response_passes():
    verdict = verdict_on(case_with(), RESPONSE)
    assert (verdict.status, verdict.needs_foreknowledge) == ("resilient", False)


@pytest.mark.parametrize(
    ("changes", "kw", "broken"),
    [
        ({"litres": 99}, {"diesel": [0, 50, 50, 50], "store": [0] * 4}, {("diesel", 2, "outage_start_minutes")}),
        ({"diesel": {"outage_start_minutes": 61}}, {}, {("diesel", 3, "outage_start_minutes")}),
        ({"litres": 34.9}, {}, {("main", None, "litres")}),
        ({"diesel": {"available": [1, 1, 1, 0]}}, {}, {("diesel", 4, "available"), ("diesel", 4, "lose")}),
        (
            {"diesel": {"available": [0, 1]}, "outages": {"repeat_series": True}},
            {},
            {("diesel", 3, "available"), ("diesel", 3, "lose")},
        ),
        (
            {"diesel": {"outage_start_minutes": None, "outage_only": False}},
            {},
            {("diesel", 3, "commitment"), ("diesel", 4, "commitment")},
        ),
        ({}, {"cars": [-10, 0, 0, -0.0005]}, {("cars", 4, "available")}),
    ],
)
def test_a_response_that_breaks_one_rule(changes, kw, broken):
    assert found(verdict_on(case_with(**changes), RESPONSE | kw).violations) == broken


def test_a_response_may_not_spend_what_a_battery_has_regained():
    case = case_with(store={"initial_kwh": 10, "min_kwh": 20, "recovery_kwh": 20})
    charged = {"grid": [160, 0, 0, 0], "store": [-50, 50, 0, 0]}
    plan = plan_of(PLAN | {name: kw[:1] + PLAN[name][1:] for name, kw in charged.items()})
    check = check_response(case, plan, OUTAGE, plan_of(RESPONSE | charged))
    assert found(check.violations) == {("store", step, "recovery_kwh") for step in (2, 3, 4)}


@pytest.mark.parametrize(("last_kw", "shortfall_kwh", "surplus_kwh"), [(30, 20, 0), (60, 0, 10)])
def test_exactly_the_critical_load_is_served_past_the_horizon(last_kw, shortfall_kwh, surplus_kwh):
    verdict = verdict_on(case_with(litres=99), RESPONSE | {"diesel": [0, 0, 50, last_kw]})
    assert (verdict.status, *verdict.shortfall_kwh, *verdict.surplus_kwh) == ("shedding", shortfall_kwh, surplus_kwh)


def test_a_response_that_ends_with_the_horizon_is_no_answer():
    cut = {name: kw[:2] for name, kw in RESPONSE.items()}
    assert verdict_on(case_with(), cut).status == "infeasible"
    assert verdict_on(case_with(), cut, Scenario(".x")).status == "infeasible"


@pytest.mark.parametrize(("grid_kw", "mismatch"), [(40, (10, 0)), (50, (0, 0)), (100, (0, 0)), (105, (0, 5))])
def test_after_the_outage_anything_from_the_critical_share_to_the_whole_will_do(grid_kw, mismatch):
    response = plan_of({"grid": [0, grid_kw], "diesel": [0, 0], "store": [50, 0], "cars": [0, 0]})
    check = check_response(case_with(), plan_of(PLAN), Scenario("x."), response)
    assert (check.violations, (check.shortfall_kwh, check.surplus_kwh)) == ((), mismatch)


@pytest.mark.parametrize(
    ("changes", "broken"),
    [
        ({"diesel": {"outage_only": True}}, ("diesel", 2, "outage_only")),
        ({"diesel": {"outage_only": False, "available": [1, 0, 1, 1]}}, ("diesel", 2, "available")),
        ({"diesel": {"outage_only": False}, "litres": 14}, ("main", None, "litres")),
        ({"diesel": {"outage_only": False}, "cars": {"available": [0, 1]}}, ("cars", 1, "available")),
        ({"diesel": {"outage_only": False}, "store": {"recovery_kwh": [60, 61]}}, ("store", 2, "recovery_kwh")),
    ],
)
def test_a_plan_that_breaks_one_rule(changes, broken):
    assert found(check_plan(case_with(**changes), plan_of(PLAN | {"grid": [110, 60], "diesel": [0, 40]}))) == {broken}


@pytest.mark.parametrize(
    ("diesel", "cover", "scenario", "answer"),
    [
        ({}, Scenario(".xxx"), Scenario(".x"), True),
        ({}, Scenario(".xx"), Scenario(".xxx"), False),
        ({}, Scenario(".xxx", ("diesel",)), Scenario(".x", ("diesel",)), True),
        ({"ramp_down_kw_per_h": 10}, Scenario(".xxx", ("diesel",)), Scenario(".x", ("diesel",)), False),
    ],
)
def test_covering(diesel, cover, scenario, answer):
    assert covers(case_with(diesel=diesel), cover, scenario) is answer


def test_a_response_serves_all_load_again_once_the_grid_is_back():
    store = {"store": {"power_kw": 50, "energy_kwh": 50, "initial_kwh": 50}}
    case = site(3, [{"patterns": [".x."]}], loads={"hall": {"kw": 100, "critical_fraction": 0.3}}, batteries=store)
    assert list(demand_kw(case, islandwise.solve(case).responses[0])["hall"]) == pytest.approx([100, 30, 100])


@pytest.mark.parametrize("method", METHODS)
def test_what_a_battery_has_regained_is_no_reserve(method):
    """It starts with 10 kWh, and is back at its floor of 40 after step 1. Step 2's outage needs 20 above that."""
    store = {"power_kw": 100, "energy_kwh": 100, "initial_kwh": 10, "min_kwh": 40, "recovery_kwh": 40}
    case = site(
        2, [{"first_start": 2, "hours": 1}], {"price": [1, 0]}, loads={"hall": {"kw": 20}}, batteries={"store": store}
    )
    result = islandwise.solve(case, method=method)
    assert (result.status, result.cost) == ("resilient", pytest.approx(20 + 30 + 20))


@pytest.mark.parametrize(
    ("patterns", "outages", "needed"),
    [
        (["xx..", "x.xx"], {}, True),
        (["x...", "xx.."], {}, False),
        (["xx..", ".x.x"], {}, False),
        (["xx.."], {"foresight": True}, True),
    ],
)
def test_foreknowledge(patterns, outages, needed):
    """With 20 kWh of fuel, `xx..` must burn 10 in step 1 and keep the battery for step 2. `x.xx` needs all 20 later."""
    case = site(
        4,
        [{"patterns": patterns}],
        {"import_kw": [10, 30, 100, 100]},
        outages,
        loads={"hall": {"kw": [10, 30, 20, 20]}},
        generators={"gas": {"max_kw": 10, "cost_per_kwh": 1, "outage_fuel_kwh": 20}},
        batteries={"store": {"power_kw": 20, "energy_kwh": 20, "initial_kwh": 20}},
    )
    result = islandwise.solve(case)
    assert result.status == "resilient"
    assert result.verdict.needs_foreknowledge is needed
