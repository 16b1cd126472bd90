"""The outages that ride-through and the operator's card are about: each contingency of the case, from each step."""

from dataclasses import dataclass

from islandwise.case.case import Case
from islandwise.case.outage import Contingency, Scenario

GRID_ALONE = Contingency()


@dataclass(frozen=True)
class Onset:
    contingency: Contingency
    start: int  # from 0
    asked_steps: int = 0  # the longest unbroken outage that the case has from there, with this contingency
    asked_by: int | None = None  # that scenario's index

    def lasting(self, steps: int, case: Case) -> Scenario:
        return self.contingency.lasting(steps, start=self.start, horizon_steps=case.steps)


def onsets(case: Case) -> list[Onset]:
    """The loss of the grid alone comes first, also where the case asks only for worse."""
    asked: dict[tuple[Contingency, int], Onset] = {}
    for index, scenario in enumerate(case.scenarios):
        contingency, start = scenario.contingency, scenario.first_out
        steps = len(scenario.runs[0])
        if (contingency, start) not in asked or steps > asked[contingency, start].asked_steps:
            asked[contingency, start] = Onset(contingency, start, steps, index)
    plain = [GRID_ALONE] if case.grid else []
    starts = max([case.steps, *(start + 1 for _, start in asked)])
    return [
        asked.get((contingency, start)) or Onset(contingency, start)
        for contingency in dict.fromkeys([*plain, *(contingency for contingency, _ in asked)])
        for start in range(starts)
    ]
