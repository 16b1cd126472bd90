"""Further questions to a plan that is held as it is."""

from dataclasses import replace

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.errors import SolverError
from islandwise.case.fields import GRID
from islandwise.case.outage import Scenario
from islandwise.case.plan import Plan, Response
from islandwise.case.tolerances import RESILIENT_KWH
from islandwise.engine.recourse.problem import RecourseProblem
from islandwise.model.build import build_response
from islandwise.model.compiled import compile_stage
from islandwise.verify.rules import check_response


def cheapest_responses(case: Case, plan: Plan) -> list[Response | None]:
    """For each scenario its own verified response: the cheapest of those with least mismatch. None if it has none.

    The cost is fuel, the grid, and the charge for flexible energy left unserved.
    """
    recourse = RecourseProblem(compile_stage(build_response(case, priced=True)))
    responses = [recourse.least(plan, scenario, then=recourse.template.cost) for scenario in case.scenarios]
    for response in filter(None, responses):
        _verified_mismatch_kwh(case, plan, response)
    return responses


def ride_through_hours(case: Case, plan: Plan) -> Floats:
    """For each step, the longest loss of the grid from its start that leaves no mismatch, up to the horizon's end.

    The outage comes unannounced, whatever the case says of foresight.
    """
    causal = case.outages.model_copy(update={"foresight": False})
    case = replace(case, outages=causal, scenarios=(Scenario("x" * case.steps, (GRID,)),))
    recourse = RecourseProblem(compile_stage(build_response(case)))

    def survives(start: int, length: int) -> bool:
        response = recourse.screen(plan, Scenario(("." * start + "x" * length).ljust(case.steps, ".")))
        if response is None or response.mismatch_kwh(case.step_hours) > RESILIENT_KWH:
            return False
        return _verified_mismatch_kwh(case, plan, response) <= RESILIENT_KWH

    hours = np.zeros(case.steps)
    for start in range(case.steps):
        survived, failed = 0, case.steps - start + 1
        length = case.steps - start
        while failed - survived > 1:
            survived, failed = (length, failed) if survives(start, length) else (survived, length)
            length = (survived + failed) // 2
        hours[start] = survived * case.step_hours
    return hours


def _verified_mismatch_kwh(case: Case, plan: Plan, response: Response) -> float:
    check = check_response(case, plan, response.scenario, response.dispatch)
    if check.violations:
        raise SolverError(f"the verifier refuses the solver's answer: {check.violations[0]}")
    return check.shortfall_kwh + check.surplus_kwh
