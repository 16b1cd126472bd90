"""Numbers as people write them: decimal commas, grouped thousands, currency signs and percentages."""

import math
import re
from functools import cached_property
from weakref import WeakKeyDictionary

from islandwise.readers.tables.body import NO_DATA
from islandwise.readers.tables.grid import ExactNumber
from islandwise.readers.tables.table import Table

GAPS_CURE = "set gaps: zero if nothing flowed then, or gaps: hold if a value lasts until the next"
_DRESSED = re.compile(
    r"(?P<sign>[-+]?) ?[$€£¥]? ?(?P<inner_sign>-?)(?P<digits>[\d.,][\d.,' ]*?)(?P<exponent>[eE][-+]?\d{1,3})?"
    r" ?(?P<suffix>[%$€£¥]?)(?P<trailing_sign>-?)",
    re.ASCII,
)
_PLAIN_SIGNS = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF1A)}
_DIGITS = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}([,' ]\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}([.' ]\d{3})+)(,\d*)?"),
}
_EVIDENCE_ROWS = 2000
_TABLE_MARKS: WeakKeyDictionary[Table, set[str]] = WeakKeyDictionary()  # or each column would scan the whole table


def readings(cell: str) -> dict[str, float]:
    """A cell's value under each decimal mark that makes a finite number of it."""
    if isinstance(cell, ExactNumber):
        return dict.fromkeys(_DIGITS, float(cell))
    text = (cell if cell.isascii() else cell.translate(_PLAIN_SIGNS | _FULL_WIDTH)).removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    if len(text) > 400 or not (match := _DRESSED.fullmatch(text)):
        return {}
    signs = match["sign"] + match["inner_sign"] + match["trailing_sign"]
    values = {}
    for mark, pattern in _DIGITS.items():
        if len(signs) <= 1 and match["digits"] != mark and pattern.fullmatch(match["digits"]):
            digits = re.sub(rf"[^\d{mark}]", "", match["digits"]).replace(",", ".")
            value = float(signs + digits + (match["exponent"] or ""))
            if math.isfinite(value):
                values[mark] = value / 100 if match["suffix"] == "%" else value
    return values


class NumberColumn:
    """A column's numbers. One like 1,234 takes its decimal mark from those in the file that leave no doubt."""

    def __init__(self, table: Table, column: int, decimal: str | None = None, *, has_options: bool = True) -> None:
        self.table, self.column, self._decimal = table, column, decimal
        self._has_options = has_options

    def value(self, row: int) -> float:
        table, cell = self.table, self.table.cell(row, self.column)
        table.check_width(row)
        values = readings(cell)
        if not values:
            problem = f"'{cell[:40]}' is not a number" if cell else "this cell is empty"
            cure = f", or {GAPS_CURE}" if self._has_options and NO_DATA.fullmatch(cell) else ""
            raise table.error(row, self.column, f"{problem}; write a number there{cure}")
        if self._decimal is None and len(set(values.values())) == 1:
            return next(iter(values.values()))
        mark = self._decimal or self._evident_mark
        if mark is None:
            cure = "set decimal: '.' or decimal: ','" if self._has_options else "save it with six decimals"
            raise table.error(row, self.column, f"'{cell}' may be {values['.']:g} or {values[',']:g}; {cure}")
        if mark not in values:
            raise table.error(row, self.column, f"'{cell}' is not a number with decimal: '{mark}'; correct either")
        return values[mark]

    @cached_property
    def by_size(self) -> list[float]:
        """The column's distinct numbers, the farthest from zero first."""
        values = (min(found.values(), key=abs) for found in map(readings, self.table.distinct(self.column)) if found)
        return sorted(values, key=abs, reverse=True)

    @cached_property
    def _evident_mark(self) -> str | None:
        own = set(self.table.distinct(self.column))
        marks = _marks_shown(own)
        if not marks:
            marks = _marks_in_table(self.table)
        # Where commas part the cells, a bare point is a decimal point.
        if not marks and self.table.grid.delimiter == "," and not any("," in cell for cell in own):
            return "."
        return min(marks) if len(marks) == 1 else None


def _marks_in_table(table: Table) -> set[str]:
    if table not in _TABLE_MARKS:
        spread = table.rows[:: len(table.rows) // _EVIDENCE_ROWS + 1]
        _TABLE_MARKS[table] = _marks_shown({cell for _, cells in spread for cell in cells})
    return _TABLE_MARKS[table]


def _marks_shown(cells: set[str]) -> set[str]:
    typed = (cell for cell in cells if "." in cell or "," in cell)
    return {next(iter(values)) for values in map(readings, typed) if len(values) == 1}
