"""The base case: the feeder on the grid, with the plan's loads and every unit idle. And the neighbours' part in it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from islandwise.case.arrays import Flags, Floats
from islandwise.case.plan import Plan
from islandwise.feeder.powerflow.audit import Auditor
from islandwise.feeder.powerflow.circuit import Circuit
from islandwise.feeder.powerflow.findings import Finding
from islandwise.feeder.powerflow.monitored import Band, Quantity
from islandwise.feeder.powerflow.operate import Operation
from islandwise.feeder.powerflow.tolerances import TOLERANCE

# A reading this much further out still counts as the base case's: 5% of a rating, or 0.005 pu.
# A change of voltage alone moves the current of an overloaded service transformer by about as much.
_NO_WORSE = 0.05
_SLIGHT_PU, _SLIGHT_SHARE = 0.01, 0.02  # the site's load may move a reading this far, and leave it the neighbours'
_OF_THE_FEEDER = ("no_convergence", "control_hunting", "no_ground")  # the other kinds of finding are the case's


class BaseCase:
    def __init__(self, circuit: Circuit) -> None:
        self._circuit, self._monitored, case = circuit, circuit.monitored, circuit.layout.case
        idle = {unit.name: np.zeros(case.steps) for unit in case.units}
        checked = Auditor(circuit).alone(Plan(idle, idle)) if case.grid else []
        self.operations = [each.operation for each in checked]

    def at(self, step: int) -> list[Operation]:
        """Past the horizon, any step of it may stand in."""
        return [each for each in self.operations if each.step.index == step] or self.operations

    def findings(self, step: int) -> list[Finding]:
        return [each for operation in self.at(step) for each in operation.findings if each.kind in _OF_THE_FEEDER]

    def band_at(self, step: int) -> Band:
        """The limits, moved out to the base case's readings wherever those break them."""
        return self._widened(self.at(step))

    @cached_property
    def band(self) -> Band:
        """The same for the worst readings of the whole horizon."""
        return self._widened(self.operations)

    @cached_property
    def site_band(self) -> Band:
        """The limits that the site answers for: moved out wherever the neighbours break them by themselves."""
        band = self._monitored.band
        for operation in self.operations if self._circuit.layout.is_shared else ():
            for readings, low, high in self._of_the_neighbours(operation):
                band = self._moved_out(band, readings, low, high)
        return band

    @cached_property
    def excused(self) -> Flags:
        return np.asarray(np.not_equal(self.site_band, self._monitored.band).any(axis=0))

    def _of_the_neighbours(self, operation: Operation) -> Iterator[tuple[Floats, Flags, Flags]]:
        """Readings with and without the site's load, and those of them that may be as low or as high as they are.

        Where neighbours alone break a kind of limit, many more are on its edge, and any load at all tips some over.
        """
        state, layout, monitored = operation.state, self._circuit.layout, self._monitored
        idle = state.ambient.idle | {own.name for own in layout.generation if own.bus in layout.owner}
        unloaded = replace(state, load_kw=0 * state.load_kw, ambient=state.ambient._replace(idle=idle))
        if not (operation.flow and (alone := self._circuit.flow(unloaded))):
            return
        readings, outside = operation.flow.readings, monitored.outside & operation.live
        # A tap that moves would hide how little the site's load does.
        held = self._circuit.flow(unloaded, operation.flow.positions) or alone
        voltage = monitored.quantity == Quantity.VOLTAGE
        slight = abs(readings - held.readings) <= np.where(voltage, _SLIGHT_PU, _SLIGHT_SHARE)
        theirs = []
        for sign, limits in zip((-1, 1), monitored.band, strict=True):
            broken = outside & (sign * (alone.readings - limits) > TOLERANCE)
            on_edge = slight & (voltage | (sign * (readings - limits) > 0))
            theirs.append(broken | (outside & on_edge & np.isin(monitored.quantity, monitored.quantity[broken])))
        yield readings, theirs[0], theirs[1]
        yield alone.readings, theirs[0], theirs[1]

    def _widened(self, operations: list[Operation]) -> Band:
        band, strict = self.site_band, self._monitored.band
        for operation in operations:
            if operation.flow:
                broken, readings = np.zeros(len(strict.lowest), dtype=bool), operation.flow.readings
                broken[operation.broken] = True
                low = readings < strict.lowest
                band = self._moved_out(band, readings, broken & low, broken & ~low)
        return band

    def _moved_out(self, band: Band, readings: Floats, low: Flags, high: Flags) -> Band:
        allowance = _NO_WORSE / self._monitored.weight
        return Band(
            np.where(low, np.minimum(band.lowest, readings - allowance), band.lowest),
            np.where(high, np.maximum(band.highest, readings + allowance), band.highest),
        )
