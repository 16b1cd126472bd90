"""Check on the feeder, add linear limits where that fails, and solve again: first the responses, then the plan."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from islandwise.case.case import Case
from islandwise.case.errors import SolverError
from islandwise.case.feeder import LinearLimit
from islandwise.case.plan import Plan
from islandwise.case.tolerances import DECIMALS, RESILIENT_KWH
from islandwise.engine.budget import Budget, OutOfTime
from islandwise.feeder.powerflow.audit import Audit, Auditor
from islandwise.feeder.powerflow.base_case import BaseCase
from islandwise.feeder.powerflow.circuit import Circuit, open_circuit
from islandwise.feeder.repair.cuts import Cutter
from islandwise.feeder.repair.dead_ends import without_dead_ends
from islandwise.feeder.repair.effort import OutOfFlows, flow_allowance, require_flows
from islandwise.feeder.repair.limits import setting_of
from islandwise.feeder.repair.precautions import Precautions
from islandwise.feeder.repair.prognosis import lasting_violation
from islandwise.feeder.repair.responses import with_new_responses
from islandwise.feeder.verdict.outcome import with_ac_check
from islandwise.feeder.verdict.violations import violations
from islandwise.feeder.verdict.wording import repair_cause, repair_claim
from islandwise.results.outcome import Iteration, Outcome, StopReason
from islandwise.verify.verdict import Status

_MOST_PLANS, _MOST_SOLVES = 15, 100
_MOST_RESPONSE_ROUNDS = 25  # for one plan
_ROUNDS_FOR_A_DOOMED_PLAN = 2  # they find limits more cheaply than a new plan does
_MOST_FRESH_STARTS = 2
_READINGS_PAST_THE_TIME = 1_000_000  # of monitored quantities: some seconds of power flows on any feeder
_GRACE_S, _GRACE_SHARE = 2.0, 0.1
_QUIET_S = 3


def solve_on_feeder(
    case: Case, solve_once: Callable[[Case], Outcome], budget: Budget, progress: Callable[[str], None] | None
) -> Outcome:
    first = solve_once(case)
    if not first.status.is_operable:
        return first
    with open_circuit(case) as circuit:
        repair = _Repair(circuit, first, budget, progress, may_replan=True)
        try:
            ending = repair.replan(solve_once)
        except OutOfTime:
            repair.stopped, ending = budget.stop_reason, "it was stopped"
        except OutOfFlows:
            ending = f"it gave up after {circuit.solves:,} power flows; with a time limit it searches until that"
        if repair.best.audit.failing_responses and not budget.interrupted:
            # A plan that the time limit ends with should not be blamed for responses that were never mended.
            grace_s = max(_GRACE_S, _GRACE_SHARE * budget.elapsed_s)
            repair.mend_best(Budget(grace_s) if budget.left_s < grace_s else budget)
        return repair.report(ending)


def check_on_feeder(result: Outcome) -> Outcome:
    if not result.status.is_operable:
        return result
    with open_circuit(result.case) as circuit:
        repair = _Repair(circuit, result, Budget(), None, may_replan=False)
        with suppress(OutOfFlows):
            repair.respond(repair.best)
        return repair.report(None)


def is_resilient_on_feeder(case: Case, plan: Plan, budget: Budget) -> bool:
    """As `check` would find, but within a budget. So False proves nothing, and it may raise OutOfTime."""
    count = len(case.scenarios)
    unanswered = Outcome(case, Status.UNSOLVED, "check", plan, (None,) * count)
    result, _ = with_new_responses(unanswered, range(count), (), budget, may_shed=False)
    if result is None or result.status is not Status.RESILIENT:
        return False
    budget.require_time()
    with open_circuit(case) as circuit:
        repair = _Repair(circuit, result, budget, None, may_replan=False, may_give_up=True)
        repair.respond(repair.best)
        return not repair.best.audit.unchecked and repair.report(None).status is Status.RESILIENT


@dataclass(frozen=True, eq=False)
class _Trial:
    result: Outcome
    audit: Audit


class _Repair:
    """Load is shed to cure a violation only where the first solve sheds anyway."""

    def __init__(
        self,
        circuit: Circuit,
        first: Outcome,
        budget: Budget,
        progress: Callable[[str], None] | None,
        *,
        may_replan: bool,
        may_give_up: bool = False,
    ) -> None:
        assert first.plan
        self._circuit, self._first, self._budget, self._progress = circuit, first, budget, progress
        if math.isinf(budget.left_s):
            circuit.most_solves = flow_allowance(circuit)
        self._base = BaseCase(circuit)
        self._band = circuit.monitored.band if circuit.layout.keys.hold_base_case else self._base.band
        planned = Auditor(circuit, self._band).alone(first.plan)
        # What no plan can cure dooms them all. The responses are then mended only in what they add to the base case.
        self._lasting = lasting_violation(circuit, self._band, self._base, planned, budget, may_replan=may_replan)
        self._aim = self._base.band if self._lasting else self._band
        self._may_replan = may_replan and not self._lasting
        self._may_shed = first.status is Status.SHEDDING and not self._lasting
        self._may_give_up = may_give_up or self._may_shed or self._lasting is not None
        self._auditor, self._cutter = Auditor(circuit, self._aim), self._new_cutter()
        self._limits: list[LinearLimit] = []
        self._solves = [first]
        self._rounds = 0
        self._elapsed_s = lambda: budget.elapsed_s
        self.stopped: StopReason | None = None
        self.best = self._unrepaired = self._audited(first)

    def _new_cutter(self) -> Cutter:
        return Cutter(self._circuit, self._aim, may_shed=self._may_shed, may_replan=self._may_replan)

    def _audited(self, result: Outcome) -> _Trial:
        def give_up() -> bool:
            """A plan is called resilient only after a whole check, however late."""
            readings = self._circuit.solves * len(self._circuit.monitored.elements)
            return self._may_give_up and self._budget.left_s == 0 and readings > _READINGS_PAST_THE_TIME

        assert result.plan
        trial = _Trial(result, self._auditor.audit(result.plan, result.responses, give_up))
        if self._progress and trial.audit.failing and self._elapsed_s() > _QUIET_S:
            news = f"{len(trial.audit.failing):,} of {len(trial.audit.all):,} states break the feeder's limits"
            self._progress(f"{self._elapsed_s():5.0f} s  plan {result.objective:,.2f}: {news}")
        return trial

    def _rank(self, trial: _Trial) -> tuple[float, ...]:
        """The least is the best. A repair that leaves violations is worth no cost and no shedding."""
        result, audit = trial.result, trial.audit
        paid_in_vain = bool(audit.failing) and result.plan is not self._first.plan
        mismatch_kwh = round(result.mismatch_kwh or 0.0, 2)
        return (
            paid_in_vain,
            audit.unchecked > 0,
            bool(audit.failing),
            mismatch_kwh,
            audit.severity,
            result.objective or 0,
        )

    def _tried(self, result: Outcome) -> _Trial:
        trial = self._audited(result)
        self.best = min(self.best, trial, key=self._rank)
        return trial

    def replan(self, solve_once: Callable[[Case], Outcome]) -> str:
        """Returns why it ended, for the case that violations are left."""
        if self._lasting:
            return (
                f"no dispatch of the units was found that cures {self._lasting}, which is past its limit without them"
            )
        trial, plans, fresh_starts = self.best, 1, 0
        precautions = Precautions(self._circuit, self._aim, may_shed=self._may_shed)
        while True:
            known = len(self._limits)
            last, needs_plan = self.respond(trial)
            sheds_more = (last.result.mismatch_kwh or 0.0) > 1.001 * (trial.result.mismatch_kwh or 0.0) + RESILIENT_KWH
            if not needs_plan and not (self._may_shed and sheds_more):
                return "no dispatch of the units was found that cures what is left"
            if (plans := plans + 1) > _MOST_PLANS:
                return f"it gave up after {_MOST_PLANS} plans"
            extra = precautions.after(trial.audit, self._cutter.congested)
            result = self._solved(solve_once, list(dict.fromkeys(self._limits + extra))) if extra else None
            result = result or self._solved(solve_once, self._limits)
            if result is None and known and fresh_starts < _MOST_FRESH_STARTS:
                # Limits drawn around earlier plans may be too strict for this one.
                self._limits, fresh_starts = self._limits[known:], fresh_starts + 1
                result = self._solved(solve_once, self._limits)
            if result is None:
                result, self._limits, dead_ends = without_dead_ends(
                    self._limits, self._cutter.stepped, lambda limits: self._solved(solve_once, limits)
                )
                self._cutter.reconsider(dead_ends)
            if result is None:
                return "with its linear limits no plan is left" + ("" if self._may_shed else " that sheds nothing")
            trial = self._tried(result)

    def _solved(self, solve_once: Callable[[Case], Outcome], limits: list[LinearLimit]) -> Outcome | None:
        if not limits:
            return self._first
        if len(self._solves) >= _MOST_SOLVES:
            return None
        self._budget.require_time()
        require_flows(self._circuit)
        try:
            result = solve_once(replace(self._first.case, limits=tuple(limits)))
        except SolverError:  # a repair that fails must not lose the plan that is there
            return None
        self._solves.append(result)
        if result.status in (Status.RESILIENT, self._first.status):
            return result
        self._budget.require_time()
        return None

    def mend_best(self, budget: Budget) -> None:
        """As `check` would: with limits drawn around this plan alone."""
        limits, self._limits = self._limits, []
        self._budget, self._may_replan = budget, False
        self._cutter = self._new_cutter()
        with suppress(OutOfTime, OutOfFlows):
            self.respond(self.best)
        self._limits += limits

    def respond(self, trial: _Trial) -> tuple[_Trial, bool]:
        """Hold the plan and mend its responses. Also tells whether there are limits that only a new plan can keep."""
        needs_plan, rounds_left = False, _MOST_RESPONSE_ROUNDS
        while cuts := self._new_cuts(trial):
            self._limits += cuts
            needs_plan |= any(cut.lost is None for cut in cuts)
            if needs_plan if self._may_replan else self._lasting or trial.audit.plan_fails:
                rounds_left = min(rounds_left, _ROUNDS_FOR_A_DOOMED_PLAN)
            if not rounds_left:
                return trial, True
            if not (scenarios := _scenarios_under(cuts, trial)):
                break
            self._rounds += 1
            result, stuck = with_new_responses(
                trial.result, scenarios, self._limits, self._budget, may_shed=self._may_shed
            )
            needs_plan, rounds_left = needs_plan or stuck, rounds_left - 1
            if result is None:
                break
            trial = self._tried(result)
        return trial, needs_plan

    def _new_cuts(self, trial: _Trial) -> list[LinearLimit]:
        known = set(self._limits)
        return [cut for cut in self._cutter.cuts(trial.audit, self._budget) if cut not in known]

    def report(self, ending: str | None) -> Outcome:
        first, result, audit = self._first, self.best.result, self.best.audit
        replanned = result.plan is not first.plan
        result = replace(
            result,
            case=first.case,
            # Only the first solve's bounds are proved: the limits may shut out plans that the feeder allows.
            lower_bound=None if self._may_shed and result is not first else first.lower_bound,
            shedding_proven=first.shedding_proven,
            mismatch_bound_kwh=first.mismatch_bound_kwh,
            stopped=(self.stopped if replanned or audit.failing else None) or result.stopped,
            iterations=tuple(iteration for each in self._solves for iteration in _unbounded(each, first)),
        )
        claim = repair_claim(result, first, audit, ending, fails=bool(audit.failing or self._lasting))
        cured = violations(self._circuit, self._unrepaired.audit, self._band, self._base) if replanned else []
        figures = {
            "plans_solved": len(self._solves) if ending else 0,
            "response_rounds": self._rounds,
            "linear_limits": len(self._limits),
            "unrepaired_cost": round(first.cost or 0.0, DECIMALS),
            "repair_cost": round((result.cost or 0.0) - (first.cost or 0.0), DECIMALS),
        }
        result = replace(result, messages=(*claim, *repair_cause(self._circuit.layout, cured), *result.messages))
        return with_ac_check(result, self._circuit, audit, self._band, self._base, figures)


def _scenarios_under(cuts: list[LinearLimit], trial: _Trial) -> list[int]:
    """Those whose response fails where there is a new limit. The others would only come out the same."""
    settings = set(map(setting_of, cuts))
    steps = (each.operation.step for each in trial.audit.failing)
    responses = {step.set_points.response for step in steps if step.setting in settings}
    return [index for index, response in enumerate(trial.result.responses) if response in responses]


def _unbounded(result: Outcome, first: Outcome) -> Iterator[Iteration]:
    """A bound that was found under linear limits is no bound on the case."""
    return (each if result is first else replace(each, bound=None) for each in result.iterations)
