"""Costing after the solve (section 3.3.3), and the plan that has wear in its objective."""

from pathlib import Path
from typing import Any

from islandwise.analysis.probe import cheapest_responses
from islandwise.case.case import Case
from islandwise.case.plan import Plan, held_kwh
from islandwise.case.units import Battery, Generator, Load
from islandwise.costs.accounts import account
from islandwise.results.folder import write_result
from islandwise.study.files import write_rows
from islandwise.study.solved import solve_logged, solved_case, solved_plan, with_keys


def cost(
    *, summary: Path, wear: dict[str, Any], pv_cost_per_kwh: float, plan_row: Path, scenarios: Path, generators: Path
) -> None:
    case = with_keys(solved_case(summary), "batteries", wear=wear)
    plan, hours = solved_plan(summary, case), case.step_hours
    load_kwh, costs, shares = _load_kwh(case, plan), _costs(case, plan, pv_cost_per_kwh), energy_shares(case, plan)
    write_rows(plan_row, [costs | {"load_kwh": load_kwh, "total_per_kwh": costs["total"] / load_kwh} | shares])
    write_rows(
        scenarios,
        (
            {"scenario": number, "pattern": response.scenario.pattern, "mismatch_kwh": response.mismatch_kwh(hours)}
            | _costs(case, _first_day(case, response.dispatch), pv_cost_per_kwh)
            for number, response in enumerate(cheapest_responses(case, plan), 1)
            if response
        ),
    )
    write_rows(
        generators,
        (
            {"unit": unit.name, "hours_on": float(plan.state[unit.name].sum()) * hours}
            | {"energy_kwh": float(plan.kw[unit.name].sum()) * hours}
            for unit in case.all(Generator)
        ),
        ("unit", "hours_on", "energy_kwh"),
    )


def energy_shares(case: Case, plan: Plan) -> dict[str, float]:
    """Of the load, by the kind of unit that gives it."""
    load_kwh = _load_kwh(case, plan)
    return {f"{kind}_share": _kwh(case, plan, kind) / load_kwh for kind in ("generator", "pv", "battery", "grid")}


def _load_kwh(case: Case, plan: Plan) -> float:
    fixed_kwh = float(sum(load.demand_kw.sum() for load in case.all(Load))) * case.step_hours
    return fixed_kwh - _kwh(case, plan, "flexible_load")


def _first_day(case: Case, dispatch: Plan) -> Plan:
    """So that every scenario is costed over the same hours, however far it runs past them."""
    kw = {name: values[: case.steps] for name, values in dispatch.kw.items()}
    return Plan(kw, {name: values[: case.steps] for name, values in dispatch.state.items()})


def _kwh(case: Case, dispatch: Plan, kind: str) -> float:
    """Net, into the bus."""
    return float(sum(dispatch.kw[unit.name].sum() for unit in case.units if unit.kind == kind)) * case.step_hours


def _costs(case: Case, dispatch: Plan, pv_cost_per_kwh: float) -> dict[str, float]:
    items = account(case, dispatch)
    costs = {
        "generators": items.fuel + items.no_load + items.starts_and_stops,
        "pv": _kwh(case, dispatch, "pv") * pv_cost_per_kwh,
        "grid": items.purchases - items.sales,
        "wear": items.wear,
        "unserved_flexible": items.unserved_flexible,
    }
    return costs | {"total": sum(costs.values())}


def price_wear(*, unpriced: Path, wear: dict[str, Any], options: dict[str, Any], outcome: Path, storage: Path) -> None:
    case = with_keys(solved_case(unpriced), "batteries", wear=wear | {"priced": True})
    result = solve_logged(case, options)
    write_result(result, outcome.parent)
    summary = result.summary
    of_priced = {key: summary.get(key) for key in ("status", "gap", "stopped", "priced_wear_cost", "priced_wear_error")}
    of_priced["segments"] = max(summary.get("wear_segments", {}).values(), default=None)
    rows: list[dict[str, Any]] = []
    levels = []
    for name, plan in (("unpriced", solved_plan(unpriced, case)), ("priced", result.plan)):
        row: dict[str, Any] = {"wear": name, "cost": None, "wear_cost": None, "total": None}
        if plan:
            items = account(case, plan)
            row |= {"cost": items.cost, "wear_cost": items.wear, "total": items.cost + items.wear}
            levels += [
                {"wear": name, "unit": unit.name, "hour": hour, "stored_kwh": kwh}
                for unit in case.all(Battery)
                for hour, kwh in enumerate(held_kwh(unit, plan, case.step_hours))
            ]
        rows.append(row | of_priced if name == "priced" else row)
    write_rows(storage, levels, ("wear", "unit", "hour", "stored_kwh"))
    write_rows(outcome, rows)
