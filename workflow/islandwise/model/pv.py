"""PV plants."""

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.scenarios import Scenario
from islandwise.case.units import Pv
from islandwise.model.stage import ByStep, Stage


def build(stage: Stage, unit: Pv) -> ByStep:
    if not stage.is_response:
        return stage.variable("kw", unit.name, 0 if unit.curtailable else unit.available_kw, unit.available_kw)

    def available_kw(scenario: Scenario) -> Floats:
        return np.where(scenario.out & (unit.name in scenario.lose), 0, unit.available_kw * scenario.pv_scale)

    available = stage.given("available", unit.name, available_kw)
    if not unit.curtailable:
        return available
    sunny = unit.available_kw > 0
    kw = stage.variable("kw", unit.name, 0, np.where(sunny, np.inf, 0))
    stage.rule("available_kw", unit.name, lambda t: kw[t] <= available[t], np.flatnonzero(sunny).tolist())
    return kw
