"""The draws of the inputs that were never published."""

import textwrap

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from islandwise.report.style import BLUE, GREY, VERMILION
from islandwise.study.figures.canvas import drawing, note, panels, titled, whole_ticks, with_legend
from islandwise.study.published import DEFAULT_INPUTS
from islandwise.study.tables import Tables

_VIEWS = {
    "The fit": {
        "cost_error_percent": "L1's cost against Table 4.3's (%)",
        "matched_pairs": "Pairs of 9 with Table 4.2's generators",
    },
    "Our finding": {
        "failing_percent": "Outages failed by plans with foresight (%)",
        "premium_percent": "Most that a plan without costs more (%)",
    },
}


def calibration(tables: Tables) -> Figure:
    draws = tables["draws"].assign(
        failing_percent=lambda rows: 100 * rows["failing_share"],
        premium_percent=lambda rows: 100 * rows["causal_premium"],
    )
    views = [(title, columns) for title, columns in _VIEWS.items() if len(draws.dropna(subset=list(columns)))]
    if not views:
        return note("No set of inputs gave resilient plans within the time limit")
    figure, (axes,) = panels(1, len(views), 4.0)
    for (title, columns), ax in zip(views, axes, strict=True):
        _scatter(ax, draws, columns)
        titled(ax, title)
    return with_legend(figure)


def _scatter(ax: Axes, draws: pd.DataFrame, labels: dict[str, str]) -> None:
    (x, x_label), (y, y_label) = labels.items()
    default = draws["draw"] == DEFAULT_INPUTS
    ax.scatter(draws[x][~default], draws[y][~default], s=28, color=BLUE, alpha=0.6, label="a draw")
    ax.scatter(draws[x][default], draws[y][default], s=150, marker="*", color=VERMILION, label="the default inputs")
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.grid()
    if y == "matched_pairs":
        ax.set_ylim(-0.5, 9.5)
        whole_ticks(ax.yaxis)


def claim_shares(tables: Tables) -> Figure:
    claims = tables["claims"].dropna(subset="share").sort_values("share", kind="stable")
    if claims.empty:
        return note("No draw has the published layouts and cases, so none decides a claim")
    figure, ((ax,),) = panels(1, 1, 1.0 + 0.36 * len(claims))
    places, percent = range(len(claims)), 100 * claims["share"]
    ax.barh(places, percent, 0.7, color=BLUE, label="holds")
    bars = ax.barh(places, 100 - percent, 0.7, left=percent, color=GREY, alpha=0.4, label="does not hold")
    counts = [f"{row['holds_in']:.0f} of {row['draws']:.0f}" for _, row in claims.iterrows()]
    ax.bar_label(bars, counts, padding=4, fontsize="small")
    labels = [textwrap.fill(f"{row['source']}: {row['published']}", 68) for _, row in claims.iterrows()]
    ax.set_yticks(places, labels, fontsize=8, parse_math=False)
    ax.set(xlim=(0, 100), ylim=(-0.6, len(claims) - 0.4), xlabel="Draws that decide the claim (%)")
    ax.tick_params(axis="y", length=0)
    return with_legend(figure)


draw = drawing(calibration, claim_shares)
