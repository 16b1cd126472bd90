"""A published claim, and how it gets its verdict."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from islandwise.study.tables import Tables

LAYOUTS, CASES = ("L1", "L2", "L3"), ("C1", "C2", "C3")
PAIRS = tuple(layout + case for layout in LAYOUTS for case in CASES)
Finding = tuple[str, bool | np.bool_]  # our result in words, and whether the claim holds for it
Test = Callable[[Tables], Finding]


class Undecided(Exception):
    """This run lacks what the claim is about."""


@dataclass(frozen=True)
class Claim:
    """`fitted` says that our inputs were tuned to the claim or to what it follows from, so a match proves nothing."""

    source: str
    published: str
    test: Test
    fitted: bool

    def judge(self, tables: Tables) -> dict[str, str]:
        try:
            ours, holds = self.test(tables)
            verdict = "differs" if not holds else "fitted" if self.fitted else "agrees"
        except Undecided as reason:
            ours, verdict = str(reason), "undecided"
        return {"source": self.source, "published": self.published, "ours": ours, "verdict": verdict}


def claim(source: str, published: str, *, fitted: bool = False) -> Callable[[Test], Claim]:
    return lambda test: Claim(source, published, test, fitted)


def having(frame: pd.DataFrame, column: str, values: Iterable[object]) -> pd.DataFrame:
    """The rows with these values, each of which must occur."""
    values = list(values)
    if missing := [str(value) for value in values if not (frame[column] == value).any()]:
        raise Undecided(f"This run has no such result for {column.replace('_', ' ')} {', '.join(missing)}.")
    return frame[frame[column].isin(values)]


def published_plans(tables: Tables, name: str) -> pd.DataFrame:
    """Rows of the nine pairs with foresight."""
    return having(tables.where(name, view="foresight"), "pair", PAIRS)
