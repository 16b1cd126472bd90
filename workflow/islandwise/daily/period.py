"""The days of a backtest, each read from the site's files."""

import hashlib
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.errors import InputError
from islandwise.daily.site import Day, Site
from islandwise.daily.start import parse_when, whole_days

MAX_DAYS = 11_000  # 30 years


@dataclass(frozen=True)
class Recorded:
    """A date with its data. With a `fault` and a `day`, the fault lies past the day's end, and the day is repeated."""

    date: date
    day: Day | None
    fault: InputError | None = None
    missing: str = ""  # the fault in one line, which is the same from whichever folder the backtest is run
    measurements: Mapping[str, Floats] = field(default_factory=dict)  # by unit, of the series that have a forecast

    @property
    def digest(self) -> str:
        """Of all the data that the day depends on."""
        content = b"".join(values.tobytes() for values in self.measurements.values())
        return (self.day.case.digest if self.day else "") + (hashlib.sha256(content).hexdigest() if content else "")


def dates_between(site: Site, first: str | date, last: str | date) -> list[date]:
    """Both dates included."""
    first, last = (_date(site, when, key) for when, key in ((first, "--from"), (last, "--to")))
    if last < first:
        raise InputError.at("", f"{last} is before --from, {first}; swap them", key="--to")
    if (count := (last - first).days + 1) > MAX_DAYS:
        raise InputError.at("", f"gives {count:,} days, past the limit of {MAX_DAYS:,}; take fewer", key="--to")
    return [first + timedelta(days=index) for index in range(count)]


def period(site: Site, first: str | date, last: str | date) -> list[date]:
    """The dates of a backtest."""
    dates = dates_between(site, first, last)
    if whole_days(site.own_horizon(dates[0])) != 1:
        message = (
            "a backtest chains horizons of one day; remove this key, and for outages that pass midnight "
            "give the events `past_horizon: follow`"
        )
        raise InputError([site.problem(("steps",), message)])
    return dates


def recorded(site: Site, dates: list[date]) -> Iterator[Recorded]:
    for each in dates:
        try:
            yield _measured(each, site.day(each))
        except InputError as fault:
            day = _repeating(site, each)
            yield _measured(each, day, fault) if day else _faulty(site, each, None, fault, {})


def _measured(when: date, day: Day, fault: InputError | None = None) -> Recorded:
    """A day that is planned on forecasts can be lived only if it was recorded."""
    case, measurements = day.case, day.site.measurements(day.case)
    forecasts = case.outlook.forecasts if case.outlook else ()
    gaps = [(step, each.spec) for each in forecasts for step in np.flatnonzero(np.isnan(measurements[each.unit]))[:1]]
    step, spec = min(gaps, key=lambda gap: gap[0], default=(case.response_steps, None))
    if spec and step < case.response_steps:
        problem = f"no measurement for {case.horizon.moment(int(step)):%Y-%m-%d %H:%M}"
        fault = InputError.at(
            day.site.path.parent / spec.file, f"{problem}; add it, or take other days", key=spec.column
        )
    if fault is None:
        return Recorded(when, day, measurements=measurements)
    return _faulty(day.site, when, day if step >= case.steps else None, fault, measurements)


def _faulty(site: Site, when: date, day: Day | None, fault: InputError, measurements: Mapping[str, Floats]) -> Recorded:
    return Recorded(when, day, fault, str(fault.problems[0]).replace(f"{site.path.parent}{os.sep}", ""), measurements)


def _repeating(site: Site, when: date) -> Day | None:
    with suppress(InputError):
        return site.day(when, repeating=True)
    return None


def sample_day(site: Site, dates: list[date], *, may_be_gap: bool = False) -> Day:
    """The first that can be read. If there is none, the case is broken or the dates are wrong.

    With `may_be_gap`, as for one month of many, it is enough that the case can be read on its own date.
    """
    fault = None
    for each in recorded(site, dates):
        if each.day and not each.fault:
            return each.day
        fault = fault or each.fault
    if may_be_gap:
        with suppress(InputError):
            return site.day()
    assert fault
    raise fault


def months(first: date, last: date) -> dict[str, tuple[date, date]]:
    """The first and last day of each month, such as 2019-03, within the period."""
    found = {}
    while first <= last:
        following = (first.replace(day=1) + timedelta(days=31)).replace(day=1)
        found[f"{first:%Y-%m}"] = first, min(last, following - timedelta(days=1))
        first = following
    return found


def month_digest(case: Path, first: date, last: date) -> str:
    """SHA-256 of the case with just the data that these days read."""
    site = Site(case)
    dates = period(site, first, last)
    sample_day(site, dates, may_be_gap=True)
    days = [(each.date, each.day and each.digest, bool(each.fault)) for each in recorded(site, dates)]
    return hashlib.sha256("".join(map(repr, days)).encode()).hexdigest()


def _date(site: Site, when: str | date, key: str) -> date:
    start = site.own_horizon("today").start
    assert start and start.tzinfo
    parsed = parse_when(when, start.tzinfo, key=key)
    if isinstance(parsed, datetime) and (parsed.hour or parsed.minute):
        raise InputError.at(
            "", "a backtest takes whole days, as a bill does; give a date with no time, such as 2026-07-15", key=key
        )
    return date(parsed.year, parsed.month, parsed.day)
