"""What the power flow found, for a case with a feeder."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from islandwise.report.blocks import Chart, Key, Listing, left_out
from islandwise.report.charts import TimeChart
from islandwise.report.failures import MOST_ROWS, outage_words
from islandwise.report.saved import Saved
from islandwise.report.style import BLUE, GREY, VERMILION
from islandwise.report.times import Times

# For each kind in ac_violations.csv: its words, and the form of its value and limit.
_KINDS = {
    "v_min_pu": ("voltage too low", "{:.4f} pu"),
    "v_max_pu": ("voltage too high", "{:.4f} pu"),
    "loading": ("overloaded", "{:.1%}"),
    "no_former": ("nothing can form the island's grid", ""),
    "no_convergence": ("the power flow does not converge", ""),
    "former_max_kw": ("forming the island takes too much power", "{:,.1f} kW"),
    "former_min_kw": ("forming the island takes too little power", "{:,.1f} kW"),
    "former_kwh": ("forming the island takes too much energy", "{:,.1f} kWh"),
}
_FIGURES = {
    "violations": ("Violations", "{:,.0f}"),
    "v_min_pu": ("Lowest voltage", "{:.4f} pu"),
    "v_max_pu": ("Highest voltage", "{:.4f} pu"),
    "max_loading": ("Highest loading", "{:.1%} of the normal rating"),
    "loss_kwh": ("Losses of the plan", "{:,.1f} kWh"),
}
_WHOSE = {"plan": ("the plan", BLUE), "response": ("outage responses", VERMILION)}


@dataclass(frozen=True)
class Findings:
    facts: dict[str, str]
    charts: list[Chart]
    violations: Listing | None


def findings(saved: Saved, times: Times) -> Findings | None:
    if (figures := saved.summary.ac) is None:
        return None
    facts = {name: form.format(figures[key]) for key, (name, form) in _FIGURES.items() if figures.get(key) is not None}
    steps = saved.table("ac_steps.csv")
    voltage_limits = [limit for key in ("v_min_pu", "v_max_pu") if (limit := (saved.feeder or {}).get(key))]
    charts = [
        _envelope("Lowest and highest voltage in pu", steps, {"v_min_pu": 1, "v_max_pu": 1}, voltage_limits, times),
        _envelope("Highest loading in % of the normal rating", steps, {"max_loading": 100}, [100], times),
    ]
    return Findings(facts, [chart for chart in charts if chart], _violations(saved, times))


def _envelope(
    title: str, steps: pd.DataFrame, scales: Mapping[str, float], limits: list[float], times: Times
) -> Chart | None:
    lines = [
        (Key(label, colour, "line"), scale * np.array(pd.to_numeric(steps[column], errors="coerce"), float))
        for whose, (label, colour) in _WHOSE.items()
        for name, scale in scales.items()
        if (column := f"{whose}_{name}") in steps and (steps[column] != "").any()
    ]
    if not lines:
        return None
    chart = TimeChart(title, times, 2.4)
    for key, values in [*lines, *((Key("limit", GREY, "dashed"), np.full(times.steps, each)) for each in limits)]:
        chart.levels(key, values)
    return chart.done(from_zero=False)


def _violations(saved: Saved, times: Times) -> Listing | None:
    if (table := saved.table("ac_violations.csv")).empty:
        return None
    rows = []
    for row in table.head(MOST_ROWS).to_dict("records"):
        where = "the plan"
        if row["scenario"]:
            where = f"scenario {row['scenario']}: {outage_words(saved.case.scenarios[int(row['scenario']) - 1], times)}"
        words, form = _KINDS.get(row["kind"], (row["kind"], "{:g}"))
        figures = (form.format(float(row[key])) if row[key] else "" for key in ("value", "limit"))
        rows.append((where, times.step(int(row["step"])), row["element"], words, *figures))
    note = left_out(len(rows), len(table), "ac_violations.csv")
    return Listing(
        "Violations, worst first", ("In", "Step", "Element", "Finding", "Value", "Limit"), rows, (4, 5), note
    )
