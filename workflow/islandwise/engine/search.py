"""What every method shares: the model, the incumbent, the proven bound and the log."""

import math
from collections.abc import Iterable, Sequence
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
from islandwise.engine.look_ahead import LookAhead
from islandwise.engine.master import Master, MismatchBounds
from islandwise.engine.options import Options
from islandwise.engine.recourse.screening import Screener, Screening
from islandwise.engine.solvers.highs import HighsMip
from islandwise.engine.solvers.integral import solve_integral
from islandwise.engine.solvers.program import Channel, MipLimits, MipSolver, Solution
from islandwise.model.build import build_plan
from islandwise.model.compiled import CompiledStage, compile_stage
from islandwise.results.outcome import Iteration
from islandwise.verify.verdict import Status, Verdict, judge

OVERTIME_S = 3.0  # past the time limit, for verifying a last plan


@dataclass(frozen=True, eq=False)
class Candidate:
    plan: Plan
    responses: Sequence[Response | None]
    verdict: Verdict
    mismatch_kwh: Floats  # over all scenarios, for each level of priority, the total last
    objective: float

    def __str__(self) -> str:
        status = "resilient" if self.resilient else f"shedding {self.mismatch_kwh[-1]:,.2f} kWh"
        return f"{self.objective:,.2f} ({status})"

    @property
    def resilient(self) -> bool:
        return self.verdict.status is Status.RESILIENT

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
    def __init__(
        self, case: Case, options: Options, solver: MipSolver, budget: Budget, *, resilient_only: bool = False
    ) -> None:
        self.case, self.options, self.solver, self.budget = case, options, solver, budget
        self.resilient_only = resilient_only
        self.overtime = Budget(budget.left_s + OVERTIME_S)  # no signal ends it
        self.incumbent: Candidate | None = None
        self.fallback: Plan | None = None  # the latest plan that keeps its own rules, in case time runs out
        self.bound = -math.inf  # on the objective of the plans with least mismatch
        self.mismatch_bound_kwh = 0.0
        self.shedding_proven = False
        self.iterations: list[Iteration] = []
        self.last_master: Master | None = None  # if there turns out to be no plan, it shows why
        self._told_at_s = budget.elapsed_s

    @cached_property
    def look_ahead(self) -> LookAhead | None:
        return LookAhead(self.case, self.budget, self._while_building) if self.case.look_ahead_steps else None

    def objective_of(self, plan: Plan) -> float:
        return self.look_ahead.objective(plan) if self.look_ahead else account(self.case, plan).objective

    @cached_property
    def plan_stage(self) -> CompiledStage:
        if self.look_ahead:
            return self.look_ahead.stage
        return compile_stage(build_plan(self.case, checkpoint=self._while_building))

    @property
    def response_stage(self) -> CompiledStage:
        return self.screener.stage

    def _while_building(self) -> None:
        self.budget.require_time()
        self.tell("building the model")

    @cached_property
    def screener(self) -> Screener:
        return Screener(self.case, self.options.threads, self.budget, self._while_building)

    @cached_property
    def has_integer_recourse(self) -> bool:
        """Whether responses make choices, such as starting a generator, that an LP can get wrong."""
        return bool(self.response_stage.choices.any())

    def zero_mismatch(self, scenarios: Iterable[Scenario]) -> MismatchBounds:
        return dict.fromkeys(scenarios, np.zeros(len(self.response_stage.mismatches)))

    def exact_master(self, *, soft: bool = False) -> Master:
        bounds = self.zero_mismatch(self.case.scenarios) if soft else None
        return Master(self.plan_stage, self.response_stage, self.budget, bounds)

    @cached_property
    def penalty_per_kwh(self) -> float:
        """A price of mismatch that outweighs the costs, for heuristics alone."""
        dearest = np.abs(self.plan_stage.cost).max(initial=1e-3, where=~self.plan_stage.integer)
        return 1e3 * float(dearest) / self.case.step_hours

    @property
    def upper_bound(self) -> float:
        """On the objective of resilient plans."""
        return self.incumbent.objective if self.incumbent and self.incumbent.resilient else math.inf

    def allowance(self, objective: float) -> float:
        """How far above the bound an objective may lie."""
        return max(self.options.gap * abs(objective), COST_TOLERANCE)

    @property
    def closed(self) -> bool:
        objective = self.upper_bound
        return math.isfinite(objective) and objective - self.bound <= self.allowance(objective)

    def solve(
        self,
        master: Master,
        cost: Floats,
        integer: Flags,
        limits: MipLimits,
        *,
        budget: Budget | None = None,
        heuristic: bool = False,
    ) -> Solution:
        """A heuristic's MIP stays with HiGHS, which heeds a limit on nodes."""
        channel = Channel()

        def tell() -> None:
            found, possible = channel.best.objective, channel.bound
            figures = f": {found:,.2f} found, {possible:,.2f} possible" if math.isfinite(found - possible) else ""
            self.tell(f"solving the master{figures}")

        if self.options.progress:
            limits = replace(limits, channel=channel, on_wait=tell)
        self.last_master = master
        solver = HighsMip() if heuristic else self.solver
        return solve_integral(solver, master.program, cost, integer, limits, budget or self.budget)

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
            self.rule_out_resilience()
        else:
            self.raise_bound(solution.bound)
        return solution

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    def rule_out_resilience(self) -> None:
        """On proof that no plan is resilient. The bound starts again, for plans that shed."""
        self.shedding_proven, self.bound = True, -math.inf

    def raise_mismatch_bound(self, level: int, bound_kwh: float) -> None:
        """No plan has less at this level of priority, unless it has more at a higher one."""
        self.shedding_proven |= bound_kwh > MISMATCH_TOLERANCE_KWH
        if level == len(self.response_stage.mismatches) - 1:
            self.mismatch_bound_kwh = max(self.mismatch_bound_kwh, bound_kwh)

    def settle_on(self, optimum: Candidate) -> None:
        """The plan that the lower bound was proved for, in place of one that only rounding made look better."""
        if self.incumbent is None or not self.incumbent.resilient:
            self.incumbent = optimum

    def plan_of(self, values: Floats) -> Plan:
        """The plan in a solution of a master whose plan is not clustered."""
        return self.plan_stage.dispatch(values[: len(self.plan_stage.lower)]).as_written()

    def screen(self, plan: Plan) -> Screening:
        """Look for failing scenarios, and keep the plan if there is none."""
        return self.verify(plan, exact=False)[1]

    def verify(self, plan: Plan, *, exact: bool) -> tuple[Candidate | None, Screening]:
        """If `exact`, a plan that sheds is a candidate too. The first such plan may be verified in overtime."""
        self.tell("verifying a plan")
        if exact:
            screening = self.screener.exact(plan, self.budget if self.incumbent else self.overtime)
        else:
            screening = self.screener.screen(plan, self.budget)
        return self.offer(plan, screening) if exact or not screening.failures else None, screening

    def offer(self, plan: Plan, screening: Screening) -> Candidate | None:
        """Verify a plan with its responses, and keep it if it is the best so far. None if it is not allowed."""
        if None in screening.responses:
            return None
        verdict = judge(self.case, plan, screening.responses)
        if verdict.violations:
            raise SolverError(f"the verifier refuses the solver's answer: {verdict.violations[0]}")
        mismatch_kwh = mismatch_by_priority(self.case, screening.responses)
        candidate = Candidate(plan, screening.responses, verdict, mismatch_kwh, self.objective_of(plan))
        if self.incumbent is None or candidate.beats(self.incumbent):
            self.incumbent = candidate
        return candidate

    def record(self, iteration: Iteration) -> None:
        bound = self.bound if math.isfinite(self.bound) else None
        self.iterations.append(replace(iteration, bound=bound, seconds=self.budget.elapsed_s))
        self.tell(f"iteration {len(self.iterations)}, {iteration.in_master} scenario blocks in the master")

    def record_round(self, master: Master | None, screening: Screening | None) -> None:
        failures = screening.failures if screening else []
        mismatch_kwh = float(np.sum([each.mismatch_kwh for each in failures if math.isfinite(each.mismatch_kwh)]))
        self.record(Iteration(mismatch_kwh, len(failures), master.scenario_count if master else 0))

    def tell(self, news: str) -> None:
        if self.options.progress and self.budget.elapsed_s > self._told_at_s + 3:
            self._told_at_s = self.budget.elapsed_s
            best = f"best plan {self.incumbent}" if self.incumbent else "no verified plan yet"
            bound = f", bound {self.bound:,.2f}" if math.isfinite(self.bound) else ""
            self.options.progress(f"{self._told_at_s:5.0f} s  {best}{bound}; {news}")
