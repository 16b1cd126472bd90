"""Whether a verdict holds only for outages that begin at the very moment at which the plan stops a generator.

Outages begin at the edges of steps, and a response may keep on a generator that ran until then. Half a step later it is
off, and its start delay counts.
"""

from contextlib import suppress

import numpy as np

from islandwise.analysis.probe import Probe
from islandwise.case.tolerances import RESILIENT_KWH
from islandwise.case.units import Generator
from islandwise.engine.budget import Budget, OutOfTime
from islandwise.engine.recourse.problem import Effort
from islandwise.results.outcome import Caveat, Condition, Outcome
from islandwise.results.times import TimeWords

_ALLOWANCE_S = 3.0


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
