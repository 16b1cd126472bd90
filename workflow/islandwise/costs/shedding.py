"""Which loads a shortfall falls on: the lowest priority first, and equals in proportion to their demand."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.plan import Response
from islandwise.case.units import Load


def shed_kw(case: Case, response: Response) -> dict[str, Floats]:
    """For each load, with the losses that serving it would bring."""
    factor = response.scenario.load_scale * (1 + case.outages.loss_fraction)
    left_kw = dict(response.shortfall_kw)
    levels: dict[tuple[int, str], list[Load]] = {}
    for load in case.all(Load):
        levels.setdefault((load.priority, case.node_of(load.microgrid)), []).append(load)
    shed: dict[str, Floats] = {}
    for (_, node), loads in sorted(levels.items()):
        demand_kw = sum(load.demand_kw for load in loads) * factor
        taken_kw = np.minimum(left_kw[node], demand_kw)
        left_kw[node] = left_kw[node] - taken_kw
        share = np.divide(taken_kw, demand_kw, out=np.zeros(case.steps), where=demand_kw > 0)
        shed |= {load.name: share * load.demand_kw * factor for load in loads}
    return shed


def mismatch_by_priority(case: Case, responses: Iterable[Response | None]) -> Floats:
    """Summed over the scenarios: the shortfall at or above each priority but the lowest, then all mismatch."""
    loads = case.all(Load)
    priorities = sorted({load.priority for load in loads}, reverse=True)[:-1]
    totals_kwh = np.zeros(len(priorities) + 1)
    for response, count in Counter(responses).items():
        if response is None:
            continue
        shed = shed_kw(case, response) if priorities else {}
        for level, priority in enumerate(priorities):
            below_kwh = sum(shed[load.name].sum() for load in loads if load.priority < priority) * case.step_hours
            totals_kwh[level] += count * (response.shortfall_kwh(case.step_hours) - below_kwh)
        totals_kwh[-1] += count * response.mismatch_kwh(case.step_hours)
    return totals_kwh
