"""The one place that may call a plan resilient, and say which response stands for which scenario."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.outage import Scenario
from islandwise.case.plan import Plan, Response
from islandwise.case.tolerances import RESILIENT_KWH, ROUNDING_TOLERANCE, RULE_TOLERANCE
from islandwise.case.units import Battery, Generator, Grid, Renewable, Tie
from islandwise.verify.findings import Violation
from islandwise.verify.rules import ResponseCheck, check_plan, check_response
from islandwise.verify.survival.targets import Reached, missed_targets


class Status(StrEnum):
    """The best first. Each equals the word that users get."""

    RESILIENT = "resilient"
    SHEDDING = "shedding"
    FEEDER_VIOLATIONS = "feeder_violations"
    INFEASIBLE = "infeasible"
    UNSOLVED = "unsolved"

    __repr__ = str.__repr__

    @property
    def is_operable(self) -> bool:
        """A plan that breaks a rule or a feeder's limit is not one to operate by."""
        return self in (Status.RESILIENT, Status.SHEDDING)


@dataclass(frozen=True, eq=False)
class Verdict:
    """The arrays have one value for each scenario of the case: NaN where it has no response."""

    violations: tuple[Violation, ...]
    shortfall_kwh: Floats
    surplus_kwh: Floats
    needs_foreknowledge: bool = False  # the responses are not shown to follow one operating rule
    missed: tuple[Reached, ...] = ()  # the starts that fall short of their event's `survival`, the worst first

    @property
    def mismatch_kwh(self) -> Floats:
        return self.shortfall_kwh + self.surplus_kwh

    @property
    def rides_through(self) -> bool:
        """Every scenario, if no further machine fails."""
        return not self.violations and bool((self.mismatch_kwh <= RESILIENT_KWH).all())

    @property
    def status(self) -> Status:
        if self.violations:
            return Status.INFEASIBLE
        return Status.RESILIENT if self.rides_through and not self.missed else Status.SHEDDING


def judge(case: Case, plan: Plan, responses: Sequence[Response | None]) -> Verdict:
    """Check the plan, and for each scenario the response offered for it: its own, or a covering one."""
    violations = check_plan(case, plan)
    shortfall_kwh, surplus_kwh = np.full((2, len(case.scenarios)), np.nan)
    checks: dict[int, ResponseCheck] = {}
    for index, (scenario, response) in enumerate(zip(case.scenarios, responses, strict=True)):
        if response is None or not covers(case, response.scenario, scenario):
            violations.append(Violation("", None, "response", 0.0, "none keeps the rules", str(scenario)))
            continue
        if id(response) not in checks:
            checks[id(response)] = check_response(case, plan, response.scenario, response.dispatch)
            violations += checks[id(response)].violations
        shortfall_kwh[index], surplus_kwh[index] = checks[id(response)].shortfall_kwh, checks[id(response)].surplus_kwh
    shortfall_kwh[shortfall_kwh < ROUNDING_TOLERANCE] = 0
    surplus_kwh[surplus_kwh < ROUNDING_TOLERANCE] = 0
    answers = [(each, response) for each, response in zip(case.scenarios, responses, strict=True) if response]
    foreknowledge = case.outages.foresight or (not violations and needs_foreknowledge(answers))
    missed = () if violations else missed_targets(case, plan)
    return Verdict(tuple(violations), shortfall_kwh, surplus_kwh, foreknowledge, missed)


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
