"""What a dispatch burns from each tank."""

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.plan import Plan
from islandwise.case.units import Generator


def litres_burnt(case: Case, dispatch: Plan) -> dict[str, Floats]:
    """By tank, in each step of a plan or of a response."""
    steps = max(map(len, dispatch.kw.values()), default=case.steps)
    litres = {name: np.zeros(steps) for name in case.tanks}
    for unit in case.all(Generator):
        if unit.tank:
            litres[unit.tank] += (
                unit.litres_per_hour(dispatch.kw[unit.name], dispatch.state[unit.name]) * case.step_hours
            )
    return litres
