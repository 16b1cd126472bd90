"""New plans under linear limits, where no responses mend the one that is there."""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import TypeVar

from islandwise.case.case import Case
from islandwise.case.errors import SolverError
from islandwise.case.feeder import LinearLimit
from islandwise.case.tolerances import RESILIENT_KWH
from islandwise.engine.budget import Budget
from islandwise.feeder.repair.precautions import Precautions
from islandwise.feeder.repair.responses import Mender
from islandwise.feeder.repair.trials import Trials
from islandwise.results.outcome import Outcome
from islandwise.verify.verdict import Status

Solved = TypeVar("Solved")
_MOST_PLANS, _MOST_SOLVES = 15, 100
_MOST_FRESH_STARTS = 2
_NO_CURE = "no dispatch of the units was found that cures"


class Planner:
    def __init__(self, trials: Trials, solve_once: Callable[[Case], Outcome], budget: Budget) -> None:
        self._trials, self._scope, self._solve_once, self._budget = trials, trials.scope, solve_once, budget
        self.mender = Mender(trials, budget, may_replan=True)
        self.solves: list[Outcome] = []  # after the first

    def replan(self) -> str:
        """Mend and solve in turn. Returns why it ended, for the case that violations are left."""
        scope, mender, trial = self._scope, self.mender, self._trials.best
        if scope.lasting:
            return f"{_NO_CURE} {scope.lasting}, which is past its limit without them"
        precautions, plans, fresh_starts = Precautions(scope.circuit, scope.aim, may_shed=scope.may_shed), 1, 0
        while True:
            known = len(mender.limits)
            last, needs_plan = mender.mend(trial)
            sheds_more = (last.result.mismatch_kwh or 0.0) > 1.001 * (trial.result.mismatch_kwh or 0.0) + RESILIENT_KWH
            if not needs_plan and not (scope.may_shed and sheds_more):
                return f"{_NO_CURE} what is left"
            if (plans := plans + 1) > _MOST_PLANS:
                return f"it gave up after {_MOST_PLANS} plans"
            extra = precautions.after(trial.audit, mender.cutter.congested)
            result = self._solved(list(dict.fromkeys(mender.limits + extra))) if extra else None
            result = result or self._solved(mender.limits)
            if result is None and known and fresh_starts < _MOST_FRESH_STARTS:
                # Limits drawn around earlier plans may be too strict for this one.
                mender.limits, fresh_starts = mender.limits[known:], fresh_starts + 1
                result = self._solved(mender.limits)
            if result is None:
                result, mender.limits, dead_ends = without_dead_ends(mender.limits, mender.cutter.stepped, self._solved)
                mender.cutter.reconsider(dead_ends)
            if result is None:
                return "with its linear limits no plan is left" + ("" if scope.may_shed else " that sheds nothing")
            trial = self._trials.add(result, self._budget)

    def _solved(self, limits: list[LinearLimit]) -> Outcome | None:
        first = self._scope.first
        if not limits:
            return first
        if 1 + len(self.solves) >= _MOST_SOLVES:
            return None
        self._budget.require_time()
        self._scope.circuit.require_flows()
        try:
            result = self._solve_once(replace(first.case, limits=tuple(limits)))
        except SolverError:  # a repair that fails must not lose the plan that is there
            return None
        self.solves.append(result)
        if result.status in (Status.RESILIENT, first.status):
            return result
        self._budget.require_time()
        return None


def without_dead_ends(
    limits: list[LinearLimit], stepped: Collection[int], solve: Callable[[list[LinearLimit]], Solved | None]
) -> tuple[Solved | None, list[LinearLimit], list[int]]:
    """`limits` leave no plan. Find, by halving, which of the `stepped` steps are to blame.

    Where taps move, a voltage has a cure on either side of the present dispatch, and the nearer may be a dead end.
    Gives a solution under the limits of all other steps, those limits, and the steps that took a dead end.
    """
    if not (suspects := sorted({limit.step for limit in limits}.intersection(stepped))):
        return None, limits, []
    kept = [limit for limit in limits if limit.step not in suspects]
    solved, pending, dead_ends = solve(kept), _halves(suspects), []
    while solved is not None and pending:
        steps = pending.pop()
        more = kept + [limit for limit in limits if limit.step in steps]
        if len(more) < len(limits) and (found := solve(more)) is not None:
            solved, kept = found, more
        elif len(steps) > 1:
            pending += _halves(steps)
        else:
            dead_ends += steps
    return solved, kept, dead_ends


def _halves(steps: list[int]) -> list[list[int]]:
    return [half for half in (steps[: len(steps) // 2], steps[len(steps) // 2 :]) if half]
