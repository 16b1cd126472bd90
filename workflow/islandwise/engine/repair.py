"""From a relaxed master's commitments to a verified plan: hold them, and repair the dispatch."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.scenarios import Scenario
from islandwise.case.units import Battery, Generator
from islandwise.engine.assess import Assessment, Failure
from islandwise.engine.generation import stop_unless_solved
from islandwise.engine.highs import WarmLp
from islandwise.engine.master import Master
from islandwise.engine.program import Aim
from islandwise.engine.search import Search
from islandwise.model.matrix import Matrix
from islandwise.model.pools import identical_units
from islandwise.model.template import Pools, Template

Commitments = dict[str, Floats]
_NODES = 200


def commitments(pooled: Template, values: Floats) -> Commitments:
    """Each generator's states, from the number that is on in its pool."""
    states: Commitments = {}
    for unit in pooled.case.all(Generator):
        if (columns := pooled.columns("on", unit.name)) is None:
            continue
        members = pooled.pools.get(unit.name, (unit.name,))
        # Taking turns keeps minimum times. Without them, the last to start stops first, which spares the others' ramps.
        take_turns = max(unit.min_up_h, unit.min_down_h) > pooled.case.step_hours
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
    if case.outages.foresight:
        return case.steps
    first, copy = failure.scenario.first_out, master.whole_copy(failure.scenario)
    return first + max(int(np.argmax(failure.troubled)) - first + 2, 2 * (copy.stop - first) if copy else 0)


@dataclass(frozen=True)
class Outcome:
    assessment: Assessment | None  # of the last plan tried
    needed: list[tuple[Scenario, int]]  # the windows that made the repair dear or impossible, the weightiest first


class Repair:
    """A soft master with the exact plan. It keeps its scenarios from one set of commitments to the next."""

    def __init__(self, search: Search, scenarios: Sequence[Scenario] | None = None) -> None:
        """`scenarios` may be covers of the case's own, which are fewer and harder."""
        self._search, self._scenarios = search, scenarios
        case = search.case
        pools = {} if case.outages.lock_modes else identical_units(case, ("battery", "flexible_load"))
        pools = {name: members for name, members in pools.items() if not getattr(case.by_name[name], "min_power_kw", 0)}
        self._master = Master(search.plan_template, search.response_template.pooled(pools), soft=True)
        self._move_together(pools)
        self._lp = WarmLp(self._master.program)
        self._penalty = (
            1e3
            * max(float(np.abs(search.plan_template.cost).max(initial=0, where=~search.plan_template.integer)), 1e-3)
            / case.step_hours
        )
        for scenario in scenarios or ():
            self._master.add(scenario)

    def _move_together(self, pools: Pools) -> None:
        """A pool of batteries responds as one only if its members hold the same energy."""
        plan = self._master.plan
        for name, members in pools.items():
            if isinstance(plan.case.by_name[name], Battery):
                for member in members[1:]:
                    columns = np.array([plan.columns("stored", name), plan.columns("stored", member)]).T.ravel()
                    rows = np.repeat(np.arange(plan.case.steps), 2)
                    signs = np.resize([1.0, -1.0], len(rows))
                    self._master.program.add_rows(Matrix(rows, columns, signs, plan.case.steps), 0, 0)

    def run(self, held: Commitments) -> Outcome:
        search, master = self._search, self._master
        for name, states in held.items():
            columns = master.plan.columns("on", name)
            master.program.lower[columns] = master.program.upper[columns] = states
        assessment = None
        while True:
            mismatch = master.mismatch(-1)
            cost = master.program.padded(master.plan.cost) + self._penalty * mismatch
            relaxed = self._lp.solve(cost, search.budget)
            if relaxed.values is None:
                return Outcome(assessment, [])
            if mismatch @ relaxed.values > 1e-5 or relaxed.objective >= search.resilient_objective:
                break
            aim = Aim(gap=0.2 * search.options.gap, nodes=_NODES)
            solution = search.solve(master, cost, master.integers(), aim)
            if search.budget.left_s == 0:
                stop_unless_solved(search, solution)
            if solution.values is None:
                break
            plan = search.plan_of(solution.values)
            if self._scenarios and search.assessor.screen(plan, search.budget, self._scenarios).failures:
                break
            assessment = search.screen(plan)
            grown = [master.add(f.scenario, stop=window_for(master, f)) for f in assessment.failures]
            if not any(grown):
                break
        assert relaxed.row_duals is not None
        return Outcome(assessment, self._needed(relaxed.values * mismatch, np.abs(relaxed.row_duals)))

    def _needed(self, mismatch_kwh: Floats, duals: Floats) -> list[tuple[Scenario, int]]:
        weights = {}
        for (scenario, _), copy in self._master.copies.items():
            left_kwh = mismatch_kwh[copy.columns[copy.columns >= 0]].sum()
            dual = duals[np.concatenate(copy.rows)].sum()
            if left_kwh > 1e-6 or dual > 1e-6:
                weights[scenario, copy.stop] = (round(left_kwh, 5), dual)
        return sorted(weights, key=weights.__getitem__, reverse=True)
