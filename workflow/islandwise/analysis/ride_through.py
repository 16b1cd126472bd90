"""How long a held plan lasts in the worst outage that comes without warning."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from islandwise.analysis.endurance import Endurance, Onset
from islandwise.analysis.probe import last_true
from islandwise.case.case import Case
from islandwise.case.plan import Plan, Response, stored_kwh
from islandwise.case.tolerances import RESILIENT_KWH
from islandwise.case.units import Battery
from islandwise.engine.budget import Budget
from islandwise.engine.recourse.by_rule import response_by_rule
from islandwise.results.card import RideThrough, weakest


def shortest_ride_through(
    case: Case, plan: Plan, responses: Sequence[Response | None] = (), *, most_hours: float | None = None
) -> RideThrough | None:
    """Over the starts and losses that the case asks about, or for the grid from any step if it asks about none.

    The verdict's `responses` save asking again what they show. It looks no further than `most_hours` from each start.
    None if there is nothing to lose.
    """
    endurance = Endurance(case, plan, Budget(), most_hours)
    chosen = [onset for onset in endurance.onsets if onset.asked_steps] or endurance.onsets
    spare_kwh = {} if case.outages.foresight else _spare_kwh(case, chosen, responses)
    balance_only = replace(endurance.case, feeder=None)

    def survives_by_rule(onset: Onset, steps: int) -> bool:
        return response_by_rule(balance_only, plan, onset.lasting(steps, case)) is not None

    rides: list[RideThrough] = []
    weakest_steps = None
    # The likeliest first: then one response shows that a start is no weaker than the weakest so far.
    for onset in sorted(chosen, key=lambda onset: spare_kwh.get(onset, -1.0)):
        most = endurance.reach(onset) if weakest_steps is None else min(endurance.reach(onset), weakest_steps)
        steps = min(onset.asked_steps * (onset in spare_kwh), most)
        guess = most if rides else onset.asked_steps
        if steps < most:
            steps = last_true(partial(survives_by_rule, onset), steps, most, guess)
        if steps < most:
            steps = endurance.longest(onset, guess, known=steps, most=most)
        weakest_steps = steps if steps < most else weakest_steps
        rides.append(RideThrough(steps * case.step_hours, steps >= most, onset.start + 1))
    return weakest(rides) if rides else None


def _spare_kwh(case: Case, onsets: list[Onset], responses: Sequence[Response | None]) -> dict[Onset, float]:
    """For those that are survived as long as the case asks: what the batteries hold at the end of that."""
    found = {}
    for onset in onsets if responses else ():
        response = None if onset.asked_by is None else responses[onset.asked_by]
        if response and response.mismatch_kwh(case.step_hours) <= RESILIENT_KWH:
            levels = (stored_kwh(unit, response.dispatch.kw[unit.name], case.step_hours) for unit in case.all(Battery))
            found[onset] = sum(float(kwh[onset.start + onset.asked_steps - 1]) for kwh in levels)
    return found
