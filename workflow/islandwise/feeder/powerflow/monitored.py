"""What is read off each power flow, as one vector: voltages in per unit, then currents as shares of their rating."""

import itertools
from collections.abc import Collection

import numpy as np

from islandwise.case.arrays import Flags, Floats
from islandwise.case.feeder import FeederKeys
from islandwise.feeder.dss.network import NEUTRAL, Network, Node
from islandwise.feeder.dss.opendss import Engine

TOLERANCE = 1e-4  # in per unit, or of a rating


class Monitored:
    def __init__(self, dss: Engine, network: Network, keys: FeederKeys) -> None:
        self._dss, self._network = dss, network
        self.nodes: list[tuple[Node, ...]] = []  # of each voltage quantity
        self.elements: list[str] = []  # the bus or branch of each quantity
        self._place_voltmeters()
        self.is_voltage: Flags
        voltages = len(self.elements)
        self._place_ammeters()
        self.is_voltage = np.arange(len(self.elements)) < voltages
        held = [keys.hold_transformers or network.branches[name].is_line for name in self.elements[voltages:]]
        self.lowest: Floats = np.where(self.is_voltage, keys.v_min_pu, -np.inf)
        self.highest: Floats = np.append(np.full(voltages, keys.v_max_pu), np.where(held, 1.0, np.inf))

    def _place_voltmeters(self) -> None:
        position = {name.lower(): index for index, name in enumerate(self._dss.Circuit.AllNodeNames())}
        ground = len(position)
        ends, volts = [], []
        for name, bus in self._network.buses.items():
            return_path = position[f"{name}.{NEUTRAL}"] if bus.has_neutral else ground
            for phases in itertools.combinations(bus.phases, 1 if bus.grounded else 2):
                ends.append([*(position[f"{name}.{phase}"] for phase in phases), return_path][:2])
                volts.append(1000 * bus.kv_to_neutral * (1 if bus.grounded else 3**0.5) or np.nan)
                self.nodes.append(tuple((name, phase) for phase in phases))
                self.elements.append(name)
        self._ends, self._base_volts = np.array(ends).T, np.array(volts)

    def _place_ammeters(self) -> None:
        parts = self._dss.PDElements
        conductors, amps, start = [], [], 0
        sizes = zip(parts.AllNumPhases(), parts.AllNumConductors(), parts.AllNumTerminals(), strict=True)
        for name, (phases, width, terminals) in zip(parts.AllNames(), sizes if parts.Count() else (), strict=False):
            branch = self._network.branches.get(name.lower())
            if branch and branch.links and branch.normal_amps > 0:
                far = width if branch.is_line else 0  # a transformer is rated on its first winding
                conductors += [(start + phase, start + far + phase) for phase in range(phases)]
                amps += [branch.normal_amps] * phases
                self.elements += [branch.name] * phases
            start += width * terminals
        self._conductors, self._normal_amps = np.array(conductors, dtype=int).reshape(-1, 2).T, np.array(amps)

    def read(self) -> Floats:
        volts = np.append(np.asarray(self._dss.Circuit.AllBusVolts()).view(complex), 0)
        voltages = abs(volts[self._ends[0]] - volts[self._ends[1]]) / self._base_volts
        if not self._normal_amps.size:
            return voltages
        amps = abs(np.asarray(self._dss.PDElements.AllCurrents()).view(complex))
        return np.append(voltages, amps[self._conductors].max(axis=0) / self._normal_amps)

    def excess(self, readings: Floats) -> Floats:
        """How far each reading is beyond its limit; negative within."""
        return np.maximum(self.lowest - readings, readings - self.highest)

    def within(self, live: set[Node], buses: Collection[str]) -> Flags:
        voltages = [nodes[0][0] in buses and live.issuperset(nodes) for nodes in self.nodes]
        branches = (self._network.branches[name] for name in self.elements[len(voltages) :])
        return np.array([*voltages, *(branch.buses[0] in buses for branch in branches)], dtype=bool)
