"""`islandwise run`: the next day's plan, in a folder of dated plans, whatever has gone wrong since the last."""

import os
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import UTC, date, datetime, time
from pathlib import Path
from typing import Any, Self

from islandwise.analysis.controller import with_controller
from islandwise.api import Result, solve
from islandwise.case.billing import period_on
from islandwise.case.case import Case
from islandwise.case.errors import InputError
from islandwise.case.plan import State
from islandwise.daily.given_state import GivenState
from islandwise.daily.initial_values import after_billing_period
from islandwise.daily.late_data import with_stand_ins
from islandwise.daily.site import Day, Site, from_state
from islandwise.daily.start import move_to, next_day, parse_when
from islandwise.engine.budget import Budget
from islandwise.readers.state_file import read_state
from islandwise.readers.yaml_file import read_yaml
from islandwise.results.controller import CONTROLLER, FALLBACK, AfterExpiry, Controller, Rule
from islandwise.results.folder import add_files, holding, require_usable
from islandwise.results.outcome import Caveat, Condition
from islandwise.results.ownership import RESULT_FILES
from islandwise.results.state import END_STATE, START_STATE, state_data
from islandwise.results.verdict import verdict_sentence

LATEST = "latest"
_DATED = re.compile(r"\d{4}-\d\d-\d\d")
_MOST_FOLDERS = 40  # that are searched for a state
_RESERVES_S = 60.0


class DailyRun:
    """The day is planned and written within the block. However that ends, the day has a rule, and `latest` too."""

    def __init__(self, case: Path, plans: Path, start: str | None, tell: Callable[[str], None]) -> None:
        self._path, self._plans, self._start, self._tell = case, plans, start, tell
        self._begins: datetime | None = None
        self._day: date | None = None
        self._locks = ExitStack()

    @property
    def out(self) -> Path:
        return self._plans / str(self._day)

    def __enter__(self) -> Self:
        latest = self._plans / LATEST
        if latest.exists() and not latest.is_symlink() and _rule_in(latest) is None:
            message = "was not written by islandwise, and would be replaced; choose another folder, or rename it"
            raise InputError.at(latest, message, key="--plans")
        self._plans.mkdir(parents=True, exist_ok=True)
        self._locks.enter_context(holding(self._plans))
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        with self._locks:
            if self._day is None:
                self._guess_the_day()
            if (rule := _rule_in(self.out)) is None:
                rule = self._fallback(str(error or "").partition("\n")[0] or "the run was stopped")
                add_files(self.out, {CONTROLLER: rule.text()})
            later = (each for each in self._folders() if each.name > self.out.name and _has_plan(each))
            _point(self._plans / LATEST, next(later, self.out))
        if rule.status == FALLBACK:
            self._tell(
                f"NO PLAN for {self._day}. {self.out / CONTROLLER} holds a fallback: fill the batteries and hold them."
            )
        elif isinstance(error, InputError):
            self._tell(f"NO NEW PLAN for {self._day}. The earlier one in {self.out} stays in force.")

    def planned(self, state: Path | None, **options: Any) -> Result:
        """`options` are those of `solve`. A result that has no plan to run carries the fallback."""
        site = Site(self._path)
        own = site.own_horizon(self._start or "today")
        move = move_to(own, start := self._start or next_day(own))
        self._day, self._begins = move.day, move.horizon.start
        try:
            day, stale = site.day(start), []
        except InputError as fault:
            if not (stale := with_stand_ins(site, move)):
                raise
            try:
                day = site.day(start)
            except InputError:
                raise fault from None
        require_usable(self.out, RESULT_FILES, day.case, keep=[self._path])
        case, doubts = self._started(day, state)
        result = solve(case, **options).adding(*stale, *doubts)
        if result.status.is_operable:
            return Result.of(with_controller(result, Budget(_RESERVES_S)))
        if _has_plan(self.out):
            raise InputError.at(self._path, " ".join([verdict_sentence(result), *result.messages]))
        return result.adding(Controller(self._fallback(verdict_sentence(result))))

    def _folders(self) -> list[Path]:
        """The newest first."""
        return sorted((each for each in self._plans.iterdir() if _DATED.fullmatch(each.name)), reverse=True)

    def _started(self, day: Day, given: Path | None) -> tuple[Case, list[Condition]]:
        """From the given state if it is of the start. Otherwise from the newest that fits the case."""
        doubts = []
        if given:
            try:
                return from_state(day, given), []
            except InputError as error:
                why = str(error.problems[0])
                doubts.append(_stale_state(f"the state in {given.name} is stale or unusable", f"{why}."))
        measured = given and _state_in(given, day.case)
        for source, state in self._earlier_states(day, given):
            with suppress(InputError):
                case = from_state(day, source)
                if measured and case.start_state and (wary := _no_better_than(measured, case.start_state, day.case)):
                    case = from_state(day, state_data(wary))
                return self._with_origin(case, state, doubts)
        if day.is_moved:
            cure = "Give a measured state with --state, if the site is not as the case's initial values say."
            doubts.append(_stale_state("no earlier state was found, so the case's initial values are assumed", cure))
        return from_state(day, None), doubts

    def _earlier_states(self, day: Day, given: Path | None) -> Iterator[tuple[GivenState, tuple[Path, datetime]]]:
        """The newest first, each with where it is from and the time that it was for."""
        start = day.case.horizon.start
        assert start
        folders = [each for each in self._folders() if each.name <= self.out.name][:_MOST_FOLDERS]
        if (rule := _rule_in(self.out)) and rule.intervals and rule.intervals[0].start < start:
            yield self.out, (self.out, start)
        paths = [*filter(None, [given]), self.out / START_STATE, *(each / END_STATE for each in folders)]
        found = [
            (state.time.timestamp(), path.stat().st_mtime, path, state)
            for path in paths
            if (state := _state_in(path, day.case)) and state.time and state.time.timestamp() <= start.timestamp()
        ]
        found.sort(key=lambda each: each[:2], reverse=True)
        for *_, path, state in found:
            assert state.time
            # This day's own start counts only if it was measured. A copy of an older state would hide that one's age.
            others = (other for *_, at, other in found if at != path)
            if path == self.out / START_STATE and (state.stored_kwh, state.litres) in [
                (o.stored_kwh, o.litres) for o in others
            ]:
                continue
            yield state_data(_carried_on(state, day.case)), (path, state.time)

    @staticmethod
    def _with_origin(
        case: Case, origin: tuple[Path, datetime], doubts: list[Condition]
    ) -> tuple[Case, list[Condition]]:
        (path, when), start = origin, case.horizon.start
        assert start
        if age_h := (start.timestamp() - when.timestamp()) / 3600:
            clause = f"the state is stale: it is that of {when:%Y-%m-%d %H:%M}, {age_h:,.3g} h before the start"
            cure = "Check the stored energy, fuel and peaks, and run again with a measured --state if they differ."
            doubts = [*doubts, _stale_state(clause, cure)]
        return replace(case, remarks=(f"The state is taken from {path}.", *case.remarks)), doubts

    def _guess_the_day(self) -> None:
        """Where not even the case's clock can be read: in the zone of the last rule, or else this machine's."""
        last = next(filter(None, map(_rule_in, self._folders())), None)
        zone = (last.expires if last else datetime.now().astimezone()).tzinfo or UTC
        when = parse_when(self._start or "tomorrow", zone)
        self._day = date(when.year, when.month, when.day)
        self._begins = datetime.combine(self._day, time(), zone)

    def _fallback(self, reason: str) -> Rule:
        """It has expired as the day begins, so what it says of the time after that holds all day."""
        assert self._begins
        last = next((rule for rule in map(_rule_in, self._folders()) if rule), None)
        return Rule(
            case=self._path.stem,
            status=FALLBACK,
            verdict=f"No plan, so fill the batteries and hold them: {reason}",
            expires=self._begins,
            after_expiry=last.after_expiry if last else AfterExpiry(),
        )


def _stale_state(clause: str, cure: str) -> Condition:
    return Condition(Caveat.STALE_STATE, clause, cure)


def _rule_in(folder: Path) -> Rule | None:
    with suppress(OSError, ValueError):
        return Rule.model_validate_json((folder / CONTROLLER).read_bytes())
    return None


def _has_plan(folder: Path) -> bool:
    return bool((rule := _rule_in(folder)) and rule.intervals)


def _state_in(path: Path, case: Case) -> State | None:
    with suppress(InputError, OSError):
        return read_state(read_yaml(path), case.horizon.timezone)
    return None


def _is_of_this_period(state: State, case: Case) -> bool:
    assert state.time and case.horizon.start
    return case.horizon.start.date() < period_on(case, state.time.date()).end


def _carried_on(state: State, case: Case) -> State:
    """To the case's start, as if the site had stood still. What a flexible load has had since is unknown."""
    assert state.time and case.horizon.start
    if state.time.timestamp() == case.horizon.start.timestamp():
        return state
    if case.grid and not _is_of_this_period(state, case):
        state = after_billing_period(state, case, period_on(case, state.time.date()))
    return replace(state, time=case.horizon.start, served_kwh={})


def _no_better_than(measured: State, state: State, case: Case) -> State | None:
    """An older measurement still shows a peak that has been set, and fuel that is gone."""
    if measured.time is None or not _is_of_this_period(measured, case):
        return None
    return replace(
        state,
        peak_kw={name: max(kw, measured.peak_kw.get(name, kw)) for name, kw in state.peak_kw.items()},
        litres={name: min(litres, measured.litres.get(name, litres)) for name, litres in state.litres.items()},
    )


def _point(link: Path, folder: Path) -> None:
    """In one step where there are links. Windows gives them to few users, and gets a copy."""
    new = link.with_name(f".{link.name}-new")
    new.unlink(missing_ok=True)
    if link.is_dir() and not link.is_symlink():
        shutil.rmtree(link)
    try:
        new.symlink_to(folder.name, target_is_directory=True)
    except OSError:
        shutil.copytree(folder, link)
    else:
        os.replace(new, link)
