"""A resilient plan found early, so that a stop has something to give: one that never relies on the grid."""

import numpy as np

from islandwise.case.outage import Scenario
from islandwise.engine.master import Master
from islandwise.engine.search import Search
from islandwise.engine.solvers.program import MipLimits
from islandwise.model.stage import Role, Tag

_ROUGHLY = MipLimits(gap=0.1, nodes=50)


def offer_islanded_plan(search: Search) -> None:
    """The plan follows the response to an outage of the whole horizon, so any outage can join that response.

    The first try follows it exactly, and must be able to sell or curtail what the response loses in the network.
    """
    case = search.case
    hardest = max(case.scenarios, key=lambda each: (len(each.lose), each.load_scale, -each.pv_scale))
    all_out = Scenario("x" * case.steps, hardest.lose, hardest.load_scale, hardest.pv_scale, spans=True)
    for followed in [()] if case.outages.foresight else [(Tag.POWER, Tag.STORAGE), (Tag.STORAGE,)]:
        master = search.exact_master()
        master.add(master.window(all_out))
        _follow(master, followed)
        if followed and case.grid:
            master.program.upper[master.plan.columns_of(Tag.POWER, case.grid.name)] = 0
        solution = search.solve(master, master.plan.cost, master.integers(), _ROUGHLY, heuristic=True)
        if solution.values is not None:
            search.screen(search.plan_of(solution.values))
            return


def _follow(master: Master, tags: tuple[Tag, ...]) -> None:
    (block,) = master.blocks.values()
    for family in master.response.families:
        if family.tag in tags and family.role == Role.INHERITED:
            theirs = block.columns[master.response.columns(family.name, family.unit)]
            master.program.add_equalities(theirs, np.asarray(master.plan.columns(family.name, family.unit)))
