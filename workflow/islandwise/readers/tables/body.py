"""A header with the rows below it: further header rows, row tags, comments and footers."""

import re
from collections import Counter
from itertools import pairwise, takewhile, zip_longest

from islandwise.readers.cells.stamps import parse_stamp
from islandwise.readers.tables.grid import Cells, Grid, Row
from islandwise.readers.tables.header import fold, is_unit, is_value
from islandwise.readers.tables.table import Table, cell_at

TOTAL = re.compile(
    r"(grand |sub-? ?)?(totals?|sum|summe|gesamt\w*|somme|suma|totale|totaal|average|avg|mean|min(imum)?|max(imum)?)\b",
    re.IGNORECASE,
)
NO_DATA = re.compile(
    r"|-+|#?n/?a|nan|null|none|missing|empty|error|#\w+[!?/].*|unavailable|unknown|no data|.* missing\)", re.IGNORECASE
)
_POWER_OR_ENERGY = re.compile(r"[(\[]?[kmg]wh?[)\]]?", re.IGNORECASE)
_MAX_FOOTER_ROWS = 50
_MAX_ROWS_UNDER_HEADER = 2


def table_of(grid: Grid, titles: list[Cells], header: Row, below: list[Row], *, is_last: bool = True) -> Table:
    """Unless the table `is_last` in its file, the titles of the next one end it."""
    header_line, names = header
    rows = [row for row in below if not _is_comment(row[1])]
    under = _rows_under_header(names, rows)
    headings = tuple(" ".join(parts).strip() for parts in zip_longest(names, *under, fillvalue=""))
    over = titles[-1:] if titles and _groups_columns(titles[-1], headings) else []
    rows, footer = _split_footer(rows[len(under) :], names, is_last)
    if not over and not under:
        return Table(grid, titles, header_line, names, (), rows, footer)
    names, units, full_names = _merged([*over, names, *under], len(over))
    return Table(grid, titles, header_line, names, units, rows, footer, full_names)


def is_datum(cell: str) -> bool:
    """Whether a cell holds a number or a time, such as 12.5 or Jul 14, 2026."""
    return is_value(cell) or (any(map(str.isdigit, cell)) and parse_stamp(cell) is not None)


def _is_comment(cells: Cells) -> bool:
    return cells[0].startswith(("# ", "##")) or cells[0] == "#"


def _rows_under_header(names: Cells, rows: list[Row]) -> list[Cells]:
    """Rows of units, types or further names."""

    def is_part_of_header(cells: Cells) -> bool:
        words = [cell for cell in cells if not NO_DATA.fullmatch(cell)]
        if any(map(is_datum, cells)):  # a pure number has the unit 1
            return {cell for cell in cells if is_datum(cell)} == {"1"} and any(
                _POWER_OR_ENERGY.fullmatch(cell) and is_value(cell_at(rows[-1][1], at)) for at, cell in enumerate(cells)
            )
        names_a_blank = any(cell and not name for name, cell in zip(names, cells, strict=False))
        return bool(words) and (len(words) > 1 or names_a_blank or any(map(is_unit, words)))

    found = list(takewhile(is_part_of_header, (cells for _, cells in rows[:-1][: _MAX_ROWS_UNDER_HEADER + 1])))
    return found if len(found) <= _MAX_ROWS_UNDER_HEADER else []


def _groups_columns(above: Cells, names: Cells) -> bool:
    """Whether the row above the header tells apart columns that the header names alike, or not at all."""
    counts = Counter(names)
    is_needed = any(cell and (not name or counts[name] > 1) for name, cell in zip(names, above, strict=False))
    return is_needed and sum(map(bool, above)) > 1 and not any(map(is_datum, above))


def _merged(stack: list[Cells], main: int) -> tuple[Cells, Cells, Cells]:
    """Each column's name, the rest of its heading, and the whole heading read downward."""
    width = max(map(len, stack))
    headings = [[cell_at(cells, column) for cells in stack] for column in range(width)]
    repeats = Counter(stack[1])
    for left, heading in pairwise(headings):
        # A merged cell leaves its text above the first of its columns only, and their names recur under the next.
        if not heading[0] and heading[1] and left[1] and min(repeats[heading[1]], repeats[left[1]]) > 1:
            heading[0] = left[0]
    short_names = [heading[main] or next(filter(None, heading), "") for heading in headings]
    counts = Counter(map(fold, short_names))
    names, units, full_names = [], [], []
    for name, heading in zip(short_names, headings, strict=True):
        parts = list(dict.fromkeys(filter(None, heading)))
        full_names.append(" ".join(parts))
        names.append(name if counts[fold(name)] == 1 else full_names[-1])
        units.append(" ".join(part for part in parts if part != name))
    return tuple(names), tuple(units), tuple(full_names)


def _split_footer(rows: list[Row], names: Cells, is_last: bool) -> tuple[list[Row], list[Row]]:
    if rows and names[0] in ("H", "I") and rows[0][1][0] == "D":  # each row is tagged: D for data, T for totals
        return [row for row in rows if row[1][0] == "D"], [row for row in rows if row[1][0] != "D"]
    footer: list[Row] = []
    while len(rows) > 1 and len(footer) < _MAX_FOOTER_ROWS and _ends_in_footer(rows, is_last):
        footer.insert(0, rows.pop())
    return rows, footer


def _ends_in_footer(rows: list[Row], is_last: bool) -> bool:
    """Whether the last row is a total or a remark: it opens with words that no row of data has there."""
    first, last = rows[0][1], rows[-1][1]
    column, opening = next((index, cell) for index, cell in enumerate(last) if cell)
    filled, usual = sum(map(bool, last)), sum(map(bool, first))
    if is_value(opening):
        return filled == 1 < usual and re.fullmatch(r"\(?\d+ (rows?|records?)\b.*", opening) is not None
    if TOTAL.match(opening):
        return not any(cell_at(cells, column) == opening for _, cells in rows[:-1])
    if filled == 1:
        return usual > 1 or len(opening.split()) > 2
    is_title = not is_last and not is_datum(opening)
    return (filled < usual or is_title) and is_value(cell_at(first, column))
