"""Benders' iterations."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from islandwise.report.style import new_figure
from islandwise.study.figures import canvas
from islandwise.study.tables import Tables, distinct, where

BOUND, MISMATCH = "Master's bound on cost ($)", "Mismatch, summed (kWh)"


def mismatch_by_iteration(tables: Tables) -> Figure:
    """Only iterations that leave some mismatch have a panel."""
    mismatch = tables["iteration_mismatch"]
    if mismatch.empty:
        return canvas.note("No iteration of Benders left any mismatch")
    pairs = distinct(mismatch, "pair")
    figure = new_figure(canvas.WIDTH_IN, 0.4 + 2.3 * len(pairs))
    for pair, row in zip(pairs, figure.subfigures(len(pairs), 1, squeeze=False).flat, strict=True):
        rows, scenarios = where(mismatch, pair=pair), tables.where("featured", pair=pair)
        failing = distinct(rows, "iteration")
        shown = sorted({*failing[:2], *failing[-2:]})
        hours = range(1, len(scenarios["pattern"].iloc[0]) + 1)
        (axes,) = row.subplots(1, len(shown), sharey=True, squeeze=False)
        for iteration, ax in zip(shown, axes, strict=True):
            kw = where(rows, iteration=iteration).pivot(index="scenario", columns="step", values="mismatch_kw")
            kw = kw.reindex(index=scenarios["scenario"], columns=hours).fillna(0)
            mesh = canvas.hour_grid(ax, kw, cmap=canvas.AMOUNTS, vmin=1e-3, vmax=max(1.0, rows["mismatch_kw"].max()))
            canvas.titled(ax, f"{pair}, iteration {iteration} of {len(tables.where('iterations', pair=pair))}")
        axes[0].set_ylabel("Scenario")
        row.colorbar(mesh, ax=axes, label="Mismatch (kW)", pad=0.02)
    figure.supxlabel("Hour (pale cells have no mismatch)", fontsize="medium")
    return figure


def first_and_final_commitments(tables: Tables) -> Figure:
    pairs = distinct(tables["featured"], "pair")
    figure, axes = canvas.panels(len(pairs), 2, 0.9 + 1.5 * len(pairs), sharex=True)
    for pair, (first, final) in zip(pairs, axes, strict=True):
        canvas.commitment_grid(
            first, tables.where("iteration_commitments", pair=pair, iteration=1), f"{pair}, iteration 1"
        )
        plan = tables.where("schedules", pair=pair, view="foresight", kind="generator")
        last = len(tables.where("iterations", pair=pair))
        canvas.commitment_grid(final, plan.assign(on=plan["state"] == "on"), f"{pair}, final plan (iteration {last})")
    for ax in axes[-1]:
        ax.set_xlabel("Hour")
    return canvas.with_legend(figure, canvas.ON_AND_OFF)


def master_cost(tables: Tables) -> Figure:
    iterations = tables["iterations"]
    layouts = distinct(iterations, "layout")
    if not layouts:
        return canvas.note("The time limit let Benders finish no iteration")
    figure, (costs, mismatches) = canvas.panels(2, len(layouts), 5.0, sharex="col")
    for layout, cost, mismatch in zip(layouts, costs, mismatches, strict=True):
        for index, case in enumerate(distinct(iterations, "case")):
            bound_and_mismatch(cost, mismatch, where(iterations, layout=layout, case=case), index, case)
        canvas.titled(cost, layout)
        mismatch.set_xlabel("Iteration")
    costs[0].set_ylabel(BOUND)
    mismatches[0].set_ylabel(MISMATCH)
    return canvas.with_legend(figure)


def bound_and_mismatch(cost: Axes, mismatch: Axes, iterations: pd.DataFrame, index: int, label: str) -> None:
    """Of one run of Benders."""
    cost.plot(iterations["iteration"], iterations["bound"], **canvas.series_style(index), label=label)
    cost.ticklabel_format(axis="y", useOffset=False)
    mismatch.plot(iterations["iteration"], iterations["mismatch_kwh"], **canvas.series_style(index))
    mismatch.set_yscale("symlog", linthresh=10)
    mismatch.yaxis.set_major_formatter("{x:,.0f}")
    for ax in (cost, mismatch):
        ax.grid(True, axis="y")
        canvas.whole_ticks(ax.xaxis)


draw = canvas.drawing(mismatch_by_iteration, first_and_final_commitments, master_cost)
