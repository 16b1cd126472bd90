"""The least that each battery must hold, at the end of each step, for the outages that start then."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache

import numpy as np

from islandwise.analysis.probe import Probe, least_drawn
from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.outage import Scenario
from islandwise.case.plan import Plan, Response, held_kwh, stored_kwh
from islandwise.case.tolerances import RESILIENT_KWH, RULE_TOLERANCE
from islandwise.case.units import Battery, Generator
from islandwise.engine.budget import Budget, OutOfTime
from islandwise.engine.recourse.by_rule import response_by_rule
from islandwise.results.outcome import Outcome
from islandwise.verify.survival.targets import has_targets

Respond = Callable[[Plan, Scenario], Response | None]
_MOST_ROUNDS = 3


def reserves_kwh(result: Outcome, budget: Budget) -> dict[str, Floats]:
    """Each is what a verified response draws. Where none shows that less will do, it is all that the plan holds."""
    case, plan = result.case, result.plan
    assert plan and result.verdict
    batteries = case.all(Battery)
    planned = {unit.name: stored_kwh(unit, plan.kw[unit.name], case.step_hours) for unit in batteries}
    if not batteries or (case.scenarios and case.outages.foresight) or has_targets(case):
        return planned
    reserves = {unit.name: floor_kwh(unit) for unit in batteries}
    # On a feeder, only the plan's own responses have passed a power flow.
    respond = None if case.feeder else _least_drawing(case, budget)
    answers = zip(result.responses, result.verdict.mismatch_kwh, strict=True)
    for response, mismatch_kwh in dict(answers).items():
        assert response
        if (step := response.scenario.first_out - 1) < 0:
            continue
        needs = {name: kwh[step] for name, kwh in planned.items()}
        if mismatch_kwh <= RESILIENT_KWH:
            needs = _needs_kwh(case, response)
            if respond and any(needs[name] > kwh[step] + RULE_TOLERANCE for name, kwh in reserves.items()):
                with suppress(OutOfTime):
                    needs = _least_needs_kwh(case, plan, response, respond)
        for name, kwh in needs.items():
            reserves[name][step] = max(reserves[name][step], kwh)
    for unit in batteries:
        reserve = reserves[unit.name]
        reserve[-1] = max(reserve[-1], unit.final_kwh or 0)
        # A reserve must be within reach of the one before it.
        gained_kwh = unit.power_kw * unit.charge_efficiency * case.step_hours * np.arange(case.steps)
        reserve[:] = gained_kwh + np.maximum.accumulate((reserve - gained_kwh)[::-1])[::-1]
    return {name: np.minimum(kwh, planned[name]) for name, kwh in reserves.items()}


def floor_kwh(unit: Battery) -> Floats:
    """What the case itself has a plan hold at the end of each step."""
    return np.maximum(unit.plan_floor_kwh(len(unit.reserve_kwh))[1:], unit.reserve_kwh)


def _least_drawing(case: Case, budget: Budget) -> Respond:
    """A lone battery with no generator has no better response than the controller's, which needs no model."""
    is_alone = len(case.all(Battery)) == 1 and not case.all(Generator)

    @cache
    def probe() -> Probe:
        return Probe(case, Plan({}, {}), budget, least_drawn)

    def respond(plan: Plan, scenario: Scenario) -> Response | None:
        if is_alone and (response := response_by_rule(case, plan, scenario)):
            return response
        probe().plan = plan
        return probe().cheapest(scenario, 0.0)

    return respond


def _least_needs_kwh(case: Case, plan: Plan, known: Response, respond: Respond) -> dict[str, float]:
    """A battery that fills up in the response could have stored more had it started lower, so it is asked again."""
    first, needs = known.scenario.first_out, _needs_kwh(case, known)
    for _ in range(_MOST_ROUNDS):
        if (response := respond(_holding(case, plan, first, needs), known.scenario)) is None:
            break
        lower = _needs_kwh(case, response)
        if sum(lower.values()) > sum(needs.values()) - RULE_TOLERANCE:
            break
        needs, levels = lower, _levels_kwh(case, response)
        if all(levels[unit.name].max() < unit.energy_kwh - RULE_TOLERANCE for unit in case.all(Battery)):
            break
    return needs


def _levels_kwh(case: Case, response: Response) -> dict[str, Floats]:
    """From the start of the outage on."""
    first = response.scenario.first_out
    return {unit.name: held_kwh(unit, response.dispatch, case.step_hours)[first:] for unit in case.all(Battery)}


def _needs_kwh(case: Case, response: Response) -> dict[str, float]:
    levels, first = _levels_kwh(case, response), response.scenario.first_out
    return {
        unit.name: unit.outage_floor_kwh(first) + float(levels[unit.name][0] - levels[unit.name].min())
        for unit in case.all(Battery)
    }


def _holding(case: Case, plan: Plan, steps: int, levels_kwh: Mapping[str, float]) -> Plan:
    """As a response sees the plan if the batteries hold these levels after so many steps. It is no plan to run."""
    kw = dict(plan.kw)
    for unit in case.all(Battery):
        gain_kw = (levels_kwh[unit.name] - unit.initial_kwh) / (steps * case.step_hours)
        steady_kw = -gain_kw / unit.charge_efficiency if gain_kw > 0 else -gain_kw * unit.discharge_efficiency
        kw[unit.name] = np.where(np.arange(case.steps) < steps, steady_kw, kw[unit.name])
    return Plan(kw, plan.state)
