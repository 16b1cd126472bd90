"""What the units' parts build on: a Pyomo model whose variables and rules carry a unit, a step and a role.

It is written with Pyomo's kernel, and its rules stay relations. Components cost many times a small site's solve.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core.kernel.variable import variable as Variable

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.feeder import LinearLimit
from islandwise.case.outage import Scenario
from islandwise.model.reach import Reach

ALL_STEPS = -1
Expression = Any
ByStep = list[Expression]
Checkpoint = Callable[[], None]  # called often while a stage is built and compiled; it raises to stop that


def carry_on() -> None:
    """The checkpoint that never stops."""


class Role(IntEnum):
    """How a response's variable stands to the plan."""

    OWN = 0  # the response's alone, and zero before it starts to re-dispatch
    INHERITED = 1  # the plan's until the response starts to re-dispatch
    LOCKED = 2  # the plan's in every step of the horizon. Past it, only a commitment stays so
    GIVEN = 3  # a number that the scenario gives
    SLACK = 4  # mismatch


class Tag(Enum):
    """What a variable or a rule is, for the code that must find it. Names are only labels for people."""

    POWER = auto()  # variable: a unit's power into the bus, where one variable holds it
    COMMITMENT = auto()  # variable: a generator's planned state
    RUNNING = auto()  # variable: its state in a response, where that may differ
    READY = auto()  # variable and rule: 1 if it could be running, for a generator that no response can start
    MODE = auto()  # variable: a battery's or flexible load's state
    STORAGE = auto()  # variable: stored energy. Rule: how that changes
    FUEL = auto()  # variable: litres burnt from a tank so far. Rule: a limit on litres or on outage energy
    OUTAGE_POWER = auto()  # variable: a generator's output in outage steps
    OUT = auto()  # variable: 1 in outage steps
    OPTIONAL_LOAD = auto()  # variable: what a response serves above the critical share
    DROPPED = auto()  # variable: 1 where a load with one breaker is shed
    SHORTFALL = auto()
    SURPLUS = auto()
    BEYOND_DEMAND = auto()  # variable: shortfall where there is no load to shed
    AHEAD = auto()  # variable: any that belongs to the hours after the horizon
    BALANCE = auto()  # rule
    RESTRAINT = auto()  # rule: what keeps such a generator from running whenever it is ready
    RAMP = auto()  # rule: it ties a generator's step to the one before
    ENERGY_TARGET = auto()  # rule: a battery's reserve or final energy, or a flexible load's total


@dataclass(frozen=True)
class Family:
    """One variable over the steps."""

    name: str
    unit: str
    variables: ByStep
    lower: ArrayLike  # one bound, or one for each step
    upper: ArrayLike
    binary: bool
    role: Role
    source: str  # the plan's family that an inherited or locked variable takes its value from
    given: Callable[[Scenario], ArrayLike] | None = None
    switches: ByStep | None = None  # for a binary that only says whether another variable is above zero
    tag: Tag | None = None


class Rule(NamedTuple):
    name: str
    unit: str
    step: int
    relation: Expression
    limit: LinearLimit | None = None
    tag: Tag | None = None


class Stage:
    """The plan, or the response to any scenario. A scenario enters only through GIVEN variables."""

    def __init__(self, case: Case, *, is_response: bool, priced: bool, checkpoint: Checkpoint = carry_on) -> None:
        self.case = case
        self.is_response = is_response
        self.priced = priced
        self.checkpoint = checkpoint
        self.reach = Reach(case, is_response=is_response)
        self.steps = range(case.steps)
        self.within_plan = np.arange(case.steps) < case.plan_steps
        self.step_hours = case.step_hours
        self.families: list[Family] = []
        self.rules: list[Rule] = []
        self.kw: dict[str, ByStep] = {}  # each unit's power into the bus
        self.burns: dict[str, list[ByStep]] = {name: [] for name in case.tanks}  # litres an hour, by tank
        self.costs: list[Expression] = []
        self.mismatches: list[Expression] = []  # in the order in which they are minimised
        self._losable = {name for scenario in case.scenarios for name in scenario.lose}

    def variable(
        self,
        name: str,
        unit: str,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        *,
        role: Role = Role.OWN,
        binary: bool = False,
        source: str | None = None,
        given: Callable[[Scenario], ArrayLike] | None = None,
        switches: ByStep | None = None,
        tag: Tag | None = None,
    ) -> ByStep:
        """A response's binary that is neither LOCKED nor a MODE is a choice, which every method keeps whole."""
        self.checkpoint()
        variables = [Variable() for _ in self.steps]
        self.families.append(
            Family(name, unit, variables, lower, upper, binary, role, source or name, given, switches, tag)
        )
        return variables

    def given(self, name: str, unit: str, value: Callable[[Scenario], ArrayLike], tag: Tag | None = None) -> ByStep:
        """`value` gives one number, or one for each of the scenario's steps."""
        return self.variable(name, unit, role=Role.GIVEN, given=value, tag=tag)

    def mode(self, name: str, unit: str, flow: ByStep | None, lower: ArrayLike = 0, upper: ArrayLike = 1) -> ByStep:
        """A battery's or flexible load's state. With a `flow`, it only says whether that is above zero."""
        role = Role.LOCKED if self.case.outages.lock_modes else Role.INHERITED
        return self.variable(name, unit, lower, upper, role=role, binary=True, switches=flow, tag=Tag.MODE)

    def variables_of(self, tag: Tag, unit: str) -> ByStep:
        """Empty if the unit has no such variable."""
        return next((each.variables for each in self.families if (each.tag, each.unit) == (tag, unit)), [])

    def healthy(self, unit: str, available: Floats | None = None) -> ByStep | None:
        """In a response, 0 where the unit is lost or not available, else 1. None if that is never so."""
        in_service = np.ones(self.case.steps) if available is None else available
        if not self.is_response or (unit not in self._losable and in_service.all()):
            return None
        return self.given("healthy", unit, lambda each: in_service[: each.steps] * ~each.lost(unit))

    @cached_property
    def load_scale(self) -> ByStep:
        return self.given("load_scale", "", lambda scenario: scenario.load_scale)

    def rule(
        self,
        name: str,
        unit: str,
        at: Callable[[int], Expression],
        steps: Iterable[int] | None = None,
        *,
        tag: Tag | None = None,
    ) -> None:
        """One constraint for each step. It may hold variables of that step and of earlier ones."""
        self.checkpoint()
        self.rules += [Rule(name, unit, t, at(t), None, tag) for t in (self.steps if steps is None else steps)]

    def single_rule(
        self,
        name: str,
        unit: str,
        relation: Expression,
        step: int = ALL_STEPS,
        limit: LinearLimit | None = None,
        *,
        tag: Tag | None = None,
    ) -> None:
        """In a response, a rule over ALL_STEPS must stay true when its later terms are left out."""
        self.checkpoint()
        self.rules.append(Rule(name, unit, step, relation, limit, tag))
