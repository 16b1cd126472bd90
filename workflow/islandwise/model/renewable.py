"""Plants that give what the weather allows, or less if they are curtailable."""

import numpy as np

from islandwise.case.units import Renewable
from islandwise.model.stage import ByStep, Stage, Tag


def build(stage: Stage, unit: Renewable) -> ByStep:
    if not stage.is_response:
        return stage.variable(
            "kw", unit.name, 0 if unit.curtailable else unit.available_kw, unit.available_kw, tag=Tag.POWER
        )

    available = stage.given("available", unit.name, unit.available_in)
    if not unit.curtailable:
        return available
    producing = unit.available_kw > 0
    kw = stage.variable("kw", unit.name, 0, np.where(producing, np.inf, 0), tag=Tag.POWER)
    stage.rule("available_kw", unit.name, lambda t: kw[t] <= available[t], np.flatnonzero(producing).tolist())
    return kw
