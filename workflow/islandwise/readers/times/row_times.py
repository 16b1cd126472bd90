"""What the time columns say of each row, before a zone or a horizon is applied."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import NamedTuple

from islandwise.case.errors import InputError
from islandwise.readers.cells.dates import NO_YEAR
from islandwise.readers.cells.stamps import (
    unreadable_time,
)
from islandwise.readers.memo import Memo
from islandwise.readers.tables.table import Table
from islandwise.readers.times.numbering import Numbering
from islandwise.readers.times.time_columns import TimeColumns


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

    def text(self, row: int) -> str:
        return " ".join(self.table.cell(row, column) for column in self.columns.used).strip()

    def unreadable(self, row: int) -> InputError:
        return self.table.error(row, self.columns.used[0], unreadable_time(self.text(row)))
