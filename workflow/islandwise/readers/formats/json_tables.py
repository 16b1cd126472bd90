"""JSON, such as the saved reply of a web API, as a table.

Rows come from a list of records, parallel lists, a list of lists, or a map from time stamps to values, at any depth.
The column `table` gives the path to them, such as `energy.values`.
"""

import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from islandwise.case.errors import InputError, suggestion
from islandwise.case.sources import FileSeries
from islandwise.readers.cells.stamps import parse_dated
from islandwise.readers.tables.grid import JSON, MAX_CELLS, MAX_ROWS, Cells, ExactNumber, Grid, too_large
from islandwise.readers.tables.header import fold
from islandwise.readers.tables.table import Table
from islandwise.readers.tables.table_file import TableFile

_REMARK = re.compile(r"^[ \t]*+(?:```|//).*", re.MULTILINE)  # as in text that was pasted from a page
_OPENING = re.compile(r'(?:\s*+(?:```|//).*+)*+\s*(\{\s*["}]|\[\s*([\[{\]]|-?[\d.]+\s*,))')
_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"(\s*:)?|[\[{]|[^\s,:\]}]+')  # a key, or the start of a value
_SPEAKS_OF_TIMES = re.compile(r"time_?(zone|unit)|tz|utc_offset.*", re.IGNORECASE)
_UNIT_KEY = re.compile(r"units?|uom", re.IGNORECASE)


class _Node(NamedTuple):
    line: int
    text: str = ""
    items: list[tuple[str, "_Node"]] | None = None  # of an object, or of a list with empty keys
    is_list: bool = False


_Record = tuple[int, dict[str, str]]  # a line, and the cells by their names


def read(file: TableFile, spec: FileSeries) -> Table | None:
    if not _OPENING.match(file.text):
        return None
    try:
        tables = file.once(JSON, lambda: _Document(file.path, _REMARK.sub("", file.text)).tables())
    except RecursionError:
        raise InputError.at(file.path, "nested too deeply; save the data as CSV") from None
    if not tables:
        raise InputError.at(file.path, "this JSON has no rows of data; see whether it is an error message", line=1)
    having = [table for table in tables if table.find(spec.column) is not None]
    if not having:
        known = (name for table in tables for name in table.names[:-1])
        raise InputError.at(file.path, f"no column '{spec.column}'; {suggestion(spec.column, known)}")
    if len(having) == 1:
        return having[0].filtered(spec.filter)
    rows = [(line, dict(zip(table.names, cells, strict=True))) for table in having for line, cells in table.rows]
    chosen = _table(having[0].grid, having[0].titles, rows, {}).filtered(spec.filter)
    paths = chosen.distinct(chosen.column("table"))
    if len(paths) == 1:  # as it stands alone, with its units and without the others' columns
        return next(table for table in having if table.rows[0][1][-1] == paths[0]).filtered(spec.filter)
    return replace(chosen, choices=("table",)).filtered({})


class _Document:
    def __init__(self, path: Path, text: str) -> None:
        if text.count(",") > MAX_CELLS // 4:
            raise InputError.at(path, f"more than the limit of {MAX_CELLS // 4:,} values; save a shorter period")
        self._grid = Grid(path, JSON, lambda: iter(()), delimiter=",")
        self._titles: dict[Cells, None] = {}
        self._units: dict[str, str] = {}
        self._records: dict[str, list[_Record]] = {}
        lines = _lines(text)
        roots = [("", _located(value, lines)) for value in _values(path, text)]
        self._visit(roots[0][1] if len(roots) == 1 else _Node(1, "", roots, True), "", {}, is_member=False)

    def tables(self) -> list[Table]:
        return [_table(self._grid, list(self._titles), rows, self._units) for rows in self._records.values() if rows]

    def _visit(self, node: _Node, path: str, above: dict[str, str], *, is_member: bool) -> None:
        """`above` has what the enclosing objects say of all rows below them."""
        items, name = node.items or [], path.rpartition(".")[2] or "value"
        if node.is_list or (items and all(_is_stamp(key) for key, _ in items)):
            for key, item in items:
                stamp = {"time": key} if key else {}
                if item.items is None:
                    self._add(path, item.line, stamp | {name: item.text}, above)
                elif item.is_list and all(cell.items is None for _, cell in item.items):
                    cells = [cell.text for _, cell in item.items]
                    names = above.get("columns", "").split("\n")
                    names = (
                        names if len(names) == len(cells) > 1 else ["time", name, *map(str, range(3, len(cells) + 1))]
                    )
                    self._add(path, item.line, stamp | dict(zip(names, cells, strict=False)), above)
                else:
                    self._add(path, item.line, stamp | _flat(item), above)
                    self._visit(item, path, above | stamp, is_member=True)
            return
        scalars = {key: item.text for key, item in items if item.items is None}
        self._titles |= {pair: None for pair in scalars.items() if _SPEAKS_OF_TIMES.fullmatch(pair[0])}
        if "unit" in name.casefold():
            self._units |= scalars
        above = above | {
            key: text for key, text in scalars.items() if is_member or _UNIT_KEY.fullmatch(key) or _is_stamp(text)
        }
        lists = {key: item.items for key, item in items if item.is_list and item.items and _is_plain(item)}
        for key in lists.keys() & {"columns", "fields", "header"}:
            above["columns"] = "\n".join(cell.text for _, cell in lists.pop(key))
        for count in dict.fromkeys(map(len, lists.values())):
            alike = {key: cells for key, cells in lists.items() if len(cells) == count}
            where = path if len(alike) > 1 else f"{path}.{next(iter(alike))}".strip(".")
            for at, (_, first) in enumerate(next(iter(alike.values()))):
                self._add(where, first.line, {key: cells[at][1].text for key, cells in alike.items()}, above)
        for key, item in items:
            if item.items and not (item.is_list and _is_plain(item)):
                self._visit(item, f"{path}.{key}".strip("."), above, is_member=False)

    def _add(self, path: str, line: int, cells: dict[str, str], above: dict[str, str]) -> None:
        # A date above the rows is theirs only if they have none.
        is_dated = bool(above) and any(map(_is_stamp, cells.values()))
        shared = {key: text for key, text in above.items() if key != "columns" and not (is_dated and _is_stamp(text))}
        if cells:
            shared = {key: text for key, text in shared.items() if key not in cells}
            self._records.setdefault(path, []).append((line, cells | shared | {"table": path or "top"}))


def _table(grid: Grid, titles: list[Cells], records: list[_Record], units: dict[str, str]) -> Table:
    """A nested name such as `main.temp` may be given by its last part, if that tells it apart."""
    full_names = (*dict.fromkeys(name for _, cells in records for name in cells if name != "table"), "table")
    if len(records) > MAX_ROWS or len(records) * len(full_names) > MAX_CELLS:
        raise too_large(grid.path)
    last_parts = [name.rpartition(".")[2] for name in full_names]
    counts = Counter(map(fold, last_parts))
    names = tuple(last if counts[fold(last)] == 1 else full for last, full in zip(last_parts, full_names, strict=True))
    rows = [(line, tuple([cells.get(name, "") for name in full_names])) for line, cells in records]
    stated = tuple(f"({units[name]})" if name in units else "" for name in names)
    return Table(grid, titles, 1, names, stated, rows, full_names=full_names)


def _values(path: Path, text: str) -> Iterator[Any]:
    """One, or several where replies or lines were joined. An object is a tuple of pairs, as a key may come twice."""
    decoder = json.JSONDecoder(
        object_pairs_hook=tuple, parse_float=ExactNumber, parse_int=ExactNumber, parse_constant=str, strict=False
    )
    position = 0
    while start := re.compile(r"\S").search(text, position):
        try:
            value, position = decoder.raw_decode(text, start.start())
        except json.JSONDecodeError as error:
            raise InputError.at(path, f"not valid JSON ({error.msg}); download it again", line=error.lineno) from None
        yield value


def _lines(text: str) -> Iterator[int]:
    """The line of each value, in the order of the file."""
    line, position = 1, 0
    for token in _TOKEN.finditer(text):
        if not token[1]:
            line, position = line + text.count("\n", position, token.start()), token.start()
            yield line


def _located(value: Any, lines: Iterator[int]) -> _Node:
    line = next(lines)
    if isinstance(value, tuple):
        return _Node(line, "", [(key.strip(), _located(item, lines)) for key, item in value])
    if isinstance(value, list):
        return _Node(line, "", [("", _located(item, lines)) for item in value], is_list=True)
    return _Node(line, value if isinstance(value, ExactNumber) else "" if value is None else str(value).strip())


def _flat(node: _Node, prefix: str = "") -> dict[str, str]:
    """A record's cells, with those of the objects in it."""
    cells: dict[str, str] = {}
    for key, item in [] if node.is_list else node.items or []:
        cells |= {prefix + key: item.text} if item.items is None else _flat(item, f"{prefix}{key}.")
    return cells


def _is_plain(node: _Node) -> bool:
    return all(item.items is None for _, item in node.items or [])


@lru_cache(maxsize=4096)
def _is_stamp(text: str) -> bool:
    """A shorter number is more often a name or a count than a spreadsheet's date."""
    is_number = re.fullmatch(r"[\d.]{1,9}|\d+\.\d+", text)
    return not is_number and (stamp := parse_dated(text)) is not None and stamp.day is not None
