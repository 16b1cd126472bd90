"""What goes wrong: failing outages, the loads they shed, and broken rules."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from islandwise.case.outage import Scenario
from islandwise.case.tolerances import RESILIENT_KWH
from islandwise.case.units import Load
from islandwise.report.blocks import Chart, Key, Listing, amount, left_out
from islandwise.report.charts import TimeChart, Times
from islandwise.report.saved import Saved
from islandwise.report.style import GREY, PALETTE
from islandwise.results.times import outage_words, share_words
from islandwise.results.verdict import drops_load

MOST_ROWS = 200
_MOST_LOADS_DRAWN = 6
_MOST_LOADS_LISTED = 12  # past this, those that are never shed are left out


@dataclass(frozen=True)
class Shedding:
    worst: str
    worst_kwh: float
    chart: Chart | None
    listings: list[Listing]


def shedding(saved: Saved, times: Times) -> Shedding | None:
    if saved.valid_plan is None:
        return None
    table = saved.table("scenarios.csv", ("scenario", "shortfall_kwh", "surplus_kwh"))
    table["kwh"] = table.shortfall_kwh + table.surplus_kwh
    failing = table[table.kwh > RESILIENT_KWH].sort_values("kwh", ascending=False, kind="stable")
    if failing.empty:
        return None
    top = failing.head(MOST_ROWS)
    rows = [
        (str(number), outage_words(saved.case.scenarios[number - 1], times), amount(short_kwh), amount(surplus_kwh))
        for number, short_kwh, surplus_kwh in zip(top.scenario, top.shortfall_kwh, top.surplus_kwh, strict=True)
    ]
    columns = ("Scenario", "Outage", "Short, kWh", "Surplus, kWh")
    note = left_out(len(rows), len(failing), "scenarios.csv")
    listings = [Listing("Failing scenarios, worst first", columns, rows, (2, 3), note)]
    worst = f"The worst is scenario {rows[0][0]}, with {rows[0][1]}."
    shed = saved.table("shed.csv", ("scenario", "step", "priority", "kw"))
    chart = None
    if not shed.empty:
        rank = pd.Series(range(len(failing)), index=failing.scenario)
        shed = shed.assign(rank=shed.scenario.map(rank)).sort_values(["rank", "step", "priority"])
        listings = [_by_load(saved, shed), *listings, _by_step(shed, times)]
        number = shed.scenario.iloc[0]
        drawn = shed[shed.scenario == number]
        chart = _shed_chart(drawn, times)
        short_kwh = failing.shortfall_kwh[failing.scenario == number].sum()
        if (unnamed_kwh := short_kwh - drawn.kw.sum() * saved.case.step_hours) > 0.01:
            worst += (
                f" Of the {amount(short_kwh)} kWh short in scenario {number}, {amount(unnamed_kwh)} kWh"
                " are assigned to no fixed load, so the figures by load are too low."
            )
    return Shedding(worst, float(failing.kwh.iloc[0]), chart, listings)


def _by_load(saved: Saved, shed: pd.DataFrame) -> Listing:
    sums = shed.groupby(["load", "scenario"]).kw.sum().groupby("load")
    counts, most_kwh, most_kw = sums.size(), sums.max() * saved.case.step_hours, shed.groupby("load").kw.max()
    loads = sorted(saved.case.all(Load), key=lambda load: (load.name not in counts, -load.priority))
    if len(loads) > _MOST_LOADS_LISTED:
        loads = [load for load in loads if load.name in counts]
    rows = [
        (
            load.name,
            str(load.priority),
            f"{counts.get(load.name, 0):,}",
            amount(most_kw.get(load.name, 0)),
            amount(most_kwh.get(load.name, 0)),
        )
        for load in loads
    ]
    columns = ("Load", "Priority", "Scenarios that shed it", "Most kW", "Most kWh")
    return Listing("Shed loads", columns, rows, (1, 2, 3, 4), "A lower priority is shed first.")


def lit_loads(saved: Saved) -> Listing | None:
    """What each load gets in the outages that the case asks about."""
    case = saved.case
    if saved.valid_plan is None or not case.scenarios or (len(case.all(Load)) < 2 and not drops_load(case)):
        return None
    shed = saved.table("shed.csv")
    counts = Counter(shed.drop_duplicates(["load", "scenario"]).load if len(shed) else ())
    rows = []
    for load in sorted(case.all(Load), key=lambda each: (case.microgrids.index(each.microgrid), -each.priority)):
        share, kept_kw = share_words(load.critical_fraction), (load.demand_kw * load.critical_fraction).max()
        fate = f"shed in {counts[load.name]:,} of {len(case.scenarios):,}" if counts[load.name] else "lit in all"
        dark = not load.critical_fraction.any()
        rows.append((load.name, load.microgrid, share, amount(kept_kw), "switched off" if dark else fate))
    columns = ("Load", "Microgrid", "Critical share", "Critical peak, kW", "In the outages asked for")
    return Listing("Which loads stay lit", columns, rows, (2, 3))


def _by_step(shed: pd.DataFrame, times: Times) -> Listing:
    top = shed.head(MOST_ROWS)
    rows = [
        (str(scenario), times.step(step), load, amount(kw))
        for scenario, step, load, kw in zip(top.scenario, top.step, top.load, top.kw, strict=True)
    ]
    note = left_out(len(rows), len(shed), "shed.csv")
    return Listing("Shed power by scenario and step", ("Scenario", "Step", "Load", "kW"), rows, (3,), note)


def _shed_chart(shed: pd.DataFrame, times: Times) -> Chart:
    """Of one scenario."""
    times = times.reaching(int(shed.step.max()))
    kw = shed.pivot(index="step", columns="load", values="kw").reindex(range(1, times.steps + 1)).fillna(0)
    names = list(kw.sum().sort_values(ascending=False, kind="stable").index)
    drawn, others = names[:_MOST_LOADS_DRAWN], names[_MOST_LOADS_DRAWN:]
    layers = {Key(name, colour): np.array(kw[name]) for name, colour in zip(drawn, PALETTE, strict=False)}
    if others:
        layers[Key(f"{len(others)} more", GREY)] = np.array(kw[others].sum(axis=1))
    chart = TimeChart(f"Load shed in scenario {shed.scenario.iloc[0]}, in kW", times, 2.4)
    chart.stack(layers)
    return chart.done()


def violations(saved: Saved, times: Times) -> Listing | None:
    if (table := saved.table("violations.csv")).empty:
        return None
    top = table.head(MOST_ROWS)
    rows = [
        (_where(scenario, times), unit, times.step(int(step)) if step else "all", rule, message)
        for scenario, unit, step, rule, message in top[["scenario", "unit", "step", "rule", "message"]].to_numpy()
    ]
    note = left_out(len(rows), len(table), "violations.csv")
    return Listing("Violations", ("In", "Unit", "Step", "Rule", "What is wrong"), rows, (), note)


def _where(scenario: str, times: Times) -> str:
    """violations.csv gives a scenario as its pattern, with any further losses after it."""
    pattern, space, losses = scenario.partition(" ")
    return f"outage {times.spans(Scenario(pattern).out.tolist())}{space}{losses}" if pattern else "the plan"
