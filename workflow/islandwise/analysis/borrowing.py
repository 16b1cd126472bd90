"""One loss's response put to another, which the verifier settles faster than a solve would."""

from dataclasses import replace

from islandwise.case.case import Case
from islandwise.case.plan import Plan, Response
from islandwise.case.tolerances import RESILIENT_KWH
from islandwise.case.units import Generator
from islandwise.verify.rules import check_response

_PLACE = {"name", "bus"}


def borrowed(case: Case, plan: Plan, response: Response, lose: tuple[str, ...]) -> Response | None:
    """The response with these units lost instead, if it then has no mismatch. A twin takes a lost generator's part."""
    kw, state = dict(response.dispatch.kw), dict(response.dispatch.state)
    generators = case.all(Generator)
    for lost in (unit for unit in generators if unit.name in lose and state[unit.name].any()):
        spares = (unit for unit in generators if unit.name not in lose and not state[unit.name].any())
        if twin := next((unit for unit in spares if _are_twins(unit, lost)), None):
            for series in (kw, state):
                series[lost.name], series[twin.name] = series[twin.name], series[lost.name]
    scenario, dispatch = replace(response.scenario, lose=lose), Plan(kw, state)
    check = check_response(case, plan, scenario, dispatch)
    if check.violations or check.shortfall_kwh + check.surplus_kwh > RESILIENT_KWH:
        return None
    return replace(response, scenario=scenario, dispatch=dispatch)


def _are_twins(one: Generator, other: Generator) -> bool:
    return one.model_dump(mode="json", exclude=_PLACE) == other.model_dump(mode="json", exclude=_PLACE)
