"""AEMO's formats: NEM12 for Australian interval meter data, and NEMWEB reports of prices and demand.

In NEM12, a 200 record opens a channel of a meter, each 300 record is a day of it, and 400 records give the quality
of parts of that day. Days run from midnight in market time. `column` is the channel's NMI suffix, such as E1.
"""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

from islandwise.case.errors import InputError, suggestion
from islandwise.case.sources import FileSeries
from islandwise.readers.cells.stamps import clock_range
from islandwise.readers.formats.publishers import MARKET_TIME
from islandwise.readers.tables.grid import MAX_ROWS, Cells, Grid, Row, too_large
from islandwise.readers.tables.header import fold
from islandwise.readers.tables.table import ESTIMATED, Declared, Table, cell_at
from islandwise.readers.tables.table_file import TableFile

_NMI, _SUFFIX, _UNIT, _MINUTES = 1, 4, 7, 8  # fields of a 200 record
_FIRST_VALUE, _UPDATED_AFTER_QUALITY = 2, 3  # in a 300 record
_QUALITY = re.compile(r"[AEFNSV](\d\d)?")
_WESTERN_AUSTRALIA = re.compile(r"80[0-2]\d{7}")
_TAGS = 4  # the row's type, report, table and version


@dataclass
class _Day:
    line: int
    date: str
    channel: Cells
    values: list[str]
    qualities: list[str]
    updated: str


def read_nem12(file: TableFile, spec: FileSeries) -> Table | None:
    if not (found := file.recognised(_first_channel, spec.sheet)):
        return None
    grid = found[0][0]
    channels = [row for row in grid.rows if row[1][0] == "200"]
    line, channel = next((row for row in channels if _is_wanted(row[1], spec.column)), (None, ()))
    if line is None:
        hint = suggestion("", dict.fromkeys(cell_at(cells, _SUFFIX) for _, cells in channels))
        raise InputError.at(file.path, f"no channel '{spec.column}' in this NEM12 file; as column, {hint}")
    days = _latest(_days(grid, spec.column))
    if sum(len(day.values) for day in days) > MAX_ROWS:
        raise too_large(file.path)
    names = ("date", "time", "NMI", "unit", "quality", channel[_SUFFIX])
    rows = [row for day in days for row in _rows(day)]
    table = Table(grid, [], line, names, (), rows, choices=("NMI", "unit")).filtered(spec.filter)
    nmi, unit = table.rows[0][1][2:4] if table.rows else ("", "")
    if _WESTERN_AUSTRALIA.match(nmi) and spec.timezone is None:
        cure = "set timezone: UTC+8 for its local time, or timezone: UTC+10 for the eastern market's"
        raise InputError.at(file.path, f"NMI {nmi} is of Western Australia; {cure}", line=line)
    declared = Declared("NEM12", zones=(MARKET_TIME,), energy=unit.endswith("h"), flags_missing_values=True)
    return table.with_unit(f"({unit})", declared)


def _first_channel(grid: Grid) -> int | None:
    """Some portals leave out the 100 record, or the version in it."""
    records = [(at, cells) for at, (_, cells) in enumerate(grid.head) if cells[0].isdigit()][:10]
    if records and (records[0][1][0], cell_at(records[0][1], 1).upper()) == ("100", "NEM13"):
        raise InputError.at(grid.path, "NEM13 holds a meter's running totals; ask for NEM12 interval data", line=1)
    for (at, first), (_, second) in pairwise(records):
        is_day = second[0] == "300" and re.fullmatch(r"\d{8}", cell_at(second, 1))
        if first[0] == "200" and is_day and cell_at(first, _UNIT).isalpha():
            return at
    return None


def _is_wanted(channel: Cells, suffix: str) -> bool:
    return fold(cell_at(channel, _SUFFIX)) == fold(suffix)


def _days(grid: Grid, suffix: str) -> list[_Day]:
    days: list[_Day] = []
    channel: Cells = ()
    count = 0
    for line, cells in grid.rows:
        if cells[0] == "200":
            channel, count = (cells, _intervals_a_day(grid, line, cells)) if _is_wanted(cells, suffix) else ((), 0)
        elif cells[0] == "300" and channel:
            days.append(_day(line, cells, channel, count))
        elif cells[0] == "400" and channel and days:
            first, last = (int(cell) if re.fullmatch(r"[0-9]{1,4}", cell) else 0 for cell in (*cells, "", "")[1:3])
            if not 1 <= first <= last <= len(days[-1].values):
                days[-1].line, days[-1].values = line, ["a 400 record with intervals out of range"] * count
            else:
                days[-1].qualities[first - 1 : last] = [cell_at(cells, 3)] * (last - first + 1)
    return days


def _intervals_a_day(grid: Grid, line: int, channel: Cells) -> int:
    minutes = cell_at(channel, _MINUTES)
    if not re.fullmatch(r"0*[1-9][0-9]?", minutes) or 60 % int(minutes):
        problem = f"'{minutes[:40]}' is not an interval length; give 5, 15 or 30 in field {_MINUTES + 1}"
        raise InputError.at(grid.path, problem, line=line)
    return 1440 // int(minutes)


def _day(line: int, cells: Cells, channel: Cells, count: int) -> _Day:
    end = _FIRST_VALUE + count
    values, quality = list(cells[_FIRST_VALUE:end]), cell_at(cells, end)
    if len(values) < count or not _QUALITY.fullmatch(quality):  # this spoils only its own day
        values = [f"not {count} values and a quality flag"] * count
    return _Day(
        line, cell_at(cells, 1), channel, values, [quality] * count, cell_at(cells, end + _UPDATED_AFTER_QUALITY)
    )


def _latest(days: list[_Day]) -> list[_Day]:
    """A day that was sent again, as when a reading replaces an estimate, counts in its last version."""
    versions: dict[tuple[str, str], list[_Day]] = {}
    for day in days:
        versions.setdefault((day.channel[_NMI], day.date), []).append(day)
    kept = []
    for sent in versions.values():
        if all(day.updated for day in sent):
            kept += [day for day in sent if day.updated == max(day.updated for day in sent)]
        else:  # the one with the most actual readings, and of those the last in the file
            kept.append(max(reversed(sent), key=lambda day: sum(flag.startswith("A") for flag in day.qualities)))
    return kept


def _rows(day: _Day) -> list[Row]:
    minutes = 1440 // len(day.values)
    unit = day.channel[_UNIT].lower()
    rows: list[Row] = []
    for at, (value, quality) in enumerate(zip(day.values, day.qualities, strict=True)):
        flag = ESTIMATED if quality.startswith(("E", "F", "S")) else ""
        cell = f"{value} (flagged as missing)" if quality.startswith("N") else value
        rows.append((day.line, (day.date, clock_range(at * minutes, minutes), day.channel[_NMI], unit, flag, cell)))
    return rows


def read_report(file: TableFile, spec: FileSeries) -> Table | None:
    """A NEMWEB report: comments (C), and one table after another, each a header (I) over its data (D)."""
    if not (found := file.recognised(_first_header, spec.sheet)):
        return None
    grid, position = found[0]
    sections = _sections(grid, position)
    chosen = [table for table in sections if table.find(spec.column) is not None] or sections
    names = tuple(dict.fromkeys(name for table in chosen for name in table.names))
    rows = []
    for table in chosen:
        sources = [table.names.index(name) if name in table.names else None for name in names]
        rows += [
            (line, tuple(["" if at is None else cell_at(cells, at) for at in sources])) for line, cells in table.rows
        ]
    joined = Table(grid, [], chosen[0].header_line, names, (), rows, choices=("table",))
    joined.column(spec.column)
    return replace(joined.filtered(spec.filter), declared=Declared("NEMWEB"))


def _first_header(grid: Grid) -> int | None:
    headers = (at for at, (_, cells) in enumerate(grid.head) if cells[0] == "I")
    position = next((at for at in headers if cell_at(grid.head[at][1], _TAGS - 1).isdigit()), None)
    return position if any(cells[0] == "D" for _, cells in grid.head) else None


def _sections(grid: Grid, position: int) -> list[Table]:
    """Each with its name, such as DISPATCH PRICE, as a first column."""
    tables: list[Table] = []
    for line, cells in grid.rows[position:]:
        if cells[0] == "I":
            tables.append(Table(grid, [], line, ("table", *filter(None, cells[_TAGS:])), (), []))
        elif cells[0] == "D":
            tables[-1].rows.append((line, (" ".join(filter(None, cells[1:3])), *cells[_TAGS:])))
    return tables
