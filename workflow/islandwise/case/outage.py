"""What goes wrong, and in which steps."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from islandwise.case.arrays import Flags
from islandwise.case.fields import GRID


class Contingency(NamedTuple):
    """What is lost, and by what load and PV are scaled. The default is the loss of the grid alone."""

    lose: tuple[str, ...] = (GRID,)
    load_scale: float = 1.0
    pv_scale: float = 1.0

    def lasting(self, steps: int, *, start: int = 0, horizon_steps: int = 0, spans: bool = False) -> "Scenario":
        """One unbroken outage from the step with index `start`. Its response goes on to the horizon's end."""
        return Scenario(("." * start + "x" * steps).ljust(horizon_steps, "."), *self, spans=spans)


@dataclass(frozen=True, slots=True)
class Scenario:
    """One outage. With `spans`, it also stands for every pattern within its own (and from the same first step)."""

    pattern: str
    lose: tuple[str, ...] = (GRID,)
    load_scale: float = 1.0
    pv_scale: float = 1.0
    spans: bool = False

    @property
    def contingency(self) -> Contingency:
        return Contingency(self.lose, self.load_scale, self.pv_scale)

    @property
    def steps(self) -> int:
        """Of its response: the horizon's, or more where the outage is followed past it."""
        return len(self.pattern)

    @property
    def out(self) -> Flags:
        return np.frombuffer(self.pattern.encode(), dtype=np.uint8) == ord("x")

    @property
    def out_bits(self) -> int:
        """The outage steps as a bit set, step 1 lowest."""
        return int(self.pattern[::-1].replace("x", "1").replace(".", "0"), 2)

    @property
    def out_steps(self) -> int:
        return self.pattern.count("x")

    @property
    def first_out(self) -> int:
        """Index, from 0, of the first outage step."""
        return self.pattern.index("x")

    @property
    def outage_end(self) -> int:
        """Index of the step after the last outage step."""
        return self.pattern.rindex("x") + 1

    @property
    def runs(self) -> list[range]:
        """The unbroken stretches of outage steps."""
        return [range(*run.span()) for run in re.finditer("x+", self.pattern)]

    def is_out(self, step: int) -> bool:
        return step < self.steps and self.pattern[step] == "x"

    def lost(self, unit: str) -> Flags:
        """The steps in which that unit carries nothing."""
        return self.out & (unit in self.lose)

    def delayed(self, by: int, *, until: int, horizon_steps: int) -> "Scenario":
        """So many steps later, and over by the step with index `until`."""
        return replace(self, pattern=("." * by + self.pattern)[:until].ljust(horizon_steps, "."))

    def __str__(self) -> str:
        notes = [] if self.lose == (GRID,) else [f"losing {', '.join(self.lose) or 'nothing'}"]
        notes += [f"{what} x{by:g}" for what, by in (("load", self.load_scale), ("PV", self.pv_scale)) if by != 1]
        return f"{self.pattern} ({', '.join(notes)})" if notes else self.pattern


def patterns_of(out: Flags) -> list[str]:
    """Rows of outage flags as text."""
    return [row.tobytes().decode() for row in np.where(out, ord("x"), ord(".")).astype(np.uint8)]


def outage_flags(scenarios: Sequence[Scenario], steps: int) -> Flags:
    """One row for each scenario, padded to that many steps."""
    marks = "".join(each.pattern.ljust(steps, ".") for each in scenarios).encode()
    return np.frombuffer(marks, dtype=np.uint8).reshape(-1, steps) == ord("x")
