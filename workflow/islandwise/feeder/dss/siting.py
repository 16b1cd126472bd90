"""Where a case's microgrids, units and ties lie on the feeder."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from itertools import pairwise

import networkx as nx

from islandwise.case.errors import suggestion
from islandwise.case.units.links import TieKeys
from islandwise.feeder.dss.network import Branch, Network, Node, bus_of

_GRID = object()


def _with_grid(network: Network) -> nx.Graph:
    """The buses, and one more node that feeds all the sources."""
    graph = network.graph.copy()
    graph.add_edges_from((_GRID, bus) for bus in network.source_buses)
    return graph


def owners(network: Network, microgrids: Sequence[str], root_buses: Mapping[str, str]) -> dict[str, str]:
    """The microgrid of each bus that has one. In a mesh, a bus is fed along the path with the fewest branches."""
    roots = {bus_of(bus): microgrid for microgrid, bus in root_buses.items()}
    roots = roots or dict.fromkeys(network.source_buses, microgrids[0])
    owner: dict[str, str] = {}
    for feeding, bus in nx.bfs_edges(_with_grid(network), _GRID):
        if microgrid := roots.get(bus) or owner.get(feeding):
            owner[bus] = microgrid
    return owner


def first_fed(network: Network, owner: Mapping[str, str]) -> set[str]:
    """The microgrids that the source reaches without passing through another."""
    graph = _with_grid(network)
    trunk = nx.node_connected_component(graph.subgraph(bus for bus in graph if bus not in owner), _GRID)
    return {owner[bus] for bus in nx.node_boundary(graph, trunk)}


def site_buses(network: Network, owner: Mapping[str, str]) -> frozenset[str]:
    """All but the utility's. Where microgrids hang on a common trunk, the part that joins them is the site's.

    A lateral off that part is the site's too, unless it serves neighbours.
    """
    graph, site = network.graph, set(owner)
    heads = [min(part) for part in nx.connected_components(graph.subgraph(owner))]
    for fed_together in nx.connected_components(graph):
        first, *others = [head for head in sorted(heads) if head in fed_together] or [None]
        site.update(bus for head in others for bus in nx.shortest_path(graph, first, head))
    outside = _with_grid(network).subgraph({_GRID, *graph} - site)
    utility = {_GRID, *(own.bus for own in (*network.loads, *network.generation))}
    return frozenset(graph).difference(*(part for part in nx.connected_components(outside) if part & utility))


def supply_buses(network: Network, site: frozenset[str]) -> set[str]:
    """The site's, and those on the way to it from the grid."""
    feeding = dict(nx.bfs_predecessors(_with_grid(network), _GRID))
    buses = [bus for bus in feeding if bus in site]
    found = set(buses)
    for bus in buses:
        if feeding[bus] is not _GRID and feeding[bus] not in found:
            found.add(feeding[bus])
            buses.append(feeding[bus])
    return found


def trunk(network: Network, buses: Collection[str]) -> list[list[Branch]]:
    """The spans that all power from the grid to these buses must pass, each as its parallel branches."""
    graph = _with_grid(network)
    feeding = dict(nx.bfs_predecessors(graph, _GRID))
    behind = Counter(bus for bus in set(buses) if bus in feeding)
    count = behind.total()
    for bus in reversed(feeding):
        behind[feeding[bus]] += behind[bus]
    bridges = set(map(frozenset, nx.bridges(graph)))
    spans: dict[frozenset[str], list[Branch]] = {}
    for branch in (each for each in network.branches.values() if each.links):
        spans.setdefault(frozenset(branch.buses), []).append(branch)
    passed = (frozenset((bus, feeding[bus])) for bus in feeding if behind[bus] == count > 0)
    return [spans[ends] for ends in passed if ends in bridges and ends in spans]


def boundary(network: Network, site: frozenset[str]) -> frozenset[str]:
    """What opens when the grid is lost: the branches between the utility and the site, and any source on the site."""
    inside = {name: [bus in site for bus in branch.buses] for name, branch in network.branches.items() if branch.links}
    crossing = (name for name, ends in inside.items() if any(ends) and not all(ends))
    sources = (name for name, nodes in network.sources.items() if any(bus in site for bus, _ in nodes))
    return frozenset({*crossing, *sources})


def switch_ahead_of(network: Network, buses: set[str], others: set[str]) -> str | None:
    """The nearest closed switch that cuts off all these buses, if it cuts off none of the others."""
    graph = _with_grid(network)
    switches = {frozenset(each.buses): each.name for each in network.branches.values() if each.is_switch and each.links}
    for ends in reversed(list(pairwise(nx.shortest_path(graph, _GRID, min(buses))))):
        if switch := switches.get(frozenset(ends)):
            beyond = nx.node_connected_component(network.switched([switch]).graph, ends[1])
            if beyond >= buses and ends[0] not in beyond:
                return switch if beyond.isdisjoint(others) else None
    return None


def taken_over(network: Network, patterns: Iterable[str]) -> frozenset[str]:
    """The feeder's own generation that the patterns stand for. Raises ValueError with the cure."""
    names, found = [own.name for own in network.generation], set[str]()
    for pattern in map(str.lower, patterns):
        if not (matches := [name for name in names if name == pattern or fnmatchcase(name, pattern)]):
            cure = suggestion(pattern, names) if names else "remove the key"
            raise ValueError(f"the feeder has no generation '{pattern}'; {cure}")
        found.update(matches)
    return frozenset(found)


def exempted(network: Network, patterns: Iterable[str]) -> frozenset[str]:
    """The buses and elements that the names or patterns stand for. Raises ValueError with the cure."""
    elements = [*network.branches, *(own.name for own in network.loads), *(each.name for each in network.protection)]
    found: set[str] = set()
    for pattern in map(str.lower, patterns):
        names = elements if "." in pattern else list(network.buses)
        matches = [name for name in names if name == pattern or fnmatchcase(name, pattern)]
        if not matches and (line := network.branch_named(pattern)):
            matches = [line]
        if not matches:
            hint = suggestion(pattern, [*network.buses, *elements])
            raise ValueError(f"the feeder has no bus, branch or load '{pattern}'; {hint}")
        found.update(matches)
    return frozenset(found)


def nodes_at(network: Network, place: str) -> tuple[Node, ...]:
    """The nodes of `611.3`, or all that are fed of `611`. Raises ValueError with the cure."""
    bus, *suffixes = place.lower().split(".")
    if bus not in network.buses:
        raise ValueError(f"the feeder has no bus '{bus}'; {suggestion(bus, network.buses)}")
    fed = [phase for phase in network.buses[bus].phases if (bus, phase) in network.fed_nodes]
    if not fed:
        raise ValueError(f"bus '{bus}' is cut off from the source; close a line to it, or choose another bus")
    neutrals = ("0", "4") if set(suffixes) & set(map(str, fed)) else ("0",)
    named = [suffix for suffix in dict.fromkeys(suffixes) if suffix not in neutrals]
    if unknown := [suffix for suffix in named if suffix not in map(str, fed)]:
        choices = ", ".join(f"{bus}.{phase}" for phase in fed)
        raise ValueError(f"bus '{bus}' has no live phase '{unknown[0]}'; choose from {choices}, or {bus} for all")
    return tuple((bus, int(phase)) for phase in sorted(map(int, named)) or fed)


def branches_named(network: Network, names: Sequence[str]) -> frozenset[str]:
    """Raises ValueError with the cure."""
    found = {name: network.branch_named(name) for name in names}
    lines = [name.removeprefix("line.") for name, branch in network.branches.items() if branch.is_line]
    if unknown := [name for name, branch in found.items() if branch is None]:
        hints = (f"no line '{name}'; {suggestion(name.lower().removeprefix('line.'), lines)}" for name in unknown)
        raise ValueError("the feeder has " + " And it has ".join(hints))
    return frozenset(filter(None, found.values()))


def held_open(network: Network, names: Sequence[str], ties: Iterable[TieKeys]) -> frozenset[str]:
    """The branches that the case opens: these, and the lines of normally open ties. Those of no branch are left out."""
    lines = (*names, *(line for tie in ties if tie.normally_open for line in tie.lines))
    return frozenset(filter(None, map(network.branch_named, lines)))


def joining(network: Network, owner: Mapping[str, str], between: Iterable[str], *, closed: bool) -> frozenset[str]:
    """The closed branches between two microgrids, or the open ones."""
    ends, branches = set(between), (each for each in network.branches.values() if bool(each.links) == closed)
    return frozenset(each.name for each in branches if ends <= {owner.get(bus) for bus in each.buses})


def tie_branches(network: Network, owner: Mapping[str, str], tie: TieKeys) -> frozenset[str]:
    """What opens when a tie is lost, or what closes when one that is normally open is used."""
    if tie.lines:
        return branches_named(network, tie.lines)
    return joining(network, owner, tie.between, closed=not tie.normally_open)


def is_closable(network: Network, name: str) -> bool:
    """Whether it is a line, with a live phase at each end of each of its wires."""
    links = network.branches[name].links_if_closed
    return bool(links) and all(network.fed_nodes.issuperset(link) for link in links)
