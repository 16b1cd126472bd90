"""A column as a record of the past, and the forecast that is made from it or judged by it."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache, partial

import numpy as np

from islandwise.case.arrays import Floats, Ints, frozen
from islandwise.case.case import FileNote
from islandwise.case.clock import Horizon
from islandwise.case.errors import InputError
from islandwise.case.sources import FileSeries
from islandwise.forecast.hindcast import Calendar, Hindcast, given
from islandwise.forecast.like_days import like_days
from islandwise.readers.memo import Memo
from islandwise.readers.series.selection import Doubt, select
from islandwise.readers.series.values import read_sparse
from islandwise.readers.tables.numbers import NumberColumn
from islandwise.readers.times.row_times import RowTimes

_DAY_S = 86_400
_PIECE_S = 28 * _DAY_S  # a file is read in pieces, each once, and only where it is needed
_EPOCH = date(1970, 1, 1)
_MOST_DAYS, _LEAST_DAYS = 372, 42
_MOST_VALUES = 400_000  # days times leads
_LEAST_COVER = 0.5  # of a step, for its rows to speak for all of it
_STANDBY_SHARE = 0.05  # of the highest value: so far below zero is an inverter's own use, and counts as zero
_MOST_NEGATIVE = 0.1  # of the rows


class History:
    def __init__(self, times: RowTimes, numbers: NumberColumn, spec: FileSeries, horizon: Horizon) -> None:
        assert horizon.start
        self._times, self._numbers, self._zone = times, numbers, horizon.start.tzinfo
        self.spec, self.path = spec, times.table.path
        self.understood = [f"'{spec.column}'"]
        self._pieces = Memo()

    def means(self, edges_s: Floats, until_s: float = np.inf) -> Floats:
        """In each step, from the rows that end by `until_s`. NaN where they leave most of it open."""
        starts, ends, values = self.rows(edges_s, until_s)
        values = self._not_negative(values)
        starts, ends, values = (each[np.isfinite(values)] for each in (starts, ends, values))
        if not len(values):
            return np.full(len(edges_s) - 1, np.nan)
        gaps = self._times.table.gaps(self.spec)
        filled_ends = np.append(starts[1:], ends[-1]) if gaps else ends

        def by_step(rates: Floats | float, stops: Floats) -> Floats:
            totals = np.cumsum(rates * (stops - starts))
            points = np.stack([starts, stops], 1).ravel(), np.stack([np.append(0, totals[:-1]), totals], 1).ravel()
            return np.diff(np.interp(edges_s, *points))

        covered_s = by_step(1.0, filled_ends)
        covered_s[covered_s < _LEAST_COVER * np.diff(edges_s)] = np.nan
        return np.round(by_step(values, filled_ends if gaps == "hold" else ends) / covered_s, 6)

    def rows(self, edges_s: Floats, until_s: float) -> Floats:
        """The starts, ends and values of those around these steps that end by `until_s`."""
        numbers = range(int(edges_s[0] // _PIECE_S), int(min(edges_s[-1], until_s) // _PIECE_S) + 1)
        rows = np.concatenate([np.zeros((3, 0)), *(self._pieces.once(n, partial(self._piece, n)) for n in numbers)], 1)
        return rows[:, rows[1] <= until_s]

    def _piece(self, number: int) -> Floats:
        """The start, end and value of each row that starts in it."""
        piece = Horizon(1, _PIECE_S / 60, datetime.fromtimestamp(number * _PIECE_S, self._zone))
        selection = select(self._times.table, self._times, self.spec, piece, None, sparse=True)
        if not selection.rows:
            return np.zeros((3, 0))
        values, label = read_sparse(selection, self._numbers, self.spec)
        self.understood = [label, *selection.understood]
        rows = np.stack([selection.starts, selection.ends, values])
        return rows[:, selection.starts >= number * _PIECE_S]

    def _not_negative(self, values: Floats) -> Floats:
        is_wrong = (values < -_STANDBY_SHARE * np.nanmax(values, initial=0)) & (not self.spec.clip)
        if is_wrong.sum() > _MOST_NEGATIVE * len(values):
            problem = f"{is_wrong.mean():.0%} of the measurements are negative"
            cure = f"set scale: {-self.spec.scale:g} if the file counts this flow so, or clip: true to take them as 0"
            raise InputError.at(self.path, f"{problem}; {cure}", key=self.spec.column)
        return np.where(is_wrong, np.nan, np.maximum(values, 0))


@dataclass(frozen=True, eq=False)
class Slots:
    """The steps of the past and of the horizon on the wall clock, on which all days are equally long."""

    calendar: Calendar
    edges_s: Floats
    of_steps: Ints
    past_steps: int

    @property
    def leads(self) -> Ints:
        """Of each step from the horizon's start on."""
        return np.clip(self.of_steps[self.past_steps :] - self.calendar.origin, 0, self.calendar.leads - 1)

    def filled(self, by_step: Floats) -> Floats:
        known, size = np.isfinite(by_step), len(self.calendar.weekdays) * self.calendar.slots_per_day
        sums, counts = (np.bincount(self.of_steps[known], each, size) for each in (by_step[known], None))
        return np.asarray(sums / np.where(counts > 0, counts, np.nan))

    def measured(self, history: History) -> Floats:
        """By the rows that end by the horizon's start, and never a later one."""
        measured = self.filled(history.means(self.edges_s, self.edges_s[self.past_steps]))
        measured[self.calendar.origin :] = np.nan
        return measured


@dataclass(frozen=True, eq=False)
class Forecasting:
    spec: FileSeries
    values: Floats  # by step
    hindcast: Hindcast
    slots: Slots
    measured_until: datetime | None
    note: FileNote


def from_history(history: History, horizon: Horizon) -> Forecasting:
    assert horizon.start
    return _from_history(history, _slots(horizon, horizon.start.isoformat()), horizon)


@lru_cache(maxsize=8)  # a day is read again with its state
def _from_history(history: History, slots: Slots, horizon: Horizon) -> Forecasting:
    hindcast = like_days(slots.calendar, measured := slots.measured(history))
    values = hindcast.forecast[-1, slots.leads[: horizon.steps]]
    if np.isnan(values).any():
        before = f"in the {slots.past_steps * horizon.step_hours / 24:.0f} days before {horizon.start:%Y-%m-%d %H:%M}"
        if np.isnan(measured).all():
            problem = f"there is no measurement {before} to forecast from; add at least a day's, or change the start"
        else:
            time = horizon.edges()[int(np.argmax(np.isnan(values)))]
            cure = "add at least a whole day, or set gaps: zero if nothing flows where rows are missing"
            problem = f"{time:%H:%M} was never measured {before}, so it has no forecast; {cure}"
        raise InputError.at(history.path, problem, key=history.spec.column)
    return _made(history, horizon, slots, hindcast, np.round(values, 6))


def from_others(history: History, horizon: Horizon, theirs: History, values: Floats) -> Forecasting:
    """`values` are their forecasts for the horizon."""
    assert horizon.start
    slots = _slots(horizon, horizon.start.isoformat())
    hindcast = given(slots.calendar, slots.measured(history), slots.filled(theirs.means(slots.edges_s)))
    return _made(history, horizon, slots, hindcast, values.copy())


def _made(history: History, horizon: Horizon, slots: Slots, hindcast: Hindcast, values: Floats) -> Forecasting:
    assert horizon.start
    until = None
    if hindcast.age < slots.calendar.origin:
        last_step = np.flatnonzero(slots.of_steps[: slots.past_steps] == slots.calendar.origin - 1 - hindcast.age)[-1]
        until = datetime.fromtimestamp(slots.edges_s[last_step + 1], horizon.start.tzinfo)
    reach = f"measurements until {until:%Y-%m-%d %H:%M}" if until else "no measurements before the start"
    doubts = (part for part in history.understood if isinstance(part, Doubt))
    note = FileNote.of(history.spec.file, [*history.understood, reach], doubts)
    return Forecasting(history.spec, frozen(values), hindcast, slots, until, note)


@lru_cache(maxsize=4)
def _slots(horizon: Horizon, instant: str) -> Slots:
    """`instant` tells apart the two starts of an hour that the clocks repeat, which compare equal."""
    assert horizon.start
    step_s, zone = 60 * horizon.step_minutes, horizon.start.tzinfo
    if abs((per_day := round(_DAY_S / step_s)) * step_s - _DAY_S) > 1e-3:
        raise InputError.at("", "a forecast needs steps that divide a day; change step_minutes")
    # An hour more for a change of the clocks, and a day more for the rest of a day, which is judged as a whole one.
    leads = horizon.steps + horizon.steps_in(1) + per_day * (horizon.steps < 2 * per_day)
    past_steps = per_day * int(np.clip(_MOST_VALUES // leads, _LEAST_DAYS, _MOST_DAYS))
    edges_s = horizon.start.timestamp() + step_s * np.arange(-past_steps, leads + 1, dtype=np.float64)

    def offset_s(at: float) -> float:
        return (datetime.fromtimestamp(at, zone).utcoffset() or timedelta()).total_seconds()

    wall_s = edges_s[:-1].copy()
    for first in range(0, len(wall_s), 7 * per_day):
        week = wall_s[first : first + 7 * per_day]
        week += offset_s(week[0]) if offset_s(week[0]) == offset_s(week[-1]) else np.array([*map(offset_s, week)])
    first_day = int(wall_s.min() // _DAY_S)
    slots = ((wall_s - first_day * _DAY_S + 1e-3) // step_s).astype(int)
    origin = int(slots[past_steps])
    days = (_EPOCH + timedelta(days=first_day + day) for day in range(max(slots.max(), origin + leads) // per_day + 1))
    return Slots(Calendar(per_day, np.array([*map(horizon.weekday, days)]), origin, leads), edges_s, slots, past_steps)
