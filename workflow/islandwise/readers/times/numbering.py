"""Rows that are numbered through the day: hours, intervals of an hour, and settlement periods."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

from islandwise.case.errors import InputError
from islandwise.readers.cells.dates import whole_number
from islandwise.readers.cells.stamps import HOUR_SECONDS
from islandwise.readers.tables.table import Table

MOST_INTERVALS_AN_HOUR = 12

_INTERVALS_AN_HOUR = (1, 2, 4, 6, MOST_INTERVALS_AN_HOUR)
# The periods in a day of 23, 24 or 25 hours, and how many of them make an hour.
_PERIODS_AN_HOUR = {hours * count: count for hours in (23, 24, 25) for count in (*_INTERVALS_AN_HOUR, 60)}
_NAMED_LENGTHS = ((r"quarter|viertel|\bqh\b", 4), (r"half|settle|trading|\b(hh|sp|tp)\b", 2))


@dataclass(frozen=True)
class Numbering:
    """A row's time is its number times the length of a period. So numbers from 1 give the ends of periods."""

    first: int
    period_seconds: Mapping[date | None, int] = field(default_factory=dict)  # empty if hours are numbered
    parts_hours: bool = False  # each hour has several rows, whose times all lie within an hour of its number

    @property
    def periods_from_1(self) -> bool:
        return bool(self.period_seconds) and self.first == 1

    def seconds_on(self, day: date | None) -> int:
        return self.period_seconds.get(day, HOUR_SECONDS)


def numbers_in(table: Table, column: int) -> set[int]:
    return {number for number in map(whole_number, table.distinct(column)) if number is not None}


def periods_an_hour(count: int) -> int | None:
    """None if no day has so many periods."""
    return _PERIODS_AN_HOUR.get(count)


def counts_periods(numbers: set[int]) -> bool:
    """Whether these are all the periods of a day, or all the intervals of an hour."""
    is_run = bool(numbers) and min(numbers) <= 1 and max(numbers) - min(numbers) + 1 == len(numbers)
    return is_run and (len(numbers) in _PERIODS_AN_HOUR or len(numbers) in _INTERVALS_AN_HOUR[2:])


def number_periods(
    table: Table, column: int, numbers: Mapping[date | None, set[int]], minutes: float | None
) -> Numbering:
    """How long the periods of each day are, by how many a whole day has."""
    first = min(1, *map(min, numbers.values()))
    if minutes is not None:
        return Numbering(first, dict.fromkeys(numbers, round(60 * minutes)))
    counts = {day: max(found) - first + 1 for day, found in numbers.items() if 2 * len(found) > max(found)}
    shown = {day: _PERIODS_AN_HOUR[count] for day, count in counts.items() if count in _PERIODS_AN_HOUR}
    named = next((count for name, count in _NAMED_LENGTHS if re.search(name, table.folded_names[column])), 0)
    # One day of 24 periods may be half a day of 48. Markets shorten their periods, and never lengthen them.
    days_like, finest = Counter(shown.values()), max(named, *shown.values(), 0)
    trusted = {day: count for day, count in shown.items() if days_like[count] > 1 or count == finest}
    if not trusted:
        raise _length_unknown(table, column)
    an_hour, seconds = min(trusted.values()), {}
    for day in sorted(numbers, key=lambda day: day or date.min):
        an_hour = max(an_hour, trusted.get(day, 0))
        seconds[day] = HOUR_SECONDS // an_hour
    return Numbering(first, seconds)


def offsets_in_hour(table: Table, column: int, minutes: float | None) -> dict[int, int]:
    """For each interval's number, how many seconds into its hour it starts."""
    numbers = numbers_in(table, column)
    first = min({1, *numbers})
    count = max(numbers, default=0) - first + 1
    if minutes is None and count not in _INTERVALS_AN_HOUR[1:]:
        raise _length_unknown(table, column)
    seconds = HOUR_SECONDS // count if minutes is None else round(60 * minutes)
    return {number: offset for number in numbers if (offset := (number - first) * seconds) < HOUR_SECONDS}


def _length_unknown(table: Table, column: int) -> InputError:
    problem = "numbers periods, but too few to show how long one lasts"
    cure = "set interval_minutes: 30 for half-hours, 60 for hours, and so on"
    return table.header_error(f"{problem}; {cure}", table.names[column])
