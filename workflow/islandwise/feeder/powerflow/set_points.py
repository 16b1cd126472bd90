"""What a plan or a response asks of the feeder in each step, and the room that its units have left."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from islandwise.case.arrays import Flags, Floats
from islandwise.case.case import Case
from islandwise.case.outage import Scenario
from islandwise.case.plan import Plan, Response, stored_kwh
from islandwise.case.units import Battery, Behaviour, FlexibleLoad, Generator, Load, Renewable, for_unit
from islandwise.costs.shedding import demand_kw, shed_kw
from islandwise.feeder.powerflow.layout import Layout


class Setting(NamedTuple):
    """Where a linear limit applies, as in LinearLimit."""

    step: int
    lost: tuple[str, ...] | None
    load_scale: float
    pv_scale: float


@dataclass(frozen=True, eq=False)
class SetPoints:
    """Arrays have a row for each step, and a column for each of the layout's units, loads or stores."""

    case: Case  # with as many steps as the plan or response
    response: Response | None
    scheduled_kw: Floats
    kw: Floats  # less what mismatch leaves undone
    load_kw: Floats  # served, and without the allowance for losses
    lowest_kw: Floats  # with any commitment
    highest_kw: Floats
    floor_kw: Floats  # how far a unit can back down at once
    running: Flags  # the units that can give reactive power, or form a grid if they are made to
    spare: Floats  # what is left in each store, with one more row in front for the time before step 1
    empty_kwh: Floats  # room in a battery after the step
    grid_kw: Floats

    @property
    def scenario(self) -> Scenario | None:
        return self.response.scenario if self.response else None

    def setting(self, step: int, lost: tuple[str, ...]) -> Setting:
        if self.scenario is None:
            return Setting(step, None, 1.0, 1.0)
        return Setting(step, lost, self.scenario.load_scale, self.scenario.pv_scale)


class _Room(NamedTuple):
    """One unit's columns of SetPoints."""

    lowest_kw: ArrayLike
    highest_kw: ArrayLike
    least_output_kw: ArrayLike = np.inf  # while it runs; infinite if it cannot back down
    running: ArrayLike = False
    empty_kwh: ArrayLike = np.inf


def _generator(case: Case, unit: Generator, dispatch: Plan, scenario: Scenario | None) -> _Room:
    may_run = unit.available > 0
    if unit.outage_only:
        first = scenario.first_out + unit.start_delay_steps(case.horizon) if scenario else case.steps
        may_run &= np.arange(case.steps) >= first
    return _Room(0.0, unit.max_kw * may_run, unit.min_kw, dispatch.state[unit.name] > 0)


def _battery(case: Case, unit: Battery, dispatch: Plan, scenario: Scenario | None) -> _Room:
    power_kw = unit.limit_kw(in_response=scenario is not None)
    empty_kwh = unit.energy_kwh - stored_kwh(unit, dispatch.kw[unit.name], case.step_hours)
    return _Room(-power_kw, power_kw, unit.min_power_kw, True, empty_kwh)


def _renewable(case: Case, unit: Renewable, dispatch: Plan, scenario: Scenario | None) -> _Room:
    available_kw = unit.feared_kw * unit.scale_in(scenario) if scenario else unit.available_kw
    least_kw = 0.0 if unit.curtailable else available_kw
    return _Room(least_kw, available_kw, least_kw, bool(unit.grid_forming))


def _flexible_load(case: Case, unit: FlexibleLoad, dispatch: Plan, scenario: Scenario | None) -> _Room:
    return _Room(-unit.max_kw * unit.available * (np.arange(case.steps) < case.plan_steps), 0.0)


_ROOMS: dict[Behaviour, Callable[[Case, Any, Plan, Scenario | None], _Room]] = {
    Behaviour.DISPATCHABLE: _generator,
    Behaviour.STORAGE: _battery,
    Behaviour.RENEWABLE: _renewable,
    Behaviour.FLEXIBLE: _flexible_load,
}


def set_points_of(layout: Layout, source: Plan | Response) -> SetPoints:
    response, dispatch = (source, source.dispatch) if isinstance(source, Response) else (None, source)
    scenario = response.scenario if response else None
    case = layout.case.extended(scenario.steps) if scenario else layout.case

    def columns(series: list[Any]) -> Floats:
        return np.array([np.broadcast_to(each, case.steps) for each in series], dtype=float).reshape(-1, case.steps).T

    rooms = [for_unit(_ROOMS, unit)(case, case.by_name[unit.name], dispatch, scenario) for unit in layout.units]
    scheduled_kw = columns([dispatch.kw[unit.name] for unit in layout.units])
    highest_kw = columns([room.highest_kw for room in rooms])
    kw, load_kw = scheduled_kw, [load.demand_kw for load in layout.loads]
    if response:
        kw, load_kw = _after_mismatch(layout, case, response, scheduled_kw)
    return SetPoints(
        case=case,
        response=response,
        scheduled_kw=scheduled_kw,
        kw=kw,
        load_kw=columns(load_kw),
        lowest_kw=columns([room.lowest_kw for room in rooms]),
        highest_kw=highest_kw,
        floor_kw=np.minimum(kw, columns([room.least_output_kw for room in rooms])),
        running=(columns([room.running for room in rooms]) > 0) & (highest_kw > 0),
        spare=np.array([store.spare(dispatch, scenario) for store in layout.stores]).reshape(-1, case.steps + 1).T,
        empty_kwh=columns([room.empty_kwh for room in rooms]),
        grid_kw=dispatch.kw[case.grid.name] if case.grid else np.zeros(case.steps),
    )


def _after_mismatch(layout: Layout, case: Case, response: Response, kw: Floats) -> tuple[Floats, list[Floats]]:
    """Shed load is not drawn. A shortfall beyond that falls on what else draws, and a surplus on what gives."""
    wanted = demand_kw(layout.case, response)
    own_steps = np.arange(case.steps) >= case.first_redispatched(response.scenario)
    with_losses = 1 + case.outages.loss_fraction * own_steps
    if response.mismatch_kwh(case.step_hours) == 0:
        return kw, [wanted[load.name] / with_losses for load in layout.loads]
    kw, shed = kw.copy(), shed_kw(layout.case, response)
    for node in case.nodes:
        here = np.array([case.node_of(unit.microgrid) == node for unit in layout.units], dtype=bool)
        shed_here_kw = sum(shed[load.name] for load in case.all(Load) if case.node_of(load.microgrid) == node)
        for sign, undone_kw in ((1, response.surplus_kw[node]), (-1, response.shortfall_kw[node] - shed_here_kw)):
            part_kw = np.maximum(sign * kw, 0) * here
            kw -= sign * part_kw * np.clip(undone_kw / np.maximum(part_kw.sum(axis=1), 1e-9), 0, 1)[:, None]
    return kw, [np.maximum(wanted[load.name] - shed[load.name], 0) / with_losses for load in layout.loads]
