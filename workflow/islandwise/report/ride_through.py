"""How long the plan lasts in an outage from each step, and its chance of lasting when machines fail."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import MaxNLocator

from islandwise.case.case import Case
from islandwise.report.blocks import Chart, Key, Listing, amount
from islandwise.report.charts import LEFT, RIGHT, TimeChart, Times, inline_svg
from islandwise.report.saved import Saved, SurvivalSummary
from islandwise.report.style import BLACK, BLUE, VERMILION, new_figure
from islandwise.results.card import OutageRow, asked_rows, shortest
from islandwise.results.survival import SURVIVAL, percent


@dataclass(frozen=True)
class Section:
    label: str
    shortest: str
    unasked: str  # the figure over the other starts too, if it is shorter
    sentences: list[str]
    chart: Chart | None  # none if it would be empty
    listing: Listing


def ride_through(case: Case, rows: Sequence[OutageRow], times: Times, *, on_feeder: bool) -> Section:
    weakest = _weakest_by_step(rows)
    asked = asked_rows(rows)
    label = "Shortest ride-through" + " without warning" * case.outages.foresight
    figure, sentence = _finding(case, asked, times)
    sentences, unasked = [sentence], ""
    least, least_of_all = shortest(asked), shortest(weakest)
    if least_of_all.hours < least.hours and not least_of_all.at_least:
        label, unasked = f"{label}, at the starts asked for", f"{amount(least_of_all.hours)} h"
        start = times.at(least_of_all.step - 1)
        sentences.append(
            f"The case does not ask about an outage from {start}, in which it {_lasts(least_of_all.hours)}."
        )
    label += ", not checked on the feeder" * on_feeder
    table = [(times.step(row.step), _hours(row), "" if row.asked_h is None else amount(row.asked_h)) for row in weakest]
    listing = Listing("Ride-through by step", ("Outage starts in step", "Hours survived", "Hours asked"), table, (1, 2))
    return Section(label, figure, unasked, sentences, _chart(weakest[: case.steps], times), listing)


def _weakest_by_step(rows: Sequence[OutageRow]) -> list[OutageRow]:
    """Of the losses that the case asks about."""
    losses = {row.loss for row in asked_rows(rows)}
    by_step: dict[int, list[OutageRow]] = {}
    for row in rows:
        if row.loss in losses:
            by_step.setdefault(row.step, []).append(row)
    return [min(each, key=lambda row: (row.lasts_h, row.lasts_limit != "site")) for _, each in sorted(by_step.items())]


def _finding(case: Case, rows: Sequence[OutageRow], times: Times) -> tuple[str, str]:
    """The figure, and the sentence that explains it."""
    least = shortest(rows)
    hours = f"{amount(least.hours)} h"
    if not all(row.finished for row in rows) and least.at_least:
        return f"at least {hours}" if least.hours else "", "Time ran out before every start was measured."
    if least.at_least and case.data_steps == case.steps:
        return "to the end", "The plan lasts to the end of the horizon, past which the case has no data."
    if least.at_least:
        return f"at least {hours}", f"The plan lasts as far as was looked, which is {hours} or more."
    if len(rows) >= case.steps and not any(row.lasts_h for row in rows):
        return hours, "Whenever the outage starts, the plan does not last one step."
    return hours, f"The plan is weakest in an outage from {times.at(least.step - 1)}: it then {_lasts(least.hours)}."


def _lasts(hours: float) -> str:
    return f"lasts {amount(hours)} h" if hours else "does not last one step"


def _hours(row: OutageRow) -> str:
    if row.lasts_limit == "site":
        return amount(row.lasts_h)
    return f"at least {amount(row.lasts_h)}" if row.lasts_h else "not measured"


def _chart(rows: Sequence[OutageRow], times: Times) -> Chart | None:
    hours = np.array([row.lasts_h for row in rows])
    if not hours.any():
        return None
    exact = np.array([row.lasts_limit == "site" for row in rows])
    asked = np.array([row.asked_h or np.nan for row in rows])
    chart = TimeChart("Hours survived from the start of an outage", times)
    chart.bars(Key("hours survived", BLUE), hours, exact)
    chart.bars(Key("at least: not followed further", BLUE, "hatched"), hours, ~exact)
    if not np.isnan(asked).all():
        chart.levels(Key("longest outage asked for", BLACK, "line"), asked)
    return chart.done()


@dataclass(frozen=True)
class SurvivalSection:
    label: str
    figure: str
    sentences: list[str]
    chart: Chart
    levers: Listing | None


def survival(saved: Saved, times: Times) -> SurvivalSection | None:
    if (found := saved.summary.survival) is None:
        return None
    worst, best = found.worst, found.best
    figure = "at least " * bool(found.samples) + percent(worst.low)
    sentences = [
        f"From the {name} start, {times.at(each.step - 1)}, the chance of lasting {amount(each.hours)} h "
        f"without the grid is {percent(each.probability)}."
        for name, each in (("worst", worst), ("best", best))
    ]
    if (worst.hours, worst.probability) == (best.hours, best.probability):
        sentences = [
            f"Whenever the grid fails, the chance of lasting {amount(worst.hours)} h is {percent(worst.probability)}."
        ]
    rows = [(each.text[0].upper() + each.text[1:], percent(each.probability)) for each in found.levers]
    levers = Listing(
        "What would raise it most", ("Change, with the same plan", "Chance from the worst start"), rows, (1,)
    )
    label = f"Chance of lasting {amount(worst.hours)} h"
    return SurvivalSection(
        label, figure, [*sentences, found.method], _survival_chart(saved, found, times), levers if rows else None
    )


def _survival_chart(saved: Saved, found: SurvivalSummary, times: Times) -> Chart:
    table = saved.table(f"{SURVIVAL}.csv", ("step", "hours", "probability", *("low", "high") * bool(found.samples)))
    figure = new_figure(8.0, 2.8)
    figure.set_layout_engine("none")
    axes, keys = figure.add_axes((LEFT, 0.2, RIGHT - LEFT, 0.75)), []
    for name, start, colour, shape in (("best", found.best, BLUE, "line"), ("worst", found.worst, VERMILION, "dashed")):
        rows = table[table.step == start.step]
        axes.plot([0, *rows.hours], [1, *rows.probability], color=colour, lw=2, ls="--" if shape == "dashed" else "-")
        if found.samples:
            axes.fill_between(rows.hours, rows.low, rows.high, color=colour, alpha=0.2, lw=0)
        keys.append(Key(f"{name} start, {times.at(start.step - 1)}", colour, shape))
    risk = max(1 - axes.dataLim.ymin, 1e-4)
    axes.set(xlim=(0, axes.dataLim.xmax), ylim=(1 - 1.05 * risk, 1 + 0.05 * risk))
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 1.2, 2, 2.4, 3, 6, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter("{x:g} h")
    axes.yaxis.set_major_formatter(lambda chance, _: f"{100 * chance:g}")
    axes.grid(axis="y")
    return Chart("Chance of no shortfall in percent, by the outage's length", inline_svg(figure), keys)
