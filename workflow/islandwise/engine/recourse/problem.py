"""The one solver of responses to a held plan: one LP, re-bounded for each scenario and solved warm."""

from collections.abc import Mapping
from enum import Enum, auto
from functools import cached_property

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.errors import SolverError
from islandwise.case.outage import Scenario
from islandwise.case.plan import Plan, Response
from islandwise.case.tolerances import RULE_TOLERANCE, SCREENING_KWH
from islandwise.case.units import Generator, Load
from islandwise.engine.budget import Budget
from islandwise.engine.recourse.states import IntegralSolver
from islandwise.engine.solvers.highs import HighsMip, WarmLp
from islandwise.engine.solvers.integral import dive, solve_integral
from islandwise.engine.solvers.program import MipLimits, Program, Solution, Tactic
from islandwise.model.balance import place
from islandwise.model.compiled import CompiledStage
from islandwise.model.matrix import Matrix
from islandwise.model.stage import Role, Tag

# A plan may miss a limit by the verifier's tolerance, and a response is not refused for inheriting that.
_ALLOWANCES = (0.0, 0.01 * RULE_TOLERANCE, 0.9 * RULE_TOLERANCE)
# A response's open choices, such as standby generators times outage steps; and that times the scenarios.
_FEW_CHOICES, _MANY_CHOICES, _MANY_CHOICES_IN_ALL = 14, 60, 400
_STEADYING_NODES = 300
QUICK_CHOICES = 24  # up to which branching is as quick as rounding


class Effort(Enum):
    """How hard `RecourseProblem.cheapest` looks. Among few choices it mostly branches where rounding will not do."""

    ROUNDED = auto()  # what rounding finds, however few the choices
    ANY = auto()  # the first response that keeps to the caps
    ANY_THOROUGHLY = auto()  # the same, with branching also among many choices
    CHEAP = auto()  # the cheapest among few choices, and a rounded one among many
    CHEAP_THOROUGHLY = auto()


class RecourseProblem:
    def __init__(self, stage: CompiledStage, patience: Budget | None = None) -> None:
        # Readiness only tightens a plan of fractions, and this one is whole.
        self.stage = stage = stage.with_rows(np.flatnonzero(~stage.rows_with(stage.tagged(Tag.READY))))
        self.program = Program(stage)
        self._caps = self.program.add_rows(Matrix.from_dense(stage.mismatches), -np.inf, np.inf)
        self.lp = WarmLp(self.program)
        self._total = stage.mismatches[-1]
        # Mismatch as late as it can be, which also tells how long the plan holds out; shortfall where
        # there is load to shed; all load served once the outage is over; and no idle flows.
        self._tidy = self._total * (2 - stage.column_step / stage.case.steps)
        self._tidy[stage.switches[1]] += 1e-4 * stage.case.step_hours
        for unit in stage.case.all(Generator):
            if unit.tank:  # other generators go first
                self._tidy[stage.columns_of(Tag.POWER, unit.name)] += 1e-4 * stage.case.step_hours
        self._tidy[stage.tagged(Tag.BEYOND_DEMAND)] = 10 * stage.case.step_hours
        self._optional = stage.tagged(Tag.OPTIONAL_LOAD)
        self._tidy[self._optional] = -1e-3 * stage.case.step_hours
        self._patience = patience
        self._solver = IntegralSolver(stage, self.lp)
        self._stored = stage.tagged(Tag.STORAGE)
        self._plan: Plan | None = None
        self._inherited = np.zeros(0)

    @property
    def fell_short(self) -> bool:
        """Whether some response so far may have more mismatch than it need have."""
        return self._solver.fell_short

    def screen(self, plan: Plan, scenario: Scenario, budget: Budget | None = None) -> Response | None:
        """A response with no mismatch, or else one that only shows where the trouble is. None if there is none."""
        solution = self._first_solve(plan, scenario, self._tidy)
        if solution.values is None:
            return None
        if self._total @ solution.values > SCREENING_KWH:
            return self._response(plan, scenario, solution.values)
        values = dive(self.stage, self.lp, self._tidy, solution.values, lambda x: self._total @ x <= SCREENING_KWH)
        only_total = len(self._caps) - 1  # priorities do not decide whether there is any mismatch
        if values is None and scenario.steps - scenario.outage_end > scenario.out_steps:
            values = self._outage_first(scenario, budget or Budget(), only_total)
        if values is None and (found := self._least_mismatch(scenario, budget or Budget(), only_total)) is not None:
            values = self._tidied(found, scenario)
        return self.least(plan, scenario, budget=budget) if values is None else self._response(plan, scenario, values)

    def _outage_first(self, scenario: Scenario, budget: Budget, level: int) -> Floats | None:
        """Choices made without the steps after the outage: a far smaller MILP, and a relaxation, so its failure counts.

        None if these choices have no continuation.
        """
        program, end = self.program, scenario.outage_end
        with program.without(np.flatnonzero(self.stage.row_step >= end)):
            values = self._least_mismatch(scenario, budget, level)
        if values is not None and self._total @ values <= SCREENING_KWH:
            with program.held(made := self.stage.choices & (self.stage.column_step < end), values[made].round()):
                values = self._solver.dived(self._tidy)
        program.row_upper[self._caps] = np.inf
        return values

    def least(
        self, plan: Plan, scenario: Scenario, *, then: Floats | None = None, budget: Budget | None = None
    ) -> Response | None:
        """A response with the least mismatch, priority by priority, and among those the least of `then`."""
        for allowance in _ALLOWANCES:
            self._pose(plan, scenario, allowance)
            if (values := self._least_mismatch(scenario, budget or Budget())) is not None:
                break
        else:
            return None
        if then is None:
            values = self._steadied(self._tidied(values, scenario), scenario, budget or Budget())
            return self._response(plan, scenario, values)
        # Saving on load that is not critical, once the outage is over, is no saving.
        cheapest = self._solver.optimum(then - self._optional * (10 * np.abs(then).max() + 1e-3), budget or Budget())
        return self._response(plan, scenario, values if cheapest is None else cheapest)

    def cheapest(
        self,
        plan: Plan,
        scenario: Scenario,
        cost: Floats,
        budget: Budget,
        *,
        most_kwh: Floats | float | None = 0.0,
        effort: Effort = Effort.CHEAP,
        held: Mapping[str, Floats] | None = None,
    ) -> Response | None:
        """A response of low cost, found quickly. None is no proof that there is none.

        `most_kwh` caps its mismatch at each level of priority; with None, the cap is what the LP leaves.
        `held` gives generators' states that it must keep, with NaN where they are open.
        """
        budget.require_time()
        program, solver, mismatches = self.program, self._second_solver, self.stage.mismatches
        if (values := self._first_solve(plan, scenario, cost, held).values) is None:
            return None
        if most_kwh is None:
            program.row_upper[self._caps[-1]] = self._total @ values + SCREENING_KWH
        else:
            program.row_upper[self._caps] = np.maximum(most_kwh + 1e-5, SCREENING_KWH)
        # The cost weighs mismatch heavily, so a second solve can mend only its order of priorities.
        caps_kwh = program.row_upper[self._caps]
        is_over = (mismatches @ values > caps_kwh).any()
        if is_over and (caps_kwh[-1] <= SCREENING_KWH or (values := solver.lp.solve(cost).values) is None):
            return None
        is_quick = effort is not Effort.ROUNDED and solver.open_choices(scenario.outage_end) <= QUICK_CHOICES
        any_will_do = effort in (Effort.ANY, Effort.ANY_THOROUGHLY)
        rounds_first = any_will_do or not is_quick or not solver.fractions(values).size
        found = solver.rounded(cost, values, budget) if rounds_first else None
        if found is None and (is_quick or effort in (Effort.ANY_THOROUGHLY, Effort.CHEAP_THOROUGHLY)):
            found = solver.branched(cost, budget, gap=0.5 if any_will_do else 0.0)
        return None if found is None else self._response(plan, scenario, found)

    @cached_property
    def _second_solver(self) -> IntegralSolver:
        """With an LP of its own, so that each starts from the basis of its like in the last scenario."""
        return IntegralSolver(self.stage, WarmLp(self.program))

    def _least_mismatch(self, scenario: Scenario, budget: Budget, first_level: int = 0) -> Floats | None:
        """It leaves each level capped at what it found."""
        patience = self._patience or budget
        if self._is_too_large_to_prove(scenario, patience):
            values, is_best = self._solver.good(self.stage.level_weights @ self.stage.mismatches, patience)
            if values is not None and (not is_best or self._total @ values <= SCREENING_KWH / 100):
                self._solver.fell_short |= not is_best
                for level in range(len(self._caps)):
                    self._cap(level, values)
                return values
        return self._level_by_level(budget, first_level)

    def _is_too_large_to_prove(self, scenario: Scenario, patience: Budget) -> bool:
        """That a response has no mismatch is far quicker to prove than that it has the least."""
        choices = self._solver.open_choices(scenario.outage_end)
        if patience.left_s == 0:
            return choices > 0
        if choices <= _FEW_CHOICES or choices * len(self.stage.case.scenarios) <= _MANY_CHOICES_IN_ALL:
            return False
        if choices > _MANY_CHOICES:
            return True
        # Fuel that runs out ties all the steps' choices together. Otherwise branching settles them nearly one by one.
        relaxed, is_fuel = self.lp.solve(self._total), self.stage.rows_tagged(Tag.FUEL)
        return relaxed.row_duals is None or bool(np.abs(relaxed.row_duals[: len(is_fuel)][is_fuel]).sum() > 1e-9)

    def _level_by_level(self, budget: Budget, first_level: int) -> Floats | None:
        values = None
        for level, cost in enumerate(self.stage.mismatches[first_level:], first_level):
            if values is None or cost @ values > 1e-9:
                values = found if (found := self._solver.optimum(cost, budget)) is not None else values
            if values is None:
                return None
            self._cap(level, values)
        return values

    def _cap(self, level: int, values: Floats) -> None:
        self.program.row_upper[self._caps[level]] = (1 + 1e-10) * float(self.stage.mismatches[level] @ values) + 1e-6

    def _tidied(self, values: Floats, scenario: Scenario) -> Floats:
        """A tidy response within the caps. Where rounding finds none, it keeps more of this one's choices and modes."""
        integer, in_outage = self.program.integer, self.stage.column_step < scenario.outage_end
        for kept in (np.zeros_like(integer), self.stage.choices & in_outage, integer):
            with self.program.held(kept, values[kept].round()):
                tidy = self._solver.dived(self._tidy)
            if tidy is not None:
                return tidy
        return values

    def _steadied(self, values: Floats, scenario: Scenario, budget: Budget) -> Floats:
        """Where a load with one breaker goes dark twice: the fewest switchings within the caps, by a short search."""
        by_load = (self.stage.columns_of(Tag.DROPPED, load.name) for load in self.stage.case.all(Load))
        dropped = np.array([columns[: scenario.outage_end] for columns in by_load if columns is not None])
        switchings = np.abs(np.diff(values[dropped].round(), prepend=0)) if dropped.size else np.zeros((1, 1))
        if switchings.sum(axis=1).max() <= 2 or (self._patience or budget).left_s == 0:
            return values
        program = self.program.copy()
        counts = program.add_columns(np.zeros(switchings[:, 1:].size), 1)
        rows, columns = np.arange(len(counts)).repeat(3), [counts, dropped[:, 1:].ravel(), dropped[:, :-1].ravel()]
        for sign in (1.0, -1.0):
            factors = np.resize([1.0, sign, -sign], len(rows))
            program.add_rows(Matrix(rows, np.transpose(columns).ravel(), factors, len(counts)), 0, np.inf)
        cost = np.zeros(program.width)
        cost[counts] = cost[dropped[:, 0]] = 1
        start = np.append(values, switchings[:, 1:])
        limits = MipLimits(absolute_gap=0.5, start=start, nodes=_STEADYING_NODES, tactic=Tactic.PLAIN)
        found = solve_integral(HighsMip(), program, cost, program.integer, limits, budget).values
        if found is None or cost @ found > switchings.sum() - 0.5:
            return values
        with self.program.held(dropped.ravel(), found[dropped.ravel()].round()):
            return self._tidied(found[: self.program.width], scenario)

    def relaxed(self, plan: Plan, scenario: Scenario) -> tuple[Response | None, float, Floats]:
        """For Benders: the LP's response, its least mismatch, and that figure's slope in each inherited column.

        Where the LP has no solution, the figure is the least amount by which its rules must be broken.
        """
        solution = self._first_solve(plan, scenario, self._total)
        response = None if solution.values is None else self._response(plan, scenario, solution.values)
        if response is None:
            program, penalties = self.program.elastic(np.ones(self.program.height))
            solution = WarmLp(program).solve(penalties)
        assert solution.column_duals is not None
        slopes = solution.column_duals[: self.program.width] * self.stage.from_plan(scenario)
        return response, solution.objective, slopes

    def nearest(self, plan: Plan, scenario: Scenario) -> Response:
        """Where no response keeps the rules: one that breaks them least, for the verifier to say how."""
        self._pose(plan, scenario)
        penalties = np.where(self.stage.rows_tagged(Tag.FUEL, Tag.STORAGE), 1.0, 1e3)
        program, cost = self.program.elastic(np.append(penalties, np.full(len(self._caps), np.inf)))
        solution = solve_integral(HighsMip(), program, cost, program.integer, MipLimits(gap=1e-3), Budget())
        if solution.values is None:
            raise SolverError("no response could be found even with its rules relaxed")
        return self._response(plan, scenario, solution.values[: self.program.width])

    def _pose(self, plan: Plan, scenario: Scenario, allowance: float = 0.0) -> None:
        stage, program = self.stage, self.program
        if plan is not self._plan:
            self._plan, self._inherited = plan, stage.inherited(plan)
        from_plan = stage.from_plan(scenario)
        values = np.where(from_plan, self._inherited, stage.given(scenario))
        step = stage.column_step
        outside = (step < stage.case.first_redispatched(scenario)) | (step >= scenario.steps)
        fixed = from_plan | outside | (stage.role == Role.GIVEN)
        program.lower[:] = np.where(fixed, values, stage.lower)
        program.upper[:] = np.where(fixed, values, stage.upper)
        rows = stage.rows_of(scenario)
        program.row_lower[: len(rows)] = np.where(rows, stage.row_lower, -np.inf)
        program.row_upper[: len(rows)] = np.where(rows, stage.row_upper, np.inf)
        program.row_upper[self._caps] = np.inf
        if allowance:
            self._allow(scenario, allowance)

    def _first_solve(
        self, plan: Plan, scenario: Scenario, cost: Floats, held: Mapping[str, Floats] | None = None
    ) -> Solution:
        """Pose the scenario and solve its LP."""
        for allowance in _ALLOWANCES:
            self._pose(plan, scenario, allowance)
            for name, states in (held or {}).items():
                self._hold(name, states)
            solution = self.lp.solve(cost)
            if solution.values is not None:
                break
        return solution

    def _hold(self, name: str, states: Floats) -> None:
        if (columns := self.stage.columns_of(Tag.RUNNING, name)) is not None:
            program, columns = self.program, columns[: len(states)]
            is_held = ~np.isnan(states) & (program.lower[columns] < program.upper[columns])
            program.lower[columns[is_held]] = program.upper[columns[is_held]] = states[is_held]

    def _allow(self, scenario: Scenario, allowance: float) -> None:
        stage, program = self.stage, self.program
        inherited = stage.from_plan(scenario) & (stage.role == Role.INHERITED)
        limits = np.array([limit is not None for limit in stage.row_limits], dtype=bool)
        touched = stage.rows_with(inherited) | stage.rows_tagged(Tag.STORAGE) | limits
        rows = np.flatnonzero(touched & (stage.row_lower < stage.row_upper))
        program.row_lower[rows] -= allowance
        program.row_upper[rows] += allowance
        program.lower[self._stored & ~inherited] -= allowance
        program.upper[self._stored & ~inherited] += allowance

    def _response(self, plan: Plan, scenario: Scenario, values: Floats) -> Response:
        stage, case = self.stage, self.stage.case
        found, first = stage.dispatch(values), case.first_redispatched(scenario)
        own = slice(first, scenario.steps)
        kw = {name: np.append(plan.kw[name][:first], series[own]) for name, series in found.kw.items()}
        state = {
            name: np.append(plan.state.get(name, series)[:first], series[own]) for name, series in found.state.items()
        }
        shortfall_kw, surplus_kw, optional_kw = (
            {
                node: np.maximum(values[columns[: scenario.steps]], 0)
                for node in case.nodes
                if (columns := stage.columns_of(tag, place(node))) is not None
            }
            for tag in (Tag.SHORTFALL, Tag.SURPLUS, Tag.OPTIONAL_LOAD)
        )
        return Response(scenario, Plan(kw, state), shortfall_kw, surplus_kw, optional_kw)
