"""A radial feeder laid out from its graph: buses by their number of lines from the head, one branch to a row."""

from dataclasses import dataclass

import networkx as nx
import pandas as pd
from matplotlib.axes import Axes

from islandwise.study.tables import Tables

Point = tuple[float, float]


@dataclass(frozen=True)
class Tree:
    layout: str
    lines: pd.DataFrame
    units: pd.DataFrame
    places: dict[str, Point]

    @property
    def closed(self) -> pd.DataFrame:
        return self.lines[self.lines["closed"]]

    def paths(self) -> list[list[Point]]:
        """Of the closed lines: along the column of one end, then along the row of the other."""
        ends = zip(self.closed["from_bus"].map(self.places), self.closed["to_bus"].map(self.places), strict=True)
        return [[start, (start[0], end[1]), end] for start, end in ends]

    def coordinates(self, buses: "pd.Series[str]") -> tuple[list[float], list[float]]:
        return [self.places[bus][0] for bus in buses], [self.places[bus][1] for bus in buses]

    def frame(self, ax: Axes) -> None:
        ax.autoscale()
        ax.margins(0.04)
        ax.invert_yaxis()
        ax.set_axis_off()


def largest_tree(tables: Tables) -> Tree:
    layout = str(tables["lines"].groupby("layout", sort=False).size().idxmax())
    lines, units = tables.where("lines", layout=layout), tables.where("units", layout=layout)
    graph = nx.from_pandas_edgelist(lines[lines["closed"]], "from_bus", "to_bus", create_using=nx.DiGraph)
    sizes = {bus: len(nx.descendants(graph, bus)) for bus in graph}
    places: dict[str, Point] = {}
    taken: set[tuple[int, int]] = set()

    def place(bus: str, column: int, row: int) -> None:
        """The largest branch goes straight on. The others, far ones first, go below all that is in their columns."""
        trunk = [bus]
        while children := list(graph[trunk[-1]]):
            trunk.append(max(children, key=sizes.__getitem__))
        taken.update((at, row) for at in range(column - 1, column + len(trunk)))
        places.update({each: (column + at, row) for at, each in enumerate(trunk)})
        for at, each in reversed(list(enumerate(trunk))):
            for child in sorted(set(graph[each]) - set(trunk), key=lambda child: (sizes[child], child)):
                reach = range(column + at, column + at + 2 + nx.dag_longest_path_length(nx.bfs_tree(graph, child)))
                place(child, column + at + 1, 1 + max(low for x, low in taken if x in reach))

    place(next(bus for bus in graph if graph.in_degree(bus) == 0), 0, 0)
    return Tree(layout, lines, units, places)
