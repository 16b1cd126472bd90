"""A state, written into a case file's data in place of its initial values."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from islandwise.case.billing import BillingPeriod, demand_rates
from islandwise.case.case import Case
from islandwise.case.later import with_later
from islandwise.case.plan import GeneratorState, State, TariffState
from islandwise.case.tariff import FLAT
from islandwise.case.tolerances import DECIMALS, RULE_TOLERANCE
from islandwise.case.units import Battery, FlexibleLoad, Generator, Grid, Unit
from islandwise.case.windows import servable_kwh, windows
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
                faster = " It must come down faster than its ramp." * (was.on and was.kw < given.kw)
                remarks.append(
                    f"Generator {generator.name} is running, and stops as soon as the case has it off.{faster}"
                )
            kw = max(was.kw, _least_running_kw(generator, case.step_hours)) if was.on else 0.0
            unit_keys(data, generator).update(initial_kw=kw, initial_h=was.hours)
            remarks += _excuse_from_running(data, case, generator, was)
    for name, litres in state.litres.items():
        data["tanks"][name]["litres"] = litres
    if case.grid:
        _set_billing(data["grid"], case.grid, state)
    return remarks


def _excuse_from_running(data: Map, case: Case, unit: Generator, was: GeneratorState) -> list[str]:
    """One that has just stopped cannot run before it has rested, whatever `must_run` says."""
    resting = 0 if was.on or was.hours is None else max(case.horizon.steps_in(unit.min_down_h - was.hours), 0)
    if not (unit.must_run * unit.available)[:resting].any():
        return []
    must_run = with_later(unit, case.later).must_run
    unit_keys(data, unit)["must_run"] = (must_run * (np.arange(len(must_run)) >= resting)).tolist()
    return [f"Generator {unit.name} has must_run, but it has stopped, and starts only once its min_down_h is over."]


def _set_billing(keys: Map, grid: Grid, state: State) -> None:
    if grid.tariff is None:
        for name, kw in state.peak_kw.items():
            keys["demand_charges"][name]["peak_so_far_kw"] = kw
        return
    keys["peaks_so_far_kw"] = grid.peaks_so_far_kw | dict(state.peak_kw)
    if state.tariff:
        keys["energy_so_far_kwh"] = state.tariff.energy_so_far_kwh
        keys["past_peaks_kw"] = _highest(grid.past_peaks_kw, state.tariff.past_peaks_kw)


def _highest(*peaks_kw: Mapping[str, float]) -> dict[str, float]:
    """A state's peak may be of only part of a period, and an invoice typed into the case of all of it."""
    return {name: max(each.get(name, 0.0) for each in peaks_kw) for name in sorted(set().union(*peaks_kw))}


def overrides(case: Case, given: State, in_force: State) -> list[str]:
    """A remark wherever a value that the case or the state gives is not the one that counts."""
    own_peaks = {name: rate.so_far_kw for name, rate in demand_rates(case).items()}
    remarks = [
        f"Demand charge {name} begins a billing period, so its peak_so_far_kw of {kw:g} is not counted."
        for name, kw in (own_peaks | dict(given.peak_kw)).items()
        if in_force.peak_kw.get(name, kw) != kw
    ]
    remarks += [
        f"Flexible load {name} begins a new day, so its served_kwh of {kwh:g} is not counted."
        for name, kwh in given.served_kwh.items()
        if in_force.served_kwh[name] != kwh
    ]
    knows_period = in_force.tariff and in_force.peak_kw.keys() == own_peaks.keys()
    if case.grid and case.grid.tariff and given != State(given.time) and not knows_period:
        remarks.append("Where the state says nothing of the billing period so far, the case's own values hold.")
    output_kw = {name: each.kw for name, each in given.generators.items()}
    counted_peaks = {name: kw for name, kw in given.peak_kw.items() if in_force.peak_kw[name] == kw}
    stated: list[tuple[str, Mapping[str, float], Mapping[str, float | None]]] = [
        ("initial_kwh", given.stored_kwh, {unit.name: unit.initial_kwh for unit in case.all(Battery)}),
        ("initial_kw", output_kw, {unit.name: unit.initial_kw for unit in case.all(Generator)}),
        ("litres", given.litres, {name: tank.litres for name, tank in case.tanks.items()}),
        ("peak_so_far_kw", counted_peaks, own_peaks),
    ]
    if replaced := [
        f"{key} of {name} is {value:g}, not {own[name]:g}"
        for key, values, own in stated
        for name, value in values.items()
        if own[name] not in (None, value)
    ]:
        remarks.append(f"The state overrides the case: {'; '.join(replaced)}.")
    if any(litres < case.tanks[name].litres for name, litres in given.litres.items()):
        remarks[-1] += " After a delivery of fuel, put the new litres in the state."
    return remarks


def _least_running_kw(unit: Generator, step_hours: float) -> float:
    """One that was measured as it warmed up may reach its minimum in the first step, as a start may."""
    below_kw = math.inf if unit.ramp_up_kw_per_h is None else unit.ramp_up_kw_per_h * step_hours
    return min(max(unit.min_kw - below_kw, _IDLING_KW), unit.max_kw)


def _free_to_stop(unit: Generator, was: GeneratorState, step_hours: float) -> GeneratorState:
    """A standby set that is still running, or one due for maintenance, owes the plan no minimum time or ramp."""
    kept_off = np.flatnonzero((unit.available == 0) | unit.outage_only)
    if not was.on or not kept_off.size:
        return was
    if kept_off[0] == 0:
        return GeneratorState(on=False, kw=0.0, hours=0.0)
    left_h = int(kept_off[0]) * step_hours
    if (ramp := unit.ramp_down_kw_per_h) is not None:
        was = replace(was, kw=min(was.kw, max(unit.min_kw, ramp * step_hours) + ramp * left_h))
    return was if was.hours is None else replace(was, hours=max(was.hours, unit.min_up_h - left_h))


def after_billing_period(state: State, case: Case, ended: BillingPeriod) -> State:
    """With peaks and tiers started afresh. A ratchet remembers the peak of the period that has ended."""
    if (grid := case.grid) is None:
        return state
    tariff = None
    if grid.tariff:
        ended_kw = {ended.name: kw} if grid.tariff.ratchet and (kw := state.peak_kw.get(FLAT)) else {}
        tariff = TariffState(0.0, _highest(state.tariff.past_peaks_kw if state.tariff else {}, ended_kw))
    return replace(state, peak_kw=dict.fromkeys(grid.charge_names, 0.0), tariff=tariff)


def set_flexible_energy_left(data: Map, case: Case, state: State, *, is_rest_of_day: bool) -> list[str]:
    """Gives a remark for each load that can no longer get it all, which must not cost the site its plan."""
    remarks = []
    for unit in case.all(FlexibleLoad):
        served_kwh = state.served_kwh.get(unit.name)
        left_kwh = possible_kwh = max(unit.energy_kwh - (served_kwh or 0.0), 0.0)
        if unit.energy_per == "window" and served_kwh is not None:
            unit_keys(data, unit)["served_kwh"] = served_kwh
            first = windows(case, unit.model_copy(update={"served_kwh": served_kwh}))[:1]
            possible_kwh -= sum(window.lacking_kwh for window in first if window.steps.start == 0)
        elif unit.energy_per == "horizon" and (is_rest_of_day or any(state.served_kwh.values())):
            least_steps = 0 if unit.available[-1] else case.horizon.steps_in(unit.min_up_h)
            possible_kwh = servable_kwh(unit, left_kwh, int(unit.available.sum()), case.step_hours, least_steps)
            unit_keys(data, unit)["energy_kwh"] = possible_kwh
        if possible_kwh < left_kwh - RULE_TOLERANCE:
            remarks.append(
                f"Flexible load {unit.name} still needs {left_kwh:g} kWh, but the steps that are left can serve "
                f"only {possible_kwh:g} kWh within its limits; the plan serves that."
            )
    return remarks


def within_windows(state: State, case: Case) -> State:
    """At the start of a day, only a window that is already open has had any energy."""
    is_open = {unit.name for unit in case.all(FlexibleLoad) if any(each.began_before for each in windows(case, unit))}
    return replace(state, served_kwh={name: kwh * (name in is_open) for name, kwh in state.served_kwh.items()})
