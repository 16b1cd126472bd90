"""How long the plan lasts without the grid, from each step."""

from dataclasses import dataclass

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.fields import GRID
from islandwise.report.blocks import Chart, Key, Listing, amount
from islandwise.report.charts import TimeChart
from islandwise.report.style import BLACK, BLUE
from islandwise.report.times import Times


@dataclass(frozen=True)
class RideThrough:
    shortest: str
    sentence: str
    chart: Chart | None  # none if it would be empty
    listing: Listing


def asked_hours(case: Case) -> Floats:
    """For each step, the longest unbroken loss of the grid alone that a scenario starts with there; else NaN."""
    hours = np.full(case.steps, np.nan)
    for scenario in case.scenarios:
        if scenario.lose == (GRID,):
            first = scenario.first_out
            steps = len(scenario.pattern[first:].partition(".")[0])
            hours[first] = np.fmax(hours[first], steps * case.step_hours)
    return hours


def ride_through(case: Case, hours: Floats, times: Times) -> RideThrough:
    asked = asked_hours(case)
    to_end = np.isclose(hours, np.arange(case.steps, 0, -1) * case.step_hours)
    chart = TimeChart("Hours survived from the start of an outage", times)
    chart.bars(Key("hours survived", BLUE), hours, ~to_end)
    chart.bars(Key("at least: lasts to the end of the horizon", BLUE, "hatched"), hours, to_end)
    if not np.isnan(asked).all():
        chart.levels(Key("longest outage asked for", BLACK, "line"), asked)
    rows = [
        (
            times.step(step + 1),
            "at least " * bool(to_end[step]) + amount(hours[step]),
            "" if np.isnan(asked[step]) else amount(asked[step]),
        )
        for step in range(case.steps)
    ]
    listing = Listing("Ride-through by step", ("Outage starts in step", "Hours survived", "Hours asked"), rows, (1, 2))
    if to_end.all():
        shortest, sentence = "to the end", "Whenever the grid is lost, the plan lasts to the end of the horizon."
    elif not hours.any():
        shortest, sentence = "0 h", "Whenever the grid is lost, the plan does not last one step."
    else:
        # A bar that the horizon cuts short is no weak point.
        weakest = int(np.argmin(np.where(to_end, np.inf, hours)))
        shortest = f"{amount(hours[weakest])} h"
        lasts = f"lasts {shortest}" if hours[weakest] else "does not last one step"
        sentence = f"The plan is weakest if the grid is lost at {times.at(weakest)}: it then {lasts}."
    return RideThrough(shortest, sentence, chart.done() if hours.any() else None, listing)
