"""The CSV files under resources/: the feeder's tables and the hourly profiles."""

import csv
import io
from pathlib import Path
from typing import Annotated, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from islandwise.case.errors import InputError, Problem
from islandwise.case.limits import MAX_FILE_BYTES
from islandwise.case.tables.decode import read_text
from islandwise.study.inputs.names import Word
from islandwise.study.inputs.system import ProfileColumns

AboveZero = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]


class Row(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class LineRow(Row):
    line: Word
    from_bus: Word
    to_bus: Word
    length_ft: AboveZero
    capacity_kva: AboveZero
    config: Word


class LineConfigRow(Row):
    config: Word
    r_ohm_per_mile: NotNegative
    x_ohm_per_mile: AboveZero


class LoadRow(Row):
    bus: Word
    p_kw: AboveZero
    q_kvar: float


class Hour(Row):
    load: NotNegative
    pv: NotNegative
    price: float


Kind = TypeVar("Kind", bound=Row)


def read_rows(path: Path, kind: type[Kind], columns: dict[str, str] | None = None) -> list[Kind]:
    """`columns` gives the header of each field, where that is not the field's name."""
    columns = columns or {name: name for name in kind.model_fields}
    reader = csv.DictReader(io.StringIO(read_text(path, max_bytes=MAX_FILE_BYTES)))
    if missing := [header for header in columns.values() if header not in (reader.fieldnames or ())]:
        raise InputError.at(path, f"has no column {', '.join(missing)}; add it, with commas between columns", line=1)
    rows, problems = [], []
    for cells in reader:
        try:
            rows.append(kind.model_validate({name: cells[header] for name, header in columns.items()}))
        except ValidationError as error:
            problems += [
                Problem(str(path), reader.line_num, columns[str(each["loc"][0])], f"{each['msg']}; correct the cell")
                for each in error.errors()
            ]
    if problems or not rows:
        raise InputError(problems or [Problem(str(path), None, "", "has no rows; add them")])
    return rows


def read_hours(path: Path, columns: ProfileColumns) -> list[Hour]:
    return read_rows(path, Hour, columns.model_dump())
