"""Clock-change days on which hours or periods are counted from midnight, 1 to 23 or 25, and not named by the clock."""

from datetime import date, datetime, time, timedelta, tzinfo

from islandwise.case.clock import occurrences
from islandwise.readers.cells.stamps import DAY, DAY_SECONDS
from islandwise.readers.times.numbering import Numbering
from islandwise.readers.times.row_times import RowTimes


def day_length(day: date, zone: tzinfo) -> timedelta:
    midnight = datetime.combine(day, time(), zone)
    return timedelta(seconds=(midnight + DAY).timestamp() - midnight.timestamp())


def counted_days(times: RowTimes, zone: tzinfo, stamps_are_ends: bool) -> dict[date, str]:
    """Each such day with its offset at midnight: a count from midnight is the time on a clock that is not changed."""
    if times.numbering is None:
        return {}
    changes = [day for day in times.by_day if day and day_length(day, zone) != DAY]
    counted = [day for day in changes if _is_counted(times, times.numbering, day, zone, stamps_are_ends)]
    return {day: f"{datetime.combine(day, time(), zone):%z}" for day in counted}


def rows_past_midnight(times: RowTimes, days: list[date], zone: tzinfo, stamps_are_ends: bool) -> list[int]:
    """Rows such as an hour 25 on a day that has none."""
    if (numbering := times.numbering) is None:
        return []
    return [
        row.row
        for day in days
        if day_length(day, zone) <= DAY
        for row in times.by_day.get(day, ())
        if row.seconds > DAY_SECONDS and _start(row.seconds, numbering.seconds_on(day), stamps_are_ends) >= DAY
    ]


def _start(seconds: int, period_seconds: int, stamps_are_ends: bool) -> timedelta:
    """When the numbered hour or period that holds a row begins."""
    return timedelta(seconds=(seconds // period_seconds - stamps_are_ends) * period_seconds)


def _is_counted(times: RowTimes, numbering: Numbering, day: date, zone: tzinfo, stamps_are_ends: bool) -> bool:
    period = timedelta(seconds=numbering.seconds_on(day))
    starts = {_start(row.seconds, period.seconds, stamps_are_ends) for row in times.by_day[day]}
    reach, length = max(starts) + period, day_length(day, zone)
    # Periods are counted unless they show otherwise. Hours must show it, so a part of a day will not do for them.
    may_stop_early = bool(numbering.period_seconds)
    if length > DAY:
        return reach > DAY or (may_stop_early and reach < DAY)
    midnight = datetime.combine(day, time())
    fills_skipped_hour = all(
        any(not occurrences(midnight + start + shift, zone) for start in starts)
        for shift in (timedelta(), period * stamps_are_ends)
    )
    return fills_skipped_hour and (reach == length or (may_stop_early and reach < length))
