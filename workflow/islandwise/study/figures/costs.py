"""What the plans and their responses cost."""

import numpy as np
from matplotlib.figure import Figure

from islandwise.report.style import KIND_COLOURS
from islandwise.study.figures.canvas import drawing, panels, series_style, titled, whole_ticks, with_legend
from islandwise.study.published import SOURCES, VIEWS
from islandwise.study.tables import Tables, distinct, where

_KINDS = {"generators": "generator", "pv": "pv", "grid": "grid", "wear": "battery"}


def cost_by_source(tables: Tables) -> Figure:
    costs = tables["plan_costs"]
    plans = where(costs, view="foresight")
    figure, ((by_source, per_kwh),) = panels(1, 2, 3.8, width_ratios=[3, 2])
    above, below = np.zeros(len(plans)), np.zeros(len(plans))
    for source, label in SOURCES.items():
        amounts = plans[source].to_numpy()
        bottom = np.where(amounts < 0, below, above)
        by_source.bar(plans["pair"], amounts, bottom=bottom, color=KIND_COLOURS[_KINDS[source]], label=label)
        above, below = above + np.maximum(amounts, 0), below + np.minimum(amounts, 0)
    by_source.set_ylabel("Cost of the plan with foresight ($)")
    for (view, words), marker in zip(VIEWS.items(), "ox", strict=True):
        own = where(costs, view=view)
        per_kwh.plot(own["pair"], own["total_per_kwh"], marker, color="black", fillstyle="none", label=words)
    per_kwh.set_ylabel("Cost per kWh of load ($/kWh)")
    for ax in (by_source, per_kwh):
        ax.tick_params(axis="x", rotation=90)
        ax.grid(axis="y")
    return with_legend(figure, columns=6)


def generation_shares(tables: Tables) -> Figure:
    plans = tables.where("plan_costs", view="foresight")
    layouts = distinct(plans, "layout")
    figure, ((ax,),) = panels(1, 1, 3.0)
    labels = {"generator": "generators", "pv": "PV", "battery": "batteries, net", "grid": "grid, net"}
    for index, (kind, label) in enumerate(labels.items()):
        shares = 100 * plans.groupby("layout", sort=False)[f"{kind}_share"].mean()
        bars = ax.bar(np.arange(len(layouts)) + 0.2 * (index - 1.5), shares, 0.2, color=KIND_COLOURS[kind], label=label)
        ax.bar_label(bars, fmt="%.1f", fontsize="small")
    ax.set_xticks(range(len(layouts)), layouts)
    ax.set_ylabel("Share of the day's load (%)")
    ax.margins(y=0.1)
    return with_legend(figure)


def scenario_costs(tables: Tables) -> Figure:
    costs = tables["scenario_costs"]
    layouts = distinct(costs, "layout")
    figure, axes = panels(len(VIEWS), len(layouts), 5.2, sharex=True, sharey="col")
    for (view, words), row_of_axes in zip(VIEWS.items(), axes, strict=True):
        for layout, ax in zip(layouts, row_of_axes, strict=True):
            for index, case in enumerate(distinct(costs, "case")):
                own = where(costs, view=view, layout=layout, case=case)
                ax.plot(own["scenario"], own["total"], **series_style(index), label=case)
            titled(ax, f"{layout}, {words}")
            ax.grid(axis="y")
            whole_ticks(ax.xaxis)
        row_of_axes[0].set_ylabel("Cost of the day ($)")
    for ax in axes[-1]:
        ax.set_xlabel("Scenario")
    return with_legend(figure)


draw = drawing(cost_by_source, generation_shares, scenario_costs)
