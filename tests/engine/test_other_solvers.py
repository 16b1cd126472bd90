import shutil
from types import SimpleNamespace

import pyomo.environ as pyo
import pytest
from pyomo.opt import TerminationCondition

import islandwise
from islandwise.case.errors import SolverError
from islandwise.engine.solvers import pyomo_solver
from support import CASES, METHODS, assert_matches, expected

PACKAGES = {"scip": "pyscipopt", "gurobi_persistent": "gurobipy"}


@pytest.fixture(params=["cbc", *PACKAGES])
def solver(request, monkeypatch):
    if request.param in PACKAGES:
        pytest.importorskip(PACKAGES[request.param])
    elif not shutil.which("cbc"):
        # Snakemake brings PuLP, which ships CBC.
        folder = pytest.importorskip("pulp.apis.coin_api").PULP_CBC_CMD.pulp_cbc_path.rpartition("cbc")[0]
        monkeypatch.setenv("PATH", folder, prepend=":")
        pytest.importorskip("pyomo.common").Executable("cbc").rehash()
    return request.param


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "name", ["hold-charge.yaml", "must-shed.yaml", "no-plan.yaml", "mixed-01.yaml", "mixed-08.yaml"]
)
def test_it_finds_the_reference_optimum(solver, name, method):
    result = islandwise.solve(CASES / "small" / name, method=method, solver=solver)
    assert_matches(result, expected("small")[name])
    assert result.summary["solver"] == solver


def test_a_reached_gap_does_not_stop_benders(solver):
    result = islandwise.solve(CASES / "small" / "mixed-08.yaml", method="benders", solver=solver, gap=0.05)
    assert (result.status, result.stopped) == ("resilient", None)
    assert result.lower_bound - 0.01 <= expected("small")["mixed-08.yaml"]["cost"] <= result.cost + 0.01


def ending_with(monkeypatch, condition, message):
    """SCIP, reporting each optimum as Pyomo's interface to its program words other endings."""
    pytest.importorskip("pyscipopt")

    class Factory:
        def __contains__(self, name):
            return name in factory

        def __call__(self, name):
            real = factory(name)

            def solve(*arguments, **options):
                results = real.solve(*arguments, **options)
                if results.solver.termination_condition == TerminationCondition.optimal:
                    results.solver.termination_condition, results.solver.message = condition, message
                return results

            return SimpleNamespace(solve=solve, available=real.available, version=real.version)

    factory = pyo.SolverFactory
    monkeypatch.setattr(pyomo_solver.pyo, "SolverFactory", Factory())


def test_scips_gap_limit_is_an_optimum(monkeypatch):
    ending_with(monkeypatch, TerminationCondition.other, "gap limit reached")
    result = islandwise.solve(CASES / "small" / "hold-charge.yaml", method="benders", solver="scip")
    assert_matches(result, expected("small")["hold-charge.yaml"])


def test_another_ending_is_an_error_and_not_a_time_limit(monkeypatch):
    ending_with(monkeypatch, TerminationCondition.other, "memory limit reached")
    with pytest.raises(SolverError, match="scip ended with 'other'"):
        islandwise.solve(CASES / "small" / "hold-charge.yaml", method="benders", solver="scip")


def test_an_absent_solver_is_bad_input():
    with pytest.raises(islandwise.InputError, match="no solver named 'nonesuch'"):
        islandwise.solve(CASES / "small" / "hold-charge.yaml", solver="nonesuch")
