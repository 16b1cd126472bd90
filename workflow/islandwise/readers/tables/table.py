"""A header and its rows of data, without the titles above and the totals below."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from islandwise.case.errors import InputError, suggestion
from islandwise.readers.tables.grid import Cells, Grid, Row
from islandwise.readers.tables.header import fold, is_unit, is_value

_TOTAL = re.compile(
    r"(grand |sub-? ?)?(totals?|sum|summe|gesamt\w*|somme|suma|totale|totaal|average|avg|mean|min(imum)?|max(imum)?)\b",
    re.IGNORECASE,
)
_MAX_FOOTER_ROWS = 50


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    grid: Grid
    titles: list[Cells]
    header_line: int
    names: Cells
    units: Cells
    rows: list[Row]
    footer_lines: list[int]

    @cached_property
    def folded_names(self) -> list[str]:
        return [fold(name) for name in self.names]

    def find(self, name: str) -> int | None:
        """The column with this name. Case and spacing count only between columns that differ in nothing else."""
        folded = fold(name)
        columns = [index for index, other in enumerate(self.folded_names) if other == folded and other]
        if len(columns) > 1:
            columns = [index for index in columns if self.names[index] == name.strip()] or columns
        if len(columns) > 1:
            numbers = " and ".join(str(index + 1) for index in columns[:5])
            raise InputError.at(self.path, f"columns {numbers} are named '{name}'; rename one", line=self.header_line)
        return columns[0] if columns else None

    def column(self, name: str) -> int:
        if (index := self.find(name)) is not None:
            return index
        if self.names and all(is_value(cell) for cell in self.names if cell):
            hint = "the file seems to have no header; add a row of column names"
        else:
            longer = [other for other in self.names if fold(name) in fold(other)]
            hint = suggestion(name, [other[:80] for other in self.names if other])
            if longer and not hint.endswith("?"):
                hint = "did you mean " + " or ".join(f"'{other[:80]}'" for other in longer[:4]) + "?"
        raise InputError.at(self.path, f"no column '{name}'; {hint}{self._code_page_hint(name)}", line=self.header_line)

    def label(self, column: int) -> str:
        """A column's name with its entry in the row of units."""
        return f"{self.names[column]} {cell_at(self.units, column)}".strip()

    def cell(self, row: int, column: int) -> str:
        return cell_at(self.rows[row][1], column)

    def line(self, row: int) -> int:
        return self.rows[row][0]

    def sample(self, column: int, count: int = 40) -> list[str]:
        """Filled cells from the top of a column and from all along it."""
        rows = self.rows[:count] + self.rows[count :: max(len(self.rows) // count, 1)]
        return [cell for _, cells in rows if (cell := cell_at(cells, column))]

    def holds_words(self, column: int) -> bool:
        return not all(map(is_value, self.sample(column)))

    def error(self, row: int, column: int | None, message: str) -> InputError:
        return InputError.at(self.path, message, line=self.line(row), key="" if column is None else self.names[column])

    def check_width(self, row: int) -> None:
        if any(self.rows[row][1][len(self.names) :]):
            cure = "name every column, and put quotation marks around a number or text that holds the delimiter"
            raise self.error(row, None, f"this row has more cells than the header's {len(self.names)}; {cure}")

    def where(self, name: str, value: str) -> "Table":
        """The rows that hold a value in a column, whatever its case, spacing or leading zeros."""
        column = self.column(name)
        present = list(dict.fromkeys(cell_at(cells, column) for _, cells in self.rows))
        wanted = _filter_key(value)
        matching = {value} if value in present else {cell for cell in present if _filter_key(cell) == wanted}
        if not matching:
            hint = suggestion(value, [cell for cell in present[:5000] if cell]) + self._code_page_hint(value)
            raise InputError.at(self.path, f"no row has '{value}' in the column '{name}' of the filter; {hint}")
        return replace(self, rows=[row for row in self.rows if cell_at(row[1], column) in matching])

    def _code_page_hint(self, missing: str) -> str:
        if missing.isascii() or self.grid.encoding.startswith("utf"):
            return ""
        return f" (the file was read as {self.grid.encoding}; if that is wrong, set encoding or save it as UTF-8)"


def cell_at(cells: Cells, column: int) -> str:
    return cells[column] if column < len(cells) else ""


def filter_advice(table: Table, chosen: dict[int, str], rows: Iterable[int]) -> str:
    """A filter to paste into the case, and what else `rows` hold in its first column."""
    pairs = ", ".join(f"{as_yaml(table.names[column])}: {as_yaml(cell)}" for column, cell in chosen.items())
    column, cell = next(iter(chosen.items()))
    others = [other for other in dict.fromkeys(table.cell(row, column) for row in rows) if other != cell]
    listed = ", ".join(map(as_yaml, others[:8])) + (", ..." if len(others) > 8 else "")
    return f"choose rows with filter: {{{pairs}}}" + (f" (the others are {listed})" if others else "")


def as_yaml(text: str) -> str:
    is_plain = re.fullmatch(r"\w[\w ./()-]*", text) and text.casefold() != "null"
    return text if is_plain else json.dumps(text, ensure_ascii=False)


def table_below(grid: Grid, position: int) -> Table:
    """The table whose header is the grid's row at `position`."""
    header_line, names = grid.rows[position]
    # Files that were joined repeat their header.
    rows = [row for row in grid.rows[position + 1 :] if row[1] != names and not _is_comment(row[1])]
    units: Cells = ()
    if len(rows) > 1 and not any(map(is_value, rows[0][1])) and any(map(is_unit, rows[0][1])):
        units = rows.pop(0)[1]
    footer_lines: list[int] = []
    while len(rows) > 1 and len(footer_lines) < _MAX_FOOTER_ROWS and _is_footer(rows):
        footer_lines.insert(0, rows.pop()[0])
    titles = [cells for _, cells in grid.rows[:position]]
    return Table(grid.path, grid, titles, header_line, names, units, rows, footer_lines)


def _is_comment(cells: Cells) -> bool:
    return cells[0].startswith(("# ", "##")) or cells[0] == "#"


def _is_footer(rows: list[Row]) -> bool:
    """Whether the last row is a total or a remark: it opens with words that no row of data has there."""
    first, last = rows[0][1], rows[-1][1]
    column, opening = next((index, cell) for index, cell in enumerate(last) if cell)
    filled, usual = sum(map(bool, last)), sum(map(bool, first))
    if is_value(opening):
        return filled == 1 < usual and re.fullmatch(r"\(?\d+ (rows?|records?)\b.*", opening) is not None
    if _TOTAL.match(opening):
        return not any(cell_at(cells, column) == opening for _, cells in rows[:-1])
    if filled == 1:
        return usual > 1 or len(opening.split()) > 2
    return filled < usual and is_value(cell_at(first, column))


def _filter_key(cell: str) -> str:
    if match := re.fullmatch(r"(\d+)(?:[.,]0{1,2})?", cell):
        return match[1].lstrip("0") or "0"
    return fold(cell)
