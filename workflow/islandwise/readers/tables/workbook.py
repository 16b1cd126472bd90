"""The sheets of an .xlsx workbook as cells of text."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from islandwise.case.errors import InputError
from islandwise.readers.tables.grid import MAX_UNPACKED_BYTES, ExactNumber, Grid, Row

_DAY_ZERO = datetime(1899, 12, 31)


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
