"""A state, written into a case file's data in place of its initial values."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from islandwise.case.case import Case
from islandwise.case.state import GeneratorState, State
from islandwise.case.tolerances import DECIMALS, RULE_TOLERANCE
from islandwise.case.units import Battery, FlexibleLoad, Generator, Unit
from islandwise.daily.moving import Map

_IDLING_KW = 10.0**-DECIMALS  # a case tells that a generator is on by an output above zero


def unit_keys(data: Map, unit: Unit) -> dict[str, Any]:
    keys: dict[str, Any] = data["microgrids"][unit.microgrid][unit.declaration.section][unit.name]
    return keys


def set_state(data: Map, case: Case, state: State) -> list[str]:
    """What the state does not name keeps the case's value. Gives remarks."""
    remarks = []
    for battery in case.all(Battery):
        if battery.name in state.stored_kwh:
            unit_keys(data, battery)["initial_kwh"] = state.stored_kwh[battery.name]
            unit_keys(data, battery).pop("recovery_kwh", None)
    for generator in case.all(Generator):
        if given := state.generators.get(generator.name):
            if (was := _free_to_stop(generator, given, case.step_hours)) != given:
                remarks.append(f"Generator {generator.name} is running, and stops as soon as the case has it off.")
            kw = max(was.kw, _least_running_kw(generator, case.step_hours)) if was.on else 0.0
            unit_keys(data, generator).update(initial_kw=kw, initial_h=was.hours)
    for name, litres in state.litres.items():
        data["tanks"][name]["litres"] = litres
    for name, kw in state.peak_kw.items():
        data["grid"]["demand_charges"][name]["peak_so_far_kw"] = kw
    return remarks


def _least_running_kw(unit: Generator, step_hours: float) -> float:
    """One that was measured as it warmed up may reach its minimum in the first step, as a start may."""
    below_kw = math.inf if unit.ramp_up_kw_per_h is None else unit.ramp_up_kw_per_h * step_hours
    return min(max(unit.min_kw - below_kw, _IDLING_KW), unit.max_kw)


def _free_to_stop(unit: Generator, was: GeneratorState, step_hours: float) -> GeneratorState:
    """A standby set that is still running, or one due for maintenance, owes the plan no minimum time."""
    kept_off = np.flatnonzero((unit.available == 0) | unit.outage_only)
    if not was.on or not kept_off.size:
        return was
    if kept_off[0] == 0:
        return GeneratorState(on=False, kw=0.0, hours=0.0)
    needed_h = unit.min_up_h - int(kept_off[0]) * step_hours
    return was if was.hours is None else replace(was, hours=max(was.hours, needed_h))


def with_peaks_afresh(state: State, case: Case) -> State:
    return replace(state, peak_kw=dict.fromkeys(case.grid.demand_charges if case.grid else (), 0.0))


def set_flexible_energy_left(data: Map, case: Case, state: State) -> list[str]:
    """Gives a remark for each load that can no longer get it all, which must not cost the site its plan."""
    remarks = []
    for unit in case.all(FlexibleLoad):
        left_kwh = max(unit.energy_kwh - state.served_kwh.get(unit.name, 0.0), 0.0)
        servable_kwh = unit_keys(data, unit)["energy_kwh"] = _servable_kwh(unit, left_kwh, case.step_hours)
        if servable_kwh < left_kwh - RULE_TOLERANCE:
            remarks.append(
                f"Flexible load {unit.name} still needs {left_kwh:g} kWh, but the steps that are left can serve "
                f"only {servable_kwh:g} kWh within its limits; the plan serves that."
            )
    return remarks


def _servable_kwh(unit: FlexibleLoad, wanted_kwh: float, step_hours: float) -> float:
    steps = int(unit.available.sum())
    if unit.min_kw:
        steps = min(steps, math.floor((wanted_kwh + RULE_TOLERANCE) / (unit.min_kw * step_hours)))
        wanted_kwh = max(wanted_kwh, steps * unit.min_kw * step_hours)
    return min(wanted_kwh, steps * unit.max_kw * step_hours)
