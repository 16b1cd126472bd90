"""A claim, and how it gets its verdict."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from islandwise.study.published import LAYOUTS, PAIRS
from islandwise.study.tables import MissingTable, Tables

Finding = tuple[str, bool | np.bool_]  # our result in words, and whether the claim holds for it
Test = Callable[[Tables], Finding]
# A published result; a slip in the text, whatever the inputs; a matter of solver and machine; a finding of ours.
Kind = Literal["result", "text", "software", "ours"]
_SETTLED_GAP = 1e-3


class Undecided(Exception):
    """This run lacks what the claim is about."""


@dataclass(frozen=True)
class Claim:
    """`fitted` says that our inputs were tuned to the claim or to what it follows from, so a match proves nothing.

    `drawn` says that it depends on inputs that were never published, so each draw of the calibration judges it too.
    """

    source: str
    published: str
    test: Test
    kind: Kind
    fitted: bool
    drawn: bool

    @property
    def name(self) -> str:
        return self.test.__name__

    def judge(self, tables: Tables) -> dict[str, str]:
        try:
            ours, holds = self.test(tables)
            verdict = "differs" if not holds else "fitted" if self.fitted else "agrees"
        except (Undecided, MissingTable) as reason:
            ours, verdict = str(reason), "undecided"
        return {"source": self.source, "published": self.published, "ours": ours, "verdict": verdict}


def claim(
    source: str, published: str, kind: Kind = "result", *, fitted: bool = False, drawn: bool | None = None
) -> Callable[[Test], Claim]:
    """Unless told, results and our own findings are drawn, and the other kinds are not."""
    is_drawn = kind in ("result", "ours") if drawn is None else drawn
    return lambda test: Claim(source, published, test, kind, fitted, is_drawn)


def having(frame: pd.DataFrame, column: str, values: Iterable[object]) -> pd.DataFrame:
    """The rows with these values, each of which must occur."""
    values = list(values)
    if missing := [str(value) for value in values if not (frame[column] == value).any()]:
        raise Undecided(f"This run has no such result for {column.replace('_', ' ')} {', '.join(missing)}.")
    return frame[frame[column].isin(values)]


def cut_short(solves: pd.DataFrame) -> "pd.Series[bool]":
    """Which of them a limit stopped far from the cheapest resilient plan."""
    return solves["stopped"].eq(True) & ~(solves["status"].eq("resilient") & solves["gap"].le(_SETTLED_GAP))


def require_settled(tables: Tables, view: str, pairs: Iterable[str]) -> None:
    """A plan that the time limit cut short says nothing of the model. A job without a table of plans has none."""
    plans = tables.where("plans", view=view) if "plans" in tables else pd.DataFrame()
    if len(plans) and (short := [pair for pair in pairs if pair in set(plans["pair"][cut_short(plans)])]):
        raise Undecided(f"The time limit cut short the solve of {', '.join(short)}.")


def published_plans(tables: Tables, name: str) -> pd.DataFrame:
    """Rows of the nine pairs with foresight."""
    require_settled(tables, "foresight", PAIRS)
    return having(tables.where(name, view="foresight"), "pair", PAIRS)


def replayed(tables: Tables, reading: str) -> pd.DataFrame:
    """The nine pairs' plans against unannounced outages. The single-stage MILP's are only there to compare."""
    require_settled(tables, "foresight", PAIRS)
    return having(tables.where("replays", reading=reading).query("method != 'extensive'"), "pair", PAIRS)


def unprotected_costs(tables: Tables) -> "pd.Series[float]":
    """By layout."""
    solves = having(tables["resilience_price"], "hours", [0])
    return having(solves[~cut_short(solves)], "layout", LAYOUTS).set_index("layout")["cost"]
