"""The peak that a billing period will probably reach, which is the one that a plan should defend.

Seen alone, the first of the month is worth flattening at any cost in energy, though a later day sets a higher peak.
"""

from dataclasses import dataclass, replace
from datetime import datetime, time

import numpy as np

from islandwise.analysis.reserve import floor_kwh
from islandwise.case.arrays import Flags, Floats
from islandwise.case.billing import demand_rates, period_steps
from islandwise.case.case import Case
from islandwise.case.look_ahead import longer
from islandwise.case.units import Battery, Generator
from islandwise.case.units.grid import ExpectedPeak
from islandwise.costs.charges import expecting
from islandwise.results.forecasts import ExpectedPeaks
from islandwise.results.outcome import Outcome

_HALVINGS = 14
_LEAST_DAYS = 5


@dataclass(frozen=True)
class Store:
    """A site's batteries as one. Arrays have steps as their last axis, and a reserve holds at its step's end."""

    power_kw: float
    energy_kwh: float
    charge_efficiency: float
    discharge_efficiency: float
    step_hours: float

    def needed_kwh(self, room_kw: Floats, reserve_kwh: Floats) -> Floats:
        """At each edge, the least from which all later reserves are kept. `room_kw` is the limit less the net load."""
        kw = np.minimum(room_kw, self.power_kw)
        gain_kwh = self.step_hours * np.where(kw > 0, kw * self.charge_efficiency, kw / self.discharge_efficiency)
        before = [(0, 0)] * (kw.ndim - 1) + [(1, 0)]
        gained_kwh = np.pad(np.cumsum(gain_kwh, axis=-1), before)
        lacking_kwh = np.pad(reserve_kwh, before) - gained_kwh
        return np.asarray(gained_kwh + np.maximum.accumulate(lacking_kwh[..., ::-1], axis=-1)[..., ::-1])

    def least_limit_kw(self, net_kw: Floats, reserve_kwh: Floats, counted: Flags, start_kwh: float) -> Floats:
        """For each row, the lowest limit on import in the counted steps under which the reserves can be kept."""
        highest_kw = net_kw[:, counted].max(axis=1)
        low, high = np.maximum(highest_kw - self.power_kw, 0), np.maximum(highest_kw + self.power_kw, 0)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            room_kw = np.where(counted, middle[:, None] - net_kw, self.power_kw)
            needed_kwh = self.needed_kwh(room_kw, np.minimum(reserve_kwh, self.energy_kwh)) - 1e-6
            holds = (needed_kwh[:, 0] <= start_kwh) & (needed_kwh.max(axis=1) <= self.energy_kwh)
            low, high = np.where(holds, low, middle), np.where(holds, middle, high)
        return np.asarray(high)


def probable_highest(samples: Floats, draws: float) -> float:
    """The median of the highest of so many draws."""
    return float(np.quantile(samples, 0.5 ** (1 / draws)))


def one_store(case: Case) -> Store:
    batteries = case.all(Battery)
    return Store(
        sum(unit.power_kw for unit in batteries),
        sum(unit.energy_kwh for unit in batteries),
        min((unit.charge_efficiency for unit in batteries), default=1.0),
        min((unit.discharge_efficiency for unit in batteries), default=1.0),
        case.step_hours,
    )


def with_expected_peaks(case: Case) -> Case:
    """From the lowest peaks that the site could have held on recent days. Unchanged without forecasts."""
    outlook, start = case.outlook, case.horizon.start
    if not (outlook and start and case.grid and case.grid.charge_names) or len(outlook.past_net_kw) < _LEAST_DAYS:
        return case
    whole, store = longer(case) if case.look_ahead_steps else case, one_store(case)
    net_kw = outlook.past_net_kw[:, : whole.steps]
    running_kw = sum(unit.max_kw * unit.available for unit in whole.all(Generator) if not unit.outage_only)
    reserve_kwh = outlook.past_reserve_kwh[:, : whole.steps] * bool(case.scenarios)
    reserve_kwh = reserve_kwh + sum(unit.outage_floor_kwh() for unit in whole.all(Battery))
    reserve_kwh = np.maximum(reserve_kwh, sum(floor_kwh(unit) for unit in whole.all(Battery)))
    expected = {}
    for name, rate in demand_rates(whole).items():
        if not rate.during.any():
            continue
        limits_kw = store.least_limit_kw(net_kw - running_kw, reserve_kwh, rate.during, store.energy_kwh)
        usual_kw = float(np.median(net_kw[:, rate.during].max(axis=1)))
        for period in period_steps(whole):
            left = datetime.combine(period.end, time()) - start.replace(tzinfo=None)
            days = min(left.total_seconds() / 86_400, period.days)
            kw = probable_highest(limits_kw, 24 * days / (whole.steps * whole.step_hours))
            expected[name, period.name] = ExpectedPeak(round(kw, 3), round(usual_kw, 3), min(1, 1 / days))
    return expecting(case, expected)


def at_true_prices(result: Outcome) -> Outcome:
    """Its cost is then what the plan adds to the bill. Objective and bound stay those of the search."""
    if not (result.case.grid and result.case.grid.expected_peaks):
        return result
    priced = replace(result, case=expecting(result.case, {}), longer_objective=result.objective)
    return priced.adding(ExpectedPeaks(result.case.grid.expected_peaks))
