"""Masters with whole responses: all at once, or by column-and-constraint generation, which adds those that fail."""

import math
from collections.abc import Sequence
from dataclasses import replace

from islandwise.case.errors import InputError, SolverError
from islandwise.case.outage import Scenario
from islandwise.engine.budget import OutOfTime
from islandwise.engine.goal import shedding_goals
from islandwise.engine.master import MAX_ROWS, Master, TooLarge
from islandwise.engine.recourse.screening import Failure
from islandwise.engine.search import Search
from islandwise.engine.solvers.program import MipLimits, Solution

_STUCK = "the solver's plan fails a scenario that it was solved for; look for values of very different size in the case"


def extensive(search: Search) -> None:
    """Section 3.1.1: no mismatch is a constraint. Where that cannot be met, goal programming takes over."""
    column_and_constraint_generation(search, _with_every_scenario(search, soft=False))
    if search.shedding_proven and not search.resilient_only:
        goal(search)


def goal(search: Search) -> None:
    """Section 3.1.2: mismatch is the first objective, and cost the second."""
    least_mismatch(search, _with_every_scenario(search, soft=True))


def _with_every_scenario(search: Search, *, soft: bool) -> Master:
    case, master = search.case, search.exact_master(soft=soft)
    steps = sum(case.steps - case.first_redispatched(scenario) for scenario in case.scenarios)
    if (rows := steps * master.response.matrix.height // case.steps) > MAX_ROWS:
        message = f"one MILP would have {rows:,} rows, past the limit of {MAX_ROWS:,}; use the method auto"
        raise InputError.at(case.name, message, key="outages")
    for scenario in case.scenarios:
        search.tell("building the extensive form")
        master.add(master.window(scenario))
        master.integral.add(scenario)
    return master


def stuck(search: Search) -> Exception:
    """For a plan that fails a scenario which its master holds in full."""
    return TooLarge() if search.screener.fell_short else SolverError(_STUCK)


def restore_failures(master: Master, failures: Sequence[Failure], most: int) -> int:
    """Put up to `most` failing scenarios into the master in full, or make them integral if they are there."""
    restored = 0
    for failure in failures:
        restored += restored < most and master.restore(failure.scenario)
    return restored


def longest_outages(scenarios: Sequence[Scenario]) -> list[Scenario]:
    return sorted(scenarios, key=lambda each: -each.out_steps)[:4]


def stop_unless_solved(search: Search, solution: Solution) -> None:
    if solution.status == "stopped":
        if solution.values is not None:
            search.fallback = search.plan_of(solution.values)
        raise OutOfTime


def column_and_constraint_generation(search: Search, master: Master) -> None:
    """Ends with the gap closed, or with proof that no plan is resilient."""
    start = None
    while not search.closed:
        solution = search.solve_for_bound(master, master.integers(), MipLimits(start=start))
        stop_unless_solved(search, solution)
        if solution.values is None:
            search.record_round(master, None)
            return
        search.fallback = plan = search.plan_of(solution.values)
        screening = search.screen(plan)
        search.record_round(master, screening)
        if not screening.failures:
            return
        if not restore_failures(master, screening.failures, most=max(2, master.scenario_count)):
            raise stuck(search)
        start = solution.values[: len(master.plan.lower)]


def seeded_soft_master(search: Search) -> Master:
    """With the longest outages, so that the first plan is already a useful one."""
    master = search.exact_master(soft=True)
    for scenario in longest_outages(search.case.scenarios):
        master.restore(scenario)
    return master


def least_mismatch(search: Search, master: Master) -> None:
    """Over a soft master, which gains the scenarios that it underrates. Ends with no plan if none is allowed."""
    start = None
    for aim in shedding_goals(search):
        for level, cap_kwh in enumerate(aim.caps_kwh):
            master.program.add_cap(master.mismatch(level), cap_kwh)
        while True:
            limits = replace(aim.limits(0.98), target=-math.inf, start=start)
            solution = search.solve(master, aim.factors(master), master.integers(), limits)
            aim.raise_bound(solution.bound)
            stop_unless_solved(search, solution)
            if solution.values is None:
                if aim.caps_kwh:
                    raise stuck(search)
                return
            start = solution.values[: len(master.plan.lower)]
            search.fallback = plan = search.plan_of(solution.values)
            candidate, screening = search.verify(plan, exact=True)
            search.record_round(master, screening)
            if candidate and aim.ends_with(candidate, solution.objective):
                break
            _add_failures(search, master, screening.failures)


def _add_failures(search: Search, master: Master, failures: list[Failure]) -> None:
    outside = [failure for failure in failures if not master.holds(failure.scenario)]
    most = max(24, master.scenario_count) if outside else len(failures)
    if not restore_failures(master, outside or failures, most):
        raise stuck(search)
