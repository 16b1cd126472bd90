"""A resilient plan found early, so that a time limit has something to give: one that never relies on the grid."""

import numpy as np

from islandwise.case.outage import Scenario
from islandwise.engine.master import Master
from islandwise.engine.methods.column_and_constraint import stop_unless_solved
from islandwise.engine.search import Search
from islandwise.engine.solvers.program import MipLimits
from islandwise.model.stage import Role, Tag

_AIM = MipLimits(gap=0.1, nodes=50)


def offer_islanded_plan(search: Search) -> None:
    """The plan follows the response to an outage of the whole horizon, so any outage can join that response.

    The first try follows it exactly, and must be able to sell or curtail what the response loses in the network.
    """
    case = search.case
    hardest = max(case.scenarios, key=lambda each: (len(each.lose), each.load_scale, -each.pv_scale))
    all_out = Scenario("x" * case.steps, hardest.lose, hardest.load_scale, hardest.pv_scale, spans=True)
    for followed in [()] if case.outages.foresight else [(Tag.POWER, Tag.STORAGE), (Tag.STORAGE,)]:
        master = search.exact_master()
        master.add(all_out)
        _follow(master, all_out, followed)
        if followed and case.grid:
            master.program.upper[master.plan.columns_of(Tag.POWER, case.grid.name)] = 0
        solution = search.solve(master, master.plan.cost, master.integers(), _AIM)
        if search.budget.left_s == 0:
            stop_unless_solved(search, solution)
        if solution.values is not None:
            search.screen(search.plan_of(solution.values))
            return


def _follow(master: Master, scenario: Scenario, tags: tuple[Tag, ...]) -> None:
    copy = master.full_block(scenario)
    assert copy is not None
    for family in master.response.families:
        if family.tag in tags and family.role == Role.INHERITED:
            theirs = copy.columns[master.response.columns(family.name, family.unit)][: scenario.steps]
            master.program.add_equalities(theirs, np.asarray(master.plan.columns(family.name, family.unit)))
