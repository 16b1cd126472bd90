"""What the time columns say of each row, before a zone or a horizon is applied."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import NamedTuple

from islandwise.case.errors import InputError
from islandwise.readers.cells.dates import NO_YEAR, DateText, make_date, month_number
from islandwise.readers.cells.stamps import (
    DAY_SECONDS,
    Stamp,
    has_tight_ranges,
    parse_dated,
    parse_hour,
    split_range,
    unreadable_time,
)
from islandwise.readers.memo import Memo
from islandwise.readers.tables.table import Table
from islandwise.readers.times.time_columns import TimeColumns

_JITTER_SECONDS = 5


class RowTime(NamedTuple):
    row: int
    day: date | None
    seconds: int  # since midnight
    zone: str
    end_day: date | None = None
    end_seconds: int | None = None
    end_zone: str = ""


@dataclass(frozen=True, eq=False)
class RowTimes:
    table: Table
    columns: TimeColumns
    times: list[RowTime]
    unreadable_rows: list[int]
    day_first: bool | None  # None where no date depends on it
    memo: Memo = field(default_factory=Memo)

    @property
    def has_dates(self) -> bool:
        return self.times[0].day is not None

    @property
    def has_years(self) -> bool:
        return (day := self.times[0].day) is not None and day.year != NO_YEAR

    # A year of days may be read from one file, so whatever takes a pass over all rows is kept.

    @cached_property
    def by_day(self) -> dict[date | None, list[RowTime]]:
        """The rows that begin on each day, in the file's order."""
        found: dict[date | None, list[RowTime]] = {}
        for time in self.times:
            found.setdefault(time.day, []).append(time)
        return found

    @cached_property
    def by_day_of_year(self) -> dict[tuple[int, int] | None, list[RowTime]]:
        found: dict[tuple[int, int] | None, list[RowTime]] = {}
        for time in self.times:
            found.setdefault((time.day.month, time.day.day) if time.day else None, []).append(time)
        return found

    @cached_property
    def long_rows(self) -> list[RowTime]:
        """Those that end later than the day after they begin."""
        return [time for time in self.times if time.day and time.end_day and (time.end_day - time.day).days > 1]

    @cached_property
    def years(self) -> set[int]:
        return {day.year for day in self.by_day if day}

    @cached_property
    def times_of_day(self) -> set[int]:
        return {time.seconds for time in self.times}

    @cached_property
    def all_have_zones(self) -> bool:
        return all(time.zone for time in self.times)

    @cached_property
    def all_have_ends(self) -> bool:
        return all(time.end_seconds is not None for time in self.times)

    @cached_property
    def first_and_last_row(self) -> tuple[int, int]:
        first, last = (pick(self.times, key=lambda time: (time.day or date.min, time.seconds)) for pick in (min, max))
        return first.row, last.row

    def text(self, row: int) -> str:
        return " ".join(self.table.cell(row, column) for column in self.columns.used).strip()

    def unreadable(self, row: int) -> InputError:
        return self.table.error(row, self.columns.used[0], unreadable_time(self.text(row)))


def read_row_times(table: Table, columns: TimeColumns, day_first: bool | None) -> RowTimes:
    stamps = list(_stamps(table, columns))
    order = _day_order(table, columns, stamps, day_first)

    def day(stamp: Stamp) -> date | None:
        return stamp.day and (stamp.day.day_first if order else stamp.day.month_first)

    needs_date = columns.stamp is not None or columns.month is not None
    times, unreadable = [], []
    for row, (start, end) in enumerate(stamps):
        if start is None or (day(start) is not None) != needs_date or (start.seconds or 0) > DAY_SECONDS:
            unreadable.append(row)
        elif end is None:
            times.append(RowTime(row, day(start), _steady(start), start.zone))
        else:
            times.append(RowTime(row, day(start), _steady(start), start.zone, day(end), _steady(end), end.zone))
    found = RowTimes(table, columns, times, unreadable, order)
    if not times:
        raise found.unreadable(0)
    return found


def _steady(stamp: Stamp) -> int:
    """Loggers and spreadsheets stamp a few seconds off the minute."""
    seconds = stamp.seconds or 0
    on_minute = round(seconds / 60) * 60
    return on_minute if abs(seconds - on_minute) < _JITTER_SECONDS else seconds


def _stamps(table: Table, columns: TimeColumns) -> Iterator[tuple[Stamp | None, Stamp | None]]:
    """Each row's start, and its end where the file gives one."""
    timed = columns.clock if columns.clock is not None else columns.stamp
    parse = parse_dated if columns.clock is None else parse_hour
    read_timed = _range_reader(table, timed, parse)
    day: DateText | None = None
    for row in range(len(table.rows)):
        start, end = read_timed(row)
        if columns.end is not None:
            end = parse(table.cell(row, columns.end))
        if columns.month is not None:
            day = _date_apart(table, row, columns)
        elif columns.stamp is not None and columns.clock is not None and (text := table.cell(row, columns.stamp)):
            # An empty date keeps the last one: merged cells leave it on a day's first row only.
            day = dated.day if (dated := parse_dated(text)) else None
        if start is not None and (columns.month is not None or columns.clock is not None):
            start = start._replace(day=day)
        if start is not None and columns.minute is not None:
            minute = _whole(table.cell(row, columns.minute))
            start = (
                None if minute is None or minute > 60 else start._replace(seconds=(start.seconds or 0) + 60 * minute)
            )
        if start is not None and columns.zone is not None and not start.zone:
            start = start._replace(zone=table.cell(row, columns.zone))
        yield start, end


def _range_reader(
    table: Table, column: int | None, parse: Callable[[str], Stamp | None]
) -> Callable[[int], tuple[Stamp | None, Stamp | None]]:
    if column is None:
        return lambda row: (Stamp(None, None), None)
    tight = has_tight_ranges(table.sample(column))

    def read(row: int) -> tuple[Stamp | None, Stamp | None]:
        first, last = split_range(table.cell(row, column), tight)
        if last is None:
            return parse(first), None
        start, end = parse(first), parse(last)
        return (start, end) if end else (None, None)

    return read


def _whole(text: str) -> int | None:
    match = re.fullmatch(r"([0-9]{1,4})(?:[.,]0+)?", text)
    return int(match[1]) if match else None


def _date_apart(table: Table, row: int, columns: TimeColumns) -> DateText | None:
    year, month, day = ("" if at is None else table.cell(row, at) for at in (columns.year, columns.month, columns.day))
    if columns.year is not None and _whole(year) is None:
        return None
    found = make_date(_whole(year), _whole(month) or month_number(month) or 0, _whole(day) or 0)
    return DateText(found, found) if found else None


def _day_order(
    table: Table, columns: TimeColumns, stamps: list[tuple[Stamp | None, Stamp | None]], stated: bool | None
) -> bool | None:
    """Whether the day comes first: as stated, as the header says, or as a date past the 12th shows."""
    first_rows: dict[DateText, int] = {}
    for row, pair in enumerate(stamps):
        for stamp in pair:
            if stamp and stamp.day and stamp.day.day_first != stamp.day.month_first:
                first_rows.setdefault(stamp.day, row)
    if not first_rows or columns.stamp is None:
        return None
    if stated is not None:
        return stated
    only_day_first = next((row for day, row in first_rows.items() if day.month_first is None), None)
    only_month_first = next((row for day, row in first_rows.items() if day.day_first is None), None)
    if only_day_first is not None and only_month_first is not None:
        raise table.error(
            only_month_first,
            columns.stamp,
            f"'{table.cell(only_month_first, columns.stamp)}' has the month first, but line "
            f"{table.line(only_day_first)} has the day first; write all dates the same way",
        )
    if only_day_first is not None or only_month_first is not None:
        return only_day_first is not None
    if declared := re.search(r"(dd|tt|jj)[-/.]mm|mm[-/.]dd", table.label(columns.stamp), re.IGNORECASE):
        return declared[1] is not None
    day, row = next(iter(first_rows.items()))
    if day.dotted:  # no country writes month.day.year
        return True
    raise table.error(
        row,
        columns.stamp,
        f"'{table.cell(row, columns.stamp)}' may be {day.day_first:%d %B} or {day.month_first:%d %B}; "
        "set day_first: true for the first, or day_first: false for the second",
    )
