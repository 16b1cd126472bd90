"""Plans and responses: what every unit does in every step. And what a site carries into the next horizon."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from types import MappingProxyType

import numpy as np

from islandwise.case.arrays import Floats, frozen
from islandwise.case.outage import Scenario
from islandwise.case.tolerances import DECIMALS
from islandwise.case.units import Battery


@dataclass(frozen=True, eq=False)
class Plan:
    """What every unit does in every step: an array for each, by the unit's name.

    Attributes:
        kw: Power into the bus, for every unit but the loads.
        state: 1 for on and 0 for off. For a battery, 1 is discharging, -1 charging and 0 idle. In a response, a load
            with `shed_whole` may have a state too: 0 where it is shed.
    """

    kw: Mapping[str, Floats]
    state: Mapping[str, Floats]

    def __post_init__(self) -> None:
        for part in ("kw", "state"):
            arrays = {name: frozen(values) for name, values in getattr(self, part).items()}
            object.__setattr__(self, part, MappingProxyType(arrays))

    def __reduce__(self) -> tuple[type["Plan"], tuple[dict[str, Floats], dict[str, Floats]]]:
        return Plan, (dict(self.kw), dict(self.state))

    def as_written(self) -> "Plan":
        """Rounded as schedule.csv holds it, so that what is verified is what the user gets."""
        return Plan({name: np.round(kw, DECIMALS) + 0.0 for name, kw in self.kw.items()}, self.state)


@dataclass(frozen=True, eq=False)
class Response:
    """A re-dispatch over all of its scenario's steps, with the slack in each node's balance."""

    scenario: Scenario
    dispatch: Plan
    shortfall_kw: Mapping[str, Floats]
    surplus_kw: Mapping[str, Floats]
    optional_kw: Mapping[str, Floats] = field(default_factory=dict)  # load served above the critical share, by node

    def shortfall_kwh(self, step_hours: float) -> float:
        return float(sum(kw.sum() for kw in self.shortfall_kw.values())) * step_hours

    def surplus_kwh(self, step_hours: float) -> float:
        return float(sum(kw.sum() for kw in self.surplus_kw.values())) * step_hours

    def mismatch_kwh(self, step_hours: float) -> float:
        return self.shortfall_kwh(step_hours) + self.surplus_kwh(step_hours)


def stored_kwh(battery: Battery, kw: Floats, step_hours: float) -> Floats:
    """Energy at the end of each step."""
    gain_kw = np.where(kw < 0, -kw * battery.charge_efficiency, -kw / battery.discharge_efficiency)
    return battery.initial_kwh + np.cumsum(gain_kw) * step_hours


def held_kwh(battery: Battery, dispatch: Plan, step_hours: float) -> Floats:
    """Energy before each step, and after the last."""
    return np.append(battery.initial_kwh, stored_kwh(battery, dispatch.kw[battery.name], step_hours))


@dataclass(frozen=True)
class GeneratorState:
    on: bool
    kw: float
    hours: float | None = None  # spent on, or off; None for longer than any minimum time


@dataclass(frozen=True)
class TariffState:
    """What a tariff's tiers and ratchet depend on."""

    energy_so_far_kwh: float = 0.0  # bought since the billing period began
    past_peaks_kw: Mapping[str, float] = field(default_factory=dict)  # by the name of the billing period


@dataclass(frozen=True)
class State:
    """Each map is by name. `time` is None for a case with no clock."""

    time: datetime | None
    stored_kwh: Mapping[str, float] = field(default_factory=dict)
    generators: Mapping[str, GeneratorState] = field(default_factory=dict)
    served_kwh: Mapping[str, float] = field(default_factory=dict)  # to each flexible load, in its day or window
    litres: Mapping[str, float] = field(default_factory=dict)
    peak_kw: Mapping[str, float] = field(default_factory=dict)  # of each demand charge, since the billing period began
    tariff: TariffState | None = None
