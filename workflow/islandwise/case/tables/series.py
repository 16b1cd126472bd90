"""A column of a file as one value per step."""

import csv
from pathlib import Path

from islandwise.case.arrays import Floats, frozen
from islandwise.case.clock import Horizon
from islandwise.case.errors import InputError, suggestion
from islandwise.case.tables.decode import read_text
from islandwise.case.tables.options import FileOptions, FileSeries

__all__ = ["FileOptions", "FileSeries", "SeriesReader"]


class SeriesReader:
    def __init__(self, folder: Path, horizon: Horizon) -> None:
        self.folder, self.horizon = folder, horizon
        self.notes: list[str] = []

    def read(self, spec: FileSeries) -> Floats:
        path = self.folder / spec.file
        header, *rows = csv.reader(read_text(path, max_bytes=10**8).splitlines())
        if spec.column not in header:
            raise InputError.at(path, f"no column '{spec.column}'; {suggestion(spec.column, header)}")
        if len(rows) != self.horizon.steps:
            raise InputError.at(path, f"{len(rows)} rows for {self.horizon.steps} steps")
        return frozen([float(row[header.index(spec.column)]) * spec.scale for row in rows])
