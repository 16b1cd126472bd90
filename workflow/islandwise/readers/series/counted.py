"""A table whose rows are the steps: it has no time column, or the case has no start."""

from dataclasses import replace
from datetime import date
from itertools import pairwise
from statistics import mode

from islandwise.case.clock import Horizon
from islandwise.case.errors import InputError
from islandwise.case.sources import FileOptions
from islandwise.readers.cells.stamps import DAY, DAY_SECONDS, clock_range
from islandwise.readers.tables.numbers import readings
from islandwise.readers.tables.table import Table, as_yaml
from islandwise.readers.times.coverage import SLACK
from islandwise.readers.times.numbering import numbers_in, periods_an_hour
from islandwise.readers.times.row_times import RowTimes, read_row_times
from islandwise.readers.times.time_columns import find_time_columns
from islandwise.readers.times.time_names import HOUR, PERIOD, first_named

_COUNTERS = ("step", "hour", "period", "interval")
_HALF_HOUR = r"settle(ment)? ?period|half[- ]?hour|hh|sp"


def rows_as_steps(table: Table, horizon: Horizon, options: FileOptions, reach: int | None) -> tuple[list[int], str]:
    """The row of each step, and a note on their order. With `reach` there may be rows to spare."""
    count = len(table.rows)
    times = _times(table, options) if horizon.start is None and count >= horizon.steps else None
    # Of a long file with dates, the first rows would be a guess at the day that is meant.
    most = horizon.steps if reach is None else reach if times and times.has_dates else count
    if not horizon.steps <= count <= most:
        raise InputError.at(
            table.path,
            f"{count} rows of data for {horizon.steps} steps; give one row a step, "
            f"or {_way_to_times(table, horizon)} to pick rows by time",
            line=table.line(min(horizon.steps, count - 1)),
        )
    rows, note = list(range(count)), "one row a step"
    for name, keys in (_by_counter(table), _by_time(times)):
        if keys and (order := sorted(rows, key=keys.__getitem__)) != rows:
            rows, note = order, f"{note}, sorted by '{name}'"
            break
    _refuse_hours_of_the_day(table, rows, horizon)
    if times:
        _refuse_other_spacing(times, rows, horizon)
    return rows[: horizon.steps], note + (f", the first {horizon.steps} of {count}" if count > horizon.steps else "")


def as_typical_year(table: Table) -> Table:
    """A year's values with no dates, such as 8,760 hours from 1 January, with the time of each. Else the table."""
    if all(map(readings, table.names)) and len(table.names) == 1:  # with no header, the first value was taken for one
        table = replace(table, names=("value",), rows=[(table.header_line, table.names), *table.rows])
    if not (minutes := _minutes_of_a_year(len(table.rows))) or ((found := find_time_columns(table)) and found.has_date):
        return table
    new_year = date(2024 if len(table.rows) * minutes > 365 * 1440 else 2025, 1, 1)
    counter = _by_counter(table)[1] or range(len(table.rows))
    rows = []
    for place, row in enumerate(sorted(range(len(table.rows)), key=counter.__getitem__)):
        days, minute = divmod(place * minutes, 1440)
        day, (line, cells) = new_year + days * DAY, table.rows[row]
        rows.append((line, (str(day.month), str(day.day), clock_range(minute, minutes), *cells)))
    names = tuple(f"{name} (counted)" for name in ("month", "day", "time"))
    return replace(table, names=(*names, *table.names), units=("", "", "", *table.units), full_names=(), rows=rows)


def _minutes_of_a_year(count: int) -> int | None:
    return next((minutes for minutes in (60, 30, 15, 10, 5, 1) if count * minutes / 1440 in (365, 366)), None)


def runs_with_steps(times: RowTimes, horizon: Horizon, *, may_run_on: bool) -> bool:
    """Whether times of day with no date are just those of the steps, as over two days or a clock change."""
    if times.has_dates or times.unreadable_rows or times.columns.period is not None:
        return False
    wanted = [edge.hour * 3600 + edge.minute * 60 + edge.second for edge in horizon.edges()]
    found = [time.seconds for time in times.times]
    return found == wanted[:-1] or (may_run_on and found[: len(wanted)] == wanted)


def _way_to_times(table: Table, horizon: Horizon) -> str:
    if horizon.start is None:
        return "add start and timezone to the case"
    if _minutes_of_a_year(len(table.rows)):
        return "set typical_year: true if the rows run from 1 January,"
    column = first_named(table, range(len(table.names)), f"{HOUR}|{PERIOD}")
    if column is not None and periods_an_hour(len(table.rows)) and len(numbers_in(table, column)) == len(table.rows):
        return f"set time_column: {as_yaml(table.names[column])}"
    return "add a time column to the file"


def _by_counter(table: Table) -> tuple[str, list[int]]:
    for column, name in enumerate(table.folded_names):
        cells = [table.cell(row, column) for row in range(len(table.rows))] if name in _COUNTERS else []
        if cells and all(cell.isascii() and cell.isdigit() and len(cell) < 10 for cell in cells):
            numbers = [int(cell) for cell in cells]
            if len(set(numbers)) == len(numbers) and not (name == "hour" and _passes_midnight(numbers, 24)):
                return table.names[column], numbers
    return "", []


def _times(table: Table, options: FileOptions) -> RowTimes | None:
    try:
        columns = find_time_columns(table, options.time_columns)
        times = read_row_times(table, columns, options.day_first, options.interval_minutes) if columns else None
    except InputError:  # without a start, times that cannot be read are only labels
        return None
    return None if not times or times.unreadable_rows or len({time.zone for time in times.times}) > 1 else times


def _seconds(times: RowTimes) -> list[int]:
    return [(time.day.toordinal() if time.day else 0) * DAY_SECONDS + time.seconds for time in times.times]


def _by_time(times: RowTimes | None) -> tuple[str, list[int]]:
    if times is None:
        return "", []
    keys = _seconds(times)
    is_orderable = times.has_years or (not times.has_dates and not _passes_midnight(keys, DAY_SECONDS))
    return times.table.names[times.columns.used[0]], keys if is_orderable and len(set(keys)) == len(keys) else []


def _refuse_other_spacing(times: RowTimes, rows: list[int], horizon: Horizon) -> None:
    seconds, step_s = _seconds(times), 60 * horizon.step_minutes
    apart_s = [seconds[later] - seconds[earlier] for earlier, later in pairwise(rows)]
    if not times.has_years:
        apart_s = [each % DAY_SECONDS for each in apart_s]
    if not any(apart_s) or not any(time.seconds for time in times.times):
        return
    column = times.columns.used[0]
    if abs((usual_s := mode(filter(None, apart_s))) - step_s) > SLACK * step_s:
        problem = f"rows are {usual_s / 60:g} minutes apart, but steps are {horizon.step_minutes:g}"
        raise times.table.error(rows[1], column, f"{problem}; set step_minutes, or add start and timezone to resample")
    for row, found_s in zip(rows[1:], apart_s, strict=True):
        # With no zone to go by, an hour more or less may be a clock change.
        off_s = (found_s - step_s, found_s - step_s - 3600, found_s - step_s + 3600, found_s - step_s - 23 * 3600)
        if min(map(abs, off_s)) > SLACK * step_s:
            problem = f"'{times.text(row)}' is not one step after the row before"
            raise times.table.error(row, column, f"{problem}; give one row for each step, with no gap")


def _refuse_hours_of_the_day(table: Table, rows: list[int], horizon: Horizon) -> None:
    """A whole day of hours or half-hours may count the steps or tell the time, and it matters unless they coincide."""
    name_pattern = {24: HOUR, 48: _HALF_HOUR}.get(len(rows))
    column = first_named(table, range(len(table.names)), name_pattern) if name_pattern else None
    if horizon.start is None or column is None:
        return
    cells = [table.cell(row, column).lstrip("0") or "0" for row in rows]
    start, minutes = horizon.edges()[0], 1440 // len(rows)
    for first in (0, 1):
        is_whole_day = sorted(cells) == sorted(str(number + first) for number in range(len(rows)))
        at_start = str((60 * start.hour + start.minute) // minutes + first)
        if is_whole_day and (cells[0] != at_start or horizon.step_minutes != minutes):
            name = table.names[column]
            problem = f"may count steps from {start:%H:%M} or tell the time of day"
            cure = f"set time_column: {as_yaml(name)} for the time of day, or rename the column to step"
            raise table.header_error(f"{problem}; {cure}", name)


def _passes_midnight(times: list[int], day: int) -> bool:
    """Whether times of day run forward, as 22, 23, 0, 1 do."""
    return sum((later - earlier) % day for earlier, later in pairwise(times)) < day
