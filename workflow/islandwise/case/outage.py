"""One scenario: what is lost, and in which steps."""

from dataclasses import dataclass

import numpy as np

from islandwise.case.arrays import Flags
from islandwise.case.fields import GRID


@dataclass(frozen=True, slots=True)
class Scenario:
    """One outage. With `spans`, it also stands for every pattern within its own (and from the same first step)."""

    pattern: str
    lose: tuple[str, ...] = (GRID,)
    load_scale: float = 1.0
    pv_scale: float = 1.0
    spans: bool = False

    @property
    def out(self) -> Flags:
        return np.frombuffer(self.pattern.encode(), dtype=np.uint8) == ord("x")

    @property
    def first_out(self) -> int:
        """Index, from 0, of the first outage step."""
        return self.pattern.index("x")

    @property
    def steps(self) -> int:
        """Of its response: the horizon's, or more where the outage is followed past it."""
        return len(self.pattern)

    def __str__(self) -> str:
        notes = [] if self.lose == (GRID,) else [f"losing {', '.join(self.lose) or 'nothing'}"]
        notes += [f"{what} x{by:g}" for what, by in (("load", self.load_scale), ("PV", self.pv_scale)) if by != 1]
        return f"{self.pattern} ({', '.join(notes)})" if notes else self.pattern
