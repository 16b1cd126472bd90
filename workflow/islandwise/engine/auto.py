"""The default method. A small relaxed master gives the bound and the commitments; a repair gives the plan."""

from islandwise.case.scenarios import Scenario
from islandwise.engine.budget import OutOfTime
from islandwise.engine.generation import cheapest_resilient, least_mismatch
from islandwise.engine.master import Master
from islandwise.engine.repair import Repair, commitments
from islandwise.engine.search import Search
from islandwise.model.pools import identical_units


def auto(search: Search) -> None:
    windows = _relax_and_repair(search) if search.case.scenarios else []
    if not search.closed and not search.none_resilient:
        master = search.exact_master()
        master.add_capacity_rules(search.case.scenarios)
        for scenario, stop in windows:
            master.add(scenario, stop=stop)
        cheapest_resilient(search, master, set())
    if search.none_resilient:
        least_mismatch(search, search.exact_master(soft=True), set())


def _relax_and_repair(search: Search) -> list[tuple[Scenario, int]]:
    """Go on while the relaxation can be tightened. Returns the windows that it needed."""
    case = search.case
    pools = identical_units(case, ("generator", "battery", "flexible_load"))
    master = Master(search.plan_template.pooled(pools), search.response_template.pooled(pools))
    master.add_capacity_rules(case.scenarios)
    covers = [group.cover(case) for group in search.assessor.groups]
    by_covers = Repair(search, [cover for cover, _ in covers]) if any(row is None for _, row in covers) else None
    repair = Repair(search)
    windows: list[tuple[Scenario, int]] = []
    while True:
        solution = search.solve_for_bound(master, master.integers())
        if solution.status == "stopped":
            raise OutOfTime
        if solution.values is None or search.closed:
            search.record_round(master, None)
            return windows
        held = commitments(master.plan, solution.values)
        outcome = by_covers.run(held) if by_covers else None
        if outcome is None or not search.closed:
            outcome = repair.run(held)
        search.record_round(master, outcome.assessment)
        if search.closed:
            return windows
        most, before = len(windows) + max(1, len(windows)), len(windows)
        for scenario, stop in outcome.needed:
            if len(windows) < most and master.add(scenario, stop=stop):
                windows.append((scenario, stop))
        if len(windows) == before:
            return windows
