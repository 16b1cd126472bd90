"""What makes one response better than another, among those with equal mismatch. Costs are in litres."""

from collections.abc import Callable, Container

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.units import Battery, FlexibleLoad, Generator, Load
from islandwise.model.balance import place
from islandwise.model.stage import ByStep, Stage, Tag

Objective = Callable[[Stage], None]  # adds to a response's costs

_LITRES_PER_KWH = 0.27  # for a generator with no tank
_START_HOURS = 1 / 6  # a start counts as this long at full power, so that none is made to save a few litres
_TIE_BREAK = 1e-3
_PEAK_LITRES_PER_KW = 10.0
# For an outage of unknown length. Each is well below the one before, so that it only chooses between equals.
_DISCOUNT_PER_H = 4e-4  # fuel that is burnt later may never be needed
_STORED_LITRES_PER_KWH_H = 2e-5
_UNLIMITED_WEIGHT = 1e-4  # of fuel that cannot run out, such as gas from a pipe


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
