"""Cases derived from a case."""

import copy
import math
from typing import Any

import numpy as np

from islandwise.case.case import Case
from islandwise.case.errors import InputError, suggestion
from islandwise.case.fields import GRID
from islandwise.case.limits import MAX_RESPONSE_STEPS
from islandwise.case.units import GROUPS, SECTIONS, Generator
from islandwise.loading import case_from_dict


def with_events(case: Case, events: list[dict[str, Any]]) -> Case:
    data = case.to_dict()
    data["outages"]["events"] = events
    return case_from_dict(data, name=case.name)


def steps_followed(case: Case) -> float:
    """How far a question may follow outages: as far as there are data.

    Constants alone are no data on a time past the horizon, unless a clock or a key of the case speaks of such a time.
    """
    follows = any(event.past_horizon == "follow" for event in case.outages.events)
    goes_on = follows or case.outages.repeat_series or case.horizon.start or math.isfinite(case.data_steps)
    return min(case.data_steps, MAX_RESPONSE_STEPS) if goes_on and not case.outages.foresight else case.steps


def guarantee_is_cut(case: Case, hours: float) -> bool:
    """Whether the data end before the last of its outages does."""
    last_step = steps_followed(case)
    return _last_start(case) - 1 + case.horizon.steps_in(hours) > last_step


def with_guarantee(case: Case, hours: float) -> Case:
    """Against a loss of the grid for `hours` from any step, in place of the case's own events."""
    if not hours:
        return with_events(case, [])
    last_step = int(steps_followed(case))
    if last_step == case.steps:
        return with_events(case, [{"first_start": 1, "last_start": case.steps, "hours": hours}])
    last_whole = min(_last_start(case), last_step + 1 - case.horizon.steps_in(hours))
    events = [{"first_start": 1, "last_start": last_whole, "hours": hours}] if last_whole > 0 else []
    events += [
        {"first_start": start, "hours": (last_step + 1 - start) * case.step_hours}
        for start in range(max(last_whole, 0) + 1, _last_start(case) + 1)
    ]
    return with_events(case, [event | {"past_horizon": "follow"} for event in events])


def _last_start(case: Case) -> int:
    """An outage that starts as the horizon ends counts wherever it can be followed."""
    return case.steps + (steps_followed(case) > case.steps)


def with_forecast_error(case: Case, load_error: float, pv_error: float) -> Case:
    """The case's outages, met with more load and less PV than forecast. Errors are fractions."""
    return with_events(case, _events_with_error(case, load_error, pv_error))


def with_margin(case: Case, error: float) -> Case:
    """Against the case's outages both as forecast and with that error in load and PV at once."""
    return with_events(case, _events_with_error(case, 0, 0) + _events_with_error(case, error, error))


def _events_with_error(case: Case, load_error: float, pv_error: float) -> list[dict[str, Any]]:
    factors = {"load_scale": 1 + load_error, "pv_scale": 1 - pv_error}
    events = case.to_dict()["outages"]["events"]
    return [event | {key: event.get(key, 1) * factor for key, factor in factors.items()} for event in events]


def without_feeder(case: Case) -> Case:
    data = case.to_dict()
    data.pop("feeder", None)
    return case_from_dict(data, name=case.name)


def alone(case: Case, microgrid: str) -> Case:
    """One microgrid with no ties and no feeder, and an equal share of the grid's limits, peaks and shared tanks."""
    if microgrid not in case.microgrids:
        raise InputError.at(case.name, f"no microgrid is named '{microgrid}'; {suggestion(microgrid, case.microgrids)}")
    data = {key: value for key, value in case.to_dict().items() if key not in ("ties", "feeder")}
    own = data["microgrids"][microgrid]
    data["microgrids"] = {microgrid: own}
    if case.grid:
        count, shared = len(case.microgrids), data["grid"].keys() & {"import_kw", "export_kw", "energy_so_far_kwh"}
        limits = {key: np.divide(data["grid"][key], count).tolist() for key in shared}
        data["grid"] |= limits | {"microgrid": microgrid}
        for charge in data["grid"].get("demand_charges", {}).values():
            charge |= {key: charge[key] / count for key in charge.keys() & {"peak_so_far_kw", "floor_kw"}}
        for key in data["grid"].keys() & {"peaks_so_far_kw", "past_peaks_kw"}:
            data["grid"][key] = {name: kw / count for name, kw in data["grid"][key].items()}
    if case.tanks:
        data["tanks"] = _own_tanks(case, microgrid)
    names = {GRID, *(name for section in SECTIONS for name in own.get(section, ()))}
    kinds = {SECTIONS[section].kind for section in SECTIONS if own.get(section)}
    events = [_on_own_units(event, names, kinds) for event in data["outages"]["events"]]
    data["outages"]["events"] = [event for event in events if event]
    return case_from_dict(data, name=f"{case.name}-{microgrid}")


def _own_tanks(case: Case, microgrid: str) -> dict[str, Any]:
    users = {name: {unit.microgrid for unit in case.all(Generator) if unit.tank == name} for name in case.tanks}
    return {name: {"litres": case.tanks[name].litres / len(own)} for name, own in users.items() if microgrid in own}


def _on_own_units(event: dict[str, Any], names: set[str], kinds: set[str]) -> dict[str, Any] | None:
    """None for an event that only touches other microgrids."""
    event = copy.deepcopy(event)
    event["lose"] = [name for name in event.get("lose", [GRID]) if name in names]
    singles = event.get("lose_each", [])
    event["lose_each"] = [word for word in singles if word in names or kinds.intersection(GROUPS.get(word, ()))]
    scaled = event.get("load_scale", 1) != 1 or event.get("pv_scale", 1) != 1
    return event if event["lose"] or event["lose_each"] or scaled else None
