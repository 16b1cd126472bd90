"""Cells of text with their line numbers, before any header is known, and the limits on their number."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

from islandwise.case.errors import InputError

MAX_FILE_BYTES = 128_000_000
MAX_UNPACKED_BYTES = 256_000_000
MAX_ROWS = 2_000_000
MAX_CELLS = 20_000_000
MAX_TITLE_ROWS = 200

Cells = tuple[str, ...]
Row = tuple[int, Cells]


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
