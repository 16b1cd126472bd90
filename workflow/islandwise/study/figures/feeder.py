"""The study's largest layout, drawn from its tables of lines and units, and the feeder under the AC check."""

from dataclasses import dataclass
from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from islandwise.case.units import KINDS
from islandwise.case.units.declaration import Source
from islandwise.report.drawing import one_line
from islandwise.report.drawing.layout import Layout, Point, lay_out
from islandwise.report.drawing.one_line import MICROGRID_COLOURS, Branch, OneLine, SitedUnit
from islandwise.report.style import BLACK, BLUE, GREY, ORANGE, VERMILION
from islandwise.study.figures.canvas import WIDTH_IN, drawing, panels, titled, whole_ticks, with_legend
from islandwise.study.published import VIEWS
from islandwise.study.tables import Tables, distinct, where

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
    figure.set_figheight(one_line.draw(ax, diagram, 72 * WIDTH_IN, 72 * _MAP_HEIGHT_IN) / 72 + _TITLE_AND_LEGEND_IN)
    ties = ", ".join(map("-".join, _ends(tree.lines[~tree.lines["closed"]])))
    titled(ax, f"Layout {tree.layout}" + (f" (open lines, not drawn: {ties})" if ties else ""))
    letters = dict.fromkeys(["◆ grid connection", *(f"{unit.letter}: {unit.kind_label}" for unit in diagram.units)])
    microgrids = [Patch(color=colour, label=name) for name, colour in tree.colours.items()]
    return with_legend(figure, microgrids, columns=5, title="     ".join(letters))


def _ends(lines: pd.DataFrame) -> list[tuple[str, str]]:
    return list(zip(lines["from_bus"], lines["to_bus"], strict=True))


def feeder_state(tables: Tables) -> Figure:
    """The worst of every plan and response of the largest layout."""
    tree = largest_tree(tables)
    figure, ((voltage, loading),) = panels(1, 2, 5.2)
    buses = tables.where("ac_buses", layout=tree.layout).groupby("bus").agg({"v_min_pu": "min", "v_max_pu": "max"})
    buses = buses.reindex([bus.lower() for bus in tree.places])
    furthest_pu = buses["v_min_pu"].where(1 - buses["v_min_pu"] > buses["v_max_pu"] - 1, buses["v_max_pu"])
    reach_pu = max(0.05, (furthest_pu - 1).abs().max())
    voltage.add_collection(LineCollection(tree.paths(), colors=GREY, linewidths=1))
    dots = voltage.scatter(
        [x for x, _ in tree.places.values()],
        [y for _, y in tree.places.values()],
        c=furthest_pu,
        cmap="RdBu",
        norm=Normalize(1 - reach_pu, 1 + reach_pu),
        s=40,
        edgecolors=BLACK,
        linewidths=0.3,
        zorder=2,
    )
    figure.colorbar(dots, ax=voltage, location="bottom", shrink=0.8, label="Voltage furthest from 1 (pu)")
    highest = tables.where("ac_lines", layout=tree.layout).groupby("element")["max_loading"].max()
    percent = 100 * highest.reindex("line." + tree.closed["line"].str.lower())
    lines = LineCollection(tree.paths(), cmap="viridis_r", norm=Normalize(0, max(100, percent.max())), linewidths=3)
    lines.set_array(percent.to_numpy())
    loading.add_collection(lines)
    figure.colorbar(lines, ax=loading, location="bottom", shrink=0.8, label="Highest loading (% of rating)")
    for ax, what in ((voltage, "buses"), (loading, "lines")):
        for _, unit in where(tree.units, kind="generator").iterrows():
            ax.annotate(unit["unit"], tree.places[unit["bus"]], (2, 5), textcoords="offset points", size=7)
        titled(ax, f"{tree.layout}: {what}")
        tree.frame(ax)
    return figure


def voltage_envelopes(tables: Tables) -> Figure:
    steps, checks = tables["ac_steps"], tables["ac"]
    layouts = distinct(steps, "layout")
    figure, axes = panels(len(VIEWS), len(layouts), 5.0, sharex="row", sharey=True)
    for (view, words), row_of_axes in zip(VIEWS.items(), axes, strict=True):
        for layout, ax in zip(layouts, row_of_axes, strict=True):
            hours = where(steps, layout=layout, view=view).groupby("step")
            for whose, label, colour in (("response", "responses", ORANGE), ("plan", "plans", BLUE)):
                low, high = hours[f"{whose}_v_min_pu"].min(), hours[f"{whose}_v_max_pu"].max()
                look: dict[str, Any] = {"facecolor": colour if whose == "response" else "none", "edgecolor": colour}
                ax.fill_between(low.index, low, high, step="mid", label=label, **look)
            for limit in ("limit_v_min_pu", "limit_v_max_pu"):
                ax.axhline(checks[limit].iloc[0], color=BLACK, linestyle="--", linewidth=1, label="limits")
            titled(ax, f"{layout}, {words}")
            whole_ticks(ax.xaxis)
        row_of_axes[0].set_ylabel("Voltage of all buses (pu)")
    for ax in axes[-1]:
        ax.set_xlabel("Hour")
    return with_legend(figure)


def head_tap(tables: Tables) -> Figure:
    taps = tables["taps"]
    layouts = distinct(taps, "layout")
    figure, (axes,) = panels(1, len(layouts), 3.0, sharey=True)
    for layout, ax in zip(layouts, axes, strict=True):
        own = where(taps, layout=layout)
        ax.fill_between(
            own["tap"], own["v_min_pu"], own["v_max_pu"], color=GREY, alpha=0.4, label="all buses and hours"
        )
        for mark, label, colour in (("chosen", "chosen tap", BLUE), ("stated", "published tap", VERMILION)):
            tap = own[own[mark]]
            ax.vlines(tap["tap"], tap["v_min_pu"], tap["v_max_pu"], color=colour, linewidth=3, label=label)
        for limit in ("limit_v_min_pu", "limit_v_max_pu"):
            ax.axhline(tables["ac"][limit].iloc[0], color=BLACK, linestyle="--", linewidth=1, label="limits")
        titled(ax, layout)
        ax.set_xlabel("Head regulator's tap")
    axes[0].set_ylabel("Voltage (pu)")
    return with_legend(figure)


draw = drawing(feeder_state, voltage_envelopes, head_tap)
