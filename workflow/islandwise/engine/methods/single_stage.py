"""The two methods that solve all scenarios in one MILP."""

from islandwise.case.errors import InputError
from islandwise.engine.master import MAX_ROWS, Master
from islandwise.engine.methods.column_and_constraint import column_and_constraint_generation, least_mismatch
from islandwise.engine.search import Search


def extensive(search: Search) -> None:
    """Section 3.1.1: no mismatch is a constraint. Where that cannot be met, goal programming takes over."""
    column_and_constraint_generation(search, _with_every_scenario(search, soft=False))
    if search.shedding_proven and not search.resilient_only:
        goal(search)


def goal(search: Search) -> None:
    """Section 3.1.2: mismatch is the first objective, and cost the second."""
    least_mismatch(search, _with_every_scenario(search, soft=True))


def _with_every_scenario(search: Search, *, soft: bool) -> Master:
    case, master = search.case, search.exact_master(soft=soft)
    steps = sum(case.steps - case.first_redispatched(scenario) for scenario in case.scenarios)
    if (rows := steps * master.response.matrix.height // case.steps) > MAX_ROWS:
        message = f"one MILP would have {rows:,} rows, past the limit of {MAX_ROWS:,}; use the method auto"
        raise InputError.at(case.name, message, key="outages")
    for scenario in case.scenarios:
        search.tell("building the extensive form")
        master.add(master.window(scenario))
        master.integral.add(scenario)
    return master
