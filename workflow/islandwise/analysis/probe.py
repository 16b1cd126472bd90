"""Further questions to a plan that is held as it is. Every response that answers one is verified."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from islandwise.analysis.objectives import Objective, spare_the_tanks
from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.errors import SolverError
from islandwise.case.outage import Scenario
from islandwise.case.plan import Plan, Response
from islandwise.case.tolerances import MISMATCH_TOLERANCE_KWH, RESILIENT_KWH
from islandwise.case.units import Generator
from islandwise.engine.budget import Budget
from islandwise.engine.recourse.problem import Effort, RecourseProblem
from islandwise.model.build import build_response
from islandwise.model.compiled import compile_stage
from islandwise.verify.rules import check_response

_MISMATCH_LITRES_PER_KWH = 1e3  # far above what serving a kWh can burn
_LATER = 0.01  # so that what must be shed is shed late
_PLACE = {"name", "bus"}


class Probe:
    """Quick answers, not proved the best, for scenarios as long as the case's longest and with its contingencies."""

    def __init__(self, case: Case, plan: Plan, budget: Budget, objective: Objective = spare_the_tanks) -> None:
        budget.require_time()
        self.case, self.plan, self._budget = case, plan, budget
        stage = build_response(case, checkpoint=budget.require_time)
        objective(stage)
        compiled = compile_stage(stage)
        self._recourse = RecourseProblem(compiled)
        late = 1 + _LATER * (1 - compiled.column_step / compiled.case.steps)
        self._cost = compiled.cost + _MISMATCH_LITRES_PER_KWH * late * compiled.mismatches[-1]
        self._cost[compiled.switches[1]] += 1e-5  # no idle flows

    def survivor(self, scenario: Scenario, *, thorough: bool = False) -> Response | None:
        """Any with no mismatch. Among many choices it is sought by rounding alone, unless `thorough`."""
        return self.cheapest(scenario, 0.0, Effort.ANY_THOROUGHLY if thorough else Effort.ANY)

    def least_fuel(self, scenario: Scenario, most_kwh: Floats | None, known: Response | None) -> Response | None:
        """With no mismatch, or no more than `most_kwh` by priority. `known` is one that keeps to that."""
        caps_kwh = 0.0 if most_kwh is None else most_kwh
        if known is None:
            return self.cheapest(scenario, caps_kwh, Effort.CHEAP_THOROUGHLY)
        return self.cheapest(scenario, caps_kwh) or self.cheapest(scenario, caps_kwh, held=known.dispatch.state)

    def least_mismatch(self, scenario: Scenario) -> Response | None:
        return self.cheapest(scenario, None) or self.cheapest(scenario, math.inf, Effort.CHEAP_THOROUGHLY)

    def cheapest(
        self,
        scenario: Scenario,
        most_kwh: Floats | float | None,
        effort: Effort = Effort.CHEAP,
        held: Mapping[str, Floats] | None = None,
    ) -> Response | None:
        """By the objective. The arguments are those of `RecourseProblem.cheapest`."""
        case, plan = self.case, self.plan
        found = self._recourse.cheapest(
            plan, scenario, self._cost, self._budget, most_kwh=most_kwh, effort=effort, held=held
        )
        if found is None:
            return None
        allowed_kwh = math.inf if most_kwh is None else float(np.max(most_kwh)) + RESILIENT_KWH
        claimed_kwh = found.mismatch_kwh(case.step_hours) + MISMATCH_TOLERANCE_KWH
        return found if _is_sound(case, plan, found, min(allowed_kwh, claimed_kwh)) else None


def _is_sound(case: Case, plan: Plan, response: Response, most_kwh: float) -> bool:
    check = check_response(case, plan, response.scenario, response.dispatch)
    return not check.violations and check.shortfall_kwh + check.surplus_kwh <= most_kwh


def cheapest_responses(case: Case, plan: Plan) -> list[Response | None]:
    """For each scenario its own verified response: the cheapest of those with least mismatch. None if it has none.

    The cost is fuel, the grid, and the charge for flexible energy left unserved.
    """
    recourse = RecourseProblem(compile_stage(build_response(case, priced=True)))
    responses = [recourse.least(plan, scenario, then=recourse.stage.cost) for scenario in case.scenarios]
    for response in filter(None, responses):
        if violations := check_response(case, plan, response.scenario, response.dispatch).violations:
            raise SolverError(f"the verifier refuses the solver's answer: {violations[0]}")
    return responses


def borrowed(case: Case, plan: Plan, response: Response, lose: tuple[str, ...]) -> Response | None:
    """The response with these units lost instead, if it then has no mismatch. A twin takes a lost generator's part."""
    kw, state = dict(response.dispatch.kw), dict(response.dispatch.state)
    generators = case.all(Generator)
    for lost in (unit for unit in generators if unit.name in lose and state[unit.name].any()):
        spares = (unit for unit in generators if unit.name not in lose and not state[unit.name].any())
        if twin := next((unit for unit in spares if are_twins(unit, lost)), None):
            for series in (kw, state):
                series[lost.name], series[twin.name] = series[twin.name], series[lost.name]
    changed = replace(response, scenario=replace(response.scenario, lose=lose), dispatch=Plan(kw, state))
    return changed if _is_sound(case, plan, changed, RESILIENT_KWH) else None


def are_twins(one: Generator, other: Generator) -> bool:
    return one.model_dump(mode="json", exclude=_PLACE) == other.model_dump(mode="json", exclude=_PLACE)


def last_true(holds: Callable[[int], bool], low: int, most: int, guess: int) -> int:
    """The largest number up to `most` that holds, given that `low` does. A right guess takes two tries."""
    high, stride = most + 1, 1
    trial = min(max(guess, low + 1), most)
    while high - low > 1:
        if holds(trial):
            low, trial = trial, min(trial + stride, most)
        else:
            high, trial = trial, trial - stride
        stride *= 2
        if not low < trial < high:
            trial = (low + high) // 2
    return low
