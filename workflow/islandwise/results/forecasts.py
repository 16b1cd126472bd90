"""What a result says of its forecasts: the verdict's conditions, and the tables of their bands and record."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from islandwise.case.case import Case
from islandwise.case.outlook import Forecast, Outlook
from islandwise.case.units import Load, Renewable
from islandwise.case.units.grid import ExpectedPeak
from islandwise.case.words import first_few
from islandwise.forecast.margins import days_needed
from islandwise.results.outcome import Caveat, Condition, Outcome, Part, Table
from islandwise.results.times import listed

FORECAST, FORECAST_RECORD = FORECAST_TABLES = ("forecast", "forecast_record")
_STALE = timedelta(hours=24)
_MOST_NAMES = 6


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


@dataclass(frozen=True)
class Forecasts(Part):
    case: Case
    outlook: Outlook

    def summary(self) -> dict[str, Any]:
        series = [
            {
                "unit": each.unit,
                "source": _source(each),
                "measured_until": each.measured_until and each.measured_until.isoformat(),
                "recent_error": _recent_error(each),
            }
            for each in self.outlook.forecasts
        ]
        found = {"days_of_errors": self.outlook.days, "supported": self.outlook.is_supported, "series": series}
        return {"confidence": self.case.outages.confidence, "forecasts": found}

    def tables(self) -> dict[str, Table]:
        return {
            FORECAST: Table(("step", "unit", "forecast_kw", "low_kw", "high_kw", "feared_kw"), [*self._steps()]),
            FORECAST_RECORD: Table(("date", "unit", "forecast_kwh", "measured_kwh", "error_kwh"), [*self._days()]),
        }

    def _steps(self) -> Iterator[tuple[Any, ...]]:
        for each in self.outlook.forecasts:
            unit = self.case.by_name[each.unit]
            assert isinstance(unit, Load | Renewable)
            columns = np.array([unit.kw * unit.profile, each.low_kw, each.high_kw, unit.feared_kw])
            yield from ((step, each.unit, *cells) for step, cells in enumerate(columns.T.tolist(), 1))

    def _days(self) -> Iterator[tuple[Any, ...]]:
        """Over the steps of each day that were measured."""
        assert self.case.horizon.start
        for each in self.outlook.forecasts:
            days = zip(each.past_forecast_kw, each.past_measured_kw, strict=True)
            for ago, (forecast_kw, measured_kw) in zip(range(len(each.past_forecast_kw), 0, -1), days, strict=True):
                if (known := np.isfinite(error_kw := measured_kw - forecast_kw)).any():
                    sums = (
                        float(kw[known].sum()) * self.case.step_hours
                        for kw in (forecast_kw, measured_kw, abs(error_kw))
                    )
                    yield str(self.case.horizon.start.date() - timedelta(days=ago)), each.unit, *sums


@dataclass(frozen=True)
class ExpectedPeaks(Part):
    by_charge_and_period: Mapping[tuple[str, str], ExpectedPeak]

    def summary(self) -> dict[str, Any]:
        peaks = self.by_charge_and_period.items()
        return {"expected_peaks": [{"charge": name, "period": of} | each._asdict() for (name, of), each in peaks]}


def forecast_findings(result: Outcome) -> list[Part | Condition]:
    case, outlook = result.case, result.case.outlook
    found: list[Part | Condition] = [Forecasts(case, outlook)] if outlook else []
    if result.plan and outlook:
        found += _stale(case, outlook.forecasts)
    if result.plan and case.scenarios:
        found += [*(_confidence(case, outlook) if outlook else ()), *_exact(case)]
    return found


def _source(forecast: Forecast) -> str:
    given = forecast.spec.given_forecast
    return Path(given.file).name if given else f"the history in {Path(forecast.spec.file).name}"


def _recent_error(forecast: Forecast) -> float | None:
    """The mean size of its errors, as a share of the mean measurement."""
    error_kw = np.abs(forecast.past_measured_kw - forecast.past_forecast_kw)
    measured_kw = forecast.past_measured_kw[np.isfinite(error_kw)].sum()
    return round(float(np.nansum(error_kw) / measured_kw), 4) if measured_kw else None


def _names(names: Sequence[str]) -> str:
    return listed(names) if len(names) <= _MOST_NAMES else first_few(names, 3)


def _confidence(case: Case, outlook: Outlook) -> Iterator[Condition]:
    sources = dict.fromkeys(map(_source, outlook.forecasts))
    made = ", and ".join(
        f"of {_names([each.unit for each in outlook.forecasts if _source(each) == source])} from {source}"
        for source in sources
    )
    if (confidence := case.outages.confidence) is None:
        cure = "With no margin, about half of all days fail. Set `confidence: 0.95` under outages."
        yield Condition(Caveat.NO_MARGINS, f"the forecasts {made} are taken for true, with no margin", cure)
        return
    promise = f"outages are checked with margins for a confidence of {percent(confidence)} of days"
    yield Condition(Caveat.CONFIDENCE, f"{promise}, on forecasts {made}")
    if outlook.days < (needed := days_needed(confidence)):
        clause = f"the history is too short to support that confidence, with {outlook.days} of the {needed} days needed"
        yield Condition(Caveat.SHORT_HISTORY, clause, "Until the history is longer, the margins are a cautious guess.")
    elif not outlook.is_supported:
        cure = "Look for faulty readings in the measurements, or lower the confidence."
        yield Condition(
            Caveat.SHORT_HISTORY, "past errors are too erratic for any margin to support that confidence", cure
        )


def _stale(case: Case, forecasts: Sequence[Forecast]) -> Iterator[Condition]:
    start = case.horizon.start
    assert start
    late: dict[datetime, list[str]] = {}
    for each in forecasts:
        if each.measured_until and start - each.measured_until >= _STALE:
            late.setdefault(each.measured_until, []).append(each.unit)
    for until, names in late.items():
        age = f"{(start.timestamp() - until.timestamp()) / 3600:,.0f} h before the start"
        ending = f"they end on {until:%Y-%m-%d at %H:%M}, {age}"
        yield Condition(Caveat.STALE_DATA, f"the measurements of {_names(names)} are stale: {ending}")


def _exact(case: Case) -> Iterator[Condition]:
    """A margin that the case states is the user's own answer to forecast errors."""
    forecast = {each.unit for each in case.outlook.forecasts} if case.outlook else set()
    units = [unit for unit in case.units if isinstance(unit, Load | Renewable)]
    names = [unit.name for unit in units if unit.name not in forecast and not unit.margin_kw.any()]
    if names and (case.format > 1 or case.outages.confidence or forecast):
        clause = f"the series of {_names(names)} {'are' if len(names) > 1 else 'is'} taken as exact"
        idle = not forecast and len(names) == len(units) and case.outages.confidence
        cure = "`confidence` has no effect: no series has a `forecast` whose errors it could learn." if idle else ""
        yield Condition(Caveat.EXACT_SERIES, clause, cure)
