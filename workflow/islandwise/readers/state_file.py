"""A state file, as a result or a site's controller writes it, checked against the case that starts from it."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationError

from islandwise.case.case import Case
from islandwise.case.clock import ClockError, Horizon, iso_time, make_horizon
from islandwise.case.errors import InputError, suggestion
from islandwise.case.fields import Amount, EmptyIsMap, Flag, Number, Section, Text, unquoted, whole
from islandwise.case.plan import GeneratorState, State, TariffState
from islandwise.case.units import Battery, FlexibleLoad, Generator
from islandwise.case.units.grid import PastPeaks
from islandwise.readers.yaml_file import Document, KeyPath, explain

CLOCK_SLACK_S = 300.0  # a controller does not write on the very minute
METER_SLACK = 0.05  # of a rating: a reading this far outside its range is taken at the range's end
_WRONG_UNIT = 10.0  # a count that is this many times what the case allows is in Wh or W
_NO_CLOCK = "the case has no clock to fit it to; add start and timezone to the case, or remove this key"


_Reading = Annotated[Number, BeforeValidator(unquoted)]


class _BatteryKeys(Section):
    stored_kwh: _Reading


class _GeneratorKeys(Section):
    kw: _Reading
    on: Flag | None = None
    hours: Annotated[Amount | None, BeforeValidator(unquoted)] = None


class _FlexibleLoadKeys(Section):
    served_kwh: _Reading


class _TankKeys(Section):
    litres: _Reading


class _DemandChargeKeys(Section):
    peak_so_far_kw: _Reading


class _TariffKeys(Section):
    energy_so_far_kwh: Annotated[Amount, BeforeValidator(unquoted)] = 0.0
    past_peaks_kw: PastPeaks = Field({})


class StateKeys(Section):
    format: Annotated[Literal[1], BeforeValidator(whole), BeforeValidator(unquoted)] = 1
    time: Text | None = None
    batteries: Annotated[dict[Text, _BatteryKeys], EmptyIsMap] = Field({})
    generators: Annotated[dict[Text, _GeneratorKeys], EmptyIsMap] = Field({})
    flexible_loads: Annotated[dict[Text, _FlexibleLoadKeys], EmptyIsMap] = Field({})
    tanks: Annotated[dict[Text, _TankKeys], EmptyIsMap] = Field({})
    demand_charges: Annotated[dict[Text, _DemandChargeKeys], EmptyIsMap] = Field({})
    tariff: _TariffKeys | None = None


Fault = tuple[KeyPath, str]


@dataclass(frozen=True)
class _Range:
    """What a reading can be. One that is outside by up to `slack` is a meter's error."""

    most: float
    slack: float
    in_words: str
    unit: str


def read_state(document: Document, zone: str | None = None) -> State:
    """The state as written. A time with no offset is in `zone`."""
    keys = _keys(document)
    return _state(keys, _time(document, keys, zone))


def read_state_for(
    case: Case, document: Document, optional: Collection[str] = (), cure: str = ""
) -> tuple[State, list[str]]:
    """The state at the case's start, whole and within the units' ranges, and a remark on each value that was moved.

    The `optional` sections may be left out. `cure` is further advice for a state of another time.
    """
    keys, start = _keys(document), case.horizon.start
    time = _time(document, keys, case.horizon.timezone)
    faults = [
        *_time_faults(time, case.horizon, cure),
        *_name_faults(case, keys, optional),
        *_generator_faults(case, keys),
    ]
    remarks = []
    if time and start and abs(time.timestamp() - start.timestamp()) > 60:
        remarks.append(f"The state of {time:%H:%M:%S} is taken for that of {start:%H:%M}.")
    data = keys.model_dump()
    for (section, name, key), allowed in _ranges(case):
        if name not in data[section]:
            continue
        reading = data[section][name][key]
        taken = data[section][name][key] = min(max(reading, 0.0), allowed.most)
        if abs(taken - reading) > allowed.slack:
            message = f"must be from 0 to {allowed.in_words}; found {reading:g}. Is it in {allowed.unit}?"
            faults.append(((section, name, key), message))
        elif taken != reading:
            remarks.append(f"The state's {key} of {name}, {reading:g}, is taken as {taken:g}.")
    _stop_at(document, faults)
    return _state(StateKeys.model_validate(data), start), remarks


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
            name: GeneratorState(
                each.kw > 0 if each.on is None else each.on, each.kw * (each.on is not False), each.hours
            )
            for name, each in keys.generators.items()
        },
        served_kwh={name: each.served_kwh for name, each in keys.flexible_loads.items()},
        litres={name: each.litres for name, each in keys.tanks.items()},
        peak_kw={name: each.peak_so_far_kw for name, each in keys.demand_charges.items()},
        tariff=TariffState(**dict(keys.tariff)) if keys.tariff else None,
    )


def _time_faults(time: datetime | None, horizon: Horizon, cure: str) -> Iterator[Fault]:
    start, slack_s = horizon.start, max(60.0, min(CLOCK_SLACK_S, horizon.step_minutes * 60 / 2))
    if start is None:
        if time is not None:
            yield ("time",), _NO_CLOCK
    elif time is None:
        why = "so that an old state is not taken for a new one"
        yield ("time",), f"is required, {why}; the start is {iso_time(start)}"
    elif abs(time.timestamp() - start.timestamp()) > slack_s:
        found = f"this is the state at {iso_time(time)}, but the horizon starts at {iso_time(start)}"
        yield ("time",), f"{found}; give the state of that time{cure}, or --start '{iso_time(time)}'"


def _name_faults(case: Case, keys: StateKeys, optional: Collection[str]) -> Iterator[Fault]:
    """A unit that is left out would start from the case's value, which nobody has measured."""
    sections: dict[str, tuple[Collection[str], str]] = {
        "batteries": ([unit.name for unit in case.all(Battery)], "stored_kwh"),
        "generators": ([unit.name for unit in case.all(Generator)], "kw and hours"),
        "flexible_loads": ([unit.name for unit in case.all(FlexibleLoad)], "served_kwh"),
        "tanks": (case.tanks, "litres"),
        "demand_charges": (case.grid.charge_names if case.grid else (), "peak_so_far_kw"),
    }
    if keys.tariff and not (case.grid and case.grid.tariff):
        yield ("tariff",), "the case has no tariff; remove this section"
    for section, (names, wanted) in sections.items():
        given: Mapping[str, Any] = getattr(keys, section)
        for name in given:
            if name not in names:
                yield (section, name), f"the case has none of this name; {suggestion(name, names)}"
        for name in names:
            if name not in given and section not in optional:
                yield (section, name), f"is in the case, but not in the state; add it, with its {wanted}"


def _ranges(case: Case) -> Iterator[tuple[tuple[str, str, str], _Range]]:
    def rated(key: str, rating: float, unit: str) -> _Range:
        return _Range(rating, METER_SLACK * rating, f"{key}, {rating:g}", unit)

    def counted(key: str, usual: float, unit: str) -> _Range:
        most = _WRONG_UNIT * usual or math.inf
        return _Range(most, METER_SLACK * usual, f"about {key}, {usual:g}", unit)

    for battery in case.all(Battery):
        yield ("batteries", battery.name, "stored_kwh"), rated("energy_kwh", battery.energy_kwh, "kWh")
    for generator in case.all(Generator):
        yield ("generators", generator.name, "kw"), rated("max_kw", generator.max_kw, "kW")
    for load in case.all(FlexibleLoad):
        yield ("flexible_loads", load.name, "served_kwh"), counted("energy_kwh", load.energy_kwh, "kWh")
    for name, tank in case.tanks.items():  # a case does not say how much a tank can hold
        yield ("tanks", name, "litres"), _Range(math.inf, max(1.0, METER_SLACK * tank.litres), "a full tank", "litres")
    if grid := case.grid:
        for name in grid.demand_charges:
            yield ("demand_charges", name, "peak_so_far_kw"), counted("import_kw", float(grid.import_kw.max()), "kW")


def _generator_faults(case: Case, keys: StateKeys) -> Iterator[Fault]:
    for unit in case.all(Generator):
        if (given := keys.generators.get(unit.name)) is None:
            continue
        path, noise_kw = ("generators", unit.name), METER_SLACK * unit.max_kw
        if given.on is False and given.kw > noise_kw:
            yield (*path, "kw"), f"is {given.kw:g}, but `on` is false; correct one of them"
        elif given.on is None and 0 < given.kw < min(noise_kw, unit.min_kw):
            yield (*path, "kw"), f"{given.kw:g} is far below min_kw and may be a meter's noise; add `on`: true or false"
        if "hours" not in given.model_fields_set and (unit.min_up_h or unit.min_down_h):
            message = "is required, as it has a minimum time; give how long it has been on or off, or null for long"
            yield (*path, "hours"), message
