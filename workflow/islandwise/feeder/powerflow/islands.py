"""The parts into which an outage cuts the feeder."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import networkx as nx
import numpy as np

from islandwise.case.arrays import Flags, Floats
from islandwise.case.fields import GRID
from islandwise.feeder.dss.network import Network, Node, OwnLoad, grounded_buses
from islandwise.feeder.powerflow.layout import Layout
from islandwise.feeder.powerflow.monitored import Monitored


@dataclass(frozen=True, eq=False)
class Island:
    """A connected part with load or units. The part that the grid feeds is one too."""

    name: str
    on_grid: bool
    buses: frozenset[str]
    units: Flags  # over the layout's units
    able: Flags  # the grid-forming ones that reach all its phases
    load_kw: Floats  # the share of each of the case's loads that lies here
    load_kvar: Floats  # kvar here for one kW of each of the case's loads
    capacitor_kvar: float
    monitored: Flags  # the quantities that mean something here
    unfed: tuple[Node, ...]  # on the grid: the phases in use that it does not reach, beyond a tie of fewer phases


class Switching(NamedTuple):
    opened: frozenset[str]  # branches and sources
    closed: frozenset[str]  # lines that are normally open
    on_grid: bool


@dataclass(frozen=True, eq=False)
class Topology:
    layout: Layout
    opened: frozenset[str]
    closed: frozenset[str]
    on_grid: bool
    network: Network
    islands: tuple[Island, ...]
    _live: dict[tuple[int, ...], Flags] = field(default_factory=dict)
    _ungrounded: dict[tuple[Island, int | None], list[OwnLoad]] = field(default_factory=dict)

    @property
    def grid_buses(self) -> frozenset[str]:
        return self.islands[0].buses if self.on_grid else frozenset()

    @cached_property
    def _part_of(self) -> dict[str, int]:
        parts = dict(enumerate(nx.connected_components(self.network.graph)))
        return {bus: -1 if bus in self.grid_buses else number for number, buses in parts.items() for bus in buses}

    def joins(self, lines: Iterable[str]) -> bool:
        """Whether the ends of these are joined already, so that closing them would make a loop."""
        return len({self._part_of[bus] for line in lines for bus in self.network.branches[line].buses}) == 1

    def live(self, formers: tuple[int, ...]) -> Flags:
        """The monitored quantities that the grid or these formers feed."""
        if formers not in self._live:
            fed = [each.monitored * (each.on_grid or each.units[list(formers)].any()) for each in self.islands]
            self._live[formers] = np.any(fed, axis=0)
        return self._live[formers]

    def ungrounded(self, island: Island, former: int | None) -> list[OwnLoad]:
        """Its loads from a phase to ground whose current has no way back, with this former or else the grid."""
        if (island, former) not in self._ungrounded:
            layout, network = self.layout, self.network
            fed_at = network.source_buses if former is None else [layout.bus_of_unit(former)]
            earthed = {*network.grounding_banks, *(bus for bus in fed_at if network.buses[bus].grounded)}
            lacking = island.buses - grounded_buses(network.branches.values(), earthed) - layout.exempt
            self._ungrounded[island, former] = [
                own
                for own in layout.drawing_loads
                if own.bus in lacking and own.needs_ground
                if own.name not in layout.exempt
            ]
        return self._ungrounded[island, former]


def switching(layout: Layout, lost: tuple[str, ...], closed_ties: Iterable[str], breakers: Iterable[str]) -> Switching:
    on_grid = layout.case.grid is not None and GRID not in lost
    opened = {*breakers, *(branch for name in lost for branch in layout.ties.get(name, ()))} - layout.closable
    opened |= set() if on_grid else {*layout.boundary, *layout.network.sources}
    return Switching(frozenset(opened), frozenset(line for tie in closed_ties for line in layout.ties[tie]), on_grid)


def split(layout: Layout, monitored: Monitored, switches: Switching) -> Topology:
    opened, closed, on_grid = switches
    network = layout.network.switched(opened, closed)
    used = {node for nodes in (*layout.nodes.values(), *(own.nodes for own in layout.drawing_loads)) for node in nodes}
    parts = [frozenset(buses) for buses in nx.connected_components(network.graph)]
    if on_grid:
        fed = [buses for buses in parts if not buses.isdisjoint(network.source_buses)]
        parts = [frozenset().union(*fed), *(buses for buses in parts if buses not in fed)]
    islands = []
    for index, buses in enumerate(parts):
        needed = {node for node in used if node[0] in buses}
        if needed or (on_grid and index == 0):
            islands.append(_island(layout, monitored, network, buses, needed, on_grid=on_grid and index == 0))
    return Topology(layout, *switches, network, tuple(islands))


def _island(
    layout: Layout, monitored: Monitored, network: Network, buses: frozenset[str], needed: set[Node], *, on_grid: bool
) -> Island:
    conductors = {network.conductor_of[node] for node in needed}
    here = np.array([layout.bus_of_unit(unit) in buses for unit in range(len(layout.units))], dtype=bool)
    reach = [conductors <= {network.conductor_of[node] for node in layout.nodes[unit.name]} for unit in layout.units]
    live = {node for node, number in network.conductor_of.items() if number in conductors}
    inside = np.array([own.bus in buses for own in network.loads], dtype=float)
    load_kw = inside * [own.kw for own in network.loads] @ layout.spread
    load_kw += [load.name in layout.nodes and layout.nodes[load.name][0][0] in buses for load in layout.loads]
    owned = {layout.owner.get(bus) for bus in buses}
    return Island(
        name=" + ".join(name for name in layout.case.microgrids if name in owned),
        on_grid=on_grid,
        buses=buses,
        units=here,
        able=here & layout.forming & np.array(reach, dtype=bool),
        load_kw=load_kw,
        load_kvar=inside * [own.kvar for own in network.loads] @ layout.spread,
        capacitor_kvar=sum(kvar for bus, kvar in network.capacitor_kvar.items() if bus in buses),
        monitored=monitored.within(network, live | network.fed_nodes if on_grid else live, buses),
        unfed=tuple(sorted(needed - network.fed_nodes)) if on_grid else (),
    )
