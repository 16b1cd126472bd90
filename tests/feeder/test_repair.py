"""Repairs whose answers follow from Ohm's law."""

import math
from dataclasses import replace

import numpy as np
import pytest

from feeder.feeders import KV, blind, case_on, generator, kinds, line, load, outage
from islandwise import check, solve
from islandwise.case.plan import Plan
from islandwise.engine.budget import Budget
from islandwise.engine.options import Options
from islandwise.engine.run import run
from islandwise.feeder.repair.loop import solve_on_feeder

LINE_KW = math.sqrt(3) * KV * 20
WEAK = line("src", "a", amps=20)


@pytest.mark.parametrize("method", ["auto", "benders", "extensive", "goal"])
def test_a_weak_line_makes_the_dearer_generator_run(tmp_path, method):
    site = {"loads": {"town": {"kw": [300, 100]}}, "generators": {"g": generator("a")}}
    result = solve(case_on(tmp_path, WEAK + load("a", 300), site, steps=2), method=method)
    assert result.status == "resilient"
    assert 156 <= result.plan.kw["g"][0] <= 157
    assert result.plan.kw["g"][1] == 0
    assert result.summary["ac"]["max_loading"] == pytest.approx((300 - result.plan.kw["g"][0]) / LINE_KW, abs=1e-3)
    assert result.lower_bound == pytest.approx(40) and result.gap > 0.4
    assert "may be cheaper" in result.messages[0]
    assert not result.case.limits


def test_a_low_voltage_makes_it_run(tmp_path):
    result = solve(case_on(tmp_path, line("src", "a", 4) + load("a", 400), {"generators": {"g": generator("a")}}))
    carried_kw = 1000 * KV**2 * 0.95 * 0.05 / 4
    assert result.status == "resilient"
    assert 400 - carried_kw <= result.plan.kw["g"][0] <= 402 - carried_kw
    assert result.summary["ac"]["loss_kwh"] == pytest.approx(1000 * (0.05 * KV) ** 2 / 4, rel=0.02)


@pytest.mark.parametrize(("ohms", "unrepaired"), [(8, "no_convergence"), (20, "delivery")])
def test_a_load_that_the_grid_cannot_carry_at_all_makes_it_run(tmp_path, ohms, unrepaired):
    parts = line("src", "a", ohms) + f"New Load.l bus1=a kv={KV} kw=1000 pf=1\n"
    result = solve(case_on(tmp_path, parts, {"generators": {"g": generator("a")}}))
    assert result.status == "resilient" and unrepaired in set(result.table("ac_base_case")["kind"])
    assert result.plan.kw["g"][0] == pytest.approx(1000 - 1000 * KV**2 * 0.95 * 0.05 / ohms, abs=3)


def test_a_high_voltage_curtails_pv(tmp_path):
    site = {"pv": {"sun": {"kw": 900, "bus": "a"}}}
    grid = {"import_kw": 1000, "export_kw": 1000, "price": 0.1}
    result = solve(case_on(tmp_path, line("src", "a", 4) + load("a", 100), site, grid=grid))
    most_kw = 100 + 1000 * KV**2 * 1.05 * 0.05 / 4
    assert result.status == "resilient"
    assert most_kw - 2 <= result.plan.kw["sun"][0] <= most_kw


def island_case(folder):
    """The grid reaches the load by a strong line, the cheap generator by a weak one."""
    units = {"far": generator("b", 0.2, no_load_cost_per_h=1), "near": generator("a", 0.3, 200, no_load_cost_per_h=5)}
    parts = line("src", "a") + line("a", "b", amps=20) + load("a", 300)
    return case_on(folder, parts, {"generators": units}, steps=2, outages=outage(".x"))


@pytest.mark.parametrize("method", ["auto", "benders", "extensive", "goal"])
def test_a_violation_that_only_an_island_has_commits_another_generator(tmp_path, method):
    result = solve(island_case(tmp_path), method=method)
    assert result.status == "resilient"
    assert result.plan.state["near"].tolist() == [0, 1]
    assert result.responses[0].dispatch.kw["far"][1] <= LINE_KW
    assert result.cost == pytest.approx(60 + 1 + 5)


def test_check_blames_a_plan_that_no_response_can_save(tmp_path):
    case = island_case(tmp_path)
    result = check(case, blind(case))
    assert (result.status, result.exit_code) == ("feeder_violations", 6)
    (row,) = result.table("ac_violations").itertuples()
    assert (row.scenario, row.step, row.element, row.formers) == (1, 2, "line.a_b", "far")
    assert row.value == pytest.approx(300 / LINE_KW, rel=1e-3)
    assert result.summary["ac"]["plan_violations"] == 0


def test_check_mends_responses_before_it_blames_the_plan(tmp_path):
    case = island_case(tmp_path)
    result = check(case, solve(case).plan)
    assert result.status == "resilient"
    assert result.responses[0].dispatch.kw["near"][1] >= 300 - LINE_KW


@pytest.mark.parametrize(
    "units",
    [
        {},
        {"generators": {"g": generator("a", max_kw=100)}},
        {"batteries": {"b": {"bus": "a", "power_kw": 300, "energy_kwh": 50, "initial_kwh": 50}}},
    ],
)
def test_what_cannot_be_repaired_is_neither_resilient_nor_infeasible(tmp_path, units):
    result = solve(case_on(tmp_path, WEAK + load("a", 300), units))
    assert result.status == "feeder_violations" and result.plan
    assert kinds(result) == {"loading"}
    assert any("does not prove" in message for message in result.messages)


def test_shedding_is_not_claimed_on_the_strength_of_linear_limits(tmp_path):
    site = {
        "generators": {"far": generator("b")},
        "batteries": {"b": {"bus": "a", "power_kw": 200, "energy_kwh": 20, "initial_kwh": 20}},
    }
    result = solve(
        case_on(tmp_path, line("src", "a") + line("a", "b", amps=20) + load("a", 300), site, outages=outage("x"))
    )
    assert result.status == "feeder_violations"
    assert result.mismatch_kwh == 0 and not result.shedding_proven


def test_a_plan_that_sheds_anyway_sheds_enough_to_pass(tmp_path):
    parts = line("src", "a") + line("a", "b", amps=20) + load("a", 300)
    result = solve(case_on(tmp_path, parts, {"generators": {"far": generator("b", max_kw=200)}}, outages=outage("x")))
    assert result.status == "shedding" and result.shedding_proven
    assert result.mismatch_kwh == pytest.approx(300 - LINE_KW, abs=1)
    assert result.mismatch_bound_kwh <= 100.001 and result.lower_bound is None


def test_a_stop_before_the_repair_leaves_the_violations_standing(tmp_path):
    case, budget = case_on(tmp_path, WEAK + load("a", 300), {"generators": {"g": generator("a")}}), Budget()

    def solve_and_stop(limited):
        result = run(limited, Options(), budget)
        budget.interrupted = True
        return result

    result = solve_on_feeder(case, solve_and_stop, budget, None)
    assert (result.status, result.stopped) == ("feeder_violations", "interrupt")
    assert np.all(result.plan.kw["g"] == 0)


def test_responses_are_mended_even_when_the_solve_used_all_the_time(tmp_path):
    units = {"far": generator("b", min_kw=1), "near": generator("a", max_kw=200, min_kw=1)}
    parts = line("src", "a") + line("a", "b", amps=20) + load("a", 300)
    case = case_on(tmp_path, parts, {"generators": units}, outages=outage("x"))
    passing = solve(case)
    (response,) = passing.responses
    lopsided = Plan({"grid": [0.0], "far": [299.0], "near": [1.0]}, response.dispatch.state)
    late = replace(passing, responses=(replace(response, dispatch=lopsided),), messages=())
    result = solve_on_feeder(case, lambda _: late, Budget(0), None)
    assert result.status == "resilient" and result.responses[0].dispatch.kw["far"][0] <= LINE_KW


def test_a_limit_on_reactive_power_commits_a_second_generator(tmp_path):
    site = {"generators": {name: generator("a", max_kw=200, no_load_cost_per_h=1) for name in ("g", "h")}}
    parts = line("src", "a") + load("a", 100, 200)
    for most, running in ((1.1, 1), (0.75, 2)):
        result = solve(case_on(tmp_path, parts, site, outages=outage("x"), feeder={"max_kvar_per_kw": most}))
        assert (result.status, result.cost) == ("resilient", pytest.approx(10 + running))
    assert kinds(solve(case_on(tmp_path, parts, site, outages=outage("x"), feeder={"max_kvar_per_kw": 0.4}))) == {
        "kvar_per_kw"
    }


def test_pv_ten_times_the_load_on_a_long_line_is_curtailed(tmp_path):
    wire = "New Line.l bus1=src bus2=a r1=0.3 x1=0.6 r0=0.3 x0=0.6 c1=0 c0=0 length=8 normamps=600\n"
    parts = "Edit Vsource.source pu=1.03\n" + wire + f"New Load.a bus1=a kv={KV} kw=300 pf=1\n"
    grid = {"import_kw": 5000, "export_kw": 5000, "price": 0.1}
    result = solve(case_on(tmp_path, parts, {"pv": {"sun": {"kw": 3000, "bus": "a"}}}, grid=grid))
    assert result.status == "resilient" and 300 < result.plan.kw["sun"][0] < 3000


def test_a_time_limit_that_is_not_reached_changes_nothing(tmp_path):
    result = solve(island_case(tmp_path), time_limit_s=600)
    assert (result.status, result.stopped, result.cost) == ("resilient", None, pytest.approx(66))
