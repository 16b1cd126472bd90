"""The feeder under the AC check."""

from typing import Any

from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from islandwise.report.style import BLACK, BLUE, GREY, ORANGE, VERMILION
from islandwise.study.figures.canvas import drawing, panels, shared_legend, titled, whole_ticks
from islandwise.study.figures.tree import largest_tree
from islandwise.study.published import VIEWS
from islandwise.study.tables import Tables, distinct, where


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
    shared_legend(figure)
    return figure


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
    shared_legend(figure)
    return figure


draw = drawing(feeder_state, voltage_envelopes, head_tap)
