"""How to take a file's stamps. An option decides first, then what the file declares, then a default that is noted."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo

from islandwise.case.clock import occurrences, parse_zone
from islandwise.case.sources import STANDARD_TIME, FileOptions, Gaps, Stamps
from islandwise.readers.cells.stamps import DAY, DAY_SECONDS, HOUR_SECONDS
from islandwise.readers.cells.zones import standard_time, zone_in_stamp, zones_in_name
from islandwise.readers.tables.header import names_a_start, names_an_end
from islandwise.readers.tables.table import Declared
from islandwise.readers.times.numbering import Numbering
from islandwise.readers.times.row_times import RowTimes
from islandwise.readers.times.titles import stamps_in_titles, with_titles, zone_mentions

_SHARE_BEFORE_STAMP = {"start": 0.0, "middle": 0.5, "end": 1.0}


@dataclass(frozen=True)
class Conventions:
    zone: tzinfo
    zone_is_assumed: bool
    stamps: Stamps
    stamps_are_assumed: bool
    stamp_delay: timedelta | None  # after its interval's start, where that is not a share of the interval
    repeats: bool  # a typical year, or a day with no date
    whole_days: bool
    counted_days: Mapping[date, str]
    own_zone: tzinfo | None  # the case's
    gaps: Gaps | None
    cumulative: bool
    sparse: bool = False  # a history, which may lack any rows

    def delay(self, spacing: timedelta) -> timedelta:
        return spacing * _SHARE_BEFORE_STAMP[self.stamps] if self.stamp_delay is None else self.stamp_delay


def settle_conventions(times: RowTimes, options: FileOptions, edges: list[datetime]) -> Conventions:
    once, own_zone = times.memo.once, edges[0].tzinfo
    declared = once(("titles", own_zone), lambda: with_titles(times.table, times.columns.used, own_zone))
    typical_year = times.has_dates and _is_typical_year(times, options, declared)
    stated_zone = _stated_zone(times, options, declared, edges, typical_year)
    zone = stated_zone or own_zone or UTC
    stamps = _fixed_stamps(times) or options.stamps or once("stamps", lambda: _stated_stamps(times))
    is_assumed, gaps = stamps is None, times.table.gaps(options)
    # A running total counts what flowed up to its stamp. A file with gaps may start at any time.
    if is_assumed and (
        options.cumulative or (times.has_dates and not gaps and _starts_after_midnight(times, own_zone))
    ):
        stamps = "end"
    are_ends, repeats = stamps == "end", typical_year or not times.has_dates
    stamp_delay = None if options.stamps else declared.stamp_delay
    if times.numbering and times.numbering.parts_hours:
        stamp_delay = timedelta(hours=1 if are_ends else 0)
    return Conventions(
        zone=zone,
        zone_is_assumed=stated_zone is None,
        stamps=stamps or "start",
        stamps_are_assumed=is_assumed,
        stamp_delay=stamp_delay,
        repeats=repeats,
        whole_days=times.has_dates and times.columns.clock is None and times.times_of_day == {0},
        counted_days={} if repeats else once(("counted", zone, are_ends), lambda: counted_days(times, zone, are_ends)),
        own_zone=own_zone,
        gaps=gaps,
        cumulative=bool(options.cumulative),
    )


def _is_typical_year(times: RowTimes, options: FileOptions, declared: Declared) -> bool:
    if not times.has_years:
        return True
    if options.typical_year is not None:
        return options.typical_year
    # A typical year is put together from months of different years, and has each day once.
    return declared.typical_year or (len(times.years) > 2 and len(times.by_day) == len(times.by_day_of_year) >= 365)


def _stated_zone(
    times: RowTimes, options: FileOptions, declared: Declared, edges: list[datetime], typical_year: bool
) -> tzinfo | None:
    start, table = edges[0], times.table
    if options.timezone is not None:
        return standard_time(start) if options.timezone == STANDARD_TIME else parse_zone(options.timezone)
    if times.all_have_zones:
        return None
    label = " ".join(table.label(column) for column in times.columns.used)
    zones = zones_in_name(label, start.tzinfo) or list(declared.zones)
    if not zones:
        _refuse_unclear_zone(times, edges)
    if not zones and (declared.standard_time or typical_year or "(LST)" in label):
        zones = [standard_time(start)]
        # Only a whole year shows that it has no clock change.
        is_whole_year = len(times.by_day) >= 365
        if typical_year and not (declared.standard_time or is_whole_year or "(LST)" in label) and start.tzinfo:
            zones.append(start.tzinfo)
    if len(zones) > 1 and _differ(zones[0], zones[1], edges):
        raise table.header_error(
            "the file does not show whether its times follow daylight saving; "
            f"set timezone: {zones[1]} if they do, or timezone: {zones[0]} if not",
        )
    return zones[0] if zones else None


def _refuse_unclear_zone(times: RowTimes, edges: list[datetime]) -> None:
    """A title may name the zone of the site or of the report. That matters only if it is not the case's."""
    table, own_zone = times.table, edges[0].tzinfo or UTC
    for mention in times.memo.once(("mentions", own_zone), lambda: zone_mentions(table, own_zone)):
        if all(_differ(zone, own_zone, edges) for zone in mention.zones):
            problem = f"a title names {mention.name}, but not plainly as the zone of the rows"
            cure = f"set timezone: {mention.zones[-1]} if it is, or timezone: {own_zone} if they are in local time"
            raise table.header_error(f"{problem}; {cure}")


def _differ(one: tzinfo, other: tzinfo, edges: list[datetime]) -> bool:
    return any(edge.astimezone(one).utcoffset() != edge.astimezone(other).utcoffset() for edge in edges)


def _fixed_stamps(times: RowTimes) -> Stamps | None:
    """Rows with an end of their own, the intervals of an hour 0 and periods from 1 leave no room for an option."""
    if times.all_have_ends or (times.numbering and times.numbering.parts_hours and times.numbering.first == 0):
        return "start"
    return "end" if times.numbering and times.numbering.periods_from_1 else None


def _stated_stamps(times: RowTimes) -> Stamps | None:
    """By the format, else by a time column's name, else by a title, else by the times themselves."""
    table, columns, seconds = times.table, times.columns, times.times_of_day
    labels = [table.label(column) for column in (columns.stamp, columns.clock) if column is not None]
    if table.declared.stamps:
        return table.declared.stamps
    if any(map(names_an_end, labels)) or (DAY_SECONDS in seconds and 0 not in seconds):
        return "end"
    if any(map(names_a_start, labels)):
        return "start"
    if in_titles := stamps_in_titles(table):
        return in_titles
    if times.numbering and times.numbering.first == 1 and (times.numbering.parts_hours or _counts_a_short_day(times)):
        return "end"
    is_half_past = all(second % HOUR_SECONDS == HOUR_SECONDS / 2 for second in seconds)
    return "middle" if table.declared.instantaneous and is_half_past else None


def _starts_after_midnight(times: RowTimes, own_zone: tzinfo | None) -> bool:
    """Whether whole days run from 00:15 to 00:00, as when stamps end their intervals. Refuses a doubtful file."""
    first, second, last = times.first_two_and_last
    spacing_s, offset_s = (second - first).total_seconds(), (first.replace(tzinfo=own_zone).utcoffset() or DAY).seconds
    if not 0 < spacing_s <= HOUR_SECONDS or (last - first).total_seconds() + spacing_s < 23 * HOUR_SECONDS:
        return False
    ends = [first, last]
    if (zone := zone_in_stamp(times.times[0].zone, own_zone)) is UTC and _seconds(first) not in (0, spacing_s):
        ends = [end.replace(tzinfo=zone).astimezone(own_zone) for end in ends]
    if _seconds(ends[0]) != spacing_s or _seconds(ends[1]) == DAY_SECONDS - spacing_s:
        return False
    if _seconds(ends[1]) == 0 and offset_s != spacing_s:  # in Berlin, a day of UTC also runs from 01:00 to 00:00
        return True
    problem = f"the rows start at {ends[0]:%H:%M}, one interval after midnight"
    raise times.table.header_error(f"{problem}; set stamps: end if a stamp ends its interval, else stamps: start")


def _seconds(moment: datetime) -> int:
    return HOUR_SECONDS * moment.hour + 60 * moment.minute + moment.second


def _counts_a_short_day(times: RowTimes) -> bool:
    """Hours 1 to 23, as plain numbers: the whole of a day on which the clocks go forward."""
    return len(times.times_of_day) == 23 and ":" not in times.table.cell(times.times[0].row, times.columns.clock or 0)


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
