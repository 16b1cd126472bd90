"""Which row of which grid is the header: the one that names the wanted columns and fits the rows below it."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from islandwise.readers.tables.grid import MAX_TITLE_ROWS, Cells, Grid

REPEATED_NAME = re.compile(r"(.+) \(([1-9][0-9]?)\)")  # 'Usage (2)' is the second column named Usage
_VALUE = re.compile(r"[-+\u2212($€£ ]*[.,]?\d")
_UNIT = re.compile(r"[\[(].*|.*[/%°$€£].*|[kMG]?(Wh?|VA|var)|p\.?u\.?|h|min|-|UTC", re.IGNORECASE)
_END_NAME = re.compile(
    r"\b(end|ending|ends|ende|he|to|until|till|bis|fin|tot|eind|einde|hasta|slut)\b"
    r"|(hour|interval|period)end|end(time|date)|eind(tijd|datum)"
)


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


def words_of(name: str) -> str:
    """Folded, with DeliveryHour as two words."""
    return fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))


def names_an_end(name: str) -> bool:
    return _END_NAME.search(words_of(name)) is not None


def names_a_start(name: str) -> bool:
    return any(word in name.casefold() for word in ("start", "begin", "from"))


def is_value(cell: str) -> bool:
    """Whether a cell begins like a number or a time."""
    return _VALUE.match(cell) is not None


def is_unit(cell: str) -> bool:
    return cell.casefold() not in ("n/a", "#n/a", "-") and _UNIT.fullmatch(cell[:40]) is not None


class HeaderFinder:
    """Sizes up a grid's first rows once, so that each further column is found quickly."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid

    def best(self, wanted: Sequence[str]) -> Header | None:
        names = {fold(name) for name in wanted}
        names |= {repeat[1] for repeat in map(REPEATED_NAME.fullmatch, names) if repeat}
        numeric_names = {name for name in names if is_value(name)}
        best: Header | None = None
        for shape, cells, folded_words, names_columns in self._candidates:
            found = (names & folded_words) | {name for name in numeric_names if name in map(fold, cells)}
            candidate = shape._replace(names_found=len(found))
            # Of equal rows the later is the header and the earlier a title, unless the later holds data or units.
            if best is None or candidate[:3] > best[:3] or (candidate[:3] == best[:3] and names_columns):
                best = candidate
        return best

    @cached_property
    def _candidates(self) -> list[tuple[Header, Cells, set[str], bool]]:
        rows = [cells for _, cells in self.grid.head]
        candidates = []
        seen: set[Cells] = set()
        for position, cells in enumerate(rows[:MAX_TITLE_ROWS]):
            words = {cell for cell in cells if cell and not is_value(cell)}
            if cells in seen or not (words or position == 0):
                continue
            seen.add(cells)
            below = rows[position + 1 : position + 30]
            # A workbook does not store the empty cells at the end of a row, so widths say nothing there.
            alike = sum(self.grid.sheet is not None or len(row) == len(cells) for row in below) / max(len(below), 1)
            names_columns = not any(map(is_value, cells)) and not all(map(is_unit, words))
            shape = Header(0, alike >= 0.5, len(words), alike, position)
            candidates.append((shape, cells, set(map(fold, words)), names_columns))
        return candidates
