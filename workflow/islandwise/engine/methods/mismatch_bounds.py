"""The least mismatch that each scenario has under any plan at all.

One plan can usually hold every scenario to its floor at once, as when an island lacks capacity whatever is done.
The plans that do are then exactly those with the least mismatch, and the search for them is that for resilient ones.
"""

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.outage import Scenario
from islandwise.case.tolerances import SCREENING_KWH
from islandwise.case.units import Generator
from islandwise.engine.master import Floors
from islandwise.engine.methods.column_and_constraint import seeded_soft_master, stop_unless_solved
from islandwise.engine.search import Search
from islandwise.engine.solvers.highs import WarmLp
from islandwise.engine.solvers.program import MipLimits
from islandwise.model.compiled import CompiledStage
from islandwise.model.stage import Tag

_ROUGHLY = MipLimits(gap=0.05, nodes=1)
_ROOM_KWH = 3e-7  # the cheapest plan uses it up: above the LP's tolerance, below the outputs' last decimal
_RESERVE_WEIGHT = 2e-3  # of the penalty: more than the dearest energy, and far less than mismatch


def find_floors(search: Search) -> Floors:
    """Those above zero. None are given where no plan is allowed, which the exact search will tell."""
    floors = {}
    for scenario in _failing_under_a_first_plan(search):
        if (floor_kwh := _floor_kwh(search, scenario)) is None:
            return {}
        if floor_kwh[-1] > SCREENING_KWH:
            floors[scenario] = floor_kwh
        search.tell(f"{len(floors):,} scenarios shed under any plan")
    return floors


def _failing_under_a_first_plan(search: Search) -> list[Scenario]:
    """A cautious one, with generators on and batteries full where they can be, for a time limit to end with."""
    master = seeded_soft_master(search)
    master.add_capacity_rules(search.case.scenarios)
    mismatch = np.sum([master.mismatch(level) for level in range(len(master.response.mismatches))], axis=0)
    reserves = master.program.padded(_reserves_kwh(master.plan))
    cost = master.program.padded(master.plan.cost) + search.penalty_per_kwh * (mismatch - _RESERVE_WEIGHT * reserves)
    solution = search.solve(master, cost, master.integers(), _ROUGHLY)
    if search.budget.left_s == 0:
        stop_unless_solved(search, solution)
    if solution.values is None:
        return list(search.case.scenarios) if solution.status == "stopped" else []
    plan = search.plan_of(solution.values)
    screening = search.screener.exact(plan)
    search.offer(plan, screening)
    search.record_round(master, screening)
    return [failure.scenario for failure in screening.failures]


def _reserves_kwh(plan: CompiledStage) -> Floats:
    """What each column holds ready for an outage."""
    reserves_kwh = plan.tagged(Tag.STORAGE).astype(float)
    for unit in plan.case.all(Generator):
        if unit.outage_fuel_kwh is None:
            reserves_kwh[plan.columns_of(Tag.COMMITMENT, unit.name)] = unit.max_kw
    return reserves_kwh * plan.case.step_hours


def _floor_kwh(search: Search, scenario: Scenario) -> Floats | None:
    """For each level of priority in turn, from the LP relaxation of the plan with this one response."""
    master = search.exact_master(soft=True)
    master.add(scenario)
    lp, floor_kwh = WarmLp(master.program), []
    # Sparing a higher priority may add to the total, so the bound on that comes first.
    if (least_kwh := lp.solve(master.mismatch(-1), search.budget).objective) < np.inf:
        search.mismatch_bound_kwh += max(least_kwh, 0.0)
    for level in range(len(master.response.mismatches)):
        solution = lp.solve(master.mismatch(level), search.budget)
        if solution.values is None:
            return None
        floor_kwh.append(max(solution.objective, 0.0) * (1 + 1e-10) + _ROOM_KWH)
        master.program.add_cap(master.mismatch(level), floor_kwh[-1])
    return np.array(floor_kwh)
