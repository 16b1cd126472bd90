"""A case, read and checked."""

import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from islandwise.case.arrays import Floats, Ints, frozen
from islandwise.case.clock import Horizon
from islandwise.case.events import Event, Outages
from islandwise.case.feeder import Feeder, LinearLimit
from islandwise.case.formats import with_defaults
from islandwise.case.later import LaterValues, Place, resized, with_later
from islandwise.case.limits import MAX_STEPS
from islandwise.case.outage import Scenario
from islandwise.case.outlook import Outlook
from islandwise.case.plan import State
from islandwise.case.scenarios import shortest_cut_hours
from islandwise.case.units import SECTIONS, Grid, Tank, Tie, Unit

SHARED_NODE = ""
Kind = TypeVar("Kind")


class FileNote(str):
    """What was understood of a data file, in one line. `doubts` are the parts that were assumed or made good."""

    file: str
    doubts: tuple[str, ...]

    @classmethod
    def of(cls, file: str, parts: Iterable[str], doubts: Iterable[str] = ()) -> "FileNote":
        note = cls(f"{file}: {'; '.join(parts)}")
        note.file, note.doubts = file, tuple(doubts)
        return note


@dataclass(frozen=True, eq=False)
class Case:
    """A site and its outages over one horizon. It is immutable: get one from `load_case` or `case_from_dict`.

    Attributes:
        name: For messages and results.
        steps: The length of the horizon.
        units: Everything that gives or draws power. Their series are arrays with one value per step.
        scenarios: The outages, in the order of scenarios.csv.
    """

    name: str
    horizon: Horizon
    microgrids: tuple[str, ...]
    units: tuple[Unit, ...]
    separate_balances: bool
    outages: Outages
    scenarios: tuple[Scenario, ...]
    feeder: Feeder | None = None
    limits: tuple[LinearLimit, ...] = ()
    notes: tuple[FileNote, ...] = ()
    data_files: tuple[Path, ...] = ()
    tanks: Mapping[str, Tank] = field(default_factory=dict)
    later: LaterValues = field(default_factory=dict)
    data_steps: float = math.inf  # how far the series that a response needs are known
    steps_past_plan: int = 0  # above zero only in an extended case
    start_state: State | None = None  # the measured state that replaced the initial values
    remarks: tuple[str, ...] = ()  # how a given start and state were taken
    # Where data are finer than the step: how far a load or plant lies from each step's mean, in each part of the step.
    swings_kw: Mapping[str, Floats] = field(default_factory=dict)
    format: int = 1  # as the file said. Its defaults are all applied
    currency: str = ""
    look_ahead_hours: float = 0.0
    events_ahead: tuple[Event, ...] = ()  # that do not recur, and start in those hours
    whole_day: "Case | None" = None  # for the rest of a day: what the look-ahead repeats
    outlook: Outlook | None = None  # where series are forecasts: their sources and record

    def __repr__(self) -> str:
        return f"Case({self.name!r}: {self.steps} steps, {len(self.units)} units, {len(self.scenarios)} scenarios)"

    @property
    def steps(self) -> int:
        return self.horizon.steps

    @property
    def plan_steps(self) -> int:
        return self.steps - self.steps_past_plan

    @property
    def look_ahead_steps(self) -> int:
        return min(self.horizon.steps_in(self.look_ahead_hours), MAX_STEPS)

    @property
    def unprotected(self) -> "Case":
        """With no regard to outages or a feeder."""
        day = self.whole_day and self.whole_day.unprotected
        return replace(
            self.with_outages(events=()), scenarios=(), events_ahead=(), whole_day=day, feeder=None, limits=()
        )

    @cached_property
    def response_steps(self) -> int:
        """The length of the longest response."""
        return max([self.steps, *(scenario.steps for scenario in self.scenarios)])

    @property
    def cut_at_horizon(self) -> bool:
        """Whether the horizon's end leaves some outage shorter than its event says."""
        return any(shortest_cut_hours(event, self.horizon) for event in self.outages.events)

    @property
    def step_hours(self) -> float:
        return self.horizon.step_hours

    @cached_property
    def by_name(self) -> dict[str, Unit]:
        return {unit.name: unit for unit in self.units}

    def all(self, kind: type[Kind]) -> list[Kind]:
        if kind not in self._by_kind:  # pydantic makes `isinstance` slow
            self._by_kind[kind] = [unit for unit in self.units if isinstance(unit, kind)]
        return list(self._by_kind[kind])

    @cached_property
    def _by_kind(self) -> dict[type, list[Any]]:
        return {}

    @property
    def grid(self) -> Grid | None:
        return next(iter(self.all(Grid)), None)

    @property
    def nodes(self) -> tuple[str, ...]:
        """The places with a balance of their own."""
        return self.microgrids if self.separate_balances else (SHARED_NODE,)

    def node_of(self, microgrid: str) -> str:
        return microgrid if self.separate_balances else SHARED_NODE

    def first_redispatched(self, scenario: Scenario) -> int:
        """Index of the first step in which a response may leave the plan."""
        return 0 if self.outages.foresight else scenario.first_out

    def whole_series(self, unit: str, key: str, steps: int) -> Floats:
        """So many of its values, with those past the horizon. If they run out, the last one stays."""
        values = np.append(getattr(self.by_name[unit], key), self.later.get((unit, key), []))
        return values.take(np.arange(steps), mode="clip")

    def with_series(self, series: Mapping[tuple[str, str], Floats]) -> "Case":
        """With these, by unit and key, in place of its own. They may run on past the horizon."""
        units, later = dict(self.by_name), dict(self.later)
        for (name, key), values in series.items():
            units[name] = resized(units[name].model_copy(update={key: frozen(values)}), self.steps, later)
        return replace(self, units=tuple(units.values()), later=later)

    def extended(self, steps: int) -> "Case":
        """The case as a response of that many steps sees it: horizon and series are that long."""
        if steps == self.steps:
            return self
        if not self.plan_steps <= steps <= self.data_steps:
            raise ValueError(f"a response has {self.plan_steps} to {self.data_steps:g} steps here, not {steps}")
        if steps not in self._extended:
            period = self.plan_steps if self.outages.repeat_series else None
            later: dict[Place, Floats] = {}
            self._extended[steps] = replace(
                self,
                horizon=replace(self.horizon, steps=steps),
                units=tuple(resized(with_later(unit, self.later), steps, later, period) for unit in self.units),
                outages=resized(with_later(self.outages, self.later), steps, later, period),
                later=later,
                steps_past_plan=steps - self.plan_steps,
            )
        return self._extended[steps]

    def with_units(self, changes: Mapping[str, Mapping[str, Any]]) -> "Case":
        """With these keys changed, by unit. They are not checked."""
        units = (unit.model_copy(update=changes[unit.name]) if unit.name in changes else unit for unit in self.units)
        return replace(self, units=tuple(units))

    def with_outages(self, **keys: Any) -> "Case":
        """With these keys of `outages` changed. The scenarios stay as they are."""
        return replace(self, outages=self.outages.model_copy(update=keys))

    def planned_steps(self, steps: int) -> Ints:
        """For each step of a response, the plan's whose states hold. Past the horizon: the last, or the day again."""
        own = np.arange(steps)
        return own % self.plan_steps if self.outages.repeat_series else np.minimum(own, self.plan_steps - 1)

    @cached_property
    def _extended(self) -> dict[int, "Case"]:
        return {}

    def to_dict(self) -> dict[str, Any]:
        """The case as a case file's data, series written out. Edit it and pass it to `case_from_dict`."""
        if self.steps_past_plan:
            return self.extended(self.plan_steps).to_dict()
        data: dict[str, Any] = {"format": self.format, "steps": self.steps, "step_minutes": self.horizon.step_minutes}
        if self.currency:
            data["currency"] = self.currency
        if self.look_ahead_hours:
            data["look_ahead_hours"] = self.look_ahead_hours
        if self.horizon.start:
            data |= {"start": self.horizon.start.isoformat(), "timezone": self.horizon.timezone}
        if self.horizon.holidays:
            data["holidays"] = sorted(map(str, self.horizon.holidays))
        if self.grid:
            data["grid"] = self._keys(self.grid) | {"microgrid": self.grid.microgrid}
        data["microgrids"] = {name: {} for name in self.microgrids}
        for section, kind in SECTIONS.items():
            for unit in self.units:
                if isinstance(unit, kind):
                    data["microgrids"][unit.microgrid].setdefault(section, {})[unit.name] = self._keys(unit)
        if self.separate_balances:
            data["ties"] = {tie.name: self._keys(tie) for tie in self.all(Tie)}
        if self.tanks:
            data["tanks"] = {name: tank.model_dump(mode="json") for name, tank in self.tanks.items()}
        events = (*self.outages.events, *self.events_ahead)
        data["outages"] = with_later(self.outages, self.later).model_dump(mode="json", exclude={"events"}) | {
            "events": [event.model_dump(mode="json", exclude_defaults=True) for event in events]
        }
        if self.later:
            # With this key stated, lists may pass the horizon whatever becomes of the events.
            data["outages"]["repeat_series"] = self.outages.repeat_series
        if self.feeder:
            data["feeder"] = self.feeder.keys.model_dump(mode="json") | {"dss": str(self.feeder.master)}
            for microgrid, bus in self.feeder.root_buses.items():
                data["microgrids"][microgrid]["root_bus"] = bus
        return with_defaults(data, as_format_1=True)

    @cached_property
    def digest(self) -> str:
        """SHA-256 of what the case means, wherever its files lie and however they are saved."""
        data = self.to_dict()
        if self.feeder:
            data["feeder"]["dss"] = self.feeder.digest
        return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()

    def _keys(self, unit: Unit) -> dict[str, Any]:
        return with_later(unit, self.later).model_dump(mode="json", exclude={"name", "microgrid"}, exclude_none=True)
