"""Priced wear, the worth of networking and the price of resilience."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from islandwise.report.style import BLACK, BLUE, SKY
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
    """A panel in which all are alike, as when none sheds load, is left out."""
    alone, together = tables["alone"], tables["together"].assign(microgrid="together")
    rows = pd.concat([alone, together], ignore_index=True)
    rows["mismatch_kwh"] = (rows["worst_shed_kwh"] + rows["worst_surplus_kwh"]).round(1)
    labels = {
        "cost": "Cost of the plan ($)",
        "mismatch_kwh": "Worst shortfall and surplus (kWh)",
        "ride_through_h": "Shortest ride-through (h)",
    }
    shown = [column for column in labels if column == "cost" or rows[column].nunique() > 1]
    figure, (axes,) = panels(1, len(shown), 1.2 + 0.35 * len(rows), sharey=True)
    for column, ax in zip(shown, axes, strict=True):
        bars = ax.barh(rows["microgrid"], rows[column].fillna(0), color=[SKY] * len(alone) + [BLUE])
        ax.bar_label(bars, ["no plan" if pd.isna(each) else f"{each:,.0f}" for each in rows[column]], padding=2)
        ax.set_xlabel(labels[column])
        ax.margins(x=0.2)
    titled(axes[0], f"All alone: ${alone['cost'].sum():,.0f}" if alone["cost"].notna().all() else "Some have no plan")
    axes[0].invert_yaxis()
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
