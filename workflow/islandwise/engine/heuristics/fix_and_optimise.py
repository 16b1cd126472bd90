"""From a relaxed master's commitments to a verified plan: hold them, and repair the dispatch."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.outage import Scenario
from islandwise.case.units import Battery, Behaviour, Generator
from islandwise.engine.master import Master
from islandwise.engine.methods.column_and_constraint import stop_unless_solved
from islandwise.engine.recourse.screening import Failure, Screening
from islandwise.engine.search import Search
from islandwise.engine.solvers.highs import WarmLp
from islandwise.engine.solvers.integral import dive, round_off
from islandwise.engine.solvers.program import MipLimits
from islandwise.model.clusters import identical_units
from islandwise.model.compiled import Clusters, CompiledStage
from islandwise.model.stage import Tag

Commitments = dict[str, Floats]
_NODES = 200
_SMALL_ROWS = 25_000


def commitments(clustered: CompiledStage, values: Floats) -> Commitments:
    """Each generator's states, from the number that is on in its pool."""
    states: Commitments = {}
    for unit in clustered.case.all(Generator):
        if (columns := clustered.columns_of(Tag.COMMITMENT, unit.name)) is None:
            continue
        members = clustered.clusters.get(unit.name, (unit.name,))
        # Taking turns keeps minimum times. Without them, the last to start stops first, which spares the others' ramps.
        take_turns = max(unit.min_up_h, unit.min_down_h) > clustered.case.step_hours
        running, resting = (list(members), []) if unit.initial_kw else ([], list(members))
        states |= {member: np.zeros(len(columns)) for member in members}
        for step, count in enumerate(np.round(values[columns])):
            while len(running) > count:
                resting.insert(len(resting) if take_turns else 0, running.pop(0 if take_turns else -1))
            while len(running) < count:
                running.append(resting.pop(0))
            for member in running:
                states[member][step] = 1
    return states


def window_for(master: Master, failure: Failure) -> int:
    """Where a failing scenario's rules should stop: past its first mismatch, and twice as far on as before."""
    case = master.plan.case
    if case.outages.foresight or failure.scenario in master.floors:
        return failure.scenario.steps
    first, copy = failure.scenario.first_out, master.full_block(failure.scenario)
    return first + max(int(np.argmax(failure.troubled)) - first + 2, 2 * (copy.stop - first) if copy else 0)


@dataclass(frozen=True)
class Outcome:
    screening: Screening | None  # of the last plan tried
    needed: list[tuple[Scenario, int]]  # the windows that made the repair dear or impossible, the weightiest first


class Repair:
    """A soft master with the exact plan. It keeps its scenarios from one set of commitments to the next."""

    def __init__(self, search: Search, scenarios: Sequence[Scenario] | None = None) -> None:
        """`scenarios` may be covers of the case's own, which are fewer and harder."""
        self._search, self._scenarios = search, scenarios
        case = search.case
        clusters = {} if case.outages.lock_modes else identical_units(case, apart=[Behaviour.DISPATCHABLE])
        clusters = {
            name: members for name, members in clusters.items() if not getattr(case.by_name[name], "min_power_kw", 0)
        }
        response = search.response_stage.clustered(clusters)
        self._master = Master(search.plan_stage, response, soft=True, floors=search.floors)
        self._move_together(clusters)
        self._lp = WarmLp(self._master.program)
        # Few and short scenarios go in whole, which is quicker than finding out which of their steps matter.
        first = scenarios or [cover for cover, row in search.covers if row is not None]
        steps = sum(scenario.steps - case.first_redispatched(scenario) for scenario in first)
        self.small = steps * self._master.response.matrix.height / case.response_steps <= _SMALL_ROWS
        if self.small:
            for scenario in first:
                self._master.add(scenario)

    def _move_together(self, clusters: Clusters) -> None:
        """A pool of batteries responds as one only if its members hold the same energy."""
        plan = self._master.plan
        for name, members in clusters.items():
            if isinstance(plan.case.by_name[name], Battery):
                first, *others = (np.asarray(plan.columns_of(Tag.STORAGE, member)) for member in members)
                for columns in others:
                    self._master.program.add_equalities(first, columns)

    def run(self, held: Commitments) -> Outcome:
        search, master = self._search, self._master
        for name, states in held.items():
            columns = master.plan.columns_of(Tag.COMMITMENT, name)
            master.program.lower[columns] = master.program.upper[columns] = states
        self._lp.forget_basis()
        screening = None
        while True:
            mismatch = master.mismatch(-1)
            cost = master.program.padded(master.plan.cost) + search.penalty_per_kwh * mismatch
            relaxed = self._lp.solve(cost, search.budget)
            if relaxed.values is None:
                return Outcome(screening, [])
            if (left_kwh := float(mismatch @ relaxed.values)) > 1e-5:
                self._offer_if_it_sheds_less(cost, relaxed.values, left_kwh)
                break
            if relaxed.objective >= search.upper_bound:
                break
            if (values := self._whole(cost, relaxed.values)) is None:
                break
            plan = search.plan_of(values)
            screening = search.screener.screen(plan, search.budget, self._scenarios) if self._scenarios else None
            if screening is None or not screening.failures:
                screening = search.screen(plan)
            # The worst goes in whole: where energy is short, windows would take many rounds to show it.
            grown = [master.add(failure.scenario) for failure in screening.failures[:1]]
            # Where every window is the whole horizon, a few of the worst stand for the others.
            few = search.case.outages.foresight or search.floors
            others = screening.failures[1 : max(3, master.scenario_count) if few else None]
            grown += [master.add(failure.scenario, stop=window_for(master, failure)) for failure in others]
            if not any(grown):
                break
        assert relaxed.row_duals is not None
        return Outcome(screening, self._needed(relaxed.values * mismatch, np.abs(relaxed.row_duals)))

    def _offer_if_it_sheds_less(self, cost: Floats, relaxed: Floats, left_kwh: float) -> None:
        """Until the floors are reached, a plan that comes much closer to them is worth having for a time limit."""
        search = self._search
        if not search.floors or search.incumbent is None or self._scenarios:
            return
        if 2 * left_kwh < search.incumbent.mismatch_kwh[-1] - search.floor_kwh[-1]:
            values = self._whole(cost, relaxed)
            if values is not None:
                plan = search.plan_of(values)
                search.offer(plan, search.screener.exact(plan, search.budget))

    def _whole(self, cost: Floats, relaxed: Floats) -> Floats | None:
        search, master = self._search, self._master
        enough = float(cost @ relaxed) + 0.2 * search.allowance(float(cost @ relaxed))
        if search.case.outages.lock_modes:
            values = round_off(self._lp, cost, relaxed, master.integers(), enough, search.budget)
        else:
            values = dive(master.plan, self._lp, cost, relaxed, lambda x: float(cost @ x) <= enough, search.budget)
        if values is not None:
            return values
        solution = search.solve(master, cost, master.integers(), MipLimits(gap=0.2 * search.options.gap, nodes=_NODES))
        if search.budget.left_s == 0:
            stop_unless_solved(search, solution)
        return solution.values

    def _needed(self, mismatch_kwh: Floats, duals: Floats) -> list[tuple[Scenario, int]]:
        weights = {}
        for (scenario, _), copy in self._master.blocks.items():
            left_kwh = mismatch_kwh[copy.columns[copy.columns >= 0] if copy.excess is None else copy.excess].sum()
            own_duals = duals[np.concatenate(copy.rows)]
            if (steps := np.concatenate(copy.row_steps)[own_duals > 1e-7]).size:
                stop = copy.stop if steps.max() < 0 or copy.excess is not None else int(steps.max()) + 1
                weights[scenario, stop] = (round(left_kwh, 5), own_duals.sum())
        return sorted(weights, key=weights.__getitem__, reverse=True)
