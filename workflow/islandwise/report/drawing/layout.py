"""Where a feeder's buses lie in a picture: at their own coordinates, or as a tree with one branch to a row."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import networkx as nx
import numpy as np

Point = tuple[float, float]
Parents = dict[str, str | None]  # each bus after the one that feeds it

_LEAST_SHARE_PLACED = 1 / 3  # utilities leave out the service transformers' secondaries, up to half of all buses
_STRAY_RADII = 20
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_LOOP_BEND_COLUMNS = 0.3
_BELOW, _ABOVE = -1, 1


@dataclass(frozen=True)
class Layout:
    """`y` rises upwards. In a tree, `x` counts the branches from the head, and `y` the rows from the main line."""

    places: dict[str, Point]
    parents: Parents
    to_scale: bool

    def path(self, one: str, other: str) -> list[Point]:
        """Of a branch. In a tree it runs along the feeding bus's column and then along a row."""
        if self.parents[one] == other:
            one, other = other, one
        start, end = self.places[one], self.places[other]
        if self.to_scale:
            return [start, end]
        if self.parents[other] == one:
            return [start, (start[0], end[1]), end]
        # This one closes a loop, and bends so as not to hide behind the tree.
        return [start, ((start[0] + end[0]) / 2 + _LOOP_BEND_COLUMNS, (start[1] + end[1]) / 2), end]


def lay_out(
    buses: Iterable[str], branches: Iterable[tuple[str, str]], coordinates: Mapping[str, Point] | None = None
) -> Layout:
    """Each connected part hangs from whichever of its buses comes first in `buses`."""
    graph = nx.Graph()
    graph.add_nodes_from(buses)
    graph.add_edges_from(branches)
    parents: Parents = {}
    for bus in graph:
        if bus not in parents:
            parents |= {bus: None, **dict(nx.bfs_predecessors(graph, bus))}
    known = _without_strays(coordinates or {})
    if len(set(known.values())) >= max(2, _LEAST_SHARE_PLACED * len(graph)):
        return Layout(_beside_known(graph, known), parents, to_scale=True)
    return Layout(_as_tree(parents), parents, to_scale=False)


def _without_strays(coordinates: Mapping[str, Point]) -> dict[str, Point]:
    """A bus left at 0, 0 among map coordinates would shrink all the others to a dot."""
    if not coordinates:
        return {}
    points = np.array(list(coordinates.values()))
    distances = np.hypot(*(points - np.median(points, axis=0)).T)
    reach = _STRAY_RADII * np.median(distances)
    return {bus: point for (bus, point), far in zip(coordinates.items(), distances > reach, strict=True) if not far}


def _beside_known(graph: nx.Graph, known: Mapping[str, Point]) -> dict[str, Point]:
    """A bus with no coordinates goes beside its neighbour, the nearer the more buses there are."""
    points = np.array(list(known.values()))
    step = np.ptp(points, axis=0).max() / len(graph)
    places = dict(known)
    reached = list(known)
    for bus in reached:
        for neighbour in (each for each in graph[bus] if each not in places):
            (x, y), angle = places[bus], _GOLDEN_ANGLE * len(places)
            places[neighbour] = (x + step * math.cos(angle), y + step * math.sin(angle))
            reached.append(neighbour)
    left, bottom = points.min(axis=0)
    apart = [bus for bus in graph if bus not in places]
    return places | {bus: (left + step * number, bottom - step) for number, bus in enumerate(apart)}


def _as_tree(parents: Parents) -> dict[str, Point]:
    children: dict[str | None, list[str]] = defaultdict(list)
    size, depth = dict.fromkeys(parents, 1), dict.fromkeys(parents, 0)
    for bus, parent in reversed(parents.items()):
        children[parent].insert(0, bus)
        if parent is not None:
            size[parent] += size[bus]
            depth[parent] = max(depth[parent], depth[bus] + 1)
    places: dict[str, Point] = {}
    columns = max(depth.values(), default=0) + 3  # from the one before the first
    rows_taken = {_BELOW: [0] * columns, _ABOVE: [0] * columns}

    def place(bus: str, column: int, sides: tuple[int, ...]) -> None:
        """The largest branch goes straight on. The others, far ones first, go past all that is in their columns."""
        row, side = min((max(rows_taken[side][column : column + depth[bus] + 2]), side) for side in sides)
        sides = sides if row == 0 else (side,)  # only the main line has branches on both sides
        trunk = [bus]
        while children[trunk[-1]]:
            trunk.append(max(children[trunk[-1]], key=size.__getitem__))
        for each_side in sides:
            rows_taken[each_side][column : column + len(trunk) + 1] = [row + 1] * (len(trunk) + 1)
        places.update({each: (at, side * row) for at, each in enumerate(trunk, column)})
        for at, each in reversed(list(enumerate(trunk, column))):
            for child in sorted(children[each], key=lambda child: (size[child], child)):
                if child not in places:
                    place(child, at + 1, sides)

    for head in children[None]:
        place(head, 0, (_BELOW, _ABOVE))
    return places
