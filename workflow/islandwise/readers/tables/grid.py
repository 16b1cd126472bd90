"""Cells of text with their line numbers, before any header is known: text is split once for each likely delimiter."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from pathlib import Path

from islandwise.case.errors import InputError

MAX_FILE_BYTES = 128_000_000
MAX_UNPACKED_BYTES = 256_000_000
MAX_ROWS = 2_000_000
MAX_CELLS = 20_000_000
MAX_TITLE_ROWS = 200
JSON = "JSON"  # as the description of a grid

Cells = tuple[str, ...]
Row = tuple[int, Cells]
_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_LINE = re.compile(r"[^\n]*\n|[^\n]+")


class ExactNumber(str):
    """A number that a workbook stores as one, so that its decimal mark is not in doubt."""

    __slots__ = ()


@dataclass(eq=False)
class Grid:
    """One way to see a file as rows: a sheet of a workbook, or text split at one delimiter."""

    path: Path
    description: str
    scan: Callable[[], Iterator[Row]]
    delimiter: str | None = None
    sheet: str | None = None
    encoding: str = "utf-8"

    @classmethod
    def made_of(cls, path: Path) -> "Grid":
        """For a table that was not split from text or a sheet."""
        return cls(path, "", lambda: iter(()))

    @cached_property
    def head(self) -> list[Row]:
        """Enough rows to find the header and judge what follows it."""
        return list(islice(self._filled_rows(), MAX_TITLE_ROWS + 30))

    @cached_property
    def rows(self) -> list[Row]:
        return list(self._filled_rows())

    def _filled_rows(self) -> Iterator[Row]:
        cell_count = 0
        for line, cells in self.scan():
            cell_count += len(cells)
            if line > MAX_ROWS or cell_count > MAX_CELLS:
                raise too_large(self.path)
            if any(cells):
                yield line, cells


def too_large(path: Path) -> InputError:
    return InputError.at(
        path, f"more than the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells; save only the part that is needed"
    )


def delimited_grids(path: Path, text: str, encoding: str) -> list[Grid]:
    if text.count("\n") > MAX_ROWS or max(map(text.count, _DELIMITERS)) > MAX_CELLS:
        raise too_large(path)
    # Semicolons are always tried: they keep a lone column of decimal commas whole.
    return [
        Grid(path, _describe(mark, encoding, text), partial(_scan, path, text, mark), delimiter=mark, encoding=encoding)
        for mark in _DELIMITERS
        if mark in ",;" or mark in text
    ]


def _describe(delimiter: str, encoding: str, text: str) -> str:
    unusual = [_DELIMITERS[delimiter]] if delimiter != "," and delimiter in text else []
    return ", ".join(unusual + ([encoding] if encoding != "utf-8" else []))


def _scan(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader((match[0] for match in _LINE.finditer(text)), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and "\n" in cells[-1] and text.endswith(cells[-1]):
                raise csv.Error  # the cell ran to the end of the file
            yield line, tuple([cell.strip() for cell in cells])
            line = reader.line_num + 1
    except csv.Error:
        raise InputError.at(
            path, 'a cell in this row never ends; close or remove its quotation mark (")', line=line
        ) from None
