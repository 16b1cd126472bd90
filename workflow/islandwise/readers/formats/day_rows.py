"""Tables with a day to a row and a column for each hour or period of it."""

import re
from collections import defaultdict
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from islandwise.case.errors import InputError
from islandwise.case.sources import FileSeries
from islandwise.readers.cells.stamps import DAY_SECONDS, parse_stamp
from islandwise.readers.tables.body import is_datum
from islandwise.readers.tables.grid import MAX_ROWS, MAX_TITLE_ROWS, Cells, Grid, Row
from islandwise.readers.tables.header import fold, is_value
from islandwise.readers.tables.table import Declared, Table, as_yaml, cell_at
from islandwise.readers.tables.table_file import TableFile, refuse_rival_sheets
from islandwise.readers.times.numbering import periods_an_hour
from islandwise.readers.times.time_columns import TimeColumns, find_time_columns

_CLOCK = r"\d{1,2}:\d\d(?::00)?(?: ?[ap]m)?"
# Such as 00:30, 00:00-00:30, 0-1, HE 1, Hour 3B, kWh_17 and 17 status.
_LABEL = re.compile(
    rf"(?P<before>\D*?)(?:(?P<clock>{_CLOCK})(?: ?(?:-|\u2013|to) ?{_CLOCK})?|(?P<number>\d{{1,4}})(?: ?- ?\d\d?)?)"
    r"(?:[abx*]\b|\*)?(?P<after>\D*)"
)
_QUANTITY = re.compile(r"[kmg]?(wh?|varh?|vah?)")
_ANY_NAME = "value"
_FEWEST_LABELS = 23  # the hours of the shortest day
_PERIOD = "period of day"


class _Slots(NamedTuple):
    """The columns of one quantity through the day."""

    word: str  # what their labels have in common
    numbers: dict[int, int]  # of the period in each column
    minutes: float


def read(file: TableFile, spec: FileSeries) -> Table | None:
    tables = [file.table_at(grid, position) for grid, position in file.recognised(_header_position, spec.sheet)]
    found = [table for table in tables if _is_day_rows(table, spec)]
    if not found:
        return None
    refuse_rival_sheets([table.grid for table in found], spec.column)
    table = found[0].filtered(spec.filter)
    families = _families(table.names)
    keys = sorted(set(range(len(table.names))) - _labelled(table.names))
    numeric = [one for one in families if any(is_value(table.cell(0, column)) for column in one.numbers)] or families
    slots = next((one for one in families if one.word == fold(spec.column)), None)
    if slots is None:
        table, slots = _rows_named(table, keys, numeric, spec.column), numeric[0]
    return _one_row_a_period(table, keys, slots, spec.column)


def _header_position(grid: Grid) -> int | None:
    for position, (_, cells) in enumerate(grid.head[:MAX_TITLE_ROWS]):
        # Below the first row, nothing but numbers is data, even if they count to 24.
        if len(cells) >= _FEWEST_LABELS and (position == 0 or not all(map(is_value, filter(None, cells)))):
            labelled = _labelled(cells)
            if labelled and not any(is_datum(cell) for column, cell in enumerate(cells) if column not in labelled):
                return position
    return None


@lru_cache(maxsize=8)
def _families(names: Cells) -> list[_Slots]:
    labelled: dict[tuple[str, bool], dict[int, int]] = defaultdict(dict)
    for column, name in enumerate(names):
        if label := _LABEL.fullmatch(fold(name)):
            stamp = label["clock"] and parse_stamp(label["clock"])
            if stamp or label["number"]:
                word = f"{label['before']} {label['after']}".strip(" -.()[]")
                labelled[word, bool(stamp)][column] = (stamp.seconds or 0) if stamp else int(label["number"])
    found = (
        _whole_day(word, marks, are_times)
        for (word, are_times), marks in labelled.items()
        if len(marks) >= _FEWEST_LABELS
    )
    return [slots for slots in found if slots]


def _whole_day(word: str, marks: dict[int, int], are_times: bool) -> _Slots | None:
    """None unless the marks, which are numbers or seconds since midnight, run through a day."""
    first, last = min(marks), max(marks)
    if not are_times and max(marks.values()) >= 2300:  # 0000, 0030, 0100
        marks, are_times = {column: mark // 100 * 3600 + mark % 100 * 60 for column, mark in marks.items()}, True
    if are_times:
        if marks[last] == 0 and marks[first] > 0:  # the midnight that ends the day
            marks = marks | {last: DAY_SECONDS}
        spacing = min(filter(None, marks.values()), default=DAY_SECONDS)
        if any(seconds % spacing for seconds in marks.values()):
            return None
        marks = {column: seconds // spacing for column, seconds in marks.items()}
    numbers = set(marks.values())
    an_hour = periods_an_hour(len(numbers))
    if an_hour is None or min(numbers) > 1 or marks[first] != min(numbers) or max(numbers) > len(numbers) + an_hour:
        return None
    return None if are_times and spacing * an_hour != 3600 else _Slots(word, marks, 60 / an_hour)


def _is_day_rows(table: Table, spec: FileSeries) -> bool:
    """Not so if the numbered columns are buses or meters: then one is asked for, or the rows have times of day."""
    own = table.find(spec.column)
    if not table.rows or own in _labelled(table.names):
        return False
    has_own_numbers = own is not None and not table.holds_words(own)
    times = _time_columns(table)
    if times is None:
        return not has_own_numbers and (len(table.rows) < _FEWEST_LABELS or _date_in_titles(table) is not None)
    stamps = [] if times.stamp is None else map(parse_stamp, table.sample(times.stamp))
    if times.clock is not None or times.period is not None or any(stamp and stamp.seconds for stamp in stamps):
        return False
    if has_own_numbers and spec.interval_minutes is None:
        cure = f"set column: {_ANY_NAME} for those of its periods, or interval_minutes: 1440 for a flat day"
        raise table.header_error(f"has one number a day; {cure}", spec.column)
    return not has_own_numbers


def _labelled(names: Cells) -> set[int]:
    return {column for slots in _families(names) for column in slots.numbers}


def _time_columns(table: Table) -> TimeColumns | None:
    """Under a label such as 'Interval 1', a large value would pass for a spreadsheet's date."""
    labelled = _labelled(table.names)
    return find_time_columns(
        replace(table, names=tuple("" if at in labelled else name for at, name in enumerate(table.names)))
    )


def _rows_named(table: Table, keys: list[int], families: list[_Slots], name: str) -> Table:
    """The rows that `column` asks for: those with that word in a cell, or all if it only names the quantity."""
    if len(families) > 1:
        cure = " or ".join(f"column: {as_yaml(one.word)}" for one in families)
        raise table.header_error(f"each row holds several series; set {cure}")
    words_by_column = {column: table.distinct(column) for column in keys if table.holds_words(column)}
    for column, words in words_by_column.items():
        if fold(name) in map(fold, words):
            return replace(table.where(table.names[column], name), kept_by=table.kept_by)
    present = [word for words in words_by_column.values() for word in words if word and not parse_stamp(word)]
    is_unit = _QUANTITY.fullmatch(fold(name)) and not any(_QUANTITY.fullmatch(fold(word)) for word in present)
    in_titles = any(fold(name) in fold(cell) for cells in table.titles for cell in cells)
    is_free = table.find(name) is None
    if is_free and (fold(name) == _ANY_NAME or is_unit or in_titles or not present):
        return table
    choices = [f"column: {_ANY_NAME} for every row"] * (table.find(_ANY_NAME) is None)
    choices += [f"column: {as_yaml(word)}" for word in dict.fromkeys(present)][:8]
    problem = f"the file has a day to a row, and no row is of '{name}'"
    raise table.header_error(f"{problem}; set {', or '.join(choices)}")


def _one_row_a_period(table: Table, keys: list[int], slots: _Slots, name: str) -> Table:
    if len(table.rows) * len(slots.numbers) > MAX_ROWS:
        raise InputError.at(table.path, f"more than the limit of {MAX_ROWS:,} values; keep one meter's with filter")
    keys = [column for column in keys if table.names[column] and fold(table.names[column]) != fold(name)]
    date = () if _time_columns(table) else tuple(filter(None, [_date_in_titles(table)]))
    last_column = max(slots.numbers)
    rows: list[Row] = []
    for row, (line, cells) in enumerate(table.rows):
        numbers = slots.numbers
        if not any(table.names[last_column + 1 :]):  # the longest day may run on past the header
            past = range(last_column + 1, last_column + 1 + round(60 / slots.minutes))
            numbers = numbers | {column: numbers[last_column] + column - last_column for column in past}
        if any(cells[max(len(table.names), max(numbers) + 1) :]):
            table.check_width(row)
        labels = (*date, *(cell_at(cells, column) for column in keys))
        rows += [(line, (str(number), *labels, cell)) for at, number in numbers.items() if (cell := cell_at(cells, at))]
    names = (_PERIOD, *["date"] * len(date), *(table.names[column] for column in keys), name)
    words = [*re.findall(r"[a-z]+", slots.word), *(fold(word) for column in keys for word in table.distinct(column))]
    units = set(filter(_QUANTITY.fullmatch, words))
    unit = units.pop() if len(units) == 1 else ""
    declared = Declared("a day to a row", period_minutes=slots.minutes, may_be_energy=True)
    return replace(table, names=names, rows=rows, full_names=()).with_unit(unit, declared)


def _date_in_titles(table: Table) -> str | None:
    """That of a report on a single day."""
    dates = {
        cell
        for cells in table.titles
        for cell in cells
        if (stamp := parse_stamp(cell)) and stamp.day and not stamp.seconds
    }
    return dates.pop() if len(dates) == 1 else None
