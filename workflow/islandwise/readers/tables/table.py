"""A header and its rows of data, without the titles above and the totals below."""

import difflib
import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta, tzinfo
from functools import cached_property
from pathlib import Path

from islandwise.case.errors import InputError, suggestion
from islandwise.case.sources import FileOptions, Gaps, Stamps
from islandwise.readers.tables.grid import JSON, Cells, Grid, Row
from islandwise.readers.tables.header import REPEATED_NAME, fold, is_value

ESTIMATED = "estimated"  # in the column 'quality' of a format that flags such values

Filter = Mapping[str, str | tuple[str, ...]]


@dataclass(frozen=True)
class Declared:
    """An option of the case overrides each of these."""

    format: str = ""  # as the note on the file names it
    time_column: str | None = None
    zones: tuple[tzinfo, ...] = ()  # more than one if the file's words can be taken two ways
    standard_time: bool = False
    stamps: Stamps | None = None
    stamp_delay: timedelta | None = None  # how far a stamp lies after its interval's start
    period_minutes: float | None = None  # of numbered periods
    typical_year: bool = False
    instantaneous: bool = False
    energy: bool | None = None
    may_be_energy: bool = False  # if no unit says otherwise
    gaps: Gaps | None = None
    flags_missing_values: bool = False  # so that no number needs to be taken for a mark


@dataclass(frozen=True, eq=False)
class Table:
    grid: Grid
    titles: list[Cells]
    header_line: int
    names: Cells
    units: Cells
    rows: list[Row]
    footer: list[Row] = field(default_factory=list)
    full_names: Cells = ()  # under a header of several rows, each column's whole heading
    choices: tuple[str, ...] = ()  # columns that part the rows into series, of which a filter must leave one
    kept_by: Filter = field(default_factory=dict)  # the filter so far
    declared: Declared = field(default_factory=Declared)

    @property
    def path(self) -> Path:
        return self.grid.path

    @cached_property
    def folded_names(self) -> list[str]:
        return [fold(name) for name in self.names]

    @property
    def remarks(self) -> list[Cells]:
        """The rows above the header and below the data."""
        return [*self.titles, *(cells for _, cells in self.footer)]

    def find(self, name: str) -> int | None:
        """The column with this name. Case and spacing count only between columns that differ in nothing else."""
        folded = fold(name)
        columns = [index for index, other in enumerate(self.folded_names) if other == folded and other]
        columns = columns or [index for index, other in enumerate(self.full_names) if fold(other) == folded]
        if len(columns) > 1:
            columns = [index for index in columns if self.names[index] == name.strip()] or columns
        if len(columns) > 1:
            numbers = " and ".join(str(index + 1) for index in columns[:5])
            cure = f"rename one, or ask for '{name} (1)' or '{name} (2)', counting from the left"
            raise self.header_error(f"columns {numbers} are named '{name}'; {cure}")
        if not columns and (repeat := REPEATED_NAME.fullmatch(folded)):
            namesakes = [index for index, other in enumerate(self.folded_names) if other == repeat[1]]
            columns = namesakes[int(repeat[2]) - 1 :]
        return columns[0] if columns else None

    def column(self, name: str) -> int:
        if (index := self.find(name)) is not None:
            return index
        if self.names and all(is_value(cell) for cell in self.names if cell):
            hint = "the file seems to have no header; add a row of column names"
        else:
            longer = [other for other in self.names if fold(name) in fold(other)]
            hint = suggestion(name, [other[:80] for other in self.names if other])
            if longer and not hint.endswith("?"):
                hint = "did you mean " + " or ".join(f"'{other[:80]}'" for other in longer[:4]) + "?"
        raise self.header_error(f"no column '{name}'; {hint}{self._code_page_hint(name)}")

    def label(self, column: int) -> str:
        """A column's name with its entry in the row of units."""
        return f"{self.names[column]} {cell_at(self.units, column)}".strip()

    def with_unit(self, unit: str, declared: Declared) -> "Table":
        """As a format lays it out: the values, in this unit, are the last column."""
        return replace(self, units=(*[""] * (len(self.names) - 1), unit), declared=declared)

    def cell(self, row: int, column: int) -> str:
        return cell_at(self.rows[row][1], column)

    def line(self, row: int) -> int:
        return self.rows[row][0]

    def sample(self, column: int, count: int = 40) -> list[str]:
        """Filled cells from the top of a column and from all along it."""
        rows = self.rows[:count] + self.rows[count :: max(len(self.rows) // count, 1)]
        return [cell for _, cells in rows if (cell := cell_at(cells, column))]

    def distinct(self, column: int) -> list[str]:
        """A column's different cells, in the order in which they first come."""
        return list(dict.fromkeys(cell_at(cells, column) for _, cells in self.rows))

    def holds_words(self, column: int) -> bool:
        return not all(map(is_value, self.sample(column)))

    def gaps(self, options: FileOptions) -> Gaps | None:
        return options.gaps or self.declared.gaps

    def error(self, row: int, column: int | None, message: str) -> InputError:
        if self.grid.description == JSON:  # which may be one long line
            message += f" (in the record {', '.join(filter(None, self.rows[row][1]))[:100]})"
        return InputError.at(self.path, message, line=self.line(row), key="" if column is None else self.names[column])

    def header_error(self, message: str, key: str = "") -> InputError:
        return InputError.at(self.path, message, line=self.header_line, key=key)

    def check_width(self, row: int) -> None:
        if any(self.rows[row][1][len(self.names) :]):
            cure = "name every column, and put quotation marks around a number or text that holds the delimiter"
            raise self.error(row, None, f"this row has more cells than the header's {len(self.names)}; {cure}")

    def where(self, name: str, values: str | tuple[str, ...]) -> "Table":
        """The rows that hold one of these values in a column, whatever its case, spacing or leading zeros."""
        column = self.column(name)
        present = self.distinct(column)
        matching = set()
        for value in listed(values):
            wanted = _filter_key(value)
            found = {value} if value in present else {cell for cell in present if _filter_key(cell) == wanted}
            hint = "" if found else suggestion(value, [cell for cell in present[:5000] if cell])
            # A weekend's file may have no rows of the day register, but a near miss is a typing error.
            if hint and (isinstance(values, str) or not set(values) & set(present) or _is_misspelt(value, present)):
                problem = f"no row has '{value}' in the column '{name}' of the filter"
                raise InputError.at(self.path, f"{problem}; {hint}{self._code_page_hint(value)}")
            matching |= found
        rows = [row for row in self.rows if cell_at(row[1], column) in matching]
        return replace(self, rows=rows, kept_by={**self.kept_by, self.names[column]: values})

    def filtered(self, conditions: Filter) -> "Table":
        """The rows that a filter keeps. They must be of one series, unless it lists several."""
        table = self
        for name, values in conditions.items():
            table = table.where(name, values)
        for name in self.choices:
            present = table.distinct(column := table.column(name))
            if len(present) > 1 and (name == "unit" or isinstance(table.kept_by.get(name, ""), str)):
                advice = filter_advice(table, {column: present[0]}, range(len(table.rows)))
                raise InputError.at(self.path, f"the file has more than one {name}; {advice}")
        return table

    def _code_page_hint(self, missing: str) -> str:
        if missing.isascii() or self.grid.encoding.startswith("utf"):
            return ""
        return f" (the file was read as {self.grid.encoding}; if that is wrong, set encoding or save it as UTF-8)"


def cell_at(cells: Cells, column: int) -> str:
    return cells[column] if column < len(cells) else ""


def filter_advice(table: Table, chosen: dict[int, str], rows: Iterable[int]) -> str:
    """A filter to paste into the case, and what else `rows` hold in its first column."""
    whole = {**table.kept_by, **{table.names[column]: cell for column, cell in chosen.items()}}
    pairs = ", ".join(f"{as_yaml(name)}: {as_yaml(cell)}" for name, cell in whole.items())
    column, cell = next(iter(chosen.items()))
    others = [other for other in dict.fromkeys(table.cell(row, column) for row in rows) if other != cell]
    shown = ", ".join(map(as_yaml, others[:8])) + (", ..." if len(others) > 8 else "")
    return f"choose rows with filter: {{{pairs}}}" + (f" (the others are {shown})" if others else "")


def listed(values: str | tuple[str, ...]) -> tuple[str, ...]:
    return (values,) if isinstance(values, str) else values


def _is_misspelt(value: str, present: list[str]) -> bool:
    return bool(difflib.get_close_matches(fold(value), map(fold, present[:5000]), cutoff=0.9))


def as_yaml(text: str | tuple[str, ...]) -> str:
    if isinstance(text, tuple):
        return f"[{', '.join(map(as_yaml, text))}]"
    is_plain = re.fullmatch(r"\w[\w ./()-]*", text) and text.casefold() != "null"
    return text if is_plain else json.dumps(text, ensure_ascii=False)


def _filter_key(cell: str) -> str:
    if match := re.fullmatch(r"(\d+)(?:[.,]0{1,2})?", cell):
        return match[1].lstrip("0") or "0"
    return fold(cell)
