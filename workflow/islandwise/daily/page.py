"""A backtest's page."""

import calendar
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.ticker import EngFormatter

from islandwise.daily.days import DAYS, NO_DATA, STATUS_WORDS, UNPROVEN, DayRow, totals, were_lived
from islandwise.report.blocks import Chart, Key, Listing, amount, left_out, render_page
from islandwise.report.charts import LEFT, RIGHT, inline_svg
from islandwise.report.style import BLUE, ORANGE, new_figure
from islandwise.results.outcome import Caveat
from islandwise.results.times import money
from islandwise.verify.verdict import Status

_WORST_DAYS = 10
_MOST_GAPS = 30
_MOST_TICKS = 12


@dataclass(frozen=True)
class Month:
    title: str
    cells: list[tuple[int, DayRow | None]]  # weeks from Monday; the number is 0 outside the month


def backtest_page(rows: Sequence[DayRow], summary: dict[str, Any]) -> str:
    months = {name: list(days) for name, days in groupby(rows, key=lambda row: row.date[:7])}
    sums = {name: totals(days) for name, days in months.items()}
    planned = [row for row in rows if row.cost is not None]
    timed = [row for row in rows if row.ride_through_h is not None]
    content = {
        "summary": summary,
        "currency": summary.get("currency", ""),
        "tone": _tone(rows),
        "resilient_days": summary["days_by_status"].get(Status.RESILIENT, 0),
        "shortest": _ride_through(min(timed, key=_weakness)) if timed else None,
        "unprotected_hand_over": any(Caveat.HAND_OVER_UNCHECKED in dict(row.caveats) for row in planned),
        "months": [_calendar(name, days) for name, days in months.items()],
        "legend": _legend(rows),
        "costs": _cost_chart(sums) if summary["priced_days"] else None,
        "by_month": _cost_listing(sums, summary),
        "lived": _ways_of_operating(summary) if were_lived(rows) else None,
        "marks": {row.date: _mark(row, were_lived(rows)) for row in rows},
        "bills": _bill_listing(summary) if "bill" in summary else None,
        "worst": _worst_days(rows),
        "gaps": _gaps(rows),
    }
    return render_page("backtest.html", content, package="islandwise.daily")


def _mark(row: DayRow, is_lived: bool) -> str:
    """A lived day is shown by whether it held, in the colours of the statuses."""
    if not is_lived or row.planned_cost is None:
        return row.status
    return UNPROVEN if row.held is None else Status.RESILIENT if row.held else Status.SHEDDING


def _legend(rows: Sequence[DayRow]) -> dict[str, str]:
    is_lived = were_lived(rows)
    words = STATUS_WORDS | ({Status.RESILIENT: "held", Status.SHEDDING: "not held"} if is_lived else {})
    marks = {_mark(row, is_lived) for row in rows}
    return {mark: words[mark] for mark in reversed(words) if mark in marks}


def _ways_of_operating(summary: dict[str, Any]) -> Listing:
    def row(way: str, held: float | None, bill: float | None, cost: float | None) -> list[str]:
        return [way, "" if held is None else f"{held:.1%}", *[_money(bill)] * ("bill" in summary), _money(cost)]

    rows = [row("By the plans", summary["held_share"], summary.get("bill"), summary["cost"])]
    note = "The operating cost has fuel and starts, but no fixed charges."
    if "fixed_reserve_cost" in summary:
        level = f" of {summary['fixed_reserve_kwh']:,.0f} kWh" if "fixed_reserve_kwh" in summary else ""
        figures = (summary.get(f"fixed_reserve_{key}") for key in ("held_share", "bill", "cost"))
        rows.append(row(f"With a fixed reserve{level}", *figures))
        first = "each month's first plan" if summary.get("by_month") else "the first day's plan"
        note += f" The fixed reserve is the highest of {first}, with the same forecasts and controller."
    if "bill" in summary:
        rows.append(row("With the battery and all else idle", None, summary["idle_bill"], None))
    columns = ("Run", "Days held", *["Utility's bill"] * ("bill" in summary), "Operating cost")
    return Listing("The same days, run in other ways", columns, rows, range(1, len(columns)), note, totals=(0,))


def _tone(rows: Sequence[DayRow]) -> str:
    """As on a day's page, green is kept for a verdict that no condition weakens."""
    kinds = {kind for row in rows for kind, _ in row.caveats} - {Caveat.CRITICAL_ONLY, Caveat.CONFIDENCE}
    at_best = "conditional" if kinds else Status.RESILIENT
    if were_lived(rows):
        figures = totals(rows)
        is_kept = figures["confidence"] and (figures["held_share"] or 0) >= figures["confidence"]
        return at_best if is_kept else Status.SHEDDING
    statuses = {row.status for row in rows}
    if statuses == {Status.RESILIENT}:
        return "conditional" if any(row.held is False for row in rows) else at_best
    return Status.UNSOLVED if statuses <= {Status.RESILIENT, NO_DATA, UNPROVEN} else Status.SHEDDING


def _title(month: str) -> str:
    return f"{calendar.month_abbr[int(month[5:])]} {month[:4]}"


def _calendar(month: str, rows: list[DayRow]) -> Month:
    by_number = {int(row.date[8:]): row for row in rows}
    numbers = calendar.Calendar().itermonthdays(int(month[:4]), int(month[5:]))
    return Month(_title(month), [(number, by_number.get(number)) for number in numbers])


def _cost_chart(sums: dict[str, dict[str, Any]]) -> Chart:
    figure = new_figure(8.0, 2.8)
    figure.set_layout_engine("none")
    axes, places = figure.add_axes((LEFT, 0.24, RIGHT - LEFT, 0.71)), np.arange(len(sums))
    keys = {"unprotected_cost": Key("unprotected", ORANGE), "cost": Key("as planned", BLUE)}
    for offset, (column, key) in zip((-0.19, 0.19), keys.items(), strict=True):
        axes.bar(places + offset, [each[column] or 0 for each in sums.values()], width=0.38, color=key.colour)
    every = -(-len(sums) // _MOST_TICKS)
    shown = list(sums)[::every]
    years = [name[:4] * (name[:4] != before[:4]) for before, name in zip(["", *shown], shown, strict=False)]
    axes.set_xticks(places[::every], [_title(name).split()[0] for name in shown])
    axes.xaxis.set_remove_overlapping_locs(False)
    axes.set_xticks(places[::every], years, minor=True)  # a row lower, where a phone's larger type leaves them room
    axes.tick_params(axis="x", which="minor", pad=24, length=0)
    spare = max(0.0, (4 - len(sums)) / 2)  # so that one month's bars do not fill the page
    axes.set_xlim(-0.6 - spare, len(sums) - 0.4 + spare)
    axes.yaxis.set_major_formatter(EngFormatter(sep="") if max(map(abs, axes.get_ylim())) >= 1e4 else "{x:,g}")
    axes.grid(axis="y")
    return Chart("Cost by month, in the case's currency", inline_svg(figure), tuple(keys.values()))


def _cost_listing(sums: dict[str, dict[str, Any]], summary: dict[str, Any]) -> Listing:
    def row(name: str, each: dict[str, Any]) -> list[str]:
        resilient = f"{each['days_by_status'].get(Status.RESILIENT, 0):,} of {each['days']:,}"
        return [name, resilient, *(_money(each[key]) for key in ("cost", "unprotected_cost", "price_of_resilience"))]

    columns = ("Month", "Resilient days", "Cost", "Unprotected", "Price of resilience")
    rows = [*(row(_title(name), each) for name, each in sums.items()), row("All", summary)]
    return Listing("Cost by month", columns, rows, (1, 2, 3, 4), totals=(len(sums),))


def _bill_listing(summary: dict[str, Any]) -> Listing:
    months, keys = summary["bill_by_month"], ("energy", "demand", "fixed", "total", "idle_total")

    def row(name: str, amounts: list[float]) -> list[str]:
        return [name, *map(money, amounts), money(amounts[-1] - amounts[-2])]

    rows = [row(_title(each["month"]), [each[key] for key in keys]) for each in months]
    rows.append(row("All", [sum(each[key] for each in months) for key in keys]))
    columns = ("Period", "Energy", "Demand", "Fixed", "Bill", "Every unit idle", "Saved")
    note = (
        "The idle bill is for the load less PV and wind, with no flexible loads. Savings are before fuel and wear. "
        "Both bills leave out days with no plan, and what the first period had run up before the backtest."
    )
    return Listing("The bill by billing period", columns, rows, (1, 2, 3, 4, 5, 6), note, totals=(len(months),))


def _money(value: float | None) -> str:
    return "" if value is None else money(value)


def _ride_through(row: DayRow) -> str:
    if row.ride_through_h is None:
        return ""
    return f"{'at least ' * bool(row.ride_through_at_least)}{amount(row.ride_through_h)} h"


def _weakness(row: DayRow) -> tuple[float, bool]:
    return np.inf if row.ride_through_h is None else row.ride_through_h, bool(row.ride_through_at_least)


def _worst_days(rows: Sequence[DayRow]) -> Listing:
    def badness(row: DayRow) -> tuple[object, ...]:
        rank = list(STATUS_WORDS).index(Status.RESILIENT if row.status == UNPROVEN else row.status)
        return (
            not (row.planned_cost is not None and row.held is False),
            rank,
            -round(row.mismatch_kwh or 0, 3),
            _weakness(row),
            -(row.price or 0),
        )

    worst = sorted((row for row in rows if row.status != NO_DATA), key=badness)[:_WORST_DAYS]
    cells = [
        (
            row.date,
            row.status.replace("_", " "),
            "" if row.mismatch_kwh is None else amount(row.mismatch_kwh),
            _ride_through(row),
            _money(row.price),
            "" if row.status == UNPROVEN else row.note,
        )
        for row in worst
    ]
    columns = ("Date", "Status", "Mismatch, kWh", "Shortest ride-through", "Above unprotected", "Note")
    note = (
        "Days that were not held come first. " * were_lived(rows)
        + "By status, then by mismatch summed over the scenarios, then by ride-through, then by cost above unprotected."
    )
    return Listing("The worst first", columns, cells, (2, 3, 4), note)


def _gaps(rows: Sequence[DayRow]) -> Listing | None:
    gaps = [(row.date, row.note) for row in rows if row.status in (NO_DATA, UNPROVEN)]
    note = left_out(min(len(gaps), _MOST_GAPS), len(gaps), DAYS)
    return Listing("Days that lack data", ("Date", "What is missing"), gaps[:_MOST_GAPS], note=note) if gaps else None
