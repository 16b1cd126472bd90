"""The rows near the horizon, at the wall-clock times where they apply. A typical year or day is laid over its dates."""

from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time, timedelta, tzinfo
from itertools import pairwise
from typing import NamedTuple

from islandwise.readers.times.conventions import Conventions
from islandwise.readers.times.row_times import RowTime, RowTimes

# Wide enough for any zone's offset, and to see how rows are spaced around a gap.
_MARGIN = timedelta(days=1)


class LocalInterval(NamedTuple):
    row: int
    start: datetime
    zone: str
    end: datetime | None
    end_zone: str
    is_repeat: bool


def local_intervals_near(
    times: RowTimes, conventions: Conventions, edges: list[datetime], reach: timedelta
) -> list[LocalInterval]:
    """In the file's order. `reach` is how long a row may last."""
    days = days_near(edges, conventions.zone, reach)
    first, last = days[0], days[-1]
    if not conventions.repeats:
        near = {row for day in (first - timedelta(days=1), *days) for row in times.by_day.get(day, ())}
        return [
            local_interval(row.day, row, conventions.counted_days.get(row.day, ""))
            for row in sorted(near.union(times.long_rows), key=lambda row: row.row)
            if row.day and row.day <= last and (row.end_day or row.day) >= first
        ]
    by_day = times.by_day_of_year
    local_rows = []
    for day in days:
        key = (day.month, day.day) if times.has_dates else None
        rows = by_day.get((2, 28) if key == (2, 29) and key not in by_day else key, ())
        local_rows += [local_interval(day, row) for row in _of_latest_year(rows)]
    return local_rows


def days_near(edges: list[datetime], zone: tzinfo, reach: timedelta = timedelta()) -> list[date]:
    margin = _MARGIN + timedelta(days=reach.days)
    first, last = edges[0].astimezone(zone).date() - margin, edges[-1].astimezone(zone).date() + margin
    return [first + timedelta(days=count) for count in range((last - first).days + 1)]


def _of_latest_year(rows: Sequence[RowTime]) -> list[RowTime]:
    """A file of several years has each time of a day more than once."""
    latest: dict[int, date] = {}
    for row in rows:
        latest[row.seconds] = max(row.day or date.min, latest.get(row.seconds, date.min))
    return [row for row in rows if (row.day or date.min) == latest[row.seconds]]


def local_interval(day: date, row: RowTime, zone: str = "") -> LocalInterval:
    midnight = datetime.combine(day, time())
    end = None
    if row.end_seconds is not None:
        days = row.end_day - row.day if row.end_day and row.day else timedelta()
        end = midnight + days + timedelta(seconds=row.end_seconds)
    return LocalInterval(
        row.row, midnight + timedelta(seconds=row.seconds), row.zone or zone, end, row.end_zone, row.is_repeat
    )


def usual_spacing(stamps: Iterable[datetime]) -> timedelta | None:
    """The commonest distance between neighbouring stamps; of equally common ones, the shortest."""
    counts = Counter(later - earlier for earlier, later in pairwise(sorted(set(stamps))))
    return min(counts, key=lambda spacing: (-counts[spacing], spacing), default=None)
