"""summary.json, and the verdict in words."""

from typing import Any

import numpy as np

from islandwise.case.scenarios import shortest_cut_hours
from islandwise.case.tolerances import RESILIENT_KWH
from islandwise.case.units import Battery
from islandwise.costs.wear import breakpoints
from islandwise.outcome import Outcome
from islandwise.version import __version__

FORMAT = 1
_STOPS = {
    "time_limit": "the time limit",
    "interrupt": "Ctrl-C",
    "iteration_limit": "the limit on Benders' iterations",
    "size_limit": "the limit on the master's size",
}


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(float(value), 6) + 0.0


def failing_count(result: Outcome) -> int | None:
    if result.verdict is None or result.verdict.violations:
        return None
    return int(np.sum(result.verdict.mismatch_kwh > RESILIENT_KWH))


def summary(result: Outcome) -> dict[str, Any]:
    solver, _, solver_version = result.solver.partition(" ")
    data: dict[str, Any] = {
        "format": FORMAT,
        "case": result.case.name,
        "status": result.status,
        "verdict": verdict_sentence(result),
        "cost": _rounded(result.cost),
        "objective": _rounded(result.objective),
        "lower_bound": _rounded(result.lower_bound),
        "gap": result.gap,
        "mismatch_kwh": _rounded(result.mismatch_kwh),
        "scenarios": len(result.case.scenarios),
        "failing_scenarios": failing_count(result),
        "foresight": result.case.outages.foresight,
        "cut_at_horizon": any(shortest_cut_hours(event, result.case.horizon) for event in result.case.outages.events),
        "stopped": result.stopped is not None,
        "stop_reason": result.stopped,
        "method": result.method,
        "iterations": len(result.iterations),
        "seconds": round(result.seconds, 3),
        "version": __version__,
        "solver": solver,
        "solver_version": solver_version,
        "input_hash": result.case.digest,
        "messages": list(result.messages),
    }
    if result.status == "shedding":
        data |= {"shedding_proven": result.shedding_proven, "mismatch_bound_kwh": _rounded(result.mismatch_bound_kwh)}
    if result.method == "benders":
        data["cuts"] = sum(iteration.cuts for iteration in result.iterations)
        data["moved_scenarios"] = sum(iteration.moved for iteration in result.iterations)
    return data | _costs(result) | dict(result.extra_summary)


def _costs(result: Outcome) -> dict[str, Any]:
    if (account := result.account) is None:
        return {}
    items = ("purchases", "sales", "fuel", "no_load", "starts_and_stops")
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


def verdict_sentence(result: Outcome) -> str:
    count = len(result.case.scenarios)
    outages = "the one outage scenario" if count == 1 else f"all {count:,} outage scenarios"
    stop = f"was stopped by {_STOPS.get(result.stopped, result.stopped)}" if result.stopped else ""
    if result.status == "unsolved":
        return f"Unsolved: the search {stop or 'ended'} before it found a plan."
    if result.status == "infeasible":
        return "Infeasible: this plan breaks the rules." if result.plan else "Infeasible: no plan keeps the rules."
    costs = f"the plan costs {result.cost:,.2f}"
    if result.status == "feeder_violations":
        return f"Not resilient: {costs}, but it or a response breaks the feeder's limits."
    if result.status == "resilient":
        rides = f" and rides through {outages}" if count else ", but the case lists no outage to ride through"
        gap = f"within {result.gap:.2%} of the cheapest" if result.gap is not None else "with no bound on its cost"
        return f"Resilient: {costs}{rides}" + (f"; the search {stop}, {gap}." if stop else ".")
    failed = "the one scenario" if count == 1 else f"{failing_count(result):,} of {count:,} scenarios"
    fails = f"fails {failed}, by {result.mismatch_kwh:,.2f} kWh in total"
    if result.method == "check":
        return f"Shedding: {costs} and {fails}."
    if not stop:
        return f"Shedding: no plan covers every outage; the best costs {result.cost:,.2f} and {fails}."
    hope = "one with less may exist, though none without" if result.shedding_proven else "a resilient plan may exist"
    return f"Shedding: {costs} and {fails}; the search {stop}, and {hope}."
