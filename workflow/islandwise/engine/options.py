"""How to solve."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from islandwise.case.errors import InputError, Problem, suggestion

METHODS = ("auto", "benders", "extensive", "goal")
MAX_THREADS = 1024


@dataclass(frozen=True)
class Options:
    method: str = "auto"
    gap: float = 1e-4
    time_limit_s: float | None = None
    threads: int = 1
    solver: str = "highs"
    cuts_only: bool = False  # Benders moves no scenario into the master
    max_iterations: int | None = None  # of Benders; 100 with cuts_only unless given
    progress: Callable[[str], None] | None = None  # takes a line of text now and then

    def __post_init__(self) -> None:
        benders = self.method == "benders"
        faults = {
            "method": self.method not in METHODS and f"'{self.method}' is unknown; {suggestion(self.method, METHODS)}",
            "gap": not 0 <= self.gap < 1 and "must be at least 0 and below 1, as in 1e-4",
            "time-limit": self.time_limit_s is not None
            and not 0 <= self.time_limit_s <= math.inf
            and "must be a number of seconds, not below 0",
            "threads": not 1 <= self.threads <= MAX_THREADS and f"must be from 1 to {MAX_THREADS}",
            "cuts-only": self.cuts_only and not benders and "needs the method benders",
            "max-iterations": self.max_iterations is not None
            and (not benders or self.max_iterations < 1)
            and "must be at least 1, and needs the method benders",
        }
        if problems := [Problem("", None, f"--{key}", message) for key, message in faults.items() if message]:
            raise InputError(problems)
