"""The rows near the horizon as instants, through the hour that is skipped in spring and the one that autumn repeats."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta, tzinfo
from itertools import pairwise
from typing import NamedTuple

from islandwise.case.clock import occurrences
from islandwise.readers.cells.zones import zone_in_stamp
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


@dataclass
class Placed:
    """Rows with the instant, in Unix seconds, at which each begins."""

    starts: list[tuple[float, LocalInterval]] = field(default_factory=list)
    skipped: list[LocalInterval] = field(default_factory=list)
    unordered: set[int] = field(default_factory=set)  # rows of a repeated hour whose order tells nothing

    @property
    def defects(self) -> int:
        return len(self.skipped) + len(self.starts) - len({start for start, _ in self.starts})


def place(
    local_rows: list[LocalInterval], zone: tzinfo, own_zone: tzinfo | None, delay: timedelta, repeats: bool
) -> Placed:
    """Place rows whose stamps lie `delay` after their start.

    Hour-ending files cross a clock change in two ways: they name the hour on the clock that ran
    during it (1, 2, 4 in spring), or stamp the instant at which it ends (1, 3, 4). Only one way fits.
    """
    by_name = _place(local_rows, zone, own_zone, delay, timedelta(), repeats)
    if not delay or not by_name.defects or repeats:
        return by_name
    return min(
        by_name, _place(local_rows, zone, own_zone, timedelta(), delay, repeats), key=lambda placed: placed.defects
    )


def end_of(local: LocalInterval, start: float, zone: tzinfo, own_zone: tzinfo | None) -> float | None:
    """The instant at which a row with an end of its own stops. None if that is before its start."""
    if local.end is None:
        return None
    end = local.end
    if end.second == 59 or (end.minute % 5 == 4 and (end - local.start).total_seconds() % 300 == 240):
        end = end.replace(second=0) + timedelta(minutes=1)  # 00:00 to 00:14 includes its last minute
    length = (end - local.start).total_seconds()
    if not local.end_zone and 0 < length <= 3600:
        return start + length
    end_zone = zone_in_stamp(local.end_zone or local.zone, own_zone) or zone
    for candidate in (end, end + timedelta(days=1)) if end.date() == local.start.date() else (end,):
        moments = occurrences(candidate, end_zone) or [candidate.replace(tzinfo=end_zone)]
        if later := [moment.timestamp() for moment in moments if moment.timestamp() > start]:
            return later[0]
    return None


def _place(
    local_rows: list[LocalInterval],
    zone: tzinfo,
    own_zone: tzinfo | None,
    clock_delay: timedelta,
    real_delay: timedelta,
    repeats: bool,
) -> Placed:
    placed = Placed()
    twice: list[tuple[LocalInterval, list[float]]] = []
    once: dict[date, list[datetime]] = defaultdict(list)
    for local in local_rows:
        row_zone = (local.zone and zone_in_stamp(local.zone, own_zone)) or zone
        starts = [
            at.timestamp() - real_delay.total_seconds() for at in occurrences(local.start - clock_delay, row_zone)
        ]
        if repeats or len(starts) == 1:
            placed.starts += [(start, local) for start in starts]
            once[local.start.date()].append(local.start)
        elif starts:
            twice.append((local, starts))
        else:
            placed.skipped.append(local)
    directions = {day: _direction(once[day]) for day in {local.start.date() for local, _ in twice}}
    seen: Counter[datetime] = Counter()
    flagged_days = {local.start.date() for local, _ in twice if local.is_repeat}
    for local, starts in twice:
        if local.start.date() in flagged_days:
            placed.starts.append((starts[local.is_repeat], local))
            continue
        direction = directions[local.start.date()]
        placed.starts.append((starts[(seen[local.start] + (direction < 0)) % 2], local))
        seen[local.start] += 1
        if direction == 0:
            placed.unordered.add(local.row)
    return placed


def _direction(stamps: list[datetime]) -> int:
    """1 if a day's rows run forward in time, -1 if backward, 0 if neither."""
    distinct = list(dict.fromkeys(stamps))
    forward = {later > earlier for earlier, later in pairwise(distinct)}
    return 0 if len(forward) > 1 else -1 if forward == {False} else 1
