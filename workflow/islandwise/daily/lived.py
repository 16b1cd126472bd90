"""A day as it is lived: planned from the past, and run by the controller against what was recorded."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from islandwise.analysis.controller import with_controller
from islandwise.case.arrays import Floats, frozen
from islandwise.case.case import Case
from islandwise.case.fields import GRID
from islandwise.case.plan import GeneratorState, Plan, State, stored_kwh
from islandwise.case.tolerances import DECIMALS, RESILIENT_KWH, RULE_TOLERANCE, rounded
from islandwise.case.units import Battery, FlexibleLoad, Generator, Load, Renewable
from islandwise.costs.charges import peaks
from islandwise.daily.controller import Action, Measured, act
from islandwise.engine.budget import Budget
from islandwise.engine.recourse.screening import Screener
from islandwise.results.controller import Controller, Rule
from islandwise.results.outcome import Outcome
from islandwise.results.state import state_after
from islandwise.results.times import TimeWords
from islandwise.verify.verdict import judge

Measurements = Mapping[str, Floats]  # by unit: what was recorded of its series that has a forecast
Replan = Callable[[State], Outcome]
_METHOD = "controller"
_REFILL_SHARE = 0.25  # of its power, at which a battery that starts below a fixed reserve must come back to it


@dataclass(frozen=True, eq=False)
class Lived:
    operated: Outcome  # what was done, on the recorded series. It has no plan if there was none to follow
    unserved_kwh: float = 0.0
    highest_reserves_kwh: dict[str, float] = field(default_factory=dict)  # of the day's first rule

    @cached_property
    def outcome(self) -> Outcome:
        """With a verified response to each outage, from the state that the site was really in."""
        case, plan = self.operated.case, self.operated.plan
        if plan is None or not case.scenarios:
            return self.operated
        responses = Screener(case).exact(plan).responses
        return replace(self.operated, responses=tuple(responses), verdict=judge(case, plan, responses))

    @cached_property
    def failed_starts(self) -> list[int]:
        """From 0. What binds only a plan, such as `final_kwh`, is not asked of a day as it was lived."""
        if (verdict := self.outcome.verdict) is None:
            return []
        broken = {violation.scenario for violation in verdict.violations}
        answers = zip(self.outcome.case.scenarios, self.outcome.responses, verdict.mismatch_kwh, strict=True)
        return sorted(
            {
                scenario.first_out
                for scenario, response, kwh in answers
                if not (response and kwh <= RESILIENT_KWH and str(response.scenario) not in broken)
            }
        )

    @property
    def held(self) -> bool:
        return self.operated.plan is not None and self.unserved_kwh <= RESILIENT_KWH and not self.failed_starts

    def remarks(self) -> Iterator[str]:
        if self.unserved_kwh > RESILIENT_KWH:
            yield f"With no outage, supply and demand were {self.unserved_kwh:,.1f} kWh apart."
        if self.failed_starts:
            starts = TimeWords(self.operated.case.horizon).starts(set(self.failed_starts))
            yield f"Not held: with the load and PV that came, outages that start at {starts} would have failed."


def as_recorded(case: Case, measurements: Measurements) -> Case:
    """With what really came in place of the forecasts and their margins. In a gap, the forecast stays."""
    assert case.outlook
    series = {}
    for each in case.outlook.forecasts:
        recorded = measurements[each.unit]
        forecast, margin_kw = (case.whole_series(each.unit, key, len(recorded)) for key in (each.key, "margin_kw"))
        series[each.unit, each.key] = np.where(np.isnan(recorded), forecast, recorded)
        series[each.unit, "margin_kw"] = np.maximum(margin_kw - each.margin_kw, 0).round(DECIMALS)
    return replace(case.with_series(series), outlook=None)


def with_fixed_reserve(case: Case, levels_kwh: Mapping[str, float]) -> Case:
    """As many sites are run: with no regard to outages but one level that each battery keeps at all times."""
    steps, series = case.steps + case.look_ahead_steps, {}
    for unit in case.all(Battery):
        reachable_kwh = unit.initial_kwh + _REFILL_SHARE * unit.power_kw * case.step_hours * np.arange(1, steps + 1)
        own_kwh = case.whole_series(unit.name, "reserve_kwh", steps)
        series[unit.name, "reserve_kwh"] = np.maximum(np.minimum(levels_kwh[unit.name], reachable_kwh), own_kwh)
    return case.with_series(series).unprotected


def live(first: Outcome, recorded: Case, replan: Replan, replan_steps: int) -> Lived:
    """Where a later plan fails, the one in force stays. With no `replan_steps`, the first plan is the only one."""
    if (rule := _rule_of(first)) is None:
        return Lived(Outcome(recorded, first.status, _METHOD))
    highest_kwh = {
        name: max(each.batteries[name].reserve_kwh for each in rule.intervals) for name in rule.site.batteries
    }
    site, began = _Site(recorded), 0
    for step in range(recorded.steps):
        if replan_steps and step and not step % replan_steps:
            newer = _rule_of(replan(state_after(recorded, site.plan(), step)))
            rule, began = (newer, step) if newer else (rule, began)
        site.apply(step, act(rule.site, rule.intervals[step - began], site.measure(step)))
    return Lived(Outcome(recorded, first.status, _METHOD, site.plan()), site.unserved_kwh, highest_kwh)


def _rule_of(result: Outcome) -> Rule | None:
    """By way of the file's text, so that the controller gets nothing that a real one would not."""
    controller = with_controller(result, Budget()).part(Controller)
    return Rule.model_validate_json(controller.rule.text()) if controller else None


class _Site:
    """The real site: it shows the present step's measurements, and does as it is told."""

    def __init__(self, case: Case) -> None:
        self._case, self._peaks = case, peaks(case)
        self._kw = {unit.name: np.zeros(case.steps) for unit in case.units if not isinstance(unit, Load)}
        self._on = {unit.name: np.zeros(case.steps) for unit in case.all(Generator)}
        self._demand_kw = {unit.name: unit.demand_kw for unit in case.all(Load)}
        self._available_kw = {unit.name: unit.available_kw for unit in case.all(Renewable)}
        self._litres = {name: tank.litres for name, tank in case.tanks.items()}
        self._generators = {
            unit.name: GeneratorState(unit.initial_kw > 0, unit.initial_kw, unit.initial_h)
            for unit in case.all(Generator)
            if unit.initial_kw is not None
        }
        self.unserved_kwh = 0.0

    def measure(self, step: int) -> Measured:
        case = self._case
        stored = {
            unit.name: float(stored_kwh(unit, self._kw[unit.name], case.step_hours)[step]) for unit in case.all(Battery)
        }
        metered = (peak for peak in self._peaks if any(step in window for window in peak.windows))
        peaks_kw = {peak.charge: peak.measured_kw(self._kw[GRID][:step]) for peak in metered}
        return Measured(
            {name: float(kw[step]) for name, kw in self._demand_kw.items()},
            {name: float(kw[step]) for name, kw in self._available_kw.items()},
            State(None, stored, dict(self._generators), litres=dict(self._litres), peak_kw=peaks_kw),
        )

    def apply(self, step: int, action: Action) -> None:
        hours = self._case.step_hours
        for name, kw in action.kw.items():
            self._kw[name][step] = rounded(kw)
        self.unserved_kwh += action.unserved_kw * hours
        for unit in self._case.all(Generator):
            on, was = unit.name in action.running, self._generators.get(unit.name, None)
            since_h = None if was is None else was.hours if was.on == on else 0.0
            self._generators[unit.name] = GeneratorState(
                on, action.kw[unit.name], None if since_h is None else since_h + hours
            )
            self._on[unit.name][step] = on
            if unit.tank:
                self._litres[unit.tank] -= unit.litres_per_hour(action.kw[unit.name], on) * hours

    def plan(self) -> Plan:
        """Steps that are still to come are at zero."""
        modes = {unit.name: np.sign(self._kw[unit.name]) for unit in self._case.all(Battery)}
        drawing = {unit.name: frozen(self._kw[unit.name] < -RULE_TOLERANCE) for unit in self._case.all(FlexibleLoad)}
        return Plan({name: kw.copy() for name, kw in self._kw.items()}, {**self._on, **modes, **drawing})
