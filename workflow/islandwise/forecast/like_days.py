"""A forecast from a series' own past: a blend of means over like days, corrected by how the last hours went."""

import numpy as np

from islandwise.case.arrays import Floats, Ints
from islandwise.forecast.hindcast import Calendar, Hindcast

_ANY_DAY, _WORK_OR_REST, _SAME_WEEKDAY = np.array([[0] * 7, [0] * 5 + [1] * 2, range(7)])
# Which weekdays count as alike, and the days in which a measurement loses half its weight.
_MEANS = ((_ANY_DAY, 2.0), (_ANY_DAY, 10.0), (_WORK_OR_REST, 2.0), (_WORK_OR_REST, 10.0), (_SAME_WEEKDAY, 18.0))
_UNLIKE_WEIGHT = 1e-4  # so that unlike days serve until there is a like one
_SKILL_HALF_LIFE_DAYS = 90.0
_SKILL_POWER = 4  # a mean with 20% more squared error gets half the weight
_RIDGE_DAYS = 10.0


def like_days(calendar: Calendar, measured: Floats) -> Hindcast:
    """`measured` has one value for each slot: NaN in gaps, and from the origin on."""
    age, per_day = calendar.age(measured), calendar.slots_per_day
    # The last day of measurements goes before the leads, to see how far it lay from its own like days.
    cuts = calendar.targets[:, :1] - age
    recent = np.maximum(cuts - np.arange(per_day, 0, -1), 0)
    slots = np.concatenate([recent, calendar.targets], axis=1)
    last_days = (np.minimum(cuts, slots) - 1 - slots % per_day) // per_day
    means = np.stack([_mean_of_like(calendar, measured, *each, slots, last_days) for each in _MEANS], axis=-1)
    outcome = measured[calendar.targets]
    blend = (means * _weights(calendar, means[:, per_day:] - outcome[..., None], age)[:, None]).sum(axis=-1)
    surprise = np.nan_to_num(measured[recent] - blend[:, :per_day])
    forecast = blend[:, per_day:] + _correction(calendar, surprise, outcome - blend[:, per_day:], age)
    # Where like days had nothing, as PV at night, a surprise means nothing.
    forecast = np.clip(forecast, 0, 2 * np.maximum(means[:, per_day:].max(axis=-1), 0))
    return Hindcast(calendar, forecast, outcome, age)


def _mean_of_like(
    calendar: Calendar, measured: Floats, kind_of: Ints, half_life_days: float, slots: Ints, last_days: Ints
) -> Floats:
    """For each slot, the fading mean at its time of day over like days up to its last day."""
    by_day = measured.reshape(-1, calendar.slots_per_day)
    kinds = kind_of[calendar.weekdays]
    likeness = np.where(kinds[:, None] == np.arange(kind_of.max() + 1), 1.0, _UNLIKE_WEIGHT)
    # Later days weigh more, which is the same as earlier ones fading.
    weights = (likeness * 2 ** (np.arange(len(kinds)) / half_life_days)[:, None])[..., None]
    sums, counts = (np.cumsum(weights * each[:, None], axis=0) for each in (np.nan_to_num(by_day), np.isfinite(by_day)))
    day, slot = np.divmod(slots, calendar.slots_per_day)
    at = np.maximum(last_days, 0), kinds[day], slot
    return np.asarray(sums[at] / np.where((counts[at] > 0) & (last_days >= 0), counts[at], np.nan))


def _weights(calendar: Calendar, errors: Floats, age: int) -> Floats:
    """Of each mean at each origin, by its record until then."""
    squares = calendar.known_sum(errors**2, age, _SKILL_HALF_LIFE_DAYS)[:, : calendar.slots_per_day].sum(axis=1) + 1e-12
    weights = (squares.min(axis=-1, keepdims=True) / squares) ** _SKILL_POWER
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


def _correction(calendar: Calendar, surprise: Floats, errors: Floats, age: int) -> Floats:
    """A ridge regression, lead by lead, of the blend's errors on the surprise of the last hour and of the last day."""
    hour, day = surprise[:, -max(1, calendar.slots_per_day // 24) :].mean(axis=1), surprise.mean(axis=1)
    hour, day, known = hour[:, None], day[:, None], np.isfinite(errors)
    squares = [hour * hour * known, hour * day * known, day * day * known]
    products = np.stack([*squares, hour * errors, day * errors, known], axis=-1)
    hh, hd, dd, he, de, count = np.moveaxis(calendar.known_sum(products, age, _SKILL_HALF_LIFE_DAYS), -1, 0)
    ridge = 1 + _RIDGE_DAYS / np.maximum(count, 1)
    # With today's surprise among the squares, one far beyond all earlier ones is not extrapolated.
    hh, dd = (hh + hour**2) * ridge + 1e-9, (dd + day**2) * ridge + 1e-9
    return np.asarray((hour * (dd * he - hd * de) + day * (hh * de - hd * he)) / (hh * dd - hd * hd))
