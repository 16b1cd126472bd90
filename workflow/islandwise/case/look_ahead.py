"""The longer case of which a plan is the first part."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.events import Event
from islandwise.case.later import Place, resized, series_of, with_later
from islandwise.case.outage import Scenario
from islandwise.case.scenarios import expand
from islandwise.case.units import FlexibleLoad

_DAY_H, _SHORTEST_DAY_H = 24, 23


@lru_cache(maxsize=4)
def longer(case: Case) -> Case:
    """Over the horizon and the hours ahead of it. Its scenarios are only those that start in these hours."""
    steps = case.steps + case.look_ahead_steps
    scenarios = _scenarios_ahead(case, steps)
    reach = max([steps, *(each.steps for each in scenarios)])
    later = _continued(case, reach)
    for unit in case.all(FlexibleLoad):
        if unit.energy_per == "horizon":
            later[unit.name, "available"] = np.zeros(reach - case.steps)
    beyond: dict[Place, Floats] = {}
    ranges = tuple(each.model_copy(update={"last_start": steps + 1}) for each in case.outages.events if each.last_start)
    outages = case.outages.model_copy(update={"repeat_series": False, "events": ranges})
    return replace(
        case,
        horizon=replace(case.horizon, steps=steps, ahead_from=case.steps),
        units=tuple(resized(with_later(unit, later), steps, beyond) for unit in case.units),
        outages=resized(with_later(outages, later), steps, beyond),
        scenarios=scenarios,
        later=beyond,
        data_steps=reach,
        limits=tuple(limit for limit in case.limits if limit.lost is None),
        look_ahead_hours=0,
    )


def repeated_series(case: Case) -> list[Place]:
    """Those that vary, and whose data end before the look-ahead does."""
    steps = case.steps + case.look_ahead_steps
    return [place for place, values in _known(case).items() if len(values) < steps and np.ptp(values)]


def _known(case: Case) -> dict[Place, Floats]:
    sections = (with_later(section, case.later) for section in (*case.units, case.outages))
    return {place: values for section in sections for place, values in series_of(section).items()}


def _continued(case: Case, steps: int) -> dict[Place, Floats]:
    """Each series past the horizon, with its last day repeated. That day may begin before the rest of a day does."""
    day = case.whole_day or case
    passed = {place: values[: day.steps - case.steps] for place, values in _known(day).items()}
    later = {}
    for place, values in _known(case).items():
        last_day = np.append(passed.get(place, []), values)[-case.horizon.steps_in(_DAY_H) :]
        later[place] = np.append(values, np.resize(last_day, steps))[case.steps : steps]
    return later


def _scenarios_ahead(case: Case, steps: int) -> tuple[Scenario, ...]:
    """None is followed for longer than the look-ahead lasts."""
    day = case.whole_day or case
    shifted = [(each, 0) for each in _of(replace(case, horizon=replace(case.horizon, steps=steps)), case.events_ahead)]
    for event in day.outages.events:
        if event.recurs:
            period, scenarios = _period_steps(day, event), _of(day, (event,))
            starts = range(case.steps - day.steps + period, steps, period)
            shifted += [(each, start) for start in starts for each in scenarios]
    found = (
        each.delayed(start, until=first + case.look_ahead_steps, horizon_steps=steps)
        for each, start in shifted
        if case.steps <= (first := start + each.first_out) < steps
    )
    return tuple(dict.fromkeys(found))


def _of(case: Case, events: tuple[Event, ...]) -> tuple[Scenario, ...]:
    return expand(case.outages.model_copy(update={"events": events}), case.horizon, case.units)


def _period_steps(case: Case, event: Event) -> int:
    """An event comes again with the horizon, unless a clock ties it to a time of day within a shorter one."""
    at_any_time = event.first_start is None or (event.first_start == 1 and (event.last_start or 1) >= case.steps)
    if at_any_time or case.horizon.start is None or case.steps * case.step_hours >= _SHORTEST_DAY_H:
        return case.steps
    return case.horizon.steps_in(_DAY_H)
