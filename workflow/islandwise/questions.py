"""Questions that take several solves. Each gives one row per solve, and passes further keywords on to `solve`."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from islandwise.analysis import variants
from islandwise.analysis.endurance import GRID_ALONE, Onset, shortest_ride_through
from islandwise.api import Result, check, solve
from islandwise.case.case import Case
from islandwise.case.errors import InputError
from islandwise.case.plan import Plan
from islandwise.engine.signals import ending_on_interrupt
from islandwise.results.times import money
from islandwise.results.verdict import clauses, needs_foreknowledge

TOGETHER = "(together)"
_CUT = (
    "Where `cut` is true, the data end before the late outages do, so the guarantee is weaker than its hours. "
    "Give the case longer series and an event with past_horizon: follow, or set repeat_series: true."
)


def outcome(result: Result) -> dict[str, Any]:
    """The columns that all of these tables share."""
    verdict = result.verdict if result.mismatch_kwh is not None else None
    return {
        "status": result.status.value,
        "cost": result.cost,
        "gap": result.gap,
        "stopped": result.stopped is not None,
        "scenarios": len(result.case.scenarios),
        "mismatch_kwh": result.mismatch_kwh,
        "shed_kwh": float(verdict.shortfall_kwh.sum()) if verdict else None,
        "worst_shed_kwh": float(verdict.shortfall_kwh.max(initial=0)) if verdict else None,
    }


def _row(result: Result) -> dict[str, Any]:
    """`outcome`, and what its status holds under."""
    return outcome(result) | {
        "cut": result.case.cut_at_horizon,
        "needs_foreknowledge": needs_foreknowledge(result),
        "conditions": "; ".join(clauses(result)),
    }


def price_of_resilience(case: Case, hours: Iterable[float] | None = None, **options: Any) -> pd.DataFrame:
    """The cost of riding through a loss of the grid of each length, from any step.

    Args:
        case: The site. Its own events are replaced.
        hours: The lengths. The default runs from 0 to 24, as far as there are data.
        **options: Passed on to `solve`.

    Returns:
        A row for each length.
    """
    most_h = variants.steps_followed(case) * case.step_hours
    if hours is None:
        longest_h = min(24.0, most_h)
        hours = [*(length for length in (0, 1, 2, 4, 6, 8, 12, 18) if length < longest_h), longest_h]
    room = "horizon" if most_h == case.steps * case.step_hours else "data"
    hours = _checked(hours, "hours", most_h, f"hours that fit the {room}")
    rows = []
    for length in hours:
        row = _row(_solved(variants.with_guarantee(case, length), options))
        rows.append({"hours": length, **row, "cut": variants.guarantee_is_cut(case, length)})
    return pd.DataFrame(rows)


def forecast_margins(case: Case, errors: Iterable[float] = (0, 0.05, 0.1, 0.2), **options: Any) -> pd.DataFrame:
    """The cost of being safe against each error in load and PV, and what the plan made without a margin would shed.

    Args:
        case: The site and its outages.
        errors: Shares by which load is higher and PV is lower, such as 0.05.
        **options: Passed on to `solve`.

    Returns:
        A row for each error.
    """
    errors = _checked(errors, "errors", 1, "fractions such as 0.05")
    unprepared = _solved(case, options)
    balance_only = variants.without_feeder(case)
    rows = []
    for error in errors:
        prepared = _solved(variants.with_margin(case, error), options) if error else unprepared
        row = {"error": error, **_row(prepared), "unprepared_cost": unprepared.cost}
        if unprepared.plan:
            held = outcome(check(variants.with_forecast_error(balance_only, error, error), unprepared.plan))
            row |= {f"unprepared_{key}": held[key] for key in ("status", "shed_kwh", "worst_shed_kwh")}
        rows.append(row)
    return pd.DataFrame(rows)


def worth_of_networking(case: Case, **options: Any) -> pd.DataFrame:
    """The microgrids together, then each alone with an equal share of the grid. Any feeder is left out.

    Args:
        case: The site and its outages.
        **options: Passed on to `solve`.

    Returns:
        A row for all together, and one for each microgrid.
    """
    cases = {TOGETHER: variants.without_feeder(case)} | {name: variants.alone(case, name) for name in case.microgrids}
    results = {name: _solved(each, options) for name, each in cases.items()}
    return pd.DataFrame(
        [
            {"microgrid": name, **outcome(each), "ride_through_h": _ride_through_h(each.case, each.plan), **_row(each)}
            for name, each in results.items()
        ]
    )


def with_ride_through(result: Result) -> dict[str, Any]:
    """For the study: `outcome`, and the shortest ride-through of a loss of the grid from any step, asked for or not."""
    case = result.case
    starts = tuple(Onset(GRID_ALONE, step).lasting(1, case) for step in range(case.steps))
    case = replace(case, scenarios=starts, data_steps=variants.steps_followed(case))
    return outcome(result) | {"ride_through_h": _ride_through_h(case, result.plan)}


def _ride_through_h(case: Case, plan: Plan | None) -> float | None:
    """As `solve` and `backtest` give it. Where no outage is followed past the horizon, that is the most it can be."""
    if plan is None or (ride := shortest_ride_through(case, plan)) is None:
        return None
    if variants.steps_followed(case) > case.steps:
        return ride.hours
    horizon_h = case.steps * case.step_hours
    return horizon_h if ride.at_least else min(ride.hours, horizon_h)


def answer_text(table: pd.DataFrame, currency: str = "") -> str:
    """The table for the console, with each row's conditions below it."""
    label = table.columns[0]
    shown = table.drop(columns="conditions")
    for column in shown.columns.intersection(["cost", "unprepared_cost"]):
        shown[column] = ["" if pd.isna(cost) else money(cost, currency) for cost in shown[column]]
    lines = [shown.to_string(index=False, float_format="{:,.6g}".format)]
    for said, rows in table[table.conditions != ""].groupby("conditions", sort=False):
        points = ", ".join(each if isinstance(each, str) else f"{each:g}" for each in rows[label])
        lines.append(f"For {label} {points}: {said}.")
    if label == "hours" and table.cut.any():
        lines.append(_CUT)
    return "\n".join(lines)


QUESTIONS: dict[str, Callable[..., pd.DataFrame]] = {
    "resilience": price_of_resilience,
    "margins": forecast_margins,
    "networking": worth_of_networking,
}


def _solved(case: Case, options: dict[str, Any]) -> Result:
    """Ctrl-C ends the whole question, not just the solve that it falls in."""
    with ending_on_interrupt():
        return solve(case, **options)


def _checked(values: Iterable[float], name: str, most: float, wanted: str) -> list[float]:
    values = list(values)
    if not values or not all(0 <= value <= most + 1e-9 for value in values):
        raise InputError.at("", f"must be one or more {wanted}, from 0 to {most:g}", key=f"{name} (--at)")
    return values
