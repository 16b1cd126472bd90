"""Which response may stand for which scenario, and whether the responses add up to one operating rule."""

import os
from collections.abc import Iterable

import numpy as np

from islandwise.case.case import Case
from islandwise.case.outage import Scenario
from islandwise.case.plan import Response
from islandwise.case.tolerances import RULE_TOLERANCE
from islandwise.case.units import Battery, Generator, Grid, Renewable, Tie


def covers(case: Case, cover: Scenario, scenario: Scenario) -> bool:
    """Whether every response to `cover` is a response to `scenario` too, with no more mismatch."""
    if cover.contingency != scenario.contingency:
        return False
    if cover.pattern == scenario.pattern:
        return True
    if cover.steps < scenario.steps or scenario.out_bits & ~cover.out_bits:
        return False
    if not case.outages.foresight and cover.first_out != scenario.first_out:
        return False
    return all(_can_stay_at_zero(case, name) for name in scenario.lose)


def _can_stay_at_zero(case: Case, name: str) -> bool:
    """Once it is back, a generator may have to run as planned or ramp down, a locked battery keep its mode."""
    unit = case.by_name.get(name)
    if isinstance(unit, Generator):
        return unit.outage_start_minutes is not None and unit.ramp_down_kw_per_h is None
    if isinstance(unit, Battery):
        return not case.outages.lock_modes
    if isinstance(unit, Renewable):
        return unit.curtailable
    return unit is None or isinstance(unit, Grid | Tie)


def needs_foreknowledge(answers: Iterable[tuple[Scenario, Response]]) -> bool:
    """Whether two outages that look alike so far get different responses, which no operator could tell apart."""
    alike: dict[object, list[tuple[Scenario, Response]]] = {}
    for scenario, response in answers:
        alike.setdefault((scenario.first_out, scenario.contingency), []).append((scenario, response))
    for group in alike.values():
        # In this order, patterns that share a beginning are neighbours, so only neighbours need comparing.
        group.sort(key=lambda answer: answer[0].pattern)
        if not all(_agree(*first, *second) for first, second in zip(group, group[1:], strict=False)):
            return True
    return False


def _agree(scenario: Scenario, response: Response, other: Scenario, others: Response) -> bool:
    """Until their patterns part."""
    if response is others:
        return True
    shared = len(os.path.commonprefix([scenario.pattern, other.pattern]))
    mine, theirs = response.dispatch, others.dispatch
    return all(
        np.abs(values[:shared] - compared[name][:shared]).max() <= RULE_TOLERANCE
        for own, compared in ((mine.kw, theirs.kw), (mine.state, theirs.state))
        for name, values in own.items()
    )
