"""Exact loops that add failing scenarios to a master until its plan passes. Every method ends in one of them."""

import math

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.errors import SolverError
from islandwise.case.scenarios import Scenario
from islandwise.engine.budget import OutOfTime
from islandwise.engine.master import Master
from islandwise.engine.recourse.screening import Failure
from islandwise.engine.search import MISMATCH_DUST_KWH, Search
from islandwise.engine.solvers.program import MipLimits, Solution

_STUCK = "the solver's plan fails a scenario that it was solved for; look for values of very different size in the case"


def grow(master: Master, whole: set[Scenario], failures: list[Failure], most: int) -> int:
    """Add up to `most` failing scenarios. One that is there already passed with fractional modes: make them whole."""
    grown = 0
    for failure in failures:
        if grown == most:
            break
        if master.add(failure.scenario):
            grown += 1
        elif failure.scenario not in whole:
            whole.add(failure.scenario)
            grown += 1
    return grown


def stop_unless_solved(search: Search, solution: Solution) -> None:
    if solution.status == "stopped":
        if solution.values is not None:
            search.plan_of(solution.values)
        raise OutOfTime


def column_and_constraint_generation(search: Search, master: Master, whole: set[Scenario]) -> None:
    """Ends with the gap closed, or with proof that no plan is safe."""
    start = None
    while not search.closed:
        solution = search.solve_for_bound(master, master.integers(whole), MipLimits(start=start))
        stop_unless_solved(search, solution)
        if solution.values is None:
            search.record_round(master, None)
            return
        screening = search.screen(search.plan_of(solution.values))
        search.record_round(master, screening)
        if not screening.failures:
            return
        if not grow(master, whole, screening.failures, most=max(2, master.scenario_count)):
            raise SolverError(_STUCK)
        start = solution.values[: len(master.plan.lower)]


def seeded_soft_master(search: Search) -> Master:
    """With the longest outages, so that the first plan is already a useful one."""
    master = search.exact_master(soft=True)
    for scenario in sorted(search.case.scenarios, key=lambda each: -each.pattern.count("x"))[:4]:
        master.add(scenario)
    return master


def least_mismatch(search: Search, master: Master, whole: set[Scenario]) -> None:
    """Minimise each level of mismatch in turn, then cost, over a soft master. Ends with no plan if none is allowed."""
    search.last_master = master
    levels = len(master.response.mismatches)
    caps_kwh: list[float] = []
    start: Floats | None = None
    while True:
        for level, cap_kwh in enumerate(caps_kwh):
            master.program.add_cap(master.mismatch(level), cap_kwh)
        costing = len(caps_kwh) == levels
        cost = master.plan.cost if costing else master.mismatch(len(caps_kwh))
        limits = (
            MipLimits(gap=0.98 * search.options.gap, start=start)
            if costing
            else MipLimits(absolute_gap=1e-4, start=start)
        )
        solution = search.solve(master, cost, master.integers(whole), limits)
        if solution.status == "infeasible":
            if caps_kwh:
                raise SolverError(_STUCK)
            return
        if costing:
            search.bound = max(search.bound, solution.bound)
        elif math.isfinite(solution.bound):
            search.none_safe |= solution.bound > MISMATCH_DUST_KWH
            if len(caps_kwh) == levels - 1:
                search.mismatch_bound_kwh = max(search.mismatch_bound_kwh, solution.bound)
        stop_unless_solved(search, solution)
        assert solution.values is not None
        start = solution.values[: len(master.plan.lower)]
        plan = search.plan_of(solution.values)
        screening = search.screener.exact(plan, search.budget if search.incumbent else None)
        candidate = search.offer(plan, screening)
        search.record_round(master, screening)
        promised_kwh = np.array(caps_kwh if costing else [*caps_kwh, solution.objective])
        over_kwh = candidate.mismatch_kwh[: len(promised_kwh)] - promised_kwh if candidate else np.inf
        if candidate and np.all(over_kwh <= candidate.dust_kwh(promised_kwh)):
            if costing:
                search.incumbent = (
                    candidate if search.incumbent is None or not search.incumbent.resilient else search.incumbent
                )
                return
            # A cap of exactly zero lets presolve drop the slacks.
            caps_kwh.append((1 + 1e-9) * solution.objective + 1e-5 if solution.objective > 1e-9 else 0.0)
            continue
        outside = [failure for failure in screening.failures if not master.holds(failure.scenario)]
        most = max(24, master.scenario_count) if outside else len(screening.failures)
        if not grow(master, whole, outside or screening.failures, most):
            raise SolverError(_STUCK)
