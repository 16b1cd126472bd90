"""The numbers of the selected rows as power or price, within the range of the key that they are for."""

import re
from datetime import datetime, time
from typing import NamedTuple

import numpy as np

from islandwise.case.arrays import Floats, frozen
from islandwise.case.errors import InputError
from islandwise.case.limits import MAX_MAGNITUDE
from islandwise.case.sources import FileSeries
from islandwise.readers.series import quantity
from islandwise.readers.series.duplicates import refuse_differing_duplicates
from islandwise.readers.series.selection import Doubt, Selection
from islandwise.readers.tables.numbers import NumberColumn, readings
from islandwise.readers.times.timeline import Timeline

# What loggers and archives write for a missing value: nines, the ends of a 16-bit word, and a few of their own.
_USUAL_MARK = re.compile(r"-?9{3,}(\.9+)?|-(9900|8888|7777|6999|3276[78])|32767|65535")
_TELLING_RISES = 6
_MOST_DISPUTED = 0.1  # of the rows of a history
_PRICE_CAP = 999.99
_FAR_OUTSIDE = 3  # times the column's largest other value


class Values(NamedTuple):
    by_step: Floats
    label: str  # the column's name, with what was assumed of it
    selection: Selection
    by_row: Floats


def read_values(selection: Selection, numbers: NumberColumn, spec: FileSeries, lowest: float, highest: float) -> Values:
    if selection.timeline is not None:
        selection.timeline.check_times_exist(numbers.column)
        refuse_differing_duplicates(selection.timeline, numbers)
    as_written = np.array([numbers.value(row) for row in selection.rows])
    _refuse_missing_marks(selection, numbers, as_written, spec.missing)
    _refuse_running_total(selection, numbers, as_written, spec)
    unscaled, label = _as_rate(selection, numbers.column, as_written, spec, is_amount=lowest == 0)
    with np.errstate(over="ignore", invalid="ignore"):
        by_row, by_step = unscaled * spec.scale, selection.per_step(unscaled) * spec.scale
    if not np.isfinite(by_step).all():
        raise InputError.at(selection.table.path, "the values are too large; check scale", key=spec.column)
    if selection.gaps and (share := selection.gap_share) > 1e-9:
        label = Doubt(
            f"{label} with gaps {'held' if selection.gaps == 'hold' else 'as zero'} over {share:.0%} of the time"
        )
    allowed = np.clip(by_row, lowest, highest)
    if spec.clip and (count := int((allowed != by_row).sum())):
        by_step = np.clip(selection.per_step(allowed), lowest, highest)  # a mean may round past the bound
        label = Doubt(f"{label} with {count} value{'s' * (count > 1)} clipped")
    if (by_step < lowest).any() or (by_step > highest).any():
        worst = int(np.argmax(np.abs(by_row - allowed)))
        table, row = selection.table, selection.rows[worst]
        problem = _out_of_range(by_row, by_row[worst], allowed[worst], spec.scale)
        raise table.error(row, numbers.column, f"'{table.cell(row, numbers.column)}' {problem}")
    return Values(frozen(by_step), label, selection, allowed)


def read_sparse(selection: Selection, numbers: NumberColumn, spec: FileSeries) -> tuple[Floats, str]:
    """The power in each row of a history, and the column's label. NaN where a reading cannot be right."""
    assert selection.timeline
    selection.timeline.check_times_exist(numbers.column)
    as_written = _undisputed(selection.timeline, numbers)
    marks = spec.missing
    if marks is None:
        usual = () if selection.table.declared.flags_missing_values else np.unique(as_written).tolist()
        marks = tuple(value for value in usual if _is_usual_mark(value, numbers))
    as_written[np.isin(as_written, marks)] = np.nan
    _refuse_running_total(selection, numbers, as_written, spec)
    unscaled, label = _as_rate(selection, numbers.column, as_written, spec, is_amount=True)
    if spec.cumulative:  # a total tells a row's energy only beside the reading just before it
        unscaled[selection.starts != np.append(np.nan, selection.ends[:-1])] = np.nan
    return np.where(np.abs(unscaled * spec.scale) <= MAX_MAGNITUDE, unscaled * spec.scale, np.nan), label


def _undisputed(timeline: Timeline, numbers: NumberColumn) -> Floats:
    """An odd row that is cut short, or that a later export revised, is a gap. Many are a fault of the file."""

    def value(row: int) -> float:
        try:
            return numbers.value(row)
        except InputError:
            return np.nan

    readings_by_interval = [{value(row) for row in rows} for rows in timeline.rows_by_interval]
    values = np.array([each.pop() if len(each) == 1 else np.nan for each in readings_by_interval])
    if (disputed := np.flatnonzero(np.isnan(values))).size > max(1, _MOST_DISPUTED * len(values)):
        refuse_differing_duplicates(timeline, numbers)
        numbers.value(timeline.intervals[disputed[0]].row)  # says why it cannot be read
    return values


def _out_of_range(values: Floats, found: float, bound: float, scale: float) -> str:
    problem = f"gives {found:g}, but the {'most' if found > bound else 'least'} allowed is {bound:g}"
    if found > bound:
        return f"{problem}; correct it, or check scale"
    clip = f"set clip: true to take such values as {bound:g}"
    if bound == 0 and -found > 10 * values.max():
        return f"{problem}; set scale: {-scale:g} if the file counts this flow as negative, {clip}, or correct it"
    return f"{problem}; {clip}, or correct it"


def _refuse_missing_marks(
    selection: Selection, numbers: NumberColumn, values: Floats, stated: tuple[float, ...] | None
) -> None:
    for row, value in zip(selection.rows, values.tolist(), strict=True):
        if stated is not None and value in stated:
            problem = "marks a missing value; write the value there"
        elif stated is None and not selection.table.declared.flags_missing_values and _is_usual_mark(value, numbers):
            problem = "looks like a mark for a missing value; write the value there, or set missing: [] if it is real"
        else:
            continue
        raise selection.table.error(row, numbers.column, f"'{selection.table.cell(row, numbers.column)}' {problem}")


def _is_usual_mark(value: float, numbers: NumberColumn) -> bool:
    """9999 W is an ordinary reading among others of its size, so most marks count only where they stand far apart."""
    if abs(value) > 1e30:  # the largest single-precision number
        return True
    if value == _PRICE_CAP or not _USUAL_MARK.fullmatch(f"{value:.12g}"):
        return False
    largest = next((abs(other) for other in numbers.by_size if not _USUAL_MARK.fullmatch(f"{other:.12g}")), 0)
    if value < 0:
        return int(value) in (-9999, -99999, -999999) or -value > _FAR_OUTSIDE * largest
    return value > _FAR_OUTSIDE * largest > 0  # a column of nothing but 9999 is someone's "no limit"


def _as_rate(
    selection: Selection, column: int, values: Floats, spec: FileSeries, *, is_amount: bool
) -> tuple[Floats, str]:
    """Energy per interval becomes power. Also gives the column's label for the note."""
    table, is_hourly = selection.table, selection.is_hourly
    label = f"'{table.names[column] if table.names.count(table.names[column]) == 1 else spec.column}'"
    stated = spec.cumulative or (table.declared.energy if spec.energy is None else spec.energy)
    if stated is None and (units := quantity.mixed_units(selection, column)):
        problem = f"the rows are in different units, '{units[0]}' and '{units[-1]}'"
        cure = "write them all in one, or set energy if those are not this column's units"
        raise table.header_error(f"{problem}; {cure}", spec.column)
    energy = quantity.holds_energy(selection, column) if stated is None else stated
    is_unnamed = stated is None and not quantity.names_power_or_price(selection, column)
    if not is_hourly and (energy is None or (is_unnamed and not energy and is_amount and table.declared.may_be_energy)):
        hint = "the name, a title or another column suggests energy" if energy is None else "the file gives no unit"
        problem = f"{hint}, and rows are not an hour long"
        cure = "set energy: true if values are energy per interval, or energy: false if they are power or prices"
        raise table.header_error(f"{problem}; {cure}", spec.column)
    if spec.cumulative:
        values = _rises(selection, column, values) / selection.row_hours
        label += " as a running total"
    elif energy:
        values = values / selection.row_hours
        label += " as energy per interval"
    elif is_unnamed and not is_hourly:
        label = Doubt(f"{label} not as energy (assumed, else set energy)")
    if "scale" not in spec.model_fields_set and (unit := quantity.unit_needing_scale(selection, column)):
        if unit in ("W", "Wh"):
            cure = "set scale: 0.001 for kW, or scale: 1 to take them as they stand, beside file and column"
            raise table.header_error(f"the values are in {unit}; {cure}", spec.column)
        label = Doubt(f"{label} not converted from {unit} (assumed, else set scale)")
    return values, label


def _refuse_running_total(selection: Selection, numbers: NumberColumn, values: Floats, spec: FileSeries) -> None:
    if spec.cumulative is not None or False in (spec.energy, selection.table.declared.energy) or len(values) < 2:
        return
    table, column, rises = selection.table, numbers.column, np.diff(values)
    is_rising = rises.min() >= 0 < rises.max()
    if spec.energy is None and quantity.names_a_running_total(selection, column):
        # Such a total may start again each day or month.
        is_total = is_rising or (len(rises) >= _TELLING_RISES and 0 < 5 * (rises < 0).sum() <= (rises > 0).sum())
    elif is_rising and selection.timeline and not quantity.names_power_or_price(selection, column):
        # A morning's load also rises. It takes most of a day, or the whole file, to show a total.
        sample = np.array([min(found.values()) for found in map(readings, table.sample(column)) if found] or [0])
        signs = np.sign(np.diff(sample))
        is_one_way = abs(signs.sum()) == np.count_nonzero(signs) >= 2 * _TELLING_RISES
        is_long = selection.row_hours.sum() >= 20 and np.count_nonzero(rises) >= _TELLING_RISES
        is_typed_ramp = np.ptp(rises) < 1e-9 and sample.min() < 10 * np.ptp(sample)  # 1, 2, 3, as in a trial
        is_total = (is_long or is_one_way) and not is_typed_ramp
    else:
        is_total = False
    if is_total:
        cure = "set cumulative: true if it is one, or cumulative: false if not"
        raise table.header_error(f"keeps rising, like a meter's running total; {cure}", spec.column)


def _rises(selection: Selection, column: int, totals: Floats) -> Floats:
    """The energy of each row. The first lies before the horizon, and only gives the total to count from."""
    rises = np.diff(totals, prepend=totals[:1])
    zone = selection.timeline.conventions.own_zone if selection.timeline else None
    for at in np.flatnonzero(rises < 0):
        # A day's total starts again at midnight, or in an idle night. After a faulty reading it would jump back.
        is_midnight = datetime.fromtimestamp(selection.starts[at], zone).time() == time()
        if not (is_midnight or totals[at] == rises[at - 1] == 0) or totals[at : at + 2].max() >= totals[at - 1]:
            problem = f"the running total falls from {totals[at - 1]:g} to {totals[at]:g}"
            raise selection.table.error(
                selection.rows[at], column, f"{problem}; correct the reading, or delete its row"
            )
        rises[at] = totals[at]
    return rises
