"""Further questions to a plan that is held as it is."""

from islandwise.case.case import Case
from islandwise.case.errors import SolverError
from islandwise.case.plan import Plan, Response
from islandwise.engine.recourse.problem import RecourseProblem
from islandwise.model.build import build_response
from islandwise.model.compiled import compile_stage
from islandwise.verify.rules import check_response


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
