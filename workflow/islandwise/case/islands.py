"""The parts of a site that no working tie joins to a working grid."""

import numpy as np

from islandwise.case.arrays import Flags
from islandwise.case.case import Case
from islandwise.case.outage import Scenario
from islandwise.case.units import Tie, Unit

Island = tuple[str, ...]  # its nodes


def islands(case: Case, scenario: Scenario | None = None) -> dict[Island, Flags]:
    """Each with the steps in which it is one: in a response or, with no scenario, in the plan."""
    steps, grid, ties = scenario.steps if scenario else case.steps, case.grid, case.all(Tie)
    has_grid = ~scenario.lost(grid.name) if scenario and grid else np.full(steps, grid is not None)
    if not case.separate_balances:
        return {} if has_grid.all() else {case.nodes: ~has_grid}
    working = np.array([has_grid, *(tie.closed_in(scenario, case.horizon) for tie in ties)]).T
    found: dict[Island, Flags] = {}
    for state in {row.tobytes(): row for row in working}.values():
        part_of: dict[str, Island] = {node: (node,) for node in case.nodes}
        for one, other in (tie.between for tie, is_closed in zip(ties, state[1:], strict=True) if is_closed):
            joined = tuple(sorted({*part_of[one], *part_of[other]}))
            part_of |= dict.fromkeys(joined, joined)
        fed = part_of[case.node_of(grid.microgrid)] if grid and state[0] else None
        for island in dict.fromkeys(part for part in part_of.values() if part != fed):
            found[island] = found.get(island, False) | (working == state).all(axis=1)
    return found


def units_in(case: Case, island: Island) -> list[Unit]:
    return [unit for unit in case.units if case.node_of(unit.microgrid) in island]
