"""The feeder, the profiles and the outage scenarios."""

import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from islandwise.report.style import BLACK, KIND_COLOURS, ORANGE, PALETTE, SKY
from islandwise.study.figures.canvas import drawing, hour_grid, panels, series_style, shared_legend, titled, whole_ticks
from islandwise.study.figures.tree import largest_tree
from islandwise.study.tables import Tables, distinct, where
from islandwise.study.words import VIEWS

_SYMBOLS = {
    "grid": ("*", "grid connection"),
    "generator": ("o", "generator"),
    "battery": ("s", "battery"),
    "pv": ("^", "PV plant"),
}


def feeder_map(tables: Tables) -> Figure:
    tree = largest_tree(tables)
    figure, ((ax,),) = panels(1, 1, 6.5)
    colours = {name: PALETTE[index % len(PALETTE)] for index, name in enumerate(distinct(tree.units, "microgrid"))}
    ax.add_collection(LineCollection(tree.paths(), colors=list(tree.closed["microgrid"].map(colours)), linewidths=2.5))
    for bus, place in tree.places.items():
        ax.annotate(bus, place, (5, 4), textcoords="offset points", fontsize=6.5)
    ax.scatter(*zip(*tree.places.values(), strict=True), s=6, color=BLACK, zorder=2)
    for kind, (marker, label) in _SYMBOLS.items():
        places = tree.coordinates(where(tree.units, kind=kind)["bus"])
        ax.scatter(*places, s=70, marker=marker, color="white", edgecolors=BLACK, label=label, zorder=3)
    for _, unit in where(tree.units, kind="generator").iterrows():
        ax.annotate(unit["unit"], tree.places[unit["bus"]], (4, -12), textcoords="offset points", size=8, weight="bold")
    opened = tree.lines[~tree.lines["closed"]]
    ties = ", ".join(opened["from_bus"] + "-" + opened["to_bus"])
    titled(ax, f"Layout {tree.layout}" + (f" (open lines, not drawn: {ties})" if ties else ""))
    tree.frame(ax)
    shared_legend(figure, [Patch(color=colour, label=name) for name, colour in sorted(colours.items())], columns=5)
    return figure


def profiles(tables: Tables) -> Figure:
    hours = tables["profiles"]
    largest = str(hours.groupby("layout", sort=False)["load_kw"].sum().idxmax())
    own = where(hours, layout=largest)
    figure, ((power, price, losses),) = panels(1, 3, 3.0)
    power.plot(own["hour"], own["load_kw"], color=KIND_COLOURS["load"], label="essential load")
    power.plot(own["hour"], own["pv_kw"], color=KIND_COLOURS["pv"], linestyle="--", label="PV")
    power.set_ylabel(f"Power in {largest} (kW)")
    price.step(own["hour"], own["price"], where="mid", color="0.45")
    price.set_ylabel("Grid price ($/kWh)")
    for index, layout in enumerate(distinct(hours, "layout")):
        own = where(hours, layout=layout)
        losses.plot(
            own["hour"], 100 * own["loss_fraction"], **series_style(index) | {"marker": ""}, label=f"losses of {layout}"
        )
    losses.set_ylabel("Losses (% of load)")
    losses.set_ylim(bottom=0)
    for ax in (power, price, losses):
        ax.set_xlabel("Hour")
        whole_ticks(ax.xaxis)
        ax.grid(axis="y")
    shared_legend(figure, columns=6)
    return figure


def outage_grids(tables: Tables) -> Figure:
    scenarios = tables["scenarios"]
    scenarios = where(scenarios, layout=scenarios["layout"].iloc[0])
    cases = distinct(scenarios, "case")
    figure, axes = panels(len(VIEWS), len(cases), 5.0, sharex=True)
    for (view, words), row_of_axes in zip(VIEWS.items(), axes, strict=True):
        for case, ax in zip(cases, row_of_axes, strict=True):
            patterns = where(scenarios, case=case, view=view)["pattern"]
            out = pd.DataFrame([[mark == "x" for mark in pattern] for pattern in patterns])
            hour_grid(ax, out, cmap=ListedColormap([SKY, ORANGE]), vmin=0, vmax=1)
            titled(ax, f"{case}, {words}")
        row_of_axes[0].set_ylabel("Scenario")
    for ax in axes[-1]:
        ax.set_xlabel("Hour")
    shared_legend(figure, [Patch(color=SKY, label="grid connected"), Patch(color=ORANGE, label="islanded")])
    return figure


draw = drawing(feeder_map, profiles, outage_grids)
