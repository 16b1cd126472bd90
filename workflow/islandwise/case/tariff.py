"""A utility's tariff, with what a record of OpenEI's Utility Rate Database (URDB) can say."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from islandwise.case.arrays import Floats, Ints
from islandwise.case.clock import SATURDAY, Horizon

FLAT = "flat"  # the name of the demand charge that counts every hour


@dataclass(frozen=True)
class Tier:
    """A rate that holds from the limit of the tier before to its own, in kWh or kW."""

    rate: float
    limit: float = math.inf
    per_kw: bool = False  # the limit is for each kW of the billing period's peak
    per_day: bool = False  # the limit is for each day of the billing period


Tiers = tuple[Tier, ...]  # the last has no limit
FREE: Tiers = (Tier(0.0),)


@dataclass(frozen=True, eq=False)
class TimeOfUse:
    """Rates by period, and the period of each hour."""

    rates: tuple[Tiers, ...]
    schedule: Ints  # by weekday or weekend, month and hour

    def periods(self, horizon: Horizon) -> Ints:
        """Of each step."""
        places = [(int(horizon.weekday(t.date()) >= SATURDAY), t.month - 1, t.hour) for t in horizon.edges()[:-1]]
        return np.asarray(self.schedule[tuple(np.transpose(places))])


@dataclass(frozen=True)
class Ratchet:
    """Flat demand is billed on at least this share of the highest peak in some earlier billing periods."""

    share: float
    months_back: int
    calendar_months: frozenset[int]  # from 1

    def looks_back(self, now: str, earlier: str) -> bool:
        """Both are names of billing periods, such as 2018-01."""
        year, month = map(int, earlier.split("-"))
        passed = 12 * (int(now[:4]) - year) + int(now[5:]) - month
        return 0 < passed <= self.months_back and month in self.calendar_months


@dataclass(frozen=True)
class PeriodicCharge:
    per_month: float = 0.0
    per_day: float = 0.0


@dataclass(frozen=True, eq=False)
class Tariff:
    name: str
    path: Path | None  # None if the case holds the record itself
    record: Mapping[str, Any]  # in URDB's own keys, from which it can be read again
    energy: TimeOfUse
    fuel_adjustments: Floats  # per kWh bought, by calendar month
    sell_rates: Floats | None  # by energy period
    net_metering: bool
    demand: TimeOfUse
    flat_demand: tuple[Tiers, ...]  # by calendar month
    window_minutes: float | None
    ratchet: Ratchet | None
    fixed: PeriodicCharge
    minimum: PeriodicCharge | None
    first_day: date | None
    last_day: date | None
    caveats: tuple[str, ...]  # what the record has and a bill leaves out or takes otherwise

    @property
    def timed_charges(self) -> dict[str, int]:
        """The time-of-use periods that charge for demand, by the name of their charge."""
        periods = np.unique(self.demand.schedule).tolist()
        return {f"period_{each}": each for each in periods if any(tier.rate for tier in self.demand.rates[each])}

    @property
    def charge_names(self) -> list[str]:
        """The flat peak is always kept, as tiers and ratchets may depend on it."""
        return [FLAT, *self.timed_charges]

    @property
    def has_energy_tiers(self) -> bool:
        return any(len(tiers) > 1 for tiers in self.energy.rates)

    def prices(self, horizon: Horizon) -> Floats:
        """Per kWh bought in each step, in the first tier."""
        first_rates = np.array([tiers[0].rate for tiers in self.energy.rates])
        months = [edge.month - 1 for edge in horizon.edges()[:-1]]
        return np.asarray(first_rates[self.energy.periods(horizon)] + self.fuel_adjustments[months])

    def export_prices(self, horizon: Horizon) -> Floats:
        if self.sell_rates is not None:
            return self.sell_rates[self.energy.periods(horizon)]
        return self.prices(horizon) if self.net_metering else np.zeros(horizon.steps)
