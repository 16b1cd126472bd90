"""summary.json."""

from typing import Any

from islandwise.case.case import Case
from islandwise.case.fields import GRID
from islandwise.case.plan import Plan
from islandwise.case.tolerances import rounded
from islandwise.case.units import KINDS, Battery
from islandwise.costs.accounts import litres_burnt
from islandwise.costs.charges import peaks
from islandwise.costs.wear import breakpoints
from islandwise.results.breaks import break_seconds
from islandwise.results.outcome import Outcome
from islandwise.results.verdict import clauses, drops_load, failing_count, needs_foreknowledge, verdict_sentence
from islandwise.verify.verdict import Status
from islandwise.version import __version__

FORMAT = 1


def _rounded(value: float | None) -> float | None:
    return None if value is None else rounded(value)


def summary(result: Outcome) -> dict[str, Any]:
    solver, _, solver_version = result.solver.partition(" ")
    data: dict[str, Any] = {
        "format": FORMAT,
        "case": result.case.name,
        "status": result.status.value,
        "verdict": verdict_sentence(result),
        "conditions": clauses(result),
        "currency": result.case.currency,
        "cost": _rounded(result.cost),
        "objective": _rounded(result.objective),
        "lower_bound": _rounded(result.lower_bound),
        "gap": result.gap,
        "mismatch_kwh": _rounded(result.mismatch_kwh),
        "scenarios": len(result.case.scenarios),
        "failing_scenarios": failing_count(result),
        "foresight": result.case.outages.foresight,
        "cut_at_horizon": result.case.cut_at_horizon,
        "needs_foreknowledge": needs_foreknowledge(result),
        "critical_load_only": drops_load(result.case),
        "stopped": result.stopped is not None,
        "stop_reason": result.stopped and result.stopped.value,
        "method": result.method,
        "iterations": len(result.iterations),
        "seconds": round(result.seconds, 3),
        "version": __version__,
        "solver": solver,
        "solver_version": solver_version,
        "input_hash": result.case.digest,
        "messages": list(result.messages),
    }
    if result.status is Status.SHEDDING:
        data |= {"shedding_proven": result.shedding_proven, "mismatch_bound_kwh": _rounded(result.mismatch_bound_kwh)}
    if result.method == "benders":
        data["cuts"] = sum(iteration.cuts for iteration in result.iterations)
        data["moved_scenarios"] = sum(iteration.moved for iteration in result.iterations)
    of_parts = {key: value for part in result.parts for key, value in part.summary().items()}
    return data | _costs(result) | _site(result) | of_parts


def _costs(result: Outcome) -> dict[str, Any]:
    if (account := result.account) is None:
        return {}
    items = [*(item for kind in KINDS.values() for item in kind.declaration.cost_items), "demand_charges"]
    data: dict[str, Any] = {"cost_items": {item: _rounded(getattr(account, item)) for item in items}}
    wears = {battery.name: battery.wear for battery in result.case.all(Battery) if battery.wear}
    if wears:
        data["wear_cost"] = _rounded(account.wear)
    if segments := {name: len(breakpoints(wear)) - 1 for name, wear in wears.items() if wear.priced}:
        exact = account.wear_of_priced
        data["priced_wear_cost"] = _rounded(account.priced_wear)
        data["priced_wear_error"] = _rounded(account.priced_wear / exact - 1 if exact > 1e-6 else 0.0)
        data["wear_segments"] = segments
    return data


def _site(result: Outcome) -> dict[str, Any]:
    case, plan = result.case, result.plan
    if plan is None:
        return {}
    waits = zip(case.scenarios, break_seconds(case, plan, case.scenarios), strict=True)
    parts = {
        "demand_charges": demand_charges(case, plan),
        "fuel": fuel(case, plan),
        "break_steps": sorted({scenario.first_out + 1 for scenario, wait_s in waits if wait_s is not None}),
    }
    return {key: part for key, part in parts.items() if part}


def demand_charges(case: Case, plan: Plan) -> dict[str, dict[str, float]]:
    """By name. In a later billing period than the first, the name is followed by the period's."""
    figures: dict[str, dict[str, float]] = {}
    for peak in peaks(case):
        grid_kw = plan.kw[GRID]
        name = f"{peak.charge} ({peak.period.name})" if peak.charge in figures else peak.charge
        figures[name] = {
            "peak_so_far_kw": peak.so_far_kw,
            "peak_kw": rounded(peak.measured_kw(grid_kw)),
            "cost": rounded(peak.cost(grid_kw)),
        }
        if peak.free_kw > peak.so_far_kw:
            figures[name]["billed_anyway_kw"] = rounded(peak.free_kw)
    return figures


def fuel(case: Case, plan: Plan) -> dict[str, dict[str, float]]:
    burnt = {name: rounded(litres.sum()) for name, litres in litres_burnt(case, plan).items()}
    return {
        name: {"litres": tank.litres, "burnt_litres": burnt[name], "left_litres": rounded(tank.litres - burnt[name])}
        for name, tank in case.tanks.items()
    }
