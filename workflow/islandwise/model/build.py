"""Plan and response, built from the same parts."""

from collections.abc import Callable
from typing import Any

from pyomo.core import Objective

from islandwise.case.case import Case
from islandwise.case.units import Behaviour, Load, for_unit
from islandwise.model import balance, battery, flexible_load, generator, grid, renewable
from islandwise.model.stage import ByStep, Stage

# The parts of the units that have states, which a response may inherit.
STATEFUL = {Behaviour.DISPATCHABLE: generator, Behaviour.STORAGE: battery, Behaviour.FLEXIBLE: flexible_load}
_BUILDERS: dict[Behaviour, Callable[[Stage, Any], ByStep]] = {
    Behaviour.GRID: grid.build,
    Behaviour.TIE: grid.build_tie,
    Behaviour.RENEWABLE: renewable.build,
    **{behaviour: part.build for behaviour, part in STATEFUL.items()},
}


def build_plan(case: Case) -> Stage:
    return _build(Stage(case, is_response=False, priced=True))


def build_response(case: Case, *, priced: bool = False) -> Stage:
    return _build(Stage(case, is_response=True, priced=priced))


def _build(stage: Stage) -> Stage:
    for unit in stage.case.units:
        if not isinstance(unit, Load):  # loads are the balance's right-hand side
            stage.kw[unit.name] = for_unit(_BUILDERS, unit)(stage, unit)
    balance.build(stage)
    _add_feeder_limits(stage)
    stage.model.cost = Objective(expr=sum(stage.costs))
    return stage


def _add_feeder_limits(stage: Stage) -> None:
    limits = [limit for limit in stage.case.limits if (limit.lost is not None) == stage.is_response]
    if any(term.variable == "out" for limit in limits for term in limit.terms):
        stage.given("out", "", lambda scenario: scenario.out)
    variables = {(family.name, family.unit): family.variables for family in stage.families}
    for limit in limits:
        total = sum(factor * stage.kw[name][limit.step] for name, factor in limit.factors if factor)
        for name, unit, step, factor in limit.terms:
            total += factor * variables[name, balance.place(unit) if name == "shortfall" else unit][step]
        if limit.factors or limit.terms:
            stage.single_rule("feeder_limit", "", total <= limit.upper, limit.step, limit)
