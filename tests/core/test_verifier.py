"""The verifier against a hand-made plan and response, each broken in one rule at a time."""

import ast
import copy
from pathlib import Path

import numpy as np
import pytest

import islandwise
import islandwise.verify
from islandwise.case.outage import Scenario
from islandwise.case.plan import Plan, Response
from islandwise.verify.rules import check_plan, check_response
from islandwise.verify.verdict import covers, judge

DATA = {
    "format": 1,
    "steps": 4,
    "grid": {"import_kw": 200, "export_kw": 10, "price": 0.1},
    "microgrids": {
        "A": {
            "loads": {"load": {"kw": 100}},
            "generators": {"gen": {"min_kw": 20, "max_kw": 100, "cost_per_kwh": 0.3}},
            "batteries": {"bat": {"power_kw": 50, "energy_kwh": 100, "initial_kwh": 50}},
            "flexible_loads": {"flex": {"energy_kwh": 20, "min_kw": 5, "max_kw": 20}},
        },
        "B": {"pv": {"pv": {"kw": 10}}},
    },
    "ties": {"tie": {"between": ["B", "A"], "limit_kw": 10}},
    "outages": {"events": [{"patterns": [".x.."]}]},
}
PLAN = {
    "grid": [130, 30, 30, 80],
    "gen": [0, 40, 60, 0],
    "bat": [-20, 20, 0, 10],
    "flex": [-20, 0, 0, 0],
    "pv": [10, 10, 10, 10],
    "tie": [10, 10, 10, 10],
}
RESPONSE = PLAN | {"grid": [130, 0, 30, 80], "gen": [0, 70, 60, 0]}


def case_with(**changes):
    data = copy.deepcopy(DATA)
    places = {"grid": data["grid"], "tie": data["ties"]["tie"], "outages": data["outages"]}
    places |= {
        name: keys for units in data["microgrids"].values() for kind in units.values() for name, keys in kind.items()
    }
    for name, keys in changes.items():
        places[name].update(keys)
    return islandwise.case_from_dict(data)


def plan_of(kw, **states):
    implied = {"gen": np.sign(kw["gen"]), "bat": np.sign(kw["bat"]), "flex": -np.sign(kw["flex"])}
    return Plan(kw, implied | states)


def found(violations):
    return {(violation.unit, violation.step, violation.rule) for violation in violations}


def test_the_sound_plan_and_response_pass():
    case = case_with()
    verdict = judge(case, plan_of(PLAN), [Response(case.scenarios[0], plan_of(RESPONSE), {}, {})])
    assert (verdict.status, verdict.violations) == ("resilient", ())


@pytest.mark.parametrize(
    ("unit", "keys", "step", "rule"),
    [
        ("grid", {"import_kw": 129}, 1, "import_kw"),
        ("gen", {"max_kw": 59}, 3, "max_kw"),
        ("gen", {"min_kw": 41}, 2, "min_kw"),
        ("gen", {"ramp_up_kw_per_h": 39}, 2, "ramp_up_kw_per_h"),
        ("gen", {"ramp_up_kw_per_h": 19, "min_kw": 40}, 3, "ramp_up_kw_per_h"),
        ("gen", {"ramp_down_kw_per_h": 59}, 4, "ramp_down_kw_per_h"),
        ("gen", {"ramp_down_kw_per_h": 60, "initial_kw": 61}, 1, "ramp_down_kw_per_h"),
        ("gen", {"min_up_h": 2.1}, 4, "min_up_h"),
        ("gen", {"min_up_h": 2, "initial_kw": 20, "initial_h": 1}, 1, "min_up_h"),
        ("gen", {"min_down_h": 2, "initial_kw": 20}, 2, "min_down_h"),
        ("gen", {"min_down_h": 3, "initial_kw": 0, "initial_h": 1}, 2, "min_down_h"),
        ("bat", {"min_power_kw": 11}, 4, "min_power_kw"),
        ("bat", {"energy_kwh": 69}, 1, "energy_kwh"),
        ("bat", {"min_kwh": 41}, 4, "min_kwh"),
        ("bat", {"min_kwh": 39, "charge_efficiency": 0.9}, 4, "min_kwh"),
        ("bat", {"min_kwh": 39, "discharge_efficiency": 0.9}, 4, "min_kwh"),
        ("bat", {"final_kwh": 41}, None, "final_kwh"),
        ("flex", {"max_kw": 19}, 1, "max_kw"),
        ("flex", {"min_kw": 21, "max_kw": 30}, 1, "min_kw"),
        ("flex", {"energy_kwh": 21}, None, "energy_kwh"),
        ("flex", {"energy_kwh": 19}, None, "energy_kwh"),
        ("pv", {"kw": [10, 9, 10, 10]}, 2, "available_kw"),
        ("pv", {"kw": [10, 11, 10, 10], "curtailable": False}, 2, "curtailable"),
    ],
)
def test_a_plan_past_one_limit(unit, keys, step, rule):
    assert found(check_plan(case_with(**{unit: keys}), plan_of(PLAN))) == {(unit, step, rule)}


@pytest.mark.parametrize(
    ("kw", "states", "broken"),
    [
        ({"grid": [130, 29, 30, 80]}, {}, ("A", 2, "balance")),
        ({"pv": [10, 10, 9, 10]}, {}, ("B", 3, "balance")),
        ({"grid": [131, 30, 30, 80]}, {}, ("A", 1, "balance")),
        ({"grid": [130, -11, 30, 80], "gen": [0, 81, 60, 0]}, {}, ("grid", 2, "export_kw")),
        ({"grid": [130, 30, 41, 80], "pv": [10, 10, -1, 10], "tie": [10, 10, -1, 10]}, {}, ("pv", 3, "sign")),
        ({"grid": [130, -1, 30, 90], "bat": [-20, 51, 0, 0]}, {}, ("bat", 2, "power_kw")),
        ({}, {"gen": [0, 0, 1, 0]}, ("gen", 2, "state")),
        ({}, {"gen": [0, 0.5, 1, 0]}, ("gen", 2, "state")),
        ({}, {"bat": [1, 1, 0, 1]}, ("bat", 1, "state")),
        ({}, {"bat": [-1, 0, 0, 1]}, ("bat", 2, "state")),
        ({}, {"flex": [0, 0, 0, 0]}, ("flex", 1, "state")),
    ],
)
def test_a_plan_with_one_wrong_value(kw, states, broken):
    assert found(check_plan(case_with(), plan_of(PLAN | kw, **states))) == {broken}


def test_a_tie_above_its_limit():
    assert found(check_plan(case_with(tie={"limit_kw": 9}), plan_of(PLAN))) == {
        ("tie", t, "limit_kw") for t in (1, 2, 3, 4)
    }


def test_no_number_is_no_pass():
    assert ("A", 2, "balance") in found(check_plan(case_with(), plan_of(PLAN | {"grid": [130, np.nan, 30, 80]})))


@pytest.mark.parametrize(
    ("changes", "lose", "kw", "broken"),
    [
        ({}, ("grid",), {"grid": [130, 1, 30, 80]}, ("grid", 2, "lose")),
        ({}, ("tie",), {}, ("tie", 2, "lose")),
        ({}, ("gen",), {}, ("gen", 2, "lose")),
        ({}, ("bat",), {}, ("bat", 2, "lose")),
        ({}, ("grid",), {"bat": [-30, 20, 0, 10]}, ("bat", 1, "causality")),
        ({}, ("grid",), {"gen": [0, 70, 60, 20]}, ("gen", 4, "commitment")),
        ({"outages": {"lock_modes": True}}, ("grid",), {"bat": [-20, 20, 5, 10]}, ("bat", 3, "commitment")),
        ({"bat": {"outage_power_kw": 19}}, ("grid",), {}, ("bat", 2, "outage_power_kw")),
        ({"bat": {"outage_min_kwh": 41}}, ("grid",), {}, ("bat", 4, "outage_min_kwh")),
        ({"gen": {"outage_fuel_kwh": 69}}, ("grid",), {}, ("gen", None, "outage_fuel_kwh")),
        ({}, ("grid",), {"flex": [-20, 0, 0, -5]}, ("flex", None, "energy_kwh")),
    ],
)
def test_a_response_that_breaks_one_rule(changes, lose, kw, broken):
    check = check_response(case_with(**changes), plan_of(PLAN), Scenario(".x..", lose), plan_of(RESPONSE | kw))
    assert found(check.violations) == {broken}


def test_lost_or_dimmed_pv_has_nothing_or_less_to_give():
    for scenario in (Scenario(".x..", ("pv",)), Scenario(".x..", pv_scale=0.9)):
        check = check_response(case_with(), plan_of(PLAN), scenario, plan_of(RESPONSE))
        assert ("pv", 2, "available_kw") in found(check.violations)


def test_mismatch_is_counted_from_the_dispatch_with_scale_and_losses():
    case = case_with(outages={"loss_fraction": 0.02})
    check = check_response(case, plan_of(PLAN), Scenario(".x..", load_scale=1.1), plan_of(RESPONSE))
    assert (check.shortfall_kwh, check.surplus_kwh) == (pytest.approx(3 * 12.2), 0)


@pytest.mark.parametrize(
    ("outages", "cover", "scenario", "answer"),
    [
        ({}, Scenario(".xxx"), Scenario(".x.x"), True),
        ({}, Scenario(".xx."), Scenario(".x.x"), False),
        ({}, Scenario("xxxx"), Scenario(".x.x"), False),
        ({"foresight": True}, Scenario("xxxx"), Scenario(".x.x"), True),
        ({}, Scenario(".xxx"), Scenario(".x..", load_scale=1.1), False),
        ({}, Scenario(".xxx"), Scenario(".x..", ("grid", "tie")), False),
        ({}, Scenario(".xxx", ("gen",)), Scenario(".x..", ("gen",)), False),
        ({}, Scenario(".xxx", ("bat",)), Scenario(".x..", ("bat",)), True),
        ({"lock_modes": True}, Scenario(".xxx", ("bat",)), Scenario(".x..", ("bat",)), False),
    ],
)
def test_covering(outages, cover, scenario, answer):
    assert covers(case_with(outages=outages), cover, scenario) is answer


def test_a_missing_or_foreign_response_is_not_resilient():
    case = case_with()
    assert judge(case, plan_of(PLAN), [None]).status == "infeasible"
    assert judge(case, plan_of(PLAN), [Response(Scenario("..x."), plan_of(PLAN), {}, {})]).status == "infeasible"


def test_the_verifier_shares_no_code_with_the_model():
    sources = [path.read_text() for path in Path(islandwise.verify.__file__).parent.glob("*.py")]
    modules = {
        node.module for text in sources for node in ast.walk(ast.parse(text)) if isinstance(node, ast.ImportFrom)
    }
    assert {name.split(".")[1] for name in modules if name.startswith("islandwise")} == {"case", "verify"}
