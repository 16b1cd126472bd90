"""Any other MIP solver that Pyomo can drive."""

import logging
import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression
from pyomo.opt import TerminationCondition

from islandwise.case.arrays import Flags, Floats
from islandwise.case.errors import InputError, SolverError
from islandwise.engine.budget import Budget
from islandwise.engine.solvers.program import MipLimits, Program, Solution
from islandwise.model.matrix import Matrix

# Each solver's own names for the relative gap and the time limit.
_OPTION_NAMES = {
    "cbc": ("ratioGap", "seconds"),
    "glpk": ("mipgap", "tmlim"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "cplex": ("mip_tolerances_mipgap", "timelimit"),
    "scip": ("limits/gap", "limits/time"),
    "xpress": ("miprelstop", "maxtime"),
    "highs": ("mip_rel_gap", "time_limit"),
}
_NO_SOLUTION = (TerminationCondition.infeasible, TerminationCondition.infeasibleOrUnbounded)


class PyomoMip:
    exact_values = False

    def __init__(self, name: str) -> None:
        self.name = name
        self._interface, self.version = _interface(name)
        self._option_names = next((names for key, names in _OPTION_NAMES.items() if key in name), None)

    def solve(self, program: Program, cost: Floats, integer: Flags, limits: MipLimits, budget: Budget) -> Solution:
        if budget.left_s == 0:
            return Solution("stopped")
        cost = program.padded(cost)
        model = _model(program, cost, integer)
        if model is None:
            return Solution("infeasible", bound=math.inf)
        try:
            solver = pyo.SolverFactory(self._interface)
            results = solver.solve(model, options=self._options(limits, budget), load_solutions=False)
        except Exception as error:  # each interface has its own, and Ctrl-C ends a solver's process too
            if budget.left_s == 0:
                return Solution("stopped")
            raise SolverError(f"{self.name} failed: {error}") from error
        condition = results.solver.termination_condition
        if condition in _NO_SOLUTION and budget.left_s > 0:
            return Solution("infeasible", bound=math.inf)
        values = _values(model, results, program, integer)
        if values is not None and reached_gap(results.solver, time_is_left=budget.left_s > 0):
            objective = float(cost @ values)
            # Interfaces differ in the bounds that they report, so only the gap that was asked for is claimed.
            return Solution("optimal", values, objective, objective - limits.gap * abs(objective) * integer.any())
        if budget.left_s > 1 and (condition != TerminationCondition.maxTimeLimit or math.isinf(budget.left_s)):
            raise SolverError(f"{self.name} ended with '{condition}' before it had solved the model")
        budget.cancel()  # some solvers count processor time, and so stop early
        return Solution("stopped") if values is None else Solution("stopped", values, float(cost @ values))

    def _options(self, limits: MipLimits, budget: Budget) -> dict[str, float]:
        if not self._option_names:
            return {}
        gap, seconds = self._option_names
        return {gap: limits.gap} | ({seconds: math.ceil(budget.left_s)} if math.isfinite(budget.left_s) else {})


def reached_gap(report: Any, *, time_is_left: bool) -> bool:
    """Pyomo words a reached gap as `feasible` for GLPK, and as `other` with a message for SCIP's program."""
    condition = report.termination_condition
    if condition == TerminationCondition.other:
        return "gap limit reached" in str(report.message)
    return bool(
        condition == TerminationCondition.optimal or (condition == TerminationCondition.feasible and time_is_left)
    )


def _interface(name: str) -> tuple[str, str]:
    """Pyomo's name for a way to the solver, and its version. Where its program is missing, its Python package does.

    Every model is solved once, so a persistent interface has nothing to add to the direct one.
    """
    direct = f"{name.removesuffix('_persistent')}_direct"
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        for interface in [direct] if name.endswith("_persistent") else [name, direct]:
            if interface in pyo.SolverFactory and (solver := pyo.SolverFactory(interface)).available(False):
                return interface, ".".join(map(str, solver.version() or ()))
    finally:
        logger.setLevel(level)
    cure = "install it and put it on the PATH, or leave the option out to use HiGHS"
    raise InputError.at("", f"Pyomo finds no solver named '{name}'; {cure}", key="--solver")


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _model(program: Program, cost: Floats, integer: Flags) -> Any:
    """None if a row without variables is already false."""
    model = pyo.ConcreteModel()
    lower, upper = program.lower.tolist(), program.upper.tolist()
    model.x = pyo.Var(
        range(program.width),
        domain=lambda _, column: pyo.Integers if integer[column] else pyo.Reals,
        bounds=lambda _, column: (_finite(lower[column]), _finite(upper[column])),
    )
    model.anchor = pyo.Var(bounds=(0, 1))  # so that neither the objective nor the rows are ever empty
    model.cost = pyo.Objective(
        expr=model.anchor + sum(float(cost[j]) * model.x[j] for j in np.flatnonzero(cost).tolist())
    )
    model.rows = pyo.ConstraintList()
    model.rows.add(model.anchor <= 1)
    matrix = Matrix.stack(program.blocks)
    starts, columns, factors = matrix.row_starts.tolist(), matrix.columns.tolist(), matrix.values.tolist()
    for row, (low, high) in enumerate(zip(program.row_lower.tolist(), program.row_upper.tolist(), strict=True)):
        entries = slice(starts[row], starts[row + 1])
        if not columns[entries]:
            if low > 1e-7 or high < -1e-7:
                return None
            continue
        body = LinearExpression(linear_coefs=factors[entries], linear_vars=[model.x[j] for j in columns[entries]])
        model.rows.add(body == low if low == high else (_finite(low), body, _finite(high)))
    return model


def _values(model: Any, results: Any, program: Program, integer: Flags) -> Floats | None:
    """None unless the solver holds a solution of the MIP; when stopped, some hand back a relaxation's."""
    if not len(results.solution) or results.solver.termination_condition == TerminationCondition.intermediateNonInteger:
        return None
    results.solver.status = pyo.SolverStatus.ok
    model.solutions.load_from(results)
    values = np.clip([variable.value or 0.0 for variable in model.x.values()], program.lower, program.upper)
    matrix = Matrix.stack(program.blocks)
    activity = matrix @ values
    slack = 1e-4 * (1 + np.bincount(matrix.rows, abs(matrix.values * values[matrix.columns]), matrix.height))
    feasible = ((activity >= program.row_lower - slack) & (activity <= program.row_upper + slack)).all()
    return values if feasible and np.abs(values - np.round(values))[integer].max(initial=0) < 1e-4 else None
