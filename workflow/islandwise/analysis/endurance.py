"""Outages of any length, put to one held plan without warning."""

from collections.abc import Callable
from dataclasses import replace

from islandwise.analysis.onsets import Onset, onsets
from islandwise.analysis.probe import Probe, borrowed, last_true
from islandwise.case.case import Case
from islandwise.case.fields import GRID
from islandwise.case.limits import MAX_RESPONSE_STEPS
from islandwise.case.outage import Scenario
from islandwise.case.plan import Plan, Response
from islandwise.costs.shedding import mismatch_by_priority
from islandwise.engine.budget import Budget

_MOST_HORIZONS = 7  # how far to look from each start, but for a very short horizon or a large site
_LEAST_STEPS = 48
_MOST_UNIT_STEPS = 2000
_GROWTH = 4

Found = dict[Scenario, Response | None]


class Endurance:
    """Every outage that counts as survived has a verified response."""

    def __init__(self, case: Case, plan: Plan, budget: Budget, most_hours: float | None = None) -> None:
        self.onsets = onsets(case)
        self.case = replace(case, outages=case.outages.model_copy(update={"foresight": False}), limits=())
        self.plan, self._budget = plan, budget
        self.asked_steps = max((onset.asked_steps for onset in self.onsets), default=0)
        usual_steps = min(max(_MOST_HORIZONS * case.steps, _LEAST_STEPS), _MOST_UNIT_STEPS // max(len(case.units), 1))
        self._most_steps = max(usual_steps, case.steps, 2 * self.asked_steps)
        if most_hours is not None:
            self._most_steps = max(case.horizon.steps_in(most_hours), 1)
        self._last_step = int(min(case.data_steps, MAX_RESPONSE_STEPS, case.steps + self._most_steps))
        self._probes: dict[int, Probe] = {}
        # What was found for the loss of the grid alone.
        self._survivors: Found = {}
        self._thriftiest: Found = {}

    def reach(self, onset: Onset) -> int:
        """The longest outage from there that is looked at, in steps."""
        return min(self._most_steps, self._last_step - onset.start)

    def longest(self, onset: Onset, guess: int, *, known: int = 0, most: int | None = None) -> int:
        """In steps, from `known`, which it survives, to `most`."""
        most = self.reach(onset) if most is None else most
        return last_true(lambda steps: self._survives(onset, steps), known, most, guess)

    def least_fuel(self, scenario: Scenario, known: Response | None = None) -> Response | None:
        """With no mismatch, or with no more than a `known` response to the scenario has."""
        most_kwh = mismatch_by_priority(self.case, [known]) if known else None
        return self._shared(self._thriftiest, scenario, lambda probe: probe.least_fuel(scenario, most_kwh, known))

    def _survives(self, onset: Onset, steps: int) -> bool:
        scenario, is_asked = onset.lasting(steps, self.case), steps <= onset.asked_steps
        milder = replace(scenario, lose=(GRID,))
        if not is_asked and self._survivors.get(milder, True) is None and self._only_loses_more(scenario):
            return False
        return bool(self._shared(self._survivors, scenario, lambda probe: probe.survivor(scenario, thorough=is_asked)))

    def _only_loses_more(self, scenario: Scenario) -> bool:
        units = [self.case.by_name[name] for name in scenario.lose if name != GRID]
        return GRID in scenario.lose and all(unit.may_idle(self.case.outages.lock_modes) for unit in units)

    def _shared(self, found: Found, scenario: Scenario, solve: Callable[[Probe], Response | None]) -> Response | None:
        """The best response to the loss of the grid alone is also the best to a worse loss that it happens to fit."""
        self._budget.require_time()
        milder = found.get(replace(scenario, lose=(GRID,))) if self._only_loses_more(scenario) else None
        response = milder and borrowed(self.case, self.plan, milder, scenario.lose)
        response = response or solve(self._probe(scenario.steps))
        if scenario.lose == (GRID,):
            found[scenario] = response
        return response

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
