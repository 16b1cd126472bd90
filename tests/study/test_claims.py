"""Verdicts follow the tables."""

import pandas as pd
import pytest

from islandwise.study.claims import costs, methods, plans
from islandwise.study.published import PAIRS
from islandwise.study.tables import Tables


@pytest.fixture
def verdict(tmp_path):
    def judged(claim, name, rows):
        pd.DataFrame(rows).to_csv(tmp_path / f"{name}.csv", index=False)
        return claim.judge(Tables(tmp_path.glob("*.csv")))["verdict"]

    return judged


@pytest.mark.parametrize(
    ("pairs", "failing", "expected"),
    [(PAIRS, None, "agrees"), (PAIRS, "L2C2", "differs"), (PAIRS[1:], None, "undecided")],
)
def test_one_failing_replay_refutes_readiness(verdict, pairs, failing, expected):
    rows = [{"pair": pair, "method": "benders", "reading": "locked", "fails": pair == failing} for pair in pairs]
    assert verdict(plans.ready_unannounced, "replays", rows) == expected


@pytest.mark.parametrize(("pv_share", "expected"), [(0.455, "fitted"), (0.3, "differs")])
def test_a_match_with_a_fitted_figure_is_never_an_agreement(verdict, pv_share, expected):
    shares = {"view": "foresight", "generator_share": 0.385, "pv_share": pv_share, "battery_share": 0.04}
    rows = [{"pair": pair, "layout": pair[:2], **shares} for pair in PAIRS]
    assert verdict(costs.energy_shares, "plan_costs", rows) == expected


@pytest.mark.parametrize(
    ("single_stage", "expected"),
    [
        ({"seconds": 30, "stopped": True, "cost": 1}, "agrees"),
        ({"seconds": 2, "stopped": False, "cost": 1}, "differs"),
        ({"seconds": None, "stopped": True, "cost": None}, "undecided"),
    ],
)
def test_a_run_that_was_not_made_decides_no_race(verdict, single_stage, expected):
    runs = {"benders": {"seconds": 9, "stopped": False, "cost": 1}, "extensive": single_stage}
    rows = [{"layout": "L1", "method": name, "size": size, **run} for name, run in runs.items() for size in (500, 1000)]
    assert verdict(methods.benders_faster, "comparison", rows) == expected


@pytest.mark.parametrize(
    ("status", "stopped", "expected"),
    [("resilient", False, "fitted"), ("shedding", False, "differs"), ("shedding", True, "undecided")],
)
def test_a_plan_that_the_time_limit_cut_short_refutes_nothing(verdict, status, stopped, expected):
    rows = [{"pair": pair, "view": "foresight", "status": "resilient", "stopped": False, "gap": 0} for pair in PAIRS]
    rows[4] |= {"status": status, "stopped": stopped}
    assert verdict(plans.no_mismatch, "plans", rows) == expected
