"""One solve of the linear model, from a case to a truthfully labelled result."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from islandwise.case.case import Case
from islandwise.case.look_ahead import repeated_series
from islandwise.case.words import first_few
from islandwise.engine.auto.method import auto
from islandwise.engine.benders import IterationLimit, benders
from islandwise.engine.budget import Budget, OutOfTime
from islandwise.engine.diagnose import diagnose
from islandwise.engine.extensive import extensive, goal
from islandwise.engine.look_ahead import LookAhead
from islandwise.engine.master import TooLarge
from islandwise.engine.options import Options
from islandwise.engine.search import Search
from islandwise.engine.solvers.highs import HighsMip
from islandwise.engine.solvers.program import MipSolver
from islandwise.results.outcome import Outcome, StopReason
from islandwise.verify.verdict import Status

_QUICK_SCENARIOS = 200
_MOST_NAMED = 5
_GRACE_S = 2.0
_NOT_AHEAD = "No plan keeps the rules in the hours ahead as well, so this one takes no account of them."
_UNVERIFIED = "A plan was found, but time ran out before one had passed verification. Raise the time limit."
_METHODS = {"auto": auto, "benders": benders, "extensive": extensive, "goal": goal}


def mip_solver(options: Options) -> MipSolver:
    if options.solver == HighsMip.name:
        return HighsMip(options.threads)
    from islandwise.engine.solvers.pyomo_solver import PyomoMip  # loads all of Pyomo's plugins

    return PyomoMip(options.solver)


def _offer_last_plan(search: Search) -> None:
    """Past the limit, so only where it is the one plan there is, or is quick to verify and may be better."""
    plan, best = search.fallback, search.incumbent
    if plan is None or (best and (best.plan is plan or len(search.case.scenarios) > _QUICK_SCENARIOS)):
        return
    if best is None or not best.resilient:
        search.offer(plan, search.screener.exact(plan, search.overtime))
    elif search.objective_of(plan) < best.objective:
        screening = search.screener.screen(plan, Budget(_GRACE_S))
        if not screening.failures:
            search.offer(plan, screening)


def _reasons(search: Search) -> tuple[str, ...]:
    try:
        return tuple(diagnose(search))
    except OutOfTime:
        return ("no plan keeps the rules",)


def run(case: Case, options: Options, budget: Budget, *, resilient_only: bool = False) -> Outcome:
    """With `resilient_only`, it may end as soon as no plan can be resilient, and then tells nothing more."""
    search = Search(case, options, mip_solver(options), budget, resilient_only=resilient_only)
    stopped = None
    try:
        _METHODS[options.method](search)
    except OutOfTime:
        stopped = budget.stop_reason
    except IterationLimit:
        stopped = StopReason.ITERATION_LIMIT
    except TooLarge:
        stopped = StopReason.SIZE_LIMIT if budget.left_s else budget.stop_reason
    if stopped:
        with suppress(OutOfTime):
            _offer_last_plan(search)
    best = search.incumbent
    if best is None and not stopped and case.look_ahead_steps:
        alone = run(replace(case, look_ahead_hours=0), options, budget, resilient_only=resilient_only)
        return replace(alone, case=case).adding(messages=[_NOT_AHEAD] if alone.plan else [])
    # The bound on resilient plans says nothing of a plan that sheds.
    bounded = math.isfinite(search.bound) and (best is None or best.resilient or search.shedding_proven)
    outcome = Outcome(
        case=case,
        status=best.verdict.status if best else Status.UNSOLVED if stopped else Status.INFEASIBLE,
        method=options.method,
        plan=best.plan if best else None,
        responses=tuple(best.responses) if best else (),
        verdict=best.verdict if best else None,
        lower_bound=min(search.bound, best.objective if best else math.inf) if bounded else None,
        stopped=None if search.closed else stopped,
        shedding_proven=search.shedding_proven and best is not None and not best.resilient,
        mismatch_bound_kwh=search.mismatch_bound_kwh,
        iterations=tuple(search.iterations),
        messages=() if best or stopped or resilient_only else _reasons(search),
        solver=f"{search.solver.name} {search.solver.version}",
    )
    if best is None and stopped is StopReason.TIME_LIMIT and search.fallback:
        return outcome.adding(messages=[_UNVERIFIED])
    if best is None or search.look_ahead is None:
        return outcome
    return replace(outcome, longer_objective=best.objective).adding(messages=_on_hours_ahead(case, search.look_ahead))


def _on_hours_ahead(case: Case, look_ahead: LookAhead) -> Iterator[str]:
    hours = f"the {case.look_ahead_hours:g} h after the horizon"
    if names := [" ".join(filter(None, place)) for place in repeated_series(case)]:
        yield f"To look at {hours}, the last day repeats where data end: {first_few(names, _MOST_NAMED)}."
    if look_ahead.unavoidable_kwh:
        yield f"Trouble ahead: whatever is done now, no plan for {hours} can serve the load through all their outages."
