"""The plan together with blocks of the response, whole or for a window of steps."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from islandwise.case.arrays import Flags, Floats, Ints
from islandwise.case.outage import Scenario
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

    columns: Ints  # the master's column for each of the stage's, or -1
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
        """The block that starts where the response does."""
        return self.blocks.get((scenario, self.plan.case.first_redispatched(scenario)))

    @property
    def scenario_count(self) -> int:
        """Scenarios with more than a single step's rules here."""
        first = self.plan.case.first_redispatched
        return len(
            {s for (s, start), block in self.blocks.items() if block.stop - start > 1 or first(s) == s.steps - 1}
        )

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
        block = self.full_block(scenario)
        return block is not None and block.stop == scenario.steps

    def add(self, scenario: Scenario, start: int | None = None, stop: int | None = None) -> bool:
        """Add a response's rules from `start` to `stop`, by default all. False if they were there already."""
        stage, case = self.response, self.plan.case
        first = case.first_redispatched(scenario)
        start, stop = first if start is None else start, scenario.steps if stop is None else min(stop, scenario.steps)
        block = self.blocks.setdefault((scenario, start), ScenarioBlock(np.full(len(stage.lower), -1), start))
        if stop <= block.stop:
            return False
        if self.program.height > MAX_ROWS:
            raise TooLarge
        binding = stage.rows_of(scenario)
        rows = binding & (stage.row_step >= block.stop) & (stage.row_step < stop)
        from_plan = stage.from_plan(scenario)
        own = ~from_plan & (stage.role != Role.GIVEN) & (stage.column_step >= first)
        if not self.soft and scenario not in self.floors:
            own &= stage.role != Role.SLACK
        new = np.zeros(len(own), dtype=bool)
        new[stage.matrix.columns[rows[stage.matrix.rows]]] = True
        new &= own & (block.columns < 0)
        block.columns[new] = self.program.add_columns(stage.lower[new], stage.upper[new], stage.integer[new])
        rows |= binding & (stage.row_step == ALL_STEPS)
        matrix = stage.matrix.with_rows(rows)
        given = matrix @ stage.given(scenario)
        placed = matrix.times(self._placement(from_plan, block.columns))
        block.rows.append(self.program.add_rows(placed, stage.row_lower[rows] - given, stage.row_upper[rows] - given))
        block.row_steps.append(stage.row_step[rows])
        block.stop = stop
        if scenario in self.floors:
            self._hold_to_floor(block, self.floors[scenario])
        return True

    def _hold_to_floor(self, block: ScenarioBlock, floor_kwh: Floats) -> None:
        if self.soft and block.excess is None:
            block.excess = int(self.program.add_columns(np.zeros(1), np.inf)[0])
        factors, there = np.zeros((len(floor_kwh), self.program.width)), block.columns >= 0
        factors[:, block.columns[there]] = self.response.mismatches[:, there]
        if block.excess is not None:
            factors[:, block.excess] = -1
        block.rows.append(self.program.add_rows(Matrix.from_dense(factors), -np.inf, floor_kwh))
        block.row_steps.append(np.full(len(floor_kwh), ALL_STEPS))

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
        for block in self.blocks.values():
            if block.excess is None:
                there = block.columns >= 0
                factors[block.columns[there]] = self.response.mismatches[level][there]
            else:
                factors[block.excess] = 1
        return factors

    def integers(self, integral: Iterable[Scenario] = ()) -> Flags:
        """The plan's integer columns, and those of the named responses. The others' modes may be fractions."""
        integer = self.program.integer & (np.arange(self.program.width) < len(self.plan.lower))
        for scenario in integral:
            if block := self.full_block(scenario):
                columns = block.columns[block.columns >= 0]
                integer[columns] = self.program.integer[columns]
        return integer
