"""Batteries (3.9 to 3.13, 3.20, 3.21), and their wear."""

from collections.abc import Callable

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.plan import Plan, stored_kwh
from islandwise.case.tolerances import IDLE_KW
from islandwise.case.units import Battery, Wear
from islandwise.case.units.declaration import CHARGE, DISCHARGE
from islandwise.costs.wear import hinges
from islandwise.model.stage import ByStep, Role, Stage, Tag


def build(stage: Stage, unit: Battery) -> ByStep:
    power_kw = stage.reach.battery_kw(unit)
    healthy = stage.healthy(unit.name)
    if unit.lossless and not unit.min_power_kw:
        kw = _one_flow(stage, unit, power_kw)
        gain_kw = [-flow for flow in kw]
    else:
        charge, discharge = _two_flows(stage, unit, power_kw, healthy or [1] * len(stage.steps))
        kw = [discharge[t] - charge[t] for t in stage.steps]
        gain_kw = [unit.charge_efficiency * charge[t] - discharge[t] / unit.discharge_efficiency for t in stage.steps]
    if healthy:
        stage.rule("trip_out", unit.name, lambda t: kw[t] <= power_kw * healthy[t])
        stage.rule("trip_in", unit.name, lambda t: kw[t] >= -power_kw * healthy[t])
    stored = _stored(stage, unit)
    before = [unit.initial_kwh, *stored]
    stage.rule(
        "stored_kwh", unit.name, lambda t: stored[t] == before[t] + stage.step_hours * gain_kw[t], tag=Tag.STORAGE
    )
    if not stage.is_response:
        if kept := np.flatnonzero(unit.reserve_kwh).tolist():
            stage.rule(
                "reserve_kwh", unit.name, lambda t: stored[t] >= float(unit.reserve_kwh[t]), kept, tag=Tag.ENERGY_TARGET
            )
        if unit.final_kwh is not None:
            stage.single_rule("final_kwh", unit.name, stored[-1] >= unit.final_kwh, tag=Tag.ENERGY_TARGET)
        if unit.wear and unit.wear.priced:
            _price_wear(stage, unit, unit.wear, before)
    return kw


def _stored(stage: Stage, unit: Battery) -> ByStep:
    lowest_kwh = unit.outage_floor_kwh() if stage.is_response else unit.plan_floor_kwh(len(stage.steps))[1:]
    stored = stage.variable("stored", unit.name, lowest_kwh, unit.energy_kwh, role=Role.INHERITED, tag=Tag.STORAGE)
    if unit.recovery_kwh is not None and stage.is_response:
        floor = stage.given(
            "regained", unit.name, lambda each: unit.outage_floor_kwh(stage.case.first_redispatched(each))
        )
        stage.rule("recovery_kwh", unit.name, lambda t: stored[t] >= floor[t], tag=Tag.STORAGE)
    return stored


def _one_flow(stage: Stage, unit: Battery, power_kw: float) -> ByStep:
    """Without losses or a minimum, a mode decides nothing unless responses must keep it."""
    kw = stage.variable("kw", unit.name, -power_kw, power_kw, role=Role.INHERITED, tag=Tag.POWER)
    if stage.case.outages.lock_modes:
        charging, discharging = _modes(stage, unit)
        planned = range(stage.case.plan_steps)
        stage.rule("charge_kw", unit.name, lambda t: kw[t] >= -power_kw * charging[t], planned)
        stage.rule("discharge_kw", unit.name, lambda t: kw[t] <= power_kw * discharging[t], planned)
    return kw


def _two_flows(stage: Stage, unit: Battery, power_kw: float, healthy: ByStep) -> tuple[ByStep, ByStep]:
    charge = stage.variable("charge", unit.name, 0, power_kw, role=Role.INHERITED)
    discharge = stage.variable("discharge", unit.name, 0, power_kw, role=Role.INHERITED)
    charging, discharging = _modes(stage, unit, charge, discharge)

    def hold(name: str, kw: ByStep, mode: ByStep) -> None:
        stage.rule(f"{name}_kw", unit.name, lambda t: kw[t] <= power_kw * mode[t])
        if unit.min_power_kw:
            stage.rule(f"min_{name}_kw", unit.name, lambda t: kw[t] >= unit.min_power_kw * (mode[t] + healthy[t] - 1))

    hold("charge", charge, charging)
    hold("discharge", discharge, discharging)
    return charge, discharge


def _modes(
    stage: Stage, unit: Battery, charge: ByStep | None = None, discharge: ByStep | None = None
) -> tuple[ByStep, ByStep]:
    locked = stage.case.outages.lock_modes
    always_planned = locked and stage.within_plan.all()
    charging = stage.mode("charging", unit.name, None if always_planned else charge)
    discharging = stage.mode("discharging", unit.name, None if always_planned else discharge)
    if locked and stage.is_response:
        own = stage.steps[stage.case.plan_steps :]
        stage.rule("one_mode", unit.name, lambda t: charging[t] + discharging[t] <= 1, own)
        return charging, discharging
    if locked and not unit.min_power_kw:
        # Either mode allows all that idling does, so a plan never needs to idle.
        stage.rule("one_mode", unit.name, lambda t: charging[t] + discharging[t] == 1)
    else:
        stage.rule("one_mode", unit.name, lambda t: charging[t] + discharging[t] <= 1)
    return charging, discharging


def _price_wear(stage: Stage, unit: Battery, wear: Wear, stored_from_start: ByStep) -> None:
    """Battery wear as a cost of the plan.

    A convex piecewise-linear stress curve is a sum of hinges, weight * max(0, depth - band). Under one hinge, the
    rainflow half cycles add up to the least total movement of a path that stays within the band below the stored
    energy. So the LP gives the rainflow cost of that curve exactly, half cycles included.
    """
    for index, (depth, life_per_depth) in enumerate(hinges(wear)):
        moves = _moves(stage, unit, index, depth * unit.energy_kwh, stored_from_start)
        stage.costs += [wear.replacement_cost_per_kwh * life_per_depth / 2 * move for move in moves]


def _moves(stage: Stage, unit: Battery, index: int, band_kwh: float, stored: ByStep) -> ByStep:
    play = stage.variable(f"wear_play_{index}", unit.name, 0, band_kwh)
    first_play = stage.variable(f"wear_first_play_{index}", unit.name, 0, [band_kwh] + [0] * (len(play) - 1))[0]
    rise = stage.variable(f"wear_rise_{index}", unit.name)
    fall = stage.variable(f"wear_fall_{index}", unit.name)
    path = [level - slack for level, slack in zip(stored, [first_play, *play], strict=True)]
    stage.rule(f"wear_{index}", unit.name, lambda t: path[t + 1] - path[t] == rise[t] - fall[t])
    return rise + fall


def state(case: Case, unit: Battery, kw: Floats, value: Callable[[str], Floats | None]) -> Floats | None:
    charging, discharging, healthy = value("charging"), value("discharging"), value("healthy")
    by_flow = np.sign(kw) * (np.abs(kw) > IDLE_KW)
    if not case.outages.lock_modes or charging is None or discharging is None:
        return by_flow
    planned = (discharging - charging) * (1 if healthy is None else healthy)
    return np.where(np.arange(case.steps) < case.plan_steps, planned, by_flow)


def inherited(case: Case, unit: Battery, plan: Plan) -> dict[str, Floats]:
    kw, mode = plan.kw[unit.name], plan.state[unit.name]
    return {
        "kw": kw,
        "charge": np.maximum(-kw, 0),
        "discharge": np.maximum(kw, 0),
        "charging": (mode == CHARGE) * 1.0,
        "discharging": (mode == DISCHARGE) * 1.0,
        "stored": stored_kwh(unit, kw, case.step_hours),
    }
