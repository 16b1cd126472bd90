"""The one adapter that knows HiGHS."""

import math
import threading
import time
from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from islandwise.case.arrays import Flags, Floats
from islandwise.case.errors import SolverError
from islandwise.engine.budget import Budget, OutOfTime
from islandwise.engine.solvers.program import MipLimits, Program, Solution
from islandwise.model.matrix import Matrix

_Status = highspy.HighsModelStatus
_NO_SOLUTION = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible, _Status.kObjectiveBound)
_STOPPED = (_Status.kTimeLimit, _Status.kInterrupt, _Status.kSolutionLimit, _Status.kObjectiveTarget)
_GRACE_S = 2.0
# With few integers, plain branching is about twice as fast as the default heuristics and restarts,
# if it ends soon. If it does not, it can be many times slower, so it gets a budget.
_FEW_INTEGERS = 200
_LEAN_NODES_TIMES_ROWS = 4_000_000
_LEAN = {
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}


def _new(**options: object) -> Any:
    highs = highspy.Highs()
    _set(highs, output_flag=False, **options)
    return highs


def _set(highs: Any, **options: object) -> None:
    for name, value in options.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise SolverError(f"HiGHS refuses the option {name} = {value}")


def _extend(highs: Any, program: Program, first_block: int) -> None:
    """Pass the columns and rows that HiGHS has not seen."""
    columns, rows = highs.getNumCol(), highs.getNumRow()
    statuses = [highs.addVars(program.width - columns, program.lower[columns:], program.upper[columns:])]
    if program.height > rows:
        new = Matrix.stack(program.blocks[first_block:])
        entries = len(new.values), new.row_starts()[:-1].astype(np.int32), new.columns.astype(np.int32), new.values
        statuses.append(highs.addRows(new.height, program.row_lower[rows:], program.row_upper[rows:], *entries))
    if highspy.HighsStatus.kError in statuses:
        raise SolverError("HiGHS refuses the model; look for values of very different size in the case")


def _run_watched(highs: Any, budget: Budget) -> bool:
    """Run in a thread, so that Ctrl-C is heard. False if HiGHS did not stop when asked and was left behind.

    A new thread also has a new HiGHS scheduler, so the number of threads may differ from solve to solve.
    """
    if math.isfinite(budget.left_s):
        _set(highs, time_limit=highs.getRunTime() + budget.left_s)  # the limit counts all runs of one object
    thread = threading.Thread(target=highs.run, daemon=True, name="highs")
    thread.start()
    while thread.is_alive() and budget.left_s > 0:
        thread.join(0.05)
    thread.join(_GRACE_S)
    return not thread.is_alive()


class HighsMip:
    name = "highs"
    exact_values = True
    version = f"{highspy.HIGHS_VERSION_MAJOR}.{highspy.HIGHS_VERSION_MINOR}.{highspy.HIGHS_VERSION_PATCH}"

    def __init__(self, threads: int = 1, **options: object) -> None:
        self._options = {"threads": threads, "parallel": "on" if threads > 1 else "choose", **options}

    def solve(self, program: Program, cost: Floats, integer: Flags, limits: MipLimits, budget: Budget) -> Solution:
        if not integer.any():
            try:
                return WarmLp(program).solve(cost, budget)
            except OutOfTime:
                return Solution("stopped")
        if limits.hard or (integer & (program.lower < program.upper)).sum() > _FEW_INTEGERS:
            return self._confirmed(program, cost, integer, limits, budget)
        brief = replace(limits, nodes=max(20, _LEAN_NODES_TIMES_ROWS // max(1, program.height)))
        first = self._confirmed(program, cost, integer, brief, budget, **_LEAN)
        if first.status != "stopped" or (limits.nodes and first.values is not None):
            return first
        limits = limits if first.values is None else replace(limits, start=first.values)
        second = self._confirmed(program, cost, integer, limits, budget)
        if second.status == "stopped" and first.objective < second.objective:
            second = replace(first, bound=second.bound)
        return replace(second, bound=max(first.bound, second.bound))

    def _confirmed(
        self, program: Program, cost: Floats, integer: Flags, limits: MipLimits, budget: Budget, **options: object
    ) -> Solution:
        solution = self._attempt(program, cost, integer, limits, budget, **options)
        if solution is None or (solution.status == "infeasible" and limits.cutoff == math.inf):
            # Presolve has been known to call feasible MIPs infeasible.
            solution = self._attempt(program, cost, integer, limits, budget, presolve="off", **options)
        if solution is None:
            raise SolverError("HiGHS failed on the model; look for values of very different size in the case")
        return solution

    def _attempt(
        self, program: Program, cost: Floats, integer: Flags, limits: MipLimits, budget: Budget, **options: object
    ) -> Solution | None:
        if budget.left_s == 0:
            return Solution("stopped")
        highs = _new(
            mip_rel_gap=limits.gap,
            mip_abs_gap=limits.absolute_gap,
            objective_target=limits.target,
            objective_bound=limits.cutoff,
            **({"mip_max_nodes": limits.nodes} if limits.nodes else {}),
            **options,
            **self._options,
        )
        _extend(highs, program, 0)
        everyone = np.arange(program.width, dtype=np.int32)
        highs.changeColsCost(program.width, everyone, program.padded(cost))
        highs.changeColsIntegrality(program.width, everyone, integer.astype(np.uint8))
        if limits.start is not None:
            known = everyone[: len(limits.start)][integer[: len(limits.start)]]
            highs.setSolution(len(known), known, np.round(limits.start[known]))
        watch = _Watch(highs, limits, budget)
        if not _run_watched(highs, budget):
            return Solution("stopped", watch.values, watch.objective, min(watch.bound, limits.cutoff))
        status, info = highs.getModelStatus(), highs.getInfo()
        if status in _NO_SOLUTION or (status == _Status.kOptimal and info.objective_function_value > limits.cutoff):
            return Solution("infeasible", bound=limits.cutoff)
        if status != _Status.kOptimal and status not in _STOPPED:
            return None
        bound = min(info.mip_dual_bound, limits.cutoff)
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return Solution("stopped", bound=bound) if status in _STOPPED else None
        values = np.array(highs.getSolution().col_value)
        reached = status in (_Status.kOptimal, _Status.kObjectiveTarget)
        return Solution("optimal" if reached else "stopped", values, info.objective_function_value, bound)


class _Watch:
    """Keeps the best solution and bound of a running MIP, and interrupts it when the budget is used up."""

    def __init__(self, highs: Any, limits: MipLimits, budget: Budget) -> None:
        self.values: Floats | None = None
        self.objective, self.bound = math.inf, -math.inf
        self._limits, self._budget, self._told_at = limits, budget, time.monotonic()
        highs.cbMipImprovingSolution.subscribe(self._improved)
        highs.cbMipInterrupt.subscribe(self._polled)

    def _improved(self, event: Any) -> None:
        self.values, self.objective = np.array(event.data_out.mip_solution), event.data_out.objective_function_value

    def _polled(self, event: Any) -> None:
        self.bound = event.data_out.mip_dual_bound
        if self._budget.left_s == 0:
            event.interrupt()
        if self._limits.on_progress and time.monotonic() > self._told_at + 1:
            self._told_at = time.monotonic()
            self._limits.on_progress(self.objective, self.bound)


class WarmLp:
    """A program's LP relaxation. It follows the program as that grows or is re-bounded, from its last basis."""

    def __init__(self, program: Program, **options: object) -> None:
        self.program = program
        self._highs = _new(**options)
        self._blocks_passed = 0

    def solve(self, cost: Floats, budget: Budget | None = None) -> Solution:
        """Optimal or infeasible. With a budget it may raise OutOfTime; without one, the LP should be small."""
        highs, program = self._highs, self.program
        _extend(highs, program, self._blocks_passed)
        self._blocks_passed = len(program.blocks)
        columns, rows = np.arange(program.width, dtype=np.int32), np.arange(program.height, dtype=np.int32)
        highs.changeColsBounds(program.width, columns, program.lower, program.upper)
        highs.changeRowsBounds(program.height, rows, program.row_lower, program.row_upper)
        highs.changeColsCost(program.width, columns, program.padded(cost))
        for from_scratch in (False, True):
            if from_scratch:
                highs.clearSolver()
                _set(highs, presolve="off")
            if budget is None:
                highs.run()
            elif budget.left_s == 0 or not _run_watched(highs, budget) or highs.getModelStatus() in _STOPPED:
                raise OutOfTime
            if highs.getModelStatus() in _NO_SOLUTION:
                return Solution("infeasible", bound=math.inf)
            if highs.getModelStatus() == _Status.kOptimal:
                found, objective = highs.getSolution(), highs.getInfo().objective_function_value
                duals = np.array(found.col_dual), np.array(found.row_dual)
                return Solution("optimal", np.array(found.col_value), objective, objective, *duals)
        raise SolverError("HiGHS failed on a linear program; look for values of very different size in the case")

    def forget_basis(self) -> None:
        """After a large change, presolve and a new start beat the old basis."""
        self._highs.clearSolver()
