"""What a plan pays beyond the price of each step: for its peaks, and for the tiers that its energy reaches.

The model minimises these and the accounts add them up. The bill works them out again by itself.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time
from itertools import accumulate, groupby

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.billing import BillingPeriod, demand_rates, idle_kw, period_steps
from islandwise.case.case import Case
from islandwise.case.clock import Horizon
from islandwise.case.fields import GRID
from islandwise.case.tariff import FLAT, Tariff, Tiers
from islandwise.case.units.grid import ExpectedPeak


@dataclass(frozen=True)
class Blocks:
    """Prices for successive blocks of an amount. The last block has no end."""

    prices: tuple[float, ...]
    widths: tuple[float, ...]

    @classmethod
    def beyond(cls, start: float, prices: Sequence[float], limits: Sequence[float]) -> "Blocks":
        """What is left of tiers with these rising limits once `start` has been paid for."""
        ends = np.maximum(np.subtract(limits, start), 0)
        left = [(price, float(width)) for price, width in zip(prices, np.diff(ends, prepend=0), strict=True) if width]
        return cls(*zip(*left, strict=True))

    def cost(self, amount: float) -> float:
        starts = accumulate(self.widths, initial=0.0)
        blocks = zip(self.prices, self.widths, starts, strict=False)
        return sum(price * min(max(amount - start, 0.0), width) for price, width, start in blocks)


@dataclass(frozen=True)
class Peak:
    """One demand charge in one billing period."""

    charge: str
    period: BillingPeriod
    windows: tuple[range, ...]  # the steps of each of the meter's intervals that count
    so_far_kw: float
    free_kw: float  # billed anyway: the peak so far, a floor or a ratchet
    blocks: Blocks  # per kW above that
    ratchet_share: float = 0.0
    ratchet_windows: tuple[range, ...] = ()  # those of earlier periods in the horizon that the ratchet looks back on

    @property
    def shares(self) -> list[tuple[range, float]]:
        """The billed demand is at least this share of each window's mean."""
        return [*((each, 1.0) for each in self.windows), *((each, self.ratchet_share) for each in self.ratchet_windows)]

    def measured_kw(self, grid_kw: Floats) -> float:
        """The period's peak once these steps, which may be the horizon's first few, have passed."""
        return max([self.so_far_kw, *(_mean(grid_kw, window) for window in self.windows)])

    def cost(self, grid_kw: Floats) -> float:
        billed_kw = max((share * _mean(grid_kw, window) for window, share in self.shares), default=0.0)
        return self.blocks.cost(billed_kw - self.free_kw)


@dataclass(frozen=True)
class EnergyTiers:
    """What the energy bought in one billing period costs above the first tier's prices. It may be less."""

    steps: range
    blocks: Blocks
    is_exact: bool

    def cost(self, grid_kw: Floats, step_hours: float) -> float:
        return self.blocks.cost(float(np.maximum(grid_kw[self.steps.start : self.steps.stop], 0).sum()) * step_hours)


def peaks(case: Case) -> list[Peak]:
    """In order of charge, and then of time."""
    if not (rates := demand_rates(case)) or case.grid is None:
        return []
    periods = period_steps(case)
    first = next(iter(periods))
    found: list[Peak] = []
    for name, rate in rates.items():
        past_kw = dict(case.grid.past_peaks_kw) | {first.name: rate.so_far_kw}
        windows = [each for each in _windows(case.horizon, rate.window_minutes) if rate.during[each].any()]
        own = {period: tuple(each for each in windows if each.start in steps) for period, steps in periods.items()}
        for period in periods:
            so_far_kw = rate.so_far_kw if period == first else 0.0
            expected = case.grid.expected_peaks.get((name, period.name), ExpectedPeak())
            free_kw = max(so_far_kw, rate.least_kw(period, past_kw), expected.kw)
            tiers = rate.tiers(period)
            usual_kw = max(free_kw, expected.usual_kw)
            blocks = Blocks.beyond(usual_kw, [tier.rate for tier in tiers], [tier.limit for tier in tiers])
            if usual_kw > free_kw:
                blocks = Blocks(
                    (expected.share * blocks.prices[0], *blocks.prices), (usual_kw - free_kw, *blocks.widths)
                )
            peak = Peak(name, period, own[period], so_far_kw, free_kw, blocks)
            if ratchet := rate.ratchet:
                earlier = [own[other] for other in periods if ratchet.looks_back(period.name, other.name)]
                peak = replace(peak, ratchet_share=ratchet.share, ratchet_windows=sum(earlier, ()))
            found.append(peak)
    return found


def expecting(case: Case, expected: Mapping[tuple[str, str], ExpectedPeak]) -> Case:
    """The case as a search is to price it, with these peaks by the names of charge and billing period."""
    return case.with_units({GRID: {"expected_peaks": dict(expected)}})


def energy_tiers(case: Case) -> list[EnergyTiers]:
    if (grid := case.grid) is None or grid.tariff is None or not grid.tariff.has_energy_tiers:
        return []
    found = []
    so_far_kwh, so_far_kw = grid.energy_so_far_kwh, grid.peaks_so_far_kw.get(FLAT, 0.0)
    for period, steps in period_steps(case).items():
        peak_kw = max(so_far_kw, float(idle_kw(case)[steps].max()))
        shares = _shares_of_hours(grid.tariff, period, case.horizon)
        ladders = [_ladder(tiers, peak_kw, period.days) for tiers in shares]
        limits = np.unique(np.concatenate([ends for ends, _ in ladders]))
        surcharges = np.array([extra[np.searchsorted(ends, limits)] for ends, extra in ladders])
        blocks = Blocks.beyond(so_far_kwh, np.dot(list(shares.values()), surcharges).tolist(), limits.tolist())
        goes_by_peak = any(tier.per_kw for tiers in shares for tier in tiers[:-1])
        found.append(EnergyTiers(steps, blocks, not goes_by_peak and bool(np.allclose(surcharges, surcharges[0]))))
        so_far_kwh = so_far_kw = 0.0
    return found


def _ladder(tiers: Tiers, peak_kw: float, days: int) -> tuple[Floats, Floats]:
    """The kWh at which each tier ends, and how much dearer it is than the first."""
    ends = [tier.limit * (peak_kw if tier.per_kw else 1) * (days if tier.per_day else 1) for tier in tiers[:-1]]
    return np.maximum.accumulate([*ends, math.inf]), np.array([tier.rate - tiers[0].rate for tier in tiers])


def _shares_of_hours(tariff: Tariff, period: BillingPeriod, horizon: Horizon) -> dict[Tiers, float]:
    """How much of the billing period each set of energy rates is in force for."""
    hours = Horizon(24 * period.days, 60, datetime.combine(period.first, time(), UTC), horizon.holidays)
    shares: dict[Tiers, float] = {}
    for each, count in zip(*np.unique(tariff.energy.periods(hours), return_counts=True), strict=True):
        tiers = tariff.energy.rates[each]
        shares[tiers] = shares.get(tiers, 0.0) + count / hours.steps
    return shares


def _windows(horizon: Horizon, minutes: float | None) -> Iterator[range]:
    """Counted from each midnight, or from step 1 without a clock. The horizon's ends may cut one short."""
    if minutes is None or minutes <= horizon.step_minutes:
        yield from (range(step, step + 1) for step in range(horizon.steps))
        return
    places = [(0.0, step * horizon.step_minutes) for step in range(horizon.steps)]
    if starts := horizon.edges()[:-1]:
        midnights = [datetime.combine(start.date(), time(), start.tzinfo).timestamp() for start in starts]
        places = [(at, (start.timestamp() - at) / 60) for start, at in zip(starts, midnights, strict=True)]
    for _, run in groupby(range(horizon.steps), lambda step: (places[step][0], (places[step][1] + 1e-6) // minutes)):
        steps = list(run)
        yield range(steps[0], steps[-1] + 1)


def _mean(grid_kw: Floats, window: range) -> float:
    return float(np.maximum(grid_kw[window.start : window.stop], 0).sum()) / len(window)
