"""Benders decomposition (section 3.2): a master, one LP per scenario, and resiliency cuts from their duals."""

import math
from dataclasses import dataclass, replace

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.outage import Scenario
from islandwise.case.plan import Plan
from islandwise.case.units import Generator
from islandwise.engine.extensive import least_mismatch, restore_failures, seeded_soft_master, stop_unless_solved, stuck
from islandwise.engine.master import Master
from islandwise.engine.recourse.problem import RecourseProblem
from islandwise.engine.recourse.screening import Failure
from islandwise.engine.search import Search
from islandwise.engine.solvers.program import MipLimits
from islandwise.results.outcome import Iteration

STALL_ITERATIONS = 3
CUTS_PER_ITERATION = 50
CUTS_ONLY_ITERATIONS = 100


class IterationLimit(Exception):
    """Benders may take no further step."""


@dataclass(frozen=True, eq=False)
class Cut:
    """factors @ (the plan's columns) <= upper holds for every plan that leaves the scenario no mismatch."""

    failure: Failure
    factors: Floats
    upper: float
    mismatch_kw: Floats  # in each step, in the sub-problem's solution


def resiliency_cuts(search: Search, master: Master, plan: Plan) -> list[Cut]:
    """One cut for each scenario whose LP has mismatch, the worst first.

    An LP's optimum is convex in what it inherits, so its tangent at this plan is nowhere above it (3.23).
    Integral states can only add mismatch to the LP's, so the cut also holds where a response chooses them.
    """
    inherited = master.response.inherited(plan)

    def cut(recourse: RecourseProblem, scenario: Scenario) -> Cut | None:
        search.budget.require_time()
        response, amount, slopes = recourse.relaxed(plan, scenario)
        if (failure := search.screener.failure(scenario, response)) is None:
            return None
        slopes[abs(slopes) < 1e-9] = 0
        kw = [*response.shortfall_kw.values(), *response.surplus_kw.values()] if response else [np.zeros(0)]
        return Cut(failure, master.on_plan(slopes), float(slopes @ inherited) - amount + 1e-6, np.sum(kw, axis=0))

    cuts = [each for each in search.screener.each(search.case.scenarios, cut) if each]
    return sorted(cuts, key=lambda each: -round(min(each.failure.mismatch_kwh, 1e30), 6))


def benders(search: Search) -> None:
    if _Benders(search).reaches_resilience():
        return
    if search.options.cuts_only and search.iterations:
        raise IterationLimit
    if not search.resilient_only:
        least_mismatch(search, seeded_soft_master(search))


class _Benders:
    def __init__(self, search: Search) -> None:
        self._search, self._master, self._cuts_only = search, search.exact_master(), search.options.cuts_only
        self._most_iterations = search.options.max_iterations or (CUTS_ONLY_ITERATIONS if self._cuts_only else math.inf)
        self._start: Floats | None = None
        self._stalled, self._to_move = 0, 1
        self._least: tuple[float, Plan] | None = None  # the least mismatch so far, and its plan

    def reaches_resilience(self) -> bool:
        """False if the master is left with no plan."""
        search, master = self._search, self._master
        while (plan := self._next_plan()) is not None:
            cuts = resiliency_cuts(search, master, plan)
            # With no cut to make, a response may still fail for want of integral states, which no LP sees.
            failures = [cut.failure for cut in cuts] or search.screen(plan).failures
            iteration = _iteration(search, plan, cuts, failures, master)
            self._keep_if_least(plan, failures)
            if not failures or len(search.iterations) + 1 >= self._most_iterations or (self._cuts_only and not cuts):
                search.record(iteration)
                if failures:
                    raise IterationLimit
                return True
            if not search.iterations:
                # The first plan is the unprotected optimum, as in the dissertation.
                master.add_capacity_rules(search.case.scenarios)
            moved = self._move_if_stalled(cuts, failures)
            search.record(replace(iteration, cuts=_add_cuts(master, cuts), moved=moved))
        return False

    def _next_plan(self) -> Plan | None:
        search, master = self._search, self._master
        bound_before = search.bound
        solution = search.solve_for_bound(master, master.integers(), MipLimits(start=self._start))
        stop_unless_solved(search, solution)
        if solution.values is None:
            return None
        self._stalled = 0 if search.bound > bound_before + search.allowance(search.bound) else self._stalled + 1
        self._start = solution.values[: len(master.plan.lower)]
        search.fallback = search.plan_of(solution.values)
        return search.fallback

    def _keep_if_least(self, plan: Plan, failures: list[Failure]) -> None:
        total_kwh = sum(failure.mismatch_kwh for failure in failures)
        if total_kwh < (self._least[0] if self._least else math.inf):
            self._least = total_kwh, plan
        self._search.fallback = self._least[1] if self._least else plan

    def _move_if_stalled(self, cuts: list[Cut], failures: list[Failure]) -> int:
        """Move the worst scenarios into the master, twice as many each time."""
        if self._cuts_only or (cuts and self._stalled < STALL_ITERATIONS):
            return 0
        moved = restore_failures(self._master, failures, self._to_move)
        self._to_move *= 2
        if not moved and not cuts:
            raise stuck(self._search)
        return moved


def _add_cuts(master: Master, cuts: list[Cut]) -> int:
    distinct = {(cut.factors.round(6).tobytes(), round(cut.upper, 4)): cut for cut in cuts}
    chosen = list(distinct.values())[:CUTS_PER_ITERATION]
    for cut in chosen:
        master.program.add_cap(cut.factors, cut.upper)
    return len(chosen)


def _iteration(search: Search, plan: Plan, cuts: list[Cut], failures: list[Failure], master: Master) -> Iteration:
    return Iteration(
        mismatch_kwh=math.fsum(each.mismatch_kwh for each in failures if math.isfinite(each.mismatch_kwh)),
        failing=len(failures),
        in_master=master.scenario_count,
        commitments={unit.name: plan.state[unit.name] for unit in search.case.all(Generator)},
        mismatch_kw={cut.failure.scenario: cut.mismatch_kw for cut in cuts},
    )
