import numpy as np
import pytest

import islandwise
from islandwise.engine.benders import resiliency_cuts
from islandwise.engine.budget import Budget
from islandwise.engine.options import Options
from islandwise.engine.search import Search
from islandwise.engine.solvers.highs import HighsMip
from islandwise.engine.solvers.program import MipLimits
from support import CASES, assert_matches, expected, random_case_data

RESILIENT = [name for name, reference in expected("small").items() if name.startswith(("mixed", "hold", "tie"))]


def search_of(case):
    return Search(case, Options(), HighsMip(), Budget())


def odd_plans(search, count):
    """Plans that keep their own rules, found by minimising random costs."""
    master, rng = search.exact_master(), np.random.default_rng(0)
    for _ in range(count):
        cost = rng.normal(size=master.program.width) * np.isfinite(master.program.upper)
        yield search.plan_of(search.solve(master, cost, master.integers(), MipLimits(gap=0.2)).values)


def test_no_cut_removes_a_known_optimal_plan():
    cases = [islandwise.load_case(CASES / "small" / name) for name in RESILIENT]
    cases += [islandwise.case_from_dict(random_case_data(seed)) for seed in range(400, 415)]
    cuts_seen = 0
    for case in cases:
        optimum = islandwise.solve(case, method="extensive")
        if optimum.status != "resilient":
            continue
        search = search_of(case)
        for plan in odd_plans(search, 3):
            for cut in resiliency_cuts(search, search.exact_master(), plan):
                assert cut.factors @ search.plan_stage.inherited(optimum.plan) <= cut.upper + 1e-3
                assert cut.factors @ search.plan_stage.inherited(plan) > cut.upper
                cuts_seen += 1
    assert cuts_seen > 100


def test_a_dual_is_the_finite_difference():
    """One more kWh in the battery at the outage's start is one less kWh short."""
    case = islandwise.load_case(CASES / "small" / "hold-charge.yaml")
    search = search_of(case)

    def relaxed(drawn_kw):
        plan = islandwise.Plan(
            {"grid": [100 - drawn_kw, 100, 100, 100], "battery": [drawn_kw, 0, 0, 0]}, {"battery": [1, 0, 0, 0]}
        )
        return search.screener.recourse.relaxed(plan, case.scenarios[0])

    (_, more_kwh, slopes), (_, less_kwh, _) = relaxed(50), relaxed(49)
    assert slopes[search.response_stage.columns("stored", "battery")[1]] == pytest.approx(less_kwh - more_kwh)
    assert (more_kwh, less_kwh) == (pytest.approx(50), pytest.approx(49))


@pytest.mark.parametrize("layout", ["L1", "L2", "L3"])
def test_cuts_alone_reach_the_optimum_of_c1_with_foresight(layout):
    name = f"{layout}C1-foresight.yaml"
    result = islandwise.solve(CASES / "study" / name, method="benders", cuts_only=True)
    assert_matches(result, expected("study")[name])
    assert result.summary["cuts"] > 0 == result.summary["moved_scenarios"]
    assert result.table("iterations").bound.is_monotonic_increasing


def test_the_iteration_limit_is_told_and_shedding_is_not_called_unavoidable():
    result = islandwise.solve(CASES / "small" / "hold-charge.yaml", method="benders", cuts_only=True, max_iterations=1)
    summary = result.summary
    assert (summary["status"], summary["stop_reason"], summary["shedding_proven"]) == (
        "shedding",
        "iteration_limit",
        False,
    )
    assert summary["lower_bound"] is None and "a resilient plan may exist" in summary["verdict"].lower()


def test_each_iteration_is_recorded_by_scenario_and_step():
    result = islandwise.solve(CASES / "small" / "tie-loss.yaml", method="benders")
    mismatch, commitments = result.table("iteration_mismatch"), result.table("iteration_commitments")
    assert mismatch[["iteration", "scenario", "step", "mismatch_kw"]].values.tolist() == [[1, 1, 2, 60], [1, 2, 3, 60]]
    assert commitments.groupby("iteration").on.apply(list).tolist() == [[0, 0, 0, 0], [0, 1, 1, 0]]
