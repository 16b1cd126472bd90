"""Stand-ins for data that have not come in time, so that a daily run still gives a plan."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta

from pydantic import ValidationError

from islandwise.case.clock import Horizon
from islandwise.case.errors import InputError
from islandwise.case.fields import as_map
from islandwise.case.sources import HISTORY, FileSeries
from islandwise.case.units import SECTIONS, Load, Renewable
from islandwise.daily.moving import Map, file_series, series_places
from islandwise.daily.site import Site
from islandwise.daily.start import Move, day_start
from islandwise.readers.case_file import followed_events
from islandwise.readers.series.reader import SeriesReader
from islandwise.results.outcome import Caveat, Condition

_MOST_DAYS_BACK = 31


def with_stand_ins(site: Site, move: Move) -> list[Condition]:
    """Amend the site: load, PV and wind are forecast from their past, and any other series repeats its last day."""
    data, clauses = site.data(), []
    forecastable = {(id(keys), key) for keys in _loads_and_plants(data) for key in ("kw", "profile")}
    followed = replace(move.horizon, steps=move.horizon.steps + move.horizon.steps_in(_longest_outage_h(data)))
    for keys, key in series_places(data):
        try:
            spec = file_series(keys[key], data.get("profiles"))
        except ValidationError:  # the case's reader reports it
            continue
        if spec and (id(keys), key) in forecastable:
            given = spec.given_forecast or spec
            if spec.forecast != HISTORY and _read(site, given, followed) is None:
                keys[key] = spec.model_dump(exclude_unset=True) | {"forecast": HISTORY}
                clauses.append(f"{_lacking(given)}, so it is forecast from the measurements")
        elif spec and _read(site, spec, move.horizon) is None and (found := _last_day(site, spec, move)):
            day, keys[key] = found
            clauses.append(f"{_lacking(spec)}, so its values of {day} are used")
    site.amend(data)
    return [Condition(Caveat.STALE_DATA, clause) for clause in dict.fromkeys(clauses)]


def _loads_and_plants(data: Map) -> Iterator[Map]:
    for microgrid in as_map(data.get("microgrids")).values():
        for section, kind in SECTIONS.items():
            if issubclass(kind, Load | Renewable):
                yield from as_map(as_map(microgrid).get(section)).values()


def _longest_outage_h(data: Map) -> float:
    lengths = (event.get("hours") for event in followed_events(data.get("outages")))
    return max((hours for hours in lengths if isinstance(hours, int | float)), default=0)


def _lacking(spec: FileSeries) -> str:
    return f"'{spec.column}' of {spec.file} is stale: it does not cover this plan"


def _read(site: Site, spec: FileSeries, horizon: Horizon) -> list[float] | None:
    with suppress(InputError):
        reader = SeriesReader(site.path.parent, horizon, site.files)
        return list(reader.read(spec, steps=(horizon.steps, horizon.steps)).tolist())
    return None


def _last_day(site: Site, spec: FileSeries, move: Move) -> tuple[date, list[float]] | None:
    """The latest that the file has whole, as a list for the case's own horizon."""
    for day in (move.day - timedelta(days=back) for back in range(1, _MOST_DAYS_BACK + 1)):
        if values := _read(site, spec, replace(move.own, start=day_start(move.own, day))):
            return day, values
    return None
