"""Branch and bound on a master, on threads of its own, while the heuristics go on."""

from concurrent import futures
from dataclasses import replace
from typing import Self

from islandwise.engine.budget import Budget
from islandwise.engine.goal import Goal
from islandwise.engine.master import Master
from islandwise.engine.solvers.highs import HighsMip
from islandwise.engine.solvers.integral import solve_integral
from islandwise.engine.solvers.program import Channel, MipLimits, Solution

_MOMENT_S = 0.05


class BackgroundProof:
    """Runs while it is entered. `budget` ends with it, so that work which only waits for it can be cut short."""

    def __init__(self, goal: Goal, master: Master, limits: MipLimits, budget: Budget) -> None:
        self.budget = Budget(within=budget)
        self._goal, self._channel, self._pool = goal, Channel(), futures.ThreadPoolExecutor(1, "proof")
        solver = HighsMip(goal.search.options.threads - 1)
        problem = master.program.copy(), goal.factors(master), master.integers()
        limits = replace(limits, channel=self._channel)
        self._future: futures.Future[Solution] = self._pool.submit(
            solve_integral, solver, *problem, limits, self.budget
        )
        self._future.add_done_callback(lambda _: self.budget.cancel())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.budget.cancel()
        self._pool.shutdown()
        if self._future.exception() is None:
            self._goal.raise_bound(self.result().bound)

    @property
    def running(self) -> bool:
        return self.budget.left_s > 0

    def exchange(self, best: Solution) -> Solution:
        """Take its bound, and return the better of its solution and this one, which both then have."""
        self._goal.raise_bound(self._channel.bound)
        own = self._channel.best
        if best.values is not None and best.objective < own.objective:
            self._channel.suggestions.append(best.values)
        return own if own.objective < best.objective else best

    def wait(self) -> None:
        """For a moment, or until it ends."""
        futures.wait([self._future], _MOMENT_S)

    def result(self) -> Solution:
        return self._future.result()
