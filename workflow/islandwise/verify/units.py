"""The rules of each kind of unit."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from islandwise.case.arrays import Flags, Floats
from islandwise.case.islands import Island, units_in
from islandwise.case.units import Battery, FlexibleLoad, Generator, Grid, Pv, Renewable, Tie, UnhandledKind, Unit
from islandwise.case.windows import windows
from islandwise.verify.findings import Audit, Breach


def _grid(audit: Audit, unit: Grid, kw: Floats) -> None:
    audit.each_step(unit.name, "import_kw", kw - unit.import_kw, "imports {} kW above its limit")
    audit.each_step(unit.name, "export_kw", -kw - unit.export_kw, "exports {} kW above its limit")


def _tie(audit: Audit, unit: Tie, kw: Floats) -> None:
    audit.each_step(unit.name, "limit_kw", abs(kw) - unit.limit_kw, "carries {} kW above its limit")
    if unit.normally_open:
        is_open = audit.waiting(unit.close_minutes) if audit.scenario else True
        audit.each_step(unit.name, "normally_open", abs(kw) * is_open, "carries {} kW while it is open")


def _available_kw(audit: Audit, unit: Renewable) -> Floats:
    scale = audit.scenario.pv_scale if audit.scenario and isinstance(unit, Pv) else 1
    margin_kw = unit.margin_kw if audit.scenario else 0
    return np.maximum(unit.kw * unit.profile - margin_kw, 0) * scale * ~audit.lost(unit.name)


def _renewable(audit: Audit, unit: Renewable, kw: Floats) -> None:
    available_kw = _available_kw(audit, unit)
    audit.each_step(unit.name, "available_kw", kw - available_kw, "gives {} kW more than is available")
    if unit.curtailable:
        audit.each_step(unit.name, "sign", -kw, "draws {} kW")
    else:
        audit.each_step(unit.name, "curtailable", available_kw - kw, "is curtailed by {} kW, which it cannot be")


def _switched(audit: Audit, unit: Generator | FlexibleLoad, kw: Floats) -> None:
    state = audit.dispatch.state[unit.name]
    audit.each_step(unit.name, "state", (state != 0) & (state != 1), "is neither on nor off")
    audit.each_step(unit.name, "state", abs(kw) * (state == 0), "is off, yet at {} kW")
    audit.each_step(unit.name, "max_kw", (kw - unit.max_kw) * (state == 1), "is {} kW above its maximum")
    audit.each_step(unit.name, "min_kw", (unit.min_kw - kw) * (state == 1), "is on, yet {} kW below its minimum")


def _generator(audit: Audit, unit: Generator, kw: Floats) -> None:
    _switched(audit, unit, kw)
    on = audit.dispatch.state[unit.name] == 1
    was_kw = np.append(kw[0] if unit.initial_kw is None else unit.initial_kw, kw[:-1])
    was_on = np.append(on[0] if unit.initial_kw is None else unit.initial_kw > 0, on[:-1])
    if unit.ramp_up_kw_per_h is not None:
        ramp_kw = unit.ramp_up_kw_per_h * audit.step_hours
        allowed_kw = np.where(on & ~was_on, max(unit.min_kw, ramp_kw), ramp_kw)
        audit.each_step(unit.name, "ramp_up_kw_per_h", kw - was_kw - allowed_kw, "rises {} kW too far")
    if unit.ramp_down_kw_per_h is not None:
        ramp_kw = unit.ramp_down_kw_per_h * audit.step_hours
        allowed_kw = np.where(was_on & ~on, max(unit.min_kw, ramp_kw), ramp_kw)
        too_far_kw = (was_kw - kw - allowed_kw) * ~audit.lost(unit.name)
        audit.each_step(unit.name, "ramp_down_kw_per_h", too_far_kw, "falls {} kW too far")
    audit.each_step(unit.name, "available", on & (unit.available == 0), "is on while it is not available")
    if audit.scenario is None:
        audit.each_step(unit.name, "outage_only", on & unit.outage_only, "is on in the plan")
        audit.each_step(unit.name, "must_run", ~on * unit.must_run * unit.available, "is off where it must run")
        held_h = math.inf if unit.initial_kw is None or unit.initial_h is None else unit.initial_h
        _minimum_times(audit, unit, on, was_on, held_h, unit.min_down_h)
    elif unit.outage_fuel_kwh is not None:
        over_kwh = kw[audit.out].sum() * audit.step_hours - unit.outage_fuel_kwh
        audit.overall(unit.name, "outage_fuel_kwh", over_kwh, "gives {} kWh more than its fuel allows")


def _minimum_times(
    audit: Audit, unit: Generator | FlexibleLoad, on: Flags, was_on: Flags, held_h: float, min_down_h: float
) -> None:
    early = {True: np.zeros(len(on), dtype=bool), False: np.zeros(len(on), dtype=bool)}
    for step, (now, before) in enumerate(zip(on.tolist(), was_on.tolist(), strict=True)):
        if now != before:
            early[before][step] = held_h < (unit.min_up_h if before else min_down_h) - 1e-9 * audit.step_hours
            held_h = 0.0
        held_h += audit.step_hours
    audit.each_step(unit.name, "min_up_h", early[True], f"stops before it has run for {unit.min_up_h:g} h")
    audit.each_step(unit.name, "min_down_h", early[False], f"starts before it has rested for {min_down_h:g} h")


def _battery(audit: Audit, unit: Battery, kw: Floats) -> None:
    mode = audit.dispatch.state[unit.name]
    power = "outage_power_kw" if audit.scenario and unit.outage_power_kw is not None else "power_kw"
    floor = "outage_min_kwh" if audit.scenario and unit.outage_min_kwh is not None else "min_kwh"
    audit.each_step(unit.name, "state", (mode != 0) & (abs(mode) != 1), "is not charging, discharging or idle")
    audit.each_step(unit.name, "state", abs(kw) * (np.sign(kw) != mode), "moves {} kW against its state")
    audit.each_step(unit.name, power, abs(kw) - getattr(unit, power), "is {} kW above its rating")
    too_little_kw = (unit.min_power_kw - abs(kw)) * (mode != 0)
    audit.each_step(unit.name, "min_power_kw", too_little_kw, "is not idle, yet {} kW below its minimum")
    gained_kwh = np.maximum(-kw, 0).cumsum() * audit.step_hours * unit.charge_efficiency
    spent_kwh = np.maximum(kw, 0).cumsum() * audit.step_hours / unit.discharge_efficiency
    stored_kwh = unit.initial_kwh + gained_kwh - spent_kwh
    audit.each_step(unit.name, "energy_kwh", stored_kwh - unit.energy_kwh, "holds {} kWh above its capacity")
    floor_kwh = min(getattr(unit, floor), unit.initial_kwh)
    audit.each_step(unit.name, floor, floor_kwh - stored_kwh, "is {} kWh below its floor")
    if unit.recovery_kwh is not None and audit.scenario is None:
        audit.each_step(unit.name, "recovery_kwh", unit.recovery_kwh - stored_kwh, "is {} kWh behind its recovery")
    elif unit.recovery_kwh is not None and (planned_steps := int((~audit.own_steps).sum())):
        regained_kwh = min(unit.recovery_kwh[planned_steps - 1], getattr(unit, floor))
        audit.each_step(unit.name, "recovery_kwh", regained_kwh - stored_kwh, "is {} kWh below what it had regained")
    if audit.scenario is None and (reserve_kwh := unit.reserve_kwh).any():
        lacking_kwh = (reserve_kwh - stored_kwh) * (reserve_kwh > 0)
        audit.each_step(unit.name, "reserve_kwh", lacking_kwh, "is {} kWh below its reserve", breach=Breach.TARGET)
    if audit.scenario is None and unit.final_kwh is not None:
        audit.overall(unit.name, "final_kwh", unit.final_kwh - stored_kwh[-1], "ends {} kWh too low", Breach.TARGET)


def _flexible_load(audit: Audit, unit: FlexibleLoad, kw: Floats) -> None:
    _switched(audit, unit, -kw)
    away = (unit.available == 0) | audit.past_horizon
    audit.each_step(
        unit.name, "available", (audit.dispatch.state[unit.name] == 1) & away, "is on while it is not available"
    )
    for window in windows(audit.case, unit):
        served_kwh = -kw[window.steps].sum() * audit.step_hours
        when = f" in steps {window.steps.start + 1} to {window.steps.stop}" * (unit.energy_per == "window")
        audit.overall(unit.name, "energy_kwh", served_kwh - window.most_kwh, "is served {} kWh too much" + when)
        if audit.scenario is None:
            audit.overall(unit.name, "energy_kwh", window.least_kwh - served_kwh, "is served {} kWh too little" + when)
    if audit.scenario is None:
        on = audit.dispatch.state[unit.name] == 1
        _minimum_times(audit, unit, on, np.append(False, on[:-1]), math.inf, 0.0)


def forming_kw(audit: Audit, island: Island) -> Floats:
    """Its grid-forming capacity in each step."""
    kw = np.zeros(audit.case.steps)
    for unit in units_in(audit.case, island):
        if isinstance(unit, Renewable) and unit.grid_forming:
            kw += _available_kw(audit, unit)
        elif isinstance(unit, Generator) and unit.grid_forming is not False:
            kw += unit.max_kw * audit.dispatch.state[unit.name] * ~audit.lost(unit.name)
        elif isinstance(unit, Battery) and unit.grid_forming is not False:
            kw += unit.limit_kw(in_response=audit.scenario is not None) * ~audit.lost(unit.name)
    return kw


def check_tanks(audit: Audit) -> None:
    """A plan counts over the horizon, and a response from step 1 through its last outage step."""
    counted = np.logical_or.accumulate(audit.out[::-1])[::-1] if audit.scenario else ~audit.past_horizon
    for name, tank in audit.case.tanks.items():
        litres = 0.0
        for unit in audit.case.all(Generator):
            if unit.tank == name:
                energy_kwh = audit.dispatch.kw[unit.name][counted].sum() * audit.step_hours
                running_h = audit.dispatch.state[unit.name][counted].sum() * audit.step_hours
                litres += energy_kwh * (unit.litres_per_kwh or 0) + running_h * unit.litres_per_h
        audit.overall(name, "litres", litres - tank.litres, "is overdrawn by {} litres", Breach.TANK)


# By kind and not by behaviour: a new kind gets no verdict until its rules are stated here.
_CHECKS: dict[str, Callable[[Audit, Any, Floats], None]] = {
    "grid": _grid,
    "tie": _tie,
    "pv": _renewable,
    "wind": _renewable,
    "generator": _generator,
    "battery": _battery,
    "flexible_load": _flexible_load,
}


def check_unit(audit: Audit, unit: Unit, kw: Floats) -> None:
    if unit.kind not in _CHECKS:
        raise UnhandledKind(unit, "its rules in the verifier")
    _CHECKS[unit.kind](audit, unit, kw)
