"""A first guess at a response on one bus: what a controller would do, step by step, in the order of merit.

Most outages leave room to spare, and this takes a fraction of an LP's time. It knows only the commonest rules. A guess
counts only if the verifier passes it, and one that fails proves nothing: `RecourseProblem` then decides.
"""

import math
from collections.abc import Iterator

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.outage import Scenario
from islandwise.case.plan import Plan, Response, held_kwh
from islandwise.case.tolerances import SCREENING_KWH
from islandwise.case.units import Battery, Generator, Load, Renewable
from islandwise.costs.accounts import litres_burnt
from islandwise.verify.rules import is_sound


def response_by_rule(case: Case, plan: Plan, scenario: Scenario) -> Response | None:
    """A verified one with no mismatch, or None."""
    for response in _guesses(case, plan, scenario) if _applies(case) else ():
        if is_sound(case, plan, response, SCREENING_KWH):
            return response
    return None


def is_tight(case: Case, plan: Plan, scenario: Scenario) -> bool:
    """Whether the controller runs short. That is a hint, and no more."""
    return _applies(case) and next(_guesses(case, plan, scenario), None) is None


def _applies(case: Case) -> bool:
    return not (
        case.separate_balances or case.feeder or case.limits or case.outages.foresight or case.outages.lock_modes
    )


def _guesses(case: Case, plan: Plan, scenario: Scenario) -> Iterator[Response]:
    for is_thrifty in (False, True)[: 1 + any(unit.is_startable for unit in case.all(Generator))]:
        if response := _Controller(case, plan, scenario, is_thrifty).response():
            yield response


class _Machine:
    """A generator. Its series begin with the plan's, and grow by a step at a time."""

    def __init__(self, unit: Generator, case: Case, plan: Plan, scenario: Scenario) -> None:
        first, planned = scenario.first_out, plan.state[unit.name][case.planned_steps(scenario.steps)]
        self.unit, self.hours, self.planned = unit, case.step_hours, planned.tolist()
        self.is_up = (unit.available * ~scenario.lost(unit.name)).tolist()
        self.ready_step = first + unit.start_delay_steps(case.horizon) if unit.starts_in_outage else math.inf
        self._stopped_step = first if case.outages.may_begin_within(first) else None  # in which it cannot run on
        self.kw, self.on = plan.kw[unit.name][:first].tolist(), self.planned[:first]
        self.left_kwh = math.inf if unit.outage_fuel_kwh is None else unit.outage_fuel_kwh
        self._rise_kw, self._fall_kw = (
            math.inf if ramp is None else ramp * self.hours for ramp in (unit.ramp_up_kw_per_h, unit.ramp_down_kw_per_h)
        )

    def range_kw(self, step: int, is_wanted: bool, litres: float, is_out: bool) -> tuple[float, float] | None:
        """None if it is off."""
        unit = self.unit
        was_kw, was_on = (self.kw[-1], self.on[-1]) if step else (unit.initial_kw or 0.0, bool(unit.initial_kw))
        runs_on = was_on and step != self._stopped_step
        may_run = self.planned[step] or (unit.starts_in_outage and (runs_on or step >= self.ready_step))
        if not (may_run and self.is_up[step]):
            return None
        least_kw = max(unit.min_kw, was_kw - self._fall_kw)
        most_kw = min(unit.max_kw, was_kw + self._rise_kw if was_on else max(unit.min_kw, self._rise_kw))
        if unit.litres_per_kwh:
            most_kw = min(most_kw, (litres / self.hours - unit.litres_per_h) / unit.litres_per_kwh)
        if is_out:
            most_kw = min(most_kw, self.left_kwh / self.hours)
        may_stop = unit.starts_in_outage and was_kw <= max(unit.min_kw, self._fall_kw)
        is_spared = not is_wanted and (unit.is_startable or not self.planned[step])
        return None if may_stop and (is_spared or most_kw < max(least_kw, 1e-9)) else (least_kw, max(least_kw, most_kw))


class _Controller:
    """Renewables, then the grid, generators and batteries. Whatever runs in an outage also charges the batteries.

    One that `is_thrifty` starts a generator only when the batteries cannot carry the step, and else at once.
    """

    def __init__(self, case: Case, plan: Plan, scenario: Scenario, is_thrifty: bool) -> None:
        self._plan, self._scenario, self._is_thrifty = plan, scenario, is_thrifty
        self._case = case = case.extended(scenario.steps)
        self._first, self._hours = scenario.first_out, case.step_hours
        # Those that need no start come first, so that no other is started in vain.
        generators = sorted(case.all(Generator), key=lambda unit: unit.is_startable)
        self._machines = [_Machine(unit, case, plan, scenario) for unit in generators]
        burnt = litres_burnt(case, plan) if case.tanks else {}
        self._litres = {
            name: tank.litres - float(burnt[name][: self._first].sum()) for name, tank in case.tanks.items()
        }
        self._batteries = case.all(Battery)
        self._stored_kwh = [float(held_kwh(unit, plan, self._hours)[self._first]) for unit in self._batteries]
        self._floors_kwh = [unit.outage_floor_kwh(self._first) for unit in self._batteries]
        self._limits_kw = [
            0.0 if unit.name in scenario.lose else unit.limit_kw(in_response=True) for unit in self._batteries
        ]

    def response(self) -> Response | None:
        case, scenario, first, grid = self._case, self._scenario, self._first, self._case.grid
        zeros, out = np.zeros(scenario.steps), scenario.out
        factor = scenario.load_scale * (1 + case.outages.loss_fraction)
        critical_kw = factor * sum(unit.critical_kw for unit in case.all(Load))
        optional_kw = (factor * sum(unit.feared_kw for unit in case.all(Load)) - critical_kw) * ~out
        plants = {unit.name: unit.available_in(scenario) for unit in case.all(Renewable)}
        need_kw = critical_kw + optional_kw - sum(plants.values())
        has_grid = ~scenario.lost(grid.name) if grid else zeros
        bought_kw = need_kw.clip(0, grid.import_kw * has_grid) if grid else zeros
        if (found := self._follow((need_kw - bought_kw).tolist(), out.tolist())) is None:
            return None
        kw = {unit.name: found[:, index] for index, unit in enumerate(self._batteries)}
        kw |= {each.unit.name: np.array(each.kw) for each in self._machines}
        rest_kw = need_kw - sum(kw.values())
        if grid:
            kw[grid.name] = rest_kw.clip(-grid.export_kw * has_grid, grid.import_kw * has_grid)
            rest_kw = rest_kw - kw[grid.name]
        for unit in case.all(Renewable):
            spilled_kw = (-rest_kw).clip(0, plants[unit.name] * unit.curtailable)
            kw[unit.name], rest_kw = plants[unit.name] - spilled_kw, rest_kw + spilled_kw

        def after_plan(planned: Floats, own: Floats) -> Floats:
            return np.concatenate((planned[:first], own[first:]))

        on = {each.unit.name: np.array(each.on, dtype=float) for each in self._machines}
        states = {name: on.get(name, np.sign(kw.get(name, zeros))) for name in self._plan.state}
        dispatch = Plan(
            {name: after_plan(planned, kw.get(name, zeros)) for name, planned in self._plan.kw.items()},
            {name: after_plan(planned, states[name]) for name, planned in self._plan.state.items()},
        )
        by_node = (np.maximum(rest_kw, 0), np.maximum(-rest_kw, 0), optional_kw)
        return Response(scenario, dispatch, *({case.nodes[0]: after_plan(zeros, each)} for each in by_node))

    def _follow(self, lacks_kw: list[float], out: list[bool]) -> Floats | None:
        """Each battery's power in each step, given what renewables and the grid leave. None if load is shed."""
        flows_kw, hours, short_kwh = np.zeros((len(out), len(self._batteries))), self._hours, 0.0
        batteries = list(zip(self._batteries, self._limits_kw, self._floors_kwh, strict=True))
        for step in range(self._first, len(out)):
            if not out[step] and lacks_kw[step] <= 0:
                self._run_machines(step, 0.0, 0.0, 0.0, is_out=False)
                continue
            gives_kw, takes_kw = [], []
            for (unit, limit_kw, floor_kwh), kwh in zip(batteries, self._stored_kwh, strict=True):
                gives_kw.append(min(limit_kw, max(kwh - floor_kwh, 0.0) * unit.discharge_efficiency / hours))
                takes_kw.append(min(limit_kw, max(unit.energy_kwh - kwh, 0.0) / (unit.charge_efficiency * hours)))
            backup_kw = sum(gives_kw) if self._is_thrifty else 0.0
            lack_kw = lacks_kw[step] - self._run_machines(step, lacks_kw[step], backup_kw, sum(takes_kw), out[step])
            most_kw = gives_kw if lack_kw > 0 else takes_kw
            if (short_kwh := short_kwh + max(lack_kw - sum(gives_kw), 0.0) * hours) > SCREENING_KWH:
                return None
            share = math.copysign(min(abs(lack_kw) / (sum(most_kw) or 1.0), 1.0), lack_kw)
            for index, (unit, _, _) in enumerate(batteries):
                kw = flows_kw[step, index] = share * most_kw[index]
                self._stored_kwh[index] -= hours * (
                    kw / unit.discharge_efficiency if kw > 0 else kw * unit.charge_efficiency
                )
        return flows_kw

    def _run_machines(self, step: int, lack_kw: float, backup_kw: float, room_kw: float, is_out: bool) -> float:
        """Their total output."""
        if not self._machines:
            return 0.0
        ranges: dict[_Machine, tuple[float, float] | None] = {}
        least_kw = most_kw = 0.0
        for machine in self._machines:
            litres = self._litres.get(machine.unit.tank or "", math.inf) if is_out else math.inf
            if found := ranges.setdefault(
                machine, machine.range_kw(step, lack_kw - backup_kw > most_kw, litres, is_out)
            ):
                least_kw, most_kw = least_kw + found[0], most_kw + found[1]
        total_kw = min(max(lack_kw + room_kw, least_kw), most_kw)
        share = (total_kw - least_kw) / ((most_kw - least_kw) or 1.0)
        for machine, found in ranges.items():
            kw = found[0] + share * (found[1] - found[0]) if found else 0.0
            machine.kw.append(kw)
            machine.on.append(bool(found))
            machine.left_kwh -= kw * self._hours * is_out
            if tank := machine.unit.tank:
                self._litres[tank] -= machine.unit.litres_per_hour(kw, bool(found)) * self._hours
        return total_kw
