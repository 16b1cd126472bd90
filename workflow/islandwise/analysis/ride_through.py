"""How long a held plan lasts in an outage that comes without warning."""

from dataclasses import replace

from islandwise.analysis.onsets import Onset, onsets
from islandwise.analysis.probe import Probe
from islandwise.analysis.search import last_true
from islandwise.case.case import Case
from islandwise.case.limits import MAX_RESPONSE_STEPS
from islandwise.case.plan import Plan
from islandwise.engine.budget import Budget, OutOfTime
from islandwise.outputs.card import RideThrough

# How far to look from each start, if the data go so far and twice the longest outage asked for is no further.
_LOOK_AHEAD_H = 168
_LOOK_AHEAD_STEPS = 200


class Endurance:
    """Outages of any length, put to one plan. Each that counts as survived has a verified response."""

    def __init__(self, case: Case, plan: Plan, budget: Budget, most_hours: float | None = None) -> None:
        self.onsets = onsets(case)
        self.case = replace(case, outages=case.outages.model_copy(update={"foresight": False}), limits=())
        self._plan, self._budget = plan, budget
        self._probes: dict[int, Probe] = {}
        asked_steps = max((onset.asked_steps for onset in self.onsets), default=0)
        usual_steps = min(case.horizon.steps_in(_LOOK_AHEAD_H), _LOOK_AHEAD_STEPS)
        self._most_steps = max(usual_steps, case.steps, 2 * asked_steps)
        if most_hours is not None:
            self._most_steps = max(case.horizon.steps_in(most_hours), 1)
        self._last_step = int(min(case.data_steps, MAX_RESPONSE_STEPS, case.steps + self._most_steps))

    def reach(self, onset: Onset) -> int:
        """The longest outage from there that is looked at, in steps."""
        return min(self._most_steps, self._last_step - onset.start)

    def probe(self, steps: int) -> Probe:
        """For responses of up to that many steps. Sizes double, so that short outages keep to small programs."""
        size = self.case.response_steps
        while size < steps:
            size = min(2 * size, max(self._last_step, steps))
        if size not in self._probes:
            losses = dict.fromkeys(onset.loss for onset in self.onsets)
            scenarios = tuple(Onset(loss, 0).lasting(size, self.case) for loss in losses)
            self._probes[size] = Probe(replace(self.case, scenarios=scenarios), self._plan, self._budget)
        return self._probes[size]

    def survives(self, onset: Onset, steps: int) -> bool:
        scenario = onset.lasting(steps, self.case)
        return self.probe(scenario.steps).survives(scenario, thorough=steps <= onset.asked_steps)

    def longest(self, onset: Onset, guess: int, *, known: int = 0, most: int | None = None) -> int:
        """In steps, from `known`, which it survives, to `most`. A good guess takes two solves."""
        most = self.reach(onset) if most is None else most
        return last_true(lambda steps: self.survives(onset, steps), known, most, guess)


def shortest_ride_through(
    case: Case, plan: Plan, *, time_limit_s: float | None = None, most_hours: float | None = None
) -> RideThrough | None:
    """Over the starts and losses that the case asks about, or for the grid from any step if it asks about none.

    It looks no further than `most_hours` from each start. None if there is nothing to lose, or time runs out.
    """
    endurance = Endurance(case, plan, Budget(time_limit_s), most_hours)
    chosen = [onset for onset in endurance.onsets if onset.asked_steps] or endurance.onsets
    if not chosen:
        return None
    weakest: tuple[int, int] | None = None  # steps, and the start
    try:
        for onset in chosen:
            # One solve shows that this start is no weaker than the weakest so far.
            most = min(endurance.reach(onset), weakest[0]) if weakest else endurance.reach(onset)
            guess = onset.asked_steps if onset is chosen[0] else most
            if (steps := endurance.longest(onset, guess, most=most)) < most:
                weakest = steps, onset.start
    except OutOfTime:
        return None
    steps, start = weakest or min((endurance.reach(onset), onset.start) for onset in chosen)
    return RideThrough(steps * case.step_hours, weakest is None, start + 1)
