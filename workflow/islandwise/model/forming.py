"""Enough grid-forming capacity in each island (`min_former_share`)."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.islands import Island, islands, units_in
from islandwise.case.outage import Scenario
from islandwise.case.units import Battery, Generator, Load, Renewable, Tie
from islandwise.model.balance import place
from islandwise.model.stage import Stage, Tag


def build(stage: Stage) -> None:
    case = stage.case
    if not case.outages.min_former_share:
        return
    lacking_in = lru_cache(maxsize=1)(lambda scenario: _lacking_in(case, scenario))
    most_kw = _most_lacking_kw(case) if stage.is_response else _lacking_in(case, None)
    for index, (island, kw) in enumerate(most_kw.items()):
        if kw.any():
            _hold(stage, index, island, kw, lacking_in)


def _hold(
    stage: Stage, index: int, island: Island, most_kw: Floats, lacking_in: Callable[[Scenario], dict[Island, Floats]]
) -> None:
    """What batteries, PV and wind leave lacking, generators must give, or shedding take away."""
    case, label, most = stage.case, place(island[0]), most_kw.tolist()
    lacking = most
    if stage.is_response:
        lacking = stage.given(f"unformed_{index}", label, lambda scenario: lacking_in(scenario).get(island, 0.0))
    formers = [
        (unit.max_kw, stage.variables_of(Tag.RUNNING, unit.name) or stage.variables_of(Tag.COMMITMENT, unit.name))
        for unit in units_in(case, island)
        if isinstance(unit, Generator) and unit.forms_grid
    ]
    shed = [stage.variables_of(Tag.SHORTFALL, place(node)) for node in island]

    def enough(t: int) -> object:
        # No generator counts for more than can be lacking, so that a large one cannot do with a fraction of a state.
        formed = sum(min(max_kw, most[t]) * on[t] for max_kw, on in formers)
        return formed + case.outages.min_former_share * sum(kw[t] for kw in shed) >= lacking[t]

    stage.rule(f"min_former_share_{index}", label, enough, np.flatnonzero(most_kw).tolist())


def _most_lacking_kw(case: Case) -> dict[Island, Floats]:
    """For each island that some outage of the case's contingencies can make, whenever that starts and ends."""
    delays = {0, *(min(tie.close_delay_steps(case.horizon), case.steps) for tie in case.all(Tie))}
    most_kw: dict[Island, Floats] = {}
    for contingency in dict.fromkeys(each.contingency for each in case.scenarios):
        # One that lasts and one that is over at once, each seen until the last open tie has closed.
        outages = (contingency.lasting(steps, horizon_steps=max(delays) + 2) for steps in (max(delays) + 1, 1))
        for island in dict.fromkeys(island for outage in outages for island in islands(case, outage)):
            lacking_kw = _lacking_kw(case, island, contingency.lasting(case.steps))
            most_kw[island] = np.maximum(most_kw.get(island, 0.0), lacking_kw)
    return most_kw


def _lacking_in(case: Case, scenario: Scenario | None) -> dict[Island, Floats]:
    return {island: _lacking_kw(case, island, scenario) * steps for island, steps in islands(case, scenario).items()}


def _lacking_kw(case: Case, island: Island, scenario: Scenario | None) -> Floats:
    """The capacity that it needs as an island, beyond that of its batteries, PV and wind."""
    kw = np.zeros(steps := scenario.steps if scenario else case.steps)
    for unit in units_in(case, island):
        if isinstance(unit, Load):
            critical_kw = unit.critical_kw * (1 + case.outages.loss_fraction)
            demand_kw = critical_kw[:steps] * scenario.load_scale if scenario else unit.demand_kw
            kw += case.outages.min_former_share * demand_kw
        elif isinstance(unit, Battery) and unit.forms_grid:
            kw -= unit.limit_kw(in_response=True) * ~scenario.lost(unit.name) if scenario else unit.power_kw
        elif isinstance(unit, Renewable) and unit.forms_grid:
            kw -= unit.available_in(scenario) if scenario else unit.available_kw
    return np.maximum(kw, 0)
