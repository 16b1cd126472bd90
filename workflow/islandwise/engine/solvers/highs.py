"""The one adapter that knows HiGHS."""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from islandwise.case.arrays import Flags, Floats
from islandwise.case.errors import SolverError
from islandwise.engine.budget import Budget, OutOfTime
from islandwise.engine.solvers.program import Channel, MipLimits, Program, Solution, Tactic
from islandwise.model.matrix import Matrix

_Status = highspy.HighsModelStatus
_NO_SOLUTION = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible, _Status.kObjectiveBound)
_STOPPED = (_Status.kTimeLimit, _Status.kInterrupt, _Status.kSolutionLimit, _Status.kObjectiveTarget)
_POLL_S = 0.05
_FEW_ROWS = 1500  # an LP of no more ends within milliseconds, sooner than presolve and a watching thread would begin
# With few integers, plain branching is about twice as fast as the default heuristics and restarts,
# if it ends soon. If it does not, it can be many times slower, so it gets a budget.
_FEW_INTEGERS = 200
_PLAIN_NODES_TIMES_ROWS = 4_000_000
_NO_HEURISTICS: dict[str, object] = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
_TACTICS: dict[Tactic, dict[str, object]] = {
    Tactic.PLAIN: {
        **_NO_HEURISTICS,
        "mip_allow_restart": False,
        "mip_allow_cut_separation_at_nodes": False,
        "mip_find_analytic_centre": False,
        "mip_pscost_minreliable": 0,
    },
    Tactic.PROVE: {**_NO_HEURISTICS, "mip_pscost_minreliable": 4},
    Tactic.FULL: {},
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
        entries = len(new.values), new.row_starts[:-1].astype(np.int32), new.columns.astype(np.int32), new.values
        statuses.append(highs.addRows(new.height, program.row_lower[rows:], program.row_upper[rows:], *entries))
    if highspy.HighsStatus.kError in statuses:
        raise SolverError("HiGHS refuses the model; look for values of very different size in the case")


def _run_watched(highs: Any, budget: Budget, on_wait: Callable[[], None] | None = None) -> None:
    """Run in a thread, so that signals are heard. The thread has ended when this returns or raises.

    A new thread also has a new HiGHS scheduler, so the number of threads may differ from solve to solve.
    """
    _set(highs, time_limit=highs.getRunTime() + budget.left_s)  # the limit counts all runs of one object
    thread = threading.Thread(target=highs.run, daemon=True, name="highs")
    thread.start()
    try:
        while thread.is_alive() and budget.left_s > 0:
            thread.join(_POLL_S)
            if on_wait:
                on_wait()
    finally:
        if thread.is_alive():
            _set(highs, time_limit=0.0)  # read even by presolve and the simplex, which make no callback
        thread.join()


class HighsMip:
    name = "highs"
    exact_values = True
    version = f"{highspy.HIGHS_VERSION_MAJOR}.{highspy.HIGHS_VERSION_MINOR}.{highspy.HIGHS_VERSION_PATCH}"

    def __init__(self, threads: int = 1) -> None:
        self._options = {"threads": threads, "parallel": "on" if threads > 1 else "choose"}

    def solve(self, program: Program, cost: Floats, integer: Flags, limits: MipLimits, budget: Budget) -> Solution:
        if not (free := (integer & (program.lower < program.upper)).sum()):
            try:
                return WarmLp(program).solve(cost, budget)
            except OutOfTime:
                return Solution("stopped")
        if limits.tactic or free > _FEW_INTEGERS:
            return self._confirmed(program, cost, integer, limits, budget)
        brief = replace(limits, tactic=Tactic.PLAIN, nodes=max(20, _PLAIN_NODES_TIMES_ROWS // max(1, program.height)))
        first = self._confirmed(program, cost, integer, brief, budget)
        if first.status != "stopped" or (limits.nodes and first.values is not None):
            return first
        limits = limits if first.values is None else replace(limits, start=first.values)
        second = self._confirmed(program, cost, integer, limits, budget)
        if second.status == "stopped" and first.objective < second.objective:
            second = replace(first, bound=second.bound)
        return replace(second, bound=max(first.bound, second.bound))

    def _confirmed(self, program: Program, cost: Floats, integer: Flags, limits: MipLimits, budget: Budget) -> Solution:
        solution = self._attempt(program, cost, integer, limits, budget, presolve="choose")
        if solution is None or (solution.status == "infeasible" and limits.confirm and limits.cutoff == math.inf):
            # Presolve has been known to call feasible MIPs infeasible.
            solution = self._attempt(program, cost, integer, limits, budget, presolve="off")
        if solution is None:
            raise SolverError("HiGHS failed on the model; look for values of very different size in the case")
        return solution

    def _attempt(
        self, program: Program, cost: Floats, integer: Flags, limits: MipLimits, budget: Budget, *, presolve: str
    ) -> Solution | None:
        if budget.left_s == 0:
            return Solution("stopped")
        highs = _new(
            mip_rel_gap=limits.gap,
            mip_abs_gap=limits.absolute_gap,
            objective_target=limits.target,
            objective_bound=limits.cutoff,
            presolve=presolve,
            **({"mip_max_nodes": limits.nodes} if limits.nodes else {}),
            **_TACTICS[limits.tactic or Tactic.FULL],
            **self._options,
        )
        _extend(highs, program, 0)
        everyone = np.arange(program.width, dtype=np.int32)
        highs.changeColsCost(program.width, everyone, program.padded(cost))
        highs.changeColsIntegrality(program.width, everyone, integer.astype(np.uint8))
        if limits.start is not None:
            _start_from(highs, limits.start, integer)
        if limits.channel:
            # HiGHS completes a partial start by a MIP of its own, whose bounds are not this one's.
            _connect(highs, limits.channel, with_bounds=limits.start is None or not integer[len(limits.start) :].any())
        _run_watched(highs, budget, limits.on_wait)
        return _mip_solution(highs, limits.cutoff)


def _start_from(highs: Any, start: Floats, integer: Flags) -> None:
    """HiGHS completes a start that gives only integers."""
    known = np.arange(len(start)) if len(start) == len(integer) else np.flatnonzero(integer[: len(start)])
    highs.setSolution(len(known), known.astype(np.int32), np.where(integer[known], start[known].round(), start[known]))


def _connect(highs: Any, channel: Channel, *, with_bounds: bool) -> None:
    def improved(event: Any) -> None:
        found = event.data_out
        channel.best = Solution("stopped", np.array(found.mip_solution), found.objective_function_value)

    def polled(event: Any) -> None:
        if with_bounds and math.isfinite(event.data_out.mip_dual_bound):
            channel.bound = event.data_out.mip_dual_bound

    def asked(event: Any) -> None:
        if channel.suggestions:
            event.data_in.setSolution(channel.suggestions.pop())

    highs.cbMipImprovingSolution.subscribe(improved)
    highs.cbMipInterrupt.subscribe(polled)
    highs.cbMipUserSolution.subscribe(asked)


def _mip_solution(highs: Any, cutoff: float) -> Solution | None:
    """None if HiGHS failed."""
    status, info = highs.getModelStatus(), highs.getInfo()
    if status in _NO_SOLUTION or (status == _Status.kOptimal and info.objective_function_value > cutoff):
        return Solution("infeasible", bound=cutoff)
    if status != _Status.kOptimal and status not in _STOPPED:
        return None
    searched = info.mip_node_count >= 0 and info.mip_dual_bound < math.inf
    bound = min(info.mip_dual_bound, cutoff) if searched else -math.inf
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return Solution("stopped", bound=bound) if status in _STOPPED else None
    values = np.array(highs.getSolution().col_value)
    reached = status in (_Status.kOptimal, _Status.kObjectiveTarget)
    return Solution("optimal" if reached else "stopped", values, info.objective_function_value, bound)


class WarmLp:
    """A program's LP relaxation. It follows the program as that grows or is re-bounded, from its last basis."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._highs = _new()
        self._blocks_passed = 0
        self._passed: dict[str, Floats] = {}

    def _pass(self, change: Any, *arrays: Floats) -> None:
        """Only what has changed: passing all takes a third as long as a warm solve."""
        new, old = np.array(arrays), self._passed.get(change.__name__)
        is_changed = (new != old).any(axis=0) if old is not None and old.shape == new.shape else np.ones(new.shape[1])
        if (places := is_changed.nonzero()[0].astype(np.int32)).size:
            change(len(places), places, *(each[places] for each in arrays))
        self._passed[change.__name__] = new

    def solve(self, cost: Floats, budget: Budget | None = None, on_wait: Callable[[], None] | None = None) -> Solution:
        """Optimal or infeasible. With a budget it may raise OutOfTime; without one, the LP should be small."""
        highs, program = self._highs, self.program
        _extend(highs, program, self._blocks_passed)
        self._blocks_passed = len(program.blocks)
        self._pass(highs.changeColsBounds, program.lower, program.upper)
        self._pass(highs.changeRowsBounds, program.row_lower, program.row_upper)
        self._pass(highs.changeColsCost, program.padded(cost))
        is_small = program.height <= _FEW_ROWS
        for presolve in ("off", "choose") if is_small else ("choose", "off"):
            _set(highs, presolve=presolve, time_limit=math.inf)
            if budget:
                budget.require_time()
            if budget is None or is_small:
                highs.run()
            else:
                _run_watched(highs, budget, on_wait)
            if highs.getModelStatus() in _STOPPED:
                raise OutOfTime
            if highs.getModelStatus() in _NO_SOLUTION:
                return Solution("infeasible", bound=math.inf)
            if highs.getModelStatus() == _Status.kOptimal:
                found, objective = highs.getSolution(), highs.getInfo().objective_function_value
                duals = np.array(found.col_dual), np.array(found.row_dual)
                return Solution("optimal", np.array(found.col_value), objective, objective, *duals)
            highs.clearSolver()
        raise SolverError("HiGHS failed on a linear program; look for values of very different size in the case")
