"""Priced wear, the worth of networking and the price of resilience."""

import pandas as pd
from matplotlib.figure import Figure

from islandwise.report.style import BLUE, SKY
from islandwise.study.figures.canvas import drawing, note, panels, series_style, titled, whole_ticks, with_legend
from islandwise.study.published import span
from islandwise.study.tables import Tables, distinct, where


def priced_wear(tables: Tables) -> Figure:
    outcomes, storage = tables["wear"], tables["wear_storage"]
    figure, ((ax,),) = panels(1, 1, 3.4)
    for index, (_, outcome) in enumerate(outcomes.dropna(subset="cost").iterrows()):
        stored_kwh = where(storage, wear=outcome["wear"]).groupby("hour")["stored_kwh"].sum()
        ax.plot(stored_kwh, **series_style(index), label=f"wear {outcome['wear']}: ${outcome['wear_cost']:,.0f} of it")
    titled(ax, outcomes["pair"].iloc[0])
    ax.set(xlabel="End of hour", ylabel="Energy in all batteries (kWh)")
    ax.grid(axis="y")
    whole_ticks(ax.xaxis)
    return with_legend(figure)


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
    """Lengths in a row that cost the same, to the dollar, share a group of bars."""
    prices = tables["resilience_price"]
    layouts, shortest_h = distinct(prices, "layout"), prices["hours"].min()
    costs = prices.assign(cost=prices["cost"].where(prices["status"] == "resilient"))
    costs = costs.pivot(index="hours", columns="layout", values="cost")[layouts]
    added = (costs - costs.iloc[0]).iloc[1:]
    if added.empty:
        return note("A price needs two lengths of outage under resilience_price.hours")
    groups = [rows for _, rows in added.groupby((~added.diff().abs().lt(1).all(axis="columns")).cumsum())]
    figure, ((ax,),) = panels(1, 1, 3.4)
    width = 0.8 / len(layouts)
    for index, layout in enumerate(layouts):
        amounts = pd.Series([rows[layout].max() for rows in groups])
        places = amounts.index + width * (index - (len(layouts) - 1) / 2)
        bars = ax.bar(places, amounts.fillna(0), 0.9 * width, color=series_style(index)["color"], label=layout)
        shares = amounts / costs[layout].iloc[0]
        ax.bar_label(bars, ["no plan" if pd.isna(each) else f"{each:z.1%}" for each in shares], fontsize="small")
    ax.set_xticks(range(len(groups)), [span(rows.index) for rows in groups])
    ax.set(xlabel="Outage survived from any hour (h)", ylabel=f"Cost over that of {shortest_h} h ($ a day)")
    ax.margins(y=0.1)
    return with_legend(figure)


draw = drawing(priced_wear, networking, resilience_price)
