"""At load time: whether a feeder compiles and fits its case."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import networkx as nx

from islandwise.case.feeder import Feeder, FeederKeys, SpareLine
from islandwise.case.schema import CaseKeys
from islandwise.case.units import SECTIONS
from islandwise.case.units.links import TieKeys
from islandwise.case.words import first_few
from islandwise.feeder.dss import siting
from islandwise.feeder.dss.isolation import read_feeder
from islandwise.feeder.dss.network import Network, OwnLoad, bus_of
from islandwise.feeder.dss.opendss import FeederError
from islandwise.feeder.dss.script import digest_of, find_path
from islandwise.readers.yaml_file import KeyPath

Complain = Callable[[KeyPath, str], None]
_MOST_NAMED = 5


def survey_feeder(keys: CaseKeys, folder: Path, complain: Complain) -> Feeder | None:
    assert keys.feeder
    master = find_path(folder.absolute(), keys.feeder.dss)
    if master is None or not master.is_file():
        complain(("feeder", "dss"), f"there is no file '{keys.feeder.dss}'; give its path from the case file's folder")
        return None
    try:
        script, network = read_feeder(master, coordinates := _coordinates(keys.feeder, master, complain))
    except FeederError as error:
        complain(("feeder", "dss"), f"the feeder does not compile: {error}")
        return None
    if coordinates and not any(bus.place for bus in network.buses.values()):
        complain(("feeder", "bus_coordinates"), "it places no bus; write a line for each, such as 611, 120.5, 80")
    network = network.switched(siting.held_open(network, keys.feeder.open, (keys.ties or {}).values()))
    for key, named in (("open", siting.branches_named), ("exempt", siting.exempted), ("taken_over", siting.taken_over)):
        try:
            named(network, getattr(keys.feeder, key))
        except ValueError as error:
            complain(("feeder", key), str(error))
    root_buses = {name: each.root_bus for name, each in keys.microgrids.items() if each.root_bus is not None}
    owner = siting.owners(network, list(keys.microgrids), root_buses) if _roots_fit(keys, network, complain) else None
    if cut_off := _cut_off(network, owner if root_buses else None):
        place = ("feeder", "open" if keys.feeder.open else "dss")
        complain(place, f"{_named(cut_off)} is cut off from the source; close a line to it, or disable that load")
    rated_kw = dict.fromkeys(keys.microgrids, 0.0)
    if owner is not None:
        for load in (load for load in network.loads if load.bus in owner):
            rated_kw[owner[load.bus]] += load.kw
        _check_loads(keys, rated_kw, complain)
    _check_units(keys, network, owner, complain)
    _check_ties(keys, network, owner, complain)
    fed_first = _fed_first(keys, network, owner or {}, complain)
    spare = tuple(_spare_lines(keys, network, owner or {}))
    return Feeder(keys.feeder, master.resolve(), digest_of(script), root_buses, rated_kw, script, fed_first, spare)


def _spare_lines(keys: CaseKeys, network: Network, owner: Mapping[str, str]) -> Iterator[SpareLine]:
    in_ties = [tie for tie in (keys.ties or {}).values() if tie.normally_open]
    taken = siting.held_open(network, (), in_ties).union(
        *(siting.joining(network, owner, tie.between, closed=False) for tie in in_ties if not tie.lines)
    )
    for line in (each for each in network.branches.values() if not each.links and each.name not in taken):
        between = tuple(dict.fromkeys(owner[bus] for bus in line.buses if bus in owner))
        if len(between) == 2 and siting.is_closable(network, line.name):
            kv = sum(abs(network.buses[bus].nominal_kv[phase]) for (bus, phase), _ in line.links_if_closed)
            yield SpareLine(line.name, between, line.normal_amps and line.normal_amps * kv)


def _coordinates(keys: FeederKeys, master: Path, complain: Complain) -> Path | None:
    if keys.bus_coordinates is None:
        return None
    if (path := find_path(master.parent, keys.bus_coordinates)) and path.is_file():
        return path
    cure = "give its path from the folder of the master file"
    complain(("feeder", "bus_coordinates"), f"there is no file '{keys.bus_coordinates}'; {cure}")
    return None


def _fed_first(keys: CaseKeys, network: Network, owner: Mapping[str, str], complain: Complain) -> str | None:
    """Ties would be held to flows that do not occur if the grid met any other microgrid."""
    reached = siting.first_fed(network, owner)
    names = [name for name in keys.microgrids if name in reached]
    if names and keys.ties is not None and keys.grid and keys.grid.microgrid not in (None, *names):
        message = f"the feeder's source reaches {keys.grid.microgrid} only through {' or '.join(names)}"
        complain(("grid", "microgrid"), f"{message}; name that one, or leave the key out")
    elif names and keys.ties is not None and keys.grid:
        buyer = keys.grid.microgrid or names[0]
        ties = nx.Graph([(buyer, buyer), *(tie.between for tie in keys.ties.values() if not tie.normally_open)])
        for name in sorted(set(names) - nx.node_connected_component(ties, buyer)):
            message = f"the feeder's source reaches {name} without passing through {buyer}, the only one that may buy"
            complain(
                ("ties",), f"{message}; add a closed tie between them, or leave out `ties` so that all share one bill"
            )
    return next(iter(names), None)


def _cut_off(network: Network, owner: Mapping[str, str] | None) -> list[OwnLoad]:
    """The loads that the source does not reach. Given `owner`, only those that a microgrid has a branch to."""
    loads = [each for each in network.loads if (each.kw or each.kvar) and not network.fed_nodes.issuperset(each.nodes)]
    if owner is None or not loads:
        return loads
    outside = {bus for bus, _ in network.fed_nodes} - set(owner)
    graph = nx.Graph((each.buses[0], bus) for each in network.branches.values() for bus in each.buses[1:])
    parts = nx.connected_components(graph.subgraph(set(graph) - outside))
    near = set(owner).union(*(part for part in parts if not part.isdisjoint(owner)))
    return [load for load in loads if load.bus in near]


def _named(loads: Sequence[OwnLoad]) -> str:
    names = [f"{load.name.removeprefix('load.')} at bus {load.bus}" for load in loads]
    return f"{sum(load.kw for load in loads):,.6g} kW of load ({first_few(names, _MOST_NAMED)})"


def _roots_fit(keys: CaseKeys, network: Network, complain: Complain) -> bool:
    taken: dict[str, str] = {}
    for name, microgrid in keys.microgrids.items():
        if microgrid.root_bus is None:
            if len(keys.microgrids) == 1:
                return True
            complain(("microgrids", name), "needs a root_bus, the bus through which the feeder supplies it")
            continue
        try:
            siting.nodes_at(network, microgrid.root_bus)
        except ValueError as error:
            complain(("microgrids", name, "root_bus"), str(error))
            continue
        if (first := taken.setdefault(bus_of(microgrid.root_bus), name)) != name:
            complain(("microgrids", name, "root_bus"), f"it is the root of {first} already; give each its own")
    return len(taken) == len(keys.microgrids)


def _check_loads(keys: CaseKeys, rated_kw: Mapping[str, float], complain: Complain) -> None:
    for microgrid, sections in keys.microgrids.items():
        for name, load in sections.loads.items():
            path = ("microgrids", microgrid, "loads", name)
            if load.kw is None and load.bus is not None:
                complain(path, "a load on one bus needs its kw; or leave out bus, to mean all the feeder's loads here")
            elif load.kw is None and rated_kw[microgrid] <= 0:
                complain(path, f"the feeder has no load in {microgrid} to take kw from; give kw, or check root_bus")


def _check_units(keys: CaseKeys, network: Network, owner: Mapping[str, str] | None, complain: Complain) -> None:
    for microgrid, sections in keys.microgrids.items():
        placed = ((kind, name, unit.bus) for kind in SECTIONS for name, unit in getattr(sections, kind).items())
        for section, name, place in placed:
            if place is None:
                continue
            path = ("microgrids", microgrid, section, name, "bus")
            try:
                siting.nodes_at(network, place)
            except ValueError as error:
                complain(path, str(error))
                continue
            if owner is not None and (other := owner.get(bus_of(place), "no microgrid")) != microgrid:
                complain(
                    path, f"bus '{place}' lies in {other}, not in {microgrid}; move the unit, or choose another bus"
                )


def _check_ties(keys: CaseKeys, network: Network, owner: Mapping[str, str] | None, complain: Complain) -> None:
    events = keys.outages.events if keys.outages else ()
    lost = {name for event in events for name in (*event.lose, *event.lose_each)}
    ties = keys.ties or {}
    root_buses = {name: each.root_bus or "" for name, each in keys.microgrids.items()}
    for name, tie in ties.items():
        try:
            branches = siting.tie_branches(network, owner or {}, tie)
        except ValueError as error:
            complain(("ties", name, "lines"), str(error))
            continue
        if owner is None:
            continue
        ends, may_be_lost = " and ".join(tie.between), bool(lost & {name, "ties"})
        alongside = [line for other in ties.values() if set(other.between) == set(tie.between) for line in other.lines]
        meant = branches or siting.joining(network, owner, tie.between, closed=False)
        if tie.normally_open:
            _check_open_tie(name, tie, branches, network, owner, complain)
        elif meant and not any(network.branches[branch].links for branch in meant):
            cure = "add `normally_open: true`, remove the tie, or close the line"
            complain(("ties", name), f"{min(meant)} is open, so nothing can flow; {cure}")
        elif may_be_lost and not branches:
            complain(
                ("ties", name), f"no branch of the feeder joins {ends}; give the `lines` that open when it is lost"
            )
        elif may_be_lost and tie.lines and _still_joined(network, owner, tie.between, alongside, root_buses):
            complain(("ties", name, "lines"), f"{ends} stay joined with these open; name every line between the two")


def _check_open_tie(
    name: str, tie: TieKeys, lines: frozenset[str], network: Network, owner: Mapping[str, str], complain: Complain
) -> None:
    ends = {owner.get(bus) for line in lines for bus in network.branches[line].buses}
    if not ends.issuperset(tie.between):
        cure = "give the `lines` that close it, each from a bus of one to a bus of the other"
        complain(("ties", name), f"no open line of it joins {' and '.join(tie.between)}; {cure}")
    elif dead := sorted(line for line in lines if not siting.is_closable(network, line)):
        complain(
            ("ties", name), f"{dead[0]} is no line, or one of its wires ends on no live phase; mend it in the feeder"
        )


def _still_joined(
    network: Network,
    owner: Mapping[str, str],
    between: Sequence[str],
    lines: Sequence[str],
    root_buses: Mapping[str, str],
) -> bool:
    """By way of their own buses alone: a path through a third microgrid is other ties'."""
    graph = network.switched([name for line in lines if (name := network.branch_named(line))]).graph
    first, second = (bus_of(root_buses[microgrid]) for microgrid in between)
    own = graph.subgraph({first, second, *(bus for bus, microgrid in owner.items() if microgrid in between)})
    return bool(nx.has_path(own, first, second))
