"""Meters on the grid connection and the ties, whose limits hold for the real flows."""

from collections.abc import Collection
from dataclasses import dataclass

import networkx as nx
import numpy as np

from islandwise.case.units import Tie
from islandwise.feeder.dss.network import Network, bus_of
from islandwise.feeder.dss.opendss import Engine
from islandwise.feeder.dss.siting import joining
from islandwise.feeder.powerflow.layout import Layout


@dataclass(frozen=True, eq=False)
class Corridor:
    """The branches that carry a tie. Ties over the same branches are one corridor, with the sum of their limits."""

    ties: tuple[str, ...]
    limit_kw: float
    first_ends: dict[str, frozenset[str]]  # for each branch, its buses towards the first microgrid


def corridors(layout: Layout) -> list[Corridor]:
    """Also those that no branch carries."""
    ties = layout.case.all(Tie)
    sharing: dict[tuple[frozenset[str], frozenset[str]], list[Tie]] = {}
    for tie in ties:
        alone = [tie.name] == [
            other.name for other in ties if set(other.between) == set(tie.between) and not other.normally_open
        ]
        # The `lines` that open may lie in series, or inside a microgrid.
        direct = joining(layout.network, layout.owner, tie.between, closed=True) if alone else None
        sharing.setdefault((frozenset(tie.between), direct or layout.ties[tie.name]), []).append(tie)
    return [
        Corridor(
            tuple(tie.name for tie in members),
            sum(tie.limit_kw for tie in members),
            {name: _first_ends(layout, members[0], name) for name in sorted(branches)},
        )
        for (_, branches), members in sharing.items()
    ]


def _first_ends(layout: Layout, tie: Tie, branch: str) -> frozenset[str]:
    (first, second), buses = tie.between, layout.network.branches[branch].buses
    rank = {bus: (layout.owner.get(bus) != first) + (layout.owner.get(bus) == second) for bus in buses}
    if len(set(rank.values())) == 1:
        hops = nx.single_source_shortest_path_length(layout.network.graph, layout.roots[first])
        rank = {bus: hops.get(bus, len(hops)) for bus in buses}
    return frozenset(bus for bus in buses if rank[bus] == min(rank.values()))


def imported_kw(dss: Engine, layout: Layout) -> float:
    """On the site's side of its boundary, where the utility's meter is."""
    return -sum(_entering_kw(dss, name, layout.site)[0] for name in sorted(layout.boundary))


def site_loss_kw(dss: Engine, site: frozenset[str], network: Network) -> float:
    inside = (each.name for each in network.branches.values() if each.links and site.issuperset(each.buses))
    return float(np.nansum([_entering_kw(dss, name, site)[0] for name in inside]))


def sent_kw(dss: Engine, corridor: Corridor, network: Network) -> float:
    """At the sending end, whichever that is."""
    ends = [
        _entering_kw(dss, name, buses) for name, buses in corridor.first_ends.items() if network.branches[name].links
    ]
    return max(map(sum, zip(*ends, strict=True)), default=0.0)


def _entering_kw(dss: Engine, element: str, buses: Collection[str]) -> tuple[float, float]:
    """The power that enters an element from these buses, and from its others."""
    dss.Circuit.SetActiveElement(element)
    terminals = list(zip(map(bus_of, dss.CktElement.BusNames()), dss.CktElement.TotalPowers()[::2], strict=True))
    return (
        float(sum(kw for bus, kw in terminals if bus in buses)),
        float(sum(kw for bus, kw in terminals if bus not in buses)),
    )
