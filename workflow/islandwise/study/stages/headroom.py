"""Why a held plan sheds so much under a forecast error: the same error, met with more and more freedom."""

from pathlib import Path
from typing import Any

import numpy as np

from islandwise.analysis.variants import with_forecast_error, with_margin
from islandwise.case.case import Case
from islandwise.case.plan import Plan
from islandwise.case.units import Generator, Load, Pv
from islandwise.costs.accounts import account
from islandwise.engine.check import check_against
from islandwise.loading import case_from_dict
from islandwise.study.files import write_rows
from islandwise.study.solved import solve_logged, solved_case, solved_plan


def compare(*, summary: Path, error: float, options: dict[str, Any], rows: Path) -> None:
    """`error` is in load and PV at once. A row is left out where its solve ends without a plan."""
    case = solved_case(summary)
    plan = solved_plan(summary, case)
    data = case.to_dict()
    data["outages"]["lock_modes"] = False
    all_day = _running_all_day(case, plan)
    trials = {
        "held": (case, plan),
        "modes_free": (case_from_dict(data, name=case.name), plan),
        "on_all_day": (all_day, solve_logged(all_day, options).plan),
        "replanned": (case, solve_logged(with_margin(case, error), options).plan),
    }
    write_rows(rows, ({"trial": name} | _fate(own, held, error) for name, (own, held) in trials.items() if held))


def _running_all_day(case: Case, plan: Plan) -> Case:
    """The generators that the plan uses at all are on from before the day to its end."""
    data = case.to_dict()
    for unit in case.all(Generator):
        if plan.state[unit.name].any():
            first_kw = max(float(plan.kw[unit.name][0]), unit.min_kw, 1.0)
            held_on = {"initial_kw": first_kw, "initial_h": 0, "min_up_h": case.steps * case.step_hours}
            data["microgrids"][unit.microgrid]["generators"][unit.name] |= held_on
    return case_from_dict(data, name=case.name)


def _fate(case: Case, plan: Plan, error: float) -> dict[str, float]:
    hours, generators = case.step_hours, case.all(Generator)
    checked = check_against(with_forecast_error(case, error, error), plan)
    shed_kwh = [response.shortfall_kwh(hours) for response in checked.responses if response]
    forecast_kw = [*(load.demand_kw for load in case.all(Load)), *(plant.available_kw for plant in case.all(Pv))]
    return {
        "error": error,
        "cost": account(case, plan).cost,
        "generator_hours": float(sum(plan.state[unit.name].sum() for unit in generators)) * hours,
        "error_kwh": error * float(np.sum(forecast_kw)) * hours,
        "worst_shed_kwh": max(shed_kwh, default=np.nan),
    }
