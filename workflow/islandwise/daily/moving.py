"""A case file's data, rewritten for another start. What it gives by step or by the clock keeps its time of day."""

import copy
from collections.abc import Iterator
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import BaseModel, TypeAdapter, ValidationError

from islandwise.case.arrays import Floats
from islandwise.case.clock import Horizon, has_date
from islandwise.case.errors import InputError
from islandwise.case.events import round_the_clock
from islandwise.case.fields import as_map, is_true
from islandwise.case.limits import MAX_STEPS
from islandwise.case.schema import CaseKeys, Profiles
from islandwise.case.sources import FileSeries
from islandwise.daily.start import Move
from islandwise.readers.series.reader import DataFiles, SeriesReader

Map = dict[str, Any]


def copied(data: Any) -> Any:
    """Unlike a deep copy, this parts the maps that YAML aliases share. Keys keep their line numbers."""
    if not isinstance(data, dict | list):
        return data
    other = copy.copy(data)
    for key, value in data.items() if isinstance(data, dict) else enumerate(data):
        other[key] = copied(value)
    return other


def series_places(data: Map, section: type[BaseModel] = CaseKeys) -> Iterator[tuple[Map, str]]:
    """Each map and key under which the schema has a series."""
    for key, is_series, is_by_name, inner_sections in _layout(section):
        if key in data and is_series:
            yield data, key
        for inner in inner_sections:
            for keys in _maps(data.get(key)) if is_by_name else [as_map(data.get(key))]:
                yield from series_places(keys, inner)


@cache
def _layout(section: type[BaseModel]) -> list[tuple[str, bool, bool, list[type[BaseModel]]]]:
    """Each key: whether it is a series, whether it is a map by name, and the sections within it."""
    found = []
    for key, field in section.model_fields.items():
        types = list(_types_in(field.annotation))
        inner = [each for each in types if isinstance(each, type) and issubclass(each, BaseModel)]
        found.append((key, Floats in types, any(get_origin(each) is dict for each in types), inner))
    return found


def _types_in(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _types_in(argument)


def move_data(data: Map, move: Move) -> list[str]:
    """Edit the data in place. Gives what the user should know of it."""
    assert move.horizon.start
    data |= {"start": move.horizon.start.isoformat(), "timezone": move.horizon.timezone, "steps": move.horizon.steps}
    for keys, key in series_places(data):
        if is_numbers(values := keys[key]) and len(values) >= move.own.steps:
            keys[key] = [*(values[step] for step in move.own_steps), *values[move.own.steps :]]
    outages = as_map(data.get("outages"))
    if not isinstance(events := outages.get("events"), list):
        return []
    passed = [number for number, event in enumerate(events, 1) if not _move_event(as_map(event), move)]
    for number in reversed(passed):
        del events[number - 1]
        outages.setdefault("repeat_series", False)  # with this key stated, lists may still pass the horizon
    return [f"Event {number} is left out: its last start has passed." for number in passed]


def write_out_repeats(data: Map, steps: int) -> None:
    """Replace `repeat_series` by so many further values. In the rest of a day, it would repeat that rest."""
    data["outages"]["repeat_series"] = False
    for keys, key in series_places(data):
        if is_numbers(values := keys[key]):
            keys[key] = [*values, *(values[step % len(values)] for step in range(steps))]


def _maps(value: Any) -> list[Map]:
    return [each for each in as_map(value).values() if isinstance(each, dict)]


def is_numbers(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(each, Real) for each in value)


def _move_event(event: Map, move: Move) -> bool:
    """False if nothing is left of it. A faulty event stays as it is, for the case's reader to report."""
    if not is_true(event.get("recurs", True)):
        if event.get("first_start") is not None:
            event |= _dated_starts(event | round_the_clock(event, move.own), move.own)
            return True
        if move.own.start and move.day != move.own.start.date():
            return False
    if (patterns := event.get("patterns")) is not None:
        listed = patterns if isinstance(patterns, list) else [patterns]
        event["patterns"] = [_moved_pattern(pattern, move) for pattern in listed]
    if not move.by_clock:
        for key in ("first_start", "last_start"):
            if has_date(event.get(key)):
                event[key] = _own_step(event[key], move.own) or event[key]
        return True
    event |= round_the_clock(event, move.own)
    first = _own_step(event.get("first_start"), move.own)
    last = first if event.get("last_start") is None else _own_step(event["last_start"], move.own)
    if not first or not last or last < first:
        return True
    own_steps = [*(step + 1 for step in move.own_steps), move.own.steps + 1]
    if starts := [step for step, own in enumerate(own_steps, 1) if first <= own <= last]:
        event |= {"first_start": starts[0], "last_start": starts[-1]}
    elif last < own_steps[0]:
        return False
    else:  # the clocks skip its time
        event["first_start"] = event["last_start"] = min(sum(own < first for own in own_steps) + 1, move.horizon.steps)
    return True


def _dated_starts(event: Map, own: Horizon) -> Map:
    """Starts that are given by step or time of day, as the moments that they are in the case's own horizon."""
    if has_date(event["first_start"]) or own.start is None:
        return {}
    starts = {key: event[key] for key in ("first_start", "last_start") if event.get(key) is not None}
    steps = {key: _own_step(start, own) if isinstance(start, str) else start for key, start in starts.items()}
    return {
        key: own.moment(step - 1).isoformat()
        for key, step in steps.items()
        if step and step in range(1, 2 * MAX_STEPS + 2)
    }


def _moved_pattern(pattern: Any, move: Move) -> Any:
    if not isinstance(pattern, str) or len(pattern) != move.own.steps:
        return pattern
    return "".join(pattern[step] for step in move.own_steps)


def _own_step(start: Any, own: Horizon) -> int | None:
    if isinstance(start, str):
        try:
            return own.step_at(start, or_end=True)
        except ValueError:
            return None
    is_step = isinstance(start, int | float) and not isinstance(start, bool) and start in range(1, own.steps + 2)
    return int(start) if is_step else None


def write_out_counted_columns(data: Map, folder: Path, move: Move, files: DataFiles) -> list[Path]:
    """Columns with one row a step and no times are profiles of the case's own horizon, as its lists are.

    Replace each by a list, in place. Gives their files. What is faulty stays, for the case's reader to report.
    """
    reader = SeriesReader(folder, move.own, files)
    paths: dict[Path, None] = {}
    for keys, key in series_places(data):
        try:
            source = file_series(keys[key], data.get("profiles"))
            values = reader.counted_values(source) if source else None
        except (ValidationError, InputError):
            continue
        if source and values is not None:
            _refuse_several_days(values, move, folder / source.file, source.column)
            keys[key] = values.tolist()
            paths[(folder / source.file).absolute()] = None
    return list(paths)


def _refuse_several_days(values: Floats, move: Move, path: Path, column: str) -> None:
    """Of a year's rows with no times, every day would get the first."""
    steps = move.own.steps
    is_own_day = move.own.start is not None and move.day == move.own.start.date()
    if not is_own_day and len(values) >= 2 * steps and (values[steps:] != values[:-steps]).any():
        message = (
            f"has {len(values):,} rows and no times, so it is unknown which are those of {move.day}; add a time "
            f"column or, for a profile of every day, keep {steps} rows and set `repeat_series: true` under outages"
        )
        raise InputError.at(path, message, key=column)


def file_series(value: Any, profiles: Any) -> FileSeries | None:
    if isinstance(value, dict):
        return FileSeries.model_validate(value)
    if isinstance(value, str) and (options := TypeAdapter(Profiles).validate_python(profiles)):
        return FileSeries(**options.model_dump(exclude_unset=True), column=value)
    return None
