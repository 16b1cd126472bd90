"""Questions that take several solves. Each gives one row per solve, and passes further keywords on to `solve`."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from islandwise.analysis import variants
from islandwise.analysis.held_plan import ride_through_hours
from islandwise.api import check, solve
from islandwise.case.case import Case
from islandwise.case.errors import InputError
from islandwise.result import Result

TOGETHER = "(together)"


def outcome(result: Result) -> dict[str, Any]:
    """The columns that all of these tables share."""
    verdict = result.verdict if result.mismatch_kwh is not None else None
    return {
        "status": result.status,
        "cost": result.cost,
        "gap": result.gap,
        "stopped": result.stopped is not None,
        "scenarios": len(result.case.scenarios),
        "mismatch_kwh": result.mismatch_kwh,
        "shed_kwh": float(verdict.shortfall_kwh.sum()) if verdict else None,
        "worst_shed_kwh": float(verdict.shortfall_kwh.max(initial=0)) if verdict else None,
    }


def price_of_resilience(case: Case, hours: Iterable[float] | None = None, **options: Any) -> pd.DataFrame:
    """The cost of riding through a loss of the grid of each length, from any step. The default is 0 to 24 hours."""
    if hours is None:
        longest_h = min(24.0, case.steps * case.step_hours)
        hours = [*(length for length in (0, 1, 2, 4, 6, 8, 12, 18) if length < longest_h), longest_h]
    hours = _checked(hours, "hours", case.steps * case.step_hours, "hours that fit the horizon")
    rows = [{"hours": length, **outcome(_solved(variants.with_guarantee(case, length), options))} for length in hours]
    return pd.DataFrame(rows)


def forecast_margins(case: Case, errors: Iterable[float] = (0, 0.05, 0.1, 0.2), **options: Any) -> pd.DataFrame:
    """The cost of being safe against each error in load and PV, and what the plan made without a margin would shed."""
    errors = _checked(errors, "errors", 1, "fractions such as 0.05")
    unprepared = _solved(case, options)
    balance_only = variants.without_feeder(case)
    rows = []
    for error in errors:
        prepared = _solved(variants.with_margin(case, error), options) if error else unprepared
        row = {"error": error, **outcome(prepared), "unprepared_cost": unprepared.cost}
        if unprepared.plan:
            held = outcome(check(variants.with_forecast_error(balance_only, error, error), unprepared.plan))
            row |= {f"unprepared_{key}": held[key] for key in ("status", "shed_kwh", "worst_shed_kwh")}
        rows.append(row)
    return pd.DataFrame(rows)


def worth_of_networking(case: Case, **options: Any) -> pd.DataFrame:
    """The microgrids together, then each alone with an equal share of the grid. No row is held to the feeder."""
    cases = {TOGETHER: variants.without_feeder(case)} | {name: variants.alone(case, name) for name in case.microgrids}
    return pd.DataFrame(
        [{"microgrid": name, **with_ride_through(_solved(each, options))} for name, each in cases.items()]
    )


def with_ride_through(result: Result) -> dict[str, Any]:
    """`outcome`, and the shortest ride-through. A plan that lasts to the end from every step has the whole horizon."""
    case = result.case
    if result.plan is None:
        return outcome(result) | {"ride_through_h": None}
    hours = ride_through_hours(case, result.plan)
    left_h = np.arange(case.steps, 0, -1) * case.step_hours
    return outcome(result) | {"ride_through_h": float(hours[hours < left_h - 1e-9].min(initial=left_h[0]))}


QUESTIONS: dict[str, Callable[..., pd.DataFrame]] = {
    "resilience": price_of_resilience,
    "margins": forecast_margins,
    "networking": worth_of_networking,
}


def _solved(case: Case, options: dict[str, Any]) -> Result:
    """Ctrl-C ends the whole question, not just the solve that it falls in."""
    result = solve(case, **options)
    if result.stopped == "interrupt":
        raise KeyboardInterrupt
    return result


def _checked(values: Iterable[float], name: str, most: float, wanted: str) -> list[float]:
    values = list(values)
    if not values or not all(0 <= value <= most + 1e-9 for value in values):
        raise InputError.at("", f"must be one or more {wanted}, from 0 to {most:g}", key=f"{name} (--at)")
    return values
