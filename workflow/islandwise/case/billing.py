"""Billing periods, and a grid's demand charges in one form, whether they are typed into the case or a tariff's."""

from calendar import monthrange
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from itertools import groupby

import numpy as np

from islandwise.case.arrays import Flags, Floats
from islandwise.case.case import Case
from islandwise.case.tariff import FLAT, Ratchet, Tier, Tiers
from islandwise.case.units import Load, Renewable


@dataclass(frozen=True, order=True)
class BillingPeriod:
    """From midnight to midnight. It is named after the month in which it starts."""

    first: date
    end: date  # the first day of the next

    @property
    def name(self) -> str:
        return self.first.isoformat()[:7]

    @property
    def days(self) -> int:
        return (self.end - self.first).days


UNDATED = BillingPeriod(date.min, date.max)  # the one period of a case with no clock


@dataclass(frozen=True, eq=False)
class DemandRate:
    during: Flags
    by_month: tuple[Tiers, ...]
    window_minutes: float | None
    so_far_kw: float
    floor_kw: float = 0.0
    ratchet: Ratchet | None = None

    def tiers(self, period: BillingPeriod) -> Tiers:
        return self.by_month[period.first.month - 1]

    def least_kw(self, period: BillingPeriod, past_peaks_kw: Mapping[str, float]) -> float:
        """What is billed whatever the period's own peak."""
        if (ratchet := self.ratchet) is None:
            return self.floor_kw
        held = (ratchet.share * kw for name, kw in past_peaks_kw.items() if ratchet.looks_back(period.name, name))
        return max([self.floor_kw, *held])


def billing_period(day: date, billing_day: int) -> BillingPeriod:
    """The one that holds the day. In a month too short for `billing_day`, a period starts on its last day."""

    def start(months: int) -> date:
        year, month = divmod(12 * day.year + day.month - 1 + months, 12)
        return date(year, month + 1, min(billing_day, monthrange(year, month + 1)[1]))

    return BillingPeriod(start(0), start(1)) if start(0) <= day else BillingPeriod(start(-1), start(0))


def period_on(case: Case, day: date) -> BillingPeriod:
    """With no grid, the month."""
    return billing_period(day, case.grid.billing_day if case.grid else 1)


def period_steps(case: Case) -> dict[BillingPeriod, range]:
    """The steps that start in each billing period, in order."""
    if case.grid is None or case.horizon.start is None:
        return {UNDATED: range(case.steps)}
    days = [edge.date() for edge in case.horizon.edges()[:-1]]
    periods = {day: billing_period(day, case.grid.billing_day) for day in set(days)}
    runs = {period: list(steps) for period, steps in groupby(range(case.steps), lambda step: periods[days[step]])}
    return {period: range(steps[0], steps[-1] + 1) for period, steps in runs.items()}


def demand_rates(case: Case) -> dict[str, DemandRate]:
    """By the name that states know them by."""
    if (grid := case.grid) is None:
        return {}
    if (tariff := grid.tariff) is None:
        return {
            name: DemandRate(
                each.during > 0,
                ((Tier(each.price_per_kw),),) * 12,
                each.window_minutes,
                each.peak_so_far_kw,
                each.floor_kw,
            )
            for name, each in grid.demand_charges.items()
        }
    so_far_kw, window, always = grid.peaks_so_far_kw, tariff.window_minutes, np.ones(case.steps, dtype=bool)
    periods = tariff.demand.periods(case.horizon)
    flat = DemandRate(always, tariff.flat_demand, window, so_far_kw.get(FLAT, 0.0), ratchet=tariff.ratchet)
    return {FLAT: flat} | {
        name: DemandRate(periods == period, (tariff.demand.rates[period],) * 12, window, so_far_kw.get(name, 0.0))
        for name, period in tariff.timed_charges.items()
    }


def idle_kw(case: Case, *, spilling: bool = True) -> Floats:
    """The grid's power with every unit idle: load less PV and wind. With `spilling`, within the export limit."""
    net_kw = sum((unit.demand_kw for unit in case.all(Load)), np.zeros(case.steps))
    net_kw = net_kw - sum(unit.available_kw for unit in case.all(Renewable))
    return np.maximum(net_kw, -case.grid.export_kw) if case.grid and spilling else net_kw
