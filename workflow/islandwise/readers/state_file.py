"""A state file, as a result or a site's controller writes it, checked against the case that starts from it."""

from collections.abc import Collection, Iterator, Mapping
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationError

from islandwise.case.case import Case
from islandwise.case.clock import ClockError, make_horizon
from islandwise.case.errors import InputError, suggestion
from islandwise.case.fields import Amount, EmptyIsMap, Flag, Number, Section, Text, whole
from islandwise.case.state import GeneratorState, State
from islandwise.case.units import Battery, FlexibleLoad, Generator
from islandwise.readers.messages import explain
from islandwise.readers.yaml_file import Document, KeyPath

CLOCK_SLACK_S = 60.0  # a controller does not write on the very second
METER_SLACK = 0.05  # of a rating: a reading this far outside its range is taken at the range's end
_NO_CLOCK = "the case has no clock to fit it to; add start and timezone to the case, or remove this key"


class _BatteryKeys(Section):
    stored_kwh: Number


class _GeneratorKeys(Section):
    kw: Number
    on: Flag | None = None
    hours: Amount | None = None


class _FlexibleLoadKeys(Section):
    served_kwh: Amount


class _TankKeys(Section):
    litres: Amount


class _DemandChargeKeys(Section):
    peak_so_far_kw: Amount


class StateKeys(Section):
    format: Annotated[Literal[1], BeforeValidator(whole)] = 1
    time: Text | None = None
    batteries: Annotated[dict[Text, _BatteryKeys], EmptyIsMap] = Field({})
    generators: Annotated[dict[Text, _GeneratorKeys], EmptyIsMap] = Field({})
    flexible_loads: Annotated[dict[Text, _FlexibleLoadKeys], EmptyIsMap] = Field({})
    tanks: Annotated[dict[Text, _TankKeys], EmptyIsMap] = Field({})
    demand_charges: Annotated[dict[Text, _DemandChargeKeys], EmptyIsMap] = Field({})


Fault = tuple[KeyPath, str]


def read_state(document: Document, zone: str | None = None) -> State:
    """The state as written. A time with no offset is in `zone`."""
    keys = _keys(document)
    return _state(keys, _time(document, keys, zone))


def read_state_for(case: Case, document: Document, optional: Collection[str] = (), cure: str = "") -> State:
    """The state at the case's start, whole and within the units' ranges.

    The `optional` sections may be left out. `cure` is further advice for a state of another time.
    """
    keys = _keys(document)
    time = _time(document, keys, case.horizon.timezone)
    faults = [*_time_faults(time, case.horizon.start, cure), *_name_faults(case, keys, optional)]
    _stop_at(document, [*faults, *_battery_faults(case, keys), *_generator_faults(case, keys)])
    state = _state(keys, case.horizon.start)
    stored_kwh = {unit.name: min(max(state.stored_kwh[unit.name], 0.0), unit.energy_kwh) for unit in case.all(Battery)}
    generators = {unit.name: _within_rating(unit, state.generators[unit.name]) for unit in case.all(Generator)}
    return State(state.time, stored_kwh, generators, state.served_kwh, state.litres, state.peak_kw)


def _keys(document: Document) -> StateKeys:
    if not isinstance(document.data, dict) or "microgrids" in document.data or "status" in document.data:
        message = "is not a state; give a result's folder, or a file with the keys of a result's state.json"
        raise InputError.at(document.name, message)
    try:
        keys = StateKeys.model_validate(document.data)
    except ValidationError as error:
        _stop_at(document, list(explain(error, StateKeys, Section)))
    _stop_at(document, [])
    return keys


def _stop_at(document: Document, faults: list[Fault]) -> None:
    if problems := [*document.problems, *(document.problem(*fault) for fault in faults)]:
        raise InputError(sorted(problems, key=lambda problem: problem.line or 0))


def _time(document: Document, keys: StateKeys, zone: str | None) -> datetime | None:
    if keys.time is None:
        return None
    text = keys.time
    try:
        if "." in text and "T" in text:  # some controllers write nanoseconds
            text = datetime.fromisoformat(text).isoformat()
        return make_horizon(1, 60, text, zone).start
    except ValueError as error:
        no_zone = isinstance(error, ClockError) and error.key == "timezone"
        message = _NO_CLOCK if no_zone else str(error)
        raise InputError([document.problem(("time",), message)]) from None


def _state(keys: StateKeys, time: datetime | None) -> State:
    return State(
        time=time,
        stored_kwh={name: each.stored_kwh for name, each in keys.batteries.items()},
        generators={
            name: GeneratorState(each.kw > 0 if each.on is None else each.on, each.kw, each.hours)
            for name, each in keys.generators.items()
        },
        served_kwh={name: each.served_kwh for name, each in keys.flexible_loads.items()},
        litres={name: each.litres for name, each in keys.tanks.items()},
        peak_kw={name: each.peak_so_far_kw for name, each in keys.demand_charges.items()},
    )


def _time_faults(time: datetime | None, start: datetime | None, cure: str) -> Iterator[Fault]:
    if start is None:
        if time is not None:
            yield ("time",), _NO_CLOCK
    elif time is None:
        yield ("time",), f"is required, so that an old state is not taken for a new one; the start is {_shown(start)}"
    elif abs(time.timestamp() - start.timestamp()) > CLOCK_SLACK_S:
        found = f"this is the state at {_shown(time)}, but the horizon starts at {_shown(start)}"
        yield ("time",), f"{found}; give the state of that time{cure}, or --start '{_shown(time)}'"


def _shown(time: datetime) -> str:
    return time.isoformat(" ", "minutes")


def _name_faults(case: Case, keys: StateKeys, optional: Collection[str]) -> Iterator[Fault]:
    """A unit that is left out would start from the case's value, which nobody has measured."""
    sections: dict[str, tuple[Collection[str], str]] = {
        "batteries": ([unit.name for unit in case.all(Battery)], "stored_kwh"),
        "generators": ([unit.name for unit in case.all(Generator)], "kw and hours"),
        "flexible_loads": ([unit.name for unit in case.all(FlexibleLoad)], "served_kwh"),
        "tanks": (case.tanks, "litres"),
        "demand_charges": (case.grid.demand_charges if case.grid else (), "peak_so_far_kw"),
    }
    for section, (names, wanted) in sections.items():
        given: Mapping[str, Any] = getattr(keys, section)
        for name in given:
            if name not in names:
                yield (section, name), f"the case has none of this name; {suggestion(name, names)}"
        for name in names:
            if name not in given and section not in optional:
                yield (section, name), f"is in the case, but not in the state; add it, with its {wanted}"


def _outside(reading: float, rating: float) -> bool:
    return not -METER_SLACK * rating <= reading <= (1 + METER_SLACK) * rating


def _battery_faults(case: Case, keys: StateKeys) -> Iterator[Fault]:
    for unit in case.all(Battery):
        if (given := keys.batteries.get(unit.name)) and _outside(given.stored_kwh, unit.energy_kwh):
            message = f"must be from 0 to energy_kwh, {unit.energy_kwh:g}; found {given.stored_kwh:g}. Is it in kWh?"
            yield ("batteries", unit.name, "stored_kwh"), message


def _generator_faults(case: Case, keys: StateKeys) -> Iterator[Fault]:
    for unit in case.all(Generator):
        if (given := keys.generators.get(unit.name)) is None:
            continue
        path, noise_kw = ("generators", unit.name), METER_SLACK * unit.max_kw
        if _outside(given.kw, unit.max_kw):
            yield (*path, "kw"), f"must be from 0 to max_kw, {unit.max_kw:g}; found {given.kw:g}. Is it in kW?"
        elif given.on is False and given.kw > noise_kw:
            yield (*path, "kw"), f"is {given.kw:g}, but `on` is false; correct one of them"
        elif given.on is None and 0 < given.kw < min(noise_kw, unit.min_kw):
            yield (*path, "kw"), f"{given.kw:g} is far below min_kw and may be a meter's noise; add `on`: true or false"
        if "hours" not in given.model_fields_set and (unit.min_up_h or unit.min_down_h):
            message = "is required, as it has a minimum time; give how long it has been on or off, or null for long"
            yield (*path, "hours"), message


def _within_rating(unit: Generator, given: GeneratorState) -> GeneratorState:
    return GeneratorState(given.on, min(max(given.kw, 0.0), unit.max_kw * given.on), given.hours)
