"""Claims on the system and on the plans of the nine pairs. Our own findings come first, held to the same test."""

import pandas as pd

from islandwise.results.times import listed
from islandwise.study.claims import fit
from islandwise.study.claims.claim import (
    Finding,
    Undecided,
    claim,
    cut_short,
    having,
    published_plans,
    replayed,
    require_settled,
    unprotected_costs,
)
from islandwise.study.published import LAYOUTS, PAIRS, span
from islandwise.study.tables import Tables, where

# A plan that survives C3 unannounced survives C1 and C2, whose outages are shorter and start at the same hours.
_LONGEST = [f"{layout}C3" for layout in LAYOUTS]


def _causal_plans(tables: Tables) -> pd.DataFrame:
    require_settled(tables, "causal", _LONGEST)
    return having(tables.where("plans", view="causal"), "pair", _LONGEST).set_index("layout")


@claim("Ours", "In every layout, plans made with foresight fail outages that come unannounced.", "ours")
def foresight_hides_failures(tables: Tables) -> Finding:
    fails = replayed(tables, "locked").groupby("layout")["fails"]
    counts = listed(f"{each.sum()} of {len(each)} in {layout}" for layout, each in fails)
    return f"Scenarios that fail: {counts}.", fails.any().all()


@claim("Ours", "Each layout has a plan that survives 23 unannounced hours from any hour, past midnight too.", "ours")
def causal_plan_exists(tables: Tables) -> Finding:
    resilient = _causal_plans(tables)["status"] == "resilient"
    return f"{resilient.sum()} of {len(resilient)} layouts have one.", resilient.all()


@claim("Ours", "That plan costs less than 3% more than one with no protection.", "ours")
def resilience_is_cheap(tables: Tables) -> Finding:
    plans = _causal_plans(tables)
    if not (plans["status"] == "resilient").all():
        raise Undecided("Some layout has no such plan.")
    added = plans["cost"] / unprotected_costs(tables) - 1
    return f"{span(added, '.1%')} more.", (added < 0.03).all()


@claim("4.1.4, 5.2", "The day-ahead plan is ready for an outage that starts at any of the listed hours.")
def ready_unannounced(tables: Tables) -> Finding:
    fails = replayed(tables, "locked")["fails"]
    return f"When the outage comes unannounced, {fails.sum()} of {len(fails)} scenarios fail.", not fails.any()


@claim("4.1", "Every one of the nine pairs has a plan with no mismatch in any scenario.", fitted=True)
def no_mismatch(tables: Tables) -> Finding:
    plans = tables.where("plans", view="foresight")
    without = plans["pair"][plans["pair"].isin(PAIRS) & plans["status"].ne("resilient") & ~cut_short(plans)]
    if len(without):
        return f"There is none for {listed(without)}.", False
    return f"All {len(published_plans(tables, 'plans'))} plans with foresight are verified resilient.", True


@claim(
    "Table 3.1", "L1, L2, L3 have 3310, 1965, 1795 kW of load and 4480, 2560, 2240 kW of PV.", fitted=True, drawn=False
)
def layout_totals(tables: Tables) -> Finding:
    layouts = having(tables["layouts"], "layout", LAYOUTS).set_index("layout").loc[list(LAYOUTS)]
    load, pv = ([round(kw) for kw in layouts[column]] for column in ("peak_load_kw", "pv_kw"))
    return f"{listed(load)} kW of load; {listed(pv)} kW of PV.", [*load, *pv] == [3310, 1965, 1795, 4480, 2560, 2240]


@claim("Table 3.1", "L1 has 3000 kW of batteries.", "text")
def battery_total(tables: Tables) -> Finding:
    kw = having(tables["layouts"], "layout", ["L1"])["battery_kw"].item()
    return f"{kw:.0f} kW, from the batteries of section 3.3.1.", kw == 3000


@claim("3.3.1", "Each PV plant is rated 300 kVA.", "text")
def pv_rating(tables: Tables) -> Finding:
    total_kw = having(tables["layouts"], "layout", ["L1"])["pv_kw"].item()
    plants = len(tables.where("units", layout="L1", kind="pv"))
    each_kw = total_kw / plants
    return f"{plants} plants need {each_kw:.0f} kW each to give L1's {total_kw:.0f} kW.", each_kw <= 300


@claim("Table A.5", "The head regulator stands at tap -7.", "text", drawn=True)
def head_tap(tables: Tables) -> Finding:
    taps = having(tables["taps"], "layout", ["L1"])
    chosen, stated = where(taps, chosen=True).iloc[0], having(taps, "tap", [-7]).iloc[0]
    ours = f"Power flow chooses {chosen['tap']:+d} for L1. At -7 the lowest voltage is {stated['v_min_pu']:.3f} pu."
    return ours, chosen["tap"] == -7


@claim("3.3, 4.1.4", "Voltages and line flows stay within their limits in every pair.")
def within_limits(tables: Tables) -> Finding:
    require_settled(tables, "foresight", PAIRS)
    checks = having(tables.where("ac", view="foresight").query("pair in @PAIRS"), "layout", LAYOUTS)
    within = [
        not {"v_min_pu", "v_max_pu", "loading"} & set(kinds.split()) for kinds in checks["first_kinds"].fillna("")
    ]
    strict = (checks["first_violations"] == 0).sum()
    return f"They do in {sum(within)} of {len(checks)} plans as solved. {strict} pass the whole AC check.", all(within)


@claim("Table 4.1", "Benders takes 5 to 12 iterations.", "software")
def iteration_counts(tables: Tables) -> Finding:
    counts = published_plans(tables, "plans")["iterations"]
    return f"{span(counts)}, with capacity rules and whole scenarios beside the cuts.", counts.between(5, 12).all()


@claim("Table 4.1", "Benders takes 902 to 6720 s a pair (MATLAB, CVX and Gurobi on a laptop).", "software")
def solve_times(tables: Tables) -> Finding:
    seconds = published_plans(tables, "plans")["seconds"]
    return f"{span(seconds, '.1f')} s, with other software on another machine.", seconds.between(902, 6720).all()


@claim("Figures 4.3, 4.5, 4.7", "The first iteration commits gas generators only.")
def gas_first(tables: Tables) -> Finding:
    first = where(published_plans(tables, "iteration_commitments"), iteration=1, on=1)
    others = first.merge(tables["units"], on=["layout", "unit"]).query("fuel != 'gas'")
    found = [f"{listed(rows['fuel'].unique())} in {layout}" for layout, rows in others.groupby("layout")]
    return f"Other fuels in the first iteration: {listed(found)}.", others.empty


@claim("Figure 4.8", "The master's cost falls at first in L1C1.", "text")
def master_falls(tables: Tables) -> Finding:
    bounds = having(tables["iterations"], "pair", ["L1C1"])["bound"]
    falls = (bounds.diff() < -0.01).sum()
    return f"Its bound falls {falls} times in {len(bounds)} iterations. A cut can only raise it.", falls > 0


@claim("Figure 4.8", "The master's cost rises over the iterations, in every layout.", fitted=True)
def master_rises(tables: Tables) -> Finding:
    """Its first iteration is the unprotected plan, and its last the resilient one."""
    plans = published_plans(tables, "plans")
    added = plans["cost"] - plans["layout"].map(unprotected_costs(tables))
    rises = added > plans["cost"] * plans["gap"] + 0.01
    return f"In {rises.sum()} of {len(rises)} pairs, by ${span(added.clip(lower=0), ',.2f')}.", rises.all()


@claim(
    "Table 4.2",
    "The generators committed: DG1, 3, 5, 6 in L1; DG1, 3 (and 2 in C3) in L2; DG3, 5 (and 6) in L3.",
    fitted=True,
)
def committed_generators(tables: Tables) -> Finding:
    same = fit.matched_pairs(tables)
    ours = f"The same in {len(same)} of 9 pairs, where units of one fuel may swap: {listed(same)}."
    return ours, len(same) == len(PAIRS)


@claim("Table 4.2, 5.1", "Diesel is committed in L2C3, and nowhere else.", fitted=True)
def diesel(tables: Tables) -> Finding:
    used = published_plans(tables, "generator_use").query("hours_on > 0").merge(tables["units"], on=["layout", "unit"])
    pairs = list(where(used, fuel="diesel")["pair"].unique())
    return f"Pairs that commit diesel: {listed(pairs)}.", pairs == ["L2C3"]
