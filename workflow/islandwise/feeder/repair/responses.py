"""New responses to a plan that stays as it is, under linear limits."""

from collections.abc import Sequence
from dataclasses import replace

from islandwise.case.feeder import LinearLimit
from islandwise.case.tolerances import RESILIENT_KWH
from islandwise.engine.budget import Budget
from islandwise.engine.recourse.screening import Screener
from islandwise.model.build import build_response
from islandwise.model.compiled import compile_stage
from islandwise.results.outcome import Outcome
from islandwise.verify.verdict import Status, judge


def with_new_responses(
    old: Outcome, indices: Sequence[int], limits: Sequence[LinearLimit], budget: Budget, *, may_shed: bool
) -> tuple[Outcome | None, bool]:
    """For these scenarios. One for which the limits leave no response keeps its old one; also tells if any did."""
    assert old.plan
    case = old.case
    scenarios = tuple(case.scenarios[index] for index in indices)
    steps = max(scenario.steps for scenario in scenarios)
    limited = replace(case, scenarios=scenarios, limits=tuple(each for each in limits if each.step < steps))
    found = Screener(compile_stage(build_response(limited))).exact(old.plan, budget).responses
    usable = {each for each in set(found) if each and (may_shed or each.mismatch_kwh(case.step_hours) <= RESILIENT_KWH)}
    responses = list(old.responses)
    for index, response in zip(indices, found, strict=True):
        if response in usable:
            responses[index] = response
    verdict = judge(case, old.plan, responses)
    if not usable or verdict.status not in (Status.RESILIENT, Status.SHEDDING if may_shed else old.status):
        return None, True
    return replace(old, responses=tuple(responses), verdict=verdict, status=verdict.status), usable != set(found)
