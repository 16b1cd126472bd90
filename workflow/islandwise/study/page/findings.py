"""The three findings that open the page. Each has a headline and a figure or two; its section has the rest."""

from typing import NamedTuple

from islandwise.study.tables import Tables, where


class Finding(NamedTuple):
    section: str
    headline: str
    evidence: str


def findings(tables: Tables) -> list[Finding]:
    return [_unannounced(tables), _without_foresight(tables), _on_the_feeder(tables)]


def _unannounced(tables: Tables) -> Finding:
    fails = tables.where("replays", method="benders", reading="locked")["fails"]
    assumes = "The published model lets the microgrids prepare for an outage before it begins."
    if fails.any():
        headline, fate = "Plans made the published way fail unannounced outages.", f"fail {fails.sum()} of"
    else:
        headline, fate = "In this run, plans made the published way need no warning.", "survive all"
    return Finding("foresight", headline, f"{assumes} With no warning, its plans {fate} {len(fails)} outages.")


def _without_foresight(tables: Tables) -> Finding:
    causal = tables.where("plans", view="causal").set_index("pair")
    if (unsafe := causal["status"] != "resilient").any():
        evidence = f"{unsafe.sum()} of the {len(causal)} plans that expect no warning do not survive every outage."
        return Finding("foresight", "Not every outage could be planned for.", evidence)
    published = tables.where("plans", view="foresight").set_index("pair")
    premium = round((causal["cost"] / published["cost"] - 1).max(), 4)
    headline = f"Planning for unannounced outages costs {f'at most {premium:.2%}' if premium > 0 else 'no'} more."
    return Finding("foresight", headline, "Plans made that way have enough power in every one of those outages.")


def _on_the_feeder(tables: Tables) -> Finding:
    checks = tables["ac"]
    broken = checks[checks["first_violations"] > 0]
    if broken.empty:
        return Finding("ac", "The plans also hold on the feeder.", f"All {len(checks)} pass AC power flows.")
    evidence = f"In AC power flows, {len(broken)} of the {len(checks)} plans break a limit."
    if len(mended := where(broken, replanned=True)):
        added = max(0.0, (mended["cost"] / mended["first_cost"] - 1).max())
        count = "them all" if len(mended) == len(broken) else f"{len(mended)} of them"
        evidence += f" Planning again mends {count}, for at most {added:.1%} more."
    else:
        evidence += " Planning again mends none."
    return Finding("ac", "Enough power does not make a plan safe on the feeder.", evidence)
