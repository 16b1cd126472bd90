"""The utility's bill for what a meter saw, by plain arithmetic. It shares no code with the model or the accounts."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.billing import BillingPeriod, DemandRate, demand_rates, period_steps
from islandwise.case.case import Case
from islandwise.case.tariff import FLAT, PeriodicCharge, Tiers
from islandwise.case.units import Grid

ENERGY, DEMAND, FIXED = PARTS = ("energy", "demand", "fixed")


@dataclass(frozen=True)
class Line:
    month: str  # the name of the billing period
    part: str  # one of PARTS
    item: str
    quantity: float
    unit: str
    amount: float


@dataclass(frozen=True)
class Invoice:
    period: BillingPeriod
    days: float  # that were metered
    lines: tuple[Line, ...]

    @property
    def is_whole(self) -> bool:
        return self.days >= self.period.days

    def amount(self, part: str | None = None) -> float:
        """Of one part, or of all."""
        return sum((line.amount for line in self.lines if part in (None, line.part)), 0.0)


@dataclass
class _Window:
    summed_kw: float = 0.0
    steps: int = 0
    counts: bool = False


@dataclass
class _Usage:
    """Of one billing period."""

    days: float = 0.0
    bought_kwh: dict[int, float] = field(default_factory=lambda: defaultdict(float))  # by time-of-use period
    priced: float = 0.0  # what is paid by the step: the case's own prices, or a tariff's fuel adjustment
    sold_kwh: float = 0.0
    credit: float = 0.0
    windows: dict[str, dict[float, _Window]] = field(default_factory=lambda: defaultdict(lambda: defaultdict(_Window)))

    def peak_kw(self, charge: str) -> float:
        return max([0.0, *(each.summed_kw / each.steps for each in self.windows[charge].values() if each.counts)])

    def is_in_season(self, charge: str) -> bool:
        return any(each.counts for each in self.windows[charge].values())


class Meter:
    """Takes the grid's power horizon by horizon, in order of time, and bills it.

    With `continues`, the first billing period began with the first case's peaks and energy so far, and is billed for
    what is added to them.
    """

    def __init__(self, *, continues: bool) -> None:
        self._continues = continues
        self._first: Case | None = None
        self._usage: dict[BillingPeriod, _Usage] = defaultdict(_Usage)

    def add(self, case: Case, grid_kw: Floats) -> None:
        """The case must have a clock and a grid."""
        assert case.grid and case.horizon.start
        self._first = self._first or case
        grid, starts, rates = case.grid, case.horizon.edges()[:-1], demand_rates(case)
        bought_kwh, sold_kwh = np.maximum([grid_kw, -grid_kw], 0) * case.step_hours
        energy_periods, prices = np.zeros(case.steps, dtype=np.int64), grid.price
        if grid.tariff:
            energy_periods = grid.tariff.energy.periods(case.horizon)
            prices = grid.tariff.fuel_adjustments[[start.month - 1 for start in starts]]
        for period, steps in period_steps(case).items():
            usage = self._usage[period]
            usage.priced += float(bought_kwh[steps] @ prices[steps])
            usage.sold_kwh += float(sold_kwh[steps].sum())
            usage.credit += float(sold_kwh[steps] @ grid.export_price[steps])
            for step in steps:
                usage.bought_kwh[int(energy_periods[step])] += float(bought_kwh[step])
                midnight_s, next_midnight_s = _midnight_s(starts[step], 0), _midnight_s(starts[step], 1)
                usage.days += 3600 * case.step_hours / (next_midnight_s - midnight_s)
                for name, rate in rates.items():
                    begins_s = starts[step].timestamp()
                    if rate.window_minutes and rate.window_minutes > case.horizon.step_minutes:
                        begins_s -= (begins_s - midnight_s) % (60 * rate.window_minutes)
                    window = usage.windows[name][begins_s]
                    window.summed_kw += max(float(grid_kw[step]), 0.0)
                    window.steps += 1
                    window.counts |= bool(rate.during[step])

    def invoices(self) -> list[Invoice]:
        """One for each billing period that was metered at all."""
        if self._first is None or (grid := self._first.grid) is None:
            return []
        rates, past_peaks_kw = demand_rates(self._first), dict(grid.past_peaks_kw)
        invoices: list[Invoice] = []
        for period, usage in self._usage.items():
            days, continued = round(usage.days, 6), self._continues and not invoices
            before_kw = {name: rate.so_far_kw if continued else 0.0 for name, rate in rates.items()}
            peaks_kw = {name: max(usage.peak_kw(name), before_kw[name]) for name in rates}
            in_season = {name: rate for name, rate in rates.items() if usage.is_in_season(name)}
            lines = [
                *_energy_lines(grid, period, usage, grid.energy_so_far_kwh * continued, peaks_kw.get(FLAT, 0.0)),
                *_demand_lines(in_season, period, peaks_kw, before_kw, past_peaks_kw),
            ]
            lines += _fixed_lines(grid, period, days, sum(line.amount for line in lines))
            invoices.append(Invoice(period, days, tuple(lines)))
            stated_kw = 0.0 if invoices[-1].is_whole else past_peaks_kw.get(period.name, 0.0)
            past_peaks_kw[period.name] = max(peaks_kw.get(FLAT, 0.0), stated_kw)
        return invoices


def _midnight_s(moment: datetime, days_later: int) -> float:
    return datetime.combine(moment.date() + timedelta(days=days_later), time(), moment.tzinfo).timestamp()


def _tiered(amount: float, tiers: Tiers, peak_kw: float = 0.0, days: int = 0) -> float:
    cost = billed = 0.0
    for tier in tiers[:-1]:
        limit = tier.limit * (peak_kw if tier.per_kw else 1) * (days if tier.per_day else 1)
        reached = max(billed, min(amount, limit))
        cost, billed = cost + tier.rate * (reached - billed), reached
    return cost + tiers[-1].rate * (amount - billed)


def _energy_lines(
    grid: Grid, period: BillingPeriod, usage: _Usage, before_kwh: float, peak_kw: float
) -> Iterator[Line]:
    """Tiers fill on the period's total, and each time-of-use period has its share of every tier."""
    total_kwh = sum(usage.bought_kwh.values())
    if grid.tariff is None or not total_kwh:
        yield Line(period.name, ENERGY, "bought", total_kwh, "kWh", usage.priced)
    else:
        for index, kwh in sorted(usage.bought_kwh.items()):
            tiers = grid.tariff.energy.rates[index]
            before = _tiered(before_kwh, tiers, peak_kw, period.days)
            after = _tiered(before_kwh + total_kwh, tiers, peak_kw, period.days)
            yield Line(period.name, ENERGY, f"bought in period {index}", kwh, "kWh", (after - before) * kwh / total_kwh)
        if usage.priced:
            yield Line(period.name, ENERGY, "fuel adjustment", total_kwh, "kWh", usage.priced)
    if usage.sold_kwh:
        yield Line(period.name, ENERGY, "sold", usage.sold_kwh, "kWh", -usage.credit)


def _demand_lines(
    rates: Mapping[str, DemandRate],
    period: BillingPeriod,
    peaks_kw: Mapping[str, float],
    before_kw: Mapping[str, float],
    past_peaks_kw: Mapping[str, float],
) -> Iterator[Line]:
    for name, rate in rates.items():
        least_kw, tiers = rate.least_kw(period, past_peaks_kw), rate.tiers(period)
        billed_kw = max(peaks_kw[name], least_kw)
        item = f"{name}, at its {'ratchet' if rate.ratchet else 'floor'}" if least_kw > peaks_kw[name] else name
        paid_kw = max(before_kw[name], least_kw) if before_kw[name] else 0.0
        if paid_kw:
            item += f", above {paid_kw:g} kW billed before"
        if billed_kw:
            amount = _tiered(billed_kw, tiers) - _tiered(paid_kw, tiers)
            yield Line(period.name, DEMAND, item, billed_kw - paid_kw, "kW", amount)


def _fixed_lines(grid: Grid, period: BillingPeriod, days: float, other_charges: float) -> Iterator[Line]:
    def due(charge: PeriodicCharge) -> float:
        return (charge.per_day + charge.per_month / period.days) * days

    tariff = grid.tariff
    if fixed := due(tariff.fixed if tariff else PeriodicCharge(grid.fixed_per_month, grid.fixed_per_day)):
        yield Line(period.name, FIXED, "fixed charge", days, "days", fixed)
    if tariff and tariff.minimum and (short := due(tariff.minimum) - other_charges - fixed) > 0:
        yield Line(period.name, FIXED, "up to the minimum charge", days, "days", short)
