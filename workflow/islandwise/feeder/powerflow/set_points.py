"""What a plan or a response asks of the feeder in each step, and the room that its units have left."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from islandwise.case.arrays import Flags, Floats
from islandwise.case.plan import Plan, Response, stored_kwh
from islandwise.case.units import Battery, FlexibleLoad, Generator, Renewable, UnhandledKind
from islandwise.costs.shedding import shed_kw
from islandwise.feeder.powerflow.layout import Dispatched, Layout


class Setting(NamedTuple):
    """Where a linear limit applies, as in LinearLimit."""

    step: int
    lost: tuple[str, ...] | None
    load_scale: float
    pv_scale: float


def battery_bounds(unit: Battery, *, in_response: bool) -> tuple[float, float]:
    """Its power in kW and the least that it may store in kWh."""
    power_kw = unit.outage_power_kw if in_response and unit.outage_power_kw is not None else unit.power_kw
    floor_kwh = unit.outage_min_kwh if in_response and unit.outage_min_kwh is not None else unit.min_kwh
    return power_kw, min(floor_kwh, unit.initial_kwh)


@dataclass(frozen=True, eq=False)
class SetPoints:
    """Arrays have a row for each step, and a column for each of the layout's units or loads."""

    response: Response | None
    scheduled_kw: Floats
    kw: Floats  # less what mismatch leaves undone
    load_kw: Floats  # served, and without the allowance for losses
    lowest_kw: Floats  # with any commitment
    highest_kw: Floats
    floor_kw: Floats  # how far a unit can back down at once
    running: Flags  # generators that are on, and batteries
    spare_kwh: Floats  # stored energy or fuel that is left after the step
    empty_kwh: Floats  # room in a battery after the step
    grid_kw: Floats

    def setting(self, step: int, lost: tuple[str, ...]) -> Setting:
        if self.response is None:
            return Setting(step, None, 1.0, 1.0)
        return Setting(step, lost, self.response.scenario.load_scale, self.response.scenario.pv_scale)


def set_points_of(layout: Layout, dispatch: Plan | Response) -> SetPoints:
    case, hours = layout.case, layout.case.step_hours
    response = dispatch if isinstance(dispatch, Response) else None
    plan = dispatch.dispatch if isinstance(dispatch, Response) else dispatch
    shape = (case.steps, len(layout.units))
    scheduled_kw, lowest_kw, highest_kw = np.zeros((3, *shape))
    spare_kwh, empty_kwh = np.full((2, *shape), np.inf)
    running = np.zeros(shape, dtype=bool)
    for column, unit in enumerate(layout.units):
        kw = scheduled_kw[:, column] = plan.kw[unit.name]
        lowest_kw[:, column], highest_kw[:, column] = _range_kw(unit, response)
        if isinstance(unit, Generator):
            running[:, column] = (plan.state[unit.name] > 0) & (unit.max_kw > 0)
            if response and unit.outage_fuel_kwh is not None:
                spare_kwh[:, column] = unit.outage_fuel_kwh - np.cumsum(kw * response.scenario.out) * hours
        elif isinstance(unit, Battery):
            running[:, column] = highest_kw[:, column] > 0
            stored = stored_kwh(unit, kw, hours)
            spare_kwh[:, column] = stored - battery_bounds(unit, in_response=response is not None)[1]
            empty_kwh[:, column] = unit.energy_kwh - stored
    load_kw = np.array([load.demand_kw for load in layout.loads]).reshape(-1, case.steps).T
    kw = scheduled_kw
    if response:
        kw, load_kw = _after_mismatch(layout, response, scheduled_kw, load_kw)
    floor_kw = np.minimum(kw, [_least_output_kw(unit) for unit in layout.units])
    grid_kw = plan.kw[case.grid.name] if case.grid else np.zeros(case.steps)
    ranges = (lowest_kw, highest_kw, floor_kw)
    return SetPoints(response, scheduled_kw, kw, load_kw, *ranges, running, spare_kwh, empty_kwh, grid_kw)


def _range_kw(unit: Dispatched, response: Response | None) -> tuple[Floats | float, Floats | float]:
    if isinstance(unit, Generator):
        return 0.0, unit.max_kw
    if isinstance(unit, FlexibleLoad):
        return -unit.max_kw, 0.0
    if isinstance(unit, Battery):
        power_kw = battery_bounds(unit, in_response=response is not None)[0]
        return -power_kw, power_kw
    if not isinstance(unit, Renewable):
        raise UnhandledKind(unit)
    available_kw = unit.available_kw * (unit.scale_in(response.scenario) if response else 1.0)
    return (0.0 if unit.curtailable else available_kw), available_kw


def _least_output_kw(unit: Dispatched) -> float:
    if isinstance(unit, Generator):
        return unit.min_kw
    if isinstance(unit, Renewable):
        return 0.0 if unit.curtailable else np.inf
    return unit.min_power_kw if isinstance(unit, Battery) else np.inf


def _after_mismatch(layout: Layout, response: Response, kw: Floats, demand_kw: Floats) -> tuple[Floats, Floats]:
    """Shed load is not drawn. A shortfall beyond that falls on what else draws, and a surplus on what gives."""
    case = layout.case
    load_kw = demand_kw * response.scenario.load_scale
    if response.mismatch_kwh(case.step_hours) == 0:
        return kw, load_kw
    kw, shed, left_kw = kw.copy(), shed_kw(case, response), dict(response.shortfall_kw)
    for column, load in enumerate(layout.loads):
        load_kw[:, column] -= shed[load.name] / (1 + case.outages.loss_fraction)
        left_kw[case.node_of(load.microgrid)] = left_kw[case.node_of(load.microgrid)] - shed[load.name]
    for node in case.nodes:
        here = np.array([case.node_of(unit.microgrid) == node for unit in layout.units], dtype=bool)
        for sign, undone_kw in ((1, response.surplus_kw[node]), (-1, left_kw[node])):
            part_kw = np.maximum(sign * kw, 0) * here
            kw -= sign * part_kw * np.clip(undone_kw / np.maximum(part_kw.sum(axis=1), 1e-9), 0, 1)[:, None]
    return kw, np.maximum(load_kw, 0)
