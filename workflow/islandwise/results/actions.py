"""A response in an operator's words: what to start, stop and drop, and the fuel that it takes."""

from dataclasses import replace

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.plan import Plan, Response
from islandwise.case.tolerances import RESILIENT_KWH, RULE_TOLERANCE
from islandwise.case.units import FlexibleLoad, Generator, Load
from islandwise.case.units.declaration import OFF, ON
from islandwise.costs.fuel import litres_burnt
from islandwise.costs.shedding import shed_kw
from islandwise.results.card import SEPARATOR, OutageRow, state_before
from islandwise.results.times import duration, runs

_MOST_TIMES = 3


def with_actions(row: OutageRow, case: Case, plan: Plan, response: Response, steps: int) -> OutageRow:
    """The row with what the response does in the first `steps` of its outage."""
    during = slice(row.step - 1, row.step - 1 + steps)
    case, dispatch = case.extended(response.scenario.steps), response.dispatch
    generators = case.all(Generator)
    working = [unit for unit in generators if unit.name not in response.scenario.lose]
    start, stop = (
        SEPARATOR.join(filter(None, (_switching(case, unit, plan, dispatch, during, state) for unit in working)))
        for state in (ON, OFF)
    )
    drops = [*_dropped_loads(case, response, during), *_dropped_flexible_loads(case, plan, dispatch, during)]
    short_kwh = float(sum(kw[during].sum() for kw in response.shortfall_kw.values())) * case.step_hours
    return replace(
        row,
        response_h=steps * case.step_hours,
        start=start,
        stop=stop,
        drop=SEPARATOR.join(words for words, _ in drops),
        drop_kw=float(np.max(sum((kw for _, kw in drops), np.zeros(steps)))),
        short_kwh=short_kwh if short_kwh > RESILIENT_KWH else 0.0,
        litres=float(sum(each[during].sum() for each in litres_burnt(case, dispatch).values())) if case.tanks else None,
        generated_kwh=float(sum(dispatch.kw[unit.name][during].sum() for unit in generators)) * case.step_hours,
    )


def _switching(case: Case, unit: Generator, plan: Plan, dispatch: Plan, during: slice, state: int) -> str:
    """When, from the outage's start, the generator goes into that state. Empty if it never does."""
    states = [state_before(unit, plan, during.start), *dispatch.state[unit.name][during].tolist()]
    after_h = [(begin - 1) * case.step_hours for value, begin, _ in runs(states) if begin and value == state]
    times = [f"after {duration(hours)}" if hours else "at once" for hours in after_h]
    if len(times) > _MOST_TIMES:
        times = [times[0], f"{len(times) - 1} more times"]
    return f"{unit.name} {' and '.join(times)}" if times else ""


def _dropped_loads(case: Case, response: Response, during: slice) -> list[tuple[str, Floats]]:
    drops, shed = [], shed_kw(case, response)
    for load in case.all(Load):
        demand_kw = load.feared_kw[during] * response.scenario.load_scale
        spared_kw = demand_kw * (1 - load.critical_fraction[during])
        if spared_kw.max() > RULE_TOLERANCE:
            shares = 1 - load.critical_fraction[during][demand_kw > 0]
            share = f"{'up to ' * bool(np.ptp(shares))}{shares.max():.0%} of "
            drops.append((f"{share * bool(shares.min() < 1)}{load.name}", spared_kw))
        if (most_kw := float((short_kw := shed[load.name][during]).max())) > RULE_TOLERANCE:
            first_h = int(np.argmax(short_kw > RULE_TOLERANCE)) * case.step_hours
            when = f" after {duration(first_h)}" if first_h else ""
            drops.append((f"SHED up to {round(most_kw, 1):,g} kW of critical {load.name}{when}", short_kw))
    return drops


def _dropped_flexible_loads(case: Case, plan: Plan, dispatch: Plan, during: slice) -> list[tuple[str, Floats]]:
    drops = []
    for unit in case.all(FlexibleLoad):
        planned_kw = np.pad(plan.kw[unit.name], (0, case.steps_past_plan))[during]
        held_back_kw = np.maximum(dispatch.kw[unit.name][during] - planned_kw, 0)
        if held_back_kw.max() > RULE_TOLERANCE:
            drops.append((unit.name, held_back_kw))
    return drops
