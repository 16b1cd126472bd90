"""What the units' parts build on: a Pyomo model whose variables and rules carry a unit, a step and a role."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core import Binary, Block, ConcreteModel, Constraint, Reals, Var

from islandwise.case.case import Case
from islandwise.case.feeder import LinearLimit
from islandwise.case.scenarios import Scenario

ALL_STEPS = -1
Expression = Any
ByStep = list[Expression]


class Role(IntEnum):
    """How a response's variable stands to the plan."""

    OWN = 0  # the response's alone, and zero before it starts to re-dispatch
    INHERITED = 1  # the plan's until the response starts to re-dispatch
    LOCKED = 2  # the plan's in every step
    GIVEN = 3  # a number that the scenario gives
    SLACK = 4  # mismatch


@dataclass(frozen=True)
class Family:
    """One variable over the steps."""

    name: str
    unit: str
    variables: ByStep
    role: Role
    source: str  # the plan's family that an inherited or locked variable takes its value from
    given: Callable[[Scenario], ArrayLike] | None = None
    switches: ByStep | None = None  # for a binary that only says whether another variable is above zero


@dataclass(frozen=True)
class Rule:
    name: str
    unit: str
    step: int
    constraint: Any
    limit: LinearLimit | None = None


class Stage:
    """The plan, or the response to any scenario. A scenario enters only through GIVEN variables."""

    def __init__(self, case: Case, *, is_response: bool, priced: bool) -> None:
        self.case = case
        self.is_response = is_response
        self.priced = priced
        self.steps = range(case.steps)
        self.step_hours = case.step_hours
        self.model = ConcreteModel()
        self.families: list[Family] = []
        self.rules: list[Rule] = []
        self.kw: dict[str, ByStep] = {}  # each unit's power into the bus
        self.costs: list[Expression] = []
        self.mismatches: list[Expression] = []  # in the order in which they are minimised
        self._blocks: dict[str, Any] = {}
        self._losable = {name for scenario in case.scenarios for name in scenario.lose} if is_response else set()

    @property
    def mode_role(self) -> Role:
        return Role.LOCKED if self.case.outages.lock_modes else Role.INHERITED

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
    ) -> ByStep:
        lowers = np.broadcast_to(lower, self.case.steps).tolist()
        uppers = np.broadcast_to(upper, self.case.steps).tolist()
        variable = Var(self.steps, domain=Binary if binary else Reals, bounds=lambda _, t: (lowers[t], uppers[t]))
        self._block(unit).add_component(name, variable)
        variables = list(variable.values())
        self.families.append(Family(name, unit, variables, role, source or name, given, switches))
        return variables

    def given(self, name: str, unit: str, value: Callable[[Scenario], ArrayLike]) -> ByStep:
        return self.variable(name, unit, role=Role.GIVEN, given=value)

    def healthy(self, unit: str) -> ByStep | None:
        """0 in the steps in which the scenario loses the unit, else 1. None if no scenario loses it."""
        if unit not in self._losable:
            return None
        return self.given("healthy", unit, lambda scenario: ~scenario.out if unit in scenario.lose else 1.0)

    @cached_property
    def load_scale(self) -> ByStep:
        return self.given("load_scale", "", lambda scenario: scenario.load_scale)

    def rule(self, name: str, unit: str, at: Callable[[int], Expression], steps: Iterable[int] | None = None) -> None:
        """One constraint for each step. It may hold variables of that step and of earlier ones."""
        constraint = Constraint(self.steps if steps is None else list(steps), rule=lambda _, t: at(t))
        self._block(unit).add_component(f"{name}_rule", constraint)
        self.rules += [Rule(name, unit, t, row) for t, row in constraint.items()]

    def single_rule(
        self, name: str, unit: str, relation: Expression, step: int = ALL_STEPS, limit: LinearLimit | None = None
    ) -> None:
        """In a response, a rule over ALL_STEPS must stay true when its later terms are left out."""
        constraint = Constraint(expr=relation)
        self._block(unit).add_component(f"{name}_rule_{len(self.rules)}", constraint)
        self.rules.append(Rule(name, unit, step, constraint, limit))

    def _block(self, unit: str) -> Any:
        if unit not in self._blocks:
            self._blocks[unit] = Block()
            self.model.add_component(f"unit_{len(self._blocks)}", self._blocks[unit])
        return self._blocks[unit]
