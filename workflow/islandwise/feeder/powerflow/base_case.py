"""The base case: the feeder on the grid, with the plan's loads and every unit idle."""

from functools import cached_property

import numpy as np

from islandwise.case.plan import Plan
from islandwise.feeder.powerflow.audit import Auditor
from islandwise.feeder.powerflow.circuit import Circuit
from islandwise.feeder.powerflow.findings import Finding
from islandwise.feeder.powerflow.monitored import Band
from islandwise.feeder.powerflow.operate import Operation

# A reading this much further out still counts as the base case's: 5% of a rating, or 0.005 pu.
# A change of voltage alone moves the current of an overloaded service transformer by about as much.
_NO_WORSE = 0.05
_OF_THE_FEEDER = ("no_convergence", "control_hunting", "no_ground")  # the other kinds of finding are the case's


class BaseCase:
    def __init__(self, circuit: Circuit) -> None:
        self._monitored, case = circuit.monitored, circuit.layout.case
        idle = {unit.name: np.zeros(case.steps) for unit in case.units}
        checked = Auditor(circuit).alone(Plan(idle, idle)) if case.grid else []
        self.operations = [each.operation for each in checked]

    def findings(self, step: int) -> list[Finding]:
        return [each for operation in self._at(step) for each in operation.findings if each.kind in _OF_THE_FEEDER]

    def band_at(self, step: int) -> Band:
        """The limits, moved out to the base case's readings wherever those break them."""
        return self._widened(self._at(step))

    @cached_property
    def band(self) -> Band:
        """The same for the worst readings of the whole horizon."""
        return self._widened(self.operations)

    def _at(self, step: int) -> list[Operation]:
        """Past the horizon, any step of it may stand in."""
        return self.operations[step : step + 1] or self.operations

    def _widened(self, operations: list[Operation]) -> Band:
        strict = self._monitored.band
        lowest, highest = strict.lowest.copy(), strict.highest.copy()
        for operation in operations:
            if operation.flow:
                broken, readings = operation.broken, operation.flow.readings
                low = readings[broken] < strict.lowest[broken]
                below, above = broken[low], broken[~low]
                lowest[below] = np.minimum(lowest[below], readings[below] - _NO_WORSE / self._monitored.weight[below])
                highest[above] = np.maximum(highest[above], readings[above] + _NO_WORSE / self._monitored.weight[above])
        return Band(lowest, highest)
