"""Whether a plan keeps its rules, and whether a response does and what mismatch it leaves."""

from dataclasses import dataclass

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.plan import Plan
from islandwise.case.scenarios import Scenario
from islandwise.case.units import Load, Tie
from islandwise.verify.findings import Audit, Violation
from islandwise.verify.units import check_unit


@dataclass(frozen=True)
class ResponseCheck:
    """Mismatch is counted from the dispatch. What the solver says of its slacks is not asked."""

    violations: tuple[Violation, ...]
    shortfall_kwh: float
    surplus_kwh: float


def check_plan(case: Case, plan: Plan) -> list[Violation]:
    audit = Audit(case, plan)
    _check_units(audit)
    for node, spare_kw in _spare_kw(audit).items():
        audit.each_step(node, "balance", -spare_kw, "supply is {} kW short")
        audit.each_step(node, "balance", spare_kw, "supply is {} kW above demand")
    return audit.violations


def check_response(case: Case, plan: Plan, scenario: Scenario, dispatch: Plan) -> ResponseCheck:
    audit = Audit(case, dispatch, scenario)
    _check_units(audit)
    for name, kw in dispatch.kw.items():
        audit.each_step(name, "causality", abs(kw - plan.kw[name]), "leaves the plan by {} kW early", ~audit.own_steps)
        audit.each_step(name, "lose", abs(kw) * audit.lost(name), "is lost, yet carries {} kW")
    for name, state in dispatch.state.items():
        locked = case.outages.lock_modes or case.by_name[name].kind == "generator"
        kept = ~audit.lost(name) if locked else ~audit.own_steps
        audit.each_step(name, "commitment", state != plan.state[name], "does not keep the plan's state", kept)
    spare_kwh = np.array(list(_spare_kw(audit).values()))[:, audit.own_steps] * case.step_hours
    return ResponseCheck(
        tuple(audit.violations), float(np.maximum(-spare_kwh, 0).sum()), float(np.maximum(spare_kwh, 0).sum())
    )


def covers(case: Case, cover: Scenario, scenario: Scenario) -> bool:
    """Whether every response to `cover` is a response to `scenario` too, with the same mismatch."""
    if (cover.lose, cover.load_scale, cover.pv_scale) != (scenario.lose, scenario.load_scale, scenario.pv_scale):
        return False
    if cover.pattern == scenario.pattern:
        return True
    if _bits(scenario.pattern) & ~_bits(cover.pattern):
        return False
    if not case.outages.foresight and cover.pattern.find("x") != scenario.pattern.find("x"):
        return False
    return all(_can_stay_at_zero(case, name) for name in scenario.lose)


def _bits(pattern: str) -> int:
    return int(pattern.replace("x", "1").replace(".", "0"), 2)


def _can_stay_at_zero(case: Case, name: str) -> bool:
    """A generator that is back must run as planned, a locked battery keep its mode, and fixed PV give all it has."""
    unit = case.by_name.get(name)
    if unit is None or unit.kind in ("grid", "tie"):
        return True
    return not case.outages.lock_modes if unit.kind == "battery" else getattr(unit, "curtailable", False)


def _check_units(audit: Audit) -> None:
    for unit in audit.case.units:
        if not isinstance(unit, Load):
            check_unit(audit, unit, audit.dispatch.kw[unit.name])


def _spare_kw(audit: Audit) -> dict[str, Floats]:
    case = audit.case
    load_factor = audit.scenario.load_scale * (1 + case.outages.loss_fraction) if audit.scenario else 1
    spare_kw = {node: np.zeros(case.steps) for node in case.nodes}
    for unit in case.units:
        if isinstance(unit, Load):
            spare_kw[case.node_of(unit.microgrid)] -= unit.kw * unit.profile * load_factor
        elif isinstance(unit, Tie):
            spare_kw[unit.between[0]] -= audit.dispatch.kw[unit.name]
            spare_kw[unit.between[1]] += audit.dispatch.kw[unit.name]
        else:
            spare_kw[case.node_of(unit.microgrid)] += audit.dispatch.kw[unit.name]
    return spare_kw
