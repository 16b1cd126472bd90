"""One goal, closed from both sides: the bound by a relaxed master, and the incumbent by fixing its commitments."""

import math
from collections.abc import Sequence
from concurrent import futures
from dataclasses import replace
from typing import Self

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.tolerances import COST_TOLERANCE
from islandwise.engine.auto import tuning
from islandwise.engine.auto.fix_and_optimise import Dispatch, FixAndOptimise
from islandwise.engine.auto.neighbourhoods import NeighbourhoodSearch
from islandwise.engine.auto.relaxed_master import RelaxedMaster, levels_of_detail
from islandwise.engine.budget import Budget
from islandwise.engine.extensive import restore_failures, stuck
from islandwise.engine.goal import Goal
from islandwise.engine.master import Master, TooLarge, Window
from islandwise.engine.solvers.highs import HighsMip, WarmLp
from islandwise.engine.solvers.integral import solve_integral
from islandwise.engine.solvers.program import Channel, MipLimits, Solution, Tactic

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


class RelaxAndFix:
    def __init__(self, goal: Goal, dispatchers: Sequence[FixAndOptimise], windows: Sequence[Window] = ()) -> None:
        self._goal, self._search, self._dispatchers = goal, goal.search, dispatchers
        self._details = iter(levels_of_detail(goal.search))
        self._master = RelaxedMaster(goal, next(self._details), windows)
        self._dice = np.random.default_rng(0)
        self._share = tuning.NEARLY_ALL  # of the allowance, for the master's own gap
        self._effort = 0  # how often a proof on one thread has run out of nodes
        self._is_hard = False  # a brief search has been cut short
        self._are_brief_in_vain = False  # the longest has been too
        self._longest_dispatch_s = 0.0
        self._tried: Solution | None = None  # this master's best that was made a plan of

    def run(self) -> list[Window]:
        """Ends with the goal settled, or raises OutOfTime. Returns the windows that the bound needed."""
        while not self._goal.settled:
            self._search.budget.require_time()
            self._search_master()
        return self._master.windows

    def _search_master(self) -> None:
        """Until it is solved, found too loose, or has used its nodes."""
        best, self._tried = Solution("stopped"), None
        for nodes in self._brief_searches():
            found = self._solve(replace(self._limits(best), nodes=nodes, tactic=Tactic.PLAIN), self._budget())
            if found.status != "stopped":
                self._conclude(found)
                return
            self._is_hard = True
            if self._ends_round(best := _better(best, found)):
                return
        self._is_hard = self._are_brief_in_vain = True
        relaxed = self._lp()
        if relaxed.values is None:
            return
        neighbourhoods = NeighbourhoodSearch(self._goal, self._master, relaxed.values, self._dice)
        best = _better(best, neighbourhoods.around_lp(self._start(best), self._budget()))
        if self._ends_round(best):
            return
        if self._search.options.threads > 1 and isinstance(self._search.solver, HighsMip):
            self._side_by_side(neighbourhoods, best)
        else:
            self._in_turn(neighbourhoods, best)

    def _brief_searches(self) -> list[int]:
        """Their nodes. They are often all that a small master needs; the first shows whether it is too loose."""
        program, integer = self._master.program, self._master.integers()
        if self._are_brief_in_vain or (integer & (program.lower < program.upper)).sum() > tuning.FEW_INTEGERS:
            return []
        return [max(tuning.LEAST_NODES, work // max(1, program.height)) for work in tuning.BRIEF_NODES_TIMES_ROWS]

    def _lp(self) -> Solution:
        search, goal = self._search, self._goal
        lp = WarmLp(self._master.program)
        relaxed = lp.solve(goal.factors(self._master), search.budget, lambda: search.tell("solving the master's LP"))
        search.last_master = self._master
        goal.raise_bound(relaxed.bound)
        return relaxed

    def _in_turn(self, neighbourhoods: NeighbourhoodSearch, best: Solution) -> None:
        in_vain = 0
        while best.values is not None and in_vain < tuning.ROUNDS_IN_VAIN * tuning.ROUNDS_GROWTH**self._effort:
            before, best = best, neighbourhoods.improved(best, self._budget())
            in_vain = in_vain + 1 if best is before else 0
            if self._is_worth_a_plan(best, before) and self._ends_round(best):
                return
        nodes = tuning.PROOF_NODES * tuning.NODES_GROWTH**self._effort
        proof = self._solve(replace(self._limits(best), nodes=nodes), self._budget())
        if proof.status != "stopped":
            self._conclude(proof)
        elif not self._ends_round(_better(best, proof)):
            self._effort += 1

    def _side_by_side(self, neighbourhoods: NeighbourhoodSearch, best: Solution) -> None:
        with BackgroundProof(self._goal, self._master, self._limits(best), self._budget()) as proof:
            while proof.running and not self._goal.settled:
                before = best
                if best.values is None:
                    self._search.tell("looking for a first plan")
                    proof.wait()
                else:
                    best = neighbourhoods.improved(best, proof.budget)
                best = proof.exchange(best)
                if proof.running and self._is_worth_a_plan(best, before) and self._ends_round(best):
                    return
        if self._goal.settled:
            return
        if proof.result().status != "stopped":
            self._conclude(proof.result())
        else:
            self._ends_round(_better(best, proof.result()))

    def _budget(self) -> Budget:
        """It ends early enough for the master's last commitments to become a plan."""
        budget = self._search.budget
        if budget.left_s <= (reserve_s := tuning.LAST_DISPATCH * self._longest_dispatch_s) and self._search.incumbent:
            return budget
        return Budget(budget.left_s - min(reserve_s, tuning.MOST_KEPT_BACK * budget.left_s), within=budget)

    def _start(self, best: Solution) -> Floats | None:
        incumbent = self._search.incumbent
        if best.values is None and incumbent and self._goal.admits(incumbent):
            return self._master.plan.inherited(incumbent.plan)
        return best.values

    def _limits(self, best: Solution) -> MipLimits:
        tactic = Tactic.FULL if best.values is None or self._master.exact else Tactic.PROVE
        return replace(self._goal.limits(self._share), start=self._start(best), tactic=tactic)

    def _solve(self, limits: MipLimits, budget: Budget) -> Solution:
        master = self._master
        solution = self._search.solve(master, self._goal.factors(master), master.integers(), limits, budget=budget)
        self._goal.raise_bound(solution.bound)
        return solution

    def _is_worth_a_plan(self, best: Solution, before: Solution) -> bool:
        """Verification takes as long as a round of search, so a slight gain waits while more are coming."""
        goal = self._goal
        is_slight = goal.upper_bound - best.objective < tuning.SLIGHT * abs(best.objective)
        return best is before or not is_slight or best.objective - goal.bound <= goal.allowance

    def _ends_round(self, solution: Solution) -> bool:
        """Make a plan of it. True if that settles the goal, or shows a lack that the master has now made good."""
        if solution.values is None or self._goal.settled:
            return self._goal.settled
        if self._tried and solution.objective > self._tried.objective - COST_TOLERANCE:
            return False
        self._tried = solution
        dispatch = self._dispatch(solution)
        is_loose = self._underrated(solution, dispatch) > tuning.LOOSE
        return self._goal.settled or (is_loose and self._master.tighten(dispatch.needed, dispatch.integral))

    def _conclude(self, optimum: Solution) -> None:
        """The master is solved. If that does not settle the goal, it must become less of a relaxation."""
        goal, master = self._goal, self._master
        if optimum.values is None or goal.settled:
            return
        if master.exact:
            self._verify_own_plan(optimum.values)
            return
        dispatch = self._dispatch(optimum)
        if goal.settled or master.tighten(dispatch.needed, dispatch.integral):
            return
        share = tuning.NEARLY_ALL - self._underrated(optimum, dispatch)
        if tuning.LEAST_SHARE < share < self._share - tuning.SHARE_STEP:
            self._share = share
        else:
            self._master, self._share = RelaxedMaster(goal, next(self._details), master.windows), tuning.NEARLY_ALL

    def _verify_own_plan(self, values: Floats) -> None:
        """A step of column-and-constraint generation, which is what makes the method exact."""
        search, goal, master = self._search, self._goal, self._master
        search.fallback = plan = search.plan_of(values)
        candidate, screening = search.verify(plan, exact=master.is_soft)
        search.record_round(master, screening)
        failures = goal.underrated(master, values, screening)
        if goal.settled or goal.reserves.tighten(master, [each.scenario for each in failures]):
            return
        if failures and search.screener.fell_short and not master.is_soft and math.isfinite(goal.upper_bound):
            raise TooLarge  # a master cannot decide what is too large to decide for one response
        if restore_failures(master, failures, most=max(2, len(master.integral))):
            return
        if candidate is None:
            raise stuck(search)
        goal.settle_on(candidate)

    def _dispatch(self, solution: Solution) -> Dispatch:
        assert solution.values is not None
        search, commitments = self._search, self._master.commitments(solution.values)
        began_s = search.budget.elapsed_s
        is_far_better = self._goal.upper_bound - solution.objective > tuning.FAR * abs(solution.objective)
        needs_a_plan = is_far_better and (self._is_hard or len(search.iterations) >= tuning.PATIENCE)
        for dispatcher in self._dispatchers:
            dispatch = dispatcher.run(self._goal, commitments, any_plan=needs_a_plan)
            if self._goal.settled or self._underrated(solution, dispatch) <= tuning.LOOSE:
                break
        self._longest_dispatch_s = max(self._longest_dispatch_s, search.budget.elapsed_s - began_s)
        search.record_round(self._master, dispatch.screening)
        return dispatch

    def _underrated(self, solution: Solution, dispatch: Dispatch) -> float:
        """By how many allowances the verified plan is worse than the master had it."""
        value = self._goal.value(dispatch.candidate)
        return (value - solution.objective) / self._goal.allowance if math.isfinite(value) else math.inf


def _better(one: Solution, other: Solution) -> Solution:
    return other if other.objective < one.objective else one
