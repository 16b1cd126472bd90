"""The master problem: the plan together with blocks of responses, in full or for a window of steps."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from islandwise.case.arrays import Flags, Floats, Ints
from islandwise.case.outage import Contingency, Scenario
from islandwise.engine.budget import Budget
from islandwise.engine.recourse.compact import compacted
from islandwise.engine.solvers.program import Program
from islandwise.model.compiled import CompiledStage
from islandwise.model.matrix import Matrix
from islandwise.model.stage import ALL_STEPS, Role

MAX_ROWS = 5_000_000  # about 4 GB in HiGHS
MismatchBounds = Mapping[Scenario, Floats]  # the least mismatch that any plan leaves, for each level of priority


def cap_above(least_kwh: float) -> float:
    """What holds a level of mismatch at its least while the next is minimised. At 0, presolve drops the slacks."""
    return (1 + 1e-9) * least_kwh + 1e-5 if least_kwh > 1e-9 else 0.0


class TooLarge(Exception):
    """The master has outgrown what a MIP solver can hold, or a response has too many states to be proved the best."""


class Window(NamedTuple):
    """A response's rules from step `start` up to `stop`, in compact form or all of them."""

    scenario: Scenario
    start: int
    stop: int
    compact: bool


@dataclass
class ScenarioBlock:
    """A window in the master. It may be made longer."""

    window: Window
    columns: Ints  # the master's column for each of the response stage's, or -1
    rows: list[Ints] = field(default_factory=list)
    row_steps: list[Ints] = field(default_factory=list)


class Master:
    """The plan's columns come first. A window holds only some of a response's rules, so it makes a relaxation.

    Responses may have no mismatch, unless `soft` is given. Then each scenario that it lists has a column for each level
    of its mismatch. That counts at its lower bound until a block of the scenario shows it to be more.
    """

    def __init__(
        self, plan: CompiledStage, response: CompiledStage, budget: Budget, soft: MismatchBounds | None = None
    ) -> None:
        self.plan, self.response, self._budget, self.is_soft = plan, response, budget, soft is not None
        self.program = Program(plan)
        self.blocks: dict[tuple[Scenario, int, bool], ScenarioBlock] = {}  # by their windows, less the stop
        self.integral: set[Scenario] = set()  # whose responses have integer states. The others' may be fractions
        self._link = self._link_to_plan()
        bounds_kwh = np.reshape(list((soft or {}).values()), (-1, len(response.mismatches)))
        self._mismatches = self.program.add_columns(bounds_kwh.ravel(), np.inf).reshape(bounds_kwh.shape)
        self.mismatch_columns: dict[Scenario, Ints] = dict(zip(soft or (), self._mismatches, strict=True))

    def _link_to_plan(self) -> tuple[Ints, Ints]:
        """Pairs of a response's column and a plan's column that it inherits. A cluster inherits its members' sum."""
        pairs = [
            (self.response.columns(family.name, family.unit), source[self.response.planned_step])
            for family in self.response.families
            if family.role in (Role.INHERITED, Role.LOCKED)
            for member in self.response.members(family.unit)
            if (source := self.plan.columns(family.source, member)) is not None
        ]
        both = np.array(pairs, dtype=np.int64).reshape(-1, 2, self.response.case.steps)
        return both[:, 0].ravel(), both[:, 1].ravel()

    @cached_property
    def compact_response(self) -> CompiledStage:
        return compacted(self.response)

    @property
    def scenario_count(self) -> int:
        """Scenarios with more than a single step's rules here."""
        first = self.plan.case.first_redispatched
        windows = (block.window for block in self.blocks.values())
        return len({each for each, start, stop, _ in windows if stop - start > 1 or first(each) == each.steps - 1})

    def window(self, scenario: Scenario, stop: int | None = None, *, compact: bool = False) -> Window:
        """From the response's first step, by default to its last."""
        stop = scenario.steps if stop is None else min(stop, scenario.steps)
        return Window(scenario, self.plan.case.first_redispatched(scenario), stop, compact)

    def outage_window(self, scenario: Scenario) -> Window:
        return self.window(scenario, scenario.outage_end, compact=True)

    def held_until(self, scenario: Scenario, *, compact: bool = False) -> int:
        """Where the block that starts with the response stops."""
        first = self.plan.case.first_redispatched(scenario)
        block = self.blocks.get((scenario, first, compact))
        return block.window.stop if block else first

    def holds(self, scenario: Scenario) -> bool:
        return self.held_until(scenario) == scenario.steps

    def restore(self, scenario: Scenario) -> bool:
        """Add a response in full or, if it is there, make its states integers. False if nothing was left to do."""
        return self.add(self.window(scenario)) or self.make_integral(scenario)

    def make_integral(self, scenario: Scenario) -> bool:
        is_new = scenario not in self.integral
        self.integral.add(scenario)
        return is_new

    def add_capacity_rules(self, scenarios: Iterable[Scenario], *, compact: bool = False) -> None:
        """For each step that can be out: what is committed can meet the load, and its minimums can be absorbed."""
        latest: dict[Contingency, dict[int, Scenario]] = {}
        unclaimed: dict[Contingency, int] = {}
        # A response that starts in the very step inherits most, so its rules bind most.
        for scenario in sorted(scenarios, key=self.plan.case.first_redispatched, reverse=True):
            contingency = scenario.contingency
            steps = scenario.out_bits % 2 ** (self.plan.case.steps + 1)
            if news := steps & unclaimed.get(contingency, -1):
                unclaimed[contingency] = unclaimed.get(contingency, -1) & ~news
                latest.setdefault(contingency, {}).update(
                    (t, scenario) for t in range(news.bit_length()) if news >> t & 1
                )
        for by_step in latest.values():
            for step, scenario in sorted(by_step.items()):
                self.add(Window(scenario, step, step + 1, compact))

    def add(self, window: Window) -> bool:
        """False if its rules were there already."""
        scenario, start, stop, compact = window
        stage, key = self.compact_response if compact else self.response, (scenario, start, compact)
        block = self.blocks.get(key) or ScenarioBlock(window._replace(stop=start), np.full(len(stage.lower), -1))
        if stop <= block.window.stop:
            return False
        binding = stage.rows_of(scenario)
        rows = binding & (stage.row_step >= block.window.stop) & (stage.row_step < stop)
        self.add_own_columns(stage, rows, scenario, block.columns, slacks=self.is_soft)
        rows |= binding & (stage.row_step == ALL_STEPS)
        block.rows.append(self.add_rules(stage, rows, scenario, block.columns))
        block.row_steps.append(stage.row_step[rows])
        block.window, self.blocks[key] = window, block
        if self.is_soft:
            self._count_mismatch(block)
        return True

    def add_own_columns(
        self, stage: CompiledStage, rows: Flags, scenario: Scenario, columns: Ints, *, slacks: bool
    ) -> None:
        """Make the response's own columns that these rows need, and enter them in `columns`."""
        new = np.zeros(len(columns), dtype=bool)
        new[stage.matrix.columns[rows[stage.matrix.rows]]] = True
        new &= (columns < 0) & ~stage.from_plan(scenario) & (stage.role != Role.GIVEN)
        new &= stage.column_step >= self.plan.case.first_redispatched(scenario)
        if not slacks:
            new &= stage.role != Role.SLACK
        columns[new] = self.program.add_columns(stage.lower[new], stage.upper[new], stage.integer[new])

    def add_rules(self, stage: CompiledStage, rows: Flags, scenario: Scenario, columns: Ints) -> Ints:
        self._budget.require_time()
        if self.program.height > MAX_ROWS:
            raise TooLarge
        matrix = stage.matrix.with_rows(rows)
        given = matrix @ stage.given(scenario)
        placed = self.placed(matrix, scenario, columns)
        return self.program.add_rows(placed, stage.row_lower[rows] - given, stage.row_upper[rows] - given)

    def placed(self, matrix: Matrix, scenario: Scenario, columns: Ints) -> Matrix:
        """Rows over the response stage's columns, as rows over the master's."""
        mine, plans = self._link
        inherited = self.response.from_plan(scenario)[mine]
        if not self.response.clusters:  # then a column stands for one at most, and no product is needed
            columns = columns.copy()
            columns[mine[inherited]] = plans[inherited]
            kept = (targets := columns[matrix.columns]) >= 0
            return Matrix.of(matrix.rows[kept], targets[kept], matrix.values[kept], matrix.height)
        own = np.flatnonzero(columns >= 0)
        sources, targets = np.append(mine[inherited], own), np.append(plans[inherited], columns[own])
        return matrix.times(Matrix.of(sources, targets, np.ones(len(sources)), len(columns)))

    def _count_mismatch(self, block: ScenarioBlock) -> None:
        totals, there = self.mismatch_columns[block.window.scenario], block.columns >= 0
        slacks = Matrix.from_dense(self.response.mismatches[:, there])
        sums = replace(slacks, columns=block.columns[there][slacks.columns])
        self.program.add_rows(sums.plus(np.arange(len(totals)), totals, -1.0), -np.inf, 0)

    def on_plan(self, factors: Floats) -> Floats:
        """Factors on a response's inherited columns, as factors on the plan's."""
        mine, plans = self._link
        return np.bincount(plans, factors[mine], len(self.plan.lower)).astype(np.float64)

    def mismatch(self, level: int) -> Floats:
        """The factors that sum one level of mismatch over all scenarios."""
        factors = np.zeros(self.program.width)
        factors[self._mismatches[:, level]] = 1
        return factors

    def integers(self) -> Flags:
        """The plan's integer columns, and those of the responses that are to be integral."""
        integer = self.program.integer & (np.arange(self.program.width) < len(self.plan.lower))
        for block in self.blocks.values():
            if block.window.scenario in self.integral:
                columns = block.columns[block.columns >= 0]
                integer[columns] = self.program.integer[columns]
        return integer
