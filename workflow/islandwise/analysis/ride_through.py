"""How long a held plan lasts in the worst outage that comes without warning."""

from islandwise.analysis.endurance import Endurance
from islandwise.case.case import Case
from islandwise.case.plan import Plan
from islandwise.engine.budget import Budget, OutOfTime
from islandwise.results.card import RideThrough, weakest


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
    rides: list[RideThrough] = []
    weakest_steps = None
    try:
        for onset in chosen:
            # One solve shows that this start is no weaker than the weakest so far.
            most = endurance.reach(onset) if weakest_steps is None else min(endurance.reach(onset), weakest_steps)
            steps = endurance.longest(onset, most if rides else onset.asked_steps, most=most)
            weakest_steps = steps if steps < most else weakest_steps
            rides.append(RideThrough(steps * case.step_hours, steps >= most, onset.start + 1))
    except OutOfTime:
        return None
    return weakest(rides)
