"""How to take a file's stamps. An option decides first, then what the file declares, then a default that is noted."""

from dataclasses import dataclass
from datetime import datetime, tzinfo

from islandwise.case.clock import parse_zone
from islandwise.case.errors import InputError
from islandwise.case.sources import STANDARD_TIME, FileOptions, Stamps
from islandwise.readers.cells.stamps import DAY_SECONDS
from islandwise.readers.cells.zones import standard_time, zones_in_name
from islandwise.readers.times.row_times import RowTimes
from islandwise.readers.times.time_columns import names_an_end
from islandwise.readers.times.titles import Declared, declared_in_titles


@dataclass(frozen=True)
class Conventions:
    zone: tzinfo
    zone_is_assumed: bool
    stamps: Stamps
    stamps_are_assumed: bool
    repeats: bool  # a typical year, or a day with no date
    whole_days: bool


def settle_conventions(times: RowTimes, options: FileOptions, edges: list[datetime]) -> Conventions:
    declared = declared_in_titles(times.table, edges[0].tzinfo)
    typical_year = times.has_dates and _is_typical_year(times, options, declared)
    zone = _stated_zone(times, options, declared, edges, typical_year)
    stamps = options.stamps or declared.stamps or _evident_stamps(times, declared)
    if times.all_have_ends:
        stamps = "start"
    return Conventions(
        zone=zone or edges[0].tzinfo or parse_zone("UTC"),
        zone_is_assumed=zone is None,
        stamps=stamps or "start",
        stamps_are_assumed=stamps is None,
        repeats=typical_year or not times.has_dates,
        whole_days=times.has_dates and times.columns.clock is None and times.times_of_day == {0},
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
    if not zones and (declared.standard_time or typical_year or "(LST)" in label):
        zones = [standard_time(start)]
        # Only a whole year shows that it has no clock change.
        is_whole_year = len(times.by_day) >= 365
        if typical_year and not (declared.standard_time or is_whole_year or "(LST)" in label) and start.tzinfo:
            zones.append(start.tzinfo)
    if len(zones) > 1 and any(
        edge.astimezone(zones[0]).utcoffset() != edge.astimezone(zones[1]).utcoffset() for edge in edges
    ):
        raise InputError.at(
            table.path,
            "the file does not show whether its times follow daylight saving; "
            f"set timezone: {zones[1]} if they do, or timezone: {zones[0]} if not",
            line=table.header_line,
        )
    return zones[0] if zones else None


def _evident_stamps(times: RowTimes, declared: Declared) -> Stamps | None:
    columns = times.columns
    names = [times.table.names[column] for column in (columns.stamp, columns.clock) if column is not None]
    if any(map(names_an_end, names)):
        return "end"
    seconds = times.times_of_day
    if DAY_SECONDS in seconds and 0 not in seconds:
        return "end"
    if declared.instantaneous and all(second % 3600 == 1800 for second in seconds):
        return "middle"
    if any(word in name.casefold() for name in names for word in ("start", "begin", "from")):
        return "start"
    return None
