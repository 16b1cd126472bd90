"""A linear program as arrays, which grows by columns and rows, and what a solver says of it."""

import copy
import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from islandwise.case.arrays import Flags, Floats, Ints
from islandwise.engine.budget import Budget
from islandwise.model.compiled import CompiledStage
from islandwise.model.matrix import Matrix

FRACTION = 1e-6  # a value that lies further than this from an integer is none


def _appended(array: NDArray[Any], values: ArrayLike, count: int) -> NDArray[Any]:
    """A longer view of the same buffer, which doubles when full, so that a thousand small additions stay cheap."""
    size, buffer = len(array), array.base
    if buffer is None or len(buffer) < size + count:
        buffer = np.empty(2 * (size + count), dtype=array.dtype)
        buffer[:size] = array
    buffer[size : size + count] = values
    return buffer[: size + count]


class Program:
    """Change bounds in place: the arrays themselves belong to the program."""

    def __init__(self, stage: CompiledStage) -> None:
        self.lower = stage.lower.copy()
        self.upper = stage.upper.copy()
        self.integer = stage.integer.copy()
        self.blocks = [stage.matrix]
        self.row_lower = stage.row_lower.copy()
        self.row_upper = stage.row_upper.copy()

    @property
    def width(self) -> int:
        return len(self.lower)

    @property
    def height(self) -> int:
        return len(self.row_lower)

    def add_columns(self, lower: Floats, upper: ArrayLike, integer: ArrayLike = False) -> Ints:
        first = self.width
        self.lower = _appended(self.lower, lower, len(lower))
        self.upper = _appended(self.upper, upper, len(lower))
        self.integer = _appended(self.integer, integer, len(lower))
        return np.arange(first, self.width)

    def add_rows(self, matrix: Matrix, lower: ArrayLike, upper: ArrayLike) -> Ints:
        first = self.height
        self.blocks.append(matrix)
        self.row_lower = _appended(self.row_lower, lower, matrix.height)
        self.row_upper = _appended(self.row_upper, upper, matrix.height)
        return np.arange(first, self.height)

    def add_differences(self, columns: Ints, others: Ints, lower: float = 0.0, upper: float = 0.0) -> None:
        """Bounds on each column less the other in its place. By default they are equal."""
        rows = np.repeat(np.arange(len(columns)), 2)
        signs = np.resize([1.0, -1.0], len(rows))
        self.add_rows(Matrix(rows, np.array([columns, others]).T.ravel(), signs, len(columns)), lower, upper)

    def add_cap(self, factors: Floats, upper: float) -> Ints:
        return self.add_rows(Matrix.from_dense(factors[None]), -np.inf, upper)

    def copy(self) -> "Program":
        other = copy.copy(self)
        for name in ("lower", "upper", "integer", "blocks", "row_lower", "row_upper"):
            setattr(other, name, getattr(self, name).copy())
        return other

    def fixing(self, columns: Flags | Ints, values: Floats) -> "Program":
        """A copy in which these columns have these values."""
        other = self.copy()
        other.lower[columns] = other.upper[columns] = values
        return other

    @contextmanager
    def restoring(self, columns: Flags | Ints) -> Iterator[None]:
        """Afterwards these columns have their bounds back."""
        bounds = self.lower[columns], self.upper[columns]
        try:
            yield
        finally:
            self.lower[columns], self.upper[columns] = bounds

    @contextmanager
    def held(self, columns: Flags | Ints, values: Floats) -> Iterator[None]:
        """For a while, these columns have these values."""
        with self.restoring(columns):
            self.lower[columns] = self.upper[columns] = values
            yield

    @contextmanager
    def without(self, rows: Ints) -> Iterator[None]:
        """For a while, these rows do not bind."""
        bounds = self.row_lower[rows], self.row_upper[rows]
        self.row_lower[rows], self.row_upper[rows] = -np.inf, np.inf
        try:
            yield
        finally:
            self.row_lower[rows], self.row_upper[rows] = bounds

    def elastic(self, penalties: Floats) -> tuple["Program", Floats]:
        """A copy in which each row with a finite penalty may be broken, and the cost of doing so."""
        rows = np.repeat(np.flatnonzero(np.isfinite(penalties)), 2)
        other = self.copy()
        slacks = other.add_columns(np.zeros(len(rows)), np.inf)
        other.blocks = [Matrix.stack(self.blocks).plus(rows, slacks, np.resize([1.0, -1.0], len(rows)))]
        return other, np.append(np.zeros(self.width), penalties[rows])

    def padded(self, values: Floats | Flags) -> Floats:
        """Values of the first columns, and zero for the rest."""
        return np.append(values, np.zeros(self.width - len(values)))


@dataclass(frozen=True, eq=False)
class Solution:
    """`infeasible` under a cutoff means that nothing lies below it."""

    status: Literal["optimal", "infeasible", "stopped"]
    values: Floats | None = None
    objective: float = math.inf
    bound: float = -math.inf
    column_duals: Floats | None = None
    row_duals: Floats | None = None


class Channel:
    """What a running MIP and another thread tell each other."""

    def __init__(self) -> None:
        self.best = Solution("stopped")
        self.bound = -math.inf
        self.suggestions: deque[Floats] = deque(maxlen=1)  # a solution for the MIP to take up


class Tactic(Enum):
    PLAIN = auto()  # quick nodes, for a small MIP
    PROVE = auto()  # careful branching and no heuristics, where the start is already good
    FULL = auto()  # all that the solver has


@dataclass(frozen=True)
class MipLimits:
    """When a MIP may stop, and how it should search. Solvers other than HiGHS heed only the gaps."""

    gap: float = 0.0
    absolute_gap: float = 1e-6
    target: float = -math.inf  # an objective that is good enough
    cutoff: float = math.inf  # solutions above this are of no use
    start: Floats | None = None  # values of the first columns
    nodes: int | None = None  # about how many may be searched
    tactic: Tactic | None = None  # by default it goes by the number of integers
    confirm: bool = True  # that a program is infeasible, by solving it again without presolve
    channel: Channel | None = None
    on_wait: Callable[[], None] | None = None  # called often while the solver runs


class MipSolver(Protocol):
    name: str
    version: str
    exact_values: bool  # False where solutions come through a file, with few digits

    def solve(self, program: Program, cost: Floats, integer: Flags, limits: MipLimits, budget: Budget) -> Solution: ...
