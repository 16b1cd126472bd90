"""Hourly series and typical years from PVGIS, as CSV or JSON.

Times are in UTC. A row stands for the clock hour that its stamp lies in: the minutes, such as 06:10, tell when the
satellite passed.
"""

import json
import re
from dataclasses import replace
from datetime import UTC, timedelta

from islandwise.case.errors import InputError
from islandwise.case.sources import FileSeries
from islandwise.readers.tables.grid import MAX_ROWS, ExactNumber, Grid, too_large
from islandwise.readers.tables.table import Declared, Table
from islandwise.readers.tables.table_file import TableFile

_STAMP = re.compile(r"\d{8}:\d\d(\d\d)")
_OWN_COLUMNS = {"G(i)", "Gb(i)", "G(h)", "H_sun", "T2m", "WS10m"}
_UNITS = {"P": "(W)"}


def declare(table: Table) -> Table | None:
    remarks = " ".join(cell for cells in (*table.titles, *(cells for _, cells in table.footer)) for cell in cells)
    return _declared(table) if "PVGIS" in remarks or _OWN_COLUMNS.intersection(table.names) else None


def read_json(file: TableFile, spec: FileSeries) -> Table | None:
    if not re.match(r'\s*\{\s*"(inputs|outputs|meta)"', file.text):
        return None
    try:
        outputs = json.loads(file.text, parse_float=ExactNumber, parse_int=ExactNumber)["outputs"]
        records = outputs.get("hourly") or outputs["tmy_hourly"]
        names = tuple(sorted(records[0], key=lambda name: not name.startswith("time")))
        cells = [tuple(_text(record.get(name)) for name in names) for record in records]
    except json.JSONDecodeError as error:
        raise InputError.at(file.path, f"not valid JSON ({error.msg}); download it again", line=error.lineno) from None
    except (LookupError, TypeError, AttributeError, RecursionError):
        raise InputError.at(file.path, "has no hourly rows; download hourly data or a TMY from PVGIS") from None
    if len(cells) > MAX_ROWS:
        raise too_large(file.path)
    rows = list(zip(_lines(file.text, len(cells)), cells, strict=True))
    table = Table(Grid.made_of(file.path), [], 1, names, (), rows)
    return (_declared(table) or table).filtered(spec.filter)


def _declared(table: Table) -> Table | None:
    cells = [cell for at, name in enumerate(table.folded_names) if name.startswith("time") for cell in table.sample(at)]
    minutes = {int(stamp[1]) for stamp in map(_STAMP.fullmatch, cells) if stamp}
    if not minutes:
        return None
    declared = Declared(
        "PVGIS",
        zones=(UTC,),
        stamps="start",
        stamp_delay=timedelta(minutes=min(minutes)),
        typical_year="time(utc)" in table.folded_names,  # a series of real years has plain 'time'
        energy=False,
        flags_missing_values=True,
    )
    return replace(table, units=tuple(_UNITS.get(name, "") for name in table.names), declared=declared)


def _text(value: object) -> str:
    return value if isinstance(value, str) else ""


def _lines(text: str, count: int) -> list[int]:
    """The line of each record's stamp."""
    lines, line, position = [], 1, 0
    for stamp in _STAMP.finditer(text):
        line, position = line + text.count("\n", position, stamp.start()), stamp.start()
        lines.append(line)
    return lines if len(lines) == count else [1] * count
