"""The monitored quantities, read off each power flow as one vector: voltages, loadings, deliveries, pick-ups."""

import itertools
from collections.abc import Collection
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from islandwise.case.arrays import Flags, Floats
from islandwise.feeder.dss.network import PHASES, Branch, Network, Node, Protection, bus_of
from islandwise.feeder.dss.opendss import Engine
from islandwise.feeder.powerflow.devices import Devices
from islandwise.feeder.powerflow.layout import Layout
from islandwise.feeder.powerflow.tolerances import DELIVERY_TOLERANCE, NEGLIGIBLE_KW

_VOLTAGE_WEIGHT = 10  # in a severity, 0.01 pu counts as much as a tenth of a rating


class Quantity(IntEnum):
    VOLTAGE = 0  # of one phase of a bus, in per unit
    LOADING = 1  # of one phase of a branch, as a share of its rating
    DELIVERY = 2  # the power of a load or unit, as a share of what the schedule and its voltage dependence give
    PROTECTION = 3  # the current in one phase of a fuse, recloser or relay, or to ground, as a share of its pick-up


class Band(NamedTuple):
    """The limits of each monitored quantity; infinite where it has none."""

    lowest: Floats
    highest: Floats

    def excess(self, readings: Floats) -> Floats:
        """How far each reading is beyond its limit; negative within."""
        return np.maximum(self.lowest - readings, readings - self.highest)


class Monitored:
    def __init__(self, dss: Engine, layout: Layout, devices: Devices) -> None:
        self._dss, keys = dss, layout.keys
        positions = _NodePositions(dss)
        self._voltmeters = _Voltmeters(layout, positions)
        self._ammeters = _Ammeters(dss, layout.network.switched((), layout.closable))
        self._wattmeters = _Wattmeters(devices, layout.network, positions)
        self._relays = _Relays(dss, layout.network)
        spans, branches, self._loads = self._voltmeters.spans, self._ammeters.branches, devices.loads
        self.nodes = [tuple((bus, end) for end in ends if end in PHASES) for bus, *ends in spans]
        named = (branches, self._loads, self._relays.devices)
        self.elements = [*(bus for bus, *_ in spans), *(each.name for part in named for each in part)]
        self.quantity = np.repeat(list(Quantity), [len(spans), *map(len, named)])
        self.weight: Floats = np.where(self.quantity == Quantity.VOLTAGE, _VOLTAGE_WEIGHT, 1.0)
        customers = set(layout.customer_spans)
        self.held: Flags = np.array([name not in layout.exempt for name in self.elements]) & [
            *(span in customers for span in spans),
            *(keys.hold_transformers or each.is_line for each in branches),
            *(each.name not in layout.minor_misrated for each in self._loads),
            *(True for _ in self._relays.devices),
        ]
        inside = [
            *(bus in layout.owner for bus, *_ in spans),
            *(all(bus in layout.owner for bus in each.buses) for each in branches),
            *(True for _ in self._loads),
            *(bus in layout.owner for bus in self._relays.buses),
        ]
        self.outside: Flags = ~np.array(inside)  # of every microgrid
        lowest = np.array([keys.v_min_pu, -np.inf, 1 - DELIVERY_TOLERANCE, -np.inf])[self.quantity]
        highest = np.array([keys.v_max_pu, 1.0, 1 + DELIVERY_TOLERANCE, 1.0])[self.quantity]
        self.band = Band(np.where(self.held, lowest, -np.inf), np.where(self.held, highest, np.inf))

    def read(self) -> Floats:
        kv = np.append(np.asarray(self._dss.Circuit.AllBusVolts()).view(complex), 0) / 1000
        parts = self._voltmeters.read(kv), self._ammeters.read(), self._wattmeters.read(kv), self._relays.read()
        return np.concatenate(parts)

    def within(self, network: Network, live: set[Node], buses: Collection[str]) -> Flags:
        """Those that mean something among these buses. `network` tells which branches are open."""
        branches = (network.branches[each.name] for each in self._ammeters.branches)
        return np.array(
            [
                *(nodes[0][0] in buses and live.issuperset(nodes) for nodes in self.nodes),
                *(bool(branch.links) and branch.buses[0] in buses for branch in branches),
                *(load.bus in buses for load in self._loads),
                *(bus in buses for bus in self._relays.buses),
            ]
        )


class _NodePositions:
    """In OpenDSS's vector of voltages. Ground is one past its end."""

    def __init__(self, dss: Engine) -> None:
        self._positions = {name.lower(): index for index, name in enumerate(dss.Circuit.AllNodeNames())}

    def of(self, bus: str, conductors: Collection[int]) -> list[int]:
        return [self._positions.get(f"{bus}.{conductor}", len(self._positions)) for conductor in conductors]


class _Voltmeters:
    def __init__(self, layout: Layout, positions: _NodePositions) -> None:
        network, buses = layout.network, layout.network.buses
        own = (network.spans([(name, phase) for phase in bus.phases]) for name, bus in buses.items() if bus.phases)
        self.spans = list(dict.fromkeys(itertools.chain(*own, layout.customer_spans)))
        self._ends = np.array([positions.of(bus, ends) for bus, *ends in self.spans]).T
        self._nominal_kv = np.array([buses[bus].kv_between(*ends) or np.nan for bus, *ends in self.spans])

    def read(self, kv: np.ndarray) -> Floats:
        return np.asarray(abs(kv[self._ends[0]] - kv[self._ends[1]]) / self._nominal_kv)


class _Ammeters:
    """A phase's loading is that of its worst end or winding."""

    def __init__(self, dss: Engine, network: Network) -> None:
        self._dss, parts = dss, dss.PDElements
        self.branches: list[Branch] = []  # once for each phase
        self._with_delta: list[str] = []  # transformers whose terminals do not show the currents in their windings
        meters: list[list[tuple[int, float]]] = []  # positions in the vector of currents, with their ratings
        sizes = list(zip(parts.AllNumPhases(), parts.AllNumConductors(), parts.AllNumTerminals(), strict=True))
        start, coils_start = 0, sum(width * terminals for _, width, terminals in sizes)
        for name, (phases, width, terminals) in zip(parts.AllNames(), sizes if parts.Count() else (), strict=False):
            branch = network.branches.get(name.lower())
            if branch and branch.links and branch.normal_amps:
                self.branches += [branch] * phases
                if branch.name.startswith("transformer.") and any(each.in_delta for each in branch.windings):
                    amps = [each.normal_amps / (3**0.5 if each.in_delta else 1) for each in branch.windings]
                    coils = coils_start + 2 * np.arange(phases * terminals).reshape(phases, terminals)
                    meters += [list(zip(row, amps, strict=True)) for row in coils.tolist()]
                    coils_start += 2 * phases * terminals
                    self._with_delta.append(branch.name.partition(".")[2])
                else:
                    for phase, wire_amps in enumerate(branch.wire_amps or [branch.normal_amps] * phases):
                        amps = [each.normal_amps for each in branch.windings] or [wire_amps] * terminals
                        meters.append([(start + phase + width * end, each) for end, each in enumerate(amps)])
            start += width * terminals
        self._positions = np.array([position for meter in meters for position, _ in meter], dtype=int)
        self._normal_amps = np.array([amps for meter in meters for _, amps in meter])
        self._firsts = np.cumsum([0, *map(len, meters)])[:-1]

    def read(self) -> Floats:
        if not self.branches:
            return np.zeros(0)
        currents = [self._dss.PDElements.AllCurrents()]
        for name in self._with_delta:
            self._dss.Transformers.Name(name)
            currents.append(self._dss.Transformers.WdgCurrents())  # by phase, then winding, then end
        amps = abs(np.concatenate(currents).view(complex)[self._positions])
        return np.maximum.reduceat(amps / self._normal_amps, self._firsts)


class _Wattmeters:
    """The dependence on voltage is worked out here, from each load's declared model, and not taken from OpenDSS."""

    def __init__(self, devices: Devices, network: Network, positions: _NodePositions) -> None:
        self._devices = devices
        terms = [
            (
                number,
                *positions.of(load.bus, ends),
                network.misrated.get(load.name, load.kv),
                share / len(load.ends),
                power,
            )
            for number, load in enumerate(devices.loads)
            for ends in load.ends
            for share, power in load.dependence
        ]
        columns = np.array(terms).reshape(-1, 6).T
        self._load, self._first, self._second = columns[:3].astype(int)
        self._nominal_kv, self._share, self._exponent = columns[3:]

    def read(self, kv: np.ndarray) -> Floats:
        asked_kw = self._devices.asked_kw
        v_pu = abs(kv[self._first] - kv[self._second]) / self._nominal_kv
        due_kw = asked_kw * np.bincount(self._load, self._share * v_pu**self._exponent, len(asked_kw))
        return np.divide(self._devices.drawn_kw(), due_kw, out=np.ones(len(due_kw)), where=abs(due_kw) > NEGLIGIBLE_KW)


class _Relays:
    """Fuses, reclosers and relays. None trips here: each tells how near it is to that."""

    def __init__(self, dss: Engine, network: Network) -> None:
        self._dss, element = dss, dss.CktElement
        self.devices: list[Protection] = []  # once for each phase, and once for the current to ground
        self.buses: list[str] = []
        self._meters: dict[str, list[tuple[slice, float]]] = {}  # by element: conductors to sum, and their pick-up
        for device in sorted(network.protection, key=lambda each: each.element):
            if dss.Circuit.SetActiveElement(device.element) < 0 or not element.Enabled():
                continue
            first = device.terminal * element.NumConductors()
            phases = range(first, first + min(element.NumPhases(), len(PHASES)))
            meters = [
                *((slice(at, at + 1), device.phase_amps) for at in phases),
                (slice(first, phases.stop), device.ground_amps),
            ]
            meters = [meter for meter in meters if meter[1] < np.inf]
            self._meters.setdefault(device.element, []).extend(meters)
            self.devices += [device] * len(meters)
            self.buses += [bus_of(element.BusNames()[device.terminal])] * len(meters)

    def read(self) -> Floats:
        shares = []
        for name, meters in self._meters.items():
            self._dss.Circuit.SetActiveElement(name)
            amps = np.asarray(self._dss.CktElement.Currents()).view(complex)
            shares += [abs(amps[conductors].sum()) / pick_up_amps for conductors, pick_up_amps in meters]
        return np.array(shares)
