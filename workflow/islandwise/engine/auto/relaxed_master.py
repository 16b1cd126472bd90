"""The master that `auto` proves its bound on. It starts small, and takes in what verification shows it to lack."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from islandwise.case.arrays import Flags, Floats, Ints
from islandwise.case.outage import Scenario
from islandwise.case.units import Behaviour, Generator
from islandwise.engine.auto import tuning
from islandwise.engine.auto.shared_steps import ContingencyRules
from islandwise.engine.goal import Goal
from islandwise.engine.master import Master, Window
from islandwise.engine.search import Search
from islandwise.model.compiled import Clusters, identical_units
from islandwise.model.stage import Tag

Commitments = dict[str, Floats]


@dataclass(frozen=True)
class Detail:
    """How closely a master models the plan."""

    clusters: Clusters
    exact: bool  # all the plan's integers are such, and not only its commitments


def levels_of_detail(search: Search) -> list[Detail]:
    """From the coarsest to the exact one."""
    every, some = identical_units(search.case), identical_units(search.case, apart=[Behaviour.DISPATCHABLE])
    return [*([Detail(every, False)] if every != some else []), Detail(some, False), Detail({}, True)]


class RelaxedMaster(Master):
    def __init__(self, goal: Goal, detail: Detail, windows: Sequence[Window]) -> None:
        search = goal.search
        plan, response = (stage.clustered(detail.clusters) for stage in (search.plan_stage, search.response_stage))
        super().__init__(plan, response, search.budget, goal.mismatch_bounds)
        self.exact, self.windows = detail.exact, list(windows)
        self._generators = [
            unit for unit in plan.case.all(Generator) if plan.columns_of(Tag.COMMITMENT, unit.name) is not None
        ]
        self.commitment_columns: Ints = np.flatnonzero(plan.tagged(Tag.COMMITMENT)).reshape(-1, plan.case.steps)
        self._rules = ContingencyRules(self, search.case.scenarios, may_shed=self.is_soft)
        for level, cap_kwh in enumerate(goal.caps_kwh):
            self.program.add_cap(self.mismatch(level), cap_kwh)
        for window in windows:
            self._rules.add_contingency_of(window.scenario)
            self._rules.add_window(window)
        self._reserves = goal.reserves
        self._reserves.add_to(self)

    def tighten(self, needed: Sequence[Window], integral: Collection[Scenario]) -> bool:
        """Add the first of these windows, but few. Only if none is new, make the states of these responses integers."""
        height = self.program.height
        self._reserves.add_to(self)
        for window in needed:
            if self.program.height > (1 + tuning.MASTER_GROWTH) * height + tuning.CHEAP_ROWS:
                break
            if not self._rules.add_contingency_of(window.scenario) and self._rules.add_window(window):
                self.windows.append(window)
        if self.program.height > height:
            return True
        new = [scenario for scenario in integral if self.make_integral(scenario)]
        self.windows += [window for window in map(self.outage_window, new) if self.add(window)]
        return bool(new)

    def integers(self) -> Flags:
        integer = super().integers()
        if not self.exact:
            integer[: len(self.plan.lower)] = self.plan.tagged(Tag.COMMITMENT)
        return integer

    def commitments(self, values: Floats) -> Commitments:
        """Each generator's states, from the number that is on in its cluster."""
        states: Commitments = {}
        for unit, columns in zip(self._generators, self.commitment_columns, strict=True):
            members = self.plan.members(unit.name)
            states |= _shared_out(unit, members, values[columns].round(), self.plan.case.step_hours)
        return states


def _shared_out(unit: Generator, members: Sequence[str], counts: Floats, step_hours: float) -> Commitments:
    # Taking turns keeps minimum times. Without them, the last to start stops first, which spares the others' ramps.
    take_turns = max(unit.min_up_h, unit.min_down_h) > step_hours
    running, resting = (list(members), []) if unit.initial_kw else ([], list(members))
    states = {member: np.zeros(len(counts)) for member in members}
    for step, count in enumerate(counts):
        while len(running) > count:
            resting.insert(len(resting) if take_turns else 0, running.pop(0 if take_turns else -1))
        while len(running) < count:
            running.append(resting.pop(0))
        for member in running:
            states[member][step] = 1
    return states
