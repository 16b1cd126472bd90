"""Check on the feeder, add linear limits where that fails, and solve again: first the responses, then the plan."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from islandwise.case.case import Case
from islandwise.case.errors import SolverError
from islandwise.case.feeder import LinearLimit
from islandwise.case.tolerances import RESILIENT_KWH
from islandwise.engine.budget import Budget, OutOfTime
from islandwise.engine.recourse.screening import Screener
from islandwise.feeder.powerflow.audit import Audit, Auditor
from islandwise.feeder.powerflow.circuit import Circuit, open_circuit
from islandwise.feeder.repair.cuts import Cutter
from islandwise.feeder.tables import with_ac_report
from islandwise.model.build import build_response
from islandwise.model.compiled import compile_stage
from islandwise.outcome import Iteration, Outcome
from islandwise.verify.verdict import judge

_MOST_PLANS, _MOST_SOLVES = 15, 100
_MOST_RESPONSE_ROUNDS = 25  # for one plan
_ROUNDS_FOR_A_DOOMED_PLAN = 2  # they find limits more cheaply than a new plan does
_MOST_FRESH_STARTS = 2
_FLOWS_PAST_THE_TIME = 2000
_GRACE_S, _GRACE_SHARE = 2.0, 0.1
_QUIET_S = 3
_WITH_A_PLAN = ("resilient", "shedding")


def solve_on_feeder(
    case: Case, solve_once: Callable[[Case], Outcome], budget: Budget, progress: Callable[[str], None] | None
) -> Outcome:
    first = solve_once(case)
    if first.status not in _WITH_A_PLAN:
        return first
    with open_circuit(case) as circuit:
        repair = _Repair(circuit, first, budget, progress, may_replan=True)
        try:
            ending = repair.replan(solve_once)
        except OutOfTime:
            repair.stopped, ending = "interrupt" if budget.interrupted else "time_limit", "it was stopped"
        if repair.best.audit.failing_responses and not budget.interrupted:
            # A plan that the time limit ends with should not be blamed for responses that were never mended.
            grace_s = max(_GRACE_S, _GRACE_SHARE * budget.elapsed_s)
            repair.mend_best(Budget(grace_s) if budget.left_s < grace_s else budget)
        return repair.report(ending)


def check_on_feeder(result: Outcome) -> Outcome:
    if result.status not in _WITH_A_PLAN:
        return result
    with open_circuit(result.case) as circuit:
        repair = _Repair(circuit, result, Budget(), None, may_replan=False)
        repair.respond(repair.best)
        return repair.report(None)


@dataclass(frozen=True, eq=False)
class _Trial:
    result: Outcome
    audit: Audit

    @property
    def rank(self) -> tuple[float, ...]:
        """The least is the best."""
        mismatch_kwh = round(self.result.mismatch_kwh or 0.0, 2)
        return (self.audit.unchecked > 0, self.audit.severity, mismatch_kwh, self.result.objective or 0.0)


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
    ) -> None:
        self._circuit, self._first, self._budget, self._progress = circuit, first, budget, progress
        self._case, self._may_shed = first.case, first.status == "shedding"
        self._auditor, self._cutter = Auditor(circuit), Cutter(circuit, may_shed=self._may_shed, may_replan=may_replan)
        self._may_replan = may_replan
        self._limits: list[LinearLimit] = []
        self._solves = [first]
        self._rounds = 0
        self._elapsed_s = lambda: budget.elapsed_s
        self.stopped: str | None = None
        self.best = self._audited(first)

    def _audited(self, result: Outcome) -> _Trial:
        def give_up() -> bool:
            """A plan is called resilient only after a whole check, however late."""
            return self._may_shed and self._budget.left_s == 0 and self._circuit.solves > _FLOWS_PAST_THE_TIME

        assert result.plan
        trial = _Trial(result, self._auditor.audit(result.plan, result.responses, give_up))
        if self._progress and trial.audit.failing and self._elapsed_s() > _QUIET_S:
            news = f"{len(trial.audit.failing):,} of {len(trial.audit.all):,} states break the feeder's limits"
            self._progress(f"{self._elapsed_s():5.0f} s  plan {result.objective:,.2f}: {news}")
        return trial

    def _tried(self, result: Outcome) -> _Trial:
        trial = self._audited(result)
        self.best = min(self.best, trial, key=lambda each: each.rank)
        return trial

    def replan(self, solve_once: Callable[[Case], Outcome]) -> str:
        """Returns why it ended, for the case that violations are left."""
        trial, plans, fresh_starts = self.best, 1, 0
        while True:
            known = len(self._limits)
            last, needs_plan = self.respond(trial)
            sheds_more = (last.result.mismatch_kwh or 0.0) > 1.001 * (trial.result.mismatch_kwh or 0.0) + RESILIENT_KWH
            if not needs_plan and not (self._may_shed and sheds_more):
                return "no dispatch of the units was found that cures what is left"
            if (plans := plans + 1) > _MOST_PLANS:
                return f"it gave up after {_MOST_PLANS} plans"
            result = self._solved(solve_once)
            if result is None and known and fresh_starts < _MOST_FRESH_STARTS:
                # Limits drawn around earlier plans may be too strict for this one.
                self._limits, fresh_starts = self._limits[known:], fresh_starts + 1
                result = self._solved(solve_once)
            if result is None:
                result = self._solved_without_blocking_steps(solve_once)
            if result is None:
                return "with its linear limits no plan is left" + ("" if self._may_shed else " that sheds nothing")
            trial = self._tried(result)

    def _solved_without_blocking_steps(self, solve_once: Callable[[Case], Outcome]) -> Outcome | None:
        """Where taps move, a voltage has a cure on either side. Find, by halving, the steps that took a dead end."""
        limits = self._limits
        if not (suspects := sorted({limit.step for limit in limits} & self._cutter.stepped)):
            return None
        self._limits = [limit for limit in limits if limit.step not in suspects]
        result = self._solved(solve_once) if self._limits else self._first
        pending = _halves(suspects)
        while result and pending:
            steps, kept = pending.pop(), self._limits
            self._limits = kept + [limit for limit in limits if limit.step in steps]
            if (
                len(self._limits) < len(limits)
                and len(self._solves) < _MOST_SOLVES
                and (found := self._solved(solve_once))
            ):
                result = found
                continue
            self._limits = kept
            if len(steps) > 1:
                pending += _halves(steps)
            else:
                self._cutter.reconsider(steps)
        return result

    def mend_best(self, budget: Budget) -> None:
        """As `check` would: with limits drawn around this plan alone."""
        limits, self._limits = self._limits, []
        self._budget, self._may_replan = budget, False
        self._cutter = Cutter(self._circuit, may_shed=self._may_shed, may_replan=False)
        with suppress(OutOfTime):
            self.respond(self.best)
        self._limits += limits

    def _solved(self, solve_once: Callable[[Case], Outcome]) -> Outcome | None:
        self._budget.require_time()
        try:
            result = solve_once(replace(self._case, limits=tuple(self._limits)))
        except SolverError:  # a repair that fails must not lose the plan that is there
            return None
        self._solves.append(result)
        if result.status in ("resilient", self._first.status):
            return result
        self._budget.require_time()
        return None

    def respond(self, trial: _Trial) -> tuple[_Trial, bool]:
        """Hold the plan and mend its responses. Also tells whether there are limits that only a new plan can keep."""
        needs_plan, rounds_left = False, _MOST_RESPONSE_ROUNDS
        while cuts := self._cutter.cuts(trial.audit, self._budget):
            self._limits += cuts
            needs_plan |= any(cut.lost is None for cut in cuts)
            if self._may_replan and needs_plan:
                rounds_left = min(rounds_left, _ROUNDS_FOR_A_DOOMED_PLAN)
            if not rounds_left:
                return trial, True
            result, stuck = self._with_new_responses(trial)
            needs_plan, rounds_left = needs_plan or stuck, rounds_left - 1
            if result is None:
                break
            trial = self._tried(result)
        return trial, needs_plan

    def _with_new_responses(self, trial: _Trial) -> tuple[Outcome | None, bool]:
        """Responses that pass are kept, as are those for which the limits leave no better. Tells if there are such."""
        old, case = trial.result, self._case
        failing = [index for index, response in enumerate(old.responses) if response in trial.audit.failing_responses]
        if not failing:
            return None, False
        assert old.plan
        self._rounds += 1
        limited = replace(case, scenarios=tuple(case.scenarios[index] for index in failing), limits=tuple(self._limits))
        found = Screener(compile_stage(build_response(limited))).exact(old.plan, self._budget).responses
        usable = {
            each
            for each in set(found)
            if each and (self._may_shed or each.mismatch_kwh(case.step_hours) <= RESILIENT_KWH)
        }
        responses = list(old.responses)
        for index, response in zip(failing, found, strict=True):
            if response in usable:
                responses[index] = response
        verdict = judge(case, old.plan, responses)
        if not usable or verdict.status not in ("resilient", self._first.status):
            return None, True
        return replace(old, responses=tuple(responses), verdict=verdict, status=verdict.status), usable != set(found)

    def report(self, ending: str | None) -> Outcome:
        first, result = self._first, self.best.result
        replanned = result.plan is not first.plan
        result = replace(
            result,
            case=self._case,
            # Only the first solve's bounds are proved: the limits may shut out plans that the feeder allows.
            lower_bound=None if self._may_shed and result is not first else first.lower_bound,
            shedding_proven=first.shedding_proven,
            mismatch_bound_kwh=first.mismatch_bound_kwh,
            stopped=(self.stopped if replanned or self.best.audit.failing else None) or result.stopped,
            iterations=tuple(iteration for each in self._solves for iteration in _unbounded(each, first)),
        )
        result = replace(result, messages=(*self._claim(result, ending, replanned=replanned), *result.messages))
        figures = {
            "plans_solved": len(self._solves) if ending else 0,
            "response_rounds": self._rounds,
            "linear_limits": len(self._limits),
            "unrepaired_cost": round(first.cost or 0.0, 6),
        }
        return with_ac_report(result, self._circuit, self.best.audit, figures)

    def _claim(self, result: Outcome, ending: str | None, *, replanned: bool) -> Iterator[str]:
        first = self._first
        if self.best.audit.failing and ending:
            yield f"The repair ended because {ending}. That does not prove that no plan passes on this feeder."
        elif self.best.audit.failing:
            if self.best.audit.failing_responses:
                yield "No responses were found that pass with this plan, which does not prove that there are none."
        elif self._may_shed and (result.mismatch_kwh or 0.0) > (first.mismatch_kwh or 0.0) + RESILIENT_KWH:
            yield (
                f"Without the feeder's limits the mismatch is {first.mismatch_kwh:,.2f} kWh. "
                "Any more comes from linear limits drawn from power flows, and is not proved unavoidable."
            )
        elif replanned and not self._may_shed:
            bound = f"by at most {result.gap:.2%}" if result.gap is not None else "by an unknown amount"
            yield (
                f"The plan was repaired to pass on the feeder; before, it cost {first.cost:,.2f}. The search was "
                f"within linear limits drawn from power flows, so another plan that passes may be cheaper, {bound}."
            )


def _halves(steps: list[int]) -> list[list[int]]:
    return [half for half in (steps[: len(steps) // 2], steps[len(steps) // 2 :]) if half]


def _unbounded(result: Outcome, first: Outcome) -> Iterator[Iteration]:
    """A bound that was found under linear limits is no bound on the case."""
    return (each if result is first else replace(each, bound=None) for each in result.iterations)
