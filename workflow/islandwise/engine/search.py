"""What every method shares: the model, the best verified plan so far, the proven bound and the log."""

import copy
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from islandwise.case.arrays import Flags, Floats
from islandwise.case.case import Case
from islandwise.case.errors import SolverError
from islandwise.case.outage import Scenario
from islandwise.case.plan import Plan, Response
from islandwise.case.tolerances import COST_TOLERANCE, MISMATCH_TOLERANCE_KWH
from islandwise.costs.accounts import account
from islandwise.costs.shedding import mismatch_by_priority
from islandwise.engine.budget import Budget
from islandwise.engine.master import Floors, Master
from islandwise.engine.options import Options
from islandwise.engine.recourse.screening import Screener, Screening
from islandwise.engine.solvers.integral import solve_integral
from islandwise.engine.solvers.program import MipLimits, MipSolver, Solution
from islandwise.model.build import build_plan, build_response
from islandwise.model.compiled import CompiledStage, compile_stage
from islandwise.outcome import Iteration
from islandwise.verify.verdict import Verdict, judge


@dataclass(frozen=True, eq=False)
class Candidate:
    plan: Plan
    responses: Sequence[Response | None]
    verdict: Verdict
    mismatch_kwh: Floats  # over all scenarios, for each level of priority, the total last
    objective: float

    @property
    def resilient(self) -> bool:
        return self.verdict.status == "resilient"

    def tolerance_kwh(self, level_kwh: float | Floats) -> float | Floats:
        """What rounding may add to a sum of mismatch."""
        return MISMATCH_TOLERANCE_KWH + 1e-8 * level_kwh + 2e-5 * np.count_nonzero(self.verdict.mismatch_kwh)

    def keeps_to(self, caps_kwh: Sequence[float]) -> bool:
        """Whether its mismatch is within these caps on the first levels of priority."""
        return all(
            mine <= cap + self.tolerance_kwh(cap) for mine, cap in zip(self.mismatch_kwh, caps_kwh, strict=False)
        )

    def beats(self, other: "Candidate") -> bool:
        if self.resilient != other.resilient:
            return self.resilient
        for mine, theirs in zip(self.mismatch_kwh, other.mismatch_kwh, strict=True):
            if not self.resilient and abs(mine - theirs) > self.tolerance_kwh(theirs):
                return bool(mine < theirs)
        return self.objective < other.objective


class Search:
    """A plan is safe if it is resilient or, where there are floors, if it holds every scenario to its own."""

    def __init__(
        self, case: Case, options: Options, solver: MipSolver, budget: Budget, *, resilient_only: bool = False
    ) -> None:
        self.case, self.options, self.solver, self.budget = case, options, solver, budget
        self.plan_stage = compile_stage(build_plan(case))
        self.incumbent: Candidate | None = None
        self.fallback: Plan | None = None  # the latest plan that keeps its own rules, in case time runs out
        self.bound = -math.inf  # on the objective of the plans with least mismatch
        self.mismatch_bound_kwh = 0.0
        self.resilient_only = resilient_only
        self.floors: Floors = {}
        self.shedding_proven = False  # proved
        self.iterations: list[Iteration] = []
        self.last_master: Master | None = None
        self._told_at_s = 0.0

    @cached_property
    def response_stage(self) -> CompiledStage:
        return compile_stage(build_response(self.case))

    @cached_property
    def screener(self) -> Screener:
        return Screener(self.response_stage, self.options.threads, self.floors)

    @cached_property
    def covers(self) -> list[tuple[Scenario, int | None]]:
        return [group.cover(self.case) for group in self.screener.groups]

    def exact_master(self, *, soft: bool = False) -> Master:
        return Master(self.plan_stage, self.response_stage, soft=soft, floors=self.floors)

    @cached_property
    def penalty_per_kwh(self) -> float:
        """A price of mismatch that outweighs the costs, for heuristics alone."""
        dearest = np.abs(self.plan_stage.cost).max(initial=1e-3, where=~self.plan_stage.integer)
        return 1e3 * float(dearest) / self.case.step_hours

    @property
    def floor_kwh(self) -> Floats:
        """Summed over the scenarios, for each level."""
        return np.sum(list(self.floors.values()), axis=0)

    @property
    def upper_bound(self) -> float:
        if self.incumbent is None:
            return math.inf
        if not self.floors:
            return self.incumbent.objective if self.incumbent.resilient else math.inf
        reached = (self.incumbent.mismatch_kwh <= self.floor_kwh + self.incumbent.tolerance_kwh(self.floor_kwh)).all()
        return self.incumbent.objective if reached else math.inf

    @contextmanager
    def held_to(self, floors: Floors) -> Iterator["Search"]:
        """A search of its own. Its bound counts here only once a plan has shown that the floors can be reached."""
        inner = copy.copy(self)
        inner.floors, inner.shedding_proven, inner.iterations = floors, False, []
        for cached in ("screener", "covers"):
            vars(inner).pop(cached, None)
        try:
            yield inner
        finally:
            self.incumbent, self.fallback = inner.incumbent, inner.fallback
            reached = math.isfinite(inner.upper_bound)
            self.iterations += [each if reached else replace(each, bound=None) for each in inner.iterations]
            if reached:
                self.bound = inner.bound
                self.mismatch_bound_kwh = float(inner.floor_kwh[-1])

    def allowance(self, objective: float) -> float:
        """How far above the bound an objective may lie."""
        return max(self.options.gap * abs(objective), COST_TOLERANCE)

    @property
    def closed(self) -> bool:
        objective = self.upper_bound
        return math.isfinite(objective) and objective - self.bound <= self.allowance(objective)

    def solve(self, master: Master, cost: Floats, integer: Flags, limits: MipLimits) -> Solution:
        def tell(objective: float, bound: float) -> None:
            self.tell(
                f"solving the master: {objective:,.2f} found, {bound:,.2f} possible"
                if math.isfinite(objective - bound)
                else "solving the master"
            )

        limits = replace(limits, on_progress=tell)
        self.last_master = master
        return solve_integral(self.solver, master.program, cost, integer, limits, self.budget)

    def solve_for_bound(self, master: Master, integer: Flags, effort: MipLimits) -> Solution:
        """Minimise cost over a relaxation. It stops at a bound already proved, and ignores what cannot improve."""
        best = self.upper_bound
        limits = replace(
            effort,
            gap=0.98 * self.options.gap,
            target=self.bound + 0.9 * self.allowance(self.bound) if math.isfinite(self.bound) else -math.inf,
            cutoff=best - 0.99 * self.allowance(best) if math.isfinite(best) else math.inf,
        )
        solution = self.solve(master, master.plan.cost, integer, limits)
        if solution.bound == math.inf:
            self.shedding_proven, self.bound = True, -math.inf
        else:
            self.raise_bound(solution.bound)
        return solution

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    def raise_mismatch_bound(self, level: int, bound_kwh: float) -> None:
        """No plan has less at this level of priority, unless it has more at a higher one."""
        self.shedding_proven |= bound_kwh > MISMATCH_TOLERANCE_KWH
        if level == len(self.response_stage.mismatches) - 1:
            self.mismatch_bound_kwh = max(self.mismatch_bound_kwh, bound_kwh)

    def keep_as_fallback(self, plan: Plan) -> None:
        self.fallback = plan

    def settle_on(self, optimum: Candidate) -> None:
        """The plan that the lower bound was proved for, in place of one that only rounding made look better."""
        if self.incumbent is None or not self.incumbent.resilient:
            self.incumbent = optimum

    def plan_of(self, values: Floats) -> Plan:
        """The plan in a solution of a master whose plan is not clustered."""
        self.fallback = self.plan_stage.dispatch(values[: len(self.plan_stage.lower)]).as_written()
        return self.fallback

    def screen(self, plan: Plan) -> Screening:
        """Look for failing scenarios, and keep the plan if there is none."""
        screening = self.screener.screen(plan, self.budget)
        if not screening.failures:
            self.offer(plan, screening)
        return screening

    def offer(self, plan: Plan, screening: Screening) -> Candidate | None:
        """Verify a plan with its responses, and keep it if it is the best so far. None if it is not allowed."""
        if None in screening.responses:
            return None
        verdict = judge(self.case, plan, screening.responses)
        if verdict.violations:
            raise SolverError(f"the verifier refuses the solver's answer: {verdict.violations[0]}")
        mismatch_kwh = mismatch_by_priority(self.case, screening.responses)
        candidate = Candidate(plan, screening.responses, verdict, mismatch_kwh, account(self.case, plan).objective)
        if self.incumbent is None or candidate.beats(self.incumbent):
            self.incumbent = candidate
        return candidate

    def record(self, iteration: Iteration) -> None:
        bound = self.bound if math.isfinite(self.bound) else None
        self.iterations.append(replace(iteration, bound=bound, seconds=self.budget.elapsed_s))
        self.tell(f"iteration {len(self.iterations)}, {iteration.in_master} scenarios in the master")

    def record_round(self, master: Master, screening: Screening | None) -> None:
        failures = screening.failures if screening else []
        mismatch_kwh = float(np.sum([each.mismatch_kwh for each in failures if math.isfinite(each.mismatch_kwh)]))
        self.record(Iteration(mismatch_kwh=mismatch_kwh, failing=len(failures), in_master=master.scenario_count))

    def tell(self, news: str) -> None:
        if self.options.progress and self.budget.elapsed_s > self._told_at_s + 3:
            self._told_at_s = self.budget.elapsed_s
            best = (
                f"best plan {self.incumbent.objective:,.2f} ({self.incumbent.verdict.status})"
                if self.incumbent
                else "no verified plan yet"
            )
            bound = f", bound {self.bound:,.2f}" if math.isfinite(self.bound) else ""
            self.options.progress(f"{self._told_at_s:5.0f} s  {best}{bound}; {news}")
