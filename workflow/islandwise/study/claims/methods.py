"""Claims on Benders against the single-stage MILP."""

import pandas as pd

from islandwise.results.times import listed
from islandwise.study.claims import fit
from islandwise.study.claims.claim import Finding, Undecided, claim, having
from islandwise.study.published import span
from islandwise.study.tables import Tables, finished, where

_BOTH = ("benders", "extensive")


def _runs(tables: Tables) -> pd.DataFrame:
    return having(having(tables["comparison"], "layout", ["L1"]), "method", _BOTH)


def _faster(tables: Tables, counts: tuple[int, ...]) -> dict[int, str]:
    """The faster method at each count where both ran and one finished. A capped run took longer than its cap."""
    runs = having(_runs(tables), "size", counts)
    ran = {count: where(runs, size=count).dropna(subset="seconds") for count in counts}
    return {
        count: finished(rows).sort_values("seconds")["method"].iloc[0]
        for count, rows in ran.items()
        if len(rows) == len(_BOTH) and len(finished(rows))
    }


@claim("Table 4.3", "L1 costs $6931.5 to $7003.5 against random scenarios.", fitted=True)
def random_cost(tables: Tables) -> Finding:
    costs = fit.random_costs(tables)["cost"]
    lowest, highest = costs.min() / 6931.5 - 1, costs.max() / 7003.5 - 1
    return f"${span(costs, ',.1f')}: {span([lowest, highest], '+.1%')} from those.", max(-lowest, highest) <= 0.02


@claim("Table 4.3", "On the same 24 scenarios the two methods end 1% apart ($6931.5 and $7003.5).", "text")
def methods_disagree(tables: Tables) -> Finding:
    problems = [
        *finished(_runs(tables)).groupby("size"),
        *finished(tables.where("solves", view="foresight")).groupby("pair"),
    ]
    apart = [rows["cost"].max() / rows["cost"].min() - 1 for _, rows in problems if len(rows) == len(_BOTH)]
    if not apart:
        raise Undecided("The two methods finished no problem in common.")
    return f"At most {max(apart):.3%} apart on the {len(apart)} problems that both finished.", max(apart) >= 0.005


@claim("Figure 4.16", "Up to 200 scenarios the single-stage MILP is the faster.", "software")
def single_stage_faster(tables: Tables) -> Finding:
    counts = (6, 12, 24, 50, 100, 200)
    faster = _faster(tables, counts)
    lost = [count for count, method in faster.items() if method == "benders"]
    if not lost and len(faster) < len(counts):
        raise Undecided(f"It is at {listed(faster)} scenarios. The caps leave the rest open.")
    return f"Numbers of scenarios at which Benders is the faster: {listed(lost)}.", not lost


@claim("Figure 4.16", "At 500 and 1000 scenarios Benders is the faster.", "software")
def benders_faster(tables: Tables) -> Finding:
    faster = _faster(tables, (500, 1000))
    if len(faster) == 2:
        return f"The faster are {listed(faster.values())}.", set(faster.values()) == {"benders"}
    done = {method: finished(where(_runs(tables), method=method))["size"] for method in _BOTH}
    most = {method: max(counts, default=0) for method, counts in done.items()}
    reach = (
        f"Within the cap Benders finished up to {most['benders']} scenarios, the single-stage MILP {most['extensive']}."
    )
    raise Undecided(f"{reach} They were not both run at these sizes.")
