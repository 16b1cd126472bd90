"""Where a verdict promises less than it seems to: at the hand-over to the next day, and within a step.

Outages begin at the edges of steps, and a response may keep on a generator that ran until then. Half a step later it is
off, and its start delay counts.
"""

from collections import defaultdict
from contextlib import suppress
from datetime import time

import numpy as np

from islandwise.analysis.probe import Probe
from islandwise.case.case import Case
from islandwise.case.outage import Contingency, Scenario
from islandwise.case.tolerances import RESILIENT_KWH
from islandwise.case.units import Generator
from islandwise.engine.budget import Budget, OutOfTime
from islandwise.engine.recourse.problem import Effort
from islandwise.results.outcome import Caveat, Condition, Outcome
from islandwise.results.state import end_state
from islandwise.results.times import TimeWords

_SHORTEST_DAY_H = 23
_ALLOWANCE_S = 3.0


def hand_over_doubts(result: Outcome) -> list[Condition]:
    """Tomorrow's plan cannot prepare for an outage that starts with it. Today's can, by one that starts as it ends."""
    case = result.case
    is_run_daily = case.horizon.start is not None or case.start_state is not None
    if not is_run_daily or case.outages.foresight or result.plan is None:
        return []
    if _fears_more_at_start_than_end(case):
        cure = (
            "The next day may start from a state that cannot ride through an outage in its first step. To protect it, "
            f"give the events `past_horizon: follow` and `last_start: {_end_as_start(case)}`."
        )
        return [Condition(Caveat.HAND_OVER_UNCHECKED, "the hand-over to the next day is not checked", cure)]
    return [
        Condition(
            Caveat.HAND_OVER_TOO_SOON,
            f"the hand-over to the next day counts on {name} running while it must still rest",
            f"With `repeat_series`, outages past the horizon take {name} to run as in the plan's first steps, which "
            "its min_down_h forbids tomorrow. Give data past the horizon in place of `repeat_series`.",
        )
        for name in _repeated_too_soon(result)
    ]


def _end_as_start(case: Case) -> str:
    """The horizon's end as a start. A time of day is taken at its first occurrence, which may be an earlier one."""
    ends_the_day = case.horizon.start and case.horizon.edges()[-1].time() == time()
    if ends_the_day and case.horizon.step_at("24:00", or_end=True) == case.steps + 1:
        return '"24:00"'
    return str(case.steps + 1)


def _fears_more_at_start_than_end(case: Case) -> bool:
    alike: dict[Contingency, list[Scenario]] = defaultdict(list)
    for scenario in case.scenarios:
        alike[scenario.contingency].append(scenario)
    for scenarios in alike.values():
        # The rest of a day may begin within a window, such as a storm's, that does not come round at midnight.
        comes_round = case.steps * case.step_hours >= _SHORTEST_DAY_H or any(
            s.is_out(case.steps - 1) for s in scenarios
        )
        if comes_round and _longest_from(scenarios, 0) > _longest_from(scenarios, case.steps):
            return True
    return False


def _longest_from(scenarios: list[Scenario], step: int) -> int:
    return max((scenario.out_steps for scenario in scenarios if scenario.first_out == step), default=0)


def _repeated_too_soon(result: Outcome) -> list[str]:
    case, plan, state = result.case, result.plan, end_state(result)
    if not (plan and state and case.outages.repeat_series):
        return []
    names = []
    for unit in case.all(Generator):
        left = state.generators[unit.name]
        if not left.on and left.hours is not None:
            resting = min(max(0, case.horizon.steps_in(unit.min_down_h - left.hours)), case.response_steps - case.steps)
            names += [unit.name] * bool(plan.state[unit.name][:resting].any())
    return names


def run_on_doubts(result: Outcome) -> list[Condition]:
    """For the first step within which an outage is feared, and no response is found that does without running on."""
    case, plan = result.case, result.plan
    if plan is None:
        return []
    slow = [unit.name for unit in case.all(Generator) if unit.start_delay_steps(case.horizon)]
    starts = {(each.contingency, each.first_out) for each in case.scenarios} if slow else set()
    budget, probe = Budget(_ALLOWANCE_S), None
    for response in filter(None, dict.fromkeys(result.responses)):
        scenario, first = response.scenario, response.scenario.first_out
        if (scenario.contingency, first + 1) not in starts or response.mismatch_kwh(case.step_hours) > RESILIENT_KWH:
            continue
        stopped = [name for name in slow if not plan.state[name][first]]
        if not (names := [name for name in stopped if response.dispatch.state[name][first]]):
            continue
        with suppress(OutOfTime):
            probe = probe or Probe(case, plan, budget)
            held = dict.fromkeys(stopped, np.append(np.full(first, np.nan), 0.0))
            if probe.cheapest(scenario, 0.0, Effort.ANY, held):
                continue
        when = TimeWords(case.horizon).at(first)
        clause = f"an outage that begins just after the plan stops {names[0]} ({when}) may shed load"
        cure = (
            f"Outages are checked from the start of each step, when {names[0]} can still run on. To be safe within the "
            "step too, set `any_moment: true` under outages."
        )
        return [Condition(Caveat.RUN_ON, clause, cure)]
    return []
