"""New plans under linear limits, where no responses mend the one that is there."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

from islandwise.case.case import Case
from islandwise.case.errors import SolverError
from islandwise.case.feeder import LinearLimit
from islandwise.case.fields import GRID
from islandwise.case.tolerances import RESILIENT_KWH
from islandwise.engine.budget import Budget
from islandwise.feeder.powerflow.audit import Audit
from islandwise.feeder.powerflow.circuit import Circuit, Flow
from islandwise.feeder.powerflow.monitored import Band
from islandwise.feeder.repair import former_cuts
from islandwise.feeder.repair.limits import PICK_UP_MARGIN, RATING_MARGIN, for_responses_too, linear_limit
from islandwise.feeder.repair.responses import Mender
from islandwise.feeder.repair.sensitivities import Controls
from islandwise.feeder.repair.trials import Trials
from islandwise.results.outcome import Outcome
from islandwise.verify.verdict import Status

Solved = TypeVar("Solved")
_MOST_PLANS, _MOST_SOLVES = 15, 100
_MOST_FRESH_STARTS = 2
_NO_CURE = "no dispatch of the units was found that cures"
_TOWARDS_THE_WORST = 0.3  # of the way from a step's own losses to the worst step's, for each plan that fails again
_MOST_LOADINGS = 4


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


class Precautions:
    """Limits for steps that pass, where the next plan would otherwise only move the same fault to them."""

    def __init__(self, circuit: Circuit, band: Band, *, may_shed: bool) -> None:
        self._circuit, self._band = circuit, band
        self._may_shed, self._formers_failed = may_shed, False
        self._failures: Counter[str] = Counter()  # the plans so far with each kind of finding

    def after(self, audit: Audit, congested: Counter[int]) -> list[LinearLimit]:
        """For the next plan, given the check of the last and how often each loading has needed a limit."""
        anywhere = {finding.kind for each in audit.failing for finding in each.operation.findings}
        self._formers_failed |= not anywhere.isdisjoint(former_cuts.KINDS)
        self._failures.update({finding.kind for each in audit.plan for finding in each.operation.findings})
        limits = list(self._formers(audit)) if self._formers_failed else []
        for kind, sign in (("import_kw", 1), ("export_kw", -1)):
            if self._failures[kind]:
                limits += self._losses(audit, sign, _TOWARDS_THE_WORST * (self._failures[kind] - 1))
        loadings = list(self._loadings(audit, [quantity for quantity, _ in congested.most_common(_MOST_LOADINGS)]))
        return limits + loadings + for_responses_too(self._circuit.layout.case, loadings, may_shed=self._may_shed)

    def _loadings(self, audit: Audit, quantities: Sequence[int]) -> Iterator[LinearLimit]:
        """A current is convex in the units' power, so its tangent shuts out next to nothing that would pass."""
        for operation in (each.operation for each in audit.plan if quantities):
            if operation.flow is None or not operation.state.topology.on_grid:
                continue
            controls = Controls(self._circuit, operation, operation.state.topology.islands[0], may_shed=False)
            for quantity in quantities:
                if (room := self._band.highest[quantity] - operation.flow.readings[quantity]) >= 0:
                    room = max(room - RATING_MARGIN, 0.0)
                    sensitivities = controls.sensitivities(partial(_reading, quantity))
                    if controls.most_gain(-sensitivities) > room:
                        yield controls.limit(sensitivities, -room)

    def _formers(self, audit: Audit) -> Iterator[LinearLimit]:
        for step in {each.operation.step.setting: each.operation.step for each in audit.all}.values():
            for island in (each for each in step.topology.islands if not each.on_grid and not step.is_dark(each)):
                yield from former_cuts.by_rating(step, island, may_shed=self._may_shed)

    def _losses(self, audit: Audit, sign: int, towards_worst: float) -> Iterator[LinearLimit]:
        """Room under the grid's limit in each step of the plan, for losses that change with the dispatch."""
        pick_up_kw = {
            step: sign * (flow.grid_kw - float(step.set_points.grid_kw[step.index]))
            for step, flow in ((each.operation.step, each.operation.flow) for each in audit.plan)
            if flow
        }
        worst_kw = max(pick_up_kw.values(), default=0.0)
        for step, own_kw in pick_up_kw.items():
            grid = step.set_points.case.grid
            assert grid
            limit_kw = float((grid.import_kw if sign > 0 else grid.export_kw)[step.index])
            room_kw = (1 + PICK_UP_MARGIN) * (own_kw + towards_worst * (worst_kw - own_kw))
            # A step that fails has a limit of its own, which is drawn more closely.
            if room_kw > 0 and (towards_worst or sign * step.set_points.grid_kw[step.index] + own_kw <= limit_kw):
                yield linear_limit(step.setting, {GRID: sign}, [], limit_kw - room_kw)


def _reading(quantity: int, flow: Flow) -> float:
    return float(flow.readings[quantity])
