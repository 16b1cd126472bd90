"""Our own findings, held to the same test as the published ones."""

import pandas as pd

from islandwise.results.times import listed
from islandwise.study.claims.claim import (
    Finding,
    Undecided,
    claim,
    having,
    replayed,
    require_settled,
    unprotected_costs,
)
from islandwise.study.published import LAYOUTS, span
from islandwise.study.tables import Tables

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
