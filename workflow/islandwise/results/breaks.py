"""Where a start of under a minute, which the model counts as no delay, still leaves the load without power."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from islandwise.case.case import Case
from islandwise.case.outage import Contingency, Scenario
from islandwise.case.plan import Plan, held_kwh
from islandwise.case.tolerances import RULE_TOLERANCE
from islandwise.case.units import Battery, Behaviour, Generator, Grid, Load, Renewable, Tie, for_unit
from islandwise.case.units.declaration import DISCHARGE, ON
from islandwise.costs.accounts import litres_burnt

_BRIDGED_HOURS = 1 / 60  # a battery must hold its power for the longest such start


def break_seconds(case: Case, plan: Plan, scenarios: Sequence[Scenario]) -> list[float | None]:
    """For each scenario, how long its first step waits for a generator or a tie. None where nothing waits."""
    seen = case.extended(min(case.steps + 1, case.response_steps))
    quick = [unit for unit in seen.all(Generator) if unit.starts_in_outage and not unit.start_delay_steps(case.horizon)]
    spare = [tie for tie in seen.all(Tie) if tie.normally_open and not tie.close_delay_steps(case.horizon)]
    if not quick and not spare:
        return [None] * len(scenarios)

    @cache
    def wait_s(step: int, contingency: Contingency) -> float | None:
        onset = _Onset(seen, plan, contingency.lasting(1, start=step), step)
        called = [unit.outage_start_minutes or 0.0 for unit in quick if onset.can_start(unit)]
        called += [tie.close_minutes for tie in spare if tie.name not in contingency.lose]
        return None if not called or onset.is_carried() else round(60 * max(called), 3)

    return [wait_s(each.first_out, each.contingency) for each in scenarios]


@dataclass(frozen=True)
class _Onset:
    """The moment at which an outage starts."""

    case: Case  # extended to that step
    plan: Plan
    scenario: Scenario
    step: int

    def is_on(self, unit: Generator) -> bool:
        return bool(self.plan.state[unit.name][min(self.step, self.case.plan_steps - 1)] == ON)

    def can_start(self, unit: Generator) -> bool:
        """Where none can, the load waits for nothing: it is shed, which the verdict tells of."""
        if unit.name in self.scenario.lose or not unit.available[self.step] or unit.outage_fuel_kwh == 0:
            return False
        if unit.tank:
            burnt_litres = litres_burnt(self.case, self.plan)[unit.tank][: self.step].sum()
            if self.case.tanks[unit.tank].litres - burnt_litres <= RULE_TOLERANCE:
                return False
        return not self.is_on(unit)

    def is_carried(self) -> bool:
        units = [unit for unit in self.case.units if unit.name not in self.scenario.lose]
        ready = [(unit, for_unit(_READY_KW, unit)(self, unit)) for unit in units]
        formed = any(kw > 0 and unit.forms_grid for unit, kw in ready)
        spare_kw = dict.fromkeys(self.case.nodes, 0.0)
        for unit, kw in ready:
            spare_kw[self.case.node_of(unit.microgrid)] += kw if formed else min(kw, 0.0)
        ties = [unit for unit in units if isinstance(unit, Tie) and not unit.normally_open]
        return lacking_kw(spare_kw, ties) <= RULE_TOLERANCE


def lacking_kw(spare_kw: dict[str, float], ties: list[Tie]) -> float:
    """What the nodes lack in all, once the ties carry what they can from those that have power to spare."""
    needed_kw = -sum(min(kw, 0.0) for kw in spare_kw.values())
    if not ties or not needed_kw:
        return needed_kw
    import networkx as nx  # slow to load, and few cases come here

    source, sink, graph = 0, 1, nx.DiGraph()
    for node, kw in spare_kw.items():
        graph.add_edge(source, node, capacity=max(kw, 0.0))
        graph.add_edge(node, sink, capacity=max(-kw, 0.0))
    for tie in ties:
        for ends in (tie.between, tie.between[::-1]):
            graph.add_edge(*ends, capacity=tie.limit_kw + graph.get_edge_data(*ends, {}).get("capacity", 0.0))
    return needed_kw - float(nx.maximum_flow_value(graph, source, sink))


def _grid_kw(onset: _Onset, unit: Grid) -> float:
    return float(unit.import_kw[onset.step])


def _generator_kw(onset: _Onset, unit: Generator) -> float:
    if not (onset.is_on(unit) and unit.available[onset.step]):
        return 0.0
    if unit.ramp_up_kw_per_h is None:
        return unit.max_kw
    planned_kw = float(onset.plan.kw[unit.name][min(onset.step, onset.case.plan_steps - 1)])
    return min(unit.max_kw, planned_kw + unit.ramp_up_kw_per_h * _BRIDGED_HOURS)


def _battery_kw(onset: _Onset, unit: Battery) -> float:
    case, step = onset.case, onset.step
    if case.outages.lock_modes and step < case.plan_steps and onset.plan.state[unit.name][step] != DISCHARGE:
        return 0.0
    spare_kwh = max(float(held_kwh(unit, onset.plan, case.step_hours)[step]) - unit.outage_floor_kwh(step), 0.0)
    return min(unit.limit_kw(in_response=True), spare_kwh * unit.discharge_efficiency / _BRIDGED_HOURS)


def _renewable_kw(onset: _Onset, unit: Renewable) -> float:
    return float(unit.available_in(onset.scenario)[onset.step])


def _load_kw(onset: _Onset, unit: Load) -> float:
    factor = onset.scenario.load_scale * (1 + onset.case.outages.loss_fraction[onset.step])
    return -float(unit.feared_kw[onset.step] * unit.critical_fraction[onset.step] * factor)


# What each unit can give the bus at once.
_READY_KW: dict[Behaviour, Callable[[_Onset, Any], float]] = {
    Behaviour.GRID: _grid_kw,
    Behaviour.DISPATCHABLE: _generator_kw,
    Behaviour.STORAGE: _battery_kw,
    Behaviour.RENEWABLE: _renewable_kw,
    Behaviour.LOAD: _load_kw,
    Behaviour.FLEXIBLE: lambda onset, unit: 0.0,  # it is switched off
    Behaviour.TIE: lambda onset, unit: 0.0,  # it only moves what others give
}
