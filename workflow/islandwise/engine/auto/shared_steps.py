"""All outages of one contingency in a few rows: one shared dispatch for each step, and sums of stored energy.

Take a step on its own, with no limits on fuel or stored energy and no memory of output. Of all the responses that are
out in that step, one draws least from the batteries together. Every other could do as that one does and draw no more.
So it is a relaxation to give the step a single dispatch, and to ask of each outage that the draws over its steps stay
within what the batteries held when it began. Without ramps and fuel, and with ties that seldom bind, it is near exact.

A generator that no response can start is ready or not according to when the outage began, which a shared dispatch
cannot know. There, an outage's first steps get a dispatch of their own, kept small by pooling all nodes in one balance.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from islandwise.case.arrays import Flags, Floats, Ints
from islandwise.case.outage import Contingency, Scenario
from islandwise.engine.auto import tuning
from islandwise.engine.master import Master, ScenarioBlock, Window
from islandwise.engine.recourse.compact import compacted
from islandwise.model.compiled import CompiledStage
from islandwise.model.matrix import Matrix
from islandwise.model.stage import ALL_STEPS, Role, Tag

_ROWS_OF_A_DISPATCH = 4  # in one step: two for its balance, one for its draw and one for the sum so far


def storage_rows(stage: CompiledStage) -> Flags:
    return stage.rows_tagged(Tag.STORAGE) & (stage.row_lower == stage.row_upper)


class EnergyBalance:
    """Of the batteries that are not `lost`. `stored` and `draws` have a row for each step, over the stage's columns."""

    def __init__(self, stage: CompiledStage, lost: tuple[str, ...]) -> None:
        rows = np.flatnonzero(storage_rows(stage))
        rows = rows[np.array([stage.row_labels[row][1] not in lost for row in rows], dtype=bool)]
        is_stored, steps = stage.tagged(Tag.STORAGE), stage.row_step[rows]
        rules = stage.matrix.rows_at(rows)
        flows = rules.zeroing(is_stored)
        now = is_stored[rules.columns] & (stage.column_step[rules.columns] == steps[rules.rows])
        # A row's largest factor is that of discharging: the step's length over the efficiency.
        largest = np.zeros(len(rows))
        np.maximum.at(largest, flows.rows, np.abs(flows.values))
        efficiency = stage.case.step_hours / largest
        weights = efficiency / rules.values[now]
        self.has_batteries = len(rows) > 0
        self.draws = Matrix.of(steps[flows.rows], flows.columns, flows.values * weights[flows.rows], stage.case.steps)
        self.stored = Matrix.of(steps, rules.columns[now], efficiency, stage.case.steps)
        self.initial_kwh = float(weights @ stage.row_lower[rows])
        self.least_kwh: Floats = self.stored @ stage.lower
        self.most_kwh: Floats = self.stored @ stage.upper


class SharedSteps:
    def __init__(self, master: Master, *, may_shed: bool = False) -> None:
        self._master, self._case, self._may_shed = master, master.plan.case, may_shed
        self._mismatches: list[Matrix] = []
        self._rules = _within_one_step(master.response)
        self._balances: dict[tuple[str, ...], EnergyBalance] = {}
        self._draws: dict[tuple[object, ...], int] = {}  # the column of what a step's dispatch draws, in kWh
        self._ready_rows = master.response.rows_tagged(Tag.READY)
        self._ready: dict[tuple[int, str], Ints] = {}  # a unit's columns, in the outages that begin in that step

    @cached_property
    def _pooled_rules(self) -> CompiledStage:
        return _within_one_step(_pooled(self._master.response))

    @cached_property
    def _own_steps(self) -> int:
        """How many steps of each outage get a dispatch of their own."""
        units, scenarios = sum(family.tag is Tag.READY for family in self._rules.families), self._case.scenarios
        if self._may_shed or not units:
            return 0
        starts = {(each.first_out, each.contingency) for each in scenarios}
        rows = units * len({step for step, _ in starts}) + _ROWS_OF_A_DISPATCH * len(starts)
        return max(1, tuning.OWN_ROWS // rows)

    def add(self, scenarios: Iterable[Scenario]) -> None:
        for scenario, steps in self._longest_runs(scenarios):
            self._limit_draws(scenario, steps, np.full(len(self._rules.lower), -1))

    def mismatch(self) -> Floats:
        """The factors that sum the mismatch of the shared dispatches, where they may shed."""
        every = Matrix.stack(self._mismatches)
        return np.bincount(every.columns, every.values, self._master.program.width).astype(np.float64)

    def continue_from(self, block: ScenarioBlock) -> None:
        """Where a block stops before its outage does, what it leaves in the batteries must last for the rest."""
        scenario, _, stop, _ = block.window
        for run in scenario.runs:
            if stop in run:
                self._limit_draws(scenario, range(stop, run.stop)[: self._case.steps], block.columns)

    def _longest_runs(self, scenarios: Iterable[Scenario]) -> list[tuple[Scenario, range]]:
        """Of outage steps, from each step; none longer than the horizon."""
        runs: dict[tuple[int, bool], tuple[Scenario, range]] = {}
        for scenario in scenarios:
            for run in scenario.runs:
                steps = run[: self._case.steps]
                key = (steps.start, steps.start == self._case.first_redispatched(scenario))
                if key not in runs or len(steps) > len(runs[key][1]):
                    runs[key] = scenario, steps
        return list(runs.values())

    def _limit_draws(self, scenario: Scenario, steps: range, columns: Ints) -> None:
        """To what is stored before these steps: by the plan, or by the block that has these columns."""
        master, start = self._master, steps.start
        if scenario.lose not in self._balances:
            self._balances[scenario.lose] = EnergyBalance(master.response, scenario.lose)
        balance = self._balances[scenario.lose]
        own = steps[: self._own_steps if start == scenario.first_out else 0]
        draws = np.array(self._own(scenario, own, balance) + self._shared(scenario, steps[len(own) :], balance))
        if not balance.has_batteries:
            return
        lengths = np.unique(np.linspace(len(steps), 1, tuning.MOST_SUMS).round().astype(np.int64))
        room_kwh = -balance.least_kwh[start + lengths - 1]
        rows, places = np.nonzero(np.arange(len(steps)) < lengths[:, None])
        sums = Matrix(rows, draws[places], np.ones(len(rows)), len(lengths))
        if start == 0:
            room_kwh += balance.initial_kwh
        elif start > self._case.first_redispatched(scenario) and (columns < 0).all():
            room_kwh += balance.most_kwh[start - 1]  # the response has had time to fill them
        else:
            held = master.placed(balance.stored.rows_at(np.full(len(lengths), start - 1)), scenario, columns)
            sums = sums.plus(held.rows, held.columns, -held.values)
        master.program.add_rows(sums, -np.inf, room_kwh)

    def _shared(self, scenario: Scenario, steps: range, balance: EnergyBalance) -> list[int]:
        """The columns of these steps' draws. Scenarios share a step's dispatch if it has the same rules in them."""
        if not steps:
            return []
        rules = self._rules
        given = rules.given(scenario).reshape(-1, rules.case.steps)
        rows = np.flatnonzero(_binding(rules, scenario, steps))
        keys = {t: (t, scenario.lose, given[:, t].tobytes(), rows[rules.row_step[rows] == t].tobytes()) for t in steps}
        if new := [t for t in steps if keys[t] not in self._draws]:
            draws = self._add_dispatch(rules, scenario, new, np.full(len(rules.lower), -1), balance)
            self._draws |= {keys[t]: column for t, column in zip(new, draws, strict=True)}
        return [self._draws[keys[t]] for t in steps]

    def _own(self, scenario: Scenario, steps: range, balance: EnergyBalance) -> list[int]:
        """The same for a dispatch of its own. Whether a unit is ready does not depend on which others are lost."""
        if not steps:
            return []
        master, response = self._master, self._master.response
        units = [each.unit for each in response.families if each.tag is Tag.READY and each.unit not in scenario.lose]
        places = {unit: np.asarray(response.columns_of(Tag.READY, unit)) for unit in units}
        columns, is_new = np.full(len(response.lower), -1), np.zeros(len(response.lower), dtype=bool)
        for unit, place in places.items():
            columns[place] = self._ready.get((steps.start, unit), -1)
            is_new[place[steps]] = columns[place[steps]] < 0
        rows = self._ready_rows & response.rows_with(is_new) & np.isin(response.row_step, steps)
        master.add_own_columns(response, rows, scenario, columns, slacks=False)
        master.add_rules(response, rows, scenario, columns)
        self._ready |= {(steps.start, unit): columns[place] for unit, place in places.items()}
        return self._add_dispatch(self._pooled_rules, scenario, list(steps), columns, balance)

    def _add_dispatch(
        self, rules: CompiledStage, scenario: Scenario, steps: list[int], columns: Ints, balance: EnergyBalance
    ) -> list[int]:
        master = self._master
        rows = _binding(rules, scenario, steps)
        rows[rows] = _can_bind(rules, scenario, rows)
        master.add_own_columns(rules, rows, scenario, columns, slacks=self._may_shed)
        master.add_rules(rules, rows, scenario, columns)
        if self._may_shed:
            self._mismatches.append(master.placed(Matrix.from_dense(rules.mismatches[-1:]), scenario, columns))
        draws = master.program.add_columns(np.full(len(steps), -np.inf), np.inf)
        drawn = master.placed(balance.draws.rows_at(np.array(steps)), scenario, columns)
        master.program.add_rows(drawn.plus(np.arange(len(steps)), draws, -1.0), 0, 0)
        return draws.tolist()


def _binding(rules: CompiledStage, scenario: Scenario, steps: Sequence[int]) -> Flags:
    is_wanted = np.bincount(steps, minlength=rules.case.steps + 1) > 0  # the last place is that of ALL_STEPS
    rows = rules.rows_of(scenario) & is_wanted[rules.row_step]
    return rows & ~rules.rows_with(rules.column_step >= scenario.steps) if steps[-1] + 1 == scenario.steps else rows


def _can_bind(rules: CompiledStage, scenario: Scenario, rows: Flags) -> Flags:
    """Of these rows, all but the limits that the columns' bounds imply, such as the trip of a unit that is not lost."""
    matrix = rules.matrix.with_rows(rows)
    columns, values = matrix.columns, matrix.values
    bounds = np.where(values > 0, rules.upper[columns], rules.lower[columns])
    bounds = np.where(rules.role[columns] == Role.GIVEN, rules.given(scenario)[columns], bounds)
    highest = np.bincount(matrix.rows, values * bounds, matrix.height)
    return np.isfinite(rules.row_lower[rows]) | ~(highest <= rules.row_upper[rows])


def _pooled(stage: CompiledStage) -> CompiledStage:
    """With the sum of the nodes' balances in place of each, so that the ties' flows cancel."""
    is_balance, steps = stage.rows_tagged(Tag.BALANCE), stage.case.steps
    balances, others = np.flatnonzero(is_balance), np.flatnonzero(~is_balance)
    sums = Matrix.of(stage.row_step[balances], balances, np.ones(len(balances)), steps)
    sides = sums @ np.where(is_balance, stage.row_lower, 0)
    return replace(
        stage.with_rows(np.append(others, balances[:steps])),
        matrix=Matrix.stack([stage.matrix.rows_at(others), sums.times(stage.matrix)]),
        row_lower=np.append(stage.row_lower[others], sides),
        row_upper=np.append(stage.row_upper[others], sides),
    )


class ContingencyRules:
    def __init__(self, master: Master, scenarios: Iterable[Scenario], *, may_shed: bool) -> None:
        self._master = master
        self._shared_steps = None if may_shed else SharedSteps(master)
        self._waiting: dict[Contingency, list[Scenario]] = {}
        for scenario in scenarios:
            self._waiting.setdefault(scenario.contingency, []).append(scenario)
        case = master.plan.case
        for alike in list(self._waiting.values())[: 1 + tuning.FIRST_SIZE // (len(case.units) * case.steps)]:
            self.add_contingency_of(alike[0])

    def add_contingency_of(self, scenario: Scenario) -> bool:
        """False if it was there already."""
        if (scenarios := self._waiting.pop(scenario.contingency, None)) is None:
            return False
        if self._shared_steps:
            self._shared_steps.add(scenarios)
        # Shared steps do not know what a generator's output was the step before.
        if not self._shared_steps or self._master.response.rows_tagged(Tag.RAMP).any():
            known = len(self._master.blocks)
            self._master.add_capacity_rules(scenarios, compact=True)
            for block in list(self._master.blocks.values())[known:]:
                self._continue(block.window)
        return True

    def add_window(self, window: Window) -> bool:
        """False if its rules were there already."""
        if is_new := self._master.add(window):
            self._continue(window)
        return is_new

    def _continue(self, window: Window) -> None:
        scenario, start, _, compact = window
        is_added = scenario.contingency not in self._waiting
        if self._shared_steps and is_added and start == self._master.plan.case.first_redispatched(scenario):
            self._shared_steps.continue_from(self._master.blocks[scenario, start, compact])


def _within_one_step(stage: CompiledStage) -> CompiledStage:
    """The compact form of the rules that concern a single step, but for the plan's states in the steps beside it."""
    matrix, is_storage = stage.matrix, storage_rows(stage)
    own = stage.role[matrix.columns] != Role.LOCKED
    rows, steps = matrix.rows[own], stage.column_step[matrix.columns[own]]
    first, last = np.full(matrix.height, stage.case.steps), np.full(matrix.height, ALL_STEPS)
    np.minimum.at(first, rows, steps)
    np.maximum.at(last, rows, steps)
    # A limit on the output before a stop is written in the step of the stop, and belongs to the one before.
    is_limit = np.array([limit is not None for limit in stage.row_limits], dtype=bool)
    single = (first == last) & (stage.row_step != ALL_STEPS) & ~(is_limit & (last != stage.row_step))
    single &= ~stage.rows_with(stage.tagged(Tag.STORAGE, Tag.FUEL, Tag.OUTAGE_POWER))
    # The rules for stored energy stay for the elimination, so that it leaves the batteries' flows.
    rules = compacted(replace(stage, row_step=last).with_rows(np.flatnonzero(single | is_storage)))
    return rules.with_rows(np.flatnonzero(~rules.rows_tagged(Tag.STORAGE)))
