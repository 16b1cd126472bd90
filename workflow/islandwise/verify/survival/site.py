"""The site as an operator meets it in an outage: its machines as arrays, and the states that they may be in."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from islandwise.case.arrays import Flags, Floats
from islandwise.case.case import Case
from islandwise.case.outage import Contingency
from islandwise.case.plan import Plan, stored_kwh
from islandwise.case.units import Battery, FlexibleLoad, Generator, Grid, Load, Renewable, Tie, UnhandledKind, Unit
from islandwise.case.units.declaration import CHARGE, DISCHARGE, Reliability

Indices = NDArray[np.intp]
Path = tuple[tuple[int, int], ...]  # ties, each with 1 if it is passed from its first end and else -1

# A generator's status. One whose next start would fail is as good as FAILED, so that draw is made as it stops.
FAILED, STANDING, RUNNING, STOPPING = 0, 1, 2, 3
_PATHS_A_PAIR, _PATHS_A_NODE = 2, 12  # the shortest ones, so that the work grows only as the site does
_NEVER_FAILS = Reliability()


@dataclass(frozen=True)
class States:
    """One column for each state that an outage may have reached. Rows are units, in the order of `Site`."""

    start: Indices  # of the outage, from 0
    weight: Floats  # a chance, or a number of samples
    status: Floats  # of generators
    output_kw: Floats  # of generators. Zero for one without ramps, so that states which differ only there merge
    stored_kwh: Floats
    fuel: Floats  # left in each tank in litres, then of each outage_fuel_kwh
    works: Floats  # 0 or 1, for each of `Site.others`

    def __len__(self) -> int:
        return len(self.start)

    def taking(self, columns: Indices | Flags) -> "States":
        columns = np.flatnonzero(columns) if columns.dtype == bool else columns
        return States(*(part.take(columns, axis=-1) for part in vars(self).values()))


@dataclass(frozen=True)
class Burn:
    """What a generator takes from one row of `States.fuel` in a step."""

    row: int
    per_kw: float
    while_on: float


def reliability(unit: Unit) -> Reliability:
    return getattr(unit, "reliability", None) or _NEVER_FAILS


class Site:
    """Series have one value for each step up to the end of the last outage, as if all of them were outage steps."""

    def __init__(self, case: Case, plan: Plan, contingency: Contingency, steps: int) -> None:
        self.plan_case, self.plan = case, plan
        self.case = case = case.extended(max(steps, case.steps))
        self.scenario = contingency.lasting(case.steps)
        for unit in case.units:
            if not isinstance(unit, Generator | Battery | Renewable | Tie | Grid | Load | FlexibleLoad):
                raise UnhandledKind(unit, "a place in the operating rule")
        kept = [unit for unit in case.units if unit.name not in contingency.lose]
        self.generators = sorted((unit for unit in kept if isinstance(unit, Generator)), key=_merit)
        self.batteries = [unit for unit in kept if isinstance(unit, Battery)]
        self.renewables = [unit for unit in kept if isinstance(unit, Renewable)]
        self.ties = [unit for unit in kept if isinstance(unit, Tie)]
        self.grid = next((unit for unit in kept if isinstance(unit, Grid)), None)
        self.others: list[Unit] = [*self.batteries, *self.renewables, *self.ties]
        self.row = {unit.name: row for row, unit in enumerate(self.others)}
        self.node = {unit.name: case.nodes.index(case.node_of(unit.microgrid)) for unit in case.units}
        self.tie_ends = [[case.nodes.index(end) for end in tie.between] for tie in self.ties]
        self.available_kw = {unit.name: unit.available_in(self.scenario) for unit in self.renewables}
        self._rationed = [unit for unit in self.generators if unit.outage_fuel_kwh is not None]

    @cached_property
    def planned(self) -> dict[str, Floats]:
        """Past the horizon, the last step's states or the day's again."""
        more, repeats = self.case.steps - self.plan_case.steps, self.case.outages.repeat_series
        return {
            name: np.pad(state, (0, more), "wrap" if repeats else "edge") for name, state in self.plan.state.items()
        }

    @cached_property
    def critical_kw(self) -> Floats:
        """By node and step."""
        kw, factor = np.zeros((len(self.case.nodes), self.case.steps)), 1 + self.case.outages.loss_fraction
        for load in self.case.all(Load):
            kw[self.node[load.name]] += load.critical_kw * self.scenario.load_scale * factor
        return kw

    @cached_property
    def demand_kw(self) -> Floats:
        """With the least that flexible loads draw, where they must keep the plan's states."""
        kw = self.critical_kw.copy()
        for load in self.case.all(FlexibleLoad):
            kw[self.node[load.name]] += load.min_kw * self.planned[load.name] * self._locked
        return kw

    @cached_property
    def _locked(self) -> Flags:
        return self.case.outages.lock_modes & (np.arange(self.case.steps) < self.plan_case.steps)

    @cached_property
    def battery_kw(self) -> list[dict[int, Floats]]:
        """The most that each may draw or give in each step, by mode."""
        return [
            {
                mode: unit.limit_kw(in_response=True) * (~self._locked | (self.planned[unit.name] == mode))
                for mode in (CHARGE, DISCHARGE)
            }
            for unit in self.batteries
        ]

    @cached_property
    def floor_kwh(self) -> Floats:
        """By battery and start."""
        starts = range(self.plan_case.steps + 1)
        return np.array([[unit.outage_floor_kwh(start) for start in starts] for unit in self.batteries])

    @cached_property
    def burns(self) -> list[list[Burn]]:
        """By generator."""
        tanks, hours, rationed = list(self.case.tanks), self.case.step_hours, [unit.name for unit in self._rationed]
        burns: list[list[Burn]] = [[] for _ in self.generators]
        for unit, own in zip(self.generators, burns, strict=True):
            if unit.tank:
                own.append(Burn(tanks.index(unit.tank), (unit.litres_per_kwh or 0) * hours, unit.litres_per_h * hours))
            if unit.name in rationed:
                own.append(Burn(len(tanks) + rationed.index(unit.name), hours, 0.0))
        return burns

    @cached_property
    def twins(self) -> list[slice]:
        """Runs of generators that are alike in everything, so that it does not matter which of them failed."""
        keys = [
            (self.node[unit.name], unit.model_dump(exclude={"name", "microgrid"}), self.planned[unit.name].tolist())
            if unit.outage_fuel_kwh is None and not has_ramps(unit)
            else unit.name
            for unit in self.generators
        ]
        edges = [at for at in range(len(keys) + 1) if at in (0, len(keys)) or keys[at] != keys[at - 1]]
        return [slice(first, end) for first, end in zip(edges, edges[1:], strict=False) if end - first > 1]

    @cached_property
    def routes(self) -> list[list[tuple[int, Path]]]:
        """From each node: the nodes that it reaches, each with a path of ties, the nearest first."""
        routes = []
        for source in range(len(self.case.nodes)):
            found: list[tuple[int, Path, set[int]]] = [(source, (), {source})]
            for node, path, passed in found:
                for tie, ends in enumerate(self.tie_ends):
                    for sign, (near, far) in ((1, ends), (-1, ends[::-1])):
                        if near == node and far not in passed and sum(far == one[0] for one in found) < _PATHS_A_PAIR:
                            found.append((far, (*path, (tie, sign)), passed | {far}))
            routes.append([(node, path) for node, path, _ in found[:_PATHS_A_NODE]])
        return routes

    @property
    def has_one_best_rule(self) -> bool:
        """Whether nothing is lost by running every generator flat out."""
        return not any(self.burns) and not any(unit.min_kw for unit in self.generators)

    def as_planned(self, starts: Sequence[int]) -> States:
        """What the plan leaves at each start, before anything has failed."""
        plan, hours, at = self.plan, self.case.step_hours, np.array(starts, dtype=np.intp)

        def rows(series: Sequence[Floats]) -> Floats:
            return np.array([each[at] for each in series], dtype=float).reshape(len(series), len(at))

        was_on, was_kw = [], []
        is_within = [self.case.outages.may_begin_within(step) for step in range(self.plan_case.steps)]
        litres = {name: np.full(self.plan_case.steps + 1, tank.litres) for name, tank in self.case.tanks.items()}
        for unit in self.generators:
            kw, on = plan.kw[unit.name], plan.state[unit.name]
            before = np.append(on[0] if unit.initial_kw is None else unit.initial_kw > 0, on)
            was_on.append(before * np.append(np.where(is_within, on, 1), 1))
            was_kw.append(np.append(kw[0] if unit.initial_kw is None else unit.initial_kw, kw) * has_ramps(unit))
        for unit in self.case.all(Generator):
            if unit.tank:
                litres[unit.tank][1:] -= (
                    unit.litres_per_hour(plan.kw[unit.name], plan.state[unit.name]).cumsum() * hours
                )
        rations = [np.full(self.plan_case.steps + 1, unit.outage_fuel_kwh) for unit in self._rationed]
        stored = [np.append(unit.initial_kwh, stored_kwh(unit, plan.kw[unit.name], hours)) for unit in self.batteries]
        status, works = np.where(rows(was_on), RUNNING, STANDING) * 1.0, np.ones((len(self.others), len(at)))
        return States(
            at, np.ones(len(at)), status, rows(was_kw), rows(stored), rows([*litres.values(), *rations]), works
        )

    def without_spare_fuel(self, states: States, step: int, steps_left: Indices) -> States:
        """Fuel that the rest of the outage cannot burn is struck off, so that states which differ only in it merge."""
        if not any(self.burns):
            return states
        now = states.start + step
        round_trip = min((unit.charge_efficiency * unit.discharge_efficiency for unit in self.batteries), default=1.0)
        room_kw = sum(unit.energy_kwh / unit.charge_efficiency for unit in self.batteries) / self.case.step_hours
        so_far_kw = np.append(0, self.demand_kw.sum(axis=0).cumsum())
        wanted_kw = (so_far_kw[now + steps_left] - so_far_kw[now]) / round_trip + room_kw
        most = np.zeros_like(states.fuel)
        for row in range(len(most)):
            burns = [
                (unit, burn)
                for unit, own in zip(self.generators, self.burns, strict=True)
                for burn in own
                if burn.row == row
            ]
            made_kw = np.minimum(wanted_kw, sum(unit.max_kw for unit, _ in burns) * steps_left)
            most[row] = max((burn.per_kw for _, burn in burns), default=0) * made_kw
            most[row] += sum(burn.while_on + burn.per_kw * unit.min_kw for unit, burn in burns) * steps_left
        return replace(states, fuel=np.minimum(states.fuel, most))


def has_ramps(unit: Generator) -> bool:
    return unit.ramp_up_kw_per_h is not None or unit.ramp_down_kw_per_h is not None


def _merit(unit: Generator) -> tuple[bool, float]:
    """Those with a ration of energy last, and the others by their litres per kWh at full output."""
    return unit.outage_fuel_kwh is not None, unit.litres_per_hour(unit.max_kw, 1) / (unit.max_kw or 1)
