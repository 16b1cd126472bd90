"""That a file's intervals cover the horizon once, with a message for every gap and overlap."""

from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from islandwise.case.clock import occurrences
from islandwise.case.errors import InputError
from islandwise.readers.cells.stamps import DAY
from islandwise.readers.tables.numbers import GAPS_CURE
from islandwise.readers.tables.table import Table
from islandwise.readers.times.conventions import Conventions, day_length
from islandwise.readers.times.row_times import RowTimes

SLACK = 0.1  # of an interval: a stamp this late is uneven, not a gap
# As with prices in Central European time for a site in Finland. The site's standard time would be an hour off.
OTHER_CLOCK_CHANGE = "the file's clocks change at another hour that day; set timezone to the file's own"
_LONGEST_BRIDGE_S = 2 * 3600  # a total gives the energy over a gap, but a long one would flatten the peaks


class Interval(NamedTuple):
    start: float  # Unix seconds
    end: float
    row: int
    end_is_stated: bool


def covering(
    intervals: list[Interval], times: RowTimes, conventions: Conventions, edges: list[datetime]
) -> list[Interval]:
    """Those of the sorted intervals that touch the horizon, each ending where the next begins or at a gap to fill.

    They open with the last one before the horizon if its value is needed: to hold, or as a total to count from.
    """
    begin, finish = edges[0].timestamp(), edges[-1].timestamp()
    used: list[Interval] = []
    reached, previous = begin, None

    def cross_gap(until: float, after: Interval | None) -> None:
        if not conventions.sparse and not _may_fill(times, conventions, (reached, until), previous, after):
            raise _gap(times, conventions, edges, (reached, until), previous, after)
        if previous and not used and conventions.gaps == "hold":
            used.append(previous)

    for interval in _joined(intervals, conventions):
        if interval.end <= begin:
            previous = interval
            continue
        if interval.start > reached < finish:
            cross_gap(min(interval.start, finish), interval)
        if interval.start >= finish:
            return used
        if conventions.cumulative and not used and (previous or not conventions.sparse):
            if previous is None:
                raise _gap(times, conventions, edges, (begin, interval.end), None, interval)
            used.append(previous)
        if used and interval.start < used[-1].end:
            raise times.table.error(
                interval.row,
                None,
                f"this row's interval overlaps that of line {times.table.line(used[-1].row)}; "
                "delete one, or keep one kind of row with filter",
            )
        used.append(interval)
        reached, previous = interval.end, interval
    if reached < finish:
        cross_gap(finish, None)
    return used


def _may_fill(
    times: RowTimes,
    conventions: Conventions,
    missing: tuple[float, float],
    before: Interval | None,
    after: Interval | None,
) -> bool:
    """Beyond the file's first and last row only their own days are filled, or an old file would pass for today's."""
    if not conventions.gaps or (conventions.gaps == "hold" and before is None) or _unreadable(times, before, after):
        return False
    if conventions.repeats and not times.has_dates:
        return True
    first, last = (datetime.fromtimestamp(at, conventions.own_zone).date() for at in (missing[0], missing[1] - 1))
    days = [datetime.fromtimestamp(one.start, conventions.own_zone).date() for one in (before, after) if one]
    is_end_of_total = conventions.cumulative and conventions.gaps == "hold"
    return len(days) == 2 or (days == [first] == [last] and not is_end_of_total)


def _unreadable(times: RowTimes, *beside: Interval | None) -> list[int]:
    return [row for row in times.unreadable_rows if any(one and abs(row - one.row) == 1 for one in beside)]


def _joined(intervals: list[Interval], conventions: Conventions) -> list[Interval]:
    """Where stamps are uneven, a row lasts until the next stamp, or since the last if stamps are ends."""
    joined = intervals[:1]
    for later in intervals[1:]:
        earlier = joined[-1]
        gap_s = later.start - earlier.end
        if conventions.cumulative and gap_s > 0 and (gap_s <= _LONGEST_BRIDGE_S or conventions.gaps == "hold"):
            later = later._replace(start=earlier.end)
        elif not earlier.end_is_stated and gap_s <= SLACK * (earlier.end - earlier.start):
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
    if unreadable := _unreadable(times, before, after):
        return times.unreadable(unreadable[0])
    since, until = (datetime.fromtimestamp(instant, conventions.zone) for instant in missing)
    problem = f"no data from {since:%Y-%m-%d %H:%M %Z} to {until:%Y-%m-%d %H:%M %Z}"
    if before and after:
        cure = f"add the missing rows, or {_cure_by_option(table, conventions)}"
        changes = day_length(since.date(), conventions.zone) != DAY and conventions.zone_is_assumed
        if changes and times.changes_clocks_on(since.date()):
            cure = OTHER_CLOCK_CHANGE
        elif len(occurrences(since.replace(tzinfo=None), conventions.zone)) == 2:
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
    cures = ["add the rows", "choose dates that the file covers"]
    if not neighbours and not conventions.repeats:
        cures.append("set time_column if another column tells the time")
        if (since.month, since.day) in times.by_day_of_year or (since.month, since.day) == (2, 29):
            cures.append("set typical_year: true to use the same day of the file's year")
    if conventions.cumulative:
        problem += "; a running total needs a reading at or beyond each end of the horizon"
    elif after and conventions.stamps_are_assumed and missing[1] - missing[0] == after.end - after.start:
        cures.append("set stamps: end if each stamp ends its interval")
    if neighbours and conventions.zone_is_assumed and not times.times[0].zone:
        cures.append("set timezone if the file has its own")
    if (
        neighbours
        and not conventions.gaps
        and _may_fill(times, replace(conventions, gaps="zero"), missing, before, after)
    ):
        cures.append(_cure_by_option(table, conventions))
    message = f"{problem}{span}; {', '.join(cures[:-1])}, or {cures[-1]}"
    return InputError.at(table.path, message, line=table.line(neighbours[0]) if neighbours else None)


def _cure_by_option(table: Table, conventions: Conventions) -> str:
    if table.kept_by and not table.choices:
        return f"list more values in filter if the series goes on under another name; else {GAPS_CURE}"
    return "set gaps: hold to spread the rise evenly over the gap" if conventions.cumulative else GAPS_CURE
