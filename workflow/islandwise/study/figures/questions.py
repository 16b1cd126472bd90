"""Priced wear, the worth of networking and the price of resilience."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from islandwise.report.style import BLACK, BLUE, GREEN, SKY, VERMILION
from islandwise.study.figures.canvas import drawing, panels, series_style, shared_legend, titled, whole_ticks
from islandwise.study.tables import Tables, distinct, where


def priced_wear(tables: Tables) -> Figure:
    outcomes, storage = tables["wear"], tables["wear_storage"]
    figure, (axes,) = panels(1, 2, 3.4, sharex=True, sharey=True)
    for (_, outcome), ax in zip(outcomes.iterrows(), axes, strict=True):
        for index, unit in enumerate(distinct(storage, "unit")):
            own = where(storage, wear=outcome["wear"], unit=unit)
            ax.plot(own["hour"], own["stored_kwh"], **series_style(index) | {"marker": ""}, label=unit)
        costs = "no plan" if pd.isna(outcome["cost"]) else f"${outcome['wear_cost']:,.0f} of wear"
        titled(ax, f"{outcome['pair']}, wear {outcome['wear']}: {costs}")
        ax.set_xlabel("End of hour")
        ax.grid(axis="y")
        whole_ticks(ax.xaxis)
    axes[0].set_ylabel("Stored energy (kWh)")
    shared_legend(figure, columns=6)
    return figure


def networking(tables: Tables) -> Figure:
    alone, together = tables["alone"], tables["together"].assign(microgrid="together")
    rows = pd.concat([alone, together])
    colours = [SKY] * len(alone) + [BLUE]
    figure, ((cost, mismatch, hours),) = panels(1, 3, 1.4 + 0.35 * len(rows), sharey=True)
    cost.bar_label(cost.barh(rows["microgrid"], rows["cost"].fillna(0), color=colours), fmt="{:,.0f}", padding=2)
    titled(cost, f"All alone: ${alone['cost'].sum():,.0f}" if alone["cost"].notna().all() else "Some have no plan")
    cost.set_xlabel("Cost of the plan ($)")
    cost.invert_yaxis()
    for column, label, colour, shift in (("shed", "load shed", VERMILION, -0.2), ("surplus", "surplus", GREEN, 0.2)):
        places = [place + shift for place in range(len(rows))]
        bars = mismatch.barh(places, rows[f"worst_{column}_kwh"].fillna(0), 0.4, color=colour, label=label)
        mismatch.bar_label(bars, fmt="{:,.0f}", padding=2, fontsize="small")
    mismatch.set_xlabel("In the worst scenario (kWh)")
    hours.bar_label(hours.barh(rows["microgrid"], rows["ride_through_h"].fillna(0), color=colours), fmt="%g", padding=2)
    hours.set_xlabel("Shortest ride-through (h)")
    for ax in (cost, mismatch, hours):
        ax.set_xlim(0, max(1.0, 1.2 * ax.get_xlim()[1]))
    shared_legend(figure)
    return figure


def resilience_price(tables: Tables) -> Figure:
    prices = tables["resilience_price"]
    figure, ((ax,),) = panels(1, 1, 3.6)
    flagged: dict[str, Any] = {"marker": "x", "markersize": 11, "color": BLACK, "linestyle": ""}
    for index, layout in enumerate(distinct(prices, "layout")):
        own = where(prices, layout=layout)
        base, hours = own["cost"].iloc[0], own["hours"].iloc[0]
        ax.plot(own["hours"], own["cost"] - base, **series_style(index), label=f"{layout} (${base:,.0f} at {hours} h)")
        doubtful = own[own["stopped"] | (own["status"] != "resilient")]
        ax.plot(doubtful["hours"], doubtful["cost"] - base, **flagged)
    ax.set_xlabel("Outage survived from any hour (h)")
    ax.set_ylabel("Added cost ($ a day)")
    ax.grid(axis="y")
    whole_ticks(ax.xaxis)
    any_doubtful = (prices["stopped"] | (prices["status"] != "resilient")).any()
    shared_legend(figure, [Line2D([], [], **flagged, label="stopped, or not resilient")] if any_doubtful else [])
    return figure


draw = drawing(priced_wear, networking, resilience_price)
