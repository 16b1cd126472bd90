"""Whether a plan keeps its rules, and whether a response does and what mismatch it leaves."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from islandwise.case.arrays import Flags, Floats
from islandwise.case.case import Case
from islandwise.case.islands import Island, islands
from islandwise.case.outage import Scenario
from islandwise.case.plan import Plan, Response
from islandwise.case.units import Generator, Load, Tie, Unit
from islandwise.verify.findings import Audit, Breach, Violation
from islandwise.verify.keys import require_declared_keys
from islandwise.verify.units import check_tanks, check_unit, forming_kw


@dataclass(frozen=True)
class ResponseCheck:
    """Mismatch is counted from the dispatch. What the solver says of its slacks is not asked."""

    violations: tuple[Violation, ...]
    shortfall_kwh: float
    surplus_kwh: float


_last_checks: WeakKeyDictionary[Plan, tuple[tuple[Case, Plan, Scenario], ResponseCheck]] = WeakKeyDictionary()


def check_plan(case: Case, plan: Plan) -> list[Violation]:
    require_declared_keys(case)
    audit = Audit(case, plan)
    _check_units(audit)
    demand_kw = _demand_kw(audit)
    for node, spare_kw in _spare_kw(audit, demand_kw).items():
        audit.each_step(node, "balance", -spare_kw, "supply is {} kW short", breach=Breach.SHORTFALL)
        audit.each_step(node, "balance", spare_kw, "supply is {} kW above demand", breach=Breach.SURPLUS)
    for island, kw in _unformed_kw(audit, demand_kw).items():
        lacking_kw, message = kw * case.outages.min_former_share, "lacks {} kW of grid-forming capacity"
        audit.each_step(" and ".join(island), "min_former_share", lacking_kw, message, breach=Breach.ISLAND)
    return audit.violations


def check_response(case: Case, plan: Plan, scenario: Scenario, dispatch: Plan) -> ResponseCheck:
    """The engine checks its guesses here too. All four are immutable, so the verdict need not check those again."""
    asked, check = _last_checks.get(dispatch, (None, None))
    if check is None or asked != (case, plan, scenario):
        check = _check_response(case, plan, scenario, dispatch)
        _last_checks[dispatch] = (case, plan, scenario), check
    return check


def is_sound(case: Case, plan: Plan, response: Response, most_kwh: float) -> bool:
    """Whether it keeps the rules, with no more mismatch than that."""
    check = check_response(case, plan, response.scenario, response.dispatch)
    return not check.violations and check.shortfall_kwh + check.surplus_kwh <= most_kwh


def _check_response(case: Case, plan: Plan, scenario: Scenario, dispatch: Plan) -> ResponseCheck:
    audit = Audit(case, dispatch, scenario)
    if any(len(values) != scenario.steps for values in [*dispatch.kw.values(), *dispatch.state.values()]):
        audit.overall("", "response", np.inf, "has not one value for each step of its scenario")
        return ResponseCheck(tuple(audit.violations), np.nan, np.nan)
    _check_units(audit)
    steps = np.arange(scenario.steps)
    for name, kw in dispatch.kw.items():
        early_kw = abs(kw - plan.kw[name].take(steps, mode="wrap")) * ~audit.own_steps
        audit.each_step(name, "causality", early_kw, "leaves the plan by {} kW early", ~audit.own_steps)
        audit.each_step(name, "lose", abs(kw) * audit.lost(name), "is lost, yet carries {} kW")
    for name, state in dispatch.state.items():
        if not isinstance(unit := audit.case.by_name[name], Load):
            _check_states(audit, unit, state, plan.state[name])
    shortfall_kwh, surplus_kwh = (float(kw[audit.own_steps].sum()) * case.step_hours for kw in _mismatch_kw(audit))
    return ResponseCheck(tuple(audit.violations), shortfall_kwh, surplus_kwh)


def _mismatch_kw(audit: Audit) -> tuple[Floats, Floats]:
    """The least shortfall and surplus in each step that square the dispatch with the balances and the islands."""
    case, demand_kw, room_kw = audit.case, _demand_kw(audit), _optional_kw(audit)
    spare_kw = _spare_kw(audit, demand_kw)
    dropped_kw = _by_node(audit, lambda load: load.shed_whole and _load_kw(audit, load) * _is_dropped(audit, load))
    whole_kw = _by_node(audit, lambda load: load.shed_whole and _load_kw(audit, load))
    with_breakers = {case.node_of(load.microgrid) for load in case.all(Load) if load.shed_whole}
    shortfall_kw, surplus_kw = np.zeros((2, case.steps))
    served_kw, sheddable_kw = {}, {}
    for node in case.nodes:
        net_kw = spare_kw[node] + dropped_kw[node]
        short_kw = np.maximum(-net_kw, 0)
        sheddable_kw[node] = (
            demand_kw[node] - whole_kw[node] - short_kw if node in with_breakers else np.full(case.steps, np.inf)
        )
        audit.each_step(node, "shed_whole", -sheddable_kw[node], "sheds {} kW of a load that has one breaker")
        served_kw[node] = demand_kw[node] - dropped_kw[node] - short_kw
        shortfall_kw += dropped_kw[node] + short_kw
        surplus_kw += np.maximum(net_kw - room_kw[node], 0)
        room_kw[node] = np.maximum(room_kw[node] - np.maximum(net_kw, 0), 0)
    # Load that an island cannot hold up is shed although it has supply, which is then left over.
    for island, kw in _unformed_kw(audit, served_kw).items():
        shortfall_kw += kw
        surplus_kw += np.maximum(kw - sum(room_kw[node] for node in island), 0)
        too_much_kw = kw - sum(np.maximum(sheddable_kw[node], 0) for node in island)
        message = "serves {} kW more than its grid-forming units allow"
        audit.each_step(" and ".join(island), "min_former_share", too_much_kw, message, breach=Breach.ISLAND)
    return shortfall_kw, surplus_kw


def _is_dropped(audit: Audit, load: Load) -> Flags | bool:
    """Only a load with one breaker has a state, and only in a response."""
    return load.shed_whole and audit.dispatch.state.get(load.name, 1) == 0


def _unformed_kw(audit: Audit, served_kw: dict[str, Floats]) -> dict[Island, Floats]:
    """What each island serves beyond what its grid-forming capacity allows."""
    if not (share := audit.case.outages.min_former_share):
        return {}
    return {
        island: np.maximum(sum(served_kw[node] for node in island) - forming_kw(audit, island) / share, 0) * is_island
        for island, is_island in islands(audit.case, audit.scenario).items()
    }


class IslandLoad(NamedTuple):
    """In each step of a response. The load is zero where it is no island."""

    served_kw: Floats
    demand_kw: Floats
    forming_kw: Floats


def island_loads(case: Case, response: Response) -> dict[Island, IslandLoad]:
    audit = Audit(case, response.dispatch, response.scenario)
    found, by_node_kw = {}, _demand_kw(audit)
    for island, is_island in islands(audit.case, response.scenario).items():
        counted = is_island & audit.own_steps
        demand_kw, shed_kw = (
            np.sum([kw[node] for node in island], axis=0) * counted for kw in (by_node_kw, response.shortfall_kw)
        )
        found[island] = IslandLoad(demand_kw - shed_kw, demand_kw, forming_kw(audit, island))
    return found


def _check_states(audit: Audit, unit: Unit, state: Floats, planned: Floats) -> None:
    """Which of the plan's states a response must keep. Past the horizon those are the last, or the day's again."""
    outages = audit.case.outages
    planned = planned.take(np.arange(len(state)), mode="wrap" if outages.repeat_series else "clip")
    kept = ~audit.own_steps
    if not isinstance(unit, Generator):
        kept |= outages.lock_modes & ~audit.lost(unit.name) & ~audit.past_horizon
    elif unit.outage_start_minutes is None:
        kept |= ~audit.lost(unit.name)
    else:
        was_on = np.append(bool(unit.initial_kw), state[:-1])
        if audit.scenario and outages.any_moment and outages.may_begin_within(audit.scenario.first_out):
            was_on[audit.scenario.first_out] = 0
        early = (state > np.maximum(planned, was_on)) & audit.waiting(unit.outage_start_minutes)
        audit.each_step(unit.name, "outage_start_minutes", early, "is on before it has had time to start")
    audit.each_step(unit.name, "commitment", state != planned, "does not keep the plan's state", kept)


def _check_units(audit: Audit) -> None:
    for unit in audit.case.units:
        if not isinstance(unit, Load):
            check_unit(audit, unit, audit.dispatch.kw[unit.name])
    check_tanks(audit)


def _by_node(audit: Audit, kw_of: Callable[[Load], Floats | bool]) -> dict[str, Floats]:
    total_kw = {node: np.zeros(audit.case.steps) for node in audit.case.nodes}
    for load in audit.case.all(Load):
        total_kw[audit.case.node_of(load.microgrid)] += kw_of(load)
    return total_kw


def _load_kw(audit: Audit, load: Load, *, critical: bool = True) -> Floats:
    """What must be served: all of it by the plan, and its critical share by a response. Or else the rest."""
    if audit.scenario is None:
        return load.kw * load.profile * critical
    share = load.critical_fraction if critical else 1 - load.critical_fraction
    feared_kw = load.kw * load.profile + load.margin_kw
    return feared_kw * share * audit.scenario.load_scale * (1 + audit.case.outages.loss_fraction)


def _demand_kw(audit: Audit) -> dict[str, Floats]:
    return _by_node(audit, lambda load: _load_kw(audit, load))


def _optional_kw(audit: Audit) -> dict[str, Floats]:
    """The load above the critical share, which a response may serve or not outside the outage."""
    return _by_node(audit, lambda load: _load_kw(audit, load, critical=False) * ~audit.out)


def _spare_kw(audit: Audit, demand_kw: dict[str, Floats]) -> dict[str, Floats]:
    """Supply less what must be served."""
    spare_kw = {node: -kw for node, kw in demand_kw.items()}
    for unit in audit.case.units:
        if isinstance(unit, Tie):
            spare_kw[unit.between[0]] -= audit.dispatch.kw[unit.name]
            spare_kw[unit.between[1]] += audit.dispatch.kw[unit.name]
        elif not isinstance(unit, Load):
            spare_kw[audit.case.node_of(unit.microgrid)] += audit.dispatch.kw[unit.name]
    return spare_kw
