"""The table of claims, and the verdicts and scores of the calibration's draws."""

from pathlib import Path
from typing import Any

from islandwise.study.claims import costs, fit, methods, plans
from islandwise.study.claims.claim import Claim, cut_short
from islandwise.study.files import write_rows
from islandwise.study.published import DEFAULT_INPUTS
from islandwise.study.tables import Tables

# In the order in which they are written.
CLAIMS = [each for topic in (plans, costs, methods) for each in vars(topic).values() if isinstance(each, Claim)]
_HEADLINE_COLUMNS = ("failing_share", "causal_premium")


def tabulate(*, tables: list[Path], table: Path) -> None:
    read = Tables(tables)
    write_rows(
        table,
        (
            claim.judge(read) | {"kind": claim.kind, "in_fit": claim.fitted, "claim": claim.name} | _tally(claim, read)
            for claim in CLAIMS
        ),
        ("source", "published", "ours", "verdict", "kind", "in_fit", "claim", "draws", "holds_in", "share"),
    )


def _tally(claim: Claim, tables: Tables) -> dict[str, float | None]:
    """Over the draws that can decide the claim."""
    if not claim.drawn or "draw_verdicts" not in tables:
        return {}
    verdicts = tables.where("draw_verdicts", claim=claim.name).query("verdict != 'undecided'")["verdict"]
    holds = int((verdicts != "differs").sum())
    return {"draws": len(verdicts), "holds_in": holds, "share": holds / len(verdicts) if len(verdicts) else None}


def tabulate_draws(*, draws: list[Path], tables: list[Path], scores: Path, verdicts: Path) -> None:
    """`draws` has each draw's inputs, beside which lie its tables. `tables` are those of the resources' own values."""
    score_rows, verdict_rows = [{"draw": DEFAULT_INPUTS} | _scored(Tables(tables))], []
    for inputs in draws:
        label, read = {"draw": inputs.parent.name}, Tables(inputs.parent.glob("*.csv"))
        score_rows.append(label | _scored(read) | read[inputs.stem].astype(object).iloc[0].to_dict())
        for claim in CLAIMS:
            if claim.drawn:
                judged = claim.judge(read)
                verdict_rows.append(label | {"claim": claim.name, "verdict": judged["verdict"], "ours": judged["ours"]})
    write_rows(scores, score_rows, ("draw", "outcome", *fit.SCORE_COLUMNS, *_HEADLINE_COLUMNS))
    write_rows(verdicts, verdict_rows)


def _scored(tables: Tables) -> dict[str, Any]:
    """`outcome` is `ruled out` if some pair has no resilient plan with foresight, as the dissertation found one."""
    published = tables.where("plans", view="foresight")
    if (failed := published[published["status"] != "resilient"]).empty:
        return {"outcome": "solved"} | fit.score(tables) | _headline(tables)
    return {"outcome": "out of time" if cut_short(failed).all() else "ruled out"}


def _headline(tables: Tables) -> dict[str, float]:
    """The share of outages that plans with foresight fail unannounced, and the most that a plan without costs more."""
    fails = tables.where("replays", reading="locked").query("method != 'extensive'")["fails"]
    costs = tables["plans"].pivot(index="pair", columns="view", values="cost")
    all_resilient = tables["plans"]["status"].eq("resilient").all()
    premium = (costs["causal"] / costs["foresight"] - 1).max() if all_resilient else float("nan")
    return dict(zip(_HEADLINE_COLUMNS, (float(fails.mean()), float(premium)), strict=True))
