"""All that most small sites need: one master that holds every outage's own steps, and one verification.

It is a relaxation, so its optimum is a bound. If its plan then fails, or leaves a gap, the rest of `auto` takes over.
"""

import numpy as np

from islandwise.engine.auto import tuning
from islandwise.engine.auto.preference import preferred
from islandwise.engine.goal import Goal
from islandwise.engine.recourse.by_rule import is_tight
from islandwise.engine.solvers.highs import HighsMip, WarmLp
from islandwise.engine.solvers.integral import solve_integral
from islandwise.engine.solvers.program import MipLimits, Program, Tactic
from islandwise.model.stage import Tag


def solve_directly(goal: Goal) -> bool:
    """Whether that settles the goal, with the plan that is preferred among its equals."""
    search, case = goal.search, goal.search.case
    size = len(case.units) * (
        case.steps + sum(each.outage_end - case.first_redispatched(each) for each in case.scenarios)
    )
    if size > tuning.DIRECT_SIZE or case.outages.lock_modes or not isinstance(search.solver, HighsMip):
        return False
    stage = search.plan_stage
    if (stage.tagged(Tag.COMMITMENT) & (stage.lower < stage.upper)).sum() * size > tuning.DIRECT_COMMITMENTS_TIMES_SIZE:
        return False
    master = search.exact_master() if case.scenarios else None
    if master:
        for scenario in case.scenarios:
            master.add(master.outage_window(scenario))
    for _ in range(tuning.DIRECT_ROUNDS):
        program = master.program.copy() if master else Program(stage)
        if not _fix_commitments(goal, lp := WarmLp(program)) or (values := preferred(stage, lp, search.budget)) is None:
            return False
        search.fallback = plan = search.plan_of(values)
        # Learning what a tight outage needs takes less time than proving that this plan fails it.
        tight = (each for each in case.scenarios if goal.reserves.can_learn(each) and is_tight(case, plan, each))
        if master and goal.reserves.tighten(master, tight):
            continue
        screening = search.screen(plan)
        search.record_round(master, screening)
        if not (master and goal.reserves.tighten(master, (failure.scenario for failure in screening.failures))):
            break
    return goal.settled and search.incumbent is not None


def _fix_commitments(goal: Goal, lp: WarmLp) -> bool:
    """At their best, which gives the bound. False if none are found."""
    stage, budget, program = goal.search.plan_stage, goal.search.budget, lp.program
    commitments = program.padded(stage.tagged(Tag.COMMITMENT)) > 0
    if (solution := lp.solve(stage.cost, budget)).values is None:
        return False
    if np.abs(solution.values - solution.values.round())[commitments].max(initial=0) > 1e-9:
        limits = MipLimits(
            gap=tuning.DIRECT_GAP * goal.search.options.gap,
            nodes=tuning.SMALL_MIP_NODES,
            tactic=Tactic.PLAIN,
            confirm=False,
        )
        solution = solve_integral(HighsMip(), program, stage.cost, commitments, limits, budget)
    if solution.values is None:
        return False
    goal.raise_bound(solution.bound)
    program.lower[commitments] = program.upper[commitments] = solution.values[commitments].round()
    return True
