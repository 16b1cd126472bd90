"""The rows of a schedule.csv, also after a spreadsheet has saved it again."""

import csv
from dataclasses import dataclass
from pathlib import Path

from islandwise.case.clock import Horizon
from islandwise.case.tables.decode import read_text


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
    rows = csv.DictReader(read_text(path, max_bytes=10**8).splitlines())
    return [
        ScheduleRow(
            line,
            int(row["step"]),
            row.get("kind", ""),
            row["unit"],
            row.get("microgrid", ""),
            row.get("state", ""),
            float(row["kw"]),
            float(row["stored_kwh"]) if row.get("stored_kwh") else None,
        )
        for line, row in enumerate(rows, 2)
    ]
