"""The compact form of the recourse problem: a relaxation that keeps only what is likely to bind.

The response's own modes and its limits on flexible energy are dropped. A flow that is then held only between two
bounds, such as a generator without ramps or fuel, needs no variable: its node's balance becomes two inequalities, that
the upper bounds can meet the load and that the lower bounds can be absorbed (Fourier-Motzkin elimination).
"""

from dataclasses import replace

import numpy as np

from islandwise.case.arrays import Flags, Floats, Ints
from islandwise.model.compiled import CompiledStage
from islandwise.model.matrix import Matrix
from islandwise.model.stage import Role, Tag


def compacted(response: CompiledStage) -> CompiledStage:
    """The columns stay as they are, but fewer of them appear in a row."""
    response = _running_whenever_ready(response)
    own_modes = response.tagged(Tag.MODE) & (response.role != Role.LOCKED)
    dropped = response.rows_with(own_modes | response.tagged(Tag.BEYOND_DEMAND)) | response.rows_tagged(
        Tag.ENERGY_TARGET
    )
    return _Elimination(response.with_rows(np.flatnonzero(~dropped))).result()


def _running_whenever_ready(stage: CompiledStage) -> CompiledStage:
    """Without its minimum, a generator that no response can start may as well run on, unless ramps or fuel hold it."""
    ready_units = {family.unit for family in stage.families if family.tag is Tag.READY}
    if not ready_units:
        return stage
    held = stage.rows_tagged(Tag.RAMP, Tag.FUEL) | stage.rows_with(stage.tagged(Tag.FUEL, Tag.OUTAGE_POWER))
    held |= np.array([limit is not None for limit in stage.row_limits], dtype=bool)
    is_held = np.bincount(stage.matrix.columns[held[stage.matrix.rows]], minlength=len(stage.lower)) > 0
    renamed = np.arange(len(stage.lower))
    for unit in ready_units:
        if not is_held[running := stage.columns_of(Tag.RUNNING, unit)].any():
            renamed[running] = np.asarray(stage.columns_of(Tag.READY, unit))
    needless = stage.rows_tagged(Tag.RESTRAINT) & stage.rows_with(renamed != np.arange(len(renamed)))
    stage = stage.with_rows(np.flatnonzero(~needless))
    return replace(stage, matrix=replace(stage.matrix, columns=renamed[stage.matrix.columns]))


class _Elimination:
    def __init__(self, stage: CompiledStage) -> None:
        self._stage, matrix, width = stage, stage.matrix, len(stage.lower)
        self._balance = stage.rows_tagged(Tag.BALANCE)
        is_flow = (
            np.isin(stage.role, (Role.OWN, Role.INHERITED)) & ~stage.tagged(Tag.RUNNING, Tag.READY) & ~stage.choices
        )
        flow_entries, in_balance = is_flow[matrix.columns], self._balance[matrix.rows]
        # A bounding row limits one flow on one side, in every scenario.
        bounding = np.bincount(matrix.rows[flow_entries], minlength=matrix.height) == 1
        bounding &= np.isinf(stage.row_lower) != np.isinf(stage.row_upper)
        bounding &= ~stage.rows_tagged(Tag.RAMP) & np.array([limit is None for limit in stage.row_limits], dtype=bool)
        bounds = flow_entries & bounding[matrix.rows]
        is_upper = (matrix.values > 0) == np.isinf(stage.row_lower)[matrix.rows]

        def count(entries: Flags) -> Ints:
            return np.bincount(matrix.columns[entries], minlength=width)

        self._gone = is_flow & (count(in_balance) == 1) & (count(~in_balance & ~bounds) == 0)
        self._gone &= (count(bounds & is_upper) <= 1) & (count(bounds & ~is_upper) <= 1)
        self._terms = np.flatnonzero(in_balance & self._gone[matrix.columns])  # entries of the matrix
        # For each column, the entry of its lower and of its upper bounding row, or -1.
        self._bound_entry = np.full((2, width), -1)
        self._bound_entry[is_upper[bounds] * 1, matrix.columns[bounds]] = np.flatnonzero(bounds)

    def result(self) -> CompiledStage:
        stage = self._stage
        split = np.unique(stage.matrix.rows[self._terms])
        kept = np.flatnonzero(~stage.rows_with(self._gone))
        (most, least_kw), (least, most_kw) = self._extreme(split, highest=True), self._extreme(split, highest=False)
        free = np.full(len(split), np.inf)
        return replace(
            stage.with_rows(np.concatenate([kept, split, split])),
            matrix=Matrix.stack([stage.matrix.rows_at(kept), most, least]),
            row_lower=np.concatenate([stage.row_lower[kept], least_kw, -free]),
            row_upper=np.concatenate([stage.row_upper[kept], free, most_kw]),
        )

    def _extreme(self, balances: Ints, *, highest: bool) -> tuple[Matrix, Floats]:
        """These balances with each eliminated flow at the bound that makes them highest, or lowest; and their sides."""
        stage, matrix = self._stage, self._stage.matrix
        places = np.searchsorted(balances, matrix.rows[self._terms])
        columns, factors = matrix.columns[self._terms], matrix.values[self._terms]
        at_upper = (factors > 0) == highest
        entries = self._bound_entry[at_upper * 1, columns]
        by_row = entries >= 0
        rows, multiples = matrix.rows[entries[by_row]], -factors[by_row] / matrix.values[entries[by_row]]
        moved = -factors * np.where(at_upper, stage.upper[columns], stage.lower[columns])
        moved[by_row] = multiples * np.where(np.isinf(stage.row_lower), stage.row_upper, stage.row_lower)[rows]
        count = len(balances)
        sums = Matrix.of(
            np.append(np.arange(count), places[by_row]),
            np.append(balances, rows),
            np.append(np.ones(count), multiples),
            count,
        )
        sides = stage.row_lower[balances] + np.bincount(places, moved, count)
        return sums.times(matrix.zeroing(self._gone)), sides
