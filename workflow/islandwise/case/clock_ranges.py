"""Ranges of the day, such as 18:00-07:00, as a flag for each step."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from islandwise.case.arrays import Flags
from islandwise.case.clock import Horizon, parse_clock_time

_DAY_MINUTES = 1440
_TIME = r"\d{1,2}(?::\d\d ?(?:[AP]\.?M\.?)?| ?[AP]\.?M\.?)"
_RANGE = re.compile(rf"\s*({_TIME})\s*(?:[-\N{{EN DASH}}\N{{EM DASH}}]|to)\s*({_TIME})\s*", re.IGNORECASE)


def is_range(text: str) -> bool:
    return _RANGE.fullmatch(text) is not None


def steps_within(ranges: Sequence[object], horizon: Horizon, steps: int) -> Flags:
    """For that many steps from the horizon's start, whether each lies in a range on the local clock."""
    if horizon.start is None:
        raise ValueError("is given by the clock, but the case has no start; add start and timezone, or give 0s and 1s")
    inside = np.any([_minutes_within(each) for each in ranges], axis=0)
    starts = replace(horizon, steps=steps).edges()[:-1]
    from_minute = np.array([60 * each.hour + each.minute + each.second / 60 for each in starts])
    days, minute = np.divmod([from_minute, from_minute + horizon.step_minutes], _DAY_MINUTES)
    counted = days * inside.sum() + np.interp(minute, np.arange(_DAY_MINUTES + 1), np.append(0, inside.cumsum()))
    share = (counted[1] - counted[0]) / horizon.step_minutes
    if (split := np.flatnonzero(abs(share - share.round()) > 1e-6)).size:
        raise ValueError(
            f"a range begins or ends within the step from {starts[split[0]]:%H:%M}; "
            "give times at which steps start, or shorten step_minutes"
        )
    return share > 0.5


def _minutes_within(text: object) -> Flags:
    if not isinstance(text, str) or not (match := _RANGE.fullmatch(text)):
        raise ValueError(f"'{str(text)[:40]}' is not a range of the clock; write each like 18:00-07:00")
    first, last = (parse_clock_time(each)[1].total_seconds() / 60 for each in match.groups())
    if first == last:
        raise ValueError(f"'{text}' could mean never or always; write 0 or 1")
    minutes = np.arange(_DAY_MINUTES)
    return (minutes >= first) & (minutes < last) if first < last else (minutes >= first) | (minutes < last)
