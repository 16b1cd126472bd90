"""A data file, read once, that gives the table in which the wanted columns stand."""

from collections.abc import Sequence
from pathlib import Path

from islandwise.case.errors import InputError, suggestion
from islandwise.readers.tables.decode import decode, read_bytes
from islandwise.readers.tables.delimited import delimited_grids
from islandwise.readers.tables.grid import MAX_FILE_BYTES, Grid
from islandwise.readers.tables.header import Header, HeaderFinder, fold, is_value
from islandwise.readers.tables.table import Table, table_below

# Those of .xls and .ods too, which get their own message.
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class TableFile:
    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path = path
        data = read_bytes(path, max_bytes=MAX_FILE_BYTES)
        if data.startswith(_WORKBOOK_MARKS):
            from islandwise.readers.tables.workbook import workbook_grids

            self._grids = workbook_grids(path, data)
        else:
            self._grids = delimited_grids(path, *decode(data, path, encoding))
        self._finders = {grid: HeaderFinder(grid) for grid in self._grids}
        self._tables: dict[tuple[Grid, int], Table] = {}

    def table(self, wanted: Sequence[str], sheet: str | None = None) -> Table:
        """The table with the most of the wanted columns. Asking it for a missing one gives the error."""
        found = self._headers(self._sheets(sheet), wanted)
        header, grid = max(found, key=lambda pair: pair[0][:4])
        if header.names_found == 0:
            header, grid = self._likeliest(found)
        elif grid.sheet is not None:
            rivals = [f"'{other.sheet}'" for rival, other in found if rival.names_found == header.names_found]
            if len(rivals) > 1:
                raise InputError.at(
                    self.path,
                    f"the sheets {' and '.join(rivals)} each have a column '{wanted[0]}'; "
                    "name one with the option sheet, or save it as a file of its own",
                )
        key = (grid, header.position)
        if key not in self._tables:
            self._tables[key] = table_below(grid, header.position)
        return self._tables[key]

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
                if header := self._finders[grid].best(wanted):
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
