"""Integral responses from the recourse problem's LP: by rounding where that loses nothing, and else by branching.

The model says which integers are choices, such as a generator's state, and which are modes that follow from a flow.
"""

import math
from dataclasses import replace

import numpy as np

from islandwise.case.arrays import Flags, Floats, Ints
from islandwise.engine.budget import Budget
from islandwise.engine.solvers.highs import HighsMip, WarmLp
from islandwise.engine.solvers.integral import dive, solve_integral
from islandwise.engine.solvers.program import MipLimits, Tactic
from islandwise.model.compiled import CompiledStage

_NODES = 300
_PASSES, _MOST_MISSES = 3, 10
_MOST_ROUNDS = 30  # after which all fractions go up at once
_MOST_RETRIED = 100  # fractions, up to which a rounding that fails is tried again with half as many
_WHOLE = 1e-6


class IntegralSolver:
    """It works on the LP's program as that is posed."""

    def __init__(self, stage: CompiledStage, lp: WarmLp) -> None:
        self._stage, self.lp, self._program, self._choices = stage, lp, lp.program, stage.choices
        self.fell_short = False  # some search has ended without proof that its response is the best

    def open_choices(self, until: int) -> int:
        """In the steps before that one."""
        is_open = self._choices & (self._program.lower < self._program.upper)
        return int((is_open & (self._stage.column_step < until)).sum())

    def fractions(self, values: Floats) -> Ints:
        return np.flatnonzero(self._choices & (np.abs(values - 0.5) < 0.5 - _WHOLE))

    def dived(self, cost: Floats, enough: float = math.inf) -> Floats | None:
        relaxed = self.lp.solve(cost).values
        return (
            None if relaxed is None else dive(self._stage, self.lp, cost, relaxed, lambda x: float(cost @ x) <= enough)
        )

    def optimum(self, cost: Floats, budget: Budget, room: float = 1e-6) -> Floats | None:
        """Once it has a response, the search ends after a number of nodes."""
        enough = self.lp.solve(cost).objective + room
        if enough == math.inf:
            return None
        if (dived := self.dived(cost, enough)) is not None:
            return dived
        program, limits = self._program, MipLimits(absolute_gap=1e-5, target=enough, nodes=_NODES, tactic=Tactic.PLAIN)
        found = solve_integral(HighsMip(), program, cost, program.integer, limits, budget)
        if found.status == "stopped":
            nodes = None if found.values is None else _NODES
            limits = replace(limits, start=found.values, nodes=nodes, tactic=Tactic.FULL)
            found = solve_integral(HighsMip(), program, cost, program.integer, limits, budget)
        budget.require_time()
        self.fell_short |= found.status == "stopped"
        return found.values

    def branched(self, cost: Floats, budget: Budget, gap: float = 0.0) -> Floats | None:
        """A short search that may find nothing. On the choices alone, as modes seldom matter; if they do, on all."""
        if (values := self._searched(cost, self._choices, gap, budget)) is None:
            return None
        found = self._completed(cost, values, budget)
        return self._searched(cost, self._program.integer, gap, budget) if found is None else found

    def rounded(self, cost: Floats, relaxed: Floats, budget: Budget) -> Floats | None:
        values = self._rounded_up(cost, relaxed, budget)
        return None if values is None else self._completed(cost, values, budget)

    def good(self, cost: Floats, budget: Budget) -> tuple[Floats | None, bool]:
        """For long outages: a response by rounding, improved while there is time; and whether it is the best."""
        program, choices = self._program, self._choices
        enough, best = self.lp.solve(cost).objective + 1e-5, None
        with program.restoring(choices):
            # Each pass may spend elsewhere the fuel that the one before saved.
            for _ in range(_PASSES):
                values, undone = self._rounded_and_thinned(cost, enough, budget)
                if values is None or (best is not None and cost @ values > cost @ best - 1e-6):
                    break
                best = values
                if cost @ best <= enough or budget.left_s == 0:
                    break
                program.lower[choices] = np.maximum(program.lower, best.round())[choices]
                program.upper[undone] = 0
        return best, best is not None and bool(cost @ best <= enough)

    def _searched(self, cost: Floats, integer: Flags, gap: float, budget: Budget) -> Floats | None:
        limits = MipLimits(gap=gap, absolute_gap=1e-4, nodes=_NODES)
        values = solve_integral(HighsMip(), self._program, cost, integer, limits, budget).values
        budget.require_time()
        return values

    def _completed(self, cost: Floats, values: Floats, budget: Budget) -> Floats | None:
        """The best response that has these choices, with whole modes."""
        with self._program.held(self._choices, values[self._choices].round()):
            found = self.dived(cost)
            return self._searched(cost, self._program.integer, 1e-2, budget) if found is None else found

    def _rounded_up(self, cost: Floats, values: Floats, budget: Budget | None = None) -> Floats | None:
        """Make the choices that the LP most wants, and solve again: it then needs the others less.

        With a budget, a rounding that the rules refuse twice ends it. Without, those choices are set to 0 instead.
        """
        program, rounds, missed = self._program, 0, False
        with program.restoring(self._choices):
            while (fractions := self.fractions(values)).size:
                rounds += 1
                wanted = fractions[np.argsort(-values[fractions].round(3), kind="stable")]
                count = max(int((values[fractions] >= 0.5).sum()), math.ceil(values[fractions].sum() / 2))
                chosen = wanted if rounds > _MOST_ROUNDS else wanted[: math.ceil(count / 2) if missed else count]
                program.lower[chosen] = 1
                if budget:
                    budget.require_time()
                if (found := self.lp.solve(cost).values) is None:
                    program.lower[chosen] = 0
                    if not missed and len(fractions) <= _MOST_RETRIED:
                        missed = True
                        continue
                    program.upper[chosen] = 0
                    if budget or (found := self.lp.solve(cost).values) is None:
                        return None
                values = found
        return values

    def _rounded_and_thinned(self, cost: Floats, enough: float, budget: Budget) -> tuple[Floats | None, list[int]]:
        """Round the LP's choices up, then undo those that are not worth their price. Also gives the ones undone."""
        relaxed = self.lp.solve(cost).values
        if relaxed is None or (rounded := self._rounded_up(cost, relaxed)) is None:
            return None, []
        # Shuffled, so that steps which are wanted alike do not come in a row: a battery can bridge only a few of those.
        made = np.random.default_rng(0).permutation(
            np.flatnonzero(self._choices & (rounded > 0.5) & (self._program.lower == 0))
        )
        least_wanted_first = made[np.argsort(relaxed[made].round(1), kind="stable")]
        with self._program.held(self._choices, rounded[self._choices].round()):
            undone = self._undo(cost, least_wanted_first, float(cost @ rounded), enough, budget)
            return self.dived(cost), undone

    def _undo(self, cost: Floats, made: Ints, least: float, enough: float, budget: Budget) -> list[int]:
        """One choice at a time, where that does not raise the cost. The choices stay fixed as they end."""
        program, misses, undone = self._program, 0, []
        for column in made.tolist():
            if least <= enough or misses == _MOST_MISSES or budget.left_s == 0:
                break
            program.lower[column] = program.upper[column] = 0
            if (found := self.lp.solve(cost).objective) <= least + 1e-6:
                least, misses = found, 0
                undone.append(column)
            else:
                program.lower[column] = program.upper[column] = 1
                misses += 1
        return undone
