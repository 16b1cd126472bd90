"""The rows that cover the horizon, as intervals of real time."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

from islandwise.case.clock import occurrences
from islandwise.readers.cells.stamps import DAY
from islandwise.readers.tables.numbers import readings
from islandwise.readers.times import clock_changes
from islandwise.readers.times.conventions import Conventions, day_length, rows_past_midnight
from islandwise.readers.times.coverage import OTHER_CLOCK_CHANGE, Interval, covering
from islandwise.readers.times.row_times import RowTimes

_ENOUGH_STAMPS = 12  # to tell the spacing from a gap


class Duplicate(NamedTuple):
    """Rows that stand for the same time, or that may be swapped. They do no harm if their values are equal."""

    rows: list[int]
    repeated_hour: bool


@dataclass(frozen=True)
class Timeline:
    times: RowTimes
    conventions: Conventions
    intervals: list[Interval]
    rows_by_interval: list[list[int]]  # all the rows that have each interval's start
    duplicates: list[Duplicate]
    skipped_rows: list[int]  # stamped in the horizon at a time that the clocks skip
    stray_rows: list[int]  # the same anywhere in the file, where they show that an assumed zone is wrong
    late_rows: list[int]  # numbered past the end of their day

    def check_times_exist(self, column: int) -> None:
        """Exports may keep a row for the skipped hour or for an hour 25, but only an empty one."""
        table, zone = self.times.table, self.conventions.zone
        for row in self.late_rows + self.stray_rows + self.skipped_rows:
            values = readings(table.cell(row, column)).values()
            if not (any(values) or (values and row in self.stray_rows)):
                continue
            day = next(time.day for time in self.times.times if time.row == row)
            if row in self.late_rows:
                problem = f"lies past the end of that day in {zone}; set timezone to the file's own"
            elif any(values) and self.times.changes_clocks_on(day, lambda at: readings(table.cell(at, column))):
                problem = f"does not exist in {zone}, and {OTHER_CLOCK_CHANGE}"
            else:
                problem = (
                    f"falls in the hour that the clocks skip in {zone}; "
                    "set timezone: standard if the file ignores daylight saving, or else to its own zone, such as "
                    + ("UTC" if any(values) else f"{zone} if it only fills that hour with zeros")
                )
                problem += ", set stamps: end if it is hour-ending" if self.conventions.stamps_are_assumed else ""
            raise table.error(row, self.times.columns.used[0], f"'{self.times.text(row)}' {problem}, or delete the row")


def build_timeline(
    times: RowTimes,
    conventions: Conventions,
    edges: list[datetime],
    interval_minutes: float | None,
    is_gap: Callable[[int], bool],
) -> Timeline:
    """A row that `is_gap` has no value, and counts as if it were not there."""
    stated = None if interval_minutes is None else timedelta(minutes=interval_minutes)
    days = [] if conventions.repeats else clock_changes.days_near(edges, conventions.zone)
    late_rows = rows_past_midnight(times, days, conventions.zone, conventions.stamps == "end")
    near = clock_changes.local_intervals_near(
        times, conventions, edges, max(stated or timedelta(), _reach(times, conventions, edges, is_gap))
    )
    local_rows = [local for local in near if local.row not in late_rows]
    first, last = (edge.astimezone(conventions.zone).replace(tzinfo=None) for edge in (edges[0], edges[-1]))
    inside = [local for local in local_rows if first <= local.start <= last]
    spacing = stated or _spacing(
        times, conventions, inside if len({local.start for local in inside}) >= _ENOUGH_STAMPS else local_rows
    )
    delay = conventions.delay(spacing)
    placed = clock_changes.place(local_rows, conventions.zone, edges[0].tzinfo, delay, conventions.repeats)
    placed.starts = [(start, local) for start, local in placed.starts if not is_gap(local.row)]
    intervals, rows_by_start = _intervals(conventions, placed, spacing, edges)
    used = covering(intervals, times, conventions, edges)
    rows_like = {rows[0]: rows for rows in rows_by_start.values()}
    groups = [rows_like[interval.row] for interval in used]
    duplicates = [Duplicate(rows, False) for rows in groups if len(rows) > 1]
    swappable: dict[datetime, list[int]] = {}
    for _, local in placed.starts:
        if local.row in placed.unordered and first <= local.start - delay < last:
            swappable.setdefault(local.start, []).append(local.row)
    duplicates += [Duplicate(rows, True) for rows in swappable.values()]
    skipped_rows = [local.row for local in placed.skipped if first <= local.start - delay < last]
    return Timeline(
        times, conventions, used, groups, duplicates, skipped_rows, _stray_rows(times, conventions, delay), late_rows
    )


def _reach(
    times: RowTimes, conventions: Conventions, edges: list[datetime], is_gap: Callable[[int], bool]
) -> timedelta:
    """Where gaps are filled, how far from the horizon the nearest day with a value lies on either side."""
    if not conventions.gaps or conventions.repeats:
        return timedelta()
    days, first, last = sorted(day for day in times.by_day if day), edges[0].date(), edges[-1].date()
    sides = ((first, [day for day in reversed(days) if day < first]), (last, [day for day in days if day > last]))
    return max(
        next((abs(day - edge) for day in side if not all(is_gap(time.row) for time in times.by_day[day])), timedelta())
        for edge, side in sides
    )


def _spacing(times: RowTimes, conventions: Conventions, local_rows: list[clock_changes.LocalInterval]) -> timedelta:
    """Judged near the horizon, since markets and meters change their interval within a file."""
    if conventions.whole_days or not local_rows:
        return DAY
    spacing = clock_changes.usual_spacing(local.start for local in local_rows)
    if all(local.end is not None for local in local_rows):
        return spacing or DAY
    if spacing is None or spacing > DAY:
        raise times.table.error(
            local_rows[0].row, None, "too few rows near the horizon to tell how long each lasts; set interval_minutes"
        )
    return spacing


def _intervals(
    conventions: Conventions, placed: clock_changes.Placed, spacing: timedelta, edges: list[datetime]
) -> tuple[list[Interval], dict[float, list[int]]]:
    """One interval for each distinct start, and all the rows that have that start."""
    rows_by_start: dict[float, list[int]] = {}
    intervals = []
    for start, local in sorted(placed.starts, key=lambda pair: pair[0]):
        rows_by_start.setdefault(start, []).append(local.row)
        if len(rows_by_start[start]) > 1:
            continue
        end = clock_changes.end_of(local, start, conventions.zone, edges[0].tzinfo)
        is_stated = end is not None
        if end is None and spacing % DAY == timedelta():
            end = (datetime.fromtimestamp(start, conventions.zone) + spacing).timestamp()  # 23 to 25 hours a day
        intervals.append(Interval(start, start + spacing.total_seconds() if end is None else end, local.row, is_stated))
    return intervals, rows_by_start


def _stray_rows(times: RowTimes, conventions: Conventions, delay: timedelta) -> list[int]:
    if not conventions.zone_is_assumed or conventions.repeats or conventions.whole_days:
        return []
    key = ("stray", conventions.zone, conventions.stamps, delay)
    return times.memo.once(key, lambda: _rows_in_skipped_hours(times, conventions, delay))


def _rows_in_skipped_hours(times: RowTimes, conventions: Conventions, delay: timedelta) -> list[int]:
    zone = conventions.zone
    short_days = [day for day in times.by_day if day and day_length(day, zone) < DAY]
    days = [day for day in short_days if day not in conventions.counted_days]
    local_rows = [
        clock_changes.local_interval(day, time) for day in days for time in times.by_day[day] if not time.zone
    ]
    by_name = [local.row for local in local_rows if not occurrences(local.start - delay, zone)]
    return by_name if any(not occurrences(local.start, zone) for local in local_rows) else []
