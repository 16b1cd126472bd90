"""What a feeder is made of, as OpenDSS tells it."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import networkx as nx

from islandwise.case.feeder import Script
from islandwise.feeder.dss.opendss import Engine, FeederError, OpenDssError, build, each, reason, snapshot

Node = tuple[str, int]  # a bus and a phase
PHASES = (1, 2, 3)
NEUTRAL = 4
# The case does not schedule these, so they must not help it.
_OWN_UNITS = ("generator", "pvsystem", "storage", "isource", "indmach012", "vccs")
# These would switch the feeder behind the case's back, or steer the units above.
_SILENCED = (
    *("fuse", "relay", "recloser", "swtcontrol", "fault", "monitor", "energymeter", "sensor"),
    *("invcontrol", "expcontrol", "storagecontroller", "gendispatcher", "espvlcontrol"),
)


@dataclass(frozen=True)
class Bus:
    phases: tuple[int, ...]
    kv_to_neutral: float
    has_neutral: bool
    grounded: bool = True  # else only voltages between phases mean anything


@dataclass(frozen=True)
class Branch:
    name: str  # with its class, as in line.l1
    buses: tuple[str, ...]
    links: tuple[tuple[Node, Node], ...]  # the phases that it joins; none if it is open
    normal_amps: float

    @property
    def is_line(self) -> bool:
        return self.name.startswith("line.")


@dataclass(frozen=True)
class OwnLoad:
    name: str
    index: int  # OpenDSS's
    bus: str
    phases: tuple[int, ...]
    kw: float
    kvar: float


@dataclass(frozen=True, eq=False)
class Network:
    buses: dict[str, Bus]
    branches: dict[str, Branch]
    loads: tuple[OwnLoad, ...]
    sources: dict[str, tuple[Node, ...]]
    capacitor_kvar: dict[str, float]  # by bus
    switched_off: tuple[str, ...]

    def opened(self, names: Collection[str]) -> "Network":
        branches = {name: replace(each, links=()) if name in names else each for name, each in self.branches.items()}
        return replace(self, branches=branches)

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

    def branch_named(self, name: str) -> str | None:
        return next((each for each in (f"line.{name.lower()}", name.lower()) if each in self.branches), None)


def load_network(dss: Engine, script: Script) -> Network:
    """Build the feeder in the engine, and leave on only what the case does not replace."""
    build(dss, script)
    try:
        if dss.Solution.Mode() != 0:
            dss.Solution.Mode(0)
        if dss.Settings.CktModel() != 0:
            raise FeederError(
                "a positive-sequence model holds a third of the load; give the feeder with all its phases"
            )
        if dss.SwtControls.Count():
            snapshot(dss)  # a switch that the file opens through its control moves only in a solve
        dss.Text.Command("MakeBusList")
        if any(bus.kv_to_neutral == 0 for bus in _buses(dss).values()):
            _find_voltage_bases(dss)
        return _describe(dss)
    except OpenDssError as error:
        raise FeederError(f"OpenDSS says: {reason(error)}") from None


def bus_of(terminal: str) -> str:
    return terminal.partition(".")[0].lower()


def _buses(dss: Engine) -> dict[str, Bus]:
    buses = {}
    for index, name in enumerate(dss.Circuit.AllBusNames()):
        dss.Circuit.SetActiveBusi(index)
        nodes = list(dss.Bus.Nodes())
        buses[name.lower()] = Bus(tuple(p for p in PHASES if p in nodes), dss.Bus.kVBase(), NEUTRAL in nodes)
    return buses


def _find_voltage_bases(dss: Engine) -> None:
    """For a file that sets none: each source's and winding's rating is a candidate."""
    given = {name: bus.kv_to_neutral for name, bus in _buses(dss).items()}
    levels = {kv * 3**0.5 for kv in given.values() if kv}
    levels |= {dss.Vsources.BasekV() * (3**0.5 if dss.Vsources.Phases() == 1 else 1) for _ in each(dss.Vsources)}
    for _ in each(dss.Transformers):
        for winding, nodes in enumerate(_terminals(dss), 1):
            dss.Transformers.Wdg(winding)
            to_neutral = dss.CktElement.NumPhases() == 1 and sum(phase in PHASES for _, phase in nodes) == 1
            levels.add(dss.Transformers.kV() * (3**0.5 if to_neutral else 1))
    dss.Settings.VoltageBases(sorted(levels))
    dss.Text.Command("CalcVoltageBases")


def _terminals(dss: Engine) -> list[list[Node]]:
    element = dss.CktElement
    order, width = [int(node) for node in element.NodeOrder()], element.NumConductors()
    return [
        [(bus_of(bus), node) for node in order[index * width : (index + 1) * width]]
        for index, bus in enumerate(element.BusNames())
    ]


def _links(dss: Engine, terminals: list[list[Node]], *, wound: bool) -> Iterator[tuple[Node, Node]]:
    element = dss.CktElement
    for far in range(1, len(terminals)):
        for conductor in range(element.NumPhases()):
            if element.IsOpen(1, conductor + 1) or element.IsOpen(far + 1, conductor + 1):
                continue
            # A single-phase winding may lie between two phases, or have its live end second.
            span = slice(None) if wound and element.NumPhases() == 1 else slice(conductor, conductor + 1)
            pairs = ((a, b) for a in terminals[0][span] for b in terminals[far][span])
            yield from ((a, b) for a, b in pairs if a[1] in PHASES and b[1] in PHASES)


def _describe(dss: Engine) -> Network:
    element = dss.CktElement
    branches, switched_off, grounded = {}, [], set()
    capacitor_kvar: dict[str, float] = {}
    for index, name in enumerate(name.lower() for name in dss.Circuit.AllElementNames()):
        kind = name.partition(".")[0]
        if kind not in (*_OWN_UNITS, *_SILENCED, "line", "transformer", "autotrans", "reactor", "capacitor"):
            continue
        dss.dss_lib.Circuit_SetCktElementIndex(index)
        if kind in _OWN_UNITS or kind in _SILENCED:
            switched_off += [name] if kind in _OWN_UNITS and element.Enabled() else []
            element.Enabled(False)
        elif len(buses := tuple(dict.fromkeys(map(bus_of, element.BusNames())))) > 1:
            terminals = _terminals(dss) if element.Enabled() else []
            links = tuple(_links(dss, terminals, wound=kind == "transformer"))
            branches[name] = Branch(name, buses, links, element.NormalAmps())
    for _ in each(dss.Transformers):
        for winding, nodes in enumerate(_terminals(dss), 1):
            dss.Transformers.Wdg(winding)
            in_delta = dss.Transformers.IsDelta() and element.NumPhases() > 1
            if not in_delta and any(phase not in PHASES for _, phase in nodes):
                grounded.add(nodes[0][0])
    for _ in each(dss.Capacitors):
        if len(buses := tuple(set(map(bus_of, element.BusNames())))) == 1 and any(dss.Capacitors.States()):
            capacitor_kvar[buses[0]] = capacitor_kvar.get(buses[0], 0.0) + dss.Capacitors.kvar()
    sources = {element.Name().lower(): _phase_nodes(dss) for _ in each(dss.Vsources)}
    loads = tuple(_own_load(dss) for _ in each(dss.Loads))
    dss.Text.Command("MakeBusList")
    grounded |= {bus for nodes in sources.values() for bus, _ in nodes}
    all_buses = _with_grounding(_buses(dss), branches, grounded)
    return Network(all_buses, branches, loads, sources, capacitor_kvar, tuple(switched_off))


def _phase_nodes(dss: Engine) -> tuple[Node, ...]:
    return tuple(node for node in _terminals(dss)[0] if node[1] in PHASES)


def _own_load(dss: Engine) -> OwnLoad:
    loads = dss.Loads
    factor = dss.Solution.LoadMult() if loads.Status() == 0 else 1.0
    bus, phases = bus_of(dss.CktElement.BusNames()[0]), tuple(phase for _, phase in _phase_nodes(dss))
    return OwnLoad(loads.Name(), loads.Idx(), bus, phases, loads.kW() * factor, loads.kvar() * factor)


def _with_grounding(buses: dict[str, Bus], branches: dict[str, Branch], grounded: set[str]) -> dict[str, Bus]:
    """Lines carry a ground from a source or a wye winding; transformers do not pass it on."""
    graph = nx.Graph(each.buses[:2] for each in branches.values() if each.links and "transformer." not in each.name)
    reached = grounded.union(*(zone for zone in nx.connected_components(graph) if zone & grounded))
    return {name: replace(bus, grounded=name in reached or len(bus.phases) < 2) for name, bus in buses.items()}
