"""Where a case's microgrids, units and ties lie on the feeder."""

from collections.abc import Mapping, Sequence

import networkx as nx

from islandwise.case.errors import suggestion
from islandwise.feeder.dss.network import Network, Node, bus_of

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


def tie_branches(
    network: Network, owner: Mapping[str, str], between: Sequence[str], lines: Sequence[str]
) -> frozenset[str]:
    """What opens when a tie is lost."""
    if lines:
        return branches_named(network, lines)
    return frozenset(
        name for name, branch in network.branches.items() if set(between) <= {owner.get(bus) for bus in branch.buses}
    )
