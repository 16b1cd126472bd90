"""Changes to a site, each tried on the outages that a held plan fails."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

from islandwise.analysis.probe import Probe, last_true, least_lack
from islandwise.case.case import Case
from islandwise.case.limits import MAX_MAGNITUDE
from islandwise.case.outage import Scenario
from islandwise.case.plan import Plan, Response
from islandwise.case.tolerances import RESILIENT_KWH, RULE_TOLERANCE
from islandwise.case.units import Battery, Generator, Tank
from islandwise.case.units.generator import INSTANT_START_MINUTES
from islandwise.costs.accounts import litres_burnt
from islandwise.engine.budget import Budget
from islandwise.verify.rules import check_response

_STORAGE_FACTORS = (1.0, 1.25, 2.0)  # on the shortfall, which is too little where other limits come into play


@dataclass(frozen=True)
class Advice:
    lacks: str  # fuel, start, forming, energy, power, absorption or tie; supply where there was no time to tell
    text: str
    microgrid: str = ""  # empty where all share one balance
    kw: float | None = None
    kwh: float | None = None
    litres: float | None = None
    minutes: float | None = None
    units: tuple[str, ...] = ()  # the tank, generators, batteries or line to change


@dataclass(frozen=True)
class FuelLimit:
    """A tank's litres, or a generator's outage_fuel_kwh."""

    name: str
    is_tank: bool
    amount: float
    generators: tuple[str, ...]

    def needed(self, case: Case, response: Response) -> float:
        out = response.scenario.out
        if self.is_tank:
            return float(litres_burnt(case, response.dispatch)[self.name][: response.scenario.outage_end].sum())
        return float(response.dispatch.kw[self.name][out].sum()) * case.step_hours


@dataclass(frozen=True)
class Remedies:
    lifted: frozenset[FuelLimit] = frozenset()
    start_minutes: Mapping[str, float] = field(default_factory=dict)  # by generator
    stored_kwh: Mapping[str, float] = field(default_factory=dict)  # by battery: more capacity, and more in it
    formers: bool = False  # as much grid-forming capacity as each island needs

    def applied_to(self, case: Case) -> Case:
        lifted = {(limit.name, limit.is_tank) for limit in self.lifted}
        changes: dict[str, dict[str, float]] = defaultdict(dict)
        for unit in case.all(Generator):
            if (unit.name, False) in lifted:
                changes[unit.name]["outage_fuel_kwh"] = MAX_MAGNITUDE
            if unit.name in self.start_minutes:
                changes[unit.name]["outage_start_minutes"] = self.start_minutes[unit.name]
        for battery in case.all(Battery):
            if kwh := self.stored_kwh.get(battery.name):
                changes[battery.name]["energy_kwh"] = battery.energy_kwh + kwh
                changes[battery.name]["initial_kwh"] = battery.initial_kwh + kwh
        endless = {limit.name: Tank(litres=MAX_MAGNITUDE) for limit in self.lifted if limit.is_tank}
        changed = replace(case.with_units(changes), tanks={**case.tanks, **endless}, limits=())
        return changed.with_outages(min_former_share=0.0) if self.formers else changed


class NoResponse(Exception):
    """Not even one with mismatch was found."""


@dataclass(frozen=True)
class Trial:
    """The plan on the changed site. Every response is verified against that site's rules."""

    case: Case  # as it is, with the scenarios that fail
    plan: Plan
    chosen: tuple[Scenario, ...]
    budget: Budget
    remedies: Remedies = Remedies()

    @cached_property
    def _probe(self) -> Probe:
        changed = self.remedies.applied_to(self.case)
        short = {name for limit in self.remedies.lifted for name in limit.generators}
        return Probe(changed, self.plan, self.budget, partial(least_lack, short_of_fuel=short))

    def response_to(self, scenario: Scenario) -> Response:
        if (response := self._probe.least_mismatch(scenario)) is None:
            raise NoResponse
        return response

    @cached_property
    def responses(self) -> list[Response]:
        return [self.response_to(scenario) for scenario in self.chosen]

    @property
    def mismatch_kwh(self) -> float:
        return sum(response.mismatch_kwh(self.case.step_hours) for response in self.responses)

    def short_kwh(self, node: str) -> float:
        """In the worst of the scenarios."""
        return max(float(each.shortfall_kw[node].sum()) for each in self.responses) * self.case.step_hours

    def changed(self, **remedies: Any) -> "Trial":
        return replace(self, remedies=replace(self.remedies, **remedies))

    def is_as_good_as(self, other: "Trial") -> bool:
        return self.mismatch_kwh <= other.mismatch_kwh * (1 + 1e-3) + RESILIENT_KWH


def best_trial(trial: Trial) -> Trial:
    """Fuel is unlimited while the other remedies are sized, so that an empty tank is not taken for a lack of power."""
    stages: Iterable[Callable[[Trial], Trial]] = (
        _with_faster_starts,
        _with_formers,
        _with_more_storage,
        _without_needless_fuel,
    )
    trial = trial.changed(lifted=frozenset(_fuel_limits(trial.case)))
    for stage in stages:
        trial = stage(trial)
    return trial


def fuel_lacking(case: Case, limit: FuelLimit, responses: Iterable[Response]) -> float:
    lacking = max(limit.needed(case, response) for response in responses) - limit.amount
    return lacking if lacking > RULE_TOLERANCE else 0.0


def _fuel_limits(case: Case) -> Iterator[FuelLimit]:
    generators = case.all(Generator)
    for name, tank in case.tanks.items():
        yield FuelLimit(name, True, tank.litres, tuple(unit.name for unit in generators if unit.tank == name))
    for unit in generators:
        if unit.outage_fuel_kwh is not None:
            yield FuelLimit(unit.name, False, unit.outage_fuel_kwh, (unit.name,))


def _without_needless_fuel(trial: Trial) -> Trial:
    """A limit that the responses pass may be no lack, or a smaller one, once the site uses up its other fuel."""
    passed = [limit for limit in _fuel_limits(trial.case) if fuel_lacking(trial.case, limit, trial.responses)]
    if passed and len(passed) < len(trial.remedies.lifted):
        trial = _if_as_good(trial.changed(lifted=frozenset(passed)), trial)
    for limit in passed if len(passed) > 1 else ():
        trial = _if_as_good(trial.changed(lifted=trial.remedies.lifted - {limit}), trial)
    return trial


def _if_as_good(smaller: Trial, trial: Trial) -> Trial:
    try:
        return smaller if smaller.is_as_good_as(trial) else trial
    except NoResponse:
        return trial


def _with_faster_starts(trial: Trial) -> Trial:
    """The slowest start that does as well as one at once, for the generators that need it."""
    case = trial.case
    delays = {
        unit.name: unit.start_delay_steps(case.horizon) if unit.is_startable else math.inf
        for unit in case.all(Generator)
    }
    slow = [name for name, delay in delays.items() if delay]
    if case.outages.foresight or not slow or trial.mismatch_kwh <= RESILIENT_KWH:
        return trial

    def within(steps: int, names: list[str]) -> Trial:
        minutes = max(steps * case.horizon.step_minutes, INSTANT_START_MINUTES)
        return trial.changed(start_minutes={name: minutes for name in names if delays[name] > steps})

    if trial.is_as_good_as(fastest := within(0, slow)):
        return trial
    needed = [name for name in slow if name in _against_their_rules(fastest)]
    longest = int(max((delays[name] for name in needed if math.isfinite(delays[name])), default=1))
    steps = last_true(lambda steps: within(steps, needed).is_as_good_as(fastest), 0, longest - 1, 1)
    return within(steps, needed)


def _with_formers(trial: Trial) -> Trial:
    if not trial.case.outages.min_former_share or trial.mismatch_kwh <= RESILIENT_KWH:
        return trial
    formed = trial.changed(formers=True)
    return trial if trial.is_as_good_as(formed) else formed


def _against_their_rules(trial: Trial) -> set[str]:
    """The units that do in the trial what the site as it is, but for its fuel, would not let them."""
    case = Remedies(trial.remedies.lifted).applied_to(trial.case)
    checks = [check_response(case, trial.plan, each.scenario, each.dispatch) for each in trial.responses]
    return {violation.unit for check in checks for violation in check.violations}


def _with_more_storage(trial: Trial) -> Trial:
    """For the nodes whose whole shortfall it ends. What is short elsewhere is power."""
    short = [node for node in trial.case.nodes if trial.short_kwh(node) > RESILIENT_KWH]
    if not short or not any(unit.rated_kw for unit in trial.case.all(Battery)):
        return trial
    larger = trial.changed(stored_kwh=_storage_for(trial, short, _STORAGE_FACTORS[-1]))
    cured = [node for node in short if larger.short_kwh(node) <= RESILIENT_KWH]
    for factor in _STORAGE_FACTORS if cured else ():
        larger = trial.changed(stored_kwh=_storage_for(trial, cured, factor))
        if all(larger.short_kwh(node) <= RESILIENT_KWH for node in cured):
            return larger
    return trial


def _storage_for(trial: Trial, nodes: list[str], factor: float) -> dict[str, float]:
    """Each node's shortfall, shared by power among its own batteries or, if it has none, among all."""
    case, stored_kwh = trial.case, dict[str, float]()
    batteries = [unit for unit in case.all(Battery) if unit.rated_kw]
    for node in nodes:
        chosen = [unit for unit in batteries if case.node_of(unit.microgrid) == node] or batteries
        for unit in chosen:
            share = unit.rated_kw / sum(each.rated_kw for each in chosen)
            kwh = factor * share * trial.short_kwh(node) / unit.discharge_efficiency
            stored_kwh[unit.name] = stored_kwh.get(unit.name, 0.0) + kwh
    return stored_kwh
