"""Claims on the system, and on the plans of the nine pairs."""

from islandwise.study.claims.claim import LAYOUTS, PAIRS, Finding, claim, having, published_plans
from islandwise.study.tables import Tables, where
from islandwise.study.words import listed, span

_COMMITTED = {
    **dict.fromkeys(("L1C1", "L1C2", "L1C3"), "1 3 5 6"),
    **{"L2C1": "1 3", "L2C2": "1 3", "L2C3": "1 2 3", "L3C1": "3 5", "L3C2": "3 5 6", "L3C3": "3 5 6"},
}


@claim("4.1", "Every one of the nine pairs has a plan with no mismatch in any scenario.")
def no_mismatch(tables: Tables) -> Finding:
    resilient = published_plans(tables, "plans")["status"] == "resilient"
    return f"{resilient.sum()} of 9 plans with foresight are verified resilient.", resilient.all()


@claim("4.1.4, 5.2", "The day-ahead plan is ready for an outage that starts at any of the listed hours.")
def ready_unannounced(tables: Tables) -> Finding:
    fails = having(tables.where("replays", method="benders", reading="locked"), "pair", PAIRS)["fails"]
    return f"When the outage comes unannounced, {fails.sum()} of {len(fails)} scenarios fail.", not fails.any()


@claim("Table 3.1", "L1, L2, L3 have 3310, 1965, 1795 kW of load and 4480, 2560, 2240 kW of PV.", fitted=True)
def layout_totals(tables: Tables) -> Finding:
    layouts = having(tables["layouts"], "layout", LAYOUTS).set_index("layout").loc[list(LAYOUTS)]
    load, pv = ([round(kw) for kw in layouts[column]] for column in ("peak_load_kw", "pv_kw"))
    return f"{listed(load)} kW of load; {listed(pv)} kW of PV.", [*load, *pv] == [3310, 1965, 1795, 4480, 2560, 2240]


@claim("Table 3.1", "L1 has 3000 kW of batteries.")
def battery_total(tables: Tables) -> Finding:
    kw = having(tables["layouts"], "layout", ["L1"])["battery_kw"].item()
    return f"{kw:.0f} kW, from the batteries of section 3.3.1.", kw == 3000


@claim("Table A.5", "The head regulator stands at tap -7.")
def head_tap(tables: Tables) -> Finding:
    taps = having(tables["taps"], "layout", ["L1"])
    chosen, stated = where(taps, chosen=True).iloc[0], having(taps, "tap", [-7]).iloc[0]
    ours = f"Power flow chooses {chosen['tap']:+d} for L1. At -7 the lowest voltage is {stated['v_min_pu']:.3f} pu."
    return ours, chosen["tap"] == -7


@claim("3.3, 4.1.4", "Voltages and line flows stay within their limits in every pair.")
def within_limits(tables: Tables) -> Finding:
    checks = published_plans(tables, "ac")
    first, final = (checks["first_violations"] == 0).sum(), (checks["ac_violations"] == 0).sum()
    return f"{first} of 9 plans pass the AC check as solved, and {final} after repair.", first == len(checks)


@claim("Table 4.1", "Benders takes 5 to 12 iterations.")
def iteration_counts(tables: Tables) -> Finding:
    counts = published_plans(tables, "plans")["iterations"]
    return f"{span(counts)}, with capacity rules and whole scenarios beside the cuts.", counts.between(5, 12).all()


@claim("Table 4.1", "Benders takes 902 to 6720 s a pair (MATLAB, CVX and Gurobi on a laptop).")
def solve_times(tables: Tables) -> Finding:
    seconds = published_plans(tables, "plans")["seconds"]
    return f"{span(seconds, '.1f')} s, with other software on another machine.", seconds.between(902, 6720).all()


@claim("Figures 4.3, 4.5, 4.7", "The first iteration commits gas generators only.")
def gas_first(tables: Tables) -> Finding:
    first = where(published_plans(tables, "iteration_commitments"), iteration=1, on=1)
    others = first.merge(tables["units"], on=["layout", "unit"]).query("fuel != 'gas'")
    found = [f"{listed(rows['fuel'].unique())} in {layout}" for layout, rows in others.groupby("layout")]
    return f"Other fuels in the first iteration: {listed(found)}.", others.empty


@claim("Figure 4.8", "The master's cost falls at first in L1C1.")
def master_falls(tables: Tables) -> Finding:
    bounds = having(tables["iterations"], "pair", ["L1C1"])["bound"]
    falls = (bounds.diff() < -0.01).sum()
    return f"Its bound falls {falls} times in {len(bounds)} iterations. A cut can only raise it.", falls > 0


@claim("Table 4.2", "The generators committed: DG1, 3, 5, 6 in L1; DG1, 3 (and 2 in C3) in L2; DG3, 5 (and 6) in L3.")
def committed_generators(tables: Tables) -> Finding:
    used = published_plans(tables, "generator_use").query("hours_on > 0")
    same = [
        pair
        for pair, numbers in _COMMITTED.items()
        if set(where(used, pair=pair)["unit"]) == {f"DG{number}" for number in numbers.split()}
    ]
    return f"The same generators in {len(same)} of 9 pairs: {listed(same)}.", len(same) == len(PAIRS)


@claim("Table 4.2, 5.1", "Diesel is committed in L2C3, and nowhere else.")
def diesel(tables: Tables) -> Finding:
    used = published_plans(tables, "generator_use").query("hours_on > 0").merge(tables["units"], on=["layout", "unit"])
    pairs = list(where(used, fuel="diesel")["pair"].unique())
    return f"Pairs that commit diesel: {listed(pairs)}.", pairs == ["L2C3"]


CLAIMS = (
    ready_unannounced,
    no_mismatch,
    layout_totals,
    battery_total,
    head_tap,
    within_limits,
    iteration_counts,
    solve_times,
    gas_first,
    master_falls,
    committed_generators,
    diesel,
)
