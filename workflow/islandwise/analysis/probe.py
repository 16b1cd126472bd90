"""Further questions to a plan that is held as it is. Every response that answers one is verified.

An objective says what makes one response better than another, among those with equal mismatch. Its costs are in litres.
"""

import math
from collections.abc import Callable, Container, Mapping
from dataclasses import replace

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.errors import SolverError
from islandwise.case.outage import Scenario
from islandwise.case.plan import Plan, Response
from islandwise.case.tolerances import MISMATCH_TOLERANCE_KWH, RESILIENT_KWH
from islandwise.case.units import Battery, FlexibleLoad, Generator, Load
from islandwise.engine.budget import Budget
from islandwise.engine.recourse.problem import Effort, RecourseProblem
from islandwise.model.balance import place
from islandwise.model.build import build_response
from islandwise.model.compiled import compile_stage
from islandwise.model.stage import ByStep, Stage, Tag
from islandwise.verify.rules import check_response, is_sound

Objective = Callable[[Stage], None]  # adds to a response's costs

_LITRES_PER_KWH = 0.27  # for a generator with no tank
_START_HOURS = 1 / 6  # a start counts as this long at full power, so that none is made to save a few litres
_TIE_BREAK = 1e-3
_PEAK_LITRES_PER_KW = 10.0
# For an outage of unknown length. Each is well below the one before, so that it only chooses between equals.
_DISCOUNT_PER_H = 4e-4  # fuel that is burnt later may never be needed
_STORED_LITRES_PER_KWH_H = 2e-5
_UNLIMITED_WEIGHT = 1e-4  # of fuel that cannot run out, such as gas from a pipe
_MISMATCH_LITRES_PER_KWH = 1e3  # far above what serving a kWh can burn
_LATER = 0.01  # so that what must be shed is shed late
_PLACE = {"name", "bus"}


def spare_the_tanks(stage: Stage) -> None:
    """Least of the fuel that can run out, burnt late. Other generators keep the batteries full, and stay on."""
    discount = 1 / (1 + _DISCOUNT_PER_H * stage.step_hours * np.arange(len(stage.steps)))
    for unit, rank in _ranked(stage):
        if unit.tank or unit.outage_fuel_kwh is not None:
            _add_fuel(stage, unit, rank * discount, _START_HOURS * rank)
        else:
            _add_fuel(stage, unit, rank * _UNLIMITED_WEIGHT * discount, 0.1 * _START_HOURS * rank, stop_hours=0.1)
    for battery in stage.case.all(Battery):
        worth = _STORED_LITRES_PER_KWH_H * stage.step_hours
        stage.costs += [-worth * kwh for kwh in stage.variables_of(Tag.STORAGE, battery.name)]
    _add_flexible_loads(stage)


def least_lack(stage: Stage, short_of_fuel: Container[str]) -> None:
    """For advice: the lowest peak of shortfall where there is load, then the least fuel for those generators."""
    sooner = 1 + _TIE_BREAK * np.arange(len(stage.steps)) / len(stage.steps)
    for unit, rank in _ranked(stage):
        weight = rank * (1.0 if unit.name in short_of_fuel else 0.01)
        _add_fuel(stage, unit, weight * sooner, weight * _START_HOURS)
    _add_flexible_loads(stage)
    for node in stage.case.nodes:
        _add_peak(stage, place(node), stage.variables_of(Tag.SHORTFALL, place(node)), _PEAK_LITRES_PER_KW)
        stage.costs += [_PEAK_LITRES_PER_KW * kw for kw in stage.variables_of(Tag.BEYOND_DEMAND, place(node))]


def least_drawn(stage: Stage) -> None:
    """For reserves: each battery ends up as little below its start as can be, at its lowest."""
    for unit in stage.case.all(Battery):
        empty_kwh = [unit.energy_kwh - kwh for kwh in stage.variables_of(Tag.STORAGE, unit.name)]
        _add_peak(stage, unit.name, empty_kwh, 1.0)


def _ranked(stage: Stage) -> list[tuple[Generator, float]]:
    """With factors that prefer the cheaper of two that burn alike."""
    generators = sorted(stage.case.all(Generator), key=lambda unit: float(unit.cost_per_kwh.mean()))
    return [(unit, 1 + _TIE_BREAK * rank) for rank, unit in enumerate(generators)]


def _add_flexible_loads(stage: Stage) -> None:
    for load in stage.case.all(FlexibleLoad):
        stage.costs += [-_TIE_BREAK * stage.step_hours * kw for kw in stage.kw[load.name]]


def _add_fuel(stage: Stage, unit: Generator, weights: Floats, start_hours: float, stop_hours: float = 0.0) -> None:
    """`weights` are for each step's fuel. A start or a stop counts as so many hours at full power."""
    per_kwh, hours = unit.litres_per_kwh or _LITRES_PER_KWH, (weights * stage.step_hours).tolist()
    stage.costs += [per_kwh * hours[t] * kw for t, kw in enumerate(stage.kw[unit.name])]
    if not unit.starts_in_outage:
        return
    full_per_h = per_kwh * min(unit.max_kw, sum(load.rated_kw for load in stage.case.all(Load)) or unit.max_kw)
    per_h = unit.litres_per_h + _TIE_BREAK * full_per_h
    running = stage.variables_of(Tag.RUNNING, unit.name)
    before = [int(bool(unit.initial_kw)), *running]
    stage.costs += [per_h * hours[t] * running[t] for t in stage.steps]

    def add_switches(name: str, sign: int, full_hours: float) -> None:
        count = stage.variable(name, unit.name)
        stage.rule(name, unit.name, lambda t: count[t] >= sign * (running[t] - before[t]))
        stage.costs += [full_hours * full_per_h * each for each in count]

    add_switches("starts", 1, start_hours)
    if stop_hours:
        add_switches("stops", -1, stop_hours)


def _add_peak(stage: Stage, owner: str, amounts: ByStep, cost: float) -> None:
    """As a level that only rises, since a response may end in any step."""
    level, rise = stage.variable("peak", owner), stage.variable("peak_rise", owner)
    before = [0, *level]
    stage.rule("peak_rise", owner, lambda t: level[t] == before[t] + rise[t])
    stage.rule("peak", owner, lambda t: level[t] >= amounts[t])
    stage.costs += [cost * each for each in rise]


class Probe:
    """Quick answers, not proved the best, for scenarios as long as the case's longest and with its contingencies."""

    def __init__(self, case: Case, plan: Plan, budget: Budget, objective: Objective = spare_the_tanks) -> None:
        budget.require_time()
        self.case, self.plan, self._budget = case, plan, budget
        stage = build_response(case, checkpoint=budget.require_time)
        objective(stage)
        compiled = compile_stage(stage)
        self._recourse = RecourseProblem(compiled)
        late = 1 + _LATER * (1 - compiled.column_step / compiled.case.steps)
        self._cost = compiled.cost + _MISMATCH_LITRES_PER_KWH * late * compiled.mismatches[-1]
        self._cost[compiled.switches[1]] += 1e-5  # no idle flows

    def survivor(self, scenario: Scenario, *, thorough: bool = False) -> Response | None:
        """Any with no mismatch. Among many choices it is sought by rounding alone, unless `thorough`."""
        return self.cheapest(scenario, 0.0, Effort.ANY_THOROUGHLY if thorough else Effort.ANY)

    def least_fuel(self, scenario: Scenario, most_kwh: Floats | None, known: Response | None) -> Response | None:
        """With no mismatch, or no more than `most_kwh` by priority. `known` is one that keeps to that."""
        caps_kwh = 0.0 if most_kwh is None else most_kwh
        if known is None:
            return self.cheapest(scenario, caps_kwh, Effort.CHEAP_THOROUGHLY)
        return self.cheapest(scenario, caps_kwh) or self.cheapest(scenario, caps_kwh, held=known.dispatch.state)

    def least_mismatch(self, scenario: Scenario) -> Response | None:
        return self.cheapest(scenario, None) or self.cheapest(scenario, math.inf, Effort.CHEAP_THOROUGHLY)

    def cheapest(
        self,
        scenario: Scenario,
        most_kwh: Floats | float | None,
        effort: Effort = Effort.CHEAP,
        held: Mapping[str, Floats] | None = None,
    ) -> Response | None:
        """By the objective. The arguments are those of `RecourseProblem.cheapest`."""
        case, plan = self.case, self.plan
        found = self._recourse.cheapest(
            plan, scenario, self._cost, self._budget, most_kwh=most_kwh, effort=effort, held=held
        )
        if found is None:
            return None
        allowed_kwh = math.inf if most_kwh is None else float(np.max(most_kwh)) + RESILIENT_KWH
        claimed_kwh = found.mismatch_kwh(case.step_hours) + MISMATCH_TOLERANCE_KWH
        return found if is_sound(case, plan, found, min(allowed_kwh, claimed_kwh)) else None


def cheapest_responses(case: Case, plan: Plan) -> list[Response | None]:
    """For each scenario its own verified response: the cheapest of those with least mismatch. None if it has none.

    The cost is fuel, the grid, and the charge for flexible energy left unserved.
    """
    recourse = RecourseProblem(compile_stage(build_response(case, priced=True)))
    responses = [recourse.least(plan, scenario, then=recourse.stage.cost) for scenario in case.scenarios]
    for response in filter(None, responses):
        if violations := check_response(case, plan, response.scenario, response.dispatch).violations:
            raise SolverError(f"the verifier refuses the solver's answer: {violations[0]}")
    return responses


def borrowed(case: Case, plan: Plan, response: Response, lose: tuple[str, ...]) -> Response | None:
    """The response with these units lost instead, if it then has no mismatch. A twin takes a lost generator's part."""
    kw, state = dict(response.dispatch.kw), dict(response.dispatch.state)
    generators = case.all(Generator)
    for lost in (unit for unit in generators if unit.name in lose and state[unit.name].any()):
        spares = (unit for unit in generators if unit.name not in lose and not state[unit.name].any())
        if twin := next((unit for unit in spares if are_twins(unit, lost)), None):
            for series in (kw, state):
                series[lost.name], series[twin.name] = series[twin.name], series[lost.name]
    changed = replace(response, scenario=replace(response.scenario, lose=lose), dispatch=Plan(kw, state))
    return changed if is_sound(case, plan, changed, RESILIENT_KWH) else None


def are_twins(one: Generator, other: Generator) -> bool:
    return one.model_dump(mode="json", exclude=_PLACE) == other.model_dump(mode="json", exclude=_PLACE)


def last_true(holds: Callable[[int], bool], low: int, most: int, guess: int) -> int:
    """The largest number up to `most` that holds, given that `low` does. A right guess takes two tries."""
    high, stride = most + 1, 1
    trial = min(max(guess, low + 1), most)
    while high - low > 1:
        if holds(trial):
            low, trial = trial, min(trial + stride, most)
        else:
            high, trial = trial, trial - stride
        stride *= 2
        if not low < trial < high:
            trial = (low + high) // 2
    return low
