"""Responses to a held plan: one LP, re-bounded for each scenario and solved warm."""

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.errors import SolverError
from islandwise.case.plan import Plan, Response
from islandwise.case.scenarios import Scenario
from islandwise.case.tolerances import RULE_TOLERANCE, SCREENING_KWH
from islandwise.engine.budget import Budget
from islandwise.engine.solvers.highs import HighsMip, WarmLp
from islandwise.engine.solvers.integral import dive, solve_integral
from islandwise.engine.solvers.program import MipLimits, Program, Solution
from islandwise.model.balance import place
from islandwise.model.compiled import CompiledStage
from islandwise.model.matrix import Matrix
from islandwise.model.stage import Role


class RecourseProblem:
    def __init__(self, template: CompiledStage) -> None:
        self.template = template
        self._program = Program(template)
        self._caps = self._program.add_rows(Matrix.from_dense(template.mismatches), -np.inf, np.inf)
        self._lp = WarmLp(self._program)
        self._total = template.mismatches[-1]
        # Mismatch as late as it can be, which also tells how long the plan holds out; shortfall where
        # there is load to shed; and no idle flows.
        self._tidy = self._total * (2 - template.column_step / template.case.steps)
        self._tidy[template.switches[1]] += 1e-4 * template.case.step_hours
        self._tidy[template.where(lambda family: family.name == "beyond_demand")] = 10 * template.case.step_hours
        self._stored = template.where(lambda family: family.name == "stored")
        self._plan: Plan | None = None
        self._inherited = np.zeros(0)

    def screen(self, plan: Plan, scenario: Scenario) -> Response | None:
        """A response with no mismatch, or else one that only shows where the trouble is. None if there is none."""
        solution = self._first_solve(plan, scenario, self._tidy)
        if solution.values is None:
            return None
        if self._total @ solution.values > SCREENING_KWH:
            return self._response(plan, scenario, solution.values)
        values = dive(self.template, self._lp, self._tidy, solution.values, lambda x: self._total @ x <= SCREENING_KWH)
        return self.least(plan, scenario) if values is None else self._response(plan, scenario, values)

    def least(self, plan: Plan, scenario: Scenario, *, then: Floats | None = None) -> Response | None:
        """A response with the least mismatch, priority by priority, and among those the least of `then`."""
        if self._first_solve(plan, scenario, self._total).values is None:
            return None
        values = None
        for level, cost in enumerate([*self.template.mismatches, self._tidy if then is None else then]):
            found = self._integral_optimum(cost)
            if found is None:
                break
            values = found
            if level < len(self._caps):
                self._program.row_upper[self._caps[level]] = (1 + 1e-10) * float(cost @ values) + 1e-6
        return None if values is None else self._response(plan, scenario, values)

    def relaxed(self, plan: Plan, scenario: Scenario) -> tuple[Response | None, float, Floats]:
        """For Benders: the LP's response, its least mismatch, and that figure's slope in each inherited column.

        Where the LP has no solution, the figure is the least amount by which its rules must be broken.
        """
        solution = self._first_solve(plan, scenario, self._total)
        response = None if solution.values is None else self._response(plan, scenario, solution.values)
        if response is None:
            program, penalties = self._program.elastic(np.ones(self._program.height))
            solution = WarmLp(program).solve(penalties)
        assert solution.column_duals is not None
        slopes = solution.column_duals[: self._program.width] * self.template.from_plan(scenario)
        return response, solution.objective, slopes

    def nearest(self, plan: Plan, scenario: Scenario) -> Response:
        """Where no response keeps the rules: one that breaks them least, for the verifier to say how."""
        self._pose(plan, scenario)
        penalties = [1.0 if rule in ("outage_fuel_kwh", "stored_kwh") else 1e3 for rule, _ in self.template.row_labels]
        program, cost = self._program.elastic(np.append(penalties, np.full(len(self._caps), np.inf)))
        solution = solve_integral(HighsMip(), program, cost, program.integer, MipLimits(gap=1e-3), Budget())
        if solution.values is None:
            raise SolverError("no response could be found even with its rules relaxed")
        return self._response(plan, scenario, solution.values[: self._program.width])

    def _pose(self, plan: Plan, scenario: Scenario) -> None:
        template, program = self.template, self._program
        if plan is not self._plan:
            self._plan, self._inherited = plan, template.inherited(plan)
        from_plan = template.from_plan(scenario)
        values = np.where(from_plan, self._inherited, template.given(scenario))
        before = template.column_step < template.case.first_redispatched(scenario)
        fixed = from_plan | before | (template.role == Role.GIVEN)
        program.lower[:] = np.where(fixed, values, template.lower)
        program.upper[:] = np.where(fixed, values, template.upper)
        rows = template.rows_of(scenario)
        program.row_lower[: len(rows)] = np.where(rows, template.row_lower, -np.inf)
        program.row_upper[: len(rows)] = np.where(rows, template.row_upper, np.inf)
        program.row_upper[self._caps] = np.inf

    def _first_solve(self, plan: Plan, scenario: Scenario, cost: Floats) -> Solution:
        """A plan may miss a limit by the verifier's tolerance, and a response is not refused for inheriting that."""
        for allowance in (0.0, 0.01 * RULE_TOLERANCE, 0.9 * RULE_TOLERANCE):
            self._pose(plan, scenario)
            if allowance:
                self._allow(scenario, allowance)
            solution = self._lp.solve(cost)
            if solution.values is not None:
                break
        return solution

    def _allow(self, scenario: Scenario, allowance: float) -> None:
        template, program = self.template, self._program
        inherited = template.from_plan(scenario) & (template.role == Role.INHERITED)
        limits = np.flatnonzero([limit is not None for limit in template.row_limits])
        rows = np.union1d(template.matrix.rows[inherited[template.matrix.columns]], limits)
        rows = rows[template.row_lower[rows] < template.row_upper[rows]]
        program.row_lower[rows] -= allowance
        program.row_upper[rows] += allowance
        program.lower[self._stored & ~inherited] -= allowance
        program.upper[self._stored & ~inherited] += allowance

    def _integral_optimum(self, cost: Floats) -> Floats | None:
        solution = self._lp.solve(cost)
        if solution.values is None:
            return None
        gap = 1e-2 if cost is self._tidy else 0.0
        enough = solution.objective + gap * abs(solution.objective) + 1e-6
        dived = dive(self.template, self._lp, cost, solution.values, lambda x: float(cost @ x) <= enough)
        if dived is not None:
            return dived
        limits = MipLimits(absolute_gap=1e-5, gap=gap, target=enough)
        return solve_integral(HighsMip(), self._program, cost, self._program.integer, limits, Budget()).values

    def _response(self, plan: Plan, scenario: Scenario, values: Floats) -> Response:
        template, case = self.template, self.template.case
        found, first = template.dispatch(values), case.first_redispatched(scenario)
        kw = {name: np.append(plan.kw[name][:first], series[first:]) for name, series in found.kw.items()}
        state = {name: np.append(plan.state[name][:first], series[first:]) for name, series in found.state.items()}
        shortfall_kw, surplus_kw = (
            {node: np.maximum(values[template.columns(slack, place(node))], 0) for node in case.nodes}
            for slack in ("shortfall", "surplus")
        )
        return Response(scenario, Plan(kw, state), shortfall_kw, surplus_kw)
