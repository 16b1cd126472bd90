"""The outages that ride-through and the operator's card are about: each loss of the case, from each step."""

from dataclasses import dataclass

from islandwise.case.case import Case
from islandwise.case.fields import GRID
from islandwise.case.outage import Scenario

Loss = tuple[tuple[str, ...], float, float]  # a scenario's lose, load_scale and pv_scale
GRID_ALONE: Loss = ((GRID,), 1.0, 1.0)


@dataclass(frozen=True)
class Onset:
    loss: Loss
    start: int  # from 0
    asked_steps: int = 0  # the longest unbroken outage that the case has from there, with this loss
    asked_by: int | None = None  # that scenario's index

    def lasting(self, steps: int, case: Case) -> Scenario:
        return Scenario(("." * self.start + "x" * steps).ljust(case.steps, "."), *self.loss)


def onsets(case: Case) -> list[Onset]:
    """The loss of the grid alone comes first, also where the case asks only for worse."""
    asked: dict[tuple[Loss, int], Onset] = {}
    for index, scenario in enumerate(case.scenarios):
        loss, start = (scenario.lose, scenario.load_scale, scenario.pv_scale), scenario.first_out
        steps = len(scenario.pattern[start:].partition(".")[0])
        if (loss, start) not in asked or steps > asked[loss, start].asked_steps:
            asked[loss, start] = Onset(loss, start, steps, index)
    plain = [GRID_ALONE] if case.grid else []
    starts = max([case.steps, *(start + 1 for _, start in asked)])
    return [
        asked.get((loss, start)) or Onset(loss, start)
        for loss in dict.fromkeys([*plain, *(loss for loss, _ in asked)])
        for start in range(starts)
    ]
