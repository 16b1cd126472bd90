"""That a file's intervals cover the horizon once, with a message for every gap and overlap."""

from datetime import datetime
from typing import NamedTuple

from islandwise.case.clock import occurrences
from islandwise.case.errors import InputError
from islandwise.readers.times.conventions import Conventions
from islandwise.readers.times.row_times import RowTimes

SLACK = 0.1  # of an interval: a stamp this late is uneven, not a gap


class Interval(NamedTuple):
    start: float  # Unix seconds
    end: float
    row: int
    end_is_stated: bool


def covering(
    intervals: list[Interval], times: RowTimes, conventions: Conventions, edges: list[datetime]
) -> list[Interval]:
    """Those of the sorted intervals that touch the horizon, each ending where the next begins."""
    begin, finish = edges[0].timestamp(), edges[-1].timestamp()
    used: list[Interval] = []
    reached, previous = begin, None
    for interval in _joined(intervals, conventions):
        if interval.end <= begin:
            previous = interval
            continue
        if interval.start >= finish and reached >= finish:
            break
        if interval.start > reached:
            raise _gap(times, conventions, edges, (reached, min(interval.start, finish)), previous, interval)
        if used and interval.start < reached:
            raise times.table.error(
                interval.row,
                None,
                f"this row's interval overlaps that of line {times.table.line(used[-1].row)}; "
                "delete one, or keep one kind of row with filter",
            )
        used.append(interval)
        reached, previous = interval.end, interval
    if reached < finish:
        raise _gap(times, conventions, edges, (reached, finish), previous, None)
    return used


def _joined(intervals: list[Interval], conventions: Conventions) -> list[Interval]:
    """Where stamps are uneven, a row lasts until the next stamp, or since the last if stamps are ends."""
    joined = intervals[:1]
    for later in intervals[1:]:
        earlier = joined[-1]
        if not earlier.end_is_stated and later.start - earlier.end <= SLACK * (earlier.end - earlier.start):
            if conventions.stamps == "end":
                later = later._replace(start=earlier.end)
            else:
                joined[-1] = earlier._replace(end=later.start)
        joined.append(later)
    return joined


def _gap(
    times: RowTimes,
    conventions: Conventions,
    edges: list[datetime],
    missing: tuple[float, float],
    before: Interval | None,
    after: Interval | None,
) -> InputError:
    table = times.table
    neighbours = [interval.row for interval in (before, after) if interval]
    for row in times.unreadable_rows:
        if any(abs(row - neighbour) == 1 for neighbour in neighbours):
            return times.unreadable(row)
    since, until = (datetime.fromtimestamp(instant, conventions.zone) for instant in missing)
    problem = f"no data from {since:%Y-%m-%d %H:%M %Z} to {until:%Y-%m-%d %H:%M %Z}"
    if before and after:
        cure = "add the missing rows"
        if len(occurrences(since.replace(tzinfo=None), conventions.zone)) == 2:
            cure = (
                "the clocks go back then, so add the repeated hour, "
                "set timezone: standard if the file ignores daylight saving, or give its own zone"
            )
        return table.error(after.row, None, f"{problem}, between line {table.line(before.row)} and this one; {cure}")
    span = ""
    if times.has_dates and not conventions.repeats:
        first, last = times.first_and_last_row
        name = table.names[times.columns.used[0]]
        span = f" (by '{name}', the file runs from '{times.text(first)}' to '{times.text(last)}')"
    cures = ["add the rows", "change the case's start or steps"]
    if not neighbours and not conventions.repeats:
        cures.append("set time_column if another column tells the time")
        if (since.month, since.day) in times.by_day_of_year or (since.month, since.day) == (2, 29):
            cures.append("set typical_year: true to use the same day of the file's year")
    if after and conventions.stamps_are_assumed and missing[1] - missing[0] == after.end - after.start:
        cures.append("set stamps: end if each stamp ends its interval")
    if neighbours and conventions.zone_is_assumed and not times.times[0].zone:
        cures.append("set timezone if the file has its own")
    message = f"{problem}{span}; {', '.join(cures[:-1])}, or {cures[-1]}"
    return InputError.at(table.path, message, line=table.line(neighbours[0]) if neighbours else None)
