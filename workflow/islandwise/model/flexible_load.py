"""Flexible loads (3.14, 3.15, 3.22)."""

from collections.abc import Callable

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.plan import Plan
from islandwise.case.tolerances import IDLE_KW
from islandwise.case.units import FlexibleLoad
from islandwise.case.windows import windows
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
        on = stage.mode("on", unit.name, None if locked else served, lowest, available)
        stage.rule("max_kw", unit.name, lambda t: served[t] <= max_kw * on[t])
        stage.rule("min_kw", unit.name, lambda t: served[t] >= unit.min_kw * on[t])
        if up > 1:
            _minimum_run(stage, unit, on, up)
    for window in windows(stage.case, unit):
        energy_kwh = stage.step_hours * sum(served[window.steps])
        is_exact = not stage.is_response and window.least_kwh == window.most_kwh
        due = [energy_kwh == window.most_kwh if is_exact else energy_kwh <= window.most_kwh]
        if not (stage.is_response or is_exact):
            due.append(energy_kwh >= window.least_kwh)
        for relation in due:
            stage.single_rule("energy_kwh", unit.name, relation, tag=Tag.ENERGY_TARGET)
        if stage.is_response and stage.priced:
            stage.costs.append(unserved_price(stage.case) * (window.most_kwh - energy_kwh))
    return [-kw for kw in served]


def _minimum_run(stage: Stage, unit: FlexibleLoad, on: ByStep, up: int) -> None:
    edge = stage.case.horizon.ahead_from
    steps = stage.steps[:edge] if unit.energy_per == "horizon" else stage.steps
    start, before = stage.variable("start", unit.name, 0, 1), [0, *on]
    stage.rule("switch", unit.name, lambda t: start[t] >= on[t] - before[t], steps)
    stage.rule("min_up_h", unit.name, lambda t: sum(start[max(0, t - up + 1) : t + 1]) <= on[t], steps)
    # The next plan will take it to have been off, so what is left to that one must be a whole run.
    for step in stage.steps[edge + 1 : edge + up] if edge else ():
        stage.single_rule("min_up_h", unit.name, on[step] >= on[edge or 0], step)


def state(case: Case, unit: FlexibleLoad, kw: Floats, value: Callable[[str], Floats | None]) -> Floats | None:
    may_idle_while_on = case.outages.lock_modes or value("start") is not None
    return value("on") if may_idle_while_on else np.where(kw < -IDLE_KW, 1.0, 0.0)


def inherited(case: Case, unit: FlexibleLoad, plan: Plan) -> dict[str, Floats]:
    return {"served": -plan.kw[unit.name], "on": plan.state[unit.name]}
