"""What a feeder is made of, as plain data."""

import itertools
import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import networkx as nx

Node = tuple[str, int]  # a bus and one of its conductors
Links = tuple[tuple[Node, Node], ...]
Span = tuple[str, int, int]  # a bus and two of its conductors, of which the first is a phase
PHASES = (1, 2, 3)
GROUND, NEUTRAL = 0, 4


@dataclass(frozen=True)
class Bus:
    nominal_kv: dict[int, complex]  # the phasor of each phase at 1 pu
    has_neutral: bool
    grounded: bool  # else only voltages between phases mean anything
    place: tuple[float, float] | None  # x and y, where the files give them

    @property
    def phases(self) -> tuple[int, ...]:
        return tuple(self.nominal_kv)

    @property
    def return_path(self) -> int:
        return NEUTRAL if self.has_neutral else GROUND

    def kv_between(self, first: int, second: int) -> float:
        return abs(self.nominal_kv.get(first, 0) - self.nominal_kv.get(second, 0))


class Winding(NamedTuple):
    bus: str
    to_ground: bool  # whether it touches ground or a neutral
    in_delta: bool  # of several phases, so that a current can circle in it
    nameplate_amps: float  # at its terminals
    normal_amps: float


@dataclass(frozen=True)
class Branch:
    name: str  # with its class, as in line.l1
    buses: tuple[str, ...]
    links: Links  # the phases that it joins; none if it is open
    normal_amps: float | None  # of a transformer, its first winding's
    windings: tuple[Winding, ...] = ()
    wire_amps: tuple[float, ...] = ()  # of a line that is built from wires; infinite for one with no rating
    links_if_closed: Links = ()  # of a line
    is_switch: bool = False

    @property
    def is_line(self) -> bool:
        return self.name.startswith("line.")

    @property
    def is_rated(self) -> bool:
        return self.normal_amps is not None and math.inf not in self.wire_amps


class Protection(NamedTuple):
    """A fuse, recloser or relay. Its pick-up is infinite where it has none that a steady current can be held to."""

    name: str
    element: str  # that it watches
    terminal: int  # from 0
    phase_amps: float
    ground_amps: float


@dataclass(frozen=True)
class OwnLoad:
    """A load of OpenDSS's."""

    name: str
    index: int  # OpenDSS's
    bus: str
    ends: tuple[tuple[int, int], ...]  # the two conductors of each of its phases
    kv: float  # its rating, across one phase
    kw: float
    kvar: float
    dependence: tuple[tuple[float, float], ...]  # its power is the sum of share * v ** exponent over these pairs
    closed_share: float  # of its phases, as the file leaves them. It cannot draw more of its power than that
    has_shape: bool

    @cached_property
    def nodes(self) -> tuple[Node, ...]:
        return tuple((self.bus, phase) for phase in PHASES if any(phase in pair for pair in self.ends))

    @property
    def needs_ground(self) -> bool:
        """Three phases in balance return no current."""
        return len(self.ends) < 3 and any(end not in PHASES for pair in self.ends for end in pair)


@dataclass(frozen=True, eq=False)
class Network:
    buses: dict[str, Bus]
    branches: dict[str, Branch]
    loads: tuple[OwnLoad, ...]
    generation: tuple[OwnLoad, ...]  # the feeder's own, as what it draws
    sources: dict[str, tuple[Node, ...]]
    capacitor_kvar: dict[str, float]  # by bus, and 0 where the file has its banks off
    regulators: frozenset[str]  # transformers
    grounding_banks: frozenset[str]  # buses with a transformer or reactor that leads only to ground
    misrated: dict[str, float]  # the loads whose kV does not fit, with the kV that is across them
    switched_off: tuple[str, ...]
    protection: tuple[Protection, ...]

    def with_loads(self, loads: Iterable[OwnLoad]) -> "Network":
        kept = {load.name: load for load in loads}
        return replace(
            self, loads=tuple(kept.values()), misrated={n: kv for n, kv in self.misrated.items() if n in kept}
        )

    def switched(self, opened: Collection[str], closed: Collection[str] = ()) -> "Network":
        links = {name: self.branches[name].links_if_closed for name in closed} | dict.fromkeys(opened, ())
        changed = {name: replace(self.branches[name], links=links[name]) for name in links if name in self.branches}
        return replace(self, branches=self.branches | changed) if changed else self

    @cached_property
    def source_buses(self) -> list[str]:
        return list(dict.fromkeys(bus for nodes in self.sources.values() for bus, _ in nodes))

    @cached_property
    def graph(self) -> Any:
        """Buses, joined by closed branches."""
        graph = nx.Graph()
        graph.add_nodes_from(self.buses)
        graph.add_edges_from((a, b) for branch in self.branches.values() for (a, _), (b, _) in branch.links if a != b)
        return graph

    @cached_property
    def conductor_of(self) -> dict[Node, int]:
        """Nodes with the same number are live together."""
        graph = nx.Graph()
        graph.add_nodes_from((name, phase) for name, bus in self.buses.items() for phase in bus.phases)
        graph.add_edges_from(link for branch in self.branches.values() for link in branch.links)
        return {node: number for number, nodes in enumerate(nx.connected_components(graph)) for node in nodes}

    @cached_property
    def fed_nodes(self) -> set[Node]:
        fed = {self.conductor_of[node] for nodes in self.sources.values() for node in nodes}
        return {node for node, number in self.conductor_of.items() if number in fed}

    def spans(self, nodes: Sequence[Node]) -> list[Span]:
        """Where the voltage of these phases of a bus is measured: to neutral or ground, or else between them."""
        bus = self.buses[nodes[0][0]]
        if bus.grounded:
            return [(name, phase, bus.return_path) for name, phase in nodes]
        return [(*first, second[1]) for first, second in itertools.combinations(nodes, 2)]

    def spans_across(self, load: OwnLoad) -> list[Span]:
        """Its own terminals, unless they lead to a ground that is not there."""
        pairs = [sorted(ends, key=lambda end: (end not in PHASES, end)) for ends in load.ends]
        if self.buses[load.bus].grounded or all(second in PHASES for _, second in pairs):
            return [(load.bus, first, second) for first, second in pairs if first in PHASES and first != second]
        return self.spans(load.nodes) if load.nodes else []

    def rated_kva(self, branch: Branch) -> float:
        """At nominal voltage."""
        first, nominal_kv = branch.buses[0], self.buses[branch.buses[0]].nominal_kv
        phases = {phase for link in branch.links for bus, phase in link if bus == first}
        return (branch.normal_amps or math.inf) * sum(abs(nominal_kv.get(phase, 0)) for phase in phases)

    def branch_named(self, name: str) -> str | None:
        return next((each for each in (f"line.{name.lower()}", name.lower()) if each in self.branches), None)


def grounded_buses(branches: Iterable[Branch], earthed: Iterable[str]) -> set[str]:
    """The buses on which a current to ground can return, given those that a source or a grounding bank earths.

    A line carries a ground on, and so does a transformer between two grounded windings. A grounded winding makes a
    ground of its own only if another winding lies between phases.
    """
    earth = object()
    passes_on = nx.DiGraph((earth, bus) for bus in earthed)
    passes_on.add_node(earth)
    for branch in (each for each in branches if each.links):
        if not branch.windings:
            passes_on.add_edges_from([branch.buses, branch.buses[::-1]])
        givers = [each.bus if each.to_ground and not each.in_delta else earth for each in branch.windings]
        passes_on.add_edges_from((giver, each.bus) for each in branch.windings if each.to_ground for giver in givers)
    return set(nx.descendants(passes_on, earth))


def bus_of(terminal: str) -> str:
    return terminal.partition(".")[0].lower()
