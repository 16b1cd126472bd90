"""The stretches of steps in which a flexible load's energy is due."""

import json
import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from islandwise.case.arrays import Flags, Ints
from islandwise.case.case import Case
from islandwise.case.clock import Horizon
from islandwise.case.clock_ranges import steps_within
from islandwise.case.tolerances import RULE_TOLERANCE
from islandwise.case.units import FlexibleLoad

_DAY_H = 24
_SEEN_H = 8 * _DAY_H  # on each side of the horizon. A run that goes further, such as a season, has a window each day


@dataclass(frozen=True)
class Window:
    """The plan serves between `least_kwh` and `most_kwh` in its steps, and a response at most `most_kwh`."""

    steps: slice
    least_kwh: float
    most_kwh: float
    had_kwh: float = 0.0  # before step 1
    lacking_kwh: float = 0.0  # what its limits no longer let it have
    began_before: bool = False
    goes_on: bool = False


def windows(case: Case, unit: FlexibleLoad) -> list[Window]:
    horizon = replace(case.horizon, steps=case.plan_steps)
    if unit.energy_per == "horizon":
        return [Window(slice(0, horizon.steps), unit.energy_kwh, unit.energy_kwh)]
    numbers, seen = _numbered(horizon, unit)
    found = []
    for number in dict.fromkeys(numbers[seen : seen + horizon.steps].tolist()):
        if number:
            steps = np.flatnonzero(numbers == number) - seen
            found.append(_window(case, unit, range(int(steps[0]), int(steps[-1]) + 1), knows_start=seen > 0))
    return found


def servable_kwh(unit: FlexibleLoad, wanted_kwh: float, steps: int, step_hours: float, least_steps: int = 0) -> float:
    """The most of what is wanted that so many steps can give it, if a run lasts at least `least_steps`."""
    if unit.min_kw:
        steps = min(steps, math.floor((wanted_kwh + RULE_TOLERANCE) / (unit.min_kw * step_hours)))
        wanted_kwh = max(wanted_kwh, steps * unit.min_kw * step_hours)
    return min(wanted_kwh, steps * unit.max_kw * step_hours) if steps >= least_steps else 0.0


def _window(case: Case, unit: FlexibleLoad, whole: range, *, knows_start: bool) -> Window:
    """`whole` may pass the horizon at either end."""
    hours, end = case.step_hours, case.plan_steps
    steps = slice(max(whole.start, 0), min(whole.stop, end))
    before, within, after = steps.start - whole.start, steps.stop - steps.start, whole.stop - steps.stop
    had_kwh = unit.energy_kwh * before / len(whole)
    if unit.served_kwh is not None and (before or (whole.start == 0 and not knows_start)):
        had_kwh = unit.served_kwh
    wanted_kwh = left_kwh = max(unit.energy_kwh - had_kwh, 0.0)
    # What an earlier or a later plan has a part in must not cost the site this one.
    if had_kwh or before or whole.stop > (case.horizon.ahead_from or end):
        least_steps = case.horizon.steps_in(unit.min_up_h) * (whole.stop < (case.horizon.ahead_from or end))
        left_kwh = servable_kwh(unit, wanted_kwh, within + after, hours, least_steps)
    if after and case.look_ahead_steps:  # the longer plan shares it out
        least_kwh, most_kwh = max(left_kwh - unit.max_kw * after * hours, 0.0), left_kwh
    else:
        least_kwh = most_kwh = _share_kwh(case.horizon, unit, left_kwh, within, after) if after else left_kwh
    return Window(steps, least_kwh, most_kwh, had_kwh, wanted_kwh - left_kwh, before > 0, after > 0)


def _share_kwh(horizon: Horizon, unit: FlexibleLoad, left_kwh: float, within: int, after: int) -> float:
    """In proportion to the steps, or the nearest to that which the load's limits allow on both sides of the end."""
    share_kwh = left_kwh * within / (within + after)
    now = np.arange(within + 1)[:, None] * horizon.step_hours
    later = np.array([0, *range(horizon.steps_in(unit.min_up_h), after + 1)]) * horizon.step_hours
    least_kwh = np.maximum(now * unit.min_kw, left_kwh - later * unit.max_kw)
    most_kwh = np.minimum(now * unit.max_kw, left_kwh - later * unit.min_kw)
    possible_kwh = np.clip(share_kwh, least_kwh, most_kwh)[least_kwh <= most_kwh + 1e-9]
    return float(possible_kwh[np.argmin(abs(possible_kwh - share_kwh))]) if possible_kwh.size else share_kwh


def _numbered(horizon: Horizon, unit: FlexibleLoad) -> tuple[Ints, int]:
    """Each step's window, or 0; and how many steps before the horizon are included, as some after it may be."""
    available, delivered = unit.available[: horizon.steps] > 0, horizon.ahead_from or horizon.steps
    is_by_clock = bool(unit.window_clock and horizon.start)
    if not is_by_clock and not available[:delivered].all():
        # Nothing tells that a list's or a file's last run goes on in the next horizon.
        return _runs(available, np.arange(horizon.steps) == delivered), 0
    if horizon.start is None:
        day = min(horizon.steps_in(_DAY_H), delivered)
        return 1 + np.arange(horizon.steps + day) // day, 0
    rules = json.dumps([rule.model_dump() for rule in unit.window_clock])
    flags, is_new_day, seen = _around(horizon, str(horizon.start), rules)
    if not is_by_clock:
        return 1 + is_new_day.cumsum(), seen
    flags = np.concatenate([flags[:seen], available, flags[-seen:]])
    numbers = _runs(flags, False)
    is_endless = flags & np.isin(numbers, numbers[[0, -1]])
    return _runs(flags, is_new_day & is_endless), seen


def _runs(flags: Flags, breaks: Flags | bool) -> Ints:
    return np.asarray((flags & (breaks | ~np.append(False, flags[:-1]))).cumsum() * flags)


@lru_cache(maxsize=64)
def _around(horizon: Horizon, _local_start: str, rules: str) -> tuple[Flags, Flags, int]:
    """From well before the horizon to well after it: what the rules say of each step, and where days begin.

    The local start is among the arguments because equal moments in different zones make equal horizons.
    """
    seen = horizon.steps_in(_SEEN_H)
    wide = replace(horizon, steps=horizon.steps + 2 * seen, start=horizon.moment(-seen))
    flags = np.zeros(wide.steps, dtype=bool)
    for rule in reversed(json.loads(rules)):
        ranges = [rule["during"]] if isinstance(rule["during"], str) else rule["during"]
        flags[steps_within(ranges, wide, wide.steps, may_split=True) if ranges else ...] = rule["value"]
    days = np.array([edge.toordinal() for edge in wide.edges()[:-1]])
    return flags, np.diff(days, prepend=days[0]) > 0, seen
