"""A case with a feeder, solved so that a time limit is not spent on closing the gap of a plan that then fails."""

import math
from dataclasses import replace

from islandwise.case.case import Case
from islandwise.engine.budget import Budget
from islandwise.engine.options import Options
from islandwise.engine.run import run
from islandwise.feeder.repair.loop import solve_on_feeder
from islandwise.results.outcome import Outcome
from islandwise.verify.verdict import Status

_ROUGH_GAP = 1e-2
_REPAIR_GAP = 1e-3  # the margins of the linear limits cost about as much, and a repaired plan has no proof anyway


def solve_with_feeder(case: Case, options: Options, budget: Budget) -> Outcome:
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
