"""Which columns of a table tell the time."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC

from islandwise.case.errors import InputError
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
from islandwise.readers.tables.header import fold
from islandwise.readers.tables.numbers import readings
from islandwise.readers.tables.table import Table

_PART_NAMES = {
    "year": r"year|yr|yyyy|jahr|année|año",
    "month": r"month|mo|mon|monat|mois|mes",
    "day": r"day|dy|dd|day of month|tag|jour|día",
    "hour": r"(opr |delivery ?|trade )?(hours?|hr|he|hh|stunde|heure|hora|time|uhrzeit)"
    r"( ?(ending|end|beginning|starting|start|of day))?",
    "minute": r"minutes?|min|minuto",
}
_TIME_NAME = re.compile(r"time|date|datum|zeit|stamp|fecha|epoch|unix|period|interval|\b(ts|utc|mtu|day|start|end)\b")
_TIME_WORD = re.compile(
    r"time|\bdate|date\b|datum|zeit|stamp|period(?! ?type)|interval|hour|minute|quarter|month|year|week|slot"
    r"|\b(day|dst)|repeat|\b(sp|qh|isp|ptu|mtu)\b"
)
_END_NAME = re.compile(r"\b(end|ending|ends|ende|he|to|until|bis|fin)\b|(hour|interval|period)end|end(time|date)")
_RECORD_NAME = re.compile(r"creat|updat|issue|publish|modif|retriev|download|export|revis")


@dataclass(frozen=True)
class TimeColumns:
    """`stamp` holds a date, with or without a time; `clock` a time of day. A role that no column has is None."""

    stamp: int | None = None
    clock: int | None = None
    end: int | None = None
    year: int | None = None
    month: int | None = None
    day: int | None = None
    minute: int | None = None
    zone: int | None = None

    @property
    def used(self) -> list[int]:
        roles = (self.stamp, self.year, self.month, self.day, self.clock, self.minute, self.end, self.zone)
        return [column for column in roles if column is not None]


def names_an_end(name: str) -> bool:
    return _END_NAME.search(_words(name)) is not None


def names_part_of_a_time(name: str) -> bool:
    words = _words(name)
    return any(re.fullmatch(part, _bare(words)) for part in _PART_NAMES.values()) or bool(_TIME_WORD.search(words))


def _words(name: str) -> str:
    """Folded, with DeliveryHour as two words."""
    return fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))


def find_time_columns(table: Table, named: Sequence[str] = ()) -> TimeColumns | None:
    """The time columns among those named, or else among all. None if the rows are only counted."""
    columns = [table.column(name) for name in named] or list(range(len(table.names)))
    kinds = {column: _kind(table, column, bool(named)) for column in columns}
    stamps, dates, clocks = ([c for c in columns if kinds[c] == kind] for kind in ("stamp", "date", "clock"))
    parts = {role: _named(table, columns, pattern) for role, pattern in _PART_NAMES.items()}
    zone = _zone_column(table)
    if stamps:
        stamp, end = _start_and_end(table, stamps)
        return TimeColumns(stamp=stamp, end=end, zone=zone)
    clock, end = _start_and_end(table, clocks) if clocks else (parts["hour"], None)
    if clock is None and len(named) == 2 and len(dates) == 1:
        clock = next(column for column in columns if column not in dates)
    minute = None if clocks else parts["minute"]
    if dates:
        stamp, last_day = _start_and_end(table, dates)
        return TimeColumns(stamp, clock, last_day if clock is None else end, minute=minute, zone=zone)
    if parts["month"] is not None and parts["day"] is not None:
        return TimeColumns(None, clock, end, parts["year"], parts["month"], parts["day"], minute, zone)
    _refuse_unreadable(table, [column for column in columns if column not in clocks], bool(named))
    if clocks or (named and clock is not None):
        return TimeColumns(clock=clock, end=end, minute=minute, zone=zone)
    return None


def _kind(table: Table, column: int, is_named: bool) -> str | None:
    cells = table.sample(column)
    tight = has_tight_ranges(cells)
    starts = [split_range(cell, tight)[0] for cell in cells]
    name = table.folded_names[column]
    parse: Callable[[str], Stamp | None] = parse_dated
    if starts != cells and re.fullmatch(_PART_NAMES["hour"], _bare(name)):
        parse = parse_hour
    elif not (is_named or _TIME_NAME.search(name)):
        # An account number may look like 20260308, so digits alone are a time only under a name that says so.
        starts = [start if not start.isdigit() else "" for start in starts]
        parse = parse_stamp
    stamps = [stamp for stamp in map(parse, starts) if stamp]
    if 2 * len(stamps) <= len(cells):
        return None
    if 2 * sum(stamp.day is None for stamp in stamps) > len(stamps):
        return "clock"
    # A spreadsheet gives a plain date the time 00:00.
    return "stamp" if any(stamp.seconds for stamp in stamps) else "date"


def _bare(folded_name: str) -> str:
    return re.sub(r" ?[(\[].*", "", folded_name)


def _named(table: Table, columns: list[int], pattern: str) -> int | None:
    return next((column for column in columns if re.fullmatch(pattern, _bare(table.folded_names[column]))), None)


def hour_column(table: Table) -> int | None:
    return _named(table, list(range(len(table.names))), _PART_NAMES["hour"])


def _zone_column(table: Table) -> int | None:
    column = _named(table, list(range(len(table.names))), r"time ?zone|tz|zeitzone|utc offset")
    return column if column is not None and any(map(zone_in_stamp, table.sample(column))) else None


def _start_and_end(table: Table, columns: list[int]) -> tuple[int, int | None]:
    """The column to go by, and the one that ends its intervals. Of a local and a UTC column, the UTC one."""

    def best(candidates: list[int], keep: Callable[[int], object]) -> list[int]:
        return [column for column in candidates if keep(column)] or candidates

    def has_zone(column: int) -> bool:
        stamps = map(parse_dated, table.sample(column, 3))
        return any(stamp and stamp.zone for stamp in stamps) or zones_in_name(table.label(column)) == [UTC]

    columns = best(columns, lambda column: not _RECORD_NAME.search(table.folded_names[column]))
    columns = best(columns, has_zone)
    starts = best(columns, lambda column: not names_an_end(table.names[column]))
    ends = [column for column in columns if column not in starts]
    starts = best(starts, lambda column: len(set(table.sample(column))) > 1)
    if len({tuple(table.sample(column)) for column in starts}) > 1:
        names = " and ".join(f"'{table.names[column]}'" for column in starts)
        raise InputError.at(
            table.path, f"{names} each hold times; name the one to use with time_column", line=table.header_line
        )
    return starts[0], ends[0] if len(ends) == 1 else None


def _refuse_unreadable(table: Table, columns: list[int], are_named: bool) -> None:
    """A column that claims to hold dates must not be passed over, or its rows would be taken for the wrong day."""
    for column in columns:
        name, cells = table.folded_names[column], table.sample(column)
        is_part = any(re.fullmatch(pattern, _bare(name)) for pattern in _PART_NAMES.values())
        is_number = all(map(readings, cells))
        claims_dates = re.search(r"\bdate|datum|stamp|^time$", name) and not is_number
        if cells and (claims_dates or (are_named and not (is_part and is_number))):
            row = next(row for row in range(len(table.rows)) if table.cell(row, column))
            raise table.error(row, column, unreadable_time(table.cell(row, column)))
