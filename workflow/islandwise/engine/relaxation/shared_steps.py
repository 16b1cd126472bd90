"""All outages of one kin in a few rows: one dispatch for each step, which they share, and sums of stored energy.

Take a step on its own, with no ramps, fuel or limits on stored energy. Of all the responses that are out in that step,
one draws least from the batteries together. Every other could do as that one does and draw no more. So it is a
relaxation to give the step a single dispatch, and to ask of each outage that the draws over its steps stay within what
the batteries held when it began. Without ramps and fuel, and with ties that seldom bind, this is nearly exact.
"""

import re
from collections.abc import Iterable

import numpy as np

from islandwise.case.arrays import Flags, Floats, Ints
from islandwise.case.outage import Scenario
from islandwise.engine.master import Master
from islandwise.engine.recourse.compact import compacted
from islandwise.model.compiled import CompiledStage
from islandwise.model.matrix import Matrix
from islandwise.model.stage import ALL_STEPS, Tag

_MOST_SUMS = 16  # for one outage


class SharedSteps:
    def __init__(self, master: Master) -> None:
        self._master, self._response = master, master.response
        self._storage = self._response.rows_tagged(Tag.STORAGE) & (self._response.row_lower == self._response.row_upper)
        self._rules = _within_one_step(self._response, self._storage)
        self._draws: dict[tuple[object, ...], int] = {}  # the column of what a step's dispatch draws, in kWh

    def add(self, kin: Iterable[Scenario]) -> None:
        runs = self._longest_runs(kin)
        balance = self._energy_balance(runs[0][0].lose)
        for scenario, steps in runs:
            draws = self._dispatch(scenario, steps, balance)
            if len(balance.stored.values):
                self._limit_draws(scenario, steps, draws, balance)

    def _longest_runs(self, scenarios: Iterable[Scenario]) -> list[tuple[Scenario, range]]:
        """Of outage steps, from each step; none longer than the horizon."""
        case = self._master.plan.case
        runs: dict[tuple[int, bool], tuple[Scenario, range]] = {}
        for scenario in scenarios:
            for run in re.finditer("x+", scenario.pattern):
                steps = range(*run.span())[: case.steps]
                key = (steps.start, steps.start == case.first_redispatched(scenario))
                if key not in runs or len(steps) > len(runs[key][1]):
                    runs[key] = scenario, steps
        return list(runs.values())

    def _energy_balance(self, lost: tuple[str, ...]) -> "_EnergyBalance":
        stage = self._response
        rows = [row for row in np.flatnonzero(self._storage).tolist() if stage.row_labels[row][1] not in lost]
        return _EnergyBalance(stage, np.array(rows, dtype=np.int64))

    def _dispatch(self, scenario: Scenario, steps: range, balance: "_EnergyBalance") -> Ints:
        """The columns of these steps' draws. Steps share a dispatch if the scenarios give them the same numbers."""
        rules, master = self._rules, self._master
        given, binding = rules.given(scenario).reshape(-1, rules.case.steps), rules.rows_of(scenario)
        keys = {t: (t, scenario.lose, given[:, t].tobytes(), binding[rules.row_step == t].tobytes()) for t in steps}
        if new := [t for t in steps if keys[t] not in self._draws]:
            rows, columns = binding & np.isin(rules.row_step, new), np.full(len(rules.lower), -1)
            master.add_own_columns(rules, rows, scenario, columns, slacks=False)
            master.add_rules(rules, rows, scenario, columns)
            draws = master.program.add_columns(np.full(len(new), -np.inf), np.inf)
            drawn = master.placed(balance.draws.rows_at(np.array(new)), scenario, columns)
            master.program.add_rows(drawn.plus(np.arange(len(new)), draws, -1.0), 0, 0)
            self._draws |= {keys[t]: column for t, column in zip(new, draws.tolist(), strict=True)}
        return np.array([self._draws[keys[t]] for t in steps])

    def _limit_draws(self, scenario: Scenario, steps: range, draws: Ints, balance: "_EnergyBalance") -> None:
        """A run that the response had time to prepare for may begin with full batteries."""
        master, start = self._master, steps.start
        lengths = np.unique(np.linspace(len(steps), 1, _MOST_SUMS).round().astype(np.int64))
        room_kwh = -balance.least_kwh[start + lengths - 1]
        rows, places = np.nonzero(np.arange(len(steps)) < lengths[:, None])
        sums = Matrix(rows, draws[places], np.ones(len(rows)), len(lengths))
        if start == 0:
            room_kwh += balance.initial_kwh
        elif start > master.plan.case.first_redispatched(scenario):
            room_kwh += balance.most_kwh[start - 1]
        else:
            before = balance.stored.rows_at(np.full(len(lengths), start - 1))
            held = master.placed(before, scenario, np.full(len(self._rules.lower), -1))
            sums = sums.plus(held.rows, held.columns, -held.values)
        master.program.add_rows(sums, -np.inf, room_kwh)


class _EnergyBalance:
    """The batteries' rules for stored energy, summed for each step in kWh that reach the bus."""

    def __init__(self, stage: CompiledStage, rows: Ints) -> None:
        is_stored, steps = stage.tagged(Tag.STORAGE), stage.row_step[rows]
        rules = stage.matrix.rows_at(rows)
        flows = rules.zeroing(is_stored)
        now = is_stored[rules.columns] & (stage.column_step[rules.columns] == steps[rules.rows])
        # A row's largest factor is that of discharging: the step's length over the efficiency.
        largest = np.zeros(len(rows))
        np.maximum.at(largest, flows.rows, np.abs(flows.values))
        efficiency = stage.case.step_hours / largest
        weights = efficiency / rules.values[now]
        self.draws = Matrix.of(steps[flows.rows], flows.columns, flows.values * weights[flows.rows], stage.case.steps)
        self.stored = Matrix.of(steps, rules.columns[now], efficiency, stage.case.steps)
        self.initial_kwh = float(weights @ stage.row_lower[rows])
        self.least_kwh: Floats = self.stored @ stage.lower
        self.most_kwh: Floats = self.stored @ stage.upper


def _within_one_step(stage: CompiledStage, storage_rows: Flags) -> CompiledStage:
    """The compact form of the rules that concern a single step."""
    matrix = stage.matrix
    carried = stage.tagged(Tag.STORAGE, Tag.FUEL, Tag.OUTAGE_POWER)
    linking = stage.rows_with(carried) | stage.rows_tagged(Tag.RAMP) | (stage.row_step == ALL_STEPS)
    linking[matrix.rows[stage.column_step[matrix.columns] != stage.row_step[matrix.rows]]] = True
    # The rules for stored energy stay for the elimination, so that it leaves the batteries' flows.
    rules = compacted(stage.with_rows(np.flatnonzero(~linking | storage_rows)))
    return rules.with_rows(np.flatnonzero(~rules.rows_tagged(Tag.STORAGE)))
