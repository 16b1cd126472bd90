"""A case file that gives a `Case` for any start and state, with each of its files read once."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from islandwise.case.arrays import Floats
from islandwise.case.billing import period_on
from islandwise.case.case import Case, FileNote
from islandwise.case.clock import Horizon, is_midnight, make_horizon, parse_zone
from islandwise.case.errors import InputError
from islandwise.case.feeder import Feeder
from islandwise.case.fields import as_map, is_true
from islandwise.case.formats import with_defaults
from islandwise.case.outlook import Outlook
from islandwise.case.plan import State
from islandwise.case.schema import CaseKeys, ClockKeys
from islandwise.case.units import FlexibleLoad
from islandwise.daily.given_state import GivenState, state_for
from islandwise.daily.initial_values import (
    after_billing_period,
    overrides,
    set_flexible_energy_left,
    set_state,
    within_windows,
)
from islandwise.daily.moving import Map, copied, move_data, write_out_counted_columns, write_out_repeats
from islandwise.daily.start import Move, move_to, parse_when, unmoved
from islandwise.loading import survey_feeder
from islandwise.readers.case_file import SPARE_HOURS, Complain, read_case
from islandwise.readers.series.reader import DataFiles, SeriesReader
from islandwise.readers.yaml_file import Document, read_yaml

_DAY = timedelta(days=1)
_LOOK_AHEAD_H = 168
_REPEATED_DAYS = 2  # written out beyond the longest outage: for the rest of the day, and for ride-through


def load_day(
    path: str | Path, *, start: str | date | None = None, state: GivenState | None = None, look_ahead: bool = False
) -> Case:
    """Read a case file for another day, or from a measured state.

    Args:
        path: The YAML file.
        start: A date, `today` or `tomorrow`. With a time, as text or a datetime, the rest of that day.
        state: Replaces the initial values: a state file, a result or its folder, or a dict like state.json.
        look_ahead: Read up to a week more from the data files, so that questions can ask about longer outages.
            This is not the case's `look_ahead_hours`.

    Raises:
        InputError: If the case or the state is wrong, or the data do not cover the day.
    """
    return from_state(Site(path, look_ahead=look_ahead).day(start), state)


def from_state(day: "Day", state: GivenState | None) -> Case:
    """With remarks on what the state overrides."""
    if state is None:
        case = day.started()
        if not day.is_moved:
            return case
        has_windows = any(unit.energy_per == "window" for unit in case.all(FlexibleLoad))
        served = ", with no flexible energy served yet" * (day.is_rest_of_day and not has_windows)
        remark = f"No state was given, so the case's own initial values are taken to hold{served}."
        silent = State(day.case.horizon.start)
        return replace(case, remarks=(remark, *case.remarks, *overrides(day.case, silent, day.in_force(silent))))
    # Only what the start makes void may be missing, and the charges of a tariff, which a controller may not know.
    needs_no_peaks = day.is_billing_day or bool(day.case.grid and day.case.grid.tariff)
    optional = ["demand_charges"] * needs_no_peaks + ["flexible_loads"] * (not day.is_rest_of_day)
    measured, remarks = state_for(day.case, state, optional)
    case, in_force = day.started(measured), day.in_force(measured)
    remarks += [*case.remarks, *overrides(day.case, measured, in_force)]
    return replace(case, remarks=tuple(remarks), start_state=in_force)


class Site:
    def __init__(self, path: str | Path, *, look_ahead: bool = False) -> None:
        if not isinstance(path, str | Path):
            raise InputError.at("case", "must be the path of a case file: a Case holds the data of only one horizon")
        self.path = Path(path)
        self._document = read_yaml(self.path)
        self._document.data = with_defaults(self._document.data)
        if look_ahead:
            _ask_for_later_data(self._document.data)
        self._spare_h = _LOOK_AHEAD_H if look_ahead else SPARE_HOURS
        self.problem = self._document.problem
        self.files = DataFiles()
        self._feeder: Feeder | None = None
        self._last_whole: dict[tuple[date, bool], Case] = {}  # a day may be planned again many times

    def data(self) -> Any:
        """A copy of the file's data, to edit and `read`."""
        return copied(self._document.data)

    def amend(self, data: Any) -> None:
        """From now on, take these data for the file's."""
        self._document.data, self._last_whole = data, {}

    def read(self, data: Any, outlook: Outlook | None = None) -> Case:
        document = Document(self._document.name, data, list(self._document.problems))
        case = read_case(document, self.path.parent, self._survey, self.files, self._spare_h, outlook)
        return replace(case, name=self.path.stem)

    def day(self, start: str | date | None = None, *, repeating: bool = False) -> "Day":
        """With `repeating`, outages that pass the horizon meet its own series again."""
        data = self.data()
        if start is None:
            return Day(self, data, self.read(data))
        move = move_to(self.own_horizon(start), start)
        counted = write_out_counted_columns(data, self.path.parent, move, self.files)
        if repeating and isinstance(data.get("outages"), dict):
            data["outages"]["repeat_series"] = True
        if move.is_rest_of_day and _is_set(data, "repeat_series"):
            return self._rest_of_repeated(move)
        remarks = move_data(data, move)
        case = self.read(data)
        undated = ["one row a step and no dates, so the same on every day"]
        notes = [FileNote.of(path.name, undated, undated) for path in counted]
        case = replace(case, notes=(*case.notes, *notes), data_files=(*case.data_files, *counted))
        if move.is_rest_of_day and case.look_ahead_hours:
            with suppress(InputError):  # data files need no rows before the start
                case = replace(case, whole_day=self._whole_day(move.day, repeating))
        case = replace(case, remarks=(*remarks, *case.remarks))
        if move.begins_day:
            self._last_whole = {(move.day, repeating): case}
        return Day(self, data, case, move, notes)

    def _whole_day(self, day: date, repeating: bool) -> Case:
        return self._last_whole.get((day, repeating)) or self.day(day, repeating=repeating).case

    def measurements(self, case: Case) -> dict[str, Floats]:
        """By unit, what was recorded of each series that has a forecast, as far as that goes. NaN in gaps."""
        reader, found = SeriesReader(self.path.parent, case.horizon, self.files), {}
        for each in case.outlook.forecasts if case.outlook else ():
            edges = replace(case.horizon, steps=len(each.margin_kw)).edges()
            found[each.unit] = reader.history(each.spec).means(np.array([edge.timestamp() for edge in edges]))
        return found

    def own_horizon(self, start: str | date) -> Horizon:
        """A file that has a zone but no start is taken as written for the day asked."""
        data = self._document.data
        with suppress(ValidationError, ValueError, AttributeError):
            clock = ClockKeys.model_validate({key: data[key] for key in data.keys() & ClockKeys.model_fields})
            own_start = clock.start
            if own_start is None and clock.timezone:
                own_start = f"{parse_when(start, parse_zone(clock.timezone)):%Y-%m-%d}"
            if own_start:
                return make_horizon(clock.steps, clock.step_minutes, own_start, clock.timezone)
        self.read(copied(data))  # reports a faulty clock
        message = "is missing, so the case has no clock to move; add start and timezone, such as start: 2026-07-14"
        raise InputError([self.problem(("start",), message)])

    def _rest_of_repeated(self, move: Move) -> "Day":
        whole = self.day(move.day).case
        data = whole.to_dict()
        write_out_repeats(data, whole.response_steps + _REPEATED_DAYS * whole.steps)
        assert move.horizon.start
        rest = move_to(whole.horizon, move.horizon.start)
        remarks = move_data(data, rest)
        case = replace(self.read(data), notes=whole.notes, data_files=whole.data_files, whole_day=whole)
        swings_kw = {name: np.roll(kw, case.steps - whole.steps, axis=0) for name, kw in whole.swings_kw.items()}
        case = replace(case, swings_kw=swings_kw)
        return Day(self, data, replace(case, remarks=(*whole.remarks, *remarks, *case.remarks)), rest)

    def _survey(self, keys: CaseKeys, folder: Path, complain: Complain) -> Feeder | None:
        """Neither start nor state changes the feeder."""
        self._feeder = self._feeder or survey_feeder(keys, folder, complain)
        return self._feeder


def _is_set(data: Map, outages_key: str) -> bool:
    return is_true(as_map(data.get("outages")).get(outages_key))


def _ask_for_later_data(data: Any) -> None:
    """Stating `repeat_series`, even as false, has the reader go past the horizon."""
    if isinstance(data, dict) and not _is_set(data, "foresight"):
        if data.get("outages") is None:
            data["outages"] = {"events": []}
        if isinstance(data["outages"], dict):
            data["outages"].setdefault("repeat_series", False)


class Day:
    """A horizon of a site. `case` still has the file's initial values."""

    def __init__(
        self, site: Site, data: Map, case: Case, move: Move | None = None, undated_notes: Sequence[str] = ()
    ) -> None:
        self.site, self._data, self.case, self.undated_notes = site, data, case, undated_notes
        move = move or (unmoved(case.horizon) if case.horizon.start else None)
        self.is_moved = bool(move and str(move.own.start) != str(move.horizon.start))
        self.is_rest_of_day = bool(move and move.is_rest_of_day)
        self.begins_day = bool(move and move.begins_day)
        start = case.horizon.start
        is_first_day = start is not None and period_on(case, start.date()).first == start.date()
        self.is_billing_day = bool(start and is_first_day and (self.begins_day or is_midnight(start)))

    def started(self, state: State | None = None) -> Case:
        """From the state. Where that is silent, from the file's initial values."""
        if state is None and not self.is_moved:
            return self.case
        state = self.in_force(state or State(self.case.horizon.start))
        data, remarks = copied(self._data), list(self.case.remarks)
        remarks += set_state(data, self.case, state)
        remarks += set_flexible_energy_left(data, self.case, state, is_rest_of_day=self.is_rest_of_day)
        case = self.site.read(data, self.case.outlook)
        if state.stored_kwh or self.is_rest_of_day:
            from islandwise.daily.recovery import set_recovery  # the solver is slow to load

            if changes := set_recovery(data, case):
                case, remarks = self.site.read(data, self.case.outlook), remarks + changes
        case = replace(case, notes=self.case.notes, data_files=self.case.data_files, whole_day=self.case.whole_day)
        return replace(case, remarks=tuple(remarks))

    def in_force(self, state: State) -> State:
        """A controller's counters may not have been reset yet."""
        if self.begins_day:
            state = within_windows(state, self.case)
        start = self.case.horizon.start
        # A day that starts after midnight has a state whose peaks are already the new period's.
        if start and self.is_billing_day and (is_midnight(start) or not state.peak_kw):
            return after_billing_period(state, self.case, period_on(self.case, start.date() - _DAY))
        return state
