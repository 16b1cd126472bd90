"""Large neighbourhood search: fix most of a solution's commitments, and solve the master for the rest."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from islandwise.case.arrays import Flags, Floats, Ints
from islandwise.engine.auto.relaxed_master import RelaxedMaster
from islandwise.engine.budget import Budget
from islandwise.engine.goal import Goal
from islandwise.engine.solvers.highs import HighsMip
from islandwise.engine.solvers.program import Solution, Tactic
from islandwise.model.stage import Role

_NODES = 100
_FIRST_FREE = 200  # commitments, at most
_FRACTION = 1e-6
_SHORTEST, _MARGIN = 0.25, 0.15  # of the horizon


class NeighbourhoodSearch:
    """A kind of neighbourhood grows when it is searched to the end in vain, and shrinks when it is cut short."""

    def __init__(self, goal: Goal, master: RelaxedMaster, fractional: Floats, dice: np.random.Generator) -> None:
        """`fractional` solves the master's LP relaxation."""
        self._goal, self._master, self._dice = goal, master, dice
        self._columns = master.commitment_columns  # by unit and step
        self._fractional = fractional[self._columns]
        # The first kind takes the shortest stretch, and so the most units. The others draw their length.
        self._kinds: list[Callable[[Floats, Flags, float], Flags]] = [
            self._units,
            self._units,
            self._changes,
            self._unlike_lp,
        ]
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
        states, share = best.values[self._columns].round(), self._shares[kind]
        shortest = max(share, _SHORTEST)
        stretch = self._stretch(states, self._dice.uniform(shortest, 1) if kind else shortest)
        free = self._kinds[kind](states, stretch, share * states.size) & stretch
        found = self._solve(free, states, best.values, budget, still=self._far_from(stretch))
        is_better = found.objective < best.objective - 0.01 * self._goal.allowance
        if found.status == "stopped":
            self._shares[kind] *= 0.85
        elif not is_better:
            self._shares[kind] = min(0.9, 1.25 * share)
        return found if is_better else best

    def _solve(
        self, free: Flags, states: Floats, start: Floats | None, budget: Budget, still: Ints | None = None
    ) -> Solution:
        """The columns that are `still` keep their values in `start`."""
        goal, master = self._goal, self._master
        program = master.program.fixing(self._columns[~free], states[~free])
        if still is not None and start is not None:
            program.lower[still] = program.upper[still] = start[still]
        limits = replace(goal.limits(0.1), start=start, nodes=_NODES, tactic=Tactic.PLAIN, confirm=False)
        limits = replace(limits, target=goal.limits(0.9).target, on_wait=lambda: goal.search.tell("improving the plan"))
        return HighsMip().solve(program, goal.factors(master), master.integers(), limits, budget)

    def _stretch(self, states: Floats, share: float) -> Flags:
        """Of the day, around a step in which the LP has other commitments."""
        steps = np.arange(states.shape[1])
        weights = np.abs(self._fractional - states).sum(axis=0) + 0.05
        length = max(1, round(share * len(steps)))
        first = np.clip(self._dice.choice(steps, p=weights / weights.sum()) - length // 2, 0, len(steps) - length)
        return (steps >= first) & (steps < first + length)

    def _far_from(self, stretch: Flags) -> Ints:
        """The plan's flows in steps that a change in the stretch hardly touches."""
        plan, inside = self._master.plan, np.flatnonzero(stretch)
        margin = round(_MARGIN * len(stretch))
        is_far = (plan.column_step < inside[0] - margin) | (plan.column_step > inside[-1] + margin)
        return np.flatnonzero(is_far & (plan.role == Role.INHERITED) & ~plan.integer)

    def _units(self, states: Floats, stretch: Flags, count: float) -> Flags:
        """Those that are always on or always off, in the LP too, are less likely to be the ones to change."""
        in_doubt = (np.ptp(states[:, stretch], axis=1) > 0) | self._unlike(states)[:, stretch].any(axis=1)
        ranks = np.argsort(np.argsort(self._dice.random(len(states)) * np.where(in_doubt, 1, 3)))
        return np.outer(ranks < max(2, round(count / stretch.sum())), stretch)

    def _changes(self, states: Floats, stretch: Flags, count: float) -> Flags:
        """The steps around each start and stop."""
        changes = (np.diff(states, axis=1) != 0) & stretch[1:]
        reach = max(1, round(count / max(1, 4 * changes.sum())))
        free = np.zeros(states.shape, dtype=bool)
        for unit, step in zip(*np.nonzero(changes), strict=True):
            free[unit, max(0, step + 1 - reach) : step + 1 + reach] = True
        return free

    def _unlike_lp(self, states: Floats, stretch: Flags, count: float) -> Flags:
        unlike = self._unlike(states) & stretch
        return unlike & (self._dice.random(len(states)) < count / max(1, unlike.sum()))[:, None]

    def _unlike(self, states: Floats) -> Flags:
        return np.abs(self._fractional - states) > _FRACTION
