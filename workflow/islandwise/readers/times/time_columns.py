"""Which columns of a table tell the time."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC

from islandwise.readers.cells.dates import whole_number
from islandwise.readers.cells.stamps import (
    Stamp,
    has_tight_ranges,
    parse_dated,
    parse_hour,
    parse_stamp,
    split_range,
    unreadable_time,
)
from islandwise.readers.cells.zones import zone_in_stamp, zones_in_name
from islandwise.readers.tables.header import names_an_end
from islandwise.readers.tables.numbers import readings
from islandwise.readers.tables.table import Table, as_yaml, cell_at
from islandwise.readers.times import time_names as names
from islandwise.readers.times.numbering import MOST_INTERVALS_AN_HOUR, numbers_in

_ROWS_TO_JUDGE = 20_000


@dataclass(frozen=True)
class TimeColumns:
    """`stamp` holds a date, with or without a time; `clock` a time of day. A role that no column has is None."""

    stamp: int | None = None
    year: int | None = None
    month: int | None = None
    day: int | None = None  # of the year, if there is no month
    clock: int | None = None
    minute: int | None = None
    period: int | None = None  # numbered through the hour that `clock` gives, or else through the day
    end: int | None = None
    zone: int | None = None
    repeat: int | None = None  # flags the second of the two hours at an autumn clock change

    @property
    def used(self) -> list[int]:
        return [column for column in vars(self).values() if column is not None]

    @property
    def has_date(self) -> bool:
        return self.stamp is not None or self.day is not None


def find_time_columns(table: Table, named: Sequence[str] = ()) -> TimeColumns | None:
    """The time columns among those named, or else among all. None if the rows are only counted."""
    everything = list(range(len(table.names)))
    columns = [table.column(name) for name in named] or everything
    kinds = {column: _kind(table, column, bool(named)) for column in columns}
    stamps, dates, clocks = ([c for c in columns if kinds[c] == kind] for kind in ("stamp", "date", "clock"))
    found = TimeColumns(zone=_zone_column(table), repeat=names.first_named(table, everything, names.REPEAT_FLAG))
    if stamps:
        stamp, end = _start_and_end(table, stamps)
        return replace(found, stamp=stamp, end=end)
    last_day = None
    if dates:
        stamp, last_day = _start_and_end(table, dates, lambda date: _paired(date, dates, clocks) or clocks)
        found = replace(found, stamp=stamp)
    else:
        found = _with_date_apart(table, columns, found)
    rest = [column for column in columns if column not in (*found.used, *dates)]
    if not found.has_date:
        _refuse_unreadable(table, [column for column in rest if column not in clocks], bool(named))
        if not (clocks or named):
            return None
    found = _with_period(table, rest, _with_clock(table, rest, clocks, dates, found), bool(named))
    if found.clock is None and found.period is None:
        return replace(found, end=last_day) if found.has_date else None
    return found


def _with_date_apart(table: Table, columns: list[int], found: TimeColumns) -> TimeColumns:
    year = names.first_named(table, columns, names.YEAR)
    month, day = (names.first_named(table, columns, name) for name in (names.MONTH, names.DAY))
    if month is None or day is None:
        year = year if year is not None else names.first_named(table, columns, names.SHORT_YEAR)
        short = [column for column in columns if _fits_a_day_or_month(table, column)]
        month = names.first_named(table, short, f"{names.MONTH}|{names.SHORT_MONTH}")
        day = names.first_named(table, short, f"{names.DAY}|{names.SHORT_DAY}")
    if month is not None and day is not None:
        return replace(found, year=year, month=month, day=day)
    day = names.first_named(table, columns, names.DAY_OF_YEAR)
    return found if year is None or day is None else replace(found, year=year, day=day)


def _fits_a_day_or_month(table: Table, column: int) -> bool:
    cells = table.sample(column)
    return 2 * sum(0 < (whole_number(cell) or 0) <= 31 for cell in cells) > len(cells)


def _with_clock(
    table: Table, columns: list[int], clocks: list[int], dates: list[int], found: TimeColumns
) -> TimeColumns:
    if clocks:
        dates = [at for at in dates if not names.RECORD.search(table.folded_names[at])]
        chosen = [at for at in (found.stamp, found.year, found.month, found.day) if at is not None]
        clock, end = _start_and_end(table, clocks, lambda clock: _paired(clock, clocks, dates) or chosen)
        return replace(found, clock=clock, end=end)
    is_short = found.day is not None
    hour = names.first_named(table, columns, f"{names.HOUR}|{names.SHORT_HOUR}" if is_short else names.HOUR)
    minute = names.first_named(table, columns, f"{names.MINUTE}|{names.SHORT_MINUTE}" if is_short else names.MINUTE)
    return replace(found, clock=hour, minute=None if hour is None else minute)


def _with_period(table: Table, columns: list[int], found: TimeColumns, are_named: bool) -> TimeColumns:
    """Finds numbered periods, also under a name that might mean hours."""
    others = [column for column in columns if column not in found.used]
    period = names.first_named(table, others, names.PERIOD, lambda column: _parts_the_rows(table, column, found))
    if period is None and are_named and others:  # whatever its name, the user says that it tells the time
        if found.clock is None and names.first_named(table, others[:1], names.PERIOD) is None:
            found = replace(found, clock=others.pop(0))
        period = next(iter(others), None)
    if period is not None:
        if found.clock is None or max(numbers_in(table, period), default=0) > MOST_INTERVALS_AN_HOUR:
            found = replace(found, clock=None, end=None)
        return replace(found, period=period, minute=None)
    if found.clock is not None and found.minute is None and _numbers_periods(table, found.clock):
        return replace(found, clock=None, period=found.clock)
    return found


def _parts_the_rows(table: Table, column: int, found: TimeColumns) -> bool:
    """Whether rows of one date and hour mostly differ in this column's number, as a tariff's period would not."""
    numbers: dict[tuple[str, ...], set[int]] = defaultdict(set)
    used = found.used
    for _, cells in table.rows[:_ROWS_TO_JUDGE]:
        if (number := whole_number(cell_at(cells, column))) is not None:
            numbers[tuple(cell_at(cells, at) for at in used)].add(number)
    counts_up = [any(number + 1 in group for number in group) for group in numbers.values()]
    return 2 * sum(counts_up) >= len(counts_up) > 0


def _numbers_periods(table: Table, column: int) -> bool:
    """Hours stop at 25, and times such as 1430 leave gaps. HH may mean the hour or the half-hour."""
    numbers = numbers_in(table, column)
    is_half_hour = table.folded_names[column] == "hh" and min(numbers, default=0) == 1
    most = max(numbers, default=0)
    return is_half_hour or (most > 25 and sum(number + 1 in numbers for number in numbers) > 0.7 * most)


def _kind(table: Table, column: int, is_named: bool) -> str | None:
    cells = table.sample(column)
    tight = has_tight_ranges(cells)
    starts = [split_range(cell, tight)[0] for cell in cells]
    name = table.folded_names[column]
    parse: Callable[[str], Stamp | None] = parse_dated
    is_hours = names.first_named(table, [column], f"{names.HOUR}|{names.PERIOD}") is not None
    if is_hours and starts != cells and len(starts[0]) <= len("24:00"):
        parse = parse_hour
    elif name in names.MAYBE_DATE and not is_named:
        parse = parse_stamp
    elif not (is_named or names.TIME.search(name)):
        # An account number may look like 20260308, so digits alone are a time only under a name that says so.
        starts = [start if not start.removesuffix(".0").isdigit() else "" for start in starts]
        parse = parse_stamp
    stamps = [stamp for stamp in map(parse, starts) if stamp]
    if 2 * len(stamps) <= len(cells):
        return None
    if 2 * sum(stamp.day is None for stamp in stamps) > len(stamps):
        return "clock"
    # A spreadsheet gives a plain date the time 00:00.
    return "stamp" if any(stamp.seconds for stamp in stamps) else "date"


def _zone_column(table: Table) -> int | None:
    return names.first_named(
        table, range(len(table.names)), names.ZONE, lambda column: any(map(zone_in_stamp, table.sample(column)))
    )


def _paired(column: int, alike: list[int], others: list[int]) -> list[int]:
    """Of as many dates as times of day, the first goes with the first."""
    return [others[alike.index(column)]] if len(others) == len(alike) else []


def _start_and_end(
    table: Table, columns: list[int], partners: Callable[[int], list[int]] = lambda column: []
) -> tuple[int, int | None]:
    """The column to go by, and the one that ends its intervals. Of a local and a UTC column, the UTC one.

    `partners` gives the columns that hold the rest of a column's time, which advice must name with it.
    """

    def best(candidates: list[int], keep: Callable[[int], object]) -> list[int]:
        return [column for column in candidates if keep(column)] or candidates

    def has_zone(column: int) -> bool:
        stamps = map(parse_dated, table.sample(column, 3))
        return any(stamp and stamp.zone for stamp in stamps) or zones_in_name(table.label(column)) == [UTC]

    columns = best(columns, lambda column: not names.RECORD.search(table.folded_names[column]))
    columns = best(columns, has_zone)
    starts = best(columns, lambda column: not names_an_end(table.names[column]))
    ends = [column for column in columns if column not in starts]
    starts = best(starts, lambda column: len(set(table.sample(column))) > 1)
    if len({tuple(table.sample(column)) for column in starts}) > 1:
        rivals = " and ".join(f"'{table.names[column]}'" for column in starts)
        choices = " or ".join(_as_option(table, [column, *partners(column)]) for column in starts)
        cure = f"{choices}, and add stamps: end if the one you choose ends each interval"
        raise table.header_error(f"{rivals} each hold times; set {cure}")
    return starts[0], ends[0] if len(ends) == 1 else None


def _as_option(table: Table, columns: list[int]) -> str:
    listed = ", ".join(as_yaml(table.names[column]) for column in sorted(columns))
    return f"time_column: [{listed}]" if len(columns) > 1 else f"time_column: {listed}"


def _refuse_unreadable(table: Table, columns: list[int], are_named: bool) -> None:
    """A column that claims to hold dates must not be passed over, or its rows would be taken for the wrong day."""
    for column in columns:
        name, cells = table.folded_names[column], table.sample(column)
        is_number = all(map(readings, cells))
        claims_dates = re.search(r"\bdate|datum|stamp|^time$", name) and not is_number
        if cells and (claims_dates or (are_named and not (names.is_part_of_a_time(name) and is_number))):
            row = next(row for row in range(len(table.rows)) if table.cell(row, column))
            raise table.error(row, column, unreadable_time(table.cell(row, column)))
