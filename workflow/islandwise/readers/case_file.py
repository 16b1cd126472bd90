"""From a file or a dict to a `Case`, with every error reported at once."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from islandwise.case.arrays import Floats, frozen
from islandwise.case.case import Case, FileNote
from islandwise.case.clock import ClockError, Horizon, make_horizon
from islandwise.case.errors import InputError, Problem
from islandwise.case.events import Event, Outages
from islandwise.case.feeder import Feeder
from islandwise.case.fields import GRID, Reading, as_map, as_text, is_true
from islandwise.case.formats import default_confidence, with_defaults
from islandwise.case.later import Place, resized
from islandwise.case.limits import MAX_MAGNITUDE, MAX_STEPS, MAX_UNIT_STEPS, MAX_UNITS
from islandwise.case.outlook import Outlook
from islandwise.case.scenarios import BadEvent, expand, followed_steps
from islandwise.case.schema import CaseKeys, ClockKeys, LookAheadHours, Profiles
from islandwise.case.sources import FileSeries, MeasuredFile
from islandwise.case.tolerances import ROUNDING_TOLERANCE
from islandwise.case.units import SECTIONS, Grid, Load, Renewable, Tie, Unit
from islandwise.readers.margins import forecasts_of, outlook_of, with_margins
from islandwise.readers.series.reader import DataFiles, SeriesReader
from islandwise.readers.urdb import read_tariff
from islandwise.readers.yaml_file import Document, KeyPath, dotted, explain

SPARE_HOURS = 24.0  # of data kept beyond the last outage, for telling how much longer a site would last

_PROFILES: TypeAdapter[MeasuredFile | None] = TypeAdapter(Profiles)
_LOOK_AHEAD_HOURS: TypeAdapter[float] = TypeAdapter(LookAheadHours)

Complain = Callable[[KeyPath, str], None]
FeederSurvey = Callable[[CaseKeys, Path, Complain], Feeder | None]


def read_case(
    document: Document,
    folder: Path,
    survey: FeederSurvey | None = None,
    files: DataFiles | None = None,
    spare_hours: float = SPARE_HOURS,
    outlook: Outlook | None = None,
) -> Case:
    """`survey` reads the feeder. Without it, the case is read as if it had none.

    `outlook` is that of an earlier reading with another state, whose margins need not be learnt again.
    """
    if not isinstance(document.data, dict):
        raise InputError.at(document.name, "is not a case: it should have the keys format, steps and microgrids")
    document = Document(document.name, with_defaults(document.data), document.problems)
    context = _context(document, folder, files, spare_hours)
    if document.data.get("ties", {}) is None and len(context.microgrids) > 1:
        message = "is empty; remove the key if all microgrids share one balance, or write `ties: {}` if none is joined"
        document.problems.append(document.problem(("ties",), message))
    try:
        keys = CaseKeys.model_validate(document.data, context=context)
    except ValidationError as error:
        document.problems += [document.problem(*each) for each in explain(error, CaseKeys, FileSeries)]
    _stop_at_problems(document)
    assert context.horizon and isinstance(context.reader, SeriesReader)
    feeder = None
    if keys.feeder and survey:
        feeder = survey(keys, folder, lambda path, message: document.problems.append(document.problem(path, message)))
    _stop_at_problems(document)
    later: dict[Place, Floats] = {}
    whole_units = list(_units(keys, feeder, context.horizon))
    forecasts = forecasts_of(whole_units, context.reader, document)
    units = tuple(resized(unit, context.steps, later) for unit in whole_units)
    document.problems += _too_large(units, document)
    outages = resized(keys.outages or Outages.model_validate({"events": []}, context=context), context.steps, later)
    try:
        scenarios = expand(outages, context.horizon, units)
    except BadEvent as error:
        document.problems.append(document.problem(("outages", "events", error.event), str(error)))
    now = [event.in_horizon(context.horizon) for event in outages.events]
    ahead = [event.ahead_of(context.horizon, context.ahead_steps) for event in outages.events]
    _stop_at_problems(document)
    tariff = keys.grid.tariff if keys.grid else None
    tariff_files = {tariff.path.absolute(): tariff.name} if tariff and tariff.path else {}
    case = Case(
        name=document.name,
        horizon=context.horizon,
        microgrids=tuple(keys.microgrids),
        units=units,
        separate_balances=keys.ties is not None,
        outages=outages.model_copy(update={"events": tuple(filter(None, now))}),
        scenarios=scenarios,
        feeder=feeder,
        notes=(
            *context.reader.notes,
            *(FileNote.of(path.name, [f"the tariff '{name}'"]) for path, name in tariff_files.items()),
        ),
        data_files=(*context.reader.paths, *tariff_files),
        tanks=keys.tanks,
        later=later,
        data_steps=math.inf if outages.repeat_series else context.data_steps,
        remarks=tuple(
            f"Event {number} is not checked: it does not recur, and it starts outside this horizon."
            for number, event in enumerate(now, 1)
            if event is None
        ),
        swings_kw=_swings_kw(whole_units, context.reader),
        format=keys.format,
        currency=keys.currency,
        look_ahead_hours=keys.look_ahead_hours,
        events_ahead=tuple(filter(None, ahead)),
    )
    if not forecasts:
        return case
    confidence = outages.confidence or default_confidence(document.data)
    return with_margins(case, outlook or outlook_of(case, forecasts, confidence))


def _swings_kw(units: Iterable[Unit], reader: SeriesReader) -> dict[str, Floats]:
    """All in as many parts of a step as the finest has."""
    found = [
        (unit.name, swing * np.resize(factor, len(swing))[:, None])
        for unit in units
        if isinstance(unit, Load | Renewable)
        for series, factor in ((unit.kw, unit.profile), (unit.profile, unit.kw))
        if (swing := reader.swing(series)) is not None and np.abs(swing).max() > ROUNDING_TOLERANCE
    ]
    parts = max((kw.shape[1] for _, kw in found), default=1)
    return {name: kw[:, np.arange(parts) * kw.shape[1] // parts] for name, kw in found}


def _stop_at_problems(document: Document) -> None:
    if document.problems:
        raise InputError(sorted(dict.fromkeys(document.problems), key=lambda problem: problem.line or 0))


def _context(document: Document, folder: Path, files: DataFiles | None, spare_hours: float) -> Reading:
    """Take from the raw data what other keys are checked against. The full pass reports what fails here."""
    data = document.data
    names = _unit_names(document)
    horizon = _horizon(document)
    context = Reading(
        horizon=horizon,
        reader=SeriesReader(folder, horizon, files) if horizon else None,
        read_tariff=partial(read_tariff, folder=folder),
        profiles_given=data.get("profiles") is not None,
        foresight=is_true(as_map(data.get("outages")).get("foresight")),
        tanks=[str(as_text(name)) for name in as_map(data.get("tanks"))],
        has_feeder=data.get("feeder") is not None,
        microgrids=[str(as_text(name)) for name in as_map(data.get("microgrids"))],
        losable=[name for name, path in names.items() if path[-2] == "ties" or _losable(path[-2])],
    )
    with suppress(ValidationError):
        context.profiles = _PROFILES.validate_python(data.get("profiles"))
    with suppress(ValidationError):
        hours = _LOOK_AHEAD_HOURS.validate_python(data.get("look_ahead_hours", 0))
        context.ahead_steps = min(horizon.steps_in(hours), MAX_STEPS) if horizon else 0
    response_steps = _plan_for_following(context, as_map(data.get("outages")), spare_hours)
    if len(names) > MAX_UNITS or len(names) * response_steps > MAX_UNIT_STEPS:
        limits = f"{MAX_UNITS:,} units and {MAX_UNIT_STEPS:,} units times steps"
        message = f"{len(names):,} units are past the limit of {limits}; merge units or take fewer steps"
        raise InputError([document.problem(("microgrids",), message)])
    return context


def _plan_for_following(context: Reading, outages: dict[Any, Any], spare_hours: float) -> int:
    """Tell the context how long series must and may be. Gives the length of the longest response."""
    raw = followed_events(outages)
    if context.horizon is None or not (raw or "repeat_series" in outages or context.ahead_steps):
        return context.steps
    events = []
    for each in raw:
        with suppress(ValidationError):
            events.append(Event.model_validate(each, context=context))
    needed = followed_steps(events, context.horizon)
    if is_true(outages.get("repeat_series")):
        context.followed_steps = context.steps, context.steps
    else:
        spare = min(context.horizon.steps_in(spare_hours), MAX_STEPS)
        context.followed_steps = needed, needed + max(spare, context.ahead_steps)
    return needed


def followed_events(outages: Any) -> list[dict[Any, Any]]:
    """Of a section that is not checked yet: those that are followed past the horizon."""
    listed = as_map(outages).get("events")
    events = map(as_map, listed if isinstance(listed, list | tuple) else ())
    return [event for event in events if str(event.get("past_horizon")) == "follow"]


def _losable(section: object) -> bool:
    return SECTIONS[str(section)].declaration.lose_group is not None


def _horizon(document: Document) -> Horizon | None:
    try:
        clock = ClockKeys.model_validate({k: v for k, v in document.data.items() if k in ClockKeys.model_fields})
        horizon = make_horizon(clock.steps, clock.step_minutes, clock.start, clock.timezone)
        if horizon.steps > MAX_STEPS:
            message = f"gives {horizon.steps:,} steps a day, past the limit of {MAX_STEPS:,}; take longer steps"
            document.problems.append(document.problem(("step_minutes",), message))
            return None
        return replace(horizon, holidays=frozenset(clock.holidays))
    except ClockError as error:
        document.problems.append(document.problem((error.key,), str(error)))
    except ValidationError:
        pass
    return None


def _unit_names(document: Document) -> dict[str, KeyPath]:
    paths: list[KeyPath] = [
        ("microgrids", str(microgrid), section, str(name))
        for microgrid, sections in as_map(document.data.get("microgrids")).items()
        for section, units in as_map(sections).items()
        if section in SECTIONS
        for name in as_map(units)
    ]
    paths += [("ties", str(name)) for name in as_map(document.data.get("ties"))]
    first: dict[str, KeyPath] = {}
    for path in paths:
        name = str(path[-1])
        if name == GRID:
            document.problems.append(document.problem(path, f"'{GRID}' names the main grid; rename this unit"))
        elif first.setdefault(name, path) != path:
            document.problems.append(document.problem(path, f"the name is taken by {dotted(first[name])}; rename one"))
    return first


def _too_large(units: Iterable[Unit], document: Document) -> list[Problem]:
    message = f"kw times profile is above {MAX_MAGNITUDE:g} kW; one of them should be a factor near 1"
    return [
        document.problem(("microgrids", unit.microgrid, section, unit.name), message)
        for unit in units
        if (section := unit.declaration.section) and unit.rated_kw > MAX_MAGNITUDE
    ]


def _units(keys: CaseKeys, feeder: Feeder | None, horizon: Horizon) -> Iterator[Unit]:
    if grid := keys.grid:
        microgrid = grid.microgrid or (feeder.fed_first if feeder else None) or next(iter(keys.microgrids))
        yield Grid.model_construct(**dict(grid) | {"microgrid": microgrid}, name=GRID)
    for microgrid, sections in keys.microgrids.items():
        for section, kind in SECTIONS.items():
            for name, unit_keys in getattr(sections, section).items():
                values = dict(unit_keys)
                if kind is Load and feeder and values["kw"] is None:
                    values["kw"] = frozen(np.full(horizon.steps, feeder.rated_kw[microgrid]))
                yield kind.model_construct(**values, name=name, microgrid=microgrid)
    for name, tie in (keys.ties or {}).items():
        yield Tie.model_construct(**dict(tie), name=name, microgrid=tie.between[0])
