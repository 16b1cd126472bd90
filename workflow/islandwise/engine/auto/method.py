"""The default method: a relaxed master proves the bound, and heuristics on it lead to verified plans."""

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.outage import Scenario
from islandwise.case.units import Generator
from islandwise.engine.auto import tuning
from islandwise.engine.auto.fix_and_optimise import FixAndOptimise
from islandwise.engine.auto.preference import prefer_among_equals, preferred
from islandwise.engine.auto.relax_and_fix import RelaxAndFix
from islandwise.engine.extensive import column_and_constraint_generation, longest_outages
from islandwise.engine.goal import Goal, LeastMismatch, shedding_goals
from islandwise.engine.master import Master, TooLarge
from islandwise.engine.recourse.by_rule import is_tight
from islandwise.engine.search import Search
from islandwise.engine.solvers.highs import HighsMip, WarmLp
from islandwise.engine.solvers.integral import solve_integral
from islandwise.engine.solvers.program import MipLimits, Program, Tactic
from islandwise.model.compiled import CompiledStage
from islandwise.model.reach import Reach
from islandwise.model.stage import Role, Tag

_ISLANDED = MipLimits(gap=tuning.ISLANDED_GAP, nodes=tuning.FEW_NODES)
_CAUTIOUS = MipLimits(gap=tuning.CAUTIOUS_GAP, nodes=1)


def auto(search: Search) -> None:
    if not solve_directly(goal := Goal(search)):
        _optimise(goal)
        prefer_among_equals(search)


def _optimise(goal: Goal) -> None:
    search = goal.search
    if not search.case.scenarios:
        column_and_constraint_generation(search, search.exact_master())
        return
    covers = [group.cover(search.case) for group in search.screener.groups]
    dispatchers = [FixAndOptimise(search, [cover for cover, row in covers if row is not None])]
    if any(row is None for _, row in covers):
        dispatchers.insert(0, FixAndOptimise(search, [cover for cover, _ in covers]))
    if not dispatchers[0].is_small and _has_long_outages_within_the_horizon(search.case):
        _offer_islanded_plan(search)
    try:
        RelaxAndFix(goal, dispatchers).run()
    except TooLarge:
        if search.incumbent is None:
            _shedding_under_a_first_plan(search)
        raise
    if search.shedding_proven and not search.resilient_only:
        _least_shedding(search)


def _has_long_outages_within_the_horizon(case: Case) -> bool:
    """Then the best plan is nearly islanded anyway, and fitting a dispatch to all its outages takes long."""
    longest = max(scenario.out_steps for scenario in case.scenarios)
    return case.response_steps == case.steps and longest > max(tuning.LONG_STEPS, case.steps / 2)


def _least_shedding(search: Search) -> None:
    shedding = _shedding_under_a_first_plan(search)
    if shedding is None:
        return
    if search.screener.fell_short:  # where responses are not proved the best, no plan can be
        raise TooLarge
    held = shedding if len(shedding) <= tuning.FEW_SCENARIOS else longest_outages(shedding)
    to_bound = shedding if len(held) < len(shedding) or search.has_integer_recourse else []
    dispatchers = [FixAndOptimise(search, held, may_shed=True)]
    windows = list(map(search.exact_master().outage_window, held))
    to_learn = search.case.scenarios if len(search.case.scenarios) <= tuning.FEW_SCENARIOS else to_bound
    for goal in shedding_goals(search, to_bound):
        for scenario in () if isinstance(goal, LeastMismatch) else to_learn:
            goal.reserves.learn(scenario)
        windows = RelaxAndFix(goal, dispatchers, windows).run()


def _shedding_under_a_first_plan(search: Search) -> list[Scenario] | None:
    """The scenarios that shed under a plan that was made for the longest outages. None if no plan is allowed."""
    master = search.exact_master(soft=True)
    master.add_capacity_rules(search.case.scenarios, compact=True)
    for scenario in longest_outages(search.case.scenarios):
        master.add(master.outage_window(scenario))
    mismatch = np.sum([master.mismatch(level) for level in range(len(master.response.mismatches))], axis=0)
    reserves = master.program.padded(_reserves_kwh(master.plan))
    cost = master.program.padded(master.plan.cost) + search.penalty_per_kwh * (
        mismatch - tuning.RESERVE_REWARD * reserves
    )
    solution = search.solve(master, cost, master.integers(), _CAUTIOUS, heuristic=True)
    if solution.values is None:
        search.budget.require_time()
        return None if solution.status == "infeasible" else list(search.case.scenarios)
    search.fallback = plan = search.plan_of(solution.values)
    _, screening = search.verify(plan, exact=True)
    search.record_round(master, screening)
    return [failure.scenario for failure in screening.failures]


def _reserves_kwh(plan: CompiledStage) -> Floats:
    """What each column holds ready for an outage: the first plan is a cautious one, for a time limit to end with."""
    reserves_kwh, reach = plan.tagged(Tag.STORAGE).astype(float), Reach(plan.case, is_response=False)
    for unit in plan.case.all(Generator):
        if unit.outage_fuel_kwh is None and unit.tank is None:
            reserves_kwh[plan.columns_of(Tag.COMMITMENT, unit.name)] = reach.generator_kw(unit)
    return reserves_kwh * plan.case.step_hours


def _offer_islanded_plan(search: Search) -> None:
    """The plan follows the response to an outage of the whole horizon, so any outage can join that response.

    The first try follows it exactly, and must be able to sell or curtail what the response loses in the network.
    """
    case = search.case
    hardest = max(case.scenarios, key=lambda each: (len(each.lose), each.load_scale, -each.pv_scale))
    all_out = hardest.contingency.lasting(case.steps, spans=True)
    for followed in [()] if case.outages.foresight else [(Tag.POWER, Tag.STORAGE), (Tag.STORAGE,)]:
        master = search.exact_master()
        master.add(master.window(all_out))
        _follow(master, followed)
        if followed and case.grid:
            master.program.upper[master.plan.columns_of(Tag.POWER, case.grid.name)] = 0
        solution = search.solve(master, master.plan.cost, master.integers(), _ISLANDED, heuristic=True)
        if solution.values is not None:
            search.fallback = plan = search.plan_of(solution.values)
            search.screen(plan)
            return


def _follow(master: Master, tags: tuple[Tag, ...]) -> None:
    (block,) = master.blocks.values()
    for family in master.response.families:
        if family.tag in tags and family.role == Role.INHERITED:
            theirs = block.columns[master.response.columns(family.name, family.unit)]
            master.program.add_differences(theirs, np.asarray(master.plan.columns(family.name, family.unit)))


def solve_directly(goal: Goal) -> bool:
    """All that most small sites need: one master that holds every outage's own steps, and one verification.

    It is a relaxation, so its optimum is a bound. False if its plan then fails, or leaves a gap.
    """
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
