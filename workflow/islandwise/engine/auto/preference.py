"""Among plans of equal cost: the one that stores rather than spills, and then the one whose set-points change least.

Each aim is an LP over the optimal face of the one before, so nothing is traded for it. Commitments stay as they are,
and the plan replaces the incumbent only once it is verified.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from islandwise.case.arrays import Flags, Floats, Ints
from islandwise.case.case import Case
from islandwise.case.tolerances import COST_TOLERANCE, DECIMALS, RESILIENT_KWH, ROUNDING_TOLERANCE, RULE_TOLERANCE
from islandwise.case.units import Generator, Renewable, Tie
from islandwise.engine.auto import tuning
from islandwise.engine.auto.shared_steps import ContingencyRules
from islandwise.engine.budget import Budget, OutOfTime
from islandwise.engine.master import Master
from islandwise.engine.search import Candidate, Search
from islandwise.engine.solvers.highs import WarmLp
from islandwise.engine.solvers.integral import dive
from islandwise.engine.solvers.program import MipLimits, Program, Solution
from islandwise.model.compiled import CompiledStage
from islandwise.model.matrix import Matrix
from islandwise.model.stage import Tag

_ZERO_DUAL = 1e-7  # HiGHS's own tolerance
_BRIEFLY = MipLimits(gap=tuning.PREFERENCE_GAP, nodes=tuning.FEW_NODES)


def prefer_among_equals(search: Search) -> None:
    best = search.incumbent
    # Every scenario that sheds takes long to verify again.
    if best is None or (best.verdict.mismatch_kwh > RESILIENT_KWH).sum() > tuning.FEW_SCENARIOS:
        return
    with suppress(OutOfTime):
        for restrict in (_with_outage_rules, _close_to_incumbent) if best.resilient else (_close_to_incumbent,):
            if _replaced(search, best, restrict):
                return


def _with_outage_rules(master: Master, incumbent: Floats) -> None:
    """These are a relaxation, so the plan may still fail."""
    if scenarios := master.plan.case.scenarios:
        ContingencyRules(master, scenarios, may_shed=False)


def _close_to_incumbent(master: Master, incumbent: Floats) -> None:
    """No less in store, the same from each generator, and the modes that are on: little that a response could miss."""
    plan, program = master.plan, master.program
    generators = {unit.name for unit in plan.case.all(Generator)}
    at_least = plan.tagged(Tag.STORAGE, Tag.MODE)
    same = plan.where(lambda family: family.tag is Tag.POWER and family.unit in generators)
    was_rounded = np.abs(incumbent - incumbent.round(DECIMALS - 2)) > 1e-9  # and so may lie just outside the rules
    slack = ROUNDING_TOLERANCE * was_rounded
    program.lower[at_least | same] = np.clip(incumbent - slack, plan.lower, plan.upper)[at_least | same]
    program.upper[same] = np.clip(incumbent + slack, plan.lower, plan.upper)[same]


def _replaced(search: Search, best: Candidate, restrict: Callable[[Master, Floats], None]) -> bool:
    """True too if the incumbent is as good as any within this restriction."""
    master = search.exact_master()
    stage, program = master.plan, master.program
    incumbent = stage.inherited(best.plan)
    kept = stage.tagged(Tag.COMMITMENT, *[Tag.MODE] * search.case.outages.lock_modes)
    program.lower[: len(kept)][kept] = program.upper[: len(kept)][kept] = incumbent[kept]
    restrict(master, incumbent)
    if (found := _relaxed_preference(stage, lp := WarmLp(program), search.budget)) is None:
        return False
    if (values := _physical(stage, lp, *found, search.budget)) is None:
        values = search.solve(master, found[0], master.integers(), _BRIEFLY, heuristic=True).values
    if values is None:
        return False
    plan = stage.dispatch(_with_least_tie_flow(stage, values)).as_written()
    if all(np.allclose(kw, best.plan.kw[name], rtol=0, atol=RULE_TOLERANCE) for name, kw in plan.kw.items()):
        return True
    candidate, _ = search.verify(plan, exact=not best.resilient)
    is_as_safe = candidate and (
        candidate.resilient or (not best.resilient and candidate.keeps_to([*best.mismatch_kwh]))
    )
    if candidate and is_as_safe and candidate.objective <= best.objective + COST_TOLERANCE:
        search.incumbent = candidate
        return True
    return False


def preferred(stage: CompiledStage, lp: WarmLp, budget: Budget) -> Floats | None:
    """Of a program that begins with the plan, and has its commitments fixed. None if rounding finds no modes for it."""
    found = _relaxed_preference(stage, lp, budget)
    values = None if found is None else _physical(stage, lp, *found, budget)
    return None if values is None else _with_least_tie_flow(stage, values)


def _with_least_tie_flow(stage: CompiledStage, values: Floats) -> Floats:
    """The plan's values. Ties are lossless, so power could otherwise circle a ring of them for nothing."""
    values, ties = values[: len(stage.lower)], {tie.name for tie in stage.case.all(Tie)}
    if len(ties) < 2:
        return values
    is_flow = stage.where(lambda family: family.tag is Tag.POWER and family.unit in ties)
    program, flows = Program(stage).fixing(~is_flow, values[~is_flow]), np.flatnonzero(is_flow)
    sizes = _add_sizes(program, Matrix(np.arange(len(flows)), flows, np.ones(len(flows)), len(flows)))
    least = WarmLp(program).solve(np.append(np.zeros(len(values)), np.ones(len(sizes)))).values
    return values if least is None else least[: len(values)]


def _relaxed_preference(stage: CompiledStage, lp: WarmLp, budget: Budget) -> tuple[Floats, Floats] | None:
    """The last aim, and its optimum. The program is left at the optimal face of the aims before."""
    program = lp.program
    if (cheapest := lp.solve(stage.cost, budget)).values is None:
        return None
    _keep_to_optimal_face(program, cheapest)
    if (fullest := lp.solve(_waste(stage, cheapest.values), budget)).values is None:
        return None
    _keep_to_optimal_face(program, fullest)
    # Changes are counted by their size, and then by their size over that of the first answer (Candès, Wakin and Boyd).
    changes, rated_kw = _add_changes(stage, program)
    cost = np.zeros(program.width)
    cost[changes] = 1
    if (values := lp.solve(cost, budget).values) is None:
        return None
    cost[changes] = 1 / (values[changes] + tuning.SMALL_CHANGE * rated_kw)
    return None if (values := lp.solve(cost, budget).values) is None else (cost, values)


def _physical(stage: CompiledStage, lp: WarmLp, cost: Floats, values: Floats, budget: Budget) -> Floats | None:
    undecided = stage.integer & (lp.program.lower < lp.program.upper)[: len(stage.lower)]
    undecided[stage.switches[0]] = False
    return None if undecided.any() else dive(stage, lp, cost, values, lambda _: True, budget)


def _keep_to_optimal_face(program: Program, solution: Solution) -> None:
    """By complementary slackness, every optimum holds the bounds that have a dual in this one."""
    for lower, upper, duals in (
        (program.lower, program.upper, solution.column_duals),
        (program.row_lower, program.row_upper, solution.row_duals),
    ):
        assert duals is not None
        at_lower, at_upper = (duals > _ZERO_DUAL) & np.isfinite(lower), (duals < -_ZERO_DUAL) & np.isfinite(upper)
        upper[at_lower], lower[at_upper] = lower[at_lower], upper[at_upper]


def _waste(stage: CompiledStage, cheapest: Floats) -> Floats:
    """Less what is stored at the end and, if anything is spilled, in each step that has sun or wind."""
    plants, kw = stage.case.all(Renewable), stage.dispatch(cheapest[: len(stage.lower)]).kw
    counted: Flags = np.arange(stage.case.steps) == stage.case.steps - 1
    if any((unit.available_kw - kw[unit.name] > RULE_TOLERANCE).any() for unit in plants):
        counted |= sum(unit.available_kw for unit in plants) > 0
    factors = np.where(stage.tagged(Tag.STORAGE) & counted[stage.column_step], -1.0, 0.0)
    factors[stage.switches[1]] += tuning.THROUGHPUT_WEIGHT * stage.case.step_hours
    return factors


def _set_points(case: Case) -> list[str]:
    return [unit.name for unit in case.units if unit.declaration.states and unit.rated_kw]


def _add_changes(stage: CompiledStage, program: Program) -> tuple[Ints, Floats]:
    """A column for the size of each change of a set-point, and the rating of its unit."""
    case, names = stage.case, _set_points(stage.case)
    tops = np.array([stage.kw_units.index(name) * case.steps for name in names], dtype=np.int64)
    rows = np.add.outer(tops, np.arange(1, case.steps)).ravel()
    before = stage.kw_matrix.rows_at(rows - 1)
    rise = stage.kw_matrix.rows_at(rows).plus(before.rows, before.columns, -before.values)
    return _add_sizes(program, rise), np.repeat([case.by_name[name].rated_kw for name in names], case.steps - 1)


def _add_sizes(program: Program, amounts: Matrix) -> Ints:
    """For each row, a column that is at least its absolute value."""
    sizes, each = program.add_columns(np.zeros(amounts.height), np.inf), np.arange(amounts.height)
    program.add_rows(amounts.plus(each, sizes, -1.0), -np.inf, 0)
    program.add_rows(amounts.plus(each, sizes, 1.0), 0, np.inf)
    return sizes
