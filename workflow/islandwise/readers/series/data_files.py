"""What is known of data files whatever the horizon, kept so that many days can be read from one parse."""

from functools import lru_cache
from pathlib import Path

from islandwise.case.clock import Horizon
from islandwise.case.sources import FileSeries
from islandwise.readers.formats import LAYOUTS, publishers
from islandwise.readers.memo import Memo
from islandwise.readers.series.counted import as_typical_year
from islandwise.readers.tables.numbers import NumberColumn
from islandwise.readers.tables.table import Filter, Table
from islandwise.readers.tables.table_file import TableFile
from islandwise.readers.times.numbering import counts_periods, numbers_in
from islandwise.readers.times.row_times import RowTimes, read_row_times
from islandwise.readers.times.time_columns import find_time_columns
from islandwise.readers.times.time_names import PERIOD, first_named

_RECENT_HORIZONS = 4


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
