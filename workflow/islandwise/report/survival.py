"""The chance of lasting an outage when machines fail, against the outage's length."""

from dataclasses import dataclass

from matplotlib.ticker import MaxNLocator

from islandwise.report.blocks import Chart, Key, Listing, amount
from islandwise.report.charts import LEFT, RIGHT, Times, inline_svg
from islandwise.report.saved import Saved, SurvivalSummary
from islandwise.report.style import BLUE, VERMILION, new_figure
from islandwise.results.survival import SURVIVAL, percent


@dataclass(frozen=True)
class Section:
    label: str
    figure: str
    sentences: list[str]
    chart: Chart
    levers: Listing | None


def survival(saved: Saved, times: Times) -> Section | None:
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
    return Section(label, figure, [*sentences, found.method], _chart(saved, found, times), levers if rows else None)


def _chart(saved: Saved, found: SurvivalSummary, times: Times) -> Chart:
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
