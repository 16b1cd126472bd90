"""The rows of a schedule.csv, also after a spreadsheet has saved it again."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from pathlib import Path

from islandwise.case.clock import Horizon, occurrences
from islandwise.readers.cells.stamps import parse_dated, unreadable_time
from islandwise.readers.cells.zones import zone_in_stamp
from islandwise.readers.tables.numbers import NumberColumn, readings
from islandwise.readers.tables.table import Table
from islandwise.readers.tables.table_file import TableFile

_ABSENT = ("", "-", "NA", "N/A", "n/a", "#N/A", "nan", "NaN", "None", "null", "NULL")


@dataclass(frozen=True)
class ScheduleRow:
    line: int
    step: int
    kind: str
    unit: str
    microgrid: str
    state: str
    kw: float
    stored_kwh: float | None


def read_schedule_rows(path: Path, horizon: Horizon) -> list[ScheduleRow]:
    """Every row, in the file's order. Only `unit`, `kw` and one of `step` and `timestamp` must be there."""
    table = TableFile(path).table(["unit", "kw", "step", "timestamp"])
    unit, kw = table.column("unit"), NumberColumn(table, table.column("kw"), has_options=False)
    kind, microgrid, state, stored = map(table.find, ("kind", "microgrid", "state", "stored_kwh"))
    stored_kwh = None if stored is None else NumberColumn(table, stored, has_options=False)
    if not table.rows:
        raise table.header_error("there are no rows below the header; add the schedule")

    def text(row: int, column: int | None) -> str:
        return "" if column is None else str(table.cell(row, column))

    rows = []
    for row, step in enumerate(_steps(table, horizon, unit)):
        if not text(row, unit):
            raise table.error(row, unit, "this cell is empty; write the unit's name")
        rows.append(
            ScheduleRow(
                line=table.line(row),
                step=step,
                kind="_".join(text(row, kind).lower().split()),
                unit=text(row, unit),
                microgrid=text(row, microgrid),
                state=text(row, state).lower(),
                kw=kw.value(row),
                stored_kwh=stored_kwh.value(row) if stored_kwh and text(row, stored) not in _ABSENT else None,
            )
        )
    return rows


def _steps(table: Table, horizon: Horizon, unit: int) -> list[int]:
    stamp = table.find("timestamp")
    rows = range(len(table.rows))
    if stamp is None or table.find("step") is not None:
        step = table.column("step")
        numbered = [_step_number(table, row, step, horizon) for row in rows]
        if stamp is not None and horizon.start is not None:
            _check_stamps(table, stamp, numbered, horizon)
        return numbered
    if horizon.start is None:
        message = "the case has no start to match timestamps with; add a column 'step', or start and timezone"
        raise table.header_error(message)
    seen: Counter[tuple[str, tuple[int, ...]]] = Counter()
    steps = []
    for row, choices in enumerate(_steps_by_stamp(table, stamp, horizon)):
        if not choices:
            raise table.error(row, stamp, _no_such_step(table.cell(row, stamp), horizon))
        # A unit's first row in the repeated hour is the earlier one, provided that the rows run forward.
        key = (table.cell(row, unit), choices)
        steps.append(choices[min(seen[key], len(choices) - 1)])
        seen[key] += 1
    if any(len(choices) > 1 for _, choices in seen):
        _check_forward(table, unit, stamp, steps)
    return steps


def _step_number(table: Table, row: int, column: int, horizon: Horizon) -> int:
    table.check_width(row)
    cell = table.cell(row, column)
    steps = [value for value in readings(cell).values() if value.is_integer() and 1 <= value <= horizon.steps]
    if not steps:
        raise table.error(
            row, column, f"'{cell[:40]}' is not a step of this case; write a whole number from 1 to {horizon.steps}"
        )
    return int(min(steps))


def _steps_by_stamp(table: Table, column: int, horizon: Horizon) -> list[tuple[int, ...]]:
    """The steps that each row's stamp may mean. The day comes first if that puts more stamps in the horizon."""
    edges = horizon.edges()
    zone = edges[0].tzinfo
    step_of = {round(edge.timestamp()): step for step, edge in enumerate(edges[:-1], 1)}
    cells = [table.cell(row, column) for row in range(len(table.rows))]

    def steps(cell: str, day_first: bool) -> tuple[int, ...]:
        stamp = parse_dated(cell)
        if not stamp or not stamp.day or not (day := stamp.day.day_first if day_first else stamp.day.month_first):
            return ()
        wall = datetime.combine(day, time()) + timedelta(seconds=stamp.seconds or 0)
        instants = (round(at.timestamp()) for at in occurrences(wall, zone_in_stamp(stamp.zone, zone) or zone))
        return tuple(step_of[instant] for instant in instants if instant in step_of)

    orders = [{cell: steps(cell, day_first) for cell in set(cells)} for day_first in (False, True)]
    best = max(orders, key=lambda found: sum(map(bool, found.values())))
    return [best[cell] for cell in cells]


def _check_stamps(table: Table, column: int, steps: list[int], horizon: Horizon) -> None:
    for row, (step, choices) in enumerate(zip(steps, _steps_by_stamp(table, column, horizon), strict=True)):
        if (cell := table.cell(row, column)) and step not in choices:
            start = horizon.edges()[step - 1].isoformat()
            raise table.error(
                row,
                column,
                f"step {step} of this case starts at {start}, not at '{cell[:60]}'; "
                "check the case's start, or delete the timestamp column to go by steps alone",
            )


def _check_forward(table: Table, unit: int, stamp: int, steps: list[int]) -> None:
    latest: dict[str, int] = {}
    for row, step in enumerate(steps):
        if step < latest.get(table.cell(row, unit), 0):
            cure = "sort the rows by time, or add offsets to the stamps or a column 'step'"
            raise table.error(row, stamp, f"an hour is repeated, and this row is out of order; {cure}")
        latest[table.cell(row, unit)] = step


def _no_such_step(cell: str, horizon: Horizon) -> str:
    if not (stamp := parse_dated(cell)) or not stamp.day:
        return unreadable_time(cell)
    edges = horizon.edges()
    return (
        f"no step starts at '{cell}'; steps start every {horizon.step_minutes:g} minutes "
        f"from {edges[0].isoformat()} to {edges[-2].isoformat()}"
    )
