"""Text split into cells, once for each delimiter that it may use."""

import csv
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from islandwise.case.errors import InputError
from islandwise.readers.tables.grid import MAX_CELLS, MAX_ROWS, Grid, Row, too_large

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_LINE = re.compile(r"[^\n]*\n|[^\n]+")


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
