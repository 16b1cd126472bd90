"""Large neighbourhood search: fix most of a solution's commitments, and solve the master for the rest."""

from dataclasses import replace

import numpy as np

from islandwise.case.arrays import Flags, Floats, Ints
from islandwise.engine.auto import tuning
from islandwise.engine.auto.relaxed_master import RelaxedMaster
from islandwise.engine.budget import Budget
from islandwise.engine.goal import Goal
from islandwise.engine.solvers.highs import HighsMip
from islandwise.engine.solvers.program import FRACTION, Solution, Tactic
from islandwise.model.stage import Role, Tag


class NeighbourhoodSearch:
    """A kind's stretch grows when it is searched to the end in vain, and shrinks when the search is cut short."""

    def __init__(self, goal: Goal, master: RelaxedMaster, fractional: Floats, dice: np.random.Generator) -> None:
        """`fractional` solves the master's LP relaxation."""
        self._goal, self._master, self._dice = goal, master, dice
        self._columns = master.commitment_columns  # by unit and step
        self._fractional = fractional[self._columns]
        self._shares = dict.fromkeys((self._units, self._changes, self._unlike_lp), tuning.SHORTEST_STRETCH)
        self._count = min(tuning.FREE_SHARE * self._columns.size, tuning.MOST_FREE)

    def around_lp(self, start: Floats | None, budget: Budget) -> Solution:
        """Keep what is integral in the LP, and the same in `start`. Failing that, let more units be on."""
        states = self._fractional.round()
        free = np.abs(self._fractional - states) > FRACTION
        if start is not None:
            free |= start[self._columns].round() != states
        found = self._solve(free, states, start, budget)
        return self._solve(free | (states == 0), states, start, budget) if found.values is None else found

    def improved(self, best: Solution, budget: Budget) -> Solution:
        """The best of one neighbourhood of each kind, in a random stretch of the horizon; or `best` itself."""
        for kind, share in self._shares.items():
            assert best.values is not None
            states, stretch = best.values[self._columns].round(), self._stretch(share)
            found = self._solve(kind(states, stretch) & stretch, states, best.values, budget, self._far_from(stretch))
            if found.objective < best.objective - tuning.LEAST_GAIN * self._goal.allowance:
                best = found
            elif found.status != "stopped":
                self._shares[kind] = min(1.0, share * tuning.STRETCH_GROWTH)
            else:
                self._shares[kind] = max(tuning.SHORTEST_STRETCH, share / tuning.STRETCH_GROWTH)
            if best.objective - self._goal.bound <= tuning.NEARLY_ALL * self._goal.allowance:
                break
        return best

    def _solve(
        self, free: Flags, states: Floats, start: Floats | None, budget: Budget, still: Ints | None = None
    ) -> Solution:
        """The columns that are `still` keep their values in `start`."""
        goal, master = self._goal, self._master
        limits = replace(
            goal.limits(tuning.NEIGHBOURHOOD_GAP),
            target=goal.limits(tuning.NEARLY_ALL).target,
            start=start,
            nodes=tuning.NEIGHBOURHOOD_NODES,
            tactic=Tactic.PLAIN,
            confirm=False,
            on_wait=lambda: goal.search.tell("improving the plan"),
        )
        program = master.program.fixing(self._columns[~free], states[~free])
        if still is not None and start is not None:
            program.lower[still] = program.upper[still] = start[still]
        return HighsMip().solve(program, goal.factors(master), master.integers(), limits, budget)

    def _stretch(self, share: float) -> Flags:
        steps = np.arange(self._columns.shape[1])
        length = max(1, round(share * len(steps)))
        first = np.clip(self._dice.choice(steps) - length // 2, 0, len(steps) - length)
        return (steps >= first) & (steps < first + length)

    def _far_from(self, stretch: Flags) -> Ints:
        """The plan's flows in steps that a change in the stretch hardly touches. The hours ahead count as the last."""
        plan, inside, margin = self._master.plan, np.flatnonzero(stretch), round(tuning.MARGIN * len(stretch))
        is_ahead = plan.tagged(Tag.AHEAD)
        step = np.where(is_ahead, len(stretch) - 1, plan.column_step)
        is_far = (step < inside[0] - margin) | (step > inside[-1] + margin)
        return np.flatnonzero(is_far & ~plan.integer & (is_ahead | (plan.role == Role.INHERITED)))

    def _units(self, states: Floats, stretch: Flags) -> Flags:
        """Two or more, so that one can take another's place."""
        return np.outer(self._dice.permutation(len(states)) < max(2, round(self._count / stretch.sum())), stretch)

    def _changes(self, states: Floats, stretch: Flags) -> Flags:
        """The steps around each start and stop."""
        changes = (np.diff(states, axis=1) != 0) & stretch[1:]
        reach = max(1, round(self._count / max(1, 4 * changes.sum())))
        free = np.zeros(states.shape, dtype=bool)
        for unit, step in zip(*np.nonzero(changes), strict=True):
            free[unit, max(0, step + 1 - reach) : step + 1 + reach] = True
        return free

    def _unlike_lp(self, states: Floats, stretch: Flags) -> Flags:
        unlike = (np.abs(self._fractional - states) > FRACTION) & stretch
        return unlike & (self._dice.random(len(states)) < self._count / max(1, unlike.sum()))[:, None]
