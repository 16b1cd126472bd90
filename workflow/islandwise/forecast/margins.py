"""Margins that keep a confidence, by split conformal prediction with a whole day as the one event.

Each series' margin is a multiple, its reach, of its usual error in that step. An earlier day's score is the least reach
with which that day's own margins would have covered all its outages, in energy and in power. Today's reach is the
quantile of those scores. So errors that last for hours, or that strike load and PV together, need no model.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add

import numpy as np

from islandwise.case.arrays import Flags, Floats
from islandwise.forecast.hindcast import OF_LOAD, OF_WEATHER, Hindcast

_MOST_REACH, _UNPROVED_REACH = 16.0, 3.0
_HALVINGS = 10
_FIRST_DAYS = 7  # their forecasts had too little to go on to say how today's will do
_MOST_GAPS = 0.25  # of a day's steps
_SLACK_KW = 1e-6


@dataclass(frozen=True, eq=False)
class Series:
    hindcast: Hindcast  # in kW
    node: str
    critical_fraction: Floats | None  # by lead. None for PV and wind

    @cached_property
    def spread(self) -> Floats:
        return _spread(self.hindcast, is_load=self.critical_fraction is not None)


@dataclass(frozen=True, eq=False)
class Exposure:
    """Outages in which the same series count alike at one balance. Arrays go by lead."""

    factors: Sequence[Floats]  # of each series in what must be supplied: negative for PV and wind
    exact_kw: Floats  # the same of the series that have no forecast
    firm_kw: Floats  # what is supplied whatever the plan, so that a margin in power matters only above it
    round_trip: float  # the share of a surplus that storage gives back
    outages: Sequence[range]

    def net_kw(self, series_kw: Sequence[Floats]) -> Floats:
        return np.asarray(self.exact_kw + sum(factor * kw for factor, kw in zip(self.factors, series_kw, strict=True)))

    def needs(self, net_kw: Floats) -> Floats:
        """For each day and outage, the deepest that stores are drawn, in kW times steps."""
        drawn = np.cumsum(np.where(net_kw > 0, net_kw, net_kw * self.round_trip), axis=1)
        drawn = np.pad(drawn, ((0, 0), (1, 0)))
        return np.stack(
            [drawn[:, out.start : out.stop + 1].max(axis=1) - drawn[:, out.start] for out in self.outages], 1
        )

    @cached_property
    def out(self) -> Flags:
        out = np.zeros(len(self.exact_kw), dtype=bool)
        for each in self.outages:
            out[each.start : each.stop] = True
        return out


@dataclass(frozen=True, eq=False)
class Calibration:
    margins_kw: list[Floats]  # of each series, for each origin and lead
    days: int
    is_supported: bool


def days_needed(confidence: float) -> int:
    """Of past errors, so that even the worst of them supports the confidence."""
    return math.ceil(confidence / (1 - confidence) - 1e-9)


def calibrate(
    series: Sequence[Series], exposures: Sequence[Exposure], confidence: float, cushion: Floats
) -> Calibration:
    """`cushion` is added to the reach at each lead."""
    margins = _Margins(series, cushion)
    scores = np.sort(_scores(series, exposures, margins))
    if len(scores) >= days_needed(confidence):
        reach = float(scores[math.ceil((len(scores) + 1) * confidence - 1e-9) - 1])
    else:
        reach = float(scores.max(initial=_UNPROVED_REACH))
    return Calibration(margins.kw(reach), len(scores), len(scores) >= days_needed(confidence) and reach < _MOST_REACH)


def feared_kw(series: Sequence[Series], margins_kw: Sequence[Floats]) -> list[Floats]:
    signs = (-1 if each.critical_fraction is None else 1 for each in series)
    return [each.hindcast.forecast + sign * kw for each, sign, kw in zip(series, signs, margins_kw, strict=True)]


def _spread(hindcast: Hindcast, *, is_load: bool) -> Floats:
    return hindcast.spread(OF_LOAD, 1) if is_load else hindcast.spread(OF_WEATHER, -1)


class _Margins:
    """At one balance, loads' errors offset each other as far as they have in the past, and so do plants'."""

    def __init__(self, series: Sequence[Series], cushion: Floats) -> None:
        self._series, self._cushion = series, cushion
        self._spreads: dict[Series, Floats] = {}
        for node, is_load in {(each.node, each.critical_fraction is not None) for each in series}:
            group = [each for each in series if (each.node, each.critical_fraction is not None) == (node, is_load)]
            diversity: Floats | float = 1.0
            if len(group) > 1:
                together = _spread(reduce(add, (each.hindcast.times(_share(each)) for each in group)), is_load=is_load)
                diversity = _ratio(together, sum(each.spread * _share(each) for each in group))
            self._spreads |= {each: each.spread * diversity for each in group}

    def kw(self, reach: Floats | float) -> list[Floats]:
        reach = reach + self._cushion
        margins = {each: reach * self._spreads[each] for each in self._series}
        for node in {each.node for each in self._series}:
            plants = [each for each in self._series if each.node == node and each.critical_fraction is None]
            loads = [each for each in self._series if each.node == node and each not in plants]
            for plant in plants:  # even the darkest day has some light
                margins[plant] = np.minimum(margins[plant], -np.expm1(-reach) * plant.hindcast.forecast)
            # The worst load and the worst weather seldom meet. Loads keep their whole margin, as a plant may be lost.
            load_kw, plant_kw = (sum(margins[each] * _share(each) for each in group) for group in (loads, plants))
            share = _ratio(np.hypot(load_kw, plant_kw) - load_kw, plant_kw)
            margins |= {plant: margins[plant] * share for plant in plants}
        return [margins[each] for each in self._series]


def _share(series: Series) -> Floats:
    return np.ones(1) if series.critical_fraction is None else series.critical_fraction


def _ratio(part: Floats, whole: Floats | float) -> Floats:
    return np.asarray(part / np.maximum(whole, 1e-12))


def _scores(series: Sequence[Series], exposures: Sequence[Exposure], margins: _Margins) -> Floats:
    """Of the earlier days that were measured well enough. A short gap counts as having gone as forecast."""
    out = np.any([each.out for each in exposures], axis=0)
    gaps = np.any([np.isnan(each.hindcast.errors[:, out]) for each in series], axis=0)
    days = np.flatnonzero(gaps.mean(axis=1) <= _MOST_GAPS)
    true_kw = [np.nan_to_num(each.hindcast.filled) for each in series]
    true_net_kw = [each.net_kw(true_kw) for each in exposures]
    true_needs = [each.needs(kw) for each, kw in zip(exposures, true_net_kw, strict=True)]

    def is_covered(reach: Floats) -> Flags:
        series_kw = [np.nan_to_num(kw) for kw in feared_kw(series, margins.kw(reach[:, None]))]
        covered = np.ones(len(reach), dtype=bool)
        for exposure, real_kw, needs in zip(exposures, true_net_kw, true_needs, strict=True):
            net_kw = exposure.net_kw(series_kw) + _SLACK_KW
            covered &= (needs <= exposure.needs(net_kw)).all(axis=1)
            covered &= (real_kw <= np.maximum(net_kw, exposure.firm_kw))[:, exposure.out].all(axis=1)
        return covered

    low = np.zeros(len(gaps))
    high = np.where(is_covered(low), 0, _MOST_REACH)
    for _ in range(_HALVINGS):
        covered = is_covered(middle := (low + high) / 2)
        low, high = np.where(covered, low, middle), np.where(covered, middle, high)
    return np.asarray(high[days[min(_FIRST_DAYS, len(days) // 4) :]])
