"""Today's forecast, beside the forecasts that the same method gave at the same hour on each earlier day."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from islandwise.case.arrays import Floats, Ints

_PRIOR_SPREAD = 0.25  # of the forecast, until there are errors to learn from
_LEAST_SPREAD = 0.2  # of the mean spread, so that one odd night does not set the margins of all hours


@dataclass(frozen=True, eq=False)
class Calendar:
    """Slots count wall-clock steps from the first day's midnight, so every day has as many."""

    slots_per_day: int
    weekdays: Ints  # of each day, from Monday as 0. A holiday is a Sunday
    origin: int  # the slot that the horizon starts in
    leads: int  # how many slots are forecast

    @cached_property
    def targets(self) -> Ints:
        """The slots that are forecast: a row for each day's origin, with today's last."""
        origins = np.arange(self.origin % self.slots_per_day, self.origin + 1, self.slots_per_day)
        return origins[:, None] + np.arange(self.leads)

    def age(self, measured: Floats) -> int:
        """The slots from the last measurement to the origin."""
        return self.origin - 1 - int(np.flatnonzero(np.isfinite(measured)).max(initial=-1))

    def known_sum(self, amounts: Floats, age: int, half_life_days: float) -> Floats:
        """For each origin and lead, the fading sum over the earlier origins whose outcome was measured by then."""
        sums, fade = np.nan_to_num(amounts), 0.5 ** (1 / half_life_days)
        for row in range(1, len(sums)):
            sums[row] += fade * sums[row - 1]
        rows = np.arange(len(sums))[:, None] - 1 - (np.arange(self.leads) + age) // self.slots_per_day
        return np.concatenate([np.zeros_like(sums[:1]), sums])[np.maximum(rows + 1, 0), np.arange(self.leads)]


@dataclass(frozen=True, eq=False)
class Hindcast:
    """Each array has the shape of the calendar's `targets`, and is NaN where nothing is known."""

    calendar: Calendar
    forecast: Floats
    measured: Floats
    age: int

    @property
    def errors(self) -> Floats:
        return self.measured - self.forecast

    @property
    def filled(self) -> Floats:
        """The measurements, with the forecast in their gaps."""
        return np.where(np.isnan(self.measured), self.forecast, self.measured)

    def times(self, factor: Floats) -> "Hindcast":
        """With a factor for each lead."""
        return replace(self, forecast=self.forecast * factor, measured=self.measured * factor)

    def __add__(self, other: "Hindcast") -> "Hindcast":
        age = max(self.age, other.age)
        return Hindcast(self.calendar, self.forecast + other.forecast, self.measured + other.measured, age)

    def spread(self, drift: "Drift", side: int) -> Floats:
        """The usual size of an error above the forecast (1) or below it (-1), as it was known at each origin."""
        errors = side * self.errors
        squares = (1 - drift.one_sided) * errors**2 + drift.one_sided * 2 * np.maximum(errors, 0) ** 2
        known = np.stack([squares, np.isfinite(errors)], axis=-1)
        total, count = np.moveaxis(self.calendar.known_sum(known, self.age, drift.half_life_days), -1, 0)
        prior_days = 1 / (1 + count) ** 2
        variance = (total + prior_days * (_PRIOR_SPREAD * np.nan_to_num(self.forecast)) ** 2) / (count + prior_days)
        reach = max(1, round(drift.smoothing_h * self.calendar.slots_per_day / 24))
        spread = np.sqrt(_smoothed(variance, reach))
        day_mean = spread[:, : self.calendar.slots_per_day].mean(axis=1, keepdims=True)
        return np.asarray(np.maximum(spread, _LEAST_SPREAD * day_mean))

    def band(self, drift: "Drift", share: float) -> tuple[Floats, Floats]:
        """Around today's forecast, as wide as held that share of the past's values."""
        edges = []
        for side in (-1, 1):
            spread = self.spread(drift, side)
            with np.errstate(divide="ignore", invalid="ignore"):
                ratios = side * self.errors / spread
            ratios = ratios[np.isfinite(ratios) & (self.forecast > 0)]
            reach = max(0.0, float(np.quantile(ratios, (1 + share) / 2))) if ratios.size else 1.0
            edges.append(np.maximum(self.forecast[-1] + side * reach * spread[-1] * (self.forecast[-1] > 0), 0))
        return edges[0], edges[1]


class Drift(NamedTuple):
    """How the size of a series' errors changes, and so how it is estimated."""

    half_life_days: float
    smoothing_h: float
    one_sided: float  # the weight of the errors on the side asked about, against all errors


OF_LOAD = Drift(60.0, 2.0, 0.5)
OF_WEATHER = Drift(21.0, 1.0, 1.0)  # it follows the season, and a cloud takes more than a clear sky adds


def _smoothed(values: Floats, reach: int) -> Floats:
    """Over neighbouring leads, with triangular weights."""
    weights = reach + 1 - np.abs(np.arange(-reach, reach + 1))
    padded = np.pad(values, ((0, 0), (reach, reach)), mode="edge")
    windows = np.lib.stride_tricks.sliding_window_view(padded, len(weights), axis=1)
    return np.asarray(windows @ weights / weights.sum())


def given(calendar: Calendar, measured: Floats, forecasts: Floats) -> Hindcast:
    """Of someone else's forecasts. Both series have one value for each slot."""
    return Hindcast(calendar, forecasts[calendar.targets], measured[calendar.targets], calendar.age(measured))
