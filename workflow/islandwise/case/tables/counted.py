"""A table whose rows are the steps: it has no time column, or the case has no start."""

from itertools import pairwise

from islandwise.case.clock import Horizon
from islandwise.case.errors import InputError
from islandwise.case.tables.options import FileOptions
from islandwise.case.tables.row_times import RowTimes, read_row_times
from islandwise.case.tables.table import Table
from islandwise.case.tables.time_columns import find_time_columns

_COUNTERS = ("step", "hour", "period", "interval")


def rows_as_steps(table: Table, horizon: Horizon, options: FileOptions) -> tuple[list[int], str]:
    """The row of each step, and a note on their order."""
    count = len(table.rows)
    if count != horizon.steps:
        cure = "add start and timezone to the case" if horizon.start is None else "add a time column to the file"
        raise InputError.at(
            table.path,
            f"{count} rows of data for {horizon.steps} steps; give one row a step, or {cure} to pick rows by time",
            line=table.line(min(horizon.steps, count - 1)),
        )
    in_file_order = list(range(count))
    for name, keys in (_by_counter(table), _by_time(table, options) if horizon.start is None else ("", [])):
        if keys and (order := sorted(in_file_order, key=keys.__getitem__)) != in_file_order:
            return order, f"one row a step, sorted by '{name}'"
    return in_file_order, "one row a step"


def runs_with_steps(times: RowTimes, horizon: Horizon) -> bool:
    """Whether times of day with no date are just those of the steps, as over two days or a clock change."""
    wanted = [edge.hour * 3600 + edge.minute * 60 + edge.second for edge in horizon.edges()[:-1]]
    return not times.has_dates and not times.unreadable_rows and [time.seconds for time in times.times] == wanted


def _by_counter(table: Table) -> tuple[str, list[int]]:
    for column, name in enumerate(table.folded_names):
        cells = [table.cell(row, column) for row in range(len(table.rows))] if name in _COUNTERS else []
        if cells and all(cell.isascii() and cell.isdigit() and len(cell) < 10 for cell in cells):
            numbers = [int(cell) for cell in cells]
            if len(set(numbers)) == len(numbers) and not (name == "hour" and _passes_midnight(numbers, 24)):
                return table.names[column], numbers
    return "", []


def _by_time(table: Table, options: FileOptions) -> tuple[str, list[int]]:
    try:
        columns = find_time_columns(table, options.time_columns)
        times = columns and read_row_times(table, columns, options.day_first)
    except InputError:  # without a start the times are only labels
        return "", []
    if not times or times.unreadable_rows or len({time.zone for time in times.times}) > 1:
        return "", []
    keys = [(time.day.toordinal() if time.day else 0) * 86400 + time.seconds for time in times.times]
    is_orderable = times.has_years or (not times.has_dates and not _passes_midnight(keys, 86400))
    return table.names[times.columns.used[0]], keys if is_orderable and len(set(keys)) == len(keys) else []


def _passes_midnight(times: list[int], day: int) -> bool:
    """Whether times of day run forward, as 22, 23, 0, 1 do."""
    return sum((later - earlier) % day for earlier, later in pairwise(times)) < day
