"""What a site carries from one horizon into the next."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime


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
