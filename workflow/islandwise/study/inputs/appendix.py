"""The CSV files under resources/: the feeder's tables and the hourly profiles."""

from pathlib import Path
from typing import Annotated, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from islandwise.case.errors import InputError, Problem
from islandwise.case.tolerances import DECIMALS
from islandwise.readers.tables.numbers import NumberColumn
from islandwise.readers.tables.table_file import TableFile
from islandwise.readers.yaml_file import explain
from islandwise.study.inputs.system import ProfileColumns, Shapes, Word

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
    table = TableFile(path).table(list(columns.values()))
    places = {name: table.column(header) for name, header in columns.items()}
    numbers = {
        name: NumberColumn(table, places[name], has_options=False)
        for name, field in kind.model_fields.items()
        if field.annotation is float
    }
    rows: list[Kind] = []
    problems: list[Problem] = []
    for row in range(len(table.rows)):
        try:
            cells = {
                name: numbers[name].value(row) if name in numbers else table.cell(row, places[name]) for name in places
            }
            rows.append(kind.model_validate(cells))
        except InputError as error:
            problems += error.problems
        except ValidationError as error:
            for (name, *_), message in explain(error, kind, kind):
                problems += table.error(row, places[str(name)], message).problems
    if problems or not rows:
        raise InputError(problems or [Problem(str(path), None, "", "has no rows; add them")])
    return rows


def read_hours(path: Path, columns: ProfileColumns, shapes: Shapes) -> list[Hour]:
    """The peaks of load and PV stay as high as they are, whatever the shapes."""
    hours = read_rows(path, Hour, columns.model_dump())
    peak_load, peak_pv = max(hour.load for hour in hours), max(hour.pv for hour in hours) or 1

    def shaped(index: int) -> Hour:
        below_peak = peak_load - hours[(index - shapes.load_shift_h) % len(hours)].load
        return Hour(
            load=round(max(0.0, peak_load - shapes.load_swing * below_peak), DECIMALS),
            pv=round(peak_pv * (hours[index].pv / peak_pv) ** (1 / shapes.pv_width), DECIMALS),
            price=hours[(index - shapes.price_shift_h) % len(hours)].price,
        )

    return [shaped(index) for index in range(len(hours))]
