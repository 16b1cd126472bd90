"""What the plan does: power by source and by microgrid, what it spills, commitments and stored energy."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.plan import Plan, held_kwh
from islandwise.case.tolerances import RULE_TOLERANCE
from islandwise.case.units import Battery, Behaviour, Load, Renewable, Tie, Unit, for_unit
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
_MOST_MICROGRIDS_DRAWN = 6
_LINE_COLOURS = (GREEN, BLUE, ORANGE, PURPLE, VERMILION, SKY)


@dataclass(frozen=True)
class Strip:
    """A unit's states over the horizon."""

    name: str
    words: str
    spells: list[tuple[int, int, str]]  # first edge, last edge, colour


def sources_kw(units: Iterable[Unit], plan: Plan) -> dict[Key, Floats]:
    """Each unit on its own, or summed where a kind has many."""
    kinds: dict[tuple[int, str], list[Unit]] = {}
    for unit in units:
        if (layer := for_unit(_LAYERS, unit)) is not None:
            kinds.setdefault((layer, unit.kind), []).append(unit)
    layers = {}
    for _, alike in sorted(kinds.items()):
        declaration, colour = alike[0].declaration, kind_colour(alike[0])
        if len(alike) > _MOST_OF_A_KIND:
            label = f"{declaration.plural} ({len(alike)})"
            layers[Key(label, colour)] = np.sum([plan.kw[unit.name] for unit in alike], axis=0)
            continue
        for index, unit in enumerate(alike):
            label = unit.name if unit.name == declaration.label else f"{unit.name} ({declaration.label})"
            layers[Key(label, tint(colour, 0.33 * index))] = plan.kw[unit.name]
    return layers


def _demand_kw(case: Case, microgrid: str | None = None) -> Floats:
    loads = (load for load in case.all(Load) if microgrid in (None, load.microgrid))
    return sum((load.demand_kw for load in loads), np.zeros(case.steps))


def dispatch_chart(case: Case, plan: Plan, times: Times) -> Chart:
    chart = TimeChart("Power in kW", times, 3.8)
    chart.stack(sources_kw(case.units, plan))
    chart.levels(Key("demand of the fixed loads", BLACK, "line"), _demand_kw(case))
    return chart.done()


def spill(case: Case, plan: Plan, times: Times) -> tuple[str, Chart | None]:
    """A sentence on curtailment, and a chart if there is any."""
    plants = case.all(Renewable)
    available_kw = sum((plant.available_kw for plant in plants), np.zeros(case.steps))
    if not available_kw.any():
        return "", None
    used_kw = np.sum([plan.kw[plant.name] for plant in plants], axis=0)
    spilled_kw = (available_kw - used_kw) * (available_kw - used_kw > RULE_TOLERANCE)
    available = f"{amount(available_kw.sum() * case.step_hours)} kWh of renewable energy"
    if not spilled_kw.any():
        return f"None of the {available} is curtailed.", None
    chart = TimeChart("Renewable power in kW", times, 2.2)
    chart.stack({Key("used", kind_colour(plants[0])): used_kw, Key("curtailed", GREY): spilled_kw})
    spilled = f"{amount(spilled_kw.sum() * case.step_hours)} kWh ({spilled_kw.sum() / available_kw.sum():.0%})"
    return f"Of the {available}, {spilled} are curtailed: {times.spans((spilled_kw > 0).tolist())}.", chart.done()


def network(case: Case, plan: Plan, times: Times) -> tuple[list[Listing], list[Chart]] | None:
    """Each microgrid's supply, and what flows between them."""
    if len(case.microgrids) < 2:
        return None
    charts, rows = [], []
    kinds = list(dict.fromkeys(type(unit) for unit in case.units if for_unit(_LAYERS, unit) is not None))
    for name in case.microgrids:
        units = [unit for unit in case.units if unit.microgrid == name]
        layers, demand_kw = sources_kw(units, plan), _demand_kw(case, name)
        received_kw = demand_kw - sum(layers.values())
        own_kw = [sum(plan.kw[unit.name].sum() for unit in units if type(unit) is kind) for kind in kinds]
        rows.append((name, *(amount(kw * case.step_hours) for kw in (demand_kw.sum(), *own_kw, received_kw.sum()))))
        if len(case.microgrids) <= _MOST_MICROGRIDS_DRAWN:
            chart = TimeChart(f"Power in {name}, in kW", times, 2.2)
            chart.stack(layers | {Key("from its neighbours, or to them", GREY): received_kw})
            chart.levels(Key("demand", BLACK, "line"), demand_kw)
            charts.append(chart.done())
    columns = ("Microgrid", "Demand", *(kind.declaration.plural for kind in kinds), "From neighbours")
    note = "Net energy into each microgrid. A negative figure is energy that it stores, uses or sends away."
    listings = [Listing("Supply by microgrid, in kWh", columns, rows, range(1, len(columns)), note)]
    if ties := case.all(Tie):
        listings.append(_tie_listing(ties, plan, case.step_hours))
        charts.append(_tie_chart(ties, plan, times))
    return listings, charts


def _tie_listing(ties: Sequence[Tie], plan: Plan, step_hours: float) -> Listing:
    rows = []
    for tie in ties:
        kw = plan.kw[tie.name]
        figures = (*(np.maximum(sign * kw, 0).sum() * step_hours for sign in (1, -1)), abs(kw).max(), tie.limit_kw)
        rows.append((tie.name + " (normally open)" * tie.normally_open, " → ".join(tie.between), *map(amount, figures)))
    return Listing("Ties", ("Tie", "Way", "That way, kWh", "Back, kWh", "Peak, kW", "Limit, kW"), rows, range(2, 6))


def _tie_chart(ties: Sequence[Tie], plan: Plan, times: Times) -> Chart:
    busiest = sorted(ties, key=lambda tie: -abs(plan.kw[tie.name]).max())
    chart = TimeChart(f"Flow on the {'busiest ' * (len(ties) > len(_LINE_COLOURS))}ties in kW", times, 2.4)
    for tie, colour in zip(busiest, _LINE_COLOURS, strict=False):
        chart.levels(Key(f"{tie.name}: {' → '.join(tie.between)}", colour, "line"), plan.kw[tie.name])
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
    levels_kwh = {unit.name: held_kwh(unit, plan, case.step_hours) for unit in batteries}
    if len(batteries) > len(_LINE_COLOURS):
        levels_kwh = {f"all {len(batteries)} batteries": np.sum(list(levels_kwh.values()), axis=0)}
    chart = TimeChart("Stored energy in kWh", times)
    for (name, kwh), colour in zip(levels_kwh.items(), _LINE_COLOURS, strict=False):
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
    series = [(key.label, kw) for key, kw in sources_kw(case.units, plan).items()] + [("Demand", _demand_kw(case))]
    rows = [(times.step(step + 1), *(amount(kw[step]) for _, kw in series)) for step in range(case.steps)]
    return Listing("Power by step, in kW", ("Step", *(label for label, _ in series)), rows, range(1, len(series) + 1))
