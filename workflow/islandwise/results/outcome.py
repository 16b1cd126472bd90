"""What a solve or a check found, as plain data."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum, auto
from functools import cached_property
from typing import Any, Self, TypeVar

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.outage import Scenario
from islandwise.case.plan import Plan, Response
from islandwise.costs.accounts import Account, account
from islandwise.verify.verdict import Status, Verdict

EXIT_CODES = {
    Status.RESILIENT: 0,
    Status.SHEDDING: 3,
    Status.INFEASIBLE: 4,
    Status.UNSOLVED: 5,
    Status.FEEDER_VIOLATIONS: 6,
}


class StopReason(StrEnum):
    """Why a search ended before it had proved its plan."""

    TIME_LIMIT = auto()
    INTERRUPT = auto()
    TERMINATED = auto()
    ITERATION_LIMIT = auto()
    SIZE_LIMIT = auto()

    __repr__ = str.__repr__


SIGNALS = (StopReason.INTERRUPT, StopReason.TERMINATED)


class Caveat(StrEnum):
    """The kinds of condition that a verdict may hold under."""

    BREAK = auto()
    CONFIDENCE = auto()
    CRITICAL_ONLY = auto()
    CUT_AT_HORIZON = auto()
    EXACT_SERIES = auto()
    FEEDER_ASSUMED = auto()
    FEEDER_NEIGHBOURS = auto()
    FEEDER_UNCHECKED = auto()
    FEEDER_WAIVED = auto()
    FOREKNOWLEDGE = auto()
    HAND_OVER_TOO_SOON = auto()
    HAND_OVER_UNCHECKED = auto()
    HIDDEN_DEMAND = auto()
    HIDDEN_SHORTFALL = auto()
    MACHINES_FAIL = auto()
    NO_MARGINS = auto()
    RUN_ON = auto()
    SHEDDING_UNPROVED = auto()
    SHORT_HISTORY = auto()
    STALE_DATA = auto()
    STALE_STATE = auto()
    SURPLUS = auto()
    UNFORMED_ISLAND = auto()


@dataclass(frozen=True)
class Condition:
    """What a reader must know before relying on a verdict. Code asks for its `kind`, and never reads its words."""

    kind: Caveat
    clause: str  # for the verdict's sentence
    cure: str = ""  # whole sentences, for the messages


@dataclass(frozen=True)
class Table:
    columns: tuple[str, ...]
    rows: Sequence[tuple[Any, ...]]

    def records(self) -> list[dict[str, Any]]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]


class Part:
    """What a later stage found about an outcome, such as the AC check or the card, and what it adds to the files."""

    def summary(self) -> Mapping[str, Any]:
        """Further keys of summary.json."""
        return {}

    def tables(self) -> Mapping[str, Table]:
        """Further CSV files, by stem. `tables.TABLE_NAMES` lists each."""
        return {}

    def files(self) -> Mapping[str, str]:
        """The text of further files, by name. `ownership.RESULT_FILES` lists each."""
        return {}


SomePart = TypeVar("SomePart", bound=Part)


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
    status: Status
    method: str
    plan: Plan | None = None
    responses: tuple[Response | None, ...] = ()  # for each scenario: its own, or a covering one
    verdict: Verdict | None = None
    lower_bound: float | None = None  # on the objective
    longer_objective: float | None = None  # with a look-ahead: of the horizon and the hours ahead together
    stopped: StopReason | None = None
    shedding_proven: bool = False  # that no plan is resilient
    mismatch_bound_kwh: float = 0.0
    iterations: tuple[Iteration, ...] = ()
    messages: tuple[str, ...] = ()
    solver: str = ""
    seconds: float = 0.0
    conditions: tuple[Condition, ...] = ()  # beyond those that follow from the case and the plan alone
    parts: tuple[Part, ...] = ()

    def part(self, kind: type[SomePart]) -> SomePart | None:
        return next((part for part in self.parts if isinstance(part, kind)), None)

    def adding(self, *found: Part | Condition, messages: Iterable[str] = ()) -> Self:
        """With these findings. A part replaces an earlier one of its type, and a condition's cure becomes a message."""
        conditions = [each for each in found if isinstance(each, Condition)]
        parts = {type(each): each for each in (*self.parts, *found) if isinstance(each, Part)}
        return replace(
            self,
            conditions=(*self.conditions, *conditions),
            parts=tuple(parts.values()),
            messages=(*self.messages, *(each.cure for each in conditions if each.cure), *messages),
        )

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
        if self.longer_objective is not None:
            return self.longer_objective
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
