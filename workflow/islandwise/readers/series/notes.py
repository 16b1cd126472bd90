"""One line that tells the user how a file was understood."""

from datetime import datetime

from islandwise.readers.tables.declared import ESTIMATED
from islandwise.readers.tables.table import Table
from islandwise.readers.times.timeline import Timeline

_COLUMNS_NAMED = 8


def describe_columns(labels: list[str]) -> str:
    more = len(labels) - _COLUMNS_NAMED
    return ", ".join(labels[:_COLUMNS_NAMED]) + (f" and {more} more" if more > 0 else "")


def describe_layout(table: Table) -> list[str]:
    parts = list(filter(None, (table.declared.format, table.grid.description)))
    parts += [f"{name} '{table.cell(0, table.column(name))}'" for name in table.choices]
    if table.titles:
        parts.append(f"header on line {table.header_line}")
    if table.footer:
        parts.append(f"totals or remarks from line {table.footer[0][0]} left out")
    return parts


def describe_timeline(timeline: Timeline, edges: list[datetime]) -> list[str]:
    times, conventions, table = timeline.times, timeline.conventions, timeline.times.table
    parts = ["time from " + ", ".join(f"'{table.names[column]}'" for column in times.columns.used)]
    if times.day_first is not None:
        parts.append("day first" if times.day_first else "month first")
    if conventions.repeats:
        parts.append("a typical year" if times.has_dates else "the same every day")
        days = {(edge.month, edge.day) for edge in edges[:-1]} - times.by_day_of_year.keys()
        if len(times.by_day) > len(times.by_day_of_year):
            parts.append("the latest of the file's years")
        if times.has_dates and (2, 29) in days:
            parts.append("28 February used for the 29th")
    if times.all_have_zones:
        parts.append("zone from the stamps")
    else:
        parts.append(f"zone {conventions.zone}" + _assumed(conventions.zone_is_assumed, "timezone"))
    parts.append(_describe_stamps(timeline))
    if counted := conventions.counted_days.keys() & {edge.astimezone(conventions.zone).date() for edge in edges[:-1]}:
        parts.append(f"counted from midnight through the clock change of {min(counted)}")
    minutes = [(interval.end - interval.start) / 60 for interval in timeline.intervals]
    length = f"{min(minutes):g}" if min(minutes) == max(minutes) else f"{min(minutes):g} to {max(minutes):g}"
    lines = [table.line(interval.row) for interval in timeline.intervals]
    parts.append(f"{len(lines)} row{'s' * (len(lines) > 1)} of {length} min, lines {min(lines)} to {max(lines)}")
    if table.declared.format and "quality" in table.names:
        qualities = [table.cell(interval.row, table.names.index("quality")) for interval in timeline.intervals]
        parts += [f"estimated values: {qualities.count(ESTIMATED)}"] if ESTIMATED in qualities else []
    if repeated := [duplicate.rows[1] for duplicate in timeline.duplicates if not duplicate.repeated_hour]:
        parts.append(
            f"times given twice with one value, not summed: {len(repeated)}, first on line {table.line(repeated[0])}"
        )
    if rows := times.unreadable_rows:
        parts.append(f"rows with no readable time left out: {len(rows)}, first on line {table.line(rows[0])}")
    return parts


def _describe_stamps(timeline: Timeline) -> str:
    conventions, numbering = timeline.conventions, timeline.times.numbering
    if numbering and numbering.periods_from_1:
        return "period 1 starts at midnight"
    if numbering and numbering.parts_hours:
        where = f"hours numbered by their {conventions.stamps}"
    elif conventions.stamp_delay:
        where = f"stamps {conventions.stamp_delay.seconds // 60} min into their interval"
    else:
        where = f"stamps at interval {conventions.stamps}"
    return where + _assumed(conventions.stamps_are_assumed, "stamps")


def _assumed(is_assumed: bool, option: str) -> str:
    return f" (assumed, else set {option})" if is_assumed else ""
