"""Whether a plan is known to leave the next day able to ride through its first outage.

Tomorrow's plan cannot prepare for an outage that starts with it. Only today's can, by an outage that starts as the
horizon ends.
"""

from collections import defaultdict
from datetime import time

from islandwise.case.case import Case
from islandwise.case.outage import Contingency, Scenario
from islandwise.case.units import Generator
from islandwise.results.outcome import Caveat, Condition, Outcome
from islandwise.results.state import end_state

_SHORTEST_DAY_H = 23


def hand_over_doubts(result: Outcome) -> list[Condition]:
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
