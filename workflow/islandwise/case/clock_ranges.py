"""Ranges of the calendar and the clock, such as Mon-Fri Jun-Sep 16:00-21:00, as a flag for each step."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from islandwise.case.arrays import Flags, Floats
from islandwise.case.clock import Horizon, parse_clock_time

_DAY_MINUTES = 1440
_TIME = r"\d{1,2}(?::\d\d ?(?:[AP]\.?M\b\.?)?| ?[AP]\.?M\b\.?)"
_TO = r"\s*(?:[-\N{EN DASH}\N{EM DASH}]|(?<![a-z])to(?![a-z]))\s*"
_HOURS = re.compile(rf"(?<![\d:])({_TIME}){_TO}({_TIME})", re.IGNORECASE)
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_GROUPS = {"weekdays": "mon-fri", "weekday": "mon-fri", "weekends": "sat-sun", "weekend": "sat-sun"}
_FORMS = "write each like 18:00-07:00, Sat-Sun or Mon-Fri Jun-Sep 16:00-21:00"


@dataclass(frozen=True)
class _Range:
    """Hours that pass midnight belong to the day on which they begin. Days and months count from 0."""

    days: set[int]
    months: set[int]
    minutes: list[tuple[float, float]]

    def on(self, day: date, horizon: Horizon) -> list[tuple[float, float]]:
        return self.minutes if horizon.weekday(day) in self.days and day.month - 1 in self.months else []


def is_range(text: str, *, may_be_column: bool) -> bool:
    """Whether it is meant as one, though perhaps misspelt. A lone word such as `sun` may rather name a column."""
    words = _words(_HOURS.sub(" ", text))
    if _HOURS.search(text):
        return not (may_be_column and words) or _is_calendar_word(words[0].partition("-")[0])
    names = [name for word in words for name in word.split("-")]
    if may_be_column:
        return len(names) > 1 and all(map(_is_calendar_word, names))
    return any(map(_is_calendar_word, names))


def steps_within(ranges: Sequence[object], horizon: Horizon, steps: int, *, may_split: bool = False) -> Flags:
    """For that many steps from the horizon's start, whether each lies in a range on the local clock."""
    if horizon.start is None:
        raise ValueError("is given by the clock, but the case has no start; add start and timezone, or give numbers")
    parsed = [_parse(each) for each in ranges]
    *starts, end = replace(horizon, steps=steps).edges()
    origin = starts[0].date() - timedelta(days=1)
    spans = [
        (day * _DAY_MINUTES + first, day * _DAY_MINUTES + last)
        for day in range((end.date() - origin).days + 2)
        for each in parsed
        for first, last in each.on(origin + timedelta(days=day), horizon)
    ]
    minute = np.array(
        [(t.date() - origin).days * _DAY_MINUTES + 60 * t.hour + t.minute + t.second / 60 for t in starts]
    )
    before, after = _minutes_covered(spans, np.array([minute, minute + horizon.step_minutes]))
    share = (after - before) / horizon.step_minutes
    if (split := np.flatnonzero(abs(share - share.round()) > 1e-6)).size and not may_split:
        raise ValueError(
            f"a range begins or ends within the step from {starts[split[0]]:%H:%M}; "
            "give times at which steps start, or shorten step_minutes"
        )
    return np.asarray(share > 0.5)


def _minutes_covered(spans: list[tuple[float, float]], until: Floats) -> Floats:
    """How many of the minutes before each time lie in some span. Spans may overlap."""
    if not spans:
        return np.zeros_like(until)
    firsts, lasts = np.sort(spans, axis=0).T
    cuts = np.union1d(firsts, lasts)
    inside = np.searchsorted(firsts, cuts[:-1], "right") > np.searchsorted(lasts, cuts[:-1], "right")
    return np.asarray(np.interp(until, cuts, np.append(0, np.cumsum(np.diff(cuts) * inside))))


def _parse(text: object) -> _Range:
    if not isinstance(text, str) or not text.strip():
        raise ValueError(f"'{str(text)[:40]}' is not a range of the clock; {_FORMS}")
    minutes = []
    for times in _HOURS.findall(text):
        first, last = (parse_clock_time(each)[1].total_seconds() / 60 for each in times)
        if first == last:
            raise ValueError(f"'{text}' could mean never or always; write 0 or 1, or 00:00-24:00")
        minutes.append((first, last + _DAY_MINUTES * (last < first)))
    days: set[int] = set()
    months: set[int] = set()
    for word in _words(_HOURS.sub(" ", text)):
        days_named, months_named = _named(word, _DAYS), _named(word, _MONTHS)
        if not days_named and not months_named:
            raise ValueError(f"'{text[:60]}' is not a range of the clock, because of '{word[:20]}'; {_FORMS}")
        days |= days_named
        months |= months_named
    return _Range(days or set(range(7)), months or set(range(12)), minutes or [(0, _DAY_MINUTES)])


def _words(text: str) -> list[str]:
    return [
        _GROUPS.get(word, word) for word in re.findall(r"[^\s,.]+", re.sub(_TO, "-", text.lower().replace(".", "")))
    ]


def _named(word: str, names: tuple[str, ...]) -> set[int]:
    """What `jun` or `oct-may` takes in. Empty if the word is not made of these names."""
    ends = [[i for i, name in enumerate(names) if len(part) >= 3 and name.startswith(part)] for part in word.split("-")]
    if len(ends) > 2 or not all(ends):
        return set()
    first, last = ends[0][0], ends[-1][0]
    return {(first + offset) % len(names) for offset in range((last - first) % len(names) + 1)}


def _is_calendar_word(word: str) -> bool:
    return bool(_named(word, _DAYS) or _named(word, _MONTHS))
