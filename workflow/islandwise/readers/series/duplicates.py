"""Rows that give different values for one time, and the option that tells them apart."""

import re
from contextlib import suppress
from itertools import pairwise

from islandwise.case.errors import InputError
from islandwise.readers.cells.dates import whole_number
from islandwise.readers.tables.numbers import NumberColumn
from islandwise.readers.tables.table import Table, as_yaml, filter_advice
from islandwise.readers.times.numbering import counts_periods
from islandwise.readers.times.time_columns import find_time_columns
from islandwise.readers.times.time_names import is_part_of_a_time
from islandwise.readers.times.timeline import Duplicate, Timeline

_IDENTIFIER = re.compile(r"id\b|node|meter|bus|customer|account|mpan|nmi|site|zone|name")
_FORECAST_RUN = re.compile(r"\brun|issue|publish|creat|updat|version")


def refuse_differing_duplicates(timeline: Timeline, numbers: NumberColumn) -> None:
    table = timeline.times.table
    for duplicate in timeline.duplicates:
        first = duplicate.rows[0]
        other = next((row for row in duplicate.rows[1:] if numbers.value(row) != numbers.value(first)), None)
        if other is not None:
            problem = f"'{timeline.times.text(other)}' is also on line {table.line(first)}, with another value"
            raise table.error(other, numbers.column, f"{problem}; {_cure(timeline, duplicate, numbers)}")


def _cure(timeline: Timeline, duplicate: Duplicate, numbers: NumberColumn) -> str:
    table, used = timeline.times.table, timeline.times.columns.used
    groups = timeline.rows_by_interval
    rows = next((group for group in groups if duplicate.rows[0] in group), duplicate.rows)
    apart = [
        column
        for column in range(len(table.names))
        if column != numbers.column and column not in used and table.names[column]
        if len({table.cell(row, column) for row in rows}) > 1
    ]
    timelike = [column for column in apart if _is_part_of_the_time(timeline, column, rows)]
    if chosen := _working_filter(groups, rows, [column for column in apart if column not in timelike], numbers):
        return f"delete one, or {filter_advice(table, chosen, rows)}"
    if duplicate.repeated_hour:
        return "the clocks go back then and the rows are in no order; sort them by time, or add offsets to the stamps"
    if timelike:
        return _time_advice(table, used, timelike)
    return "delete one, or set timezone if the file's clocks go back then"


def _time_advice(table: Table, used: list[int], timelike: list[int]) -> str:
    """Suggests time_column only with columns that would then be read together."""
    for column in timelike:
        names = [table.names[at] for at in sorted([*used, column])]
        with suppress(InputError):
            found = find_time_columns(table, names)
            if found and column in found.used and found.has_date:
                listed = ", ".join(map(as_yaml, names))
                return (
                    f"set time_column: [{listed}] if these tell the time together, or give each row a full time stamp"
                )
    return f"'{table.names[timelike[0]]}' seems to be part of the time; give each row a full time stamp"


def _is_part_of_the_time(timeline: Timeline, column: int, rows: list[int]) -> bool:
    """A filter on such a column would stretch one of its periods over all the others."""
    table = timeline.times.table
    name, cells = table.folded_names[column], {table.cell(row, column) for row in rows}
    if is_part_of_a_time(table.names[column]):
        return not _FORECAST_RUN.search(name)
    if _IDENTIFIER.search(name):
        return False
    if timeline.conventions.whole_days:
        return all(any(map(str.isdigit, cell)) for cell in cells) and len(cells) > 2
    numbers = {whole_number(cell) or 0 for cell in cells}
    are_minutes = {later - earlier for earlier, later in pairwise(sorted(numbers))} == {60 / len(numbers)}
    return counts_periods(numbers) or are_minutes


def _working_filter(
    groups: list[list[int]], rows: list[int], columns: list[int], numbers: NumberColumn
) -> dict[int, str] | None:
    """Cells of one of `rows` that leave each interval of the horizon some rows, all with one value."""
    table = numbers.table

    def is_settled(kept: list[list[int]]) -> bool:
        return all(len({table.cell(row, numbers.column) for row in group}) == 1 for group in kept)

    # The column that parts the rows best comes first, and names before numbers.
    columns = sorted(columns, key=lambda at: (-len({table.cell(row, at) for row in rows}), not table.holds_words(at)))
    for model in rows[:10]:
        chosen, kept = {}, groups
        for column in columns:
            cell = table.cell(model, column)
            fewer = [[row for row in group if table.cell(row, column) == cell] for group in kept]
            if all(fewer) and fewer != kept:
                chosen[column], kept = cell, fewer
                if is_settled(kept):
                    return chosen
    return None
