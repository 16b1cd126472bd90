"""A data file, read once, that gives the table in which the wanted columns stand."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, time, timedelta
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from islandwise.case.errors import InputError, suggestion
from islandwise.readers.memo import Memo
from islandwise.readers.tables.decode import decode, read_bytes
from islandwise.readers.tables.grid import MAX_FILE_BYTES, MAX_UNPACKED_BYTES, ExactNumber, Grid, Row, delimited_grids
from islandwise.readers.tables.header import Header, HeaderFinder, fold, is_value
from islandwise.readers.tables.sections import join_sections, sections_with, split_sections
from islandwise.readers.tables.table import Table

# Those of .xls and .ods too, which get their own message.
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DAY_ZERO = datetime(1899, 12, 31)


class TableFile:
    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path = path
        self.text = ""  # none in a workbook
        self._data = read_bytes(path, max_bytes=MAX_FILE_BYTES)
        if not self._data.startswith(_WORKBOOK_MARKS):
            (self.text, self._encoding), self._data = decode(self._data, path, encoding), b""
        self.once = Memo().once

    @cached_property
    def _grids(self) -> list[Grid]:
        if not self._data:
            return delimited_grids(self.path, self.text, self._encoding)

        return workbook_grids(self.path, self._data)

    def table(self, wanted: Sequence[str], sheet: str | None = None) -> Table:
        """The table with the most of the wanted columns. Asking it for a missing one gives the error.

        Of a file with several headers, it holds the sections that have the first of `wanted`.
        """
        found = self._headers(self._sheets(sheet), wanted)
        header, grid = max(found, key=lambda pair: pair[0][:4])
        if header.names_found == 0:
            header, grid = self._likeliest(found)
        elif grid.sheet is not None:
            refuse_rival_sheets([other for rival, other in found if rival.names_found == header.names_found], wanted[0])
        return self.table_at(grid, header.position, wanted)

    def table_at(self, grid: Grid, position: int, wanted: Sequence[str] = ()) -> Table:
        """The sections under headers like the one at `position`, joined."""
        sections = self.once((grid, position), lambda: split_sections(grid, position))
        chosen = sections_with(sections, wanted)
        return self.once(chosen, lambda: join_sections(chosen, sections[0].titles))

    def recognised(self, find: Callable[[Grid], int | None], sheet: str | None) -> list[tuple[Grid, int]]:
        """The grids in whose first rows `find` gives a position, each with it. A grid is searched once."""
        readable = [grid for grid in self._sheets(sheet) if self.once(("head", grid), partial(_has_head, grid))]
        found = [(grid, self.once((find, grid), partial(find, grid))) for grid in readable]
        return [(grid, position) for grid, position in found if position is not None]

    def _sheets(self, sheet: str | None) -> list[Grid]:
        names = [grid.sheet for grid in self._grids if grid.sheet is not None]
        if sheet is None or not names:
            return self._grids
        if chosen := [grid for grid in self._grids if fold(grid.sheet or "") == fold(sheet)]:
            return chosen
        raise InputError.at(self.path, f"no sheet '{sheet}'; {suggestion(sheet, names)}")

    def _headers(self, grids: list[Grid], wanted: Sequence[str]) -> list[tuple[Header, Grid]]:
        found = []
        failures = []
        for grid in grids:
            try:
                if header := self.once(grid, partial(HeaderFinder, grid)).best(wanted):
                    found.append((header, grid))
            except InputError as error:  # a quotation mark may be unclosed only under the wrong delimiter
                failures.append(error)
        if failures and not any(header.names_found or header.words > 1 and header.fits_body for header, _ in found):
            raise failures[0]
        if not found:
            raise InputError.at(self.path, "the file is empty; it needs a header and rows of data")
        return found

    def _likeliest(self, found: list[tuple[Header, Grid]]) -> tuple[Header, Grid]:
        """The header to quote when none has the column: the last row of words above the first rows of numbers."""
        header, grid = max(found, key=lambda pair: (pair[0].words > 1, *pair[0][:4]))
        rows = [cells for _, cells in grid.head]
        for position, cells in enumerate(rows[:-3]):
            below = rows[position + 1 : position + 4]
            if not any(map(is_value, cells)) and all(any(is_value(cell) for cell in row[:1]) for row in below):
                return header._replace(position=position), grid
        return header, grid


def refuse_rival_sheets(grids: list[Grid], column: str) -> None:
    if len(names := [f"'{grid.sheet}'" for grid in grids if grid.sheet is not None]) > 1:
        raise InputError.at(
            grids[0].path,
            f"the sheets {' and '.join(names)} each have a column '{column}'; "
            "name one with the option sheet, or save it as a file of its own",
        )


def _has_head(grid: Grid) -> bool:
    try:
        return bool(grid.head)
    except InputError:
        return False


def workbook_grids(path: Path, data: bytes) -> list[Grid]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked_bytes = sum(member.file_size for member in archive.infolist())
        if unpacked_bytes > MAX_UNPACKED_BYTES:
            raise InputError.at(
                path, f"unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB; save the sheet as CSV"
            )
        with warnings.catch_warnings(action="ignore"):  # they concern styles and extensions, not values
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    except InputError:
        raise
    except Exception:  # openpyxl has no error type of its own for a damaged file
        raise _unreadable(path) from None
    return [
        Grid(path, f"sheet '{sheet.title}'", partial(_scan, path, sheet), sheet=sheet.title)
        for sheet in book.worksheets
    ]


def _scan(path: Path, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # many writers state a wrong size
    try:
        for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
            yield line, tuple([_text(value) for value in values])
    except Exception:
        raise _unreadable(path) from None


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return ExactNumber(repr(value).removesuffix(".0"))
    if isinstance(value, time):
        value = datetime.combine(_DAY_ZERO, value)
    if isinstance(value, datetime):
        if value.year > 1900:
            # Times are fractions of a day, and a column filled by adding drifts off the second.
            return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
        value -= _DAY_ZERO  # 24:00 comes as the first day of the calendar
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value).strip()


def _unreadable(path: Path) -> InputError:
    return InputError.at(
        path,
        "not a readable .xlsx (an .xls or .ods, damaged, or locked); unpack a .zip, else save it as .xlsx or CSV",
    )
