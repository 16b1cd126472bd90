"""The default method. A small relaxed master gives the bound and the commitments; a repair gives the plan."""

import math

from islandwise.case.outage import Scenario
from islandwise.case.units import Behaviour, Generator
from islandwise.engine.budget import OutOfTime
from islandwise.engine.heuristics.first_plan import offer_islanded_plan
from islandwise.engine.heuristics.fix_and_optimise import Commitments, Outcome, Repair, commitments
from islandwise.engine.master import Master
from islandwise.engine.methods.column_and_constraint import (
    column_and_constraint_generation,
    least_mismatch,
    seeded_soft_master,
)
from islandwise.engine.methods.mismatch_bounds import find_floors
from islandwise.engine.search import Search
from islandwise.engine.solvers.program import MipLimits
from islandwise.model.clusters import identical_units
from islandwise.model.compiled import Clusters
from islandwise.model.stage import Tag

_GROWTH = 1.3
_HASTY, _THOROUGH = MipLimits(nodes=50), MipLimits(hard=True)
_PATIENCE = 5  # iterations of a small case without a resilient plan


def auto(search: Search) -> None:
    if not search.case.scenarios:
        column_and_constraint_generation(search, search.exact_master(), set())
        return
    _Auto(search).run()
    if not search.shedding_proven or search.resilient_only:
        return
    if floors := find_floors(search):
        with search.held_to(floors) as inner:
            _Auto(inner).run()
        if math.isfinite(inner.upper_bound):
            return
    least_mismatch(search, seeded_soft_master(search), set())


class _Auto:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._windows: list[tuple[Scenario, int]] = []  # what the repairs have shown the bound to need
        self._effort = _HASTY  # while hasty masters lead to better plans, the proof can wait
        self._longest_repair_s = 0.0
        self._repair = Repair(search)
        made_up = any(row is None for _, row in search.covers)
        self._repair_of_covers = Repair(search, [cover for cover, _ in search.covers]) if made_up else None

    @property
    def _settled(self) -> bool:
        return self._search.closed or self._search.shedding_proven

    def run(self) -> None:
        """Each stage relaxes less than the one before, and is entered only if that one could not close the gap."""
        search = self._search
        if search.incumbent is None and not (self._repair_of_covers or self._repair).small:
            offer_islanded_plan(search)
        if search.floors and search.incumbent:
            self._repaired({unit.name: search.incumbent.plan.state[unit.name] for unit in search.case.all(Generator)})
        all_pools = identical_units(search.case)
        some_pools = identical_units(search.case, apart=[Behaviour.DISPATCHABLE])
        for clusters in [all_pools] if all_pools == some_pools else [all_pools, some_pools]:
            if not self._settled:
                self._relax_and_repair(self._master(clusters))
        if not self._settled:
            column_and_constraint_generation(search, self._master({}), set())

    def _master(self, clusters: Clusters) -> Master:
        search = self._search
        plan, response = search.plan_stage.clustered(clusters), search.response_stage.clustered(clusters)
        master = Master(plan, response, floors=search.floors)
        master.add_capacity_rules(search.case.scenarios)
        for scenario, stop in self._windows:
            master.add(scenario, stop=stop)
        return master

    def _relax_and_repair(self, master: Master) -> None:
        """Go on while the relaxation gets tighter or the plan cheaper. Only commitments are integers here."""
        search = self._search
        is_commitment = master.plan.tagged(Tag.COMMITMENT)
        while True:
            integer = master.program.padded(is_commitment.astype(float)) > 0
            # A master that the time limit stops still has commitments worth a repair.
            with search.budget.keeping_back(min(1.5 * self._longest_repair_s, search.budget.left_s / 4)):
                solution = search.solve_for_bound(master, integer, self._effort)
                out_of_time = search.budget.left_s == 0
            best_before, outcome = search.upper_bound, Outcome(None, [])
            if solution.values is not None and not search.closed:
                search.budget.require_time()
                began_s = search.budget.elapsed_s
                outcome = self._repaired(commitments(master.plan, solution.values))
                self._longest_repair_s = max(self._longest_repair_s, search.budget.elapsed_s - began_s)
            search.record_round(master, outcome.screening)
            if self._settled:
                return
            if out_of_time:
                raise OutOfTime
            tighter, cheaper = self._tighten(master, outcome), search.upper_bound < best_before
            if solution.status == "stopped" and self._effort is _HASTY:
                if not tighter or (best_before < math.inf and not cheaper):
                    self._effort = _THOROUGH
            elif not (tighter or cheaper):
                return
            if len(search.iterations) == _PATIENCE and search.incumbent is None and self._repair.small:
                offer_islanded_plan(search)

    def _repaired(self, held: Commitments) -> Outcome:
        """A plan that passes the covers needs no look at the scenarios under them, however many they are."""
        if self._repair_of_covers:
            outcome = self._repair_of_covers.run(held)
            if self._search.closed:
                return outcome
        return self._repair.run(held)

    def _tighten(self, master: Master, outcome: Outcome) -> bool:
        """Add the weightiest windows, but few: a master that is twice as large takes far more than twice as long."""
        before, height = len(self._windows), master.program.height
        for scenario, stop in outcome.needed:
            room = len(self._windows) < max(1, 2 * before) and master.program.height < _GROWTH * height
            if room and master.add(scenario, stop=stop):
                self._windows.append((scenario, stop))
        return len(self._windows) > before
