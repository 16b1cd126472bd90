"""The questions that the dissertation leaves open, one solve a job."""

from pathlib import Path
from typing import Any

import numpy as np

from islandwise.analysis import variants
from islandwise.api import Result, check
from islandwise.case.tolerances import RESILIENT_KWH
from islandwise.loading import case_from_dict, load_case
from islandwise.questions import outcome, with_ride_through
from islandwise.results.folder import write_result
from islandwise.study.files import read_data, write_rows
from islandwise.study.solved import solve_logged, solved_case, solved_plan, with_keys
from islandwise.study.stages.cases import with_outage
from islandwise.verify.verdict import Status

_PLACE_COLUMNS = ("lost", "microgrid", "failing", "worst_shortfall_kwh", "worst_shortfall_kw", "worst_surplus_kwh")


def guarantee(*, site: Path, hours: int, options: dict[str, Any], row: Path) -> None:
    event = {"first_start": 1, "last_start": read_data(site)["steps"], "hours": hours}
    write_rows(row, [outcome(solve_logged(case_from_dict(with_outage(site, "causal", event)), options))])


def margin(*, unprepared: Path, error: float, options: dict[str, Any], row: Path) -> None:
    """The plan without a margin is the pair's own, so that its shedding is that of the forecast sweep."""
    case = solved_case(unprepared)
    held = outcome(check(variants.with_forecast_error(case, error, error), solved_plan(unprepared, case)))
    prepared = outcome(solve_logged(variants.with_margin(case, error), options))
    write_rows(row, [prepared | {f"unprepared_{key}": held[key] for key in ("status", "cost", "worst_shed_kwh")}])


def alone(*, case: Path, microgrid: str, options: dict[str, Any], summary: Path, row: Path) -> None:
    """A microgrid that has no plan alone is tried again with its PV curtailable, and marked as such."""
    result = solve_logged(variants.alone(load_case(case), microgrid), options)
    must_curtail = result.status is Status.INFEASIBLE
    if must_curtail:
        result = solve_logged(with_keys(result.case, "pv", curtailable=True), options)
    write_result(result, summary.parent)
    write_rows(row, [_networking_row(result) | {"must_curtail": must_curtail and result.plan is not None}])


def together(*, summary: Path, row: Path) -> None:
    case, solve = solved_case(summary), read_data(summary)
    checked = _networking_row(check(case, solved_plan(summary, case)))
    write_rows(row, [checked | {"gap": solve["gap"] and float(solve["gap"]), "stopped": solve["stopped"]}])


def _networking_row(result: Result) -> dict[str, Any]:
    surplus_kwh = float(result.verdict.surplus_kwh.max(initial=0)) if result.verdict else None
    return with_ride_through(result) | {"worst_surplus_kwh": surplus_kwh}


def failures(*, case: Path, ties: Path, group: str, options: dict[str, Any], summary: Path, places: Path) -> None:
    """The grid is lost together with each one of a group in turn, and each microgrid has a balance of its own."""
    data = read_data(case) | {"ties": read_data(ties)}
    data["outages"]["events"] = [event | {"lose_each": [group]} for event in data["outages"]["events"]]
    result = solve_logged(case_from_dict(data, name=f"{case.stem}-{group}"), options)
    write_result(result, summary.parent)
    write_rows(places, _mismatch_by_place(result), _PLACE_COLUMNS)


def _mismatch_by_place(result: Result) -> list[dict[str, Any]]:
    """For each lost element and microgrid that has any."""
    hours = result.case.step_hours
    found: dict[tuple[str, str], list[tuple[float, float, float]]] = {}
    for scenario, response in zip(result.case.scenarios, result.responses, strict=False):
        for microgrid in result.case.microgrids if response else ():
            assert response
            short_kw, over_kw = response.shortfall_kw[microgrid], response.surplus_kw[microgrid]
            if (short_kw.sum() + over_kw.sum()) * hours > RESILIENT_KWH:
                amounts = short_kw.sum() * hours, short_kw.max(), over_kw.sum() * hours
                found.setdefault((scenario.lose[-1], microgrid), []).append(amounts)
    return [
        dict(zip(_PLACE_COLUMNS, (*place, len(amounts), *np.max(amounts, axis=0)), strict=True))
        for place, amounts in found.items()
    ]
