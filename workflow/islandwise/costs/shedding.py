"""What each load gets in a response. A shortfall falls on the lowest priority first, and on equals in proportion."""

from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.outage import Scenario
from islandwise.case.plan import Response
from islandwise.case.units import Load


def _critical_and_rest_kw(case: Case, scenario: Scenario) -> dict[str, tuple[Floats, Floats]]:
    """For each load, with the losses that serving it would bring."""
    case = case.extended(scenario.steps)
    factor = scenario.load_scale * (1 + case.outages.loss_fraction)
    return {
        load.name: (
            load.feared_kw * factor * load.critical_fraction,
            load.feared_kw * factor * (1 - load.critical_fraction),
        )
        for load in case.all(Load)
    }


def _shared_out(total_kw: Floats, most_kw: Mapping[str, Floats]) -> dict[str, Floats]:
    """As much of the total as there is room for, in proportion."""
    room_kw = np.sum(list(most_kw.values()), axis=0)
    share = np.divide(np.minimum(total_kw, room_kw), room_kw, out=np.zeros(len(room_kw)), where=room_kw > 0)
    return {name: share * kw for name, kw in most_kw.items()}


def _in_order(
    case: Case, by_node_kw: Mapping[str, Floats], most_kw: Mapping[str, Floats], *, highest_first: bool
) -> dict[str, Floats]:
    """Each node's total, laid on its loads priority by priority."""
    levels: dict[tuple[int, str], list[str]] = {}
    for load in case.all(Load):
        levels.setdefault((load.priority, case.node_of(load.microgrid)), []).append(load.name)
    left_kw = dict(by_node_kw)
    laid: dict[str, Floats] = {}
    for (_, node), names in sorted(levels.items(), reverse=highest_first):
        if node in left_kw:
            laid |= _shared_out(left_kw[node], {name: most_kw[name] for name in names})
            left_kw[node] = np.maximum(left_kw[node] - np.sum([laid[name] for name in names], axis=0), 0)
    return laid


def demand_kw(case: Case, response: Response) -> dict[str, Floats]:
    """What the response sets out to serve of each load, with losses. Before it starts, that is the plan's demand."""
    parts = _critical_and_rest_kw(case, response.scenario)
    optional_kw = _in_order(
        case, response.optional_kw, {name: rest for name, (_, rest) in parts.items()}, highest_first=True
    )
    planned = np.arange(response.scenario.steps) < case.first_redispatched(response.scenario)
    return {
        load.name: np.where(planned, load.demand_kw, parts[load.name][0] + optional_kw.get(load.name, 0.0))
        for load in case.extended(response.scenario.steps).all(Load)
    }


def shed_kw(case: Case, response: Response) -> dict[str, Floats]:
    """For each load, of its critical share, with the losses that serving it would bring."""
    critical_kw = {name: critical for name, (critical, _) in _critical_and_rest_kw(case, response.scenario).items()}
    left_kw, dropped_kw = dict(response.shortfall_kw), {}
    for load in (load for load in case.all(Load) if load.shed_whole):
        node = case.node_of(load.microgrid)
        dropped_kw[load.name] = critical_kw[load.name] * (response.dispatch.state.get(load.name, 1) == 0)
        left_kw[node] = np.maximum(left_kw[node] - dropped_kw[load.name], 0)
    in_part_kw = {name: kw * (name not in dropped_kw) for name, kw in critical_kw.items()}
    return _in_order(case, left_kw, in_part_kw, highest_first=False) | dropped_kw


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
