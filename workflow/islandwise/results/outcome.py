"""What a solve or a check found, as plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.plan import Plan, Response
from islandwise.case.scenarios import Scenario
from islandwise.costs.accounts import Account, account
from islandwise.verify.verdict import Verdict

EXIT_CODES = {"resilient": 0, "shedding": 3, "infeasible": 4, "unsolved": 5, "feeder_violations": 6}


@dataclass(frozen=True)
class Table:
    columns: tuple[str, ...]
    rows: Sequence[tuple[Any, ...]]


@dataclass(frozen=True, eq=False)
class Iteration:
    mismatch_kwh: float  # of the scenarios found failing
    failing: int
    in_master: int
    bound: float | None = None
    seconds: float = 0.0
    cuts: int = 0
    moved: int = 0
    commitments: Mapping[str, Floats] = field(default_factory=dict)
    mismatch_kw: Mapping[Scenario, Floats] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    case: Case
    status: str
    method: str
    plan: Plan | None = None
    responses: tuple[Response | None, ...] = ()  # for each scenario: its own, or a covering one
    verdict: Verdict | None = None
    lower_bound: float | None = None  # on the objective
    stopped: str | None = None  # why: time_limit, interrupt, terminated, iteration_limit or size_limit
    shedding_proven: bool = False  # that no plan is resilient
    mismatch_bound_kwh: float = 0.0
    iterations: tuple[Iteration, ...] = ()
    messages: tuple[str, ...] = ()
    solver: str = ""
    seconds: float = 0.0
    extra_summary: Mapping[str, Any] = field(default_factory=dict)  # further keys of summary.json
    extra_tables: Mapping[str, Table] = field(default_factory=dict)  # further CSV files, by stem
    conditions: tuple[str, ...] = ()  # further clauses that the verdict must carry, such as a waived feeder limit

    def __repr__(self) -> str:
        figures = f"cost {self.cost}, mismatch {self.mismatch_kwh} kWh"
        return f"{type(self).__name__}({self.case.name!r}: {self.status}, {figures})"

    @cached_property
    def account(self) -> Account | None:
        return account(self.case, self.plan) if self.plan else None

    @property
    def cost(self) -> float | None:
        return self.account.cost if self.account else None

    @property
    def objective(self) -> float | None:
        return self.account.objective if self.account else None

    @property
    def gap(self) -> float | None:
        if self.objective is None or self.lower_bound is None:
            return None
        distance = round(self.objective - self.lower_bound, 6)
        return distance / max(abs(self.objective), 1.0) if distance > 0 else 0.0

    @property
    def mismatch_kwh(self) -> float | None:
        return float(self.verdict.mismatch_kwh.sum()) if self.verdict and not self.verdict.violations else None

    @property
    def exit_code(self) -> int:
        return EXIT_CODES[self.status]
