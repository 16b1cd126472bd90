"""Large neighbourhood search: fix most of a solution's commitments, and solve the master for the rest."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from islandwise.case.arrays import Flags, Floats
from islandwise.engine.budget import Budget
from islandwise.engine.goal import Goal
from islandwise.engine.relaxation.relaxed_master import RelaxedMaster
from islandwise.engine.solvers.highs import HighsMip
from islandwise.engine.solvers.program import Solution, Tactic

_NODES = 100
_FIRST_FREE = 200  # commitments, at most
_FRACTION = 1e-6


class NeighbourhoodSearch:
    """A kind of neighbourhood grows when it is searched to the end in vain, and shrinks when it is cut short."""

    def __init__(self, goal: Goal, master: RelaxedMaster, fractional: Floats, dice: np.random.Generator) -> None:
        """`fractional` solves the master's LP relaxation."""
        self._goal, self._master, self._dice = goal, master, dice
        self._columns = master.commitment_columns  # by unit and step
        self._fractional = fractional[self._columns]
        self._kinds: list[Callable[[Floats, float], Flags]] = [self._steps, self._units, self._changes, self._unlike_lp]
        self._shares = [min(0.3, _FIRST_FREE / max(1, self._columns.size))] * len(self._kinds)
        self._turn = 0

    @property
    def kinds(self) -> int:
        return len(self._kinds)

    def around_lp(self, start: Floats | None, budget: Budget) -> Solution:
        """Keep what is integral in the LP, and the same in `start`. Failing that, let more units be on."""
        states = self._fractional.round()
        free = np.abs(self._fractional - states) > _FRACTION
        if start is not None:
            free |= start[self._columns].round() != states
        found = self._solve(free, states, start, budget)
        return self._solve(free | (states == 0), states, start, budget) if found.values is None else found

    def improved(self, best: Solution, budget: Budget) -> Solution:
        """The best of the next neighbourhood, or `best` itself."""
        assert best.values is not None
        kind, self._turn = self._turn % self.kinds, self._turn + 1
        states = best.values[self._columns].round()
        found = self._solve(self._kinds[kind](states, self._shares[kind]), states, best.values, budget)
        is_better = found.objective < best.objective - 0.01 * self._goal.allowance
        if found.status == "stopped":
            self._shares[kind] *= 0.85
        elif not is_better:
            self._shares[kind] = min(0.9, 1.25 * self._shares[kind])
        return found if is_better else best

    def _solve(self, free: Flags, states: Floats, start: Floats | None, budget: Budget) -> Solution:
        goal, master = self._goal, self._master
        program = master.program.fixing(self._columns[~free], states[~free])
        limits = replace(goal.limits(0.1), start=start, nodes=_NODES, tactic=Tactic.PLAIN, confirm=False)
        limits = replace(limits, target=goal.limits(0.9).target, on_wait=lambda: goal.search.tell("improving the plan"))
        return HighsMip().solve(program, goal.factors(master), master.integers(), limits, budget)

    def _steps(self, states: Floats, share: float) -> Flags:
        """All units in a stretch of the day or, where they are many, some of them in a longer one."""
        units, steps = states.shape
        length = max(1, round(max(share, 0.25) * steps))
        first = np.clip(self._dice.integers(-length // 2, steps - length // 2), 0, steps - length)
        in_stretch = (np.arange(steps) >= first) & (np.arange(steps) < first + length)
        return np.outer(self._some_units(states, share * steps / length * units), in_stretch)

    def _units(self, states: Floats, share: float) -> Flags:
        return np.outer(self._some_units(states, share * len(states)), np.ones(states.shape[1], dtype=bool))

    def _changes(self, states: Floats, share: float) -> Flags:
        """The steps around each start and stop."""
        changes = np.diff(states, axis=1) != 0
        reach = max(1, round(share * states.size / max(1, 2 * changes.sum()) / 2))
        free = np.zeros(states.shape, dtype=bool)
        for unit, step in zip(*np.nonzero(changes), strict=True):
            free[unit, max(0, step + 1 - reach) : step + 1 + reach] = True
        return free

    def _unlike_lp(self, states: Floats, share: float) -> Flags:
        unlike = np.abs(self._fractional - states) > _FRACTION
        return unlike & (self._dice.random(len(states)) < share * states.size / max(1, unlike.sum()))[:, None]

    def _some_units(self, states: Floats, count: float) -> Flags:
        """Those that are always on or always off, in the LP too, are less likely to be the ones to change."""
        in_doubt = (np.ptp(states, axis=1) > 0) | (np.abs(self._fractional - states) > _FRACTION).any(axis=1)
        ranks = np.argsort(np.argsort(self._dice.random(len(states)) * np.where(in_doubt, 1, 3)))
        return ranks < max(2, round(count))
