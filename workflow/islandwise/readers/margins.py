"""A case's forecasts, with the margins that keep its confidence put into its loads, PV and wind."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.later import resized, with_later
from islandwise.case.outage import Contingency
from islandwise.case.outlook import BAND_SHARE, RECORD_DAYS, Forecast, Outlook
from islandwise.case.tolerances import DECIMALS
from islandwise.case.units import Battery, Generator, Load, Pv, Renewable, Unit
from islandwise.forecast.hindcast import OF_LOAD, OF_WEATHER
from islandwise.forecast.margins import Calibration, Exposure, Series, calibrate, feared_kw
from islandwise.readers.series.history import Forecasting
from islandwise.readers.series.reader import SeriesReader
from islandwise.readers.yaml_file import Document

Forecasts = Mapping[str, tuple[str, Forecasting]]  # by unit: the key, and how its series was made
_OTHER_KEY = {"kw": "profile", "profile": "kw"}
# Past the horizon, margins reach this many usual errors further: the next plan has a newer forecast, and must find
# enough stored for its first outage.
_HAND_OVER = 1.0


def forecasts_of(units: Sequence[Unit], reader: SeriesReader, document: Document) -> Forecasts:
    found = {}
    for unit in units:
        for key in _OTHER_KEY if isinstance(unit, Load | Renewable) else ():
            if made := reader.forecast_behind(getattr(unit, key)):
                if unit.name in found:
                    path = ("microgrids", unit.microgrid, str(unit.declaration.section), unit.name)
                    document.problems.append(document.problem(path, "kw and profile both have a forecast; keep one"))
                found[unit.name] = key, made
    return found


def outlook_of(case: Case, forecasts: Forecasts, confidence: float | None) -> Outlook:
    """Without a confidence, the forecasts are taken for true."""
    site = _ByLead(case, forecasts)
    exposures = list(site.exposures())
    found = Calibration([np.zeros_like(each.hindcast.forecast) for each in site.series.values()], 0, False)
    if confidence and exposures:
        cushion = _HAND_OVER * (np.arange(site.leads) > site.lead_of_step[case.steps - 1])
        found = calibrate(list(site.series.values()), exposures, confidence, cushion)
    listed, record = [], np.s_[-RECORD_DAYS - 1 : -1, : site.per_day]
    for (name, (key, made)), margins_kw in zip(forecasts.items(), found.margins_kw, strict=True):
        hindcast = site.series[name].hindcast
        low_kw, high_kw = hindcast.band(OF_LOAD if isinstance(case.by_name[name], Load) else OF_WEATHER, BAND_SHARE)
        forecast = Forecast(
            unit=name,
            key=key,
            spec=made.spec,
            measured_until=made.measured_until,
            margin_kw=np.nan_to_num(margins_kw[-1, site.lead_of_step[: len(made.values)]]).round(DECIMALS),
            low_kw=low_kw[site.lead_of_step[: case.steps]],
            high_kw=high_kw[site.lead_of_step[: case.steps]],
            past_forecast_kw=hindcast.forecast[record].copy(),
            past_measured_kw=hindcast.measured[record].copy(),
        )
        listed.append(forecast)
    return Outlook(tuple(listed), confidence, found.days, found.is_supported, *site.recent_days(found))


def with_margins(case: Case, outlook: Outlook) -> Case:
    """On top of any that the case states."""
    margins_kw = {
        (each.unit, "margin_kw"): each.margin_kw + case.whole_series(each.unit, "margin_kw", len(each.margin_kw))
        for each in outlook.forecasts
    }
    outages = case.outages.model_copy(update={"confidence": outlook.confidence})
    return replace(case.with_series(margins_kw), outages=outages, outlook=outlook)


class _ByLead:
    """The site as the forecasts' arrays have it. What has no forecast is taken to be as today on every day."""

    def __init__(self, case: Case, forecasts: Forecasts) -> None:
        slots = next(iter(forecasts.values()))[1].slots
        self._case, self.lead_of_step = case, slots.leads
        self.leads, self.per_day = slots.calendar.leads, slots.calendar.slots_per_day
        self._step_of_lead = np.minimum(
            np.searchsorted(np.maximum.accumulate(slots.leads), range(self.leads)), self.leads - 1
        )
        self._units = [resized(with_later(unit, case.later), self.leads, {}) for unit in case.units]
        self._losses = resized(with_later(case.outages, case.later), self.leads, {}).loss_fraction
        by_name = {unit.name: unit for unit in self._units}
        self.series = {}
        for name, (key, made) in forecasts.items():
            unit = by_name[name]
            hindcast = made.hindcast.times(getattr(unit, _OTHER_KEY[key])[self._step_of_lead])
            critical = unit.critical_fraction[self._step_of_lead] if isinstance(unit, Load) else None
            self.series[name] = Series(hindcast, case.node_of(unit.microgrid), critical)

    def exposures(self) -> Iterator[Exposure]:
        """Of each balance that has a forecast, and of the site as a whole, where ties share a surplus."""
        kin: dict[Contingency, list[Contingency]] = defaultdict(list)
        plants = {unit.name for unit in self._case.all(Renewable)}
        for each in dict.fromkeys(scenario.contingency for scenario in self._case.scenarios):
            kin[each._replace(lose=tuple(name for name in each.lose if name in plants))].append(each)
        places = dict.fromkeys([*((each.node,) for each in self.series.values()), self._case.nodes])
        for alike in kin.values():
            outages = self._outages_of_a_day(alike)
            yield from (self._exposure(alike, nodes, outages) for nodes in places)

    def recent_days(self, found: Calibration) -> tuple[Floats, Floats]:
        """The outlook's net load and reserve."""
        case, recent = self._case, slice(-RECORD_DAYS - 3, -1)
        net_kw = np.zeros((1, self.leads))
        for unit in self._units:
            if isinstance(unit, Load | Renewable):
                series = self.series.get(unit.name)
                kw = series.hindcast.filled[recent] if series else (unit.kw * unit.profile)[self._step_of_lead]
                net_kw = net_kw + (kw if isinstance(unit, Load) else -kw)
        reserve_kwh = np.zeros_like(net_kw)
        if case.scenarios:
            alike = [max(case.scenarios, key=lambda each: each.out_steps).contingency]
            steps = {out.start % self.per_day: len(out) for out in self._outages_of_a_day(alike)}
            outages = [
                range(at, at + steps[at % self.per_day]) for at in range(self.leads) if at % self.per_day in steps
            ]
            exposure = self._exposure(alike, case.nodes, outages)
            feared = exposure.net_kw([kw[recent] for kw in feared_kw([*self.series.values()], found.margins_kw)])
            lacking_kw = np.nan_to_num(feared) - sum(unit.max_kw for unit in case.all(Generator))
            reserve_kwh[:, [out.start - 1 for out in outages]] = exposure.needs(lacking_kw) * case.step_hours
        leads = self.lead_of_step[: case.steps + case.look_ahead_steps]
        known = np.isfinite(net_kw[:, leads]).all(axis=1)
        return net_kw[known][:, leads], reserve_kwh[known][:, leads]

    def _outages_of_a_day(self, contingencies: Sequence[Contingency]) -> list[range]:
        """The longest from each start, in leads, for a day from the first.

        The confidence is a share of days. So the rest of a day that fears outages to its end is judged as a whole one.
        """
        case, steps = self._case, defaultdict[int, int](int)
        for scenario in case.scenarios:
            if scenario.contingency in contingencies:
                steps[scenario.first_out] = max(steps[scenario.first_out], scenario.outage_end - scenario.first_out)
        if case.steps - 1 in steps:
            steps |= dict.fromkeys(range(case.steps, self.per_day), max(steps.values()))
        firsts = {int(self.lead_of_step[start]): count for start, count in steps.items()}
        return [range(first, first + count) for first, count in firsts.items() if first <= min(firsts) + self.per_day]

    def _exposure(self, alike: Sequence[Contingency], nodes: Sequence[str], outages: Sequence[range]) -> Exposure:
        lose, load_scale, pv_scale = alike[0]
        here = [unit for unit in self._units if self._case.node_of(unit.microgrid) in nodes]
        factors, exact_kw = dict.fromkeys(self.series, np.zeros(self.leads)), np.zeros(self.leads)
        for unit in here:
            if isinstance(unit, Load):
                factor = unit.critical_fraction * load_scale * (1 + self._losses)
            elif isinstance(unit, Renewable) and unit.name not in lose:
                factor = np.full(self.leads, -pv_scale if isinstance(unit, Pv) else -1.0)
            else:
                continue
            if unit.name in factors:
                factors[unit.name] = factor[self._step_of_lead]
            else:
                exact_kw += (factor * unit.feared_kw)[self._step_of_lead]
        firm_kw = np.min([self._firm_kw(here, each.lose) for each in alike], axis=0)[self._step_of_lead]
        stores = [
            unit for unit in here if isinstance(unit, Battery) and all(unit.name not in each.lose for each in alike)
        ]
        round_trip = min((unit.charge_efficiency * unit.discharge_efficiency for unit in stores), default=0.0)
        return Exposure(list(factors.values()), exact_kw, firm_kw, round_trip, outages)

    def _firm_kw(self, units: Sequence[Unit], lose: Sequence[str]) -> Floats:
        """Beside a generator, a battery's power is not firm: a plan may lean on the one and leave the other empty."""
        left = [unit for unit in units if unit.name not in lose]
        if not any(isinstance(unit, Generator) for unit in self._units):
            return np.full(
                self.leads, sum(unit.limit_kw(in_response=True) for unit in left if isinstance(unit, Battery))
            )
        standby = [unit for unit in left if isinstance(unit, Generator) and unit.is_startable]
        quick = [
            unit for unit in standby if not unit.start_delay_steps(self._case.horizon) and unit.ramp_up_kw_per_h is None
        ]
        return sum((unit.max_kw * unit.available for unit in quick), np.zeros(self.leads))
