"""Solve a case, or check a plan against one."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from islandwise.analysis.advice import with_advice
from islandwise.analysis.hand_over import hand_over_doubts, new_month_notes
from islandwise.case.case import Case
from islandwise.case.errors import InputError
from islandwise.case.plan import Plan
from islandwise.case.units import Behaviour
from islandwise.engine.budget import Budget
from islandwise.engine.check import check_against
from islandwise.engine.options import Options
from islandwise.engine.run import run
from islandwise.loading import load_case
from islandwise.readers.schedule import GivenPlan, match_rows
from islandwise.readers.tables.schedule import read_schedule_rows
from islandwise.result import Result
from islandwise.results.outcome import Outcome

if TYPE_CHECKING:
    import pandas as pd


def solve(
    case: Case | str | Path,
    *,
    method: str = "auto",
    gap: float = 1e-4,
    time_limit_s: float | None = None,
    threads: int = 1,
    solver: str = "highs",
    cuts_only: bool = False,
    max_iterations: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> Result:
    """The cheapest plan with the least mismatch, verified. Ctrl-C or the time limit gives the best so far."""
    options = Options(method, gap, time_limit_s, threads, solver, cuts_only, max_iterations, progress)
    case = _loaded(case)
    budget = Budget(time_limit_s)
    return _finished(solve_within(case, options, budget), budget)


def solve_within(case: Case, options: Options, budget: Budget) -> Outcome:
    """A solve with no advice, for callers that make many and must know whether one was interrupted."""
    with budget.catching_interrupts():
        if case.feeder:
            from islandwise.feeder.repair.passes import solve_with_feeder

            result = solve_with_feeder(case, options, budget)
        else:
            result = run(case, options, budget)
    return _in_daily_use(result)


def check(case: Case | str | Path, schedule: "Plan | pd.DataFrame | str | Path", *, threads: int = 1) -> Result:
    """The verdict on any plan: a schedule file, a table with its columns, or a result's `plan`."""
    Options(threads=threads)
    case = _loaded(case)
    budget = Budget()
    given = read_plan(case, schedule)
    result = check_against(case, given.plan, threads)
    if case.feeder:
        from islandwise.feeder.repair.loop import check_on_feeder

        result = check_on_feeder(result)
    return _finished(_in_daily_use(replace(result, messages=(*given.notes, *result.messages))), budget)


def _loaded(case: object) -> Case:
    if isinstance(case, str | Path):
        return load_case(case)
    if not isinstance(case, Case):
        raise InputError.at("case", "must be a Case or a path; make one from a dict with case_from_dict")
    return case


def read_plan(case: Case, schedule: "Plan | pd.DataFrame | str | Path") -> GivenPlan:
    if isinstance(schedule, Plan):
        return GivenPlan(_fitting(case, schedule), ())
    if isinstance(schedule, str | Path):
        return match_rows(case, read_schedule_rows(Path(schedule), case.horizon), str(schedule))
    if not hasattr(schedule, "to_csv"):
        raise InputError.at("schedule", "must be a path, a pandas table, or the `plan` of a result that has one")
    with TemporaryDirectory() as folder:
        path = Path(folder, "schedule.csv")
        schedule.to_csv(path, index=False, float_format="%.9f")
        try:
            return match_rows(case, read_schedule_rows(path, case.horizon), "schedule")
        except InputError as error:
            raise InputError(replace(problem, file="schedule") for problem in error.problems) from None


def _fitting(case: Case, plan: Plan) -> Plan:
    stateful = {unit.name for unit in case.units if unit.declaration.states}
    needed = {unit.name for unit in case.units if unit.declaration.scheduled}
    allowed = {unit.name for unit in case.units if unit.declaration.behaviour is not Behaviour.LOAD}
    has_units = set(plan.state) == stateful and needed <= set(plan.kw) <= allowed
    if not has_units or any(values.shape != (case.steps,) for values in [*plan.kw.values(), *plan.state.values()]):
        raise InputError.at(case.name, "the plan has other units or steps than the case; check it against its own")
    return plan


def _in_daily_use(result: Outcome) -> Outcome:
    """With how its start was taken, and what is in doubt about the state that it leaves."""
    remarked = replace(result, messages=(*result.case.remarks, *result.messages))
    return remarked.adding(*hand_over_doubts(result), messages=new_month_notes(result.case))


def _finished(result: Outcome, budget: Budget) -> Result:
    return Result.of(replace(with_advice(result, budget.left_s), seconds=budget.elapsed_s))
