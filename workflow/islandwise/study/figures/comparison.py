"""The methods on random scenarios."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from islandwise.report.style import BLACK
from islandwise.study.figures import canvas
from islandwise.study.figures.convergence import BOUND, MISMATCH, bound_and_mismatch
from islandwise.study.published import METHODS
from islandwise.study.tables import Tables, distinct, finished, where

_CAPPED: dict[str, Any] = {"marker": "^", "markersize": 10, "markerfacecolor": "white", "linestyle": ""}
_UNFINISHED = "On no sample did both methods find a resilient plan: raise comparison.time_limit_s"


def _count_axis(ax: Axes, counts: list[int]) -> None:
    ax.set_xscale("log")
    ax.set_xticks(counts, list(map(str, counts)))
    ax.set_xticks([], minor=True)
    ax.set_xlabel("Random scenarios")
    ax.grid(axis="y")


def method_times(tables: Tables) -> Figure:
    runs = tables["comparison"]
    figure, ((ax,),) = canvas.panels(1, 1, 4.0)
    for index, method in enumerate(distinct(runs, "method")):
        own, style = where(runs, method=method).dropna(subset="seconds"), canvas.series_style(index)
        ax.plot(own["size"], own["seconds"], **style, label=METHODS[method])
        capped = where(own, stopped=True)
        ax.plot(capped["size"], capped["seconds"], **style | _CAPPED)
    ax.set_yscale("log")
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] in "25" else "")
    ax.set_ylabel("Time to a verified plan (s)")
    _count_axis(ax, distinct(runs, "size"))
    key = Line2D([], [], color=BLACK, label="capped: unfinished, and not run on more", **_CAPPED)
    return canvas.with_legend(figure, [key] if runs["stopped"].any() else [], columns=3)


def method_costs(tables: Tables) -> Figure:
    iterations = tables.where("comparison_iterations", method="benders")
    if iterations.empty:
        return canvas.note("Benders made no iteration on random scenarios")
    figure, ((cost, mismatch),) = canvas.panels(1, 2, 4.0, sharex=True)
    for index, count in enumerate(distinct(iterations, "size")):
        bound_and_mismatch(cost, mismatch, where(iterations, size=count), index, f"{count} scenarios")
    runs = finished(tables["comparison"])
    others = runs["cost"][runs["method"] != "benders"]
    if len(others):
        cost.plot([0] * len(others), others, "*", color=BLACK, markersize=10, label="the other methods")
    cost.set(xlabel="Iteration", ylabel=BOUND)
    mismatch.set(xlabel="Iteration", ylabel=MISMATCH)
    return canvas.with_legend(figure, columns=5)


def _side_by_side(tables: Tables) -> tuple[list[str], int | None]:
    """The first two methods, and the most scenarios on which both found a resilient plan."""
    runs = tables["comparison"]
    methods = distinct(runs, "method")[:2]
    counts = set.intersection(*(set(where(runs, method=method, status="resilient")["size"]) for method in methods))
    return methods, max(counts, default=None)


def method_commitments(tables: Tables) -> Figure:
    methods, count = _side_by_side(tables)
    if count is None:
        return canvas.note(_UNFINISHED)
    first = tables.where("comparison_commitments", method="benders", size=count)
    with_first = not first.empty
    figure, (axes,) = canvas.panels(1, len(methods) + with_first, 2.9)
    if with_first:
        canvas.commitment_grid(axes[0], where(first, iteration=1), "Benders, iteration 1")
    for method, ax in zip(methods, axes[with_first:], strict=True):
        plan = tables.where("comparison_schedules", method=method, size=count, kind="generator")
        canvas.commitment_grid(ax, plan.assign(on=plan["state"] == "on"), f"{METHODS[method]}, {count} scenarios")
    for ax in axes:
        ax.set_xlabel("Hour")
    return canvas.with_legend(figure, canvas.ON_AND_OFF)


def method_flexible_loads(tables: Tables) -> Figure:
    methods, count = _side_by_side(tables)
    if count is None:
        return canvas.note(_UNFINISHED)
    loads = tables.where("comparison_schedules", size=count, kind="flexible_load")
    figure, (axes,) = canvas.panels(1, len(methods), 2.4, sharey=True)
    for method, ax in zip(methods, axes, strict=True):
        kw = -canvas.by_unit_and_hour(where(loads, method=method), "kw")
        mesh = canvas.hour_grid(ax, kw, cmap=canvas.AMOUNTS, vmin=1e-3, vmax=max(1.0, -loads["kw"].min()))
        ax.set_yticks(range(1, len(kw) + 1), list(kw.index), fontsize="small")
        ax.set_xlabel("Hour (pale cells are off)")
        canvas.titled(ax, f"{METHODS[method]}, {count} scenarios")
    figure.colorbar(mesh, ax=axes, label="Flexible load (kW)")
    return figure


draw = canvas.drawing(method_times, method_costs, method_commitments, method_flexible_loads)
