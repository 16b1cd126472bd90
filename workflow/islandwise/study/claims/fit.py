"""How far a set of inputs is from the published figures that it is fitted to."""

from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from islandwise.study.claims.claim import Undecided, cut_short, having, published_plans
from islandwise.study.published import COMMITTED, ENERGY_SHARES, FITTED_COST, FITTED_SCENARIOS, PAIRS
from islandwise.study.tables import MissingTable, Tables, where

SHARES = ["generator_share", "pv_share", "battery_share"]
SCORE_COLUMNS = ("matched_pairs", "cost", "cost_error_percent", "share_error_points", "misfit")


def matched_pairs(tables: Tables) -> list[str]:
    """Those that commit the generators of Table 4.2. Two that burn the same fuel may swap."""
    used = published_plans(tables, "generator_use").query("hours_on > 0")
    fuels = dict(zip(tables["units"]["unit"], tables["units"]["fuel"], strict=True))
    return [pair for pair in COMMITTED if commits_as_published(pair, where(used, pair=pair)["unit"], fuels)]


def commits_as_published(pair: str, used: Iterable[str], fuels: Mapping[str, str]) -> bool:
    return Counter(map(fuels.get, used)) == Counter(fuels.get(f"DG{number}") for number in COMMITTED[pair])


def cost_error_percent(cost: float) -> float:
    return 100 * (cost / FITTED_COST - 1)


def energy_shares(tables: Tables) -> tuple[pd.DataFrame, float]:
    """Each layout's percentages, and the furthest that one of them is from chapter 5's."""
    shares = 100 * published_plans(tables, "plan_costs").groupby("layout")[SHARES].mean()
    return shares, float(np.abs(shares.loc[list(ENERGY_SHARES)].to_numpy() - list(ENERGY_SHARES.values())).max())


def random_costs(tables: Tables) -> pd.DataFrame:
    """L1's resilient plans against random scenarios."""
    runs = having(tables["comparison"], "layout", ["L1"])
    runs = runs[runs["status"].eq("resilient") & ~cut_short(runs)]
    if runs.empty:
        raise Undecided("No run on random scenarios finished with a resilient plan.")
    return runs


def score(tables: Tables) -> dict[str, float]:
    """The misfit adds the pairs not matched, the cost's error in percent and the worst share's in points.

    Empty where the tables cannot tell.
    """
    try:
        matched, share_error = len(matched_pairs(tables)), energy_shares(tables)[1]
        cost = float(having(random_costs(tables), "size", [FITTED_SCENARIOS])["cost"].min())
    except (Undecided, MissingTable):
        return {}
    cost_error = cost_error_percent(cost)
    misfit = len(PAIRS) - matched + abs(cost_error) + share_error
    return dict(zip(SCORE_COLUMNS, (matched, cost, cost_error, share_error, misfit), strict=True))
