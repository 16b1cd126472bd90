"""The parts into which an outage cuts the feeder."""

from dataclasses import dataclass

import networkx as nx
import numpy as np

from islandwise.case.arrays import Flags
from islandwise.case.fields import GRID
from islandwise.case.units import Battery, Generator
from islandwise.feeder.dss.network import Network, Node
from islandwise.feeder.powerflow.layout import Layout
from islandwise.feeder.powerflow.monitored import Monitored


@dataclass(frozen=True, eq=False)
class Island:
    """A connected part with load or units. The part that the grid feeds is one too."""

    name: str
    on_grid: bool
    buses: frozenset[str]
    units: Flags  # over the layout's units
    able: tuple[int, ...]  # the generators and batteries that reach all its phases
    load_kw: np.ndarray  # the share of each of the case's loads that lies here
    load_kvar: np.ndarray  # kvar here for one kW of each of the case's loads
    capacitor_kvar: float
    monitored: Flags  # those that mean something here


@dataclass(frozen=True, eq=False)
class Topology:
    opened: frozenset[str]
    on_grid: bool
    network: Network
    islands: tuple[Island, ...]


def switching(layout: Layout, lost: tuple[str, ...]) -> tuple[frozenset[str], bool]:
    """The branches that are opened, and whether the source is connected."""
    opened = frozenset(branch for name in lost for branch in layout.ties.get(name, ()))
    return opened, layout.case.grid is not None and GRID not in lost


def split(layout: Layout, monitored: Monitored, opened: frozenset[str], on_grid: bool) -> Topology:
    network = layout.network.opened(opened) if opened else layout.network
    used = {node for nodes in layout.nodes.values() for node in nodes}
    used |= {
        (own.bus, p) for own, row in zip(network.loads, layout.spread, strict=True) if row.any() for p in own.phases
    }
    parts = [frozenset(buses) for buses in nx.connected_components(network.graph)]
    if on_grid:
        fed = [buses for buses in parts if not buses.isdisjoint(network.source_buses)]
        parts = [frozenset().union(*fed), *(buses for buses in parts if buses not in fed)]
    islands = []
    for index, buses in enumerate(parts):
        needed = {node for node in used if node[0] in buses}
        if needed or (on_grid and index == 0):
            islands.append(_island(layout, monitored, network, buses, needed, on_grid=on_grid and index == 0))
    return Topology(opened, on_grid, network, tuple(islands))


def _island(
    layout: Layout, monitored: Monitored, network: Network, buses: frozenset[str], needed: set[Node], *, on_grid: bool
) -> Island:
    conductors = {network.conductor_of[node] for node in needed}
    here = np.array([layout.nodes[unit.name][0][0] in buses for unit in layout.units], dtype=bool)
    able = tuple(
        index
        for index, unit in enumerate(layout.units)
        if here[index] and isinstance(unit, Generator | Battery)
        if conductors <= {network.conductor_of[node] for node in layout.nodes[unit.name]}
    )
    live = {node for node, number in network.conductor_of.items() if number in conductors}
    if on_grid:
        live |= network.fed_nodes
    else:
        idle = _idle_stub(network, {bus for bus, _ in needed})
        live = {node for node in live if node[0] not in idle}
    inside = np.array([own.bus in buses for own in network.loads], dtype=float)
    load_kw = inside * [own.kw for own in network.loads] @ layout.spread
    load_kw += [load.name in layout.nodes and layout.nodes[load.name][0][0] in buses for load in layout.loads]
    owned = {layout.owner.get(bus) for bus in buses}
    return Island(
        name=" + ".join(name for name in layout.case.microgrids if name in owned),
        on_grid=on_grid,
        buses=buses,
        units=here,
        able=able,
        load_kw=load_kw,
        load_kvar=inside * [own.kvar for own in network.loads] @ layout.spread,
        capacitor_kvar=sum(kvar for bus, kvar in network.capacitor_kvar.items() if bus in buses),
        monitored=monitored.within(live, buses),
    )


def _idle_stub(network: Network, used: set[str]) -> set[str]:
    """The buses from the open source down to the first fork or customer. Nobody sees their voltage in an island."""
    stub: set[str] = set()
    for bus in network.source_buses:
        while bus not in used and len(onward := set(network.graph[bus]) - stub) == 1:
            stub.add(bus)
            (bus,) = onward
    return stub
