"""A column of a file as one value per step."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from islandwise.case.arrays import Floats, frozen
from islandwise.case.clock import Horizon
from islandwise.case.errors import InputError
from islandwise.case.sources import FileSeries
from islandwise.readers.memo import Memo
from islandwise.readers.series.counted import rows_as_steps, runs_with_steps
from islandwise.readers.series.data_files import DataFiles
from islandwise.readers.series.notes import describe_columns, describe_layout, describe_timeline
from islandwise.readers.series.quantity import (
    holds_energy,
    names_a_running_total,
    names_power_or_price,
    unit_needing_scale,
)
from islandwise.readers.series.resample import mean_per_step
from islandwise.readers.tables.numbers import NumberColumn
from islandwise.readers.tables.table import Table
from islandwise.readers.times.conventions import settle_conventions
from islandwise.readers.times.timeline import Doubt, Timeline, build_timeline


@dataclass(eq=False)
class _Selection:
    """The rows of a table that the horizon uses. Every column read with the same options shares one."""

    file: str
    table: Table
    rows: list[int]
    row_hours: Floats
    timeline: Timeline | None
    understood: list[str]
    columns: dict[str, None] = field(default_factory=dict)


class SeriesReader:
    """Reads the series of one case. Each file is parsed once, however many columns are taken from it."""

    def __init__(self, folder: Path, horizon: Horizon, files: DataFiles | None = None) -> None:
        self._folder, self._horizon = folder, horizon
        self._edges = horizon.edges()
        self._files = files or DataFiles()
        self._paths: dict[Path, None] = {}
        self._selections = Memo()
        self._noted: dict[_Selection, None] = {}
        self._columns = Memo()

    @property
    def notes(self) -> list[str]:
        """What was understood of each file, one line each."""
        return [
            f"{one.file}: {'; '.join([describe_columns(list(one.columns)), *one.understood])}" for one in self._noted
        ]

    @property
    def paths(self) -> tuple[Path, ...]:
        return tuple(path.absolute() for path in self._paths)

    def read(self, spec: FileSeries, lowest: float = -math.inf, highest: float = math.inf) -> Floats:
        """`lowest` and `highest` are the range of the key that the series is for."""
        key = (spec.model_dump_json(exclude={"scale"}), "scale" in spec.model_fields_set)  # a missing scale is noted
        selection, column, by_row = self._columns.once(key, lambda: self._unscaled(spec))
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = by_row * spec.scale
            values = self._per_step(selection, by_row) * spec.scale
        if not np.isfinite(values).all():
            raise InputError.at(self._folder / spec.file, "the values are too large; check scale", key=spec.column)
        allowed = np.clip(scaled, lowest, highest)
        if spec.clip and (count := int((allowed != scaled).sum())):
            selection.columns[f"{count} values of '{selection.table.names[column]}' clipped"] = None
            return frozen(np.clip(self._per_step(selection, allowed), lowest, highest))
        if (values < lowest).any() or (values > highest).any():
            worst = int(np.argmax(np.abs(scaled - allowed)))
            problem = out_of_range(scaled, worst, spec.scale, lowest, highest)
            row = selection.rows[worst]
            raise selection.table.error(row, column, f"'{selection.table.cell(row, column)}' {problem}")
        return frozen(values)

    def _per_step(self, selection: _Selection, by_row: Floats) -> Floats:
        if (timeline := selection.timeline) is None:
            return by_row
        row_edges = [interval.start for interval in timeline.intervals] + [timeline.intervals[-1].end]
        return mean_per_step(np.array(row_edges), by_row, np.array([edge.timestamp() for edge in self._edges]))

    def _unscaled(self, spec: FileSeries) -> tuple[_Selection, int, Floats]:
        self._paths[self._folder / spec.file] = None
        table = self._files.table(self._folder / spec.file, spec)
        column = table.column(spec.column)
        options = spec.model_dump_json(exclude={"column", "scale", "energy", "decimal", "clip"})
        selection = self._selections.once((table, options), lambda: self._select(table, spec))
        timeline = selection.timeline
        numbers = self._files.numbers(table, column, spec.decimal)
        if timeline is not None:
            timeline.check_skipped_hour(column)
            for doubt in timeline.doubts:
                _check_doubt(timeline, doubt, numbers, column)
        values = np.array([numbers.value(row) for row in selection.rows])
        label = f"'{table.names[column]}'"
        if spec.energy is None and names_a_running_total(table, column) and _only_rises(values):
            problem = "looks like a meter's running total; give the energy of each interval, or set energy if it is not"
            raise InputError.at(table.path, problem, line=table.header_line, key=spec.column)
        if _is_energy(selection, column, spec):
            values = values / selection.row_hours
            label += " as energy per interval"
        elif spec.energy is None and (selection.row_hours != 1).any() and not names_power_or_price(table, column):
            label += " not as energy (assumed, else set energy)"
        if "scale" not in spec.model_fields_set and (unit := unit_needing_scale(table, column)):
            label += f" not converted from {unit} (assumed, else set scale)"
        selection.columns[label] = self._noted[selection] = None
        return selection, column, values

    def _select(self, table: Table, spec: FileSeries) -> _Selection:
        understood = describe_layout(table) + [f"rows where '{name}' is '{cell}'" for name, cell in spec.filter.items()]
        if self._edges and (times := self._files.times(table, spec)):
            conventions = settle_conventions(times, spec, self._edges)
            is_plain = conventions.zone_is_assumed and conventions.stamps_are_assumed and not times.times[0].zone
            if not (is_plain and runs_with_steps(times, self._horizon)):
                timeline = build_timeline(times, conventions, self._edges, spec.interval_minutes)
                rows = [interval.row for interval in timeline.intervals]
                hours = np.array([(interval.end - interval.start) / 3600 for interval in timeline.intervals])
                understood += describe_timeline(timeline, self._edges)
                return _Selection(spec.file, table, rows, hours, timeline, understood)
        if spec.interval_minutes not in (None, self._horizon.step_minutes):
            raise InputError.at(
                table.path, "interval_minutes needs a time column in the file and a start in the case; add them"
            )
        rows, order = rows_as_steps(table, self._horizon, spec)
        hours = np.full(len(rows), self._horizon.step_hours)
        return _Selection(spec.file, table, rows, hours, None, [*understood, order])


def out_of_range(values: Floats, worst: int, scale: float, lowest: float, highest: float) -> str:
    if values[worst] > highest:
        return f"gives {values[worst]:g}, but the most allowed is {highest:g}; correct it, or check scale"
    problem = f"gives {values[worst]:g}, but the least allowed is {lowest:g}"
    if lowest == 0 and -values.min() > 10 * values.max() and -values.min() > 1:
        return f"{problem}; set scale: {-scale:g} if the file counts this flow as negative, or correct it"
    return f"{problem}; set clip: true to take such values as {lowest:g}, or correct it"


def _only_rises(values: Floats) -> bool:
    return bool((np.diff(values) >= 0).all() and values[-1] > values[0])


def _is_energy(selection: _Selection, column: int, spec: FileSeries) -> bool:
    energy = holds_energy(selection.table, column) if spec.energy is None else spec.energy
    if energy is None and (selection.row_hours != 1).any():
        raise InputError.at(
            selection.table.path,
            "the name or a title row suggests energy, and rows are not an hour long; "
            "set energy: true if values are energy per interval, or energy: false if they are power or prices",
            line=selection.table.header_line,
            key=spec.column,
        )
    return bool(energy)


def _check_doubt(timeline: Timeline, doubt: Doubt, numbers: NumberColumn, column: int) -> None:
    table, first = timeline.times.table, doubt.rows[0]
    other = next((row for row in doubt.rows[1:] if numbers.value(row) != numbers.value(first)), None)
    if other is None:
        return
    problem = f"'{timeline.times.text(other)}' is also on line {table.line(first)}, with another value"
    apart = [
        index
        for index in range(len(table.names))
        if index != column and index not in timeline.times.columns.used
        if table.cell(first, index) != table.cell(other, index)
    ]
    if doubt.repeated_hour:
        cure = "the clocks go back then and the rows are in no order; sort them by time, or add offsets to the stamps"
    elif apart:
        # A column of names has few different values; one of measurements has many.
        key = min(apart, key=lambda index: len(set(table.sample(index))))
        cure = f"delete one, or choose rows with filter: {{{table.names[key]}: {table.cell(first, key)}}}"
    else:
        cure = "delete one, or set timezone if the file's clocks go back then"
    raise table.error(other, column, f"{problem}; {cure}")
