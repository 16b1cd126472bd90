"""The rows of a table that a horizon uses: picked by their times, or else one for each step."""

import re
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from itertools import zip_longest

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.clock import Horizon
from islandwise.case.errors import InputError
from islandwise.case.sources import FileSeries, Gaps
from islandwise.readers.series.counted import rows_as_steps, runs_with_steps
from islandwise.readers.tables.body import NO_DATA
from islandwise.readers.tables.numbers import readings
from islandwise.readers.tables.table import ESTIMATED, Table
from islandwise.readers.times.conventions import settle_conventions
from islandwise.readers.times.row_times import RowTimes
from islandwise.readers.times.timeline import Timeline, build_timeline

_LETTER = re.compile(r"[^\d\s.,:/+-]")


class Doubt(str):
    """A part of a file's note that its user should check, as something was assumed or made good."""


@dataclass(frozen=True, eq=False)
class Selection:
    """Every column read with the same options shares one, unless gaps are filled."""

    table: Table
    rows: list[int]
    starts: Floats  # of the rows, on the scale of `step_edges`: Unix seconds, or steps if rows are counted
    ends: Floats
    row_hours: Floats
    step_edges: Floats
    gaps: Gaps | None
    understood: list[str]
    timeline: Timeline | None = None

    @property
    def gap_share(self) -> float:
        """How much of the horizon no row covers."""
        first, last = self.step_edges[[0, -1]]
        return float(1 - (self.ends.clip(first, last) - self.starts.clip(first, last)).sum() / (last - first))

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
        """The time-weighted mean over each step, which keeps energy.

        Summed piece by piece, not from a running total, so that a step inside one row gets exactly that row's value.
        """
        edges, inner = self.step_edges, np.concatenate([self.starts, self.ends])
        cuts = np.union1d(edges, inner[(inner > edges[0]) & (inner < edges[-1])])
        rows = np.searchsorted(self.starts, cuts[:-1], side="right")  # 0 before the first row
        steps = np.searchsorted(edges, cuts[:-1], side="right") - 1
        pieces = np.append(0.0, by_row)[rows] * (np.diff(cuts) / np.diff(edges)[steps])
        if self.gaps != "hold":
            pieces[cuts[:-1] >= np.append(-np.inf, self.ends)[rows]] = 0
        return np.bincount(steps, weights=pieces, minlength=len(edges) - 1).astype(np.float64)


def select(
    table: Table, times: RowTimes | None, spec: FileSeries, horizon: Horizon, reach: int | None, *, sparse: bool = False
) -> Selection:
    """With `reach`, the most steps that the case can use, a table that is only counted may have rows to spare.

    With `sparse`, any rows may be missing, and a cell that holds no number counts as missing.
    """
    gaps, column = table.gaps(spec), table.column(spec.column)

    def is_gap(row: int) -> bool:
        if sparse:
            return not readings(table.cell(row, column))
        cell = table.cell(row, column) if gaps else "0"
        return bool(NO_DATA.fullmatch(cell) or gaps and set(spec.missing or ()) & set(readings(cell).values()))

    if times is not None:
        edges = horizon.edges()
        conventions = replace(settle_conventions(times, spec, edges), sparse=sparse)
        is_plain = conventions.zone_is_assumed and conventions.stamps_are_assumed and not times.times[0].zone
        if (
            sparse
            or spec.cumulative
            or not (is_plain and runs_with_steps(times, horizon, may_run_on=reach is not None))
        ):
            timeline = build_timeline(times, conventions, edges, spec.interval_minutes, is_gap)
            starts, ends = np.array([interval[:2] for interval in timeline.intervals]).reshape(-1, 2).T
            rows, understood = [interval.row for interval in timeline.intervals], _describe_timeline(timeline, edges)
            step_edges = np.array([edge.timestamp() for edge in edges])
            return Selection(table, rows, starts, ends, (ends - starts) / 3600, step_edges, gaps, understood, timeline)
    if spec.cumulative or spec.interval_minutes not in (None, horizon.step_minutes):
        option = "cumulative" if spec.cumulative else "interval_minutes"
        raise InputError.at(table.path, f"{option} needs a time column in the file and a start in the case; add them")
    in_order, order = rows_as_steps(table, horizon, spec, reach)
    if gaps == "hold" and is_gap(in_order[0]):
        raise table.error(in_order[0], column, "there is no earlier value to hold; write a number there")
    steps = [step for step, row in enumerate(in_order) if not is_gap(row)]
    starts, hours = np.array(steps, float), np.full(len(steps), horizon.step_hours)
    step_edges = np.arange(len(in_order) + 1.0)
    return Selection(table, [in_order[step] for step in steps], starts, starts + 1, hours, step_edges, gaps, [order])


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
            parts.append(Doubt("28 February used for the 29th"))
    if times.all_have_zones:
        parts.append("zone from the stamps")
    else:
        parts.append(_assumed(f"zone {conventions.zone}", conventions.zone_is_assumed, "timezone"))
    parts.append(_describe_stamps(timeline))
    if counted := conventions.counted_days.keys() & {edge.astimezone(conventions.zone).date() for edge in edges[:-1]}:
        parts.append(Doubt(f"counted from midnight through the clock change of {min(counted)}"))
    if timeline.intervals and not conventions.sparse:
        minutes = [(interval.end - interval.start) / 60 for interval in timeline.intervals]
        length = f"{min(minutes):g}" if min(minutes) == max(minutes) else f"{min(minutes):g} to {max(minutes):g}"
        lines = [table.line(interval.row) for interval in timeline.intervals]
        parts.append(f"{len(lines)} row{'s' * (len(lines) > 1)} of {length} min, lines {min(lines)} to {max(lines)}")
    if table.declared.format and "quality" in table.names:
        qualities = [table.cell(interval.row, table.names.index("quality")) for interval in timeline.intervals]
        parts += [Doubt(f"estimated values: {qualities.count(ESTIMATED)}")] if ESTIMATED in qualities else []
    if repeated := [duplicate.rows[1] for duplicate in timeline.duplicates if not duplicate.repeated_hour]:
        first = f"first on line {table.line(repeated[0])}"
        parts.append(Doubt(f"times given twice with one value, not summed: {len(repeated)}, {first}"))
    if rows := times.unreadable_rows:
        parts.append(Doubt(f"rows with no readable time left out: {len(rows)}, first on line {table.line(rows[0])}"))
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
    return _assumed(where, conventions.stamps_are_assumed, "stamps")


def _assumed(words: str, is_assumed: bool, option: str) -> str:
    return Doubt(f"{words} (assumed, else set {option})") if is_assumed else words
