"""Solve a case, or check a plan against one."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from islandwise.analysis.advice import with_advice
from islandwise.analysis.card import with_card
from islandwise.analysis.controller import surplus_doubts, with_controller
from islandwise.analysis.doubts import hand_over_doubts, run_on_doubts
from islandwise.analysis.expected_peaks import at_true_prices, with_expected_peaks
from islandwise.analysis.survival.findings import held_to_targets, with_survival
from islandwise.analysis.survival.planning import solve_for_survival
from islandwise.case.case import Case
from islandwise.case.errors import InputError
from islandwise.case.plan import Plan
from islandwise.costs.tariff_notes import bill_notes, plan_notes
from islandwise.engine.budget import Budget
from islandwise.engine.check import check_against
from islandwise.engine.options import Options
from islandwise.engine.run import run
from islandwise.loading import load_case, read_plan
from islandwise.results.card import CARD_TABLES
from islandwise.results.folder import write_result
from islandwise.results.forecasts import forecast_findings
from islandwise.results.hidden_peaks import hidden_peaks
from islandwise.results.outcome import Outcome
from islandwise.results.state import end_state, state_data
from islandwise.results.summary import summary
from islandwise.results.tables import data_frame
from islandwise.results.verdict import unformed_islands
from islandwise.verify.survival.targets import without_targets

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Result(Outcome):
    """What `solve` and `check` give back.

    Attributes:
        status (str): `resilient`, `shedding`, `feeder_violations`, `infeasible` or `unsolved`.
        exit_code (int): What the command would exit with.
        messages (tuple[str, ...]): The findings in words.
        cost (float | None): The plan's operating cost.
        objective (float | None): What was minimised: the cost, with any priced wear and look-ahead.
        lower_bound (float | None): On the objective. None where nothing is proved, as for `check`.
        gap (float | None): The distance from that bound, as a share of the objective.
        mismatch_kwh (float | None): Shortfall and surplus, summed over the scenarios.
        stopped (str | None): Why the search ended early, such as `time_limit`.
        plan (Plan | None): None if no plan was found.
        responses (tuple): For each of `case.scenarios`, its own response or one that covers it.
    """

    @classmethod
    def of(cls, outcome: Outcome) -> "Result":
        return cls(**{field.name: getattr(outcome, field.name) for field in fields(outcome)})

    @property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json, without its list of files."""
        return summary(self)

    @property
    def end_state(self) -> dict[str, Any] | None:
        """The content of state.json. None if no plan keeps the rules."""
        state = end_state(self)
        return state_data(state) if state else None

    def with_card(self, time_limit_s: float | None = None, *, allowance_s: float | None = None) -> "Result":
        """This result with the operator's card, which is the tables `card` and `card_outages`.

        The card takes further solves. Without this call, `table` and `write` repeat them each time.

        Args:
            time_limit_s: The most seconds to spend.
            allowance_s: Seconds to spend, if that is less. The default depends on the size of the case.
        """
        return Result.of(with_card(self, time_limit_s, allowance_s))

    def table(self, name: str) -> "pd.DataFrame":
        """One of the result's tables. It is empty if it does not apply.

        Args:
            name: The name of its file without `.csv`, such as `shed`.
        """
        return data_frame(self.with_card() if name in CARD_TABLES else self, name)

    @property
    def schedule(self) -> "pd.DataFrame":
        """The table of schedule.csv: a row for each step and unit."""
        return self.table("schedule")

    @property
    def scenarios(self) -> "pd.DataFrame":
        """The table of scenarios.csv: a row for each scenario, with its shortfall and surplus."""
        return self.table("scenarios")

    def write(self, folder: str | Path, *, card: bool = True) -> None:
        """Write the files that the command does.

        Args:
            folder: Where to. An earlier result there is replaced.
            card: Whether to make and write the operator's card.
        """
        write_result(self.with_card() if card else self, Path(folder))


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
    """Find the cheapest plan that rides through every outage, or else the one that sheds least, and verify it.

    Args:
        case: A case, or the path of a case file.
        method: `auto`, `benders`, `extensive` or `goal`.
        gap: Stop once the plan is proved to be within this share of the cheapest.
        time_limit_s: Stop after this many seconds, with the best plan so far. Ctrl-C does the same.
        threads: Cores to use. With one, a run repeats exactly.
        solver: Any MIP solver that Pyomo finds.
        cuts_only: With `benders`: move no scenario into the master problem.
        max_iterations: With `benders`: stop after this many. With `cuts_only` the default is 100.
        progress: Called with a line of text every few seconds.

    Returns:
        The plan and its verdict. A plan that sheds, or no plan at all, is a result and no exception.

    Raises:
        InputError: If the case or an option is wrong.
    """
    options = Options(method, gap, time_limit_s, threads, solver, cuts_only, max_iterations, progress)
    case = _loaded(case)
    budget = Budget(time_limit_s)
    return _finished(solve_within(case, options, budget), budget)


def solve_within(case: Case, options: Options, budget: Budget) -> Outcome:
    """A solve with no advice, for callers that make many and must know whether one was interrupted."""

    def solved(case: Case, budget: Budget) -> Outcome:
        if not case.feeder:
            return run(case, options, budget)
        from islandwise.feeder.repair.loop import solve_with_feeder

        return solve_with_feeder(case, options, budget)

    with budget.catching_interrupts():
        result = solve_for_survival(with_expected_peaks(case), budget, solved)
    return _in_daily_use(at_true_prices(result))


def check(case: Case | str | Path, schedule: "Plan | pd.DataFrame | str | Path", *, threads: int = 1) -> Result:
    """Give the verdict on any plan, without changing it.

    Args:
        case: A case, or the path of a case file.
        schedule: The path of a file like schedule.csv, a table with its columns, or a result's `plan`.
        threads: Cores to use.

    Returns:
        The verdict. If the plan breaks a rule, it is `infeasible` and the table `violations` says where.

    Raises:
        InputError: If the case is wrong, or the schedule does not fit it.
    """
    Options(threads=threads)
    case = _loaded(case)
    budget = Budget()
    given = read_plan(case, schedule)
    result = check_against(without_targets(case), given.plan, threads)
    if case.feeder:
        from islandwise.feeder.repair.loop import check_on_feeder

        result = check_on_feeder(result)
    result = held_to_targets(result, case)
    return _finished(_in_daily_use(replace(result, messages=(*given.notes, *result.messages))), budget)


def _loaded(case: object) -> Case:
    if isinstance(case, str | Path):
        return load_case(case)
    if not isinstance(case, Case):
        raise InputError.at("case", "must be a Case or a path; make one from a dict with case_from_dict")
    return case


def _in_daily_use(result: Outcome) -> Outcome:
    """With how its start was taken, and what is in doubt about the state that it leaves."""
    remarked = replace(result, messages=(*result.case.remarks, *result.messages))
    return remarked.adding(
        *unformed_islands(result),
        *run_on_doubts(result),
        *hidden_peaks(result),
        *hand_over_doubts(result),
        *forecast_findings(result),
        messages=[*bill_notes(result.case), *plan_notes(result.case)],
    )


def _finished(result: Outcome, budget: Budget) -> Result:
    result = with_survival(result)
    if result.case.outlook:
        result = with_controller(result.adding(*surplus_doubts(result, budget)), budget)
    return Result.of(replace(with_advice(result, budget.left_s), seconds=budget.elapsed_s))
