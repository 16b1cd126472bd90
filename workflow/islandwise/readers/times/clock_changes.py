"""Wall-clock times as instants, through the hour that is skipped in spring and the one that autumn repeats."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta, tzinfo
from itertools import pairwise

from islandwise.case.clock import occurrences
from islandwise.readers.cells.zones import zone_in_stamp
from islandwise.readers.times.local_intervals import LocalInterval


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
