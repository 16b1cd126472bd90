"""Broken rules, and the collector that the checks report to."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from numpy.typing import ArrayLike

from islandwise.case.arrays import Flags
from islandwise.case.case import Case
from islandwise.case.outage import Scenario
from islandwise.case.plan import Plan
from islandwise.case.tolerances import RULE_TOLERANCE
from islandwise.case.units import Generator


class Breach(Enum):
    """What a violation is about. Its message is for people alone."""

    RULE = auto()  # a unit's, which `rule` names
    TARGET = auto()  # a level that a battery is to reach
    TANK = auto()
    SHORTFALL = auto()  # in a node's balance
    SURPLUS = auto()
    ISLAND = auto()  # it lacks grid-forming capacity


@dataclass(frozen=True)
class Violation:
    unit: str  # or a tank, or a node
    step: int | None  # from 1; None for the horizon as a whole
    rule: str
    amount: float
    message: str
    scenario: str = ""  # empty for the plan
    breach: Breach = Breach.RULE

    def __str__(self) -> str:
        place = [f"scenario {self.scenario}"] if self.scenario else []
        place += [self.unit] if self.unit else []
        place += [f"step {self.step}"] if self.step else []
        return f"{', '.join(place)}: {self.rule}: {self.message}"


class Audit:
    """One dispatch under check: the plan, or with `scenario` a response in the steps that it re-dispatches."""

    def __init__(self, case: Case, dispatch: Plan, scenario: Scenario | None = None) -> None:
        self.case = case = case.extended(scenario.steps) if scenario else case
        self.past_horizon: Flags = np.arange(case.steps) >= case.plan_steps
        self.dispatch = dispatch
        self.scenario = scenario
        self.step_hours = case.step_hours
        self.violations: list[Violation] = []
        self.out = scenario.out if scenario else np.zeros(case.steps, dtype=bool)
        causal = scenario is not None and not case.outages.foresight
        self.own_steps: Flags = np.logical_or.accumulate(self.out) if causal else np.ones(case.steps, dtype=bool)

    def lost(self, name: str) -> Flags:
        """A response treats a generator that is not available as lost."""
        if self.scenario is None:
            return self.out
        lost = self.scenario.lost(name)
        unit = self.case.by_name[name]
        return lost | (unit.available == 0) if isinstance(unit, Generator) else lost

    def waiting(self, minutes: float) -> Flags:
        """The steps of a response that begin before that long has passed. One minute or less is no delay."""
        step_minutes = self.case.horizon.step_minutes
        return ((self.own_steps.cumsum() - 1) * step_minutes < minutes - 1e-9 * step_minutes) & (minutes > 1)

    def each_step(
        self,
        unit: str,
        rule: str,
        excess: ArrayLike,
        message: str,
        steps: Flags | None = None,
        breach: Breach = Breach.RULE,
    ) -> None:
        """Report the steps in which `excess` is above the tolerance, or is no number. `{}` stands for it."""
        amounts = np.asarray(excess, dtype=float)
        if amounts.flat[amounts.argmax()] <= RULE_TOLERANCE:  # nearly always, and quick to tell; NaN is the highest
            return
        for step in np.flatnonzero(~(amounts <= RULE_TOLERANCE) & (self.own_steps if steps is None else steps)):
            self._report(unit, int(step) + 1, rule, float(amounts[step]), message, breach)

    def overall(self, unit: str, rule: str, excess: float, message: str, breach: Breach = Breach.RULE) -> None:
        if not excess <= RULE_TOLERANCE:
            self._report(unit, None, rule, excess, message, breach)

    def _report(self, unit: str, step: int | None, rule: str, amount: float, message: str, breach: Breach) -> None:
        text = message.replace("{}", f"{amount:,.3f}".rstrip("0").rstrip("."))
        self.violations.append(Violation(unit, step, rule, amount, text, str(self.scenario or ""), breach))
