"""How long a held plan lasts in the worst outage that comes without warning."""

from islandwise.analysis.endurance import Endurance
from islandwise.case.case import Case
from islandwise.case.plan import Plan
from islandwise.engine.budget import Budget, OutOfTime
from islandwise.results.card import RideThrough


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
