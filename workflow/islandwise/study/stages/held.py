"""A plan held as it is, against outages that it was not made for."""

import itertools
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from islandwise.analysis.variants import with_events, with_forecast_error
from islandwise.case.case import Case
from islandwise.case.errors import SolverError
from islandwise.case.plan import Plan
from islandwise.case.tolerances import RESILIENT_KWH
from islandwise.case.units import Load
from islandwise.engine.check import check_against
from islandwise.loading import case_from_dict, load_case
from islandwise.study.files import write_rows
from islandwise.study.solved import has_plan, solved_case, solved_plan, with_keys
from islandwise.verify.verdict import Verdict

# What a response may do without foresight: whether its modes stay locked, and whether it may curtail any PV.
READINGS = {"locked": (True, False), "free": (False, False), "curtailing": (False, True)}
_REPLAY_COLUMNS = ("reading", "start_hour", "fails", "shortfall_kwh", "surplus_kwh")
_SWEEP_COLUMNS = ("load_error", "pv_error", "failing", "mean_shed_kwh", "worst_shed_kwh", "worst_shed_share")


def replay(*, summary: Path, causal_case: Path, scenarios: Path, readings: Iterable[str] = tuple(READINGS)) -> None:
    """A foresight plan against the same outages, unannounced and followed to their end.

    A scenario in which no response can keep the generators' ramps fails, and has no figure for its mismatch.
    """
    causal, rows = load_case(causal_case), []
    for reading in readings if has_plan(summary) else ():
        lock_modes, curtailing = READINGS[reading]
        data = causal.to_dict()
        data["outages"]["lock_modes"] = lock_modes
        case = case_from_dict(data, name=causal.name)
        case = with_keys(case, "pv", curtailable=True) if curtailing else case
        verdict = _verdict(case, solved_plan(summary, case))
        rows += [
            {"reading": reading, "start_hour": scenario.first_out + 1, "fails": not short + over <= RESILIENT_KWH}
            | {"shortfall_kwh": short, "surplus_kwh": over}
            for scenario, short, over in zip(case.scenarios, verdict.shortfall_kwh, verdict.surplus_kwh, strict=True)
        ]
    write_rows(scenarios, rows, _REPLAY_COLUMNS)


def sweep_forecast(*, summary: Path, errors: list[float], sweep: Path) -> None:
    """Every pair of an error in load and one in PV."""
    shed_at(summary, list(itertools.product(sorted(errors), sorted(errors))), sweep)


def shed_at(summary: Path, points: list[tuple[float, float]], sweep: Path) -> None:
    """Each point is an error in load and one in PV. Shares are of the day's essential load, with its error."""
    if not has_plan(summary):
        write_rows(sweep, [], _SWEEP_COLUMNS)
        return
    planned = solved_case(summary)
    erring = [with_forecast_error(planned, *point) for point in points]
    case = with_events(planned, [event for each in erring for event in each.to_dict()["outages"]["events"]])
    shed_kwh = dict(zip(case.scenarios, _verdict(case, solved_plan(summary, case)).shortfall_kwh, strict=True))
    load_kwh = float(sum(load.demand_kw.sum() for load in case.all(Load))) * case.step_hours
    rows = []
    for (load_error, pv_error), each in zip(points, erring, strict=True):
        kwh = np.array([shed_kwh[scenario] for scenario in each.scenarios])
        figures = int((kwh > RESILIENT_KWH).sum()), kwh.mean(), kwh.max(), kwh.max() / (load_kwh * (1 + load_error))
        rows.append(dict(zip(_SWEEP_COLUMNS, (load_error, pv_error, *figures), strict=True)))
    write_rows(sweep, rows)


def _verdict(case: Case, plan: Plan) -> Verdict:
    verdict = check_against(case, plan).verdict
    assert verdict
    if broken := [violation for violation in verdict.violations if not violation.scenario]:
        raise SolverError(f"a plan of {case.name} breaks a rule when it is held: {broken[0]}")
    return verdict
