"""Battery wear by rainflow counting (3.24 to 3.26), and the piecewise-linear curve that a plan is charged by."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import rainflow

from islandwise.case.arrays import Floats
from islandwise.case.plan import stored_kwh
from islandwise.case.units import Battery, Wear

CURVE_ERROR = 0.02
MOST_SEGMENTS = 100


def cycles(levels: Sequence[float] | Floats) -> list[tuple[float, float]]:
    """Each range with its count, a half cycle counting 0.5."""
    # rainflow sees no reversal in a series of two points; a repeated end changes no count.
    return [(float(size), float(count)) for size, count in rainflow.count_cycles([*levels, levels[-1]]) if size > 0]


def stress(wear: Wear, depth: Floats) -> Floats:
    """The share of life that one full cycle of each depth uses."""
    return wear.k1 * depth * np.exp(wear.k2 * depth)


@cache
def breakpoints(wear: Wear) -> Floats:
    """Depths between which the priced curve is straight: closer at shallow depths, where a chord errs most."""
    for segments in [wear.segments] if wear.segments else range(1, MOST_SEGMENTS + 1):
        depths = np.linspace(0, 1, segments + 1) ** 2
        probes = np.linspace(0, 1, 20 * segments + 1)[1:] ** 2
        chords = np.interp(probes, depths, stress(wear, depths))
        if (chords <= (1 + CURVE_ERROR) * stress(wear, probes)).all():
            break
    return depths


def hinges(wear: Wear) -> list[tuple[float, float]]:
    """The priced curve as a sum of slope * max(0, depth - start): each start with its slope."""
    depths = breakpoints(wear)
    added_slopes = np.diff(np.diff(stress(wear, depths)) / np.diff(depths), prepend=0)
    return [(float(start), float(slope)) for start, slope in zip(depths[:-1], added_slopes, strict=True) if slope > 0]


def wear_cost(battery: Battery, kw: Floats, step_hours: float) -> float:
    """The exact figure, counted from the initial state of charge."""
    return _cost(battery, kw, step_hours, stress)


def priced_wear_cost(battery: Battery, kw: Floats, step_hours: float) -> float:
    """The same count under the piecewise-linear curve."""

    def chord(wear: Wear, depth: Floats) -> Floats:
        return np.interp(depth, breakpoints(wear), stress(wear, breakpoints(wear)))

    return _cost(battery, kw, step_hours, chord)


def _cost(battery: Battery, kw: Floats, step_hours: float, curve: Callable[[Wear, Floats], Floats]) -> float:
    if battery.wear is None or battery.energy_kwh == 0:
        return 0.0
    levels = np.append(battery.initial_kwh, stored_kwh(battery, kw, step_hours)) / battery.energy_kwh
    depths, counts = np.array(cycles(levels)).reshape(-1, 2).T
    return float(counts @ curve(battery.wear, depths)) * battery.energy_kwh * battery.wear.replacement_cost_per_kwh
