"""Claims on costs and on forecast errors."""

import pandas as pd

from islandwise.results.times import listed
from islandwise.study.claims import fit
from islandwise.study.claims.claim import Finding, claim, having, published_plans, require_settled
from islandwise.study.published import LAYOUTS, SOURCES
from islandwise.study.tables import Tables, where


@claim("5", "Generators, PV and batteries give 37.3, 47.4 and 4.0% of L1's load, and the like in L2, L3.", fitted=True)
def energy_shares(tables: Tables) -> Finding:
    shares, furthest = fit.energy_shares(tables)
    of_l1 = listed(f"{share:.1f}" for share in shares.loc["L1"])
    return f"{of_l1}% in L1. No share of any layout is more than {furthest:.1f} points off.", furthest <= 3


@claim("Figure 4.9", "Generators cost the most, then PV, then the grid, and wear the least.", fitted=True)
def order_of_costs(tables: Tables) -> Finding:
    order = list(published_plans(tables, "plan_costs")[list(SOURCES)].sum().sort_values(ascending=False).index)
    return f"From most to least: {listed(SOURCES[source] for source in order)}.", order == list(SOURCES)


@claim("Figure 4.9", "A kWh costs least in L1 and most in L3.", fitted=True)
def cost_per_kwh(tables: Tables) -> Finding:
    costs = published_plans(tables, "plan_costs").groupby("layout")["total_per_kwh"].mean()
    ours = listed(f"${cost:.4f} in {layout}" for layout, cost in costs.items())
    return f"{ours}.", (costs.idxmin(), costs.idxmax()) == ("L1", "L3")


@claim("4.1.4", "With wear counted, C3's plan costs less than C2's in L1 and L3, but not in L2.")
def longer_is_cheaper(tables: Tables) -> Finding:
    totals = published_plans(tables, "plan_costs").set_index("pair")["total"]
    cheaper = [layout for layout in LAYOUTS if totals[f"{layout}C3"] < totals[f"{layout}C2"] - 0.01]
    ours = f"Layouts where it does: {listed(cheaper)}. Wear is not optimised, so it varies among equally cheap plans."
    return ours, cheaper == ["L1", "L3"]


@claim("Figures 4.11 to 4.13", "In each layout the scenarios of C3 cost the most.")
def dearest_scenarios(tables: Tables) -> Finding:
    means = published_plans(tables, "scenario_costs").groupby(["layout", "case"])["total"].mean().unstack()
    dearest = means.idxmax(axis="columns")
    return f"Dearest on average: {listed(f'{case} in {at}' for at, case in dearest.items())}.", (dearest == "C3").all()


@claim("Figures 4.11 to 4.13", "In C1 and C2 a later outage tends to cost more.")
def later_is_dearer(tables: Tables) -> Finding:
    totals = published_plans(tables, "scenario_costs").query("case != 'C3'").groupby("pair")["total"]
    rises = totals.last() > totals.first()
    return f"The last start costs more than the first in {rises.sum()} of {len(rises)} pairs.", rises.all()


def _shed_kwh(tables: Tables, load_error: float, pv_error: float, system: str = "L1") -> float:
    require_settled(tables, "foresight", ["L1C3"])
    rows: pd.DataFrame = tables.where("forecast_errors", view="foresight")
    for column, value in (("pair", "L1C3"), ("system", system), ("load_error", load_error), ("pv_error", pv_error)):
        rows = having(rows, column, [value])
    return float(rows["worst_shed_kwh"].item())


@claim("Figure 4.14", "L1C3 sheds load only once an error is above 5%.")
def shedding_threshold(tables: Tables) -> Finding:
    at_5, at_10 = _shed_kwh(tables, 0.05, 0.05), _shed_kwh(tables, 0.1, 0.1)
    return f"At worst {at_5:,.0f} kWh with both errors at 5%, and {at_10:,.0f} kWh at 10%.", at_5 < 0.5 < at_10


@claim("Figure 4.14", "With PV 10% low, L1C3 sheds 40 kWh at 10% more load and 150 kWh at 20%.")
def shed_amounts(tables: Tables) -> Finding:
    at_10, at_20 = _shed_kwh(tables, 0.1, 0.1), _shed_kwh(tables, 0.2, 0.1)
    ours = f"{at_10:,.0f} and {at_20:,.0f} kWh in the worst scenario. Within a factor of two would count as agreement."
    return ours, 20 <= at_10 <= 80 and 75 <= at_20 <= 300


@claim("4.2", "An error in load matters more than one in PV.")
def load_matters_more(tables: Tables) -> Finding:
    load, pv = _shed_kwh(tables, 0.2, 0.1), _shed_kwh(tables, 0.1, 0.2)
    return f"From 10% in both, doubling the load's error sheds {load:,.0f} kWh and the PV's {pv:,.0f}.", load > pv


@claim("Figure 4.15", "With PV 20% low, MG1 alone sheds more than all of L1.")
def alone_sheds_more(tables: Tables) -> Finding:
    layout, alone = _shed_kwh(tables, 0.2, 0.2), _shed_kwh(tables, 0.2, 0.2, "MG1")
    shares = where(tables["forecast_errors"], view="foresight", load_error=0.2, pv_error=0.2).set_index("system")
    of_layout, of_alone = (shares["worst_shed_share"][system] for system in ("L1", "MG1"))
    ours = f"At 20% more load: MG1 {alone:,.0f} kWh ({of_alone:.1%} of its load), L1 {layout:,.0f} ({of_layout:.1%})."
    return ours, alone > layout
