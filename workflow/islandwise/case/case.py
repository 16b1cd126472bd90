"""A case, read and checked."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from islandwise.case.clock import Horizon
from islandwise.case.events import Outages
from islandwise.case.feeder import Feeder, LinearLimit
from islandwise.case.scenarios import Scenario
from islandwise.case.units import SECTIONS, Grid, Tie, Unit

SHARED_NODE = ""
Kind = TypeVar("Kind")


@dataclass(frozen=True, eq=False)
class Case:
    """Series are arrays with one value per step. A node is a place with a balance of its own."""

    name: str
    horizon: Horizon
    microgrids: tuple[str, ...]
    units: tuple[Unit, ...]
    separate_balances: bool
    outages: Outages
    scenarios: tuple[Scenario, ...]
    feeder: Feeder | None = None
    limits: tuple[LinearLimit, ...] = ()
    notes: tuple[str, ...] = ()  # what was understood of each data file
    data_files: tuple[Path, ...] = ()

    def __repr__(self) -> str:
        return f"Case({self.name!r}: {self.steps} steps, {len(self.units)} units, {len(self.scenarios)} scenarios)"

    @property
    def steps(self) -> int:
        return self.horizon.steps

    @property
    def step_hours(self) -> float:
        return self.horizon.step_hours

    @cached_property
    def by_name(self) -> dict[str, Unit]:
        return {unit.name: unit for unit in self.units}

    def all(self, kind: type[Kind]) -> list[Kind]:
        return [unit for unit in self.units if isinstance(unit, kind)]

    @property
    def grid(self) -> Grid | None:
        return next(iter(self.all(Grid)), None)

    @property
    def nodes(self) -> tuple[str, ...]:
        return self.microgrids if self.separate_balances else (SHARED_NODE,)

    def node_of(self, microgrid: str) -> str:
        return microgrid if self.separate_balances else SHARED_NODE

    def first_redispatched(self, scenario: Scenario) -> int:
        """Index of the first step in which a response may leave the plan."""
        return 0 if self.outages.foresight else scenario.first_out

    def to_dict(self) -> dict[str, Any]:
        """The case as a case file's data, series written out. Edit it and pass it to `case_from_dict`."""
        data: dict[str, Any] = {"format": 1, "steps": self.steps, "step_minutes": self.horizon.step_minutes}
        if self.horizon.start:
            data |= {"start": self.horizon.start.isoformat(), "timezone": self.horizon.timezone}
        if self.grid:
            data["grid"] = _keys(self.grid) | {"microgrid": self.grid.microgrid}
        data["microgrids"] = {name: {} for name in self.microgrids}
        for section, kind in SECTIONS.items():
            for unit in self.units:
                if isinstance(unit, kind):
                    data["microgrids"][unit.microgrid].setdefault(section, {})[unit.name] = _keys(unit)
        if self.separate_balances:
            data["ties"] = {tie.name: _keys(tie) for tie in self.all(Tie)}
        data["outages"] = self.outages.model_dump(mode="json", exclude={"events"}) | {
            "events": [event.model_dump(mode="json", exclude_defaults=True) for event in self.outages.events]
        }
        if self.feeder:
            data["feeder"] = self.feeder.keys.model_dump(mode="json") | {"dss": str(self.feeder.master)}
            for microgrid, bus in self.feeder.root_buses.items():
                data["microgrids"][microgrid]["root_bus"] = bus
        return data

    @cached_property
    def digest(self) -> str:
        """SHA-256 of what the case means, wherever its files lie and however they are saved."""
        data = self.to_dict()
        if self.feeder:
            data["feeder"]["dss"] = self.feeder.digest
        return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def _keys(unit: Unit) -> dict[str, Any]:
    return unit.model_dump(mode="json", exclude={"name", "microgrid"}, exclude_none=True)
