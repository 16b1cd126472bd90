"""The rows near the horizon, at the wall-clock times where they apply. A typical year or day is laid over its dates."""

from collections import Counter
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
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


def walls_near(
    times: RowTimes, conventions: Conventions, edges: list[datetime], reach: timedelta
) -> list[LocalInterval]:
    """In the file's order. `reach` is how long a row may last."""
    first = edges[0].astimezone(conventions.zone).date() - _MARGIN - timedelta(days=reach.days)
    last = edges[-1].astimezone(conventions.zone).date() + _MARGIN + timedelta(days=reach.days)
    days = [first + timedelta(days=count) for count in range((last - first).days + 1)]
    if not conventions.repeats:
        near = {row for day in (first - timedelta(days=1), *days) for row in times.by_day.get(day, ())}
        return [
            wall_on(row.day, row)
            for row in sorted(near.union(times.long_rows), key=lambda row: row.row)
            if row.day and row.day <= last and (row.end_day or row.day) >= first
        ]
    by_day = times.by_day_of_year
    walls = []
    for day in days:
        key = (day.month, day.day) if times.has_dates else None
        walls += [wall_on(day, row) for row in by_day.get((2, 28) if key == (2, 29) and key not in by_day else key, ())]
    return walls


def wall_on(day: date, row: RowTime) -> LocalInterval:
    midnight = datetime.combine(day, time())
    end = None
    if row.end_seconds is not None:
        days = row.end_day - row.day if row.end_day and row.day else timedelta()
        end = midnight + days + timedelta(seconds=row.end_seconds)
    return LocalInterval(row.row, midnight + timedelta(seconds=row.seconds), row.zone, end, row.end_zone)


def usual_spacing(walls: Iterable[datetime]) -> timedelta | None:
    """The commonest distance between neighbouring stamps; of equally common ones, the shortest."""
    counts = Counter(later - earlier for earlier, later in pairwise(sorted(set(walls))))
    return min(counts, key=lambda spacing: (-counts[spacing], spacing), default=None)
