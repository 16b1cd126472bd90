"""Which row of which grid is the header: the one that names the wanted columns and fits the rows below it."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from islandwise.case.tables.grid import MAX_TITLE_ROWS, Cells, Grid

_VALUE = re.compile(r"[-+\u2212($€£ ]*[.,]?\d")
_UNIT = re.compile(r"[\[(].*|.*[/%°$€£].*|[kMG]?(Wh?|VA|var)|p\.?u\.?|h|min|-|UTC", re.IGNORECASE)


class Header(NamedTuple):
    """A candidate. The greatest is the best, so the fields are in order of weight."""

    names_found: int
    fits_body: bool
    words: int
    same_width: float
    position: int


def fold(name: str) -> str:
    """A name without what differs between saves of the same header."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").lstrip("# ").split())


def is_value(cell: str) -> bool:
    """Whether a cell begins like a number or a time."""
    return _VALUE.match(cell) is not None


def is_unit(cell: str) -> bool:
    return cell.casefold() not in ("n/a", "#n/a", "-") and _UNIT.fullmatch(cell[:40]) is not None


def best_header(grid: Grid, wanted: Sequence[str]) -> Header | None:
    rows = [cells for _, cells in grid.head]
    names = {fold(name) for name in wanted}
    best: Header | None = None
    seen: set[Cells] = set()
    for position, cells in enumerate(rows[:MAX_TITLE_ROWS]):
        words = {cell for cell in cells if cell and not is_value(cell)}
        if cells in seen or not (words or position == 0):
            continue
        seen.add(cells)
        folded = set(map(fold, cells if any(map(is_value, names)) else words))
        below = rows[position + 1 : position + 30]
        # A workbook does not store the empty cells at the end of a row, so widths say nothing there.
        same_width = sum(grid.sheet is not None or len(row) == len(cells) for row in below) / max(len(below), 1)
        candidate = Header(len(names & folded), same_width >= 0.5, len(words), same_width, position)
        # Of equal rows the later is the header and the earlier a title, unless the later holds data or units.
        names_columns = not any(map(is_value, cells)) and not all(map(is_unit, words))
        if best is None or candidate[:3] > best[:3] or (candidate[:3] == best[:3] and names_columns):
            best = candidate
    return best
