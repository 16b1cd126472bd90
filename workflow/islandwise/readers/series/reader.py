"""The series of one case, each from a column of a file, with a note on how each file was understood."""

import math
from bisect import bisect_left
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import FileNote
from islandwise.case.clock import Horizon
from islandwise.case.errors import InputError
from islandwise.case.limits import MAX_MAGNITUDE
from islandwise.case.sources import FileSeries
from islandwise.case.words import first_few
from islandwise.readers.formats import LAYOUTS, publishers
from islandwise.readers.memo import Memo
from islandwise.readers.series.counted import as_typical_year, runs_with_steps
from islandwise.readers.series.history import Forecasting, History, from_history, from_others
from islandwise.readers.series.selection import Doubt, Selection, select
from islandwise.readers.series.values import Values, read_values
from islandwise.readers.tables.numbers import NumberColumn
from islandwise.readers.tables.table import Filter, Table, listed
from islandwise.readers.tables.table_file import TableFile
from islandwise.readers.times.numbering import counts_periods, numbers_in
from islandwise.readers.times.row_times import RowTimes, read_row_times
from islandwise.readers.times.time_columns import find_time_columns
from islandwise.readers.times.time_names import PERIOD, first_named

_RECENT_HORIZONS = 4
_ODD_ROWS = 3
_MOST_PARTS = 60  # of a step
_WEEK_S = 7 * 86_400
_OPTIONS_OF_VALUES = {"column", "scale", "energy", "decimal", "clip", "missing"}
_COLUMNS_NAMED = 8


class DataFiles:
    """Shared by readers of different horizons. A file that changes on disk is not read again."""

    def __init__(self) -> None:
        self._memo = Memo()
        self._recent = lru_cache(_RECENT_HORIZONS)(lambda *horizon: Memo())
        self.once = self._memo.once

    def memo_of(self, folder: Path, horizon: Horizon) -> Memo:
        """For one of the last few horizons: a day is read again with each state that it starts from."""
        return self._recent(folder, horizon.steps, horizon.step_minutes, str(horizon.start), horizon.timezone)

    def table(self, path: Path, spec: FileSeries) -> Table:
        """The table that holds the series, cut down to the rows that its filter keeps."""
        file = self._memo.once(("file", path, spec.encoding), lambda: TableFile(path, spec.encoding))
        asked = spec.model_dump_json(exclude={"scale", "clip", "missing", "energy"})
        return self._memo.once(("table", file, asked), lambda: self._table(file, spec))

    def times(self, table: Table, spec: FileSeries) -> RowTimes | None:
        """None if the rows are only counted."""
        named = spec.time_columns or list(filter(None, [table.declared.time_column]))
        minutes = table.declared.period_minutes or spec.interval_minutes

        def read() -> RowTimes | None:
            columns = find_time_columns(table, named)
            return read_row_times(table, columns, spec.day_first, minutes) if columns else None

        return self._memo.once(("times", table, tuple(named), spec.day_first, minutes), read)

    def numbers(self, table: Table, column: int, decimal: str | None) -> NumberColumn:
        return self._memo.once(("numbers", table, column, decimal), lambda: NumberColumn(table, column, decimal))

    def _table(self, file: TableFile, spec: FileSeries) -> Table:
        table = next(filter(None, (read(file, spec) for read in LAYOUTS)), None)
        if table is None:
            whole = file.table([spec.column, *spec.time_columns, *spec.filter], spec.sheet)
            # Columns of one plain table share its rows, and so the work of reading their times.
            table = self._memo.once((whole, *spec.filter.items()), lambda: _plain_table(whole, spec))
        if not table.rows:
            raise table.header_error("there are no rows below the header; add the data")
        return self._with_conventions(table, spec)

    def _with_conventions(self, table: Table, spec: FileSeries) -> Table:
        if spec.typical_year and not spec.time_columns:
            table = self._memo.once(("year", table), lambda: as_typical_year(table))
        known = self._memo.once(("publishers", table), lambda: publishers.of_table(table))
        publisher = publishers.of_column(table, known, spec)
        return self._memo.once((table, publisher), lambda: publishers.declare(table, publisher))


def _plain_table(table: Table, spec: FileSeries) -> Table:
    _refuse_filter_on_periods(table, spec.filter)
    return table.filtered(spec.filter) if table.rows else table


def _refuse_filter_on_periods(table: Table, conditions: Filter) -> None:
    for column in map(table.column, conditions):
        if first_named(table, [column], PERIOD) is not None and counts_periods(numbers_in(table, column)):
            problem = "numbers the periods, so a filter on it would stretch one over all the others; remove it"
            raise table.header_error(problem, table.names[column])


class SeriesReader:
    """Each file is parsed once, however many columns are taken from it. Readers may share `files`."""

    def __init__(self, folder: Path, horizon: Horizon, files: DataFiles | None = None) -> None:
        self._folder, self._horizon = folder, horizon
        self._files = files or DataFiles()
        self._memo = Memo()
        self._shared = self._files.memo_of(folder, horizon)
        self._paths: dict[Path, None] = {}
        self._forecasts: list[Forecasting] = []
        self._read: dict[tuple[Table, str], list[tuple[FileSeries, Values]]] = {}

    @property
    def notes(self) -> list[FileNote]:
        """What was understood of each file, one line each."""
        return [_note(series) for series in self._read.values()] + [each.note for each in self._forecasts]

    @property
    def paths(self) -> tuple[Path, ...]:
        return tuple(path.absolute() for path in self._paths)

    def read(
        self,
        spec: FileSeries,
        lowest: float = -math.inf,
        highest: float = math.inf,
        *,
        steps: tuple[int, int] | None = None,
    ) -> Floats:
        """One value for each step, from `lowest` to `highest`.

        `steps` gives the least and the most values wanted. The series then runs on as far as the file's data are
        sound, and a column with no times may have rows to spare.
        """
        least, most = steps or (self._horizon.steps, self._horizon.steps)

        def attempt(count: int) -> Values:
            return self._values(spec, count, most if steps else None, lowest, highest)

        def fails(count: int) -> bool:
            try:
                attempt(count)
            except InputError:
                return True
            return False

        count = most
        if fails(most):
            attempt(least)
            count = least + bisect_left(range(least + 1, most), True, key=fails)
        values = attempt(count)
        self._read.setdefault((values.selection.table, _row_options(spec)), []).append((spec, values))
        return values.by_step

    def history(self, spec: FileSeries) -> History:
        """A column as a record of the past, in which anything may be missing."""
        table = self._table(spec)
        if self._horizon.start is None:
            raise InputError.at("", "a forecast goes by the clock, but the case has no start; add start and timezone")
        if (times := self._times(table, spec)) is None or not times.has_dates:
            raise InputError.at(table.path, "a forecast needs rows with dates and times; add them, or set time_column")
        numbers = self._files.numbers(table, table.column(spec.column), spec.decimal)
        key = (table, spec.model_dump_json(exclude={"forecast"}, exclude_unset=True), self._horizon.timezone)
        return self._files.once(key, lambda: History(times, numbers, spec, self._horizon))

    def forecast(self, spec: FileSeries, *, steps: tuple[int, int] | None = None) -> Floats:
        """The forecast that a column of measurements asks for. `steps` is as for `read`."""
        return self._memo.once(("forecast", spec.model_dump_json(), steps), lambda: self._forecast(spec, steps))

    def forecast_behind(self, values: Floats) -> Forecasting | None:
        """How an array that `forecast` gave was made."""
        return next((each for each in self._forecasts if each.values is values), None)

    def swing(self, values: Floats) -> Floats | None:
        """For an array that came from rows shorter than a step: how far each part of each step lies from its mean.

        A forecast swings as the measurements did a week before.
        """
        step_s, start = 60 * self._horizon.step_minutes, self._horizon.start
        read = next((each for series in self._read.values() for _, each in series if each.by_step is values), None)
        if read and read.selection.timeline:
            parts, edges_s = _parts(step_s, 3600 * read.selection.row_hours), read.selection.step_edges
            means = parts > 1 and replace(read.selection, step_edges=_split(edges_s, parts)).per_step(read.by_row)
        elif start and (made := self.forecast_behind(values)):
            history = self.history(made.spec)
            edges_s = np.asarray(start.timestamp() - _WEEK_S + step_s * np.arange(len(values) + 1))
            starts, ends, _ = history.rows(edges_s, start.timestamp())
            parts = _parts(step_s, ends - starts)
            means = parts > 1 and history.means(_split(edges_s, parts), start.timestamp())
        else:
            return None
        if parts == 1:
            return None
        by_part = np.reshape(means, (-1, parts))
        return np.nan_to_num(by_part - by_part.mean(axis=1, keepdims=True))

    def _forecast(self, spec: FileSeries, steps: tuple[int, int] | None) -> Floats:
        horizon, history = replace(self._horizon, steps=steps[1] if steps else self._horizon.steps), self.history(spec)
        if given := spec.given_forecast:
            made = from_others(history, horizon, self.history(given), self.read(given, 0.0, MAX_MAGNITUDE, steps=steps))
        else:
            made = from_history(history, horizon)
        self._forecasts.append(replace(made, spec=spec))
        return made.values

    def row_minutes(self, spec: FileSeries) -> float:
        """How long the shortest rows within the horizon last. An odd one, as at either end, does not count."""
        row_hours = self._values(spec, self._horizon.steps, None, -math.inf, math.inf).selection.row_hours
        return 60 * float(np.sort(row_hours)[: _ODD_ROWS + 1][-1])

    def counted_values(self, spec: FileSeries) -> Floats | None:
        """A whole column, the rows to spare too, if it is taken one row a step. None if rows are picked by time."""
        table = self._table(spec)
        if times := self._times(table, spec):
            tells_rows_apart = times.has_dates or len(times.times_of_day) == len(times.times)
            if tells_rows_apart or not runs_with_steps(times, self._horizon, may_run_on=True):
                return None
        return self.read(spec, steps=(self._horizon.steps, max(self._horizon.steps, len(table.rows))))

    def _values(self, spec: FileSeries, steps: int, reach: int | None, lowest: float, highest: float) -> Values:
        self._paths[self._folder / spec.file] = None

        def read() -> Values:
            table = self._table(spec)
            numbers = self._files.numbers(table, table.column(spec.column), spec.decimal)
            return read_values(self._selection(table, spec, steps, reach), numbers, spec, lowest, highest)

        is_scaled = "scale" in spec.model_fields_set  # a missing scale is noted
        return self._shared.once((spec.model_dump_json(), is_scaled, steps, reach, lowest, highest), read)

    def _selection(self, table: Table, spec: FileSeries, steps: int, reach: int | None) -> Selection:
        horizon = replace(self._horizon, steps=steps)
        key = (table, _row_options(spec), steps, reach, table.gaps(spec) and (spec.column, spec.missing))
        return self._shared.once(key, lambda: select(table, self._times(table, spec), spec, horizon, reach))

    def _table(self, spec: FileSeries) -> Table:
        self._paths[self._folder / spec.file] = None
        return self._files.table(self._folder / spec.file, spec)

    def _times(self, table: Table, spec: FileSeries) -> RowTimes | None:
        return None if self._horizon.start is None else self._files.times(table, spec)


def _parts(step_s: float, rows_s: Floats) -> int:
    return int(np.clip(round(step_s / np.median(rows_s)), 1, _MOST_PARTS)) if len(rows_s) else 1


def _split(edges: Floats, parts: int) -> Floats:
    return np.linspace(edges[0], edges[-1], (len(edges) - 1) * parts + 1)


def _row_options(spec: FileSeries) -> str:
    return spec.model_dump_json(exclude=_OPTIONS_OF_VALUES)


def _note(series: list[tuple[FileSeries, Values]]) -> FileNote:
    spec, longest = max(series, key=lambda pair: len(pair[1].by_step))
    labels = list(dict.fromkeys(values.label for _, values in series))
    table = longest.selection.table
    parts = [
        first_few(labels, _COLUMNS_NAMED),
        *filter(None, (table.declared.format, table.grid.description)),
        *(f"{name} '{table.cell(0, table.column(name))}'" for name in table.choices),
    ]
    if table.titles and table.header_line > 1:
        parts.append(f"header on line {table.header_line}")
    if table.footer:
        parts.append(f"totals or remarks from line {table.footer[0][0]} left out")
    parts += [f"rows where '{name}' is '" + "' or '".join(listed(cells)) + "'" for name, cells in spec.filter.items()]
    parts += longest.selection.understood
    return FileNote.of(spec.file, parts, (part for part in (*labels, *parts) if isinstance(part, Doubt)))
