"""The plan together with blocks of the response, whole or for a window of steps."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from islandwise.case.arrays import Flags, Floats, Ints
from islandwise.case.scenarios import Scenario
from islandwise.engine.solvers.program import Program
from islandwise.model.compiled import CompiledStage
from islandwise.model.matrix import Matrix
from islandwise.model.stage import ALL_STEPS, Role

MAX_ROWS = 5_000_000  # about 4 GB in HiGHS
Floors = Mapping[Scenario, Floats]  # the mismatch that a scenario is let have, for each level of priority


class TooLarge(Exception):
    """The master has outgrown what a MIP solver can hold."""


@dataclass
class ScenarioBlock:
    """A response in the master, from one step up to `stop`."""

    columns: Ints  # the master's column for each of the template's, or -1
    stop: int
    excess: int | None = None  # in a soft master, the column of the mismatch above the scenario's floor
    rows: list[Ints] = field(default_factory=list)
    row_steps: list[Ints] = field(default_factory=list)


class Master:
    """The plan's columns come first. With `soft`, responses keep their slacks; without, they may have no mismatch.

    A scenario with a floor may have that much mismatch, and only what it has above counts as such.
    A window holds only some of a response's rules, so a master with windows is a relaxation.
    """

    def __init__(self, plan: CompiledStage, response: CompiledStage, *, soft: bool = False, floors: Floors) -> None:
        self.plan, self.response, self.soft, self.floors = plan, response, soft, floors
        self.program = Program(plan)
        self.blocks: dict[tuple[Scenario, int], ScenarioBlock] = {}
        self._link = self._link_to_plan()

    def _link_to_plan(self) -> tuple[Ints, Ints]:
        """Pairs of a response's column and a plan's column that it inherits. A pool inherits its members' sum."""
        pairs = [
            (self.response.columns(family.name, family.unit), source[self.response.planned_step])
            for family in self.response.families
            if family.role in (Role.INHERITED, Role.LOCKED)
            for member in self.response.clusters.get(family.unit, (family.unit,))
            if (source := self.plan.columns(family.source, member)) is not None
        ]
        both = np.array(pairs, dtype=np.int64).reshape(-1, 2, self.response.case.steps)
        return both[:, 0].ravel(), both[:, 1].ravel()

    def full_block(self, scenario: Scenario) -> ScenarioBlock | None:
        """The copy that starts where the response does."""
        return self.blocks.get((scenario, self.plan.case.first_redispatched(scenario)))

    @property
    def scenario_count(self) -> int:
        """Scenarios with more than a single step's rules here."""
        first = self.plan.case.first_redispatched
        return len({s for (s, start), copy in self.blocks.items() if copy.stop - start > 1 or first(s) == s.steps - 1})

    def add_capacity_rules(self, scenarios: Iterable[Scenario]) -> None:
        """For each step that can be out: what is committed can meet the load, and its minimums can be absorbed."""
        first = self.plan.case.first_redispatched
        latest: dict[object, dict[int, Scenario]] = {}
        unclaimed: dict[object, int] = {}
        # A response that starts in the very step inherits most, so its rules bind most.
        for scenario in sorted((each for each in scenarios if each not in self.floors), key=first, reverse=True):
            kin = (scenario.lose, scenario.load_scale, scenario.pv_scale)
            steps = int(scenario.pattern[::-1].replace("x", "1").replace(".", "0"), 2)
            if news := steps & unclaimed.get(kin, -1):
                unclaimed[kin] = unclaimed.get(kin, -1) & ~news
                latest.setdefault(kin, {}).update((t, scenario) for t in range(news.bit_length()) if news >> t & 1)
        for by_step in latest.values():
            for step, scenario in sorted(by_step.items()):
                self.add(scenario, step, step + 1)

    def holds(self, scenario: Scenario) -> bool:
        copy = self.full_block(scenario)
        return copy is not None and copy.stop == scenario.steps

    def add(self, scenario: Scenario, start: int | None = None, stop: int | None = None) -> bool:
        """Add a response's rules from `start` to `stop`, by default all. False if they were there already."""
        template, case = self.response, self.plan.case
        first = case.first_redispatched(scenario)
        start, stop = first if start is None else start, scenario.steps if stop is None else min(stop, scenario.steps)
        copy = self.blocks.setdefault((scenario, start), ScenarioBlock(np.full(len(template.lower), -1), start))
        if stop <= copy.stop:
            return False
        if self.program.height > MAX_ROWS:
            raise TooLarge
        binding = template.rows_of(scenario)
        rows = binding & (template.row_step >= copy.stop) & (template.row_step < stop)
        from_plan = template.from_plan(scenario)
        own = ~from_plan & (template.role != Role.GIVEN) & (template.column_step >= first)
        if not self.soft and scenario not in self.floors:
            own &= template.role != Role.SLACK
        new = np.zeros(len(own), dtype=bool)
        new[template.matrix.columns[rows[template.matrix.rows]]] = True
        new &= own & (copy.columns < 0)
        copy.columns[new] = self.program.add_columns(template.lower[new], template.upper[new], template.integer[new])
        rows |= binding & (template.row_step == ALL_STEPS)
        matrix = template.matrix.with_rows(rows)
        given = matrix @ template.given(scenario)
        placed = matrix.times(self._placement(from_plan, copy.columns))
        copy.rows.append(
            self.program.add_rows(placed, template.row_lower[rows] - given, template.row_upper[rows] - given)
        )
        copy.row_steps.append(template.row_step[rows])
        copy.stop = stop
        if scenario in self.floors:
            self._hold_to_floor(copy, self.floors[scenario])
        return True

    def _hold_to_floor(self, copy: ScenarioBlock, floor_kwh: Floats) -> None:
        if self.soft and copy.excess is None:
            copy.excess = int(self.program.add_columns(np.zeros(1), np.inf)[0])
        factors, there = np.zeros((len(floor_kwh), self.program.width)), copy.columns >= 0
        factors[:, copy.columns[there]] = self.response.mismatches[:, there]
        if copy.excess is not None:
            factors[:, copy.excess] = -1
        copy.rows.append(self.program.add_rows(Matrix.from_dense(factors), -np.inf, floor_kwh))
        copy.row_steps.append(np.full(len(floor_kwh), ALL_STEPS))

    def _placement(self, from_plan: Flags, columns: Ints) -> Matrix:
        mine, plans = self._link
        own = np.flatnonzero(columns >= 0)
        rows = np.append(mine[from_plan[mine]], own)
        return Matrix.of(rows, np.append(plans[from_plan[mine]], columns[own]), np.ones(len(rows)), len(columns))

    def on_plan(self, factors: Floats) -> Floats:
        """Factors on a response's inherited columns, as factors on the plan's."""
        mine, plans = self._link
        return np.bincount(plans, factors[mine], len(self.plan.lower)).astype(np.float64)

    def mismatch(self, level: int) -> Floats:
        """The factors that sum one level of mismatch over all blocks."""
        factors = np.zeros(self.program.width)
        for copy in self.blocks.values():
            if copy.excess is None:
                there = copy.columns >= 0
                factors[copy.columns[there]] = self.response.mismatches[level][there]
            else:
                factors[copy.excess] = 1
        return factors

    def integers(self, whole: Iterable[Scenario] = ()) -> Flags:
        """The plan's integer columns, and those of the named responses. The others' modes may be fractions."""
        integer = self.program.integer & (np.arange(self.program.width) < len(self.plan.lower))
        for scenario in whole:
            if copy := self.full_block(scenario):
                columns = copy.columns[copy.columns >= 0]
                integer[columns] = self.program.integer[columns]
        return integer
