"""What the run found on the questions that the dissertation leaves open."""

import pandas as pd

from islandwise.results.times import listed
from islandwise.study.page.grids import GAP, MONEY, TEXT, WHOLE, Section, grid, stopped_note, with_verdict
from islandwise.study.tables import Tables, where

_GROUPS = {"ties": "tie", "generators": "generator", "batteries": "battery", "pv": "PV plant", "units": "unit"}
_STATUS = {"outcome": ("Status", TEXT), "cost": ("Cost ($)", MONEY), "gap": ("Gap", GAP)}


def wear(tables: Tables) -> Section:
    rows = tables["wear"]
    unpriced, priced = rows.iloc[0], rows.iloc[1]
    if pd.isna(priced["cost"]):
        text = "The solve with priced wear ended without a plan."
    else:
        text = (
            f"With wear priced, cost plus rainflow wear goes from ${unpriced['total']:,.2f} to ${priced['total']:,.2f} "
            f"({priced['total'] / unpriced['total'] - 1:+.2%}). The curve has {priced['segments']:.0f} segments, "
            f"and its figure is {priced['priced_wear_error']:+.2%} from the rainflow one."
        )
    table = grid(
        rows,
        wear=("Wear", TEXT),
        cost=("Operating cost ($)", MONEY),
        wear_cost=("Rainflow wear ($)", MONEY),
        total=("Sum ($)", MONEY),
        priced_wear_cost=("Priced wear ($)", MONEY),
        status=("Status", TEXT),
        gap=("Gap", GAP),
    )
    return {"text": text + stopped_note(rows.iloc[1:]), "table": table}


def failures(tables: Tables) -> Section:
    solves, places = with_verdict(tables["failures"]), tables["failure_places"]
    sentences = []
    for _, solve in solves.iterrows():
        against = f"Against the grid together with any one {_GROUPS[solve['lose_each']]}"
        if solve["status"] != "shedding":
            cost = f" at ${solve['cost']:,.2f}" if pd.notna(solve["cost"]) else ""
            sentences.append(f"{against}, the solve ends {solve['status']}{cost}.")
            continue
        own = where(places, lose_each=solve["lose_each"])
        found = [
            f"{worst['microgrid']} {what} {worst[column]:,.0f} kWh when {worst['lost']} is lost"
            for column, what in (("worst_shortfall_kwh", "falls short by"), ("worst_surplus_kwh", "cannot absorb"))
            if own[column].max() > 0.001
            for _, worst in own.nlargest(1, column).iterrows()
        ]
        proof = "no plan is resilient" if solve["shedding_proven"] else "no resilient plan was found"
        sentences.append(f"{against}, {proof}. In the best one, at worst, {listed(found)}.")
    table = grid(
        solves,
        lose_each=("Lost in turn", TEXT),
        scenarios=("Scenarios", WHOLE),
        failing_scenarios=("Failing", WHOLE),
        mismatch_kwh=("Mismatch, summed (kWh)", WHOLE),
        **_STATUS,
    )
    place_table = grid(
        places,
        lost=("Lost with the grid", TEXT),
        microgrid=("Microgrid", TEXT),
        failing=("Scenarios", WHOLE),
        worst_shortfall_kwh=("Worst shortfall (kWh)", ",.1f"),
        worst_shortfall_kw=("Worst shortfall (kW)", ",.1f"),
        worst_surplus_kwh=("Worst surplus (kWh)", ",.1f"),
    )
    return {"text": " ".join(sentences) + stopped_note(solves), "table": table, "places": place_table}


def margins(tables: Tables) -> Section:
    rows = with_verdict(tables["margins"]).assign(added=lambda rows: rows["cost"] - rows["unprepared_cost"])
    sentences = [
        f"At {100 * row['error']:g}% the unprepared plan sheds up to {row['unprepared_worst_shed_kwh']:,.0f} kWh, "
        + (
            f"and a safe one costs ${max(0.0, row['added']):,.2f} more."
            if row["status"] == "resilient"
            else "and no safe one was found."
        )
        for _, row in rows.iterrows()
    ]
    table = grid(
        rows,
        error=("Error", ".1%"),
        unprepared_worst_shed_kwh=("Worst shed without a margin (kWh)", WHOLE),
        worst_shed_kwh=("With it (kWh)", WHOLE),
        added=("Added cost ($)", MONEY),
        **_STATUS,
    )
    return {"text": " ".join(sentences) + stopped_note(rows), "table": table}


def networking(tables: Tables) -> Section:
    alone, together = tables["alone"], tables["together"].assign(microgrid="together")
    whole = together.iloc[0]
    planned = alone.dropna(subset="cost")
    if len(planned) == len(alone):
        text = (
            f"Alone, the microgrids cost ${alone['cost'].sum():,.2f} in all, against ${whole['cost']:,.2f} together "
            f"({alone['cost'].sum() / whole['cost'] - 1:+.1%})."
        )
    else:
        text = f"Alone, no plan was found for {listed(alone['microgrid'][alone['cost'].isna()])}."
    if alone["must_curtail"].any():
        text += f" {listed(alone['microgrid'][alone['must_curtail']])}: no plan exists alone unless PV is curtailed."
    text += f" Not resilient alone: {listed(alone['microgrid'][alone['status'] != 'resilient'])}."
    if len(planned):
        text += (
            f" The shortest ride-through is {planned['ride_through_h'].min():g} h alone and "
            f"{whole['ride_through_h']:g} h together."
        )
    rows = with_verdict(pd.concat([alone, together], ignore_index=True))
    rows["outcome"] += rows["must_curtail"].eq(True).map({True: ", PV curtailed", False: ""})
    table = grid(
        rows,
        microgrid=("Microgrid", TEXT),
        **_STATUS,
        worst_shed_kwh=("Worst shed (kWh)", WHOLE),
        worst_surplus_kwh=("Worst surplus (kWh)", WHOLE),
        ride_through_h=("Ride-through (h)", WHOLE),
    )
    return {"text": text + stopped_note(rows), "table": table}


def resilience_price(tables: Tables) -> Section:
    rows = with_verdict(tables["resilience_price"])
    rows["added"] = rows["cost"] - rows.groupby("layout")["cost"].transform("first")
    shortest, longest = rows["hours"].min(), rows["hours"].max()
    prices = listed(
        f"${max(0.0, row['added']):,.2f} a day in {row['layout']} ({max(0.0, row['added']) / row['cost']:.2%})"
        if row["status"] == "resilient"
        else f"more than any plan found can give in {row['layout']}"
        for _, row in where(rows, hours=longest).iterrows()
    )
    table = grid(rows, layout=("Layout", TEXT), hours=("Hours", WHOLE), **_STATUS, added=("Added ($)", MONEY))
    text = f"Going from a guarantee of {shortest} h to one of {longest} h takes {prices}."
    left = rows.groupby("layout")["cost"].transform("last") - rows["cost"]
    paid = left.lt(1).groupby(rows["hours"]).all()
    if rows["status"].eq("resilient").all() and shortest < paid.idxmax() < longest:
        text += f" A guarantee of {paid.idxmax()} h already costs all of that, to the dollar."
    return {"text": text + stopped_note(rows), "rests_on": _outage_power(tables), "table": table}


def _outage_power(tables: Tables) -> str:
    (power,) = tables.where("provenance", key="battery.outage_power_kw").itertuples()
    return (
        f"These prices rest on the {power.basis} {power.value} kW that a battery may give in an outage, a figure that "
        "the dissertation does not state. What the batteries cannot give must come from generators that are already "
        "running, so with more power a short guarantee may cost far less."
    )
