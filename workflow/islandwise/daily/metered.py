"""A site's recorded load, PV and wind, with its grid, over whole days and as finely as its files allow."""

import math
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
from pydantic import ValidationError

from islandwise.case.case import Case
from islandwise.case.clock import Horizon, first_moment
from islandwise.case.errors import InputError
from islandwise.case.fields import as_map
from islandwise.case.limits import MAX_STEPS
from islandwise.case.units import SECTIONS, Load, Renewable
from islandwise.daily.moving import Map, file_series, is_numbers, series_places, write_out_counted_columns
from islandwise.daily.site import Site
from islandwise.daily.start import move_to, whole_days
from islandwise.readers.series.reader import SeriesReader

_DAY = timedelta(days=1)
_LONGEST_DAY_MINUTES = 25 * 60


def metered(site: Site, dates: list[date]) -> Iterator[Case]:
    """Cases that cover the dates from midnight to midnight, with no other units and no outages."""
    own, data = site.own_horizon(dates[0]), _only_metered(site.data())
    assert own.start
    other_day = dates[0] if dates[-1] == own.start.date() else dates[-1]
    write_out_counted_columns(data, site.path.parent, move_to(own, other_day), site.files)
    lists = [(keys, key, keys[key]) for keys, key in series_places(data) if is_numbers(keys[key])]
    step_minutes = _finest_step_minutes(site, data, own, _spanning(own, dates, 60))
    days = max(1, int(MAX_STEPS * step_minutes) // _LONGEST_DAY_MINUTES)
    for first in range(0, len(dates), days):
        horizon = _spanning(own, dates[first : first + days], step_minutes)
        assert horizon.start
        data |= {"start": horizon.start.isoformat(), "timezone": own.timezone}
        data |= {"steps": horizon.steps, "step_minutes": step_minutes}
        own_steps = _own_steps(site, own, horizon) if lists else []
        for keys, key, values in lists:
            if len(values) < own.steps:
                site.day()  # reports the list by the case's own steps
            keys[key] = [values[step] for step in own_steps]
        yield site.read(data)


def _only_metered(data: Map) -> Map:
    """What is unknown stays, so that a misspelt key is reported and not passed over."""
    idle = [section for section, kind in SECTIONS.items() if not issubclass(kind, Load | Renewable)]
    sections = [as_map(each) for each in as_map(data.get("microgrids")).values()]
    loads = [as_map(load) for each in sections for load in as_map(each.get("loads")).values()]
    needs_feeder = any(load.get("kw") is None for load in loads)
    for key in ("outages", "tanks", *(() if needs_feeder else ("ties", "feeder"))):
        data.pop(key, None)
    for each in sections:
        for section in idle:
            each.pop(section, None)
    for source in (data.get("profiles"), *(keys[key] for keys, key in series_places(data))):
        as_map(source).pop("forecast", None)
    return data | {"look_ahead_hours": 0}


def _spanning(own: Horizon, dates: list[date], step_minutes: float) -> Horizon:
    assert own.start
    start, end = (first_moment(str(day), own.start.tzinfo) for day in (dates[0], dates[-1] + _DAY))
    return Horizon(math.ceil((end.timestamp() - start.timestamp()) / 60 / step_minutes - 1e-6), step_minutes, start)


def _finest_step_minutes(site: Site, data: Map, own: Horizon, hours: Horizon) -> float:
    """The longest step that divides an hour, the case's step, and the rows of each file of load, PV or wind."""
    reader, units = SeriesReader(site.path.parent, hours, site.files), {"microgrids": data.get("microgrids")}
    seconds = math.gcd(3600, round(60 * own.step_minutes))
    for keys, key in series_places(units):
        with suppress(ValidationError, InputError):  # the case's reader reports these
            if source := file_series(keys[key], data.get("profiles")):
                seconds = math.gcd(seconds, 60 * max(1, round(reader.row_minutes(source))))
    return seconds / 60


def _own_steps(site: Site, own: Horizon, horizon: Horizon) -> Any:
    """For each step, the one of the case's own horizon that holds its time on the wall clock."""
    origin = datetime.combine(own.edges()[0].date(), time())
    own_s, wanted_s = (
        np.array([(edge.replace(tzinfo=None) - origin).total_seconds() for edge in each.edges()])
        for each in (own, horizon)
    )
    wanted_s = wanted_s[:-1]
    if days := whole_days(own):
        wanted_s = own_s[0] + (wanted_s - own_s[0]) % (days * _DAY.total_seconds())
    elif wanted_s[0] < own_s[0] or wanted_s[-1] >= own_s[-1]:
        message = "is no whole number of days, so the case's lists say nothing of other times; give them as dated files"
        raise InputError([site.problem(("steps",), message)])
    return np.searchsorted(np.maximum.accumulate(own_s[:-1]), wanted_s, side="right") - 1
