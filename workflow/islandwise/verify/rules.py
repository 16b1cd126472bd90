"""Whether a plan keeps its rules, and whether a response does and what mismatch it leaves."""

from dataclasses import dataclass

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.outage import Scenario
from islandwise.case.plan import Plan
from islandwise.case.units import Generator, Load, Tie, Unit
from islandwise.verify.findings import Audit, Breach, Violation
from islandwise.verify.keys import require_declared_keys
from islandwise.verify.units import check_tanks, check_unit


@dataclass(frozen=True)
class ResponseCheck:
    """Mismatch is counted from the dispatch. What the solver says of its slacks is not asked."""

    violations: tuple[Violation, ...]
    shortfall_kwh: float
    surplus_kwh: float


def check_plan(case: Case, plan: Plan) -> list[Violation]:
    require_declared_keys(case)
    audit = Audit(case, plan)
    _check_units(audit)
    for node, spare_kw in _spare_kw(audit).items():
        audit.each_step(node, "balance", -spare_kw, "supply is {} kW short", breach=Breach.SHORTFALL)
        audit.each_step(node, "balance", spare_kw, "supply is {} kW above demand", breach=Breach.SURPLUS)
    return audit.violations


def check_response(case: Case, plan: Plan, scenario: Scenario, dispatch: Plan) -> ResponseCheck:
    audit = Audit(case, dispatch, scenario)
    if any(len(values) != scenario.steps for values in [*dispatch.kw.values(), *dispatch.state.values()]):
        audit.overall("", "response", np.inf, "has not one value for each step of its scenario")
        return ResponseCheck(tuple(audit.violations), np.nan, np.nan)
    _check_units(audit)
    for name, kw in dispatch.kw.items():
        early_kw = abs(kw - np.resize(plan.kw[name], len(kw)))
        audit.each_step(name, "causality", early_kw, "leaves the plan by {} kW early", ~audit.own_steps)
        audit.each_step(name, "lose", abs(kw) * audit.lost(name), "is lost, yet carries {} kW")
    for name, state in dispatch.state.items():
        _check_states(audit, audit.case.by_name[name], state, plan.state[name])
    spare_kw, room_kw = (np.array(list(kw.values())) for kw in (_spare_kw(audit), _optional_kw(audit)))
    shortfall_kwh, surplus_kwh = (
        float(np.maximum(kw, 0)[:, audit.own_steps].sum()) * case.step_hours for kw in (-spare_kw, spare_kw - room_kw)
    )
    return ResponseCheck(tuple(audit.violations), shortfall_kwh, surplus_kwh)


def _check_states(audit: Audit, unit: Unit, state: Floats, planned: Floats) -> None:
    """Which of the plan's states a response must keep. Past the horizon those are the last, or the day's again."""
    outages, more = audit.case.outages, len(state) - len(planned)
    planned = np.resize(planned, len(state)) if outages.repeat_series else np.append(planned, [planned[-1]] * more)
    kept = ~audit.own_steps
    if not isinstance(unit, Generator):
        kept |= outages.lock_modes & ~audit.lost(unit.name) & ~audit.past_horizon
    elif unit.outage_start_minutes is None:
        kept |= ~audit.lost(unit.name)
    elif unit.outage_start_minutes > 1:
        minutes_before = (audit.own_steps.cumsum() - 1) * audit.case.horizon.step_minutes
        early = (state > planned) & (
            minutes_before < unit.outage_start_minutes - 1e-9 * audit.case.horizon.step_minutes
        )
        audit.each_step(unit.name, "outage_start_minutes", early, "is on before it has had time to start")
    audit.each_step(unit.name, "commitment", state != planned, "does not keep the plan's state", kept)


def _check_units(audit: Audit) -> None:
    for unit in audit.case.units:
        if not isinstance(unit, Load):
            check_unit(audit, unit, audit.dispatch.kw[unit.name])
    check_tanks(audit)


def _optional_kw(audit: Audit) -> dict[str, Floats]:
    """The load above the critical share, which a response may serve or not outside the outage."""
    case = audit.case
    load_factor = audit.scenario.load_scale * (1 + case.outages.loss_fraction) if audit.scenario else 0
    optional_kw = {node: np.zeros(case.steps) for node in case.nodes}
    for load in case.all(Load):
        rest_kw = load.kw * load.profile * (1 - load.critical_fraction)
        optional_kw[case.node_of(load.microgrid)] += rest_kw * load_factor * ~audit.out
    return optional_kw


def _spare_kw(audit: Audit) -> dict[str, Floats]:
    """Supply less what must be served: all load by the plan, its critical share by a response."""
    case = audit.case
    load_factor = audit.scenario.load_scale * (1 + case.outages.loss_fraction) if audit.scenario else 1
    spare_kw = {node: np.zeros(case.steps) for node in case.nodes}
    for unit in case.units:
        if isinstance(unit, Load):
            share = unit.critical_fraction if audit.scenario else 1
            spare_kw[case.node_of(unit.microgrid)] -= unit.kw * unit.profile * share * load_factor
        elif isinstance(unit, Tie):
            spare_kw[unit.between[0]] -= audit.dispatch.kw[unit.name]
            spare_kw[unit.between[1]] += audit.dispatch.kw[unit.name]
        else:
            spare_kw[case.node_of(unit.microgrid)] += audit.dispatch.kw[unit.name]
    return spare_kw
