"""Files that have a header more than once: exports that were joined, or a section for each day or channel."""

import re
from collections.abc import Sequence
from dataclasses import replace

from islandwise.readers.cells.dates import month_number
from islandwise.readers.cells.stamps import parse_stamp, split_range
from islandwise.readers.cells.zones import zones_in_name
from islandwise.readers.tables.body import TOTAL, is_datum, table_of
from islandwise.readers.tables.grid import Cells, Grid, Row
from islandwise.readers.tables.header import fold, is_unit, is_value, names_an_end
from islandwise.readers.tables.table import Table, cell_at

_NAMES_A_TIME = re.compile(r"time|date|datum|zeit|stamp|fecha|period|interval")
SECTION = "section"

# Sections whose titles differ in such a word hold different things, even if their times never meet.
_CHANNEL = re.compile(
    r"channel|kanal|register|direction|deliver|receiv|\bimport\b|\bexport\b|consum|generat|produc|bezug|einspeis"
    r"|usage|taken|\bsent\b|\b[kmg]?(wh?|varh?)\b|time ?zone|\butc\b"
)
_DATE_OR_COUNT = re.compile(
    r"\d+([-/.:]\d+)+|\b(19|20)\d\d\b|\b\d+ (hours|days)\b|\b(page|week|day) \d+", re.IGNORECASE
)
_WEEKDAY = re.compile(r"(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?")


def split_sections(grid: Grid, position: int) -> list[Table]:
    """The table whose header is the grid's row at `position`, and those under other headers like it."""
    rows = grid.rows
    starts = _header_positions(rows, position)
    preamble = [cells for _, cells in rows[: starts[0]]]
    tables, titles = [], preamble
    for start, end in zip(starts, [*starts[1:], len(rows)], strict=True):
        tables.append(table_of(grid, titles, rows[start], rows[start + 1 : end], is_last=end == len(rows)))
        titles = [cells for _, cells in tables[-1].footer]
    return tables


def _header_positions(rows: list[Row], position: int) -> list[int]:
    names = rows[position][1]
    sample = next((cells for _, cells in rows[position + 1 : position + 5] if any(map(is_datum, cells))), ())
    data_columns = [column for column, cell in enumerate(sample) if is_datum(cell)]
    if not data_columns:
        return [position]
    key = next((column for column in data_columns if is_value(sample[column])), data_columns[0])
    words = {fold(name) for name in names if name and not is_datum(name)}

    def likeness(at: int) -> int:
        """0 if the row is no header. Else the more, the more of the known names it has."""
        cells = rows[at][1]
        if cells == names:
            return len(names) + 1
        filled, has_data = [cell for cell in cells if cell], any(map(is_datum, cells))
        if len(filled) < 2 or TOTAL.match(filled[0]) or any(_has_date(cell) for cell in filled):
            return 0
        shared = len(words.intersection(map(fold, filled)))
        named = [column for column in data_columns if fold(cell_at(cells, column)) in words]
        is_known = named and (shared > 1 or fold(cells[named[0]]) == fold(cell_at(names, named[0])))
        if is_known and not (has_data and 2 * len(filled) <= len(names)):
            return shared + 1 if at > position or shared > 1 or _has_dates_below(rows, at, 2) else 0
        is_heading = any(_NAMES_A_TIME.search(fold(cell)) or is_unit(cell.split()[-1]) for cell in filled)
        # Titles often give names in one row and their values in the next.
        return int(is_heading and not has_data and _has_dates_below(rows, at, 1 if at > position else 2))

    starts: list[int] = []
    for at, (_, cells) in enumerate(rows):
        if (cells == names or not is_value(cell_at(cells, key))) and likeness(at):
            if not starts or any(is_datum(cell) for _, between in rows[starts[-1] + 1 : at] for cell in between):
                starts.append(at)
            elif likeness(at) > likeness(starts[-1]):  # with no data between them, the other is a title or units
                starts[-1] = at
    return starts


def _has_date(cell: str) -> bool:
    stamp = parse_stamp(split_range(cell, False)[0])
    return stamp is not None and stamp.day is not None


def _has_dates_below(rows: list[Row], at: int, count: int) -> bool:
    """Whether so many rows of data with a date follow, at once or after a row of units."""
    below = [cells for _, cells in rows[at + 1 : at + 2 + count]]
    return sum(any(map(_has_date, cells)) and sum(map(is_datum, cells)) > 1 for cells in below) >= count


def sections_with(sections: Sequence[Table], wanted: Sequence[str]) -> tuple[Table, ...]:
    """Those that have the first wanted column, if any has, and that tell the time as the longest of them does."""
    filled = [section for section in sections if section.rows] or sections[:1]
    if len(filled) == 1 or not wanted:
        return tuple(filled)
    having = [section for section in filled if section.find(wanted[0]) is not None]
    if not having:
        return tuple(filled)
    main = max(having, key=lambda section: (sum(section.find(name) is not None for name in wanted), len(section.rows)))
    return tuple(
        section for section in having if section.names == main.names or _time_kinds(section) == _time_kinds(main)
    )


def join_sections(sections: Sequence[Table], preamble: list[Cells]) -> Table:
    """One table, in which each section's cells stand under their own names.

    Where the sections' titles or headers differ, a further column says of which kind each row's section is.
    """
    first = sections[0]
    titles = preamble if first.titles is preamble else preamble + first.titles
    if len(sections) == 1:
        return first if titles is first.titles else replace(first, titles=titles)
    names = list(first.names)
    places = [_places(section, first, names) for section in sections]
    labels = _labels(sections, places)
    is_labelled = len(set(labels)) > 1 and SECTION not in map(fold, names)
    rows = []
    for section, columns, label in zip(sections, places, labels, strict=True):
        sources = [columns.index(at) if at in columns else None for at in range(len(names))]
        for line, cells in section.rows:
            moved = tuple(["" if at is None else cell_at(cells, at) for at in sources])
            rows.append((line, moved + (label,) * is_labelled + cells[len(columns) :]))
    is_mixed = is_labelled and sum(bool(_CHANNEL.search(label.casefold())) for label in set(labels)) > 1
    return replace(
        first,
        titles=titles,
        names=(*names, *[SECTION] * is_labelled),
        rows=rows,
        footer=sections[-1].footer,
        choices=(SECTION,) if is_mixed else (),
    )


def _places(section: Table, first: Table, names: list[str]) -> list[int]:
    """Where each column of a section goes in the joined table. New names are added to `names`."""
    if section.names == first.names:
        return list(range(len(first.names)))
    places: list[int] = []
    for column, name in enumerate(section.names):
        same = [at for at, other in enumerate(names) if fold(other) == fold(name) and at not in places]
        if not same and _is_renamed_time(section, first, column):
            same = [column]
        if not same:
            same = [len(names)]
            names.append(name)
        places.append(next((at for at in same if names[at] == name), same[0]))
    return places


def _is_renamed_time(section: Table, first: Table, column: int) -> bool:
    """As 'Timestamp' for 'Time', but not 'Time (UTC)' or 'End'."""
    is_gone = column < len(first.names) and first.folded_names[column] not in section.folded_names
    return is_gone and _time_kind(section, column) == _time_kind(first, column) != ""


def _time_kind(table: Table, column: int) -> str:
    """Empty unless the column opens with a date or a time."""
    stamp, label = parse_stamp(split_range(table.cell(0, column), False)[0]), table.label(column)
    if stamp is None or table.cell(0, column).isdigit():
        return ""
    return repr((stamp.day is None, stamp.seconds is None, zones_in_name(label), names_an_end(label)))


def _time_kinds(table: Table) -> set[str]:
    return {_time_kind(table, column) for column in range(len(table.names))} - {""}


def _labels(sections: Sequence[Table], places: list[list[int]]) -> list[str]:
    """What sets each section apart from the others, dates aside: its titles, and names or units that changed."""
    depth = min((len(section.titles) for section in sections[1:] if section.titles), default=0)
    described: list[list[str]] = []
    titles: list[str] = []
    for section in sections:
        if section.titles and depth:
            titles = [_undated(cells) for cells in section.titles[-depth:] if not TOTAL.match(cells[0])]
        described.append(list(filter(None, titles)))
    for at in set(places[0]).intersection(*places):
        columns = [(section, moved.index(at)) for section, moved in zip(sections, places, strict=True)]
        # A section without a row of units keeps those of the others.
        units = {fold(unit) for section, column in columns if (unit := cell_at(section.units, column))}
        if len(units) > 1 or len({section.folded_names[column] for section, column in columns}) > 1:
            for parts, (section, column) in zip(described, columns, strict=True):
                parts.append(section.label(column))
    common = set(described[0]).intersection(*described)
    return [" ".join(part for part in parts if part not in common) or "untitled" for parts in described]


def _undated(cells: Cells) -> str:
    """Without what changes from one day's section to the next."""
    words = _DATE_OR_COUNT.sub(" ", " ".join(cells)).split()
    kept = [word for word in words if not _names_a_day(word.casefold().strip(","))]
    return " ".join(word for word in kept if kept == words or not is_value(word))


def _names_a_day(word: str) -> bool:
    return bool(month_number(word) or _WEEKDAY.fullmatch(word))
