"""What the plan does: power by source, commitments and stored energy."""

from dataclasses import dataclass

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.plan import Plan, stored_kwh
from islandwise.case.units import Battery, Behaviour, Load, Unit, for_unit
from islandwise.case.units.declaration import ON
from islandwise.report.blocks import Chart, Key, Listing, amount
from islandwise.report.charts import TimeChart, Times, tint
from islandwise.report.style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, kind_colour
from islandwise.results.times import runs

# The order of stacking. Ties move power within the network, and loads are drawn as a line.
_LAYERS: dict[Behaviour, int | None] = {
    Behaviour.RENEWABLE: 0,
    Behaviour.DISPATCHABLE: 1,
    Behaviour.GRID: 2,
    Behaviour.STORAGE: 3,
    Behaviour.FLEXIBLE: 4,
    Behaviour.TIE: None,
    Behaviour.LOAD: None,
}
_MOST_OF_A_KIND = 3  # more tints of one colour cannot be told apart
_BATTERY_COLOURS = (GREEN, BLUE, ORANGE, PURPLE, VERMILION, SKY)


@dataclass(frozen=True)
class Strip:
    """A unit's states over the horizon."""

    name: str
    words: str
    spells: list[tuple[int, int, str]]  # first edge, last edge, colour


def sources_kw(case: Case, plan: Plan) -> dict[Key, Floats]:
    """Each unit on its own, or summed where a kind has many."""
    kinds: dict[tuple[int, str], list[Unit]] = {}
    for unit in case.units:
        if (layer := for_unit(_LAYERS, unit)) is not None:
            kinds.setdefault((layer, unit.kind), []).append(unit)
    layers = {}
    for _, units in sorted(kinds.items()):
        declaration, colour = units[0].declaration, kind_colour(units[0])
        if len(units) > _MOST_OF_A_KIND:
            label = f"{declaration.plural} ({len(units)})"
            layers[Key(label, colour)] = np.sum([plan.kw[unit.name] for unit in units], axis=0)
            continue
        for index, unit in enumerate(units):
            label = unit.name if unit.name == declaration.label else f"{unit.name} ({declaration.label})"
            layers[Key(label, tint(colour, 0.33 * index))] = plan.kw[unit.name]
    return layers


def _demand_kw(case: Case) -> Floats:
    return sum((load.demand_kw for load in case.all(Load)), np.zeros(case.steps))


def dispatch_chart(case: Case, plan: Plan, times: Times) -> Chart:
    chart = TimeChart("Power in kW", times, 3.8)
    chart.stack(sources_kw(case, plan))
    chart.levels(Key("demand of the fixed loads", BLACK, "line"), _demand_kw(case))
    return chart.done()


def price_chart(case: Case, times: Times) -> Chart | None:
    if (grid := case.grid) is None:
        return None
    chart = TimeChart("Grid price per kWh", times, 2.0)
    chart.levels(Key("buying", BLUE, "line"), grid.price)
    if grid.export_kw.any() and (grid.export_price != grid.price).any():
        chart.levels(Key("selling", GREY, "dashed"), grid.export_price)
    return chart.done()


def stored_chart(case: Case, plan: Plan, times: Times) -> Chart | None:
    if not (batteries := case.all(Battery)):
        return None
    levels_kwh = {
        unit.name: np.append(unit.initial_kwh, stored_kwh(unit, plan.kw[unit.name], case.step_hours))
        for unit in batteries
    }
    if len(batteries) > len(_BATTERY_COLOURS):
        levels_kwh = {f"all {len(batteries)} batteries": np.sum(list(levels_kwh.values()), axis=0)}
    chart = TimeChart("Stored energy in kWh", times)
    for (name, kwh), colour in zip(levels_kwh.items(), _BATTERY_COLOURS, strict=False):
        chart.line(Key(name, colour, "line"), kwh)
    if len(levels_kwh) == 1:
        capacity_kwh = sum(unit.energy_kwh for unit in batteries)
        chart.levels(Key("capacity", GREY, "dashed"), np.full(case.steps, capacity_kwh))
    return chart.done()


def commitments(case: Case, plan: Plan, times: Times) -> list[Strip]:
    strips = []
    for unit in case.units:
        if words := unit.declaration.states:
            colours = {ON: kind_colour(unit), -ON: tint(kind_colour(unit), 0.6)}
            states = [int(state) for state in plan.state[unit.name]]
            active = [state for state in words if state and state in states]
            said = [f"{words[state]} {times.spans([each == state for each in states])}" for state in active]
            spells = [(begin, end, colours[state]) for state, begin, end in runs(states) if state]
            strips.append(Strip(unit.name, "; ".join(said) or f"{words[0]} throughout", spells))
    return strips


def energy_listing(case: Case, plan: Plan) -> Listing:
    rows = []
    for unit in case.units:
        kw = -unit.demand_kw if isinstance(unit, Load) else plan.kw[unit.name]
        given_kwh, taken_kwh = (float(np.maximum(sign * kw, 0).sum()) * case.step_hours for sign in (1, -1))
        kind = unit.declaration.label
        rows.append((unit.name, kind, unit.microgrid, amount(given_kwh), amount(taken_kwh), amount(abs(kw).max())))
    note = "A tie gives what flows from its first microgrid to its second." if case.separate_balances else ""
    columns = ("Unit", "Kind", "Microgrid", "Gives, kWh", "Takes, kWh", "Peak, kW")
    return Listing("Energy by unit", columns, rows, (3, 4, 5), note)


def step_listing(case: Case, plan: Plan, times: Times) -> Listing:
    series = [(key.label, kw) for key, kw in sources_kw(case, plan).items()] + [("Demand", _demand_kw(case))]
    rows = [(times.step(step + 1), *(amount(kw[step]) for _, kw in series)) for step in range(case.steps)]
    return Listing("Power by step, in kW", ("Step", *(label for label, _ in series)), rows, range(1, len(series) + 1))
