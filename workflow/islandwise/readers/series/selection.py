"""The rows of a table that a horizon uses: picked by their times, or else one for each step."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.clock import Horizon
from islandwise.case.errors import InputError
from islandwise.case.sources import FileOptions
from islandwise.readers.series.counted import rows_as_steps, runs_with_steps
from islandwise.readers.series.notes import describe_timeline
from islandwise.readers.series.resample import mean_per_step
from islandwise.readers.tables.table import Table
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
        return mean_per_step(row_edges, by_row, step_edges)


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
                understood=describe_timeline(timeline, edges),
                timeline=timeline,
                row_and_step_edges=(row_edges, np.array([edge.timestamp() for edge in edges])),
            )
    if options.interval_minutes not in (None, horizon.step_minutes):
        raise InputError.at(
            table.path, "interval_minutes needs a time column in the file and a start in the case; add them"
        )
    rows, order = rows_as_steps(table, horizon, options, reach)
    return Selection(table, rows, np.full(len(rows), horizon.step_hours), [order])
