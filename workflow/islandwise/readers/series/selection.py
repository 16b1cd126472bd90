"""The rows of a table that a horizon uses: picked by their times, or else one for each step."""

import re
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import zip_longest

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.clock import Horizon
from islandwise.case.errors import InputError
from islandwise.case.sources import FileOptions
from islandwise.readers.series.counted import rows_as_steps, runs_with_steps
from islandwise.readers.tables.table import ESTIMATED, Table
from islandwise.readers.times.conventions import settle_conventions
from islandwise.readers.times.row_times import RowTimes
from islandwise.readers.times.timeline import Timeline, build_timeline

_LETTER = re.compile(r"[^\d\s.,:/+-]")


@dataclass(frozen=True, eq=False)
class Selection:
    """Every column read with the same options shares one."""

    table: Table
    rows: list[int]
    row_hours: Floats
    understood: list[str]
    timeline: Timeline | None = None
    row_and_step_edges: tuple[Floats, Floats] | None = None  # in Unix seconds

    @property
    def is_hourly(self) -> bool:
        return bool((self.row_hours == 1).all())

    @cached_property
    def texts(self) -> dict[int, set[str]]:
        """The different cells that these rows have in each column that is not all numbers."""
        columns = zip_longest(self.table.names, *(self.table.rows[row][1] for row in self.rows), fillvalue="")
        cells = {at: set(column[1:]) for at, column in zip(range(len(self.table.names)), columns, strict=False)}
        return {at: found for at, found in cells.items() if "" in found or _LETTER.search("".join(found))}

    def per_step(self, by_row: Floats) -> Floats:
        if self.row_and_step_edges is None:
            return by_row
        row_edges, step_edges = self.row_and_step_edges
        return _mean_per_step(row_edges, by_row, step_edges)


def select(
    table: Table, times: RowTimes | None, options: FileOptions, horizon: Horizon, reach: int | None
) -> Selection:
    """With `reach`, the most steps that the case can use, a table that is only counted may have rows to spare."""
    if times is not None:
        edges = horizon.edges()
        conventions = settle_conventions(times, options, edges)
        is_plain = conventions.zone_is_assumed and conventions.stamps_are_assumed and not times.times[0].zone
        if not (is_plain and runs_with_steps(times, horizon, may_run_on=reach is not None)):
            timeline = build_timeline(times, conventions, edges, options.interval_minutes)
            intervals = timeline.intervals
            row_edges = np.array([interval.start for interval in intervals] + [intervals[-1].end])
            return Selection(
                table=table,
                rows=[interval.row for interval in intervals],
                row_hours=np.diff(row_edges) / 3600,
                understood=_describe_timeline(timeline, edges),
                timeline=timeline,
                row_and_step_edges=(row_edges, np.array([edge.timestamp() for edge in edges])),
            )
    if options.interval_minutes not in (None, horizon.step_minutes):
        raise InputError.at(
            table.path, "interval_minutes needs a time column in the file and a start in the case; add them"
        )
    rows, order = rows_as_steps(table, horizon, options, reach)
    return Selection(table, rows, np.full(len(rows), horizon.step_hours), [order])


def _mean_per_step(row_edges: Floats, values: Floats, step_edges: Floats) -> Floats:
    """The time-weighted mean over each step of values that hold between their edges, which span the steps.

    Summed piece by piece, not from a running total, so that a step inside one row gets exactly that row's value.
    """
    cuts = np.union1d(step_edges, row_edges[(row_edges > step_edges[0]) & (row_edges < step_edges[-1])])
    rows = np.searchsorted(row_edges, cuts[:-1], side="right") - 1
    steps = np.searchsorted(step_edges, cuts[:-1], side="right") - 1
    shares = np.diff(cuts) / np.diff(step_edges)[steps]
    return np.bincount(steps, weights=values[rows] * shares, minlength=len(step_edges) - 1).astype(np.float64)


def _describe_timeline(timeline: Timeline, edges: list[datetime]) -> list[str]:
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
