"""How the published claims fare, and how much of that rests on inputs that were never published."""

from typing import Any

import pandas as pd

from islandwise.results.times import listed
from islandwise.study.page.grids import MONEY, TEXT, WHOLE, Section, grid
from islandwise.study.published import DEFAULT_INPUTS, span
from islandwise.study.tables import Tables, where

_TRIALS = {
    "held": "The plan as it is",
    "modes_free": "The same, with modes free",
    "on_all_day": "Its generators on all day",
    "replanned": "A plan made for that error",
}


def claims(tables: Tables) -> Section:
    rows = tables["claims"].assign(in_draws=[_in_draws(row) for _, row in tables["claims"].iterrows()])
    results = where(rows, kind="result")
    groups = {
        "tests": results[~results["in_fit"]],
        "fitted": results[results["in_fit"]],
        "text_errors": where(rows, kind="text"),
        "software": where(rows, kind="software"),
        "ours": where(rows, kind="ours"),
    }
    text = f"Of the {len(groups['tests'])} published results that the fit never saw, {_tally(groups['tests'])}."
    if len(drawn := groups["tests"].dropna(subset="share")):
        never, always = drawn["share"].eq(0).sum(), drawn["share"].eq(1).sum()
        text += (
            f" Over the draws, {always} always hold, {never} never do, and {len(drawn) - never - always} depend on "
            "what was never published."
        )
    return {"text": text, **{name: group.to_dict("records") for name, group in groups.items()}}


def _tally(claims: pd.DataFrame) -> str:
    words = {"agrees": "agree with ours", "differs": "differ", "undecided": "cannot be decided by this run"}
    counts = claims["verdict"].value_counts()
    return listed(f"{counts[verdict]} {each}" for verdict, each in words.items() if verdict in counts)


def _in_draws(claim: "pd.Series[Any]") -> str:
    return "–" if pd.isna(claim["share"]) else f"{claim['holds_in']:.0f} of {claim['draws']:.0f} ({claim['share']:.0%})"


def calibration(tables: Tables) -> Section | None:
    if "draws" not in tables:
        return None
    rows = tables["draws"]
    default, draws = where(rows, draw=DEFAULT_INPUTS).iloc[0], rows[rows["draw"] != DEFAULT_INPUTS]
    outcomes = draws["outcome"].value_counts()
    text = (
        f"Of {len(draws)} draws, {outcomes.get('solved', 0)} give every pair a resilient plan with foresight, "
        f"{outcomes.get('ruled out', 0)} are ruled out, and {outcomes.get('out of time', 0)} ran out of time."
    )
    table = grid(
        rows.dropna(subset="misfit").sort_values("misfit"),
        draw=("Inputs", TEXT),
        matched_pairs=("Pairs of 9 matched", WHOLE),
        cost=("L1's cost ($)", MONEY),
        cost_error_percent=("Off Table 4.3 (%)", "+.1f"),
        share_error_points=("Worst share off (points)", ".1f"),
        misfit=("Misfit", ".1f"),
    )
    ranges = grid(
        tables["provenance"].dropna(subset="plausible"),
        key=("Key", TEXT),
        value=("Default", TEXT),
        basis=("Basis", TEXT),
        plausible=("Plausible", TEXT),
    )
    return {"text": text + _fit(default, draws), "finding": _finding(draws), "table": table, "ranges": ranges}


def _fit(default: "pd.Series[Any]", draws: pd.DataFrame) -> str:
    if pd.isna(default["misfit"]):
        return ""
    text = (
        f" The default inputs commit the published generators in {default['matched_pairs']:.0f} of 9 pairs, are "
        f"{abs(default['cost_error_percent']):.1f}% off the published cost and at most "
        f"{default['share_error_points']:.1f} points off an energy share: a misfit of {default['misfit']:.1f}."
    )
    for _, best in draws.dropna(subset="misfit").nsmallest(1, "misfit").iterrows():
        text += f" The best draw, number {best['draw']}, has {best['misfit']:.1f}"
        text += ", so its values would fit better." if best["misfit"] < default["misfit"] else "."
    return text


def _finding(draws: pd.DataFrame) -> str:
    if (solved := draws.dropna(subset="failing_share")).empty:
        return ""
    text = (
        "Over plausible draws of the inputs that were never published, plans made with foresight fail "
        f"{span(solved['failing_share'], '.0%')} of the outages."
    )
    if len(premiums := solved["causal_premium"].dropna()):
        text += (
            f" In {len(premiums)} of those {len(solved)} draws every layout has a plan without foresight that survives "
            f"its longest outages, for at most {max(0.0, premiums.max()):.1%} more."
        )
    return text


def headroom(tables: Tables) -> Section | None:
    if "headroom" not in tables:
        return None
    rows = tables["headroom"].set_index("trial", drop=False)
    held = rows.loc["held"]
    text = (
        f"With both errors at {100 * held['error']:g}%, the day needs {held['error_kwh']:,.0f} kWh more than forecast. "
        f"The cheapest plan has generators on for {held['generator_hours']:.0f} hours in all, and sheds "
        f"{held['worst_shed_kwh']:,.0f} kWh."
    )
    for trial, opening in (
        ("on_all_day", "With the same generators on all day it"),
        ("replanned", "A plan made for that error"),
    ):
        for _, row in where(rows, trial=trial).iterrows():
            text += (
                f" {opening} sheds {row['worst_shed_kwh']:,.0f} kWh, and costs ${row['cost'] - held['cost']:,.0f} more."
            )
    table = grid(
        rows.assign(trial=rows["trial"].map(_TRIALS)),
        trial=("With foresight", TEXT),
        generator_hours=("Generator-hours on", WHOLE),
        cost=("Cost ($)", MONEY),
        worst_shed_kwh=("Worst shed (kWh)", WHOLE),
    )
    return {"text": text, "table": table}
