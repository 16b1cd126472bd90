"""The page's sections on the controller's rule, and on the forecasts with their bands and record."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from islandwise.case.outlook import BAND_SHARE, RECORD_DAYS
from islandwise.report.blocks import Chart, Key, Listing, amount
from islandwise.report.charts import TimeChart, Times, tint
from islandwise.report.saved import Saved
from islandwise.report.style import BLUE, GREY, VERMILION
from islandwise.results.controller import Rule
from islandwise.results.forecasts import FORECAST, FORECAST_RECORD, percent

_MOST_BATTERIES = 3
_MOST_CHARTS = 6
_MOST_ROWS = 25
_LISTED_DAYS = 7


@dataclass(frozen=True)
class RuleSection:
    sentences: list[str]
    listing: Listing
    chart: Chart | None


@dataclass(frozen=True)
class ForecastSection:
    sentences: list[str]
    charts: list[Chart]
    listings: list[Listing]


def rule_section(saved: Saved, times: Times) -> RuleSection | None:
    if (rule := saved.rule()) is None or not rule.intervals or not (rule.site.batteries or saved.case.grid):
        return None
    orders = {name: [each.batteries[name] for each in rule.intervals] for name in rule.site.batteries}
    levels = {name: np.array([[each.reserve_kwh, each.target_kwh] for each in own]).T for name, own in orders.items()}
    reserve_kwh, target_kwh = sum(levels.values(), np.zeros((2, times.steps)))
    if len(levels) > _MOST_BATTERIES:
        levels = {"all batteries": np.array([reserve_kwh, target_kwh])}
    sentences = [
        "Load and PV will differ from the plan, so run the site by this rule, which controller.json holds in full.",
        *["Keep the reserve whatever happens, stay under the import limit if you can, and then steer for the target."]
        * bool(levels),
        f"The rule expires at {rule.expires:%H:%M on %Y-%m-%d}."
        + " With no newer one, fill the batteries and hold them." * bool(levels),
    ]
    chart = None
    if levels:
        drawn = TimeChart("Energy to hold by the end of each step, in kWh", times, 2.4)
        drawn.stack({Key("reserve", tint(VERMILION, 0.55)): reserve_kwh})
        drawn.levels(Key("target", BLUE, "line"), target_kwh)
        capacity_kwh = sum(unit.energy_kwh for unit in rule.site.batteries.values())
        drawn.levels(Key("capacity", GREY, "dashed"), np.full(times.steps, capacity_kwh))
        chart = drawn.done()
    return RuleSection(sentences, _rule_listing(rule, levels, times), chart)


def _rule_listing(rule: Rule, levels: dict[str, Any], times: Times) -> Listing:
    """Short steps are joined, to the safe side."""
    stride = -(-times.steps // _MOST_ROWS)
    limits_kw = [each.import_limit_kw for each in rule.intervals if each.import_limit_kw is not None]
    rows = []
    for first in range(0, times.steps, stride):
        end = min(first + stride, times.steps)
        held_kwh = [kwh for reserve, target in levels.values() for kwh in (reserve[first:end].max(), target[end - 1])]
        cells = [np.ceil(kwh - 1e-3) + 0.0 for kwh in held_kwh]
        cells += [np.floor(min(limits_kw[first:end]))] if limits_kw else []
        rows.append([f"{times.at(first)} to {times.at(end)}", *(f"{each:,.0f}" for each in cells)])
    owners = [f" of {name}" * (len(levels) > 1) for name in levels]
    columns = ["Interval", *(f"{what}{owner}, kWh" for owner in owners for what in ("Reserve", "Target"))]
    columns += ["Import limit, kW"] * bool(limits_kw)
    return Listing("To hold by the end of each interval", columns, rows, range(1, len(columns)))


def forecast_section(saved: Saved, times: Times) -> ForecastSection | None:
    if (found := saved.summary.forecasts) is None:
        return None
    steps = saved.table(f"{FORECAST}.csv", ("forecast_kw", "low_kw", "high_kw", "feared_kw"))
    by_unit = {each["unit"]: steps[steps.unit == each["unit"]] for each in found["series"]}
    sentences = ["The plan and its cost are for the forecast."]
    if confidence := saved.summary.confidence:
        sentences.append(
            f"Outages are checked with more load and less PV and wind, by margins that are learnt from the errors of "
            f"{found['days_of_errors']:,} days and are meant to cover every outage on {percent(confidence)} of days."
        )
    sentences += [
        f"Demand charge {each['charge']} will probably reach {amount(each['kw'])} kW in {each['period']} anyway, "
        "so the plan does not try to stay below that."
        for each in saved.summary.expected_peaks
        if each["kw"] >= 1
    ]
    charts = [_forecast_chart(name, rows, times) for name, rows in list(by_unit.items())[:_MOST_CHARTS]]
    listings = [_sources(found["series"], by_unit, saved.case.step_hours), _record(saved)]
    return ForecastSection(sentences, charts, [each for each in listings if each.rows])


def _forecast_chart(name: str, rows: pd.DataFrame, times: Times) -> Chart:
    chart = TimeChart(f"Forecast of {name} in kW", times, 2.4)
    band = Key(f"where {percent(BAND_SHARE)} of values have fallen", tint(BLUE, 0.78))
    chart.band(band, rows.low_kw.to_numpy(), rows.high_kw.to_numpy())
    chart.levels(Key("forecast", BLUE, "line"), rows.forecast_kw.to_numpy())
    chart.levels(Key("assumed in outages", VERMILION, "dashed"), rows.feared_kw.to_numpy())
    return chart.done()


def _sources(series: list[dict[str, Any]], by_unit: dict[str, pd.DataFrame], step_hours: float) -> Listing:
    rows = []
    for each in series:
        margin_kw = (by_unit[each["unit"]].feared_kw - by_unit[each["unit"]].forecast_kw).abs()
        until = (
            f"{datetime.fromisoformat(each['measured_until']):%Y-%m-%d %H:%M}" if each["measured_until"] else "never"
        )
        error = "" if each["recent_error"] is None else f"{each['recent_error']:.0%}"
        rows.append(
            [each["unit"], each["source"], until, error, amount(margin_kw.sum() * step_hours), amount(margin_kw.max())]
        )
    columns = ("Unit", "Source", "Measured until", "Recent error", "Margin, kWh", "Highest margin, kW")
    note = f"The error is the mean over the last {RECORD_DAYS} days' steps, as a share of the mean measurement."
    return Listing("Sources and margins", columns, rows, (3, 4, 5), note)


def _record(saved: Saved) -> Listing:
    days = saved.table(f"{FORECAST_RECORD}.csv", ("forecast_kwh", "measured_kwh", "error_kwh"))
    rows = [
        [day["date"], day["unit"], *(amount(day[key]) for key in ("forecast_kwh", "measured_kwh", "error_kwh"))]
        for day in days.groupby("unit").tail(_LISTED_DAYS).to_dict("records")
    ]
    columns = ("Day", "Unit", "Forecast, kWh", "Measured, kWh", "Errors, kWh")
    note = f"Errors are summed over the steps, whatever their sign. {FORECAST_RECORD}.csv has {RECORD_DAYS} days."
    return Listing("How the last days' forecasts did", columns, rows, (2, 3, 4), note)
