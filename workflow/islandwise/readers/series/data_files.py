"""What is known of data files whatever the horizon, kept so that many days can be read from one parse."""

from pathlib import Path

from islandwise.case.errors import InputError
from islandwise.case.sources import FileSeries
from islandwise.readers.memo import Memo
from islandwise.readers.tables.numbers import NumberColumn
from islandwise.readers.tables.table import Table
from islandwise.readers.tables.table_file import TableFile
from islandwise.readers.times.row_times import RowTimes, read_row_times
from islandwise.readers.times.time_columns import find_time_columns


class DataFiles:
    """Shared by readers of different horizons. A file that changes on disk is not read again."""

    def __init__(self) -> None:
        self._memo = Memo()

    def table(self, path: Path, spec: FileSeries) -> Table:
        """The table that holds the series, cut down to the rows that its filter keeps."""
        once = self._memo.once
        file = once(("file", path, spec.encoding), lambda: TableFile(path, spec.encoding))
        wanted = (spec.column, *spec.time_columns, *spec.filter)
        table = once(("table", file, wanted, spec.sheet), lambda: file.table(wanted, spec.sheet))
        table.column(spec.column)
        if not table.rows:
            raise InputError.at(path, "there are no rows below the header; add the data", line=table.header_line)
        for name, value in spec.filter.items():
            table = self._where(table, name, value)
        return table

    def times(self, table: Table, spec: FileSeries) -> RowTimes | None:
        """None if the rows are only counted."""

        def read() -> RowTimes | None:
            columns = find_time_columns(table, spec.time_columns)
            return read_row_times(table, columns, spec.day_first) if columns else None

        return self._memo.once(("times", table, tuple(spec.time_columns), spec.day_first), read)

    def numbers(self, table: Table, column: int, decimal: str | None) -> NumberColumn:
        return self._memo.once(("numbers", table, column, decimal), lambda: NumberColumn(table, column, decimal))

    def _where(self, table: Table, name: str, value: str) -> Table:
        return self._memo.once(("where", table, name, value), lambda: table.where(name, value))
