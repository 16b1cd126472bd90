"""Integral responses from the recourse problem's LP: by rounding where that loses nothing, and else by branching."""

import math
from dataclasses import replace

import numpy as np

from islandwise.case.arrays import Flags, Floats, Ints
from islandwise.engine.budget import Budget
from islandwise.engine.solvers.highs import HighsMip, WarmLp
from islandwise.engine.solvers.integral import dive, solve_integral
from islandwise.engine.solvers.program import MipLimits, Solution, Tactic
from islandwise.model.compiled import CompiledStage
from islandwise.model.stage import Tag

_NODES = 300
_PASSES, _MOST_MISSES = 3, 10
_FRACTION = 1e-6


class IntegralSolver:
    """It works on the LP's program as that is posed."""

    def __init__(self, stage: CompiledStage, lp: WarmLp) -> None:
        self._stage, self._lp, self._program = stage, lp, lp.program
        self.states: Flags = stage.tagged(Tag.RUNNING) & stage.integer  # of the generators that a response starts
        self.fell_short = False  # some search has ended without proof that its response is the best

    def open_states(self, until: int) -> int:
        """In the steps before that one."""
        is_open = self.states & (self._program.lower < self._program.upper)
        return int((is_open & (self._stage.column_step < until)).sum())

    def dived(self, cost: Floats, enough: float = math.inf) -> Floats | None:
        relaxed = self._lp.solve(cost).values
        return (
            None if relaxed is None else dive(self._stage, self._lp, cost, relaxed, lambda x: float(cost @ x) <= enough)
        )

    def optimum(self, cost: Floats, budget: Budget, room: float = 1e-6) -> Floats | None:
        """Once it has a response, the search ends after a number of nodes."""
        enough = self._lp.solve(cost).objective + room
        if enough == math.inf:
            return None
        if (dived := self.dived(cost, enough)) is not None:
            return dived
        limits = MipLimits(absolute_gap=1e-5, target=enough, nodes=_NODES, tactic=Tactic.PLAIN)
        found = self._branched(cost, limits, budget)
        if found.status == "stopped":
            nodes = None if found.values is None else _NODES
            limits = replace(limits, start=found.values, nodes=nodes, tactic=Tactic.FULL)
            found = self._branched(cost, limits, budget)
        budget.require_time()
        self.fell_short |= found.status == "stopped"
        return found.values

    def good(self, cost: Floats, budget: Budget) -> tuple[Floats | None, bool]:
        """For long outages: a response by rounding, improved while there is time; and whether it is the best."""
        program, relaxed = self._program, self._lp.solve(cost)
        enough, best = relaxed.objective + 1e-5, None
        with program.restoring(self.states):
            # Each pass may spend elsewhere the fuel that the one before saved.
            for _ in range(_PASSES):
                values, stopped = self._rounded(cost, enough, budget)
                if values is None or (best is not None and cost @ values > cost @ best - 1e-6):
                    break
                best = values
                if cost @ best <= enough or budget.left_s == 0:
                    break
                program.lower[self.states] = np.maximum(program.lower, best.round())[self.states]
                program.upper[stopped] = 0
        return best, best is not None and bool(cost @ best <= enough)

    def _rounded(self, cost: Floats, enough: float, budget: Budget) -> tuple[Floats | None, list[int]]:
        """Round the LP's states up, then take back what is not worth its fuel. Also gives the states taken back."""
        relaxed = self._lp.solve(cost).values
        if relaxed is None or (rounded := self._switched_on(cost, relaxed)) is None:
            return None, []
        # Shuffled, so that steps which are wanted alike do not come in a row: a battery can bridge only a few of those.
        running = np.random.default_rng(0).permutation(
            np.flatnonzero(self.states & (rounded > 0.5) & (self._program.lower == 0))
        )
        least_wanted_first = running[np.argsort(relaxed[running].round(1), kind="stable")]
        with self._program.held(self.states, rounded[self.states].round()):
            stopped = self._switch_off(cost, least_wanted_first, float(cost @ rounded), enough, budget)
            return self.dived(cost), stopped

    def _branched(self, cost: Floats, limits: MipLimits, budget: Budget) -> Solution:
        return solve_integral(HighsMip(), self._program, cost, self._program.integer, limits, budget)

    def _switched_on(self, cost: Floats, values: Floats) -> Floats | None:
        """Switch on where the LP most wants a generator, and solve again: it then needs the others less."""
        program = self._program
        with program.restoring(self.states):
            while (fractions := np.flatnonzero(self.states & (np.abs(values - 0.5) < 0.5 - _FRACTION))).size:
                chosen = fractions[np.argsort(-values[fractions], kind="stable")][: math.ceil(len(fractions) / 2)]
                program.lower[chosen] = 1
                if (found := self._lp.solve(cost).values) is None:
                    program.lower[chosen] = program.upper[chosen] = 0
                    if (found := self._lp.solve(cost).values) is None:
                        return None
                values = found
        return values

    def _switch_off(self, cost: Floats, running: Ints, least: float, enough: float, budget: Budget) -> list[int]:
        """One running step at a time, where that does not raise the cost. The states stay fixed as they end."""
        program, misses, stopped = self._program, 0, []
        for column in running.tolist():
            if least <= enough or misses == _MOST_MISSES or budget.left_s == 0:
                break
            program.lower[column] = program.upper[column] = 0
            if (found := self._lp.solve(cost).objective) <= least + 1e-6:
                least, misses = found, 0
                stopped.append(column)
            else:
                program.lower[column] = program.upper[column] = 1
                misses += 1
        return stopped
