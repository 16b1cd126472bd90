"""What the power flow found, for a case with a feeder."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from islandwise.report.blocks import Chart, Key, Listing, left_out
from islandwise.report.charts import TimeChart, Times
from islandwise.report.failures import MOST_ROWS, outage_words
from islandwise.report.feeder_map import feeder_map, island_listing
from islandwise.report.saved import Saved
from islandwise.report.style import BLUE, GREY, VERMILION
from islandwise.results.ac import AC_BASE_CASE, AC_STEPS, AC_VIOLATIONS
from islandwise.results.times import money

_VIOLATIONS, _BASE_CASE = f"{AC_VIOLATIONS}.csv", f"{AC_BASE_CASE}.csv"
# For the usual kinds of violation: their words, and the form of value and limit. The others show their `message`.
_KINDS = {
    "v_min_pu": ("voltage too low", "{:.4f} pu"),
    "v_max_pu": ("voltage too high", "{:.4f} pu"),
    "loading": ("overloaded", "{:.1%}"),
    "protection": ("may trip", "{:.1%} of its pick-up"),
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
    unchecked: list[str]
    diagram: Chart | None
    violations: Listing | None
    base_violations: str
    base_case: Listing | None
    islands: Listing | None
    charts: list[Chart]


def findings(saved: Saved, times: Times) -> Findings | None:
    if (figures := saved.summary.ac) is None:
        return None
    steps = saved.table(f"{AC_STEPS}.csv")
    times = times.reaching(len(steps))  # a response may pass the horizon
    voltage_limits = [limit for key in ("v_min_pu", "v_max_pu") if (limit := (saved.feeder or {}).get(key))]
    charts = [
        _envelope("Lowest and highest voltage in pu", steps, {"v_min_pu": 1, "v_max_pu": 1}, voltage_limits, times),
        _envelope("Highest loading in % of the normal rating", steps, {"max_loading": 100}, [100], times),
    ]
    return Findings(
        facts=_facts(figures),
        unchecked=_unchecked(figures),
        diagram=feeder_map(saved),
        violations=_violations(saved, times),
        base_violations=f"{figures.get('base_violations', 0):,}",
        base_case=_base_case(saved, times),
        islands=island_listing(saved),
        charts=[chart for chart in charts if chart],
    )


def _facts(figures: Mapping[str, Any]) -> dict[str, str]:
    facts = {name: form.format(figures[key]) for key, (name, form) in _FIGURES.items() if figures.get(key) is not None}
    if "caused_violations" in figures and (inherited := figures["violations"] - figures["caused_violations"]):
        facts["Violations"] += f", of which {inherited:,} also in the base case"
    if theirs := figures.get("neighbour_violations"):
        facts["Broken by neighbours"] = f"{theirs:,} limit(s) outside the site, which the other figures leave out"
    if (figures.get("repair_cost") or 0) > 0:
        before = money(figures["unrepaired_cost"])
        facts["Cost of repair"] = f"{money(figures['repair_cost'])}, on the {before} of a plan that ignores the feeder"
    return facts


def _unchecked(figures: Mapping[str, Any]) -> list[str]:
    counts = {
        "unrated": "{:,} line(s) or other element(s) have no rating, so their loading is not checked.",
        "unchecked_responses": "Time ran out with {:,} response(s) not run on the feeder.",
    }
    waived = [f"{clause[0].upper()}{clause[1:]}." for clause in figures.get("waived", ())]
    return [*waived, *(form.format(figures[key]) for key, form in counts.items() if figures.get(key))]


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
    if (table := saved.table(_VIOLATIONS)).empty:
        return None
    rows = []
    for row in table.head(MOST_ROWS).to_dict("records"):
        where = "the plan"
        if row["scenario"]:
            where = f"scenario {row['scenario']}: {outage_words(saved.case.scenarios[int(row['scenario']) - 1], times)}"
        element = row["element"] + " (also in the base case)" * (row.get("base_case", "").lower() in ("true", "1"))
        rows.append((where, times.step(int(row["step"])), element, *_finding(row)))
    columns = ("In", "Step", "Element", "Finding", "Value", "Limit")
    return Listing("Violations, worst first", columns, rows, (4, 5), left_out(len(rows), len(table), _VIOLATIONS))


def _base_case(saved: Saved, times: Times) -> Listing | None:
    if (table := saved.table(_BASE_CASE)).empty:
        return None
    rows = []
    for row in table.head(MOST_ROWS).to_dict("records"):
        element = row["element"] + " (the neighbours')" * (row.get("neighbours", "").lower() == "true")
        rows.append((element, row["steps"], times.step(int(row["step"])), *_finding(row)))
    columns = ("Element", "In how many steps", "Worst step", "Finding", "Value", "Limit")
    return Listing("The base case, worst first", columns, rows, (4, 5), left_out(len(rows), len(table), _BASE_CASE))


def _finding(row: Mapping[Any, str]) -> tuple[str, ...]:
    """Its words, value and limit."""
    if row["kind"] not in _KINDS and row.get("message"):
        return row["message"], "", ""
    words, form = _KINDS.get(row["kind"], (row["kind"], "{:g}"))
    return words, *(form.format(float(row[key])) if row[key] else "" for key in ("value", "limit"))
