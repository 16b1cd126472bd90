"""A controller that follows controller.json. It knows that file and the present measurements, and nothing else.

Every unit starts at its lowest power and offers the rest in parts. The parts are taken in the order of `Merit`, as far
as the ties let them reach what still needs supply.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum, auto

from islandwise.case.fields import GRID
from islandwise.case.plan import State
from islandwise.case.tolerances import RULE_TOLERANCE
from islandwise.results.controller import Interval, Ratings


class Merit(IntEnum):
    MUST_TAKE = auto()
    NO_COSTLY_EXPORT = auto()
    RENEWABLE = auto()
    NO_UNWANTED_EXPORT = auto()
    NO_SURPLUS_STORED = auto()
    CHEAP_SET_POINT = auto()
    BATTERY_TO_TARGET = auto()
    SET_POINT = auto()
    NO_EXPORT = auto()
    CHEAP_HEADROOM = auto()
    IMPORT_TO_LIMIT = auto()
    BATTERY_TO_RESERVE = auto()
    HEADROOM = auto()
    NEW_PEAK = auto()
    # Before any of these, a further generator is started.
    FLEXIBLE_LOAD_CUT = auto()
    RESERVE_SPENT = auto()


# A generator's minimum, set-point and maximum, by whether it is cheaper than the grid.
_OF_CHEAP = Merit.MUST_TAKE, Merit.CHEAP_SET_POINT, Merit.CHEAP_HEADROOM
_OF_DEAR = Merit.MUST_TAKE, Merit.SET_POINT, Merit.HEADROOM


@dataclass(frozen=True)
class Measured:
    demand_kw: Mapping[str, float]  # by load
    available_kw: Mapping[str, float]  # by PV plant and wind turbine
    state: State


@dataclass(frozen=True)
class Action:
    kw: dict[str, float]  # into the bus, of every unit but the loads
    running: set[str]
    unserved_kw: float
    last_resort: Merit  # the last that was drawn on


Offer = tuple[float, list[tuple[Merit, float]]]  # the lowest power, and the levels that it may be raised to


def act(site: Ratings, interval: Interval, measured: Measured) -> Action:
    step = _Step(site, interval, measured)
    running = {name for name in site.generators if step.runs(name)}
    spare = [name for name in site.generators if name not in running and step.may_start(name)]
    action = step.dispatch(running)
    for name in spare:
        if action.last_resort <= Merit.NEW_PEAK and action.unserved_kw <= RULE_TOLERANCE:
            break
        tried = step.dispatch(action.running | {name})
        action = tried if step.lack_kw(tried) < step.lack_kw(action) - RULE_TOLERANCE else action
    return action


class _Step:
    def __init__(self, site: Ratings, interval: Interval, measured: Measured) -> None:
        self._site, self._interval, self._measured, self._state = site, interval, measured, measured.state
        self._hours = (interval.end - interval.start).total_seconds() / 3600

    def runs(self, name: str) -> bool:
        """As ordered, unless it was started out of turn and may not stop yet, or cannot run."""
        unit, order = self._site.generators[name], self._interval.generators[name]
        was = self._state.generators.get(name)
        if order.on or not (was and was.on and order.may_start):
            return order.on and self._can_run(name)
        too_soon = was.hours is not None and was.hours < unit.min_up_h - 1e-9
        too_high = was.kw > max(unit.min_kw, self._ramp_kw(unit.ramp_down_kw_per_h)) + RULE_TOLERANCE
        return (too_soon or too_high) and self._can_run(name)

    def may_start(self, name: str) -> bool:
        return self._interval.generators[name].may_start and self._can_run(name)

    def lack_kw(self, action: Action) -> float:
        """Load that is not served, and reserve that is not kept."""
        below = (
            action.kw[name] - self._to_kw(name, order.reserve_kwh) for name, order in self._interval.batteries.items()
        )
        cut = (action.kw[name] - self._interval.set_points_kw[name] for name in self._site.flexible_loads)
        return action.unserved_kw + sum(max(kw, 0) for kw in (*below, *cut))

    def dispatch(self, running: set[str]) -> Action:
        offers = dict(self._offers(running))
        action = self._cleared(offers, running)
        for name, unit in self._site.batteries.items():
            if RULE_TOLERANCE < abs(kw := action.kw[name]) < unit.min_power_kw - RULE_TOLERANCE:
                must_charge = kw < 0 and self._to_kw(name, self._interval.batteries[name].reserve_kwh) < 0
                offers[name] = -unit.min_power_kw * (must_charge and offers[name][0] <= -unit.min_power_kw), []
                action = self._cleared(offers, running)
        return action

    def _can_run(self, name: str) -> bool:
        unit, was = self._site.generators[name], self._state.generators.get(name)
        is_resting = was and not was.on and was.hours is not None and was.hours < unit.min_down_h - 1e-9
        return not is_resting and self._fuelled_kw(name, self._state.litres) >= unit.min_kw - RULE_TOLERANCE

    def _fuelled_kw(self, name: str, litres: Mapping[str, float]) -> float:
        unit = self._site.generators[name]
        if unit.tank is None:
            return math.inf
        return (litres[unit.tank] / self._hours - unit.litres_per_h) / max(unit.litres_per_kwh or 0, 1e-12)

    def _ramp_kw(self, kw_per_h: float | None) -> float:
        return math.inf if kw_per_h is None else kw_per_h * self._hours

    def _to_kw(self, name: str, kwh: float) -> float:
        """The power that brings a battery to that level, or as near as it can get."""
        unit, drop_kw = self._site.batteries[name], (self._state.stored_kwh[name] - kwh) / self._hours
        kw = drop_kw * unit.discharge_efficiency if drop_kw > 0 else drop_kw / unit.charge_efficiency
        return min(max(kw, -unit.power_kw), unit.power_kw)

    def _offers(self, running: set[str]) -> Iterator[tuple[str, Offer]]:
        site, interval = self._site, self._interval
        for name, kw in self._measured.available_kw.items():
            yield name, (0.0, [(Merit.MUST_TAKE if name in site.uncurtailable else Merit.RENEWABLE, kw)])
        for name in site.flexible_loads:
            yield name, (interval.set_points_kw[name], [(Merit.FLEXIBLE_LOAD_CUT, 0.0)])
        for name, unit in site.batteries.items():
            order = interval.batteries[name]
            target_kw = self._to_kw(name, max(order.target_kwh, order.reserve_kwh))
            levels = [
                (Merit.NO_SURPLUS_STORED, min(target_kw, 0)),
                (Merit.BATTERY_TO_TARGET, target_kw),
                (Merit.BATTERY_TO_RESERVE, self._to_kw(name, order.reserve_kwh)),
                (Merit.RESERVE_SPENT, max(self._to_kw(name, unit.min_kwh), 0)),
            ]
            yield name, (self._to_kw(name, unit.energy_kwh), levels)
        yield from self._generator_offers(running)
        if grid := interval.grid:
            limits_kw = (max(kw, self._state.peak_kw.get(name, 0)) for name, kw in grid.peak_limits_kw.items())
            levels = [
                (Merit.NO_UNWANTED_EXPORT if grid.pays_for_export else Merit.NO_COSTLY_EXPORT, -grid.export_limit_kw),
                (Merit.NO_EXPORT, 0.0),
                (Merit.IMPORT_TO_LIMIT, min([grid.most_import_kw, *limits_kw])),
                (Merit.NEW_PEAK, grid.most_import_kw),
            ]
            yield GRID, (-grid.most_export_kw, levels)

    def _generator_offers(self, running: set[str]) -> Iterator[tuple[str, Offer]]:
        set_points_kw, litres = self._interval.set_points_kw, dict(self._state.litres)
        units = {name: unit for name, unit in self._site.generators.items() if name in running}
        planned = {
            name: unit.litres_per_h + (unit.litres_per_kwh or 0) * max(set_points_kw[name], unit.min_kw)
            for name, unit in units.items()
        }
        for name, unit in units.items():
            low_kw, high_kw = unit.min_kw, unit.max_kw
            if (was := self._state.generators.get(name)) is not None:
                low_kw = max(low_kw, was.kw - self._ramp_kw(unit.ramp_down_kw_per_h))
                high_kw = min(high_kw, max(low_kw, was.kw + self._ramp_kw(unit.ramp_up_kw_per_h)))
            if unit.tank:  # those that share a tank share what is left in it as they do in the plan
                together = sum(planned[other] for other in units if units[other].tank == unit.tank)
                own = {unit.tank: litres[unit.tank] * (planned[name] / together if together else 1)}
                high_kw = max(low_kw, min(high_kw, self._fuelled_kw(name, own)))
            merits = _OF_CHEAP if self._interval.generators[name].before_grid else _OF_DEAR
            yield name, (0.0, [*zip(merits, (low_kw, min(set_points_kw[name], high_kw), high_kw), strict=True)])

    def _cleared(self, offers: Mapping[str, Offer], running: set[str]) -> Action:
        site, last = self._site, Merit.MUST_TAKE
        kw = dict.fromkeys([*site.generators, *site.ties], 0.0) | {name: low for name, (low, _) in offers.items()}
        wanted_kw: dict[str, float] = defaultdict(float)
        for name, demand_kw in [*self._measured.demand_kw.items(), *((name, -kw[name]) for name in offers)]:
            wanted_kw[site.buses[name]] += demand_kw
        parts = [(merit, name, level) for name, (_, levels) in offers.items() for merit, level in levels]
        for merit, name, level_kw in sorted(parts, key=lambda part: part[0]):
            sent_kw = _send(site, site.buses[name], level_kw - kw[name], wanted_kw, kw)
            kw[name] = level_kw if merit is Merit.MUST_TAKE else kw[name] + sent_kw
            last = merit if sent_kw > RULE_TOLERANCE else last
        return Action(kw, running, sum(wanted_kw.values()), last)


def _send(site: Ratings, bus: str, most_kw: float, wanted_kw: dict[str, float], kw: dict[str, float]) -> float:
    """From a bus to the nearest that want more, along augmenting paths. Gives what was sent, and books it."""
    sent_kw = 0.0
    paths: dict[str, list[tuple[str, int]]]
    while most_kw - sent_kw > 1e-9:
        paths, reached = {bus: []}, [bus]
        for here in reached:
            for name, tie in site.ties.items():
                for sign, (near, far) in ((1, tie.between), (-1, tie.between[::-1])):
                    if near == here and far not in paths and tie.limit_kw - sign * kw[name] > 1e-9:
                        paths[far] = [*paths[here], (name, sign)]
                        reached.append(far)
        if (sink := next((each for each in reached if wanted_kw[each] > 1e-9), None)) is None:
            break
        rooms_kw = (site.ties[name].limit_kw - sign * kw[name] for name, sign in paths[sink])
        flow_kw = min([most_kw - sent_kw, wanted_kw[sink], *rooms_kw])
        for name, sign in paths[sink]:
            kw[name] += sign * flow_kw
        wanted_kw[sink] -= flow_kw
        sent_kw += flow_kw
    return sent_kw
