"""Check on the feeder, add linear limits where that fails, and solve again: first the responses, then the plan."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from islandwise.case.case import Case
from islandwise.case.plan import Plan
from islandwise.case.tolerances import DECIMALS
from islandwise.engine.budget import Budget, OutOfTime
from islandwise.engine.options import Options
from islandwise.engine.run import run
from islandwise.feeder.powerflow.circuit import OutOfFlows, open_circuit
from islandwise.feeder.repair.plans import Planner
from islandwise.feeder.repair.responses import Mender, with_new_responses
from islandwise.feeder.repair.trials import Trials, scope_of
from islandwise.feeder.verdict.outcome import with_ac_check
from islandwise.feeder.verdict.violations import violations
from islandwise.feeder.verdict.wording import repair_cause, repair_claim, repair_cost
from islandwise.results.outcome import Outcome, StopReason
from islandwise.verify.verdict import Status

_ROUGH_GAP = 1e-2
_REPAIR_GAP = 1e-3  # the margins of the linear limits cost about as much, and a repaired plan has no proof anyway
_GRACE_S, _GRACE_SHARE = 2.0, 0.1


def solve_with_feeder(case: Case, options: Options, budget: Budget) -> Outcome:
    """A time limit is not spent on closing the gap of a plan that then fails: a rough plan is repaired first."""
    if math.isinf(budget.left_s) or options.gap >= _ROUGH_GAP:
        return _repaired(case, options, budget)[0]
    rough, widest_gap = _repaired(case, replace(options, gap=_ROUGH_GAP), budget)
    if rough.stopped or rough.plan is None or widest_gap <= options.gap:
        return rough
    if budget.left_s == 0:
        return replace(rough, stopped=budget.stop_reason)
    fine = _repaired(case, options, budget)[0]
    if _rank(fine) <= _rank(rough):
        return fine
    return replace(rough, stopped=fine.stopped)


def _repaired(case: Case, options: Options, budget: Budget) -> tuple[Outcome, float]:
    """With the widest gap that any of its solves ended at."""
    solves: list[Outcome] = []

    def solve_once(limited: Case) -> Outcome:
        asked = replace(options, gap=max(options.gap, _REPAIR_GAP)) if solves else options
        solves.append(run(limited, asked, budget, resilient_only=bool(solves) and solves[0].status is Status.RESILIENT))
        return solves[-1]

    result = solve_on_feeder(case, solve_once, budget, options.progress)
    return result, max((each.gap or 0.0 for each in solves), default=0.0)


def _rank(result: Outcome) -> tuple[float, ...]:
    return (list(Status).index(result.status), round(result.mismatch_kwh or 0.0, 2), result.objective or 0.0)


def solve_on_feeder(
    case: Case, solve_once: Callable[[Case], Outcome], budget: Budget, progress: Callable[[str], None] | None
) -> Outcome:
    first = solve_once(case)
    if not first.status.is_operable:
        return first
    with open_circuit(case) as circuit:
        trials = Trials(scope_of(circuit, first, budget, may_replan=True), budget, progress)
        planner, stopped = Planner(trials, solve_once, budget), None
        try:
            ending = planner.replan()
        except OutOfTime:
            stopped, ending = budget.stop_reason, "it was stopped"
        except OutOfFlows:
            ending = f"it gave up after {circuit.solves:,} power flows; with a time limit it searches until that"
        menders = [planner.mender]
        if not budget.interrupted:
            # A plan that the time limit ends with should not be blamed for responses that were never mended.
            grace_s = max(_GRACE_S, _GRACE_SHARE * budget.elapsed_s)
            menders.append(_mend_best(trials, Budget(grace_s) if budget.left_s < grace_s else budget))
        return _report(trials, menders, planner.solves, ending, stopped)


def check_on_feeder(result: Outcome) -> Outcome:
    if not result.status.is_operable:
        return result
    with open_circuit(result.case) as circuit:
        budget = Budget()
        trials = Trials(scope_of(circuit, result, budget, may_replan=False), budget)
        return _report(trials, [_mend_best(trials, budget)])


def mismatch_on_feeder(case: Case, plan: Plan, budget: Budget, *, may_shed: bool) -> float | None:
    """In kWh, as `check` would find it, but within a budget, so it may raise OutOfTime. None if a limit is broken."""
    count = len(case.scenarios)
    unanswered = Outcome(case, Status.UNSOLVED, "check", plan, (None,) * count)
    result, _ = with_new_responses(unanswered, range(count), (), budget, may_shed=may_shed)
    if result is None or not result.status.is_operable:
        return None
    budget.require_time()
    with open_circuit(case) as circuit:
        trials = Trials(scope_of(circuit, result, budget, may_replan=False), budget, may_give_up=True)
        _mend_best(trials, budget)
        best = trials.best
        return None if best.audit.unchecked or best.audit.failing or trials.scope.lasting else best.result.mismatch_kwh


def _mend_best(trials: Trials, budget: Budget) -> Mender:
    """With limits that are drawn around its plan alone."""
    mender = Mender(trials, budget, may_replan=False)
    with suppress(OutOfTime, OutOfFlows):
        mender.mend(trials.best)
    return mender


def _report(
    trials: Trials,
    menders: Sequence[Mender],
    solves: Sequence[Outcome] = (),
    ending: str | None = None,
    stopped: StopReason | None = None,
) -> Outcome:
    """Only the first solve's bounds are proved: the limits may shut out plans that the feeder allows."""
    scope, first, result, audit = trials.scope, trials.scope.first, trials.best.result, trials.best.audit
    replanned = result.plan is not first.plan
    result = replace(
        result,
        case=first.case,
        lower_bound=None if scope.may_shed and result is not first else first.lower_bound,
        shedding_proven=first.shedding_proven,
        mismatch_bound_kwh=first.mismatch_bound_kwh,
        stopped=(stopped if replanned or audit.failing else None) or result.stopped,
        iterations=(*first.iterations, *(replace(each, bound=None) for solve in solves for each in solve.iterations)),
    )
    claim = repair_claim(result, first, audit, ending, fails=bool(audit.failing or scope.lasting))
    cured = violations(scope.circuit, trials.unrepaired.audit, scope.band, scope.base) if replanned else []
    figures = {
        "plans_solved": 1 + len(solves) if ending else 0,
        "response_rounds": sum(each.rounds for each in menders),
        "linear_limits": sum(len(each.limits) for each in menders),
        "unrepaired_cost": round(first.cost or 0.0, DECIMALS),
        "repair_cost": round(repair_cost(result, first), DECIMALS),
    }
    result = replace(result, messages=(*claim, *repair_cause(scope.circuit.layout, cured), *result.messages))
    return with_ac_check(result, scope.circuit, audit, scope.band, scope.base, figures)
