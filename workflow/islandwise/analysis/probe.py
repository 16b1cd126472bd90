"""Verified responses to a held plan, found quickly. Where many states are open they are rounded, not proved best."""

import math

import numpy as np

from islandwise.analysis.objectives import Objective, least_fuel
from islandwise.case.arrays import Flags, Floats, Ints
from islandwise.case.case import Case
from islandwise.case.outage import Scenario
from islandwise.case.plan import Plan, Response
from islandwise.case.tolerances import MISMATCH_TOLERANCE_KWH, RESILIENT_KWH, SCREENING_KWH
from islandwise.case.units import Generator
from islandwise.engine.budget import Budget
from islandwise.engine.recourse.problem import RecourseProblem
from islandwise.engine.solvers.highs import HighsMip, WarmLp
from islandwise.engine.solvers.integral import dive, solve_integral
from islandwise.engine.solvers.program import MipLimits
from islandwise.model.build import build_response
from islandwise.model.compiled import compile_stage
from islandwise.model.matrix import Matrix
from islandwise.model.stage import Tag
from islandwise.verify.rules import check_response

_MISMATCH_LITRES_PER_KWH = 1e3  # far above what serving a kWh can burn
_FEW_STATES = 24  # generators times outage steps, up to which branching is as quick as rounding
_MOST_NODES = 200
_MOST_ROUNDS = 30
_MOST_RETRIED = 100  # open states, up to which a rounding that fails is tried again with half as many
_WHOLE = 1e-6


class Probe:
    """It answers scenarios as long as the case's longest, which lose only what the case's do."""

    def __init__(self, case: Case, plan: Plan, budget: Budget, objective: Objective = least_fuel) -> None:
        budget.require_time()
        self.case, self.plan, self._budget = case, plan, budget
        stage = build_response(case, checkpoint=budget.require_time)
        objective(stage)
        stage.model.cost.set_value(sum(stage.costs))
        self._template = template = compile_stage(stage)
        self._problem = RecourseProblem(template)
        self._program = self._problem.program
        # Apart from the relaxation's, so that each starts from the basis of its like in the last scenario.
        self._lp = WarmLp(self._program)
        self._caps = self._program.add_rows(Matrix.from_dense(template.mismatches), -np.inf, np.inf)
        self._cost = template.cost + _MISMATCH_LITRES_PER_KWH * template.mismatches[-1]
        self._cost[template.switches[1]] += 1e-5  # no idle flows
        self._states: Flags = template.tagged(Tag.RUNNING) & template.integer

    def survivor(self, scenario: Scenario, *, thorough: bool = False) -> Response | None:
        """Any with no mismatch. Among many open states it is sought by rounding alone, unless `thorough`."""
        if (values := self._relaxed(scenario, None)) is None:
            return None
        found = self._rounded(values)
        if found is None and (thorough or self._has_few_states(scenario)):
            found = self._branched(first_will_do=True)
        return self._verified(scenario, found, RESILIENT_KWH)

    def least_fuel(self, scenario: Scenario, most_kwh: Floats | None, known: Response | None) -> Response | None:
        """With no mismatch, or no more than `most_kwh` by priority. `known` is one that keeps to that."""
        if (values := self._relaxed(scenario, most_kwh)) is None:
            return None
        found = self._best(scenario, values)
        if found is None:
            found = self._with_states_of(known) if known else self._branched()
        allowed_kwh = 0.0 if most_kwh is None else float(most_kwh[-1])
        return self._verified(scenario, found, allowed_kwh + RESILIENT_KWH)

    def least_mismatch(self, scenario: Scenario) -> Response | None:
        if (values := self._relaxed(scenario, np.full(len(self._caps), np.inf))) is None:
            return None
        self._program.row_upper[self._caps[-1]] = self._template.mismatches[-1] @ values + SCREENING_KWH
        found = self._best(scenario, values)
        self._program.row_upper[self._caps[-1]] = np.inf
        return self._verified(scenario, self._branched() if found is None else found, math.inf)

    def _relaxed(self, scenario: Scenario, most_kwh: Floats | None) -> Floats | None:
        """Pose the scenario with its mismatch capped, and solve the LP."""
        self._budget.require_time()
        caps_kwh = SCREENING_KWH if most_kwh is None else np.maximum(most_kwh + 1e-5, SCREENING_KWH)
        self._program.row_upper[self._caps] = np.inf
        values = self._problem.first_solve(self.plan, scenario, self._cost).values
        self._program.row_upper[self._caps] = caps_kwh
        if values is None or (self._template.mismatches @ values <= caps_kwh).all():
            return values
        return None if most_kwh is None else self._solved()

    def _solved(self) -> Floats | None:
        self._budget.require_time()
        return self._lp.solve(self._cost).values

    def _has_few_states(self, scenario: Scenario) -> bool:
        free = self._states & (self._program.lower < self._program.upper)
        return int(free.sum()) / (scenario.steps - scenario.first_out) * int(scenario.out.sum()) <= _FEW_STATES

    def _best(self, scenario: Scenario, values: Floats) -> Floats | None:
        if self._fractions(values).size and self._has_few_states(scenario):
            return self._branched()
        return self._rounded(values)

    def _fractions(self, values: Floats) -> Ints:
        return np.flatnonzero(self._states & (values > _WHOLE) & (values < 1 - _WHOLE))

    def _rounded(self, values: Floats) -> Floats | None:
        """Switch on where the LP most wants a generator, and solve again: it then needs the others less."""
        program, missed = self._program, False
        free = program.lower[self._states]
        try:
            for _ in range(_MOST_ROUNDS):
                if not (fractions := self._fractions(values)).size:
                    break
                wanted = fractions[np.argsort(-values[fractions].round(3), kind="stable")]
                count = max(int((values[fractions] >= 0.5).sum()), math.ceil(values[fractions].sum() / 2))
                chosen = wanted[: math.ceil(count / 2) if missed else count]
                program.lower[chosen] = 1
                if (found := self._solved()) is not None:
                    values = found
                elif missed or len(fractions) > _MOST_RETRIED:
                    return None
                else:
                    program.lower[chosen], missed = 0, True
            return self._completed(values > _WHOLE)
        finally:
            program.lower[self._states] = free

    def _with_states_of(self, known: Response) -> Floats | None:
        on = np.zeros(len(self._states), dtype=bool)
        for unit in self.case.all(Generator):
            if (columns := self._template.columns_of(Tag.RUNNING, unit.name)) is not None:
                on[columns[: known.scenario.steps]] = known.dispatch.state[unit.name]
        return self._completed(on)

    def _completed(self, on: Flags) -> Floats | None:
        """The best response in which the generators have these states, with whole modes for the other units."""
        program, states = self._program, self._states
        free = program.lower[states], program.upper[states]
        program.lower[states] = program.upper[states] = on[states]
        try:
            if (values := self._solved()) is None:
                return None
            dived = dive(self._template, self._lp, self._cost, values, lambda _: True)
            return self._mip(program.integer, MipLimits(gap=1e-2, nodes=_MOST_NODES)) if dived is None else dived
        finally:
            program.lower[states], program.upper[states] = free

    def _branched(self, *, first_will_do: bool = False) -> Floats | None:
        """On the generators' states alone, as the other modes seldom matter. If they do, on all."""
        limits = MipLimits(gap=0.5 if first_will_do else 0.0, absolute_gap=1e-4, nodes=_MOST_NODES)
        if (values := self._mip(self._states, limits)) is None:
            return None
        found = self._completed(values > 0.5)
        return self._mip(self._program.integer, limits) if found is None else found

    def _mip(self, integer: Flags, limits: MipLimits) -> Floats | None:
        values = solve_integral(HighsMip(), self._program, self._cost, integer, limits, self._budget).values
        self._budget.require_time()
        return values

    def _verified(self, scenario: Scenario, values: Floats | None, most_kwh: float) -> Response | None:
        if values is None:
            return None
        response = self._problem.response(self.plan, scenario, values)
        check = check_response(self.case, self.plan, scenario, response.dispatch)
        claimed_kwh = response.mismatch_kwh(self.case.step_hours) + MISMATCH_TOLERANCE_KWH
        is_sound = not check.violations and check.shortfall_kwh + check.surplus_kwh <= min(most_kwh, claimed_kwh)
        return response if is_sound else None
