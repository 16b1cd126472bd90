"""NEMWEB reports, in which AEMO publishes prices and demand of Australia's National Electricity Market."""

from dataclasses import replace

from islandwise.case.sources import FileSeries
from islandwise.readers.tables.grid import Grid
from islandwise.readers.tables.table import Declared, Table, cell_at
from islandwise.readers.tables.table_file import TableFile

_TAGS = 4  # the row's type, report, table and version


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
