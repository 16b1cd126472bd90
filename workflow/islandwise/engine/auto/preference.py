"""Among plans of equal cost: the one that stores rather than spills, and then the one whose set-points change least.

Each aim is an LP over the optimal face of the one before, so nothing is traded for it. Commitments stay as they are,
and the plan replaces the incumbent only once it is verified.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from islandwise.case.arrays import Flags, Floats, Ints
from islandwise.case.case import Case
from islandwise.case.plan import Plan
from islandwise.case.tolerances import COST_TOLERANCE, RULE_TOLERANCE
from islandwise.case.units import Generator, Renewable
from islandwise.engine.auto.shared_steps import ContingencyRules
from islandwise.engine.budget import OutOfTime
from islandwise.engine.master import Master
from islandwise.engine.search import Candidate, Search
from islandwise.engine.solvers.highs import WarmLp
from islandwise.engine.solvers.integral import dive
from islandwise.engine.solvers.program import MipLimits, Program, Solution
from islandwise.model.stage import Tag

_ZERO_DUAL = 1e-7  # HiGHS's own tolerance
_THROUGHPUT_WEIGHT = 1e-3  # against a stored kWh: enough that a full battery does not burn PV by cycling
_SMALL_CHANGE = 0.02  # of a unit's rating. In the reweighted sum, any change well above this counts as one
_BRIEFLY = MipLimits(gap=0.01, nodes=50)


def prefer_among_equals(search: Search) -> None:
    best = search.incumbent
    if best is None or not best.resilient or not _set_points(search.case):
        return
    with suppress(OutOfTime):
        for restrict in (_with_outage_rules, _close_to_incumbent):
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
    slack = np.where(plan.integer, 0, 0.01 * RULE_TOLERANCE)  # the incumbent is rounded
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
    if (values := _preferred(search, master, best.plan)) is None:
        return False
    plan = stage.dispatch(values[: len(stage.lower)]).as_written()
    if all(np.allclose(kw, best.plan.kw[name], rtol=0, atol=RULE_TOLERANCE) for name, kw in plan.kw.items()):
        return True
    candidate, _ = search.verify(plan, exact=False)
    if candidate and candidate.resilient and candidate.objective <= best.objective + COST_TOLERANCE:
        search.incumbent = candidate
        return True
    return False


def _preferred(search: Search, master: Master, incumbent: Plan) -> Floats | None:
    stage, program, budget = master.plan, master.program, search.budget
    lp = WarmLp(program)
    for aim in (stage.cost, _waste(master, incumbent)):
        if (solution := lp.solve(aim, budget)).values is None:
            return None
        _keep_to_optimal_face(program, solution)
    # Changes are counted by their size, and then by their size over that of the first answer (Candès, Wakin and Boyd).
    changes, rated_kw = _add_changes(master)
    cost = np.zeros(program.width)
    cost[changes] = 1
    if (values := lp.solve(cost, budget).values) is None:
        return None
    cost[changes] = 1 / (values[changes] + _SMALL_CHANGE * rated_kw)
    if (values := lp.solve(cost, budget).values) is None:
        return None
    undecided = master.integers() & (program.lower < program.upper)
    undecided[stage.switches[0]] = False
    physical = None if undecided.any() else dive(stage, lp, cost, values, lambda _: True, budget)
    if physical is not None:
        return physical
    return search.solve(master, cost, master.integers(), _BRIEFLY, heuristic=True).values


def _keep_to_optimal_face(program: Program, solution: Solution) -> None:
    """By complementary slackness, every optimum holds the bounds that have a dual in this one."""
    for lower, upper, duals in (
        (program.lower, program.upper, solution.column_duals),
        (program.row_lower, program.row_upper, solution.row_duals),
    ):
        assert duals is not None
        at_lower, at_upper = (duals > _ZERO_DUAL) & np.isfinite(lower), (duals < -_ZERO_DUAL) & np.isfinite(upper)
        upper[at_lower], lower[at_upper] = lower[at_lower], upper[at_upper]


def _waste(master: Master, incumbent: Plan) -> Floats:
    """Less what is stored at the end and, if anything is spilled, in each step that has sun or wind."""
    stage, plants = master.plan, master.plan.case.all(Renewable)
    counted: Flags = np.arange(stage.case.steps) == stage.case.steps - 1
    if any((unit.available_kw - incumbent.kw[unit.name] > RULE_TOLERANCE).any() for unit in plants):
        counted |= sum(unit.available_kw for unit in plants) > 0
    factors = -1.0 * (stage.tagged(Tag.STORAGE) & counted[stage.column_step])
    factors[stage.switches[1]] += _THROUGHPUT_WEIGHT * stage.case.step_hours
    return factors


def _set_points(case: Case) -> list[str]:
    return [unit.name for unit in case.units if unit.declaration.states and unit.rated_kw]


def _add_changes(master: Master) -> tuple[Ints, Floats]:
    """A column for the size of each change of a set-point, and the rating of its unit."""
    stage, program, case = master.plan, master.program, master.plan.case
    names = _set_points(case)
    rows = np.add.outer([stage.kw_units.index(name) * case.steps for name in names], np.arange(1, case.steps)).ravel()
    before = stage.kw_matrix.rows_at(rows - 1)
    rise = stage.kw_matrix.rows_at(rows).plus(before.rows, before.columns, -before.values)
    changes, each = program.add_columns(np.zeros(len(rows)), np.inf), np.arange(len(rows))
    program.add_rows(rise.plus(each, changes, -1.0), -np.inf, 0)
    program.add_rows(rise.plus(each, changes, 1.0), 0, np.inf)
    return changes, np.repeat([case.by_name[name].rated_kw for name in names], case.steps - 1)
