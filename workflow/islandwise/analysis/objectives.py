"""What makes one response better than another, among those with equal mismatch. Costs are in litres."""

from collections.abc import Callable, Container

from islandwise.case.units import FlexibleLoad, Generator, Load
from islandwise.model.balance import place
from islandwise.model.stage import ByStep, Stage, Tag

Objective = Callable[[Stage], None]  # adds to a response's costs

_LITRES_PER_KWH = 0.27  # for a generator with no tank
_START_HOURS = 1 / 6  # a start counts as this long at full power, so that none is made to save a few litres
_TIE_BREAK = 1e-3
_PEAK_LITRES_PER_KW = 10.0


def least_fuel(stage: Stage, weight: Callable[[Generator], float] = lambda unit: 1.0) -> None:
    """Least fuel and fewest starts. Between equals: the cheaper generator, started sooner, and no flexible load."""
    generators = sorted(stage.case.all(Generator), key=lambda unit: float(unit.cost_per_kwh.mean()))
    for rank, unit in enumerate(generators):
        _add_fuel(stage, unit, weight(unit) * (1 + _TIE_BREAK * rank))
    for load in stage.case.all(FlexibleLoad):
        stage.costs += [-_TIE_BREAK * stage.step_hours * kw for kw in stage.kw[load.name]]


def least_lack(stage: Stage, short_of_fuel: Container[str]) -> None:
    """For advice: the lowest peak of shortfall where there is load, then the least fuel for those generators."""
    least_fuel(stage, lambda unit: 1.0 if unit.name in short_of_fuel else 0.01)
    for node in stage.case.nodes:
        _add_peak(stage, place(node))
        stage.costs += [_PEAK_LITRES_PER_KW * kw for kw in _variables(stage, Tag.BEYOND_DEMAND, place(node))]


def _variables(stage: Stage, tag: Tag, unit: str) -> ByStep:
    return next((family.variables for family in stage.families if (family.tag, family.unit) == (tag, unit)), [])


def _add_fuel(stage: Stage, unit: Generator, weight: float) -> None:
    per_kwh = weight * (unit.litres_per_kwh or _LITRES_PER_KWH)
    later = [stage.step_hours * (1 + _TIE_BREAK * t / len(stage.steps)) for t in stage.steps]
    stage.costs += [per_kwh * later[t] * kw for t, kw in enumerate(stage.kw[unit.name])]
    if not unit.starts_in_outage:
        return
    full_per_h = per_kwh * min(unit.max_kw, sum(load.rated_kw for load in stage.case.all(Load)) or unit.max_kw)
    per_h = weight * unit.litres_per_h + _TIE_BREAK * full_per_h
    running = _variables(stage, Tag.RUNNING, unit.name)
    starts = stage.variable("starts", unit.name)
    before = [int(bool(unit.initial_kw)), *running]
    stage.rule("starts", unit.name, lambda t: starts[t] >= running[t] - before[t])
    stage.costs += [per_h * later[t] * running[t] + _START_HOURS * full_per_h * starts[t] for t in stage.steps]


def _add_peak(stage: Stage, node: str) -> None:
    """As a level that only rises, since a response may end in any step."""
    shortfall = _variables(stage, Tag.SHORTFALL, node)
    level, rise = stage.variable("peak", node), stage.variable("peak_rise", node)
    before = [0, *level]
    stage.rule("peak_rise", node, lambda t: level[t] == before[t] + rise[t])
    stage.rule("peak", node, lambda t: level[t] >= shortfall[t])
    stage.costs += [_PEAK_LITRES_PER_KW * kw for kw in rise]
