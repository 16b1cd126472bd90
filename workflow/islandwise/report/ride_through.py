"""How long the plan lasts in an outage, from each step."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from islandwise.case.case import Case
from islandwise.report.blocks import Chart, Key, Listing, amount
from islandwise.report.charts import TimeChart, Times
from islandwise.report.style import BLACK, BLUE
from islandwise.results.card import OutageRow, asked_rows, shortest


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
