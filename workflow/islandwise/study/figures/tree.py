"""The study's largest layout, drawn from its tables of lines and units."""

from dataclasses import dataclass
from itertools import cycle

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from islandwise.case.units import KINDS
from islandwise.case.units.declaration import Source
from islandwise.report.drawing.layout import Layout, Point, lay_out
from islandwise.report.drawing.one_line import MICROGRID_COLOURS, Branch, OneLine, SitedUnit, draw
from islandwise.study.figures.canvas import WIDTH_IN, panels, shared_legend, titled
from islandwise.study.tables import Tables

_MAP_HEIGHT_IN, _TITLE_AND_LEGEND_IN = 7.5, 0.9


@dataclass(frozen=True)
class Tree:
    layout: str  # its name in the study
    lines: pd.DataFrame
    units: pd.DataFrame
    drawn: Layout

    @property
    def places(self) -> dict[str, Point]:
        return self.drawn.places

    @property
    def closed(self) -> pd.DataFrame:
        return self.lines[self.lines["closed"]]

    @property
    def colours(self) -> dict[str, str]:
        """Of the microgrids."""
        return dict(zip(sorted(set(self.units["microgrid"])), cycle(MICROGRID_COLOURS)))

    def paths(self) -> list[list[Point]]:
        return [self.drawn.path(*ends) for ends in _ends(self.closed)]

    def one_line(self) -> OneLine:
        closed, units = self.closed, self.units.to_dict("records")
        head = next(iter(self.drawn.parents))
        owners = {head: closed["microgrid"].iloc[0]} | dict(zip(closed["to_bus"], closed["microgrid"], strict=True))
        return OneLine(
            self.drawn,
            [Branch(name, ends) for name, ends in zip(closed["line"], _ends(closed), strict=True)],
            colours={bus: self.colours[microgrid] for bus, microgrid in owners.items()},
            units=[
                SitedUnit(unit["unit"], kind.declaration.label, unit["bus"])
                for unit in units
                if issubclass(kind := KINDS[unit["kind"]], Source)
            ],
            sources=[head],
        )

    def frame(self, ax: Axes) -> None:
        ax.autoscale()
        ax.margins(0.04)
        ax.set_axis_off()


def largest_tree(tables: Tables) -> Tree:
    layout = str(tables["lines"].groupby("layout", sort=False).size().idxmax())
    lines, units = tables.where("lines", layout=layout), tables.where("units", layout=layout)
    closed = lines[lines["closed"]]
    heads = closed["from_bus"][~closed["from_bus"].isin(closed["to_bus"])]
    return Tree(layout, lines, units, lay_out(heads, _ends(closed)))


def feeder_map(tables: Tables) -> Figure:
    tree = largest_tree(tables)
    diagram = tree.one_line()
    figure, ((ax,),) = panels(1, 1, _MAP_HEIGHT_IN)
    figure.set_figheight(draw(ax, diagram, 72 * WIDTH_IN, 72 * _MAP_HEIGHT_IN) / 72 + _TITLE_AND_LEGEND_IN)
    ties = ", ".join(map("-".join, _ends(tree.lines[~tree.lines["closed"]])))
    titled(ax, f"Layout {tree.layout}" + (f" (open lines, not drawn: {ties})" if ties else ""))
    letters = dict.fromkeys(["◆ grid connection", *(f"{unit.letter}: {unit.kind_label}" for unit in diagram.units)])
    microgrids = [Patch(color=colour, label=name) for name, colour in tree.colours.items()]
    shared_legend(figure, microgrids, columns=5, title="     ".join(letters))
    return figure


def _ends(lines: pd.DataFrame) -> list[tuple[str, str]]:
    return list(zip(lines["from_bus"], lines["to_bus"], strict=True))
