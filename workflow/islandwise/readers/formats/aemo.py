"""Prices and demand of Australia's National Electricity Market, as AEMO publishes them.

Stamps end their interval and are in market time, which is UTC+10 in every state and season.
"""

import re
from dataclasses import replace

from islandwise.case.sources import FileSeries
from islandwise.readers.cells.zones import hours_east
from islandwise.readers.tables.grid import Cells, Grid
from islandwise.readers.tables.header import fold
from islandwise.readers.tables.table import Declared, Table, cell_at
from islandwise.readers.tables.table_file import TableFile

MARKET_TIME = hours_east(10)

# A forecast also tells when it was made, so the interval's own column comes first.
_TIME_COLUMNS = ("intervaldatetime", "settlementdate", "datetime", "periodid")
_REGION = re.compile(r"(NSW|QLD|SA|SNOWY|TAS|VIC)1")
_OWN_COLUMNS = {"rrp", "duid", "scheduleddemand(mw)"}
_UNITS = {"rrp": "($/MWh)", "totaldemand": "(MW)", "operationaldemand": "(MW)", "scadavalue": "(MW)", "power": "(MW)"}
_TAGS = 4  # the row's type, report, table and version


def declare(table: Table) -> Table | None:
    """Price and demand files, the dashboard's download, and a report's table that has lost its tags."""
    names = _run_together(table.names)
    stamps = [cell for at, name in enumerate(names) if name in _TIME_COLUMNS[:2] for cell in table.sample(at)]
    if not any(":" in cell for cell in stamps):  # other markets have a settlement date too, but with no time
        return None
    has_region = any(map(_REGION.fullmatch, table.rows[0][1]))
    return _declared(table) if has_region or _OWN_COLUMNS.intersection(names) else None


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
    return _declared(joined.filtered(spec.filter))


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


def _declared(table: Table) -> Table:
    names = _run_together(table.names)
    timed = [names.index(name) for name in _TIME_COLUMNS if name in names and table.sample(names.index(name))]
    declared = Declared(
        "AEMO",
        time_column=table.names[timed[0]] if timed else None,
        zones=(MARKET_TIME,),
        stamps="end",
        flags_missing_values=True,
    )
    units = table.units or tuple(_UNITS.get(name, "") for name in names)
    return replace(table, units=units, declared=declared)


def _run_together(names: Cells) -> list[str]:
    return [fold(name).replace(" ", "") for name in names]
