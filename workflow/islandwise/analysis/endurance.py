"""Outages of any length, put to one held plan without warning, and the shortest that it fails."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from islandwise.analysis.probe import Probe, are_twins, borrowed, last_true
from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.fields import GRID
from islandwise.case.limits import MAX_RESPONSE_STEPS
from islandwise.case.outage import Contingency, Scenario
from islandwise.case.plan import Plan, Response, stored_kwh
from islandwise.case.tolerances import RESILIENT_KWH, RULE_TOLERANCE
from islandwise.case.units import Battery, Generator
from islandwise.case.units.declaration import OFF, ON
from islandwise.costs.shedding import mismatch_by_priority
from islandwise.engine.budget import Budget
from islandwise.engine.recourse.by_rule import response_by_rule
from islandwise.engine.recourse.problem import QUICK_CHOICES, Effort
from islandwise.results.card import RideThrough, state_before, weakest

GRID_ALONE = Contingency()
_MOST_HORIZONS = 7  # how far to look from each start, but for a very short horizon or a large site
_LEAST_STEPS = 48
_MOST_UNIT_STEPS = 2000
_GROWTH = 4
# Generators that a response may start, times its outage steps. Above the second figure, or the first where the case
# does not ask about that outage, it takes their states from the last response to the same loss.
_MANY_STATES, _VERY_MANY_STATES = 60, 200
_OPEN_HOURS = 2.0  # at each end of it, in which it may then choose its own
_MOST_SHORTER = 2  # steps by which it may then fall short of that response, before it is sought afresh


@dataclass(frozen=True)
class Onset:
    """An outage that ride-through and the card are about: a contingency of the case, from one step."""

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


class Endurance:
    """Every outage that counts as survived has a verified response."""

    def __init__(self, case: Case, plan: Plan, budget: Budget, most_hours: float | None = None) -> None:
        self.onsets = onsets(case)
        self.case = replace(case.with_outages(foresight=False), limits=())
        self.plan, self._budget = plan, budget
        self.asked_steps = max((onset.asked_steps for onset in self.onsets), default=0)
        usual_steps = min(max(_MOST_HORIZONS * case.steps, _LEAST_STEPS), _MOST_UNIT_STEPS // max(len(case.units), 1))
        self._most_steps = max(usual_steps, case.steps, 2 * self.asked_steps)
        if most_hours is not None:
            self._most_steps = max(case.horizon.steps_in(most_hours), 1)
        self._last_step = int(min(case.data_steps, MAX_RESPONSE_STEPS, case.steps + self._most_steps))
        self._probes: dict[int, Probe] = {}
        self._startable = [unit for unit in case.all(Generator) if unit.starts_in_outage]
        standby = [unit for unit in self._startable if unit.outage_only]
        self._first_twin = {unit.name: next(each.name for each in standby if are_twins(each, unit)) for unit in standby}
        delays = [unit.start_delay_steps(case.horizon) for unit in self._startable]
        self._slowest_start = max((steps for steps in delays if steps < self._most_steps), default=0)
        self._open_steps = max(case.horizon.steps_in(_OPEN_HOURS), 2)
        self._longest: dict[tuple[object, int], Response] = {}  # by kind of loss and start
        self._latest: dict[Contingency, Response] = {}

    def reach(self, onset: Onset) -> int:
        """The longest outage from there that is looked at, in steps."""
        return min(self._most_steps, self._last_step - onset.start)

    def longest(self, onset: Onset, guess: int, *, known: int = 0, most: int | None = None) -> int:
        """In steps, from `known`, which it survives, to `most`."""
        self._budget.require_time()
        most, (lose, *_), key = self.reach(onset) if most is None else most, onset.contingency, self._key(onset)
        milder = self._longest.get(self._key(self._milder(onset))) if self._only_loses_more(lose) else None
        # The longest response to a milder loss, or to that of a twin, is also this one's if it happens to fit.
        for other in filter(None, (milder, self._longest.get(key))):
            if other.scenario.out_steps >= known and (response := borrowed(self.case, self.plan, other, lose)):
                self._longest[key] = response
                return min(response.scenario.out_steps, most)
        self._longest.pop(key, None)
        if milder:
            most = min(most, max(milder.scenario.out_steps, known, onset.asked_steps))
        open_steps = self._open_steps
        if latest := self._latest.get(onset.contingency):
            length = min(latest.scenario.out_steps, most)
            if length > known and self._may_borrow_states(onset, length - _MOST_SHORTER):
                open_steps, suits = self._trying_latest(onset, length)
                known, guess = (suits, suits + 1) if suits >= max(known, 1) else (known, guess)
        return last_true(lambda steps: self._survives(onset, steps, open_steps), known, most, guess)

    def _trying_latest(self, onset: Onset, length: int) -> tuple[int, int]:
        """How many steps at each end the last response's states must leave open, and a length that they survive."""
        for open_steps in (0, self._open_steps)[self._states(length) <= _VERY_MANY_STATES :]:
            for steps in (length, length - _MOST_SHORTER):
                if self._survives(onset, steps, open_steps):
                    return open_steps, steps
        del self._latest[onset.contingency]
        return self._open_steps, 0

    def sparing(self, onset: Onset, steps: int, known: Response | None = None) -> Response | None:
        """The card's response to an outage of that many steps. It has no more mismatch than a `known` one to it."""
        found = self._longest.get(self._key(onset))
        if found is None or found.scenario != (scenario := onset.lasting(steps, self.case)):
            scenario = known.scenario if known else onset.lasting(steps, self.case)
            most_kwh = mismatch_by_priority(self.case, [known]) if known else None
            return self._probe(scenario.steps).least_fuel(scenario, most_kwh, known)
        if 0 < self._states(steps) <= QUICK_CHOICES:
            found = self._probe(scenario.steps).cheapest(scenario, 0.0) or found
        return self._running_on(found)

    def _running_on(self, response: Response) -> Response:
        """Where it lasts as long, no generator stops in the first step, nor at the end to let the batteries finish."""
        scenario = response.scenario
        first, end = scenario.first_out, scenario.outage_end
        last_day = max(first - 1, end - self.case.horizon.steps_in(24), 0)
        stored_out_kw = sum(
            (response.dispatch.kw[unit.name] for unit in self.case.all(Battery)), np.zeros(scenario.steps)
        )
        for unit in (unit for unit in self._startable if unit.name not in scenario.lose):
            if state_before(unit, self.plan, first) and not response.dispatch.state[unit.name][first]:
                response = self._with_longer_run(response, unit, first, 1)
            on = last_day + np.flatnonzero(response.dispatch.state[unit.name][last_day:end])
            if on.size and stored_out_kw[on[-1] + 1 : end].sum() > RULE_TOLERANCE:
                response = self._with_longer_run(response, unit, int(on[-1]) + 1, end - int(on[-1]) - 1)
        return response

    def _with_longer_run(self, response: Response, unit: Generator, stop: int, most: int) -> Response:
        scenario, found = response.scenario, {0: response}

        def can_run_on(steps: int) -> bool:
            held = {each.name: response.dispatch.state[each.name].astype(float) for each in self._startable}
            held[unit.name][stop : stop + steps] = ON
            if longer := self._probe(scenario.steps).cheapest(scenario, 0.0, Effort.ROUNDED, held):
                found[steps] = longer
            return bool(longer)

        return found[last_true(can_run_on, 0, most, most)]

    def _survives(self, onset: Onset, steps: int, open_steps: int) -> bool:
        scenario, latest = onset.lasting(steps, self.case), self._latest.get(onset.contingency)
        probe = self._probe(scenario.steps)
        if latest and self._may_borrow_states(onset, steps):
            found = probe.cheapest(scenario, 0.0, Effort.ROUNDED, self._held_as(latest, scenario, open_steps))
        else:
            found = probe.survivor(scenario, thorough=steps <= onset.asked_steps)
        if found:
            self._longest[self._key(onset)] = self._latest[onset.contingency] = found
        return bool(found)

    def _held_as(self, other: Response, scenario: Scenario, open_steps: int) -> dict[str, Floats]:
        """Its generators' states, the last of them continued. NaN leaves one open, as while a generator starts."""
        first, end, held = scenario.first_out, scenario.outage_end, {}
        for unit in self._startable:
            states = other.dispatch.state[unit.name][: other.scenario.outage_end]
            begin, stop = max(first + self._slowest_start, other.scenario.first_out), end
            if open_steps:  # also until it is first started, as the batteries may have more or less to give
                started = (
                    np.argmax(states[first : first + self.case.horizon.steps_in(24)]) if first < len(states) else 0
                )
                begin, stop = begin + int(started) + open_steps, min(end, len(states)) - open_steps
            held[unit.name] = np.full(scenario.steps, np.nan)
            held[unit.name][begin:stop] = np.pad(states, (0, scenario.steps), "edge")[begin:stop]
            if not (unit.tank and unit.is_startable):  # from this start it may be free to spare a tank
                held[unit.name][held[unit.name] == OFF] = np.nan
        return held

    def _may_borrow_states(self, onset: Onset, steps: int) -> bool:
        most = _VERY_MANY_STATES if onset.asked_steps else _MANY_STATES
        return steps > onset.asked_steps and self._states(steps) > most

    def _states(self, steps: int) -> int:
        return len(self._startable) * steps

    def _key(self, onset: Onset) -> tuple[object, int]:
        """The same for the loss of either of two like standby generators."""
        lose = sorted(self._first_twin.get(name, name) for name in onset.contingency.lose)
        return onset.contingency._replace(lose=tuple(lose)), onset.start

    @staticmethod
    def _milder(onset: Onset) -> Onset:
        return Onset(onset.contingency._replace(lose=(GRID,)), onset.start)

    def _only_loses_more(self, lose: tuple[str, ...]) -> bool:
        units = [self.case.by_name[name] for name in lose if name != GRID]
        return GRID in lose and bool(units) and all(unit.may_idle(self.case.outages.lock_modes) for unit in units)

    def _probe(self, steps: int) -> Probe:
        """For responses of up to that many steps. A few sizes, so that short outages keep to small programs."""
        size = self.case.response_steps
        while size < steps:
            size *= _GROWTH
        if 2 * size > self._last_step:
            size = max(self._last_step, self.case.response_steps)
        if size not in self._probes:
            scenarios = tuple(dict.fromkeys(onset.contingency.lasting(size) for onset in self.onsets))
            self._probes[size] = Probe(replace(self.case, scenarios=scenarios), self.plan, self._budget)
        return self._probes[size]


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
