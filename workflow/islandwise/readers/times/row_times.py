"""What the time columns say of each row, before a zone or a horizon is applied."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import NamedTuple

from islandwise.case.errors import InputError
from islandwise.readers.cells.dates import NO_YEAR, DateText, make_date, month_number, whole_number
from islandwise.readers.cells.stamps import (
    DAY_SECONDS,
    HOUR_SECONDS,
    LONGEST_DAY_SECONDS,
    Stamp,
    has_tight_ranges,
    parse_dated,
    parse_hour,
    split_range,
    unreadable_time,
)
from islandwise.readers.cells.zones import zone_in_stamp
from islandwise.readers.memo import Memo
from islandwise.readers.tables.header import names_a_start
from islandwise.readers.tables.table import Table
from islandwise.readers.times.numbering import Numbering, number_periods, numbers_in, offsets_in_hour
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
    is_repeat: bool = False  # flagged as the second of the two hours at an autumn clock change


@dataclass(frozen=True, eq=False)
class RowTimes:
    table: Table
    columns: TimeColumns
    times: list[RowTime]
    unreadable_rows: list[int]
    day_first: bool | None  # None where no date depends on it
    numbering: Numbering | None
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

    @cached_property
    def first_two_and_last(self) -> tuple[datetime, datetime, datetime]:
        """Of the distinct stamps, as they are written."""
        days = sorted(day for day in self.by_day if day)
        rows = [(day, row.seconds) for day in (*days[:2], days[-1]) for row in self.by_day[day]]
        walls = sorted({datetime(day.year, day.month, day.day) + timedelta(seconds=seconds) for day, seconds in rows})
        return walls[0], walls[min(1, len(walls) - 1)], walls[-1]

    def changes_clocks_on(self, day: date | None, has_value: Callable[[int], object] = lambda row: True) -> bool:
        """Whether just one hour of that day is skipped, or comes twice."""
        counts = Counter(time.seconds // HOUR_SECONDS for time in self.by_day.get(day, ()) if has_value(time.row))
        usual, twice = min(counts.values(), default=0), max(counts.values(), default=0)
        is_whole = bool(counts) and max(counts) - min(counts) == 23
        return is_whole and (len(counts) == 23 or (twice == 2 * usual and counts.total() == 25 * usual))

    def text(self, row: int) -> str:
        return " ".join(self.table.cell(row, column) for column in self.columns.used).strip()

    def unreadable(self, row: int) -> InputError:
        return self.table.error(row, self.columns.used[0], unreadable_time(self.text(row)))


def read_row_times(table: Table, columns: TimeColumns, day_first: bool | None, minutes: float | None) -> RowTimes:
    """`minutes` is how long a row lasts, if that is known."""
    stamps = list(_stamps(table, columns))
    order = _day_order(table, columns, stamps, day_first)

    def day(stamp: Stamp) -> date | None:
        return stamp.day and (stamp.day.day_first if order else stamp.day.month_first)

    times = []
    for row, (start, end) in enumerate(stamps):
        if start is not None and (day(start) is not None) == columns.has_date:
            ending = () if end is None else (day(end), _steady(end), end.zone)
            times.append(RowTime(row, day(start), _steady(start), start.zone, *ending))
    times, numbering = _numbered(table, columns, times, minutes)
    if _midnight_ends_days(table, columns, times, numbering):
        times = [time if time.seconds else time._replace(seconds=DAY_SECONDS) for time in times]
    latest = DAY_SECONDS if numbering is None else LONGEST_DAY_SECONDS + HOUR_SECONDS * numbering.parts_hours
    times = _with_repeats(table, columns, [time for time in times if time.seconds <= latest])
    unreadable = sorted(set(range(len(table.rows))).difference(time.row for time in times))
    found = RowTimes(table, columns, times, unreadable, order, numbering)
    if not times:
        raise found.unreadable(0)
    return found


def _numbered(
    table: Table, columns: TimeColumns, times: list[RowTime], minutes: float | None
) -> tuple[list[RowTime], Numbering | None]:
    """Adds to each row's time what its minute or the number of its period says."""
    column = columns.minute if columns.period is None else columns.period
    if column is None:
        are_hours = columns.clock is not None and all(
            t.seconds % HOUR_SECONDS == 0 and t.end_seconds is None for t in times
        )
        return (_extra_hour_in_place(times), _hours(times)) if times and are_hours else (times, None)
    numbered = [(time, number) for time in times if (number := whole_number(table.cell(time.row, column))) is not None]
    if not numbered:
        return [], None
    if columns.clock is None:
        by_day: dict[date | None, set[int]] = defaultdict(set)
        for time, number in numbered:
            by_day[time.day].add(number)
        periods = number_periods(table, column, by_day, minutes)
        return [time._replace(seconds=number * periods.seconds_on(time.day)) for time, number in numbered], periods
    present = numbers_in(table, column)
    numbering: Numbering | None = _hours(times, parts_hours=True)
    if columns.period is not None:
        offsets = offsets_in_hour(table, column, minutes)
    elif _hours(times).first == 1 and present == {number for time, number in numbered if time.seconds == DAY_SECONDS}:
        offsets = {minute: 60 * (minute - min(present)) for minute in present}  # minutes of the hours 1 to 24
    else:
        offsets, numbering = {minute: 60 * minute for minute in range(61)}, None
    return [time._replace(seconds=time.seconds + offsets[n]) for time, n in numbered if n in offsets], numbering


def _hours(times: list[RowTime], *, parts_hours: bool = False) -> Numbering:
    return Numbering(min(1, *(time.seconds // HOUR_SECONDS for time in times)), parts_hours=parts_hours)


def _extra_hour_in_place(times: list[RowTime]) -> list[RowTime]:
    """Some markets call the repeated hour 25 and leave it where it falls: 1, 2, 25, 3."""
    for day in {time.day for time in times if time.seconds == LONGEST_DAY_SECONDS}:
        order = list(dict.fromkeys(time.seconds for time in times if time.day == day))
        at = order.index(LONGEST_DAY_SECONDS)
        if 0 < at < len(order) - 1 and order[:at] + order[at + 1 :] == sorted(order)[:-1]:
            extra = (day, LONGEST_DAY_SECONDS)
            times = [t._replace(seconds=order[at - 1]) if (t.day, t.seconds) == extra else t for t in times]
    return times


def _midnight_ends_days(table: Table, columns: TimeColumns, times: list[RowTime], numbering: Numbering | None) -> bool:
    """Whether each date's rows run 01:00 ... 23:00, 00:00, or the same backward, so that 00:00 stands for 24:00."""
    timed = columns.stamp if columns.clock is None else columns.clock
    is_numbered = numbering and (numbering.period_seconds or numbering.parts_hours)
    if timed is None or not columns.has_date or is_numbered or names_a_start(table.label(timed)):
        return False
    by_day: dict[date | None, dict[int, None]] = defaultdict(dict)
    for time in times:
        if time.end_seconds is None:
            by_day[time.day][time.seconds] = None
    orders = [list(seconds) for seconds in by_day.values() if 0 in seconds and len(seconds) > 2]
    return bool(orders) and all(_runs_to_midnight(order) or _runs_to_midnight(order[::-1]) for order in orders)


def _runs_to_midnight(seconds: list[int]) -> bool:
    *before, last = seconds
    return last == 0 and before == sorted(before) and 0 < DAY_SECONDS - before[-1] <= before[-1] - before[-2]


def _with_repeats(table: Table, columns: TimeColumns, times: list[RowTime]) -> list[RowTime]:
    """A flag that is set in more than one hour of the day means something else, such as summer time."""
    if (column := columns.repeat) is None:
        return times
    flagged = {time for time in times if table.cell(time.row, column).casefold() in ("y", "yes", "true", "1")}
    if len({time.seconds // HOUR_SECONDS for time in flagged}) > 1:
        return times
    return [time._replace(is_repeat=True) if time in flagged else time for time in times]


def _steady(stamp: Stamp) -> int:
    """Loggers and spreadsheets stamp a few seconds off the minute."""
    seconds = stamp.seconds or 0
    on_minute = round(seconds / 60) * 60
    return on_minute if abs(seconds - on_minute) < _JITTER_SECONDS else seconds


def _stamps(table: Table, columns: TimeColumns) -> Iterator[tuple[Stamp | None, Stamp | None]]:
    """Each row's start, and its end where the file gives one."""
    is_apart = columns.clock is not None or columns.period is not None
    timed = columns.clock if is_apart else columns.stamp
    parse = parse_dated if columns.clock is None else parse_hour
    read_timed = _range_reader(table, timed, parse)
    day: DateText | None = None
    for row in range(len(table.rows)):
        start, end = read_timed(row)
        if columns.end is not None:
            end = parse(table.cell(row, columns.end))
        if columns.day is not None:
            day = _date_apart(table, row, columns)
        elif columns.stamp is not None and is_apart and (text := table.cell(row, columns.stamp)):
            # An empty date keeps the last one: merged cells leave it on a day's first row only.
            day = dated.day if (dated := parse_dated(text)) else None
        if start is not None and (columns.day is not None or is_apart):
            start = start._replace(day=day)
        if start is not None and columns.zone is not None and not start.zone:
            zone = table.cell(row, columns.zone)
            start = None if zone and zone_in_stamp(zone) is None else start._replace(zone=zone)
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


def _date_apart(table: Table, row: int, columns: TimeColumns) -> DateText | None:
    year, month, day = ("" if at is None else table.cell(row, at) for at in (columns.year, columns.month, columns.day))
    if columns.year is not None and whole_number(year) is None:
        return None
    if columns.month is not None:
        found = make_date(whole_number(year), whole_number(month) or month_number(month) or 0, whole_number(day) or 0)
    elif new_year := make_date(whole_number(year), 1, 1):
        found = new_year + timedelta(days=(whole_number(day) or 0) - 1)
        found = found if found.year == new_year.year else None
    else:
        found = None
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
