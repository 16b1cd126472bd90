"""Fuel tanks, which generators may share."""

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.outage import Scenario
from islandwise.case.plan import Plan
from islandwise.case.units import Generator
from islandwise.costs.accounts import litres_burnt
from islandwise.model.stage import ByStep, Role, Stage, Tag


def build(stage: Stage, name: str, burns: list[ByStep]) -> None:
    case, litres = stage.case, stage.case.tanks[name].litres
    burnt = stage.variable(
        "burnt", place(name), 0, np.inf if stage.is_response else litres, role=Role.INHERITED, tag=Tag.FUEL
    )
    before = [0, *burnt]
    # Counting more than was burnt never helps, so an inequality does.
    stage.rule("burn", place(name), lambda t: burnt[t] >= before[t] + stage.step_hours * sum(each[t] for each in burns))
    if not stage.is_response:
        return
    flat_out = sum(
        unit.litres_per_hour(stage.reach.generator_kw(unit), 1) for unit in case.all(Generator) if unit.tank == name
    )

    def allowed_litres(scenario: Scenario) -> Floats:
        """After the last outage step the tank sets no limit: as much again as its generators can burn."""
        steps_after = np.maximum(np.arange(scenario.steps) + 1 - scenario.outage_end, 0)
        return litres + flat_out * case.step_hours * steps_after

    allowed = stage.given("allowed", place(name), allowed_litres)
    stage.rule("litres", place(name), lambda t: burnt[t] <= allowed[t], tag=Tag.FUEL)


def inherited(case: Case, plan: Plan) -> dict[str, dict[str, Floats]]:
    return {place(name): {"burnt": litres.cumsum()} for name, litres in litres_burnt(case, plan).items()}


def place(name: str) -> str:
    """A tank's label among the units. No unit's name starts with =."""
    return f"={name}"
