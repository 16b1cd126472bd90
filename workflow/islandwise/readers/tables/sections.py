"""Files that have a header more than once: exports that were joined, or a section for each day or channel."""

import re

from islandwise.readers.cells.stamps import parse_stamp, split_range
from islandwise.readers.tables.body import TOTAL, is_datum, table_of
from islandwise.readers.tables.grid import Grid, Row
from islandwise.readers.tables.header import fold, is_unit, is_value
from islandwise.readers.tables.table import Table, cell_at

_NAMES_A_TIME = re.compile(r"time|date|datum|zeit|stamp|fecha|period|interval")


def split_sections(grid: Grid, position: int) -> list[Table]:
    """The table whose header is the grid's row at `position`, and those under other headers like it."""
    rows = grid.rows
    starts = _header_positions(rows, position)
    preamble = [cells for _, cells in rows[: starts[0]]]
    tables, titles = [], preamble
    for start, end in zip(starts, [*starts[1:], len(rows)], strict=True):
        tables.append(table_of(grid, titles, rows[start], rows[start + 1 : end], is_last=end == len(rows)))
        titles = [cells for _, cells in tables[-1].footer]
    return tables


def _header_positions(rows: list[Row], position: int) -> list[int]:
    names = rows[position][1]
    sample = next((cells for _, cells in rows[position + 1 : position + 5] if any(map(is_datum, cells))), ())
    data_columns = [column for column, cell in enumerate(sample) if is_datum(cell)]
    if not data_columns:
        return [position]
    key = next((column for column in data_columns if is_value(sample[column])), data_columns[0])
    words = {fold(name) for name in names if name and not is_datum(name)}

    def likeness(at: int) -> int:
        """0 if the row is no header. Else the more, the more of the known names it has."""
        cells = rows[at][1]
        if cells == names:
            return len(names) + 1
        filled, has_data = [cell for cell in cells if cell], any(map(is_datum, cells))
        if len(filled) < 2 or TOTAL.match(filled[0]) or any(_has_date(cell) for cell in filled):
            return 0
        shared = len(words.intersection(map(fold, filled)))
        named = [column for column in data_columns if fold(cell_at(cells, column)) in words]
        is_known = named and (shared > 1 or fold(cells[named[0]]) == fold(cell_at(names, named[0])))
        if is_known and not (has_data and 2 * len(filled) <= len(names)):
            return shared + 1 if at > position or shared > 1 or _has_dates_below(rows, at, 2) else 0
        is_heading = any(_NAMES_A_TIME.search(fold(cell)) or is_unit(cell.split()[-1]) for cell in filled)
        # Titles often give names in one row and their values in the next.
        return int(is_heading and not has_data and _has_dates_below(rows, at, 1 if at > position else 2))

    starts: list[int] = []
    for at, (_, cells) in enumerate(rows):
        if (cells == names or not is_value(cell_at(cells, key))) and likeness(at):
            if not starts or any(is_datum(cell) for _, between in rows[starts[-1] + 1 : at] for cell in between):
                starts.append(at)
            elif likeness(at) > likeness(starts[-1]):  # with no data between them, the other is a title or units
                starts[-1] = at
    return starts


def _has_date(cell: str) -> bool:
    stamp = parse_stamp(split_range(cell, False)[0])
    return stamp is not None and stamp.day is not None


def _has_dates_below(rows: list[Row], at: int, count: int) -> bool:
    """Whether so many rows of data with a date follow, at once or after a row of units."""
    below = [cells for _, cells in rows[at + 1 : at + 2 + count]]
    return sum(any(map(_has_date, cells)) and sum(map(is_datum, cells)) > 1 for cells in below) >= count
