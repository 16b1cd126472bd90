"""A table as the page shows it."""

from typing import Any

import pandas as pd

from islandwise.report.blocks import Listing

TEXT, WHOLE, MONEY, GAP = "", ",.0f", ",.2f", ".2%"
Section = dict[str, Any]


def grid(frame: pd.DataFrame, **columns: tuple[str, str]) -> Listing:
    """Each keyword is a column, with its header and its format. A value that is missing shows as a dash."""
    forms = [form for _, form in columns.values()]
    rows = frame.reindex(columns=list(columns)).itertuples(index=False)
    return Listing(
        "",
        [header for header, _ in columns.values()],
        [[_cell(value, form) for value, form in zip(row, forms, strict=True)] for row in rows],
        [index for index, form in enumerate(forms) if form != TEXT],
    )


def _cell(value: Any, form: str) -> str:
    if pd.isna(value):
        return "–"
    return (
        format(round(value, 9) + 0, form.replace("+", "+z", 1) if "+" in form else f"z{form}") if form else str(value)
    )


def with_verdict(solves: pd.DataFrame) -> pd.DataFrame:
    """With the status in words, and whether a limit stopped the search."""
    stopped = solves["stopped"].eq(True).map({True: ", stopped", False: ""})
    return solves.assign(outcome=solves["status"].str.replace("_", " ") + stopped)


def stopped_note(solves: pd.DataFrame) -> str:
    if not (count := int(solves["stopped"].eq(True).sum())):
        return ""
    return (
        f" {count} of these {len(solves)} solves reached the time limit: each shows its best verified plan, if it "
        "found one, and a plan that is cheaper, or has less mismatch, may exist."
    )
