"""Flexible loads (3.14, 3.15, 3.22)."""

from collections.abc import Callable

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.plan import Plan
from islandwise.case.tolerances import IDLE_KW
from islandwise.case.units import FlexibleLoad
from islandwise.costs.accounts import unserved_price
from islandwise.model.stage import ByStep, Role, Stage, Tag


def build(stage: Stage, unit: FlexibleLoad) -> ByStep:
    max_kw = stage.reach.flexible_kw(unit)
    available = unit.available * stage.within_plan
    served = stage.variable("served", unit.name, 0, max_kw * available, role=Role.INHERITED)
    locked = stage.case.outages.lock_modes
    up = 0 if stage.is_response else stage.case.horizon.steps_in(unit.min_up_h)
    if unit.min_kw or locked or up > 1:
        # With no minimum, "on" allows all that "off" does.
        lowest = 0 if unit.min_kw or unit.min_up_h else available
        on = stage.variable(
            "on",
            unit.name,
            lowest,
            available,
            role=stage.mode_role,
            binary=True,
            switches=None if locked else served,
            tag=Tag.MODE,
        )
        stage.rule("max_kw", unit.name, lambda t: served[t] <= max_kw * on[t])
        stage.rule("min_kw", unit.name, lambda t: served[t] >= unit.min_kw * on[t])
        if up > 1:
            start, before = stage.variable("start", unit.name, 0, 1), [0, *on]
            stage.rule("switch", unit.name, lambda t: start[t] >= on[t] - before[t])
            stage.rule("min_up_h", unit.name, lambda t: sum(start[max(0, t - up + 1) : t + 1]) <= on[t])
    energy_kwh = stage.step_hours * sum(served)
    if stage.is_response:
        stage.single_rule("energy_kwh", unit.name, energy_kwh <= unit.energy_kwh, tag=Tag.ENERGY_TARGET)
        if stage.priced:
            stage.costs.append(unserved_price(stage.case) * (unit.energy_kwh - energy_kwh))
    else:
        stage.single_rule("energy_kwh", unit.name, energy_kwh == unit.energy_kwh, tag=Tag.ENERGY_TARGET)
    return [-kw for kw in served]


def state(case: Case, unit: FlexibleLoad, kw: Floats, value: Callable[[str], Floats | None]) -> Floats | None:
    may_idle_while_on = case.outages.lock_modes or value("start") is not None
    return value("on") if may_idle_while_on else np.where(kw < -IDLE_KW, 1.0, 0.0)


def inherited(case: Case, unit: FlexibleLoad, plan: Plan) -> dict[str, Floats]:
    return {"served": -plan.kw[unit.name], "on": plan.state[unit.name]}
