"""Plan and response, built from the same parts."""

from collections.abc import Callable
from typing import Any

from islandwise.case.case import Case
from islandwise.case.units import Behaviour, Load, for_unit
from islandwise.model import balance, battery, flexible_load, forming, generator, grid, renewable
from islandwise.model.stage import ByStep, Checkpoint, Stage, Tag, carry_on

# The parts of the units that have states, which a response may inherit.
STATEFUL = {Behaviour.DISPATCHABLE: generator, Behaviour.STORAGE: battery, Behaviour.FLEXIBLE: flexible_load}
_BUILDERS: dict[Behaviour, Callable[[Stage, Any], ByStep]] = {
    Behaviour.GRID: grid.build,
    Behaviour.TIE: grid.build_tie,
    Behaviour.RENEWABLE: renewable.build,
    **{behaviour: part.build for behaviour, part in STATEFUL.items()},
}
# The variables that a feeder's limit may name, and how their unit, node or tank is labelled.
_TERMS: dict[str, tuple[Tag, Callable[[str], str]]] = {
    "on": (Tag.COMMITMENT, str),
    "stored": (Tag.STORAGE, str),
    "outage_kw": (Tag.OUTAGE_POWER, str),
    "out": (Tag.OUT, str),
    "shortfall": (Tag.SHORTFALL, balance.place),
    "optional": (Tag.OPTIONAL_LOAD, balance.place),
    "burnt": (Tag.FUEL, generator.tank_place),
}


def build_plan(case: Case, *, checkpoint: Checkpoint = carry_on) -> Stage:
    return _build(Stage(case, is_response=False, priced=True, checkpoint=checkpoint))


def build_response(case: Case, *, priced: bool = False, checkpoint: Checkpoint = carry_on) -> Stage:
    return _build(Stage(case.extended(case.response_steps), is_response=True, priced=priced, checkpoint=checkpoint))


def _build(stage: Stage) -> Stage:
    for unit in stage.case.units:
        if not isinstance(unit, Load):  # loads are the balance's right-hand side
            stage.kw[unit.name] = for_unit(_BUILDERS, unit)(stage, unit)
    for name, burns in stage.burns.items():
        if burns:
            generator.build_tank(stage, name, burns)
    balance.build(stage)
    forming.build(stage)
    _add_feeder_limits(stage)
    return stage


def _add_feeder_limits(stage: Stage) -> None:
    limits = [limit for limit in stage.case.limits if (limit.lost is not None) == stage.is_response]
    if any(_TERMS[term.variable][0] is Tag.OUT for limit in limits for term in limit.terms):
        stage.given("out", "", lambda scenario: scenario.out, Tag.OUT)
    variables = {(family.tag, family.unit): family.variables for family in stage.families}
    # A limit on a generator's state means the one that it is really in.
    variables |= {(Tag.COMMITMENT, unit): found for (tag, unit), found in variables.items() if tag is Tag.RUNNING}
    for limit in limits:
        total = sum(factor * stage.kw[name][limit.step] for name, factor in limit.factors if factor)
        for word, owner, step, factor in limit.terms:
            tag, label = _TERMS[word]
            total += factor * variables[tag, label(owner)][step]
        if limit.factors or limit.terms:
            stage.single_rule("feeder_limit", "", total <= limit.upper, limit.step, limit)
