"""Lower bounds on mismatch: the least that a scenario has under any plan at all.

One plan can usually hold every scenario to its bound at once, as when an island lacks capacity whatever is done. A
master then needs blocks for only a few of the scenarios that shed, however many they are.
"""

from collections.abc import Sequence

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.outage import Scenario
from islandwise.engine.master import Master, MismatchBounds
from islandwise.engine.search import Search
from islandwise.engine.solvers.highs import WarmLp


def mismatch_bounds(search: Search, scenarios: Sequence[Scenario]) -> MismatchBounds:
    """For all the case's scenarios: worked out for these, and zero for the others."""
    bounds_kwh, total_kwh = dict(search.zero_mismatch(search.case.scenarios)), 0.0
    for count, scenario in enumerate(scenarios):
        search.tell(f"bounding the mismatch of scenario {count + 1:,} of the {len(scenarios):,} that shed")
        bounds_kwh[scenario] = _least_kwh(search, scenario)
        total_kwh += bounds_kwh[scenario][-1]
        search.raise_mismatch_bound(len(bounds_kwh[scenario]) - 1, total_kwh)
    return bounds_kwh


def _least_kwh(search: Search, scenario: Scenario) -> Floats:
    """For each level of priority on its own, from the LP relaxation of the plan with this one response."""
    master = Master(search.plan_stage, search.response_stage, search.budget, search.zero_mismatch([scenario]))
    master.add(master.window(scenario))
    lp, levels = WarmLp(master.program), range(len(master.response.mismatches))
    least_kwh = np.array([lp.solve(master.mismatch(level), search.budget).objective for level in levels])
    return np.where(np.isfinite(least_kwh), np.maximum(least_kwh, 0), 0)
