"""Benders' iterations."""

from matplotlib.figure import Figure

from islandwise.study.figures.canvas import (
    AMOUNTS,
    ON_AND_OFF,
    commitment_grid,
    drawing,
    hour_grid,
    nothing_to_show,
    panels,
    series_style,
    shared_legend,
    titled,
    whole_ticks,
)
from islandwise.study.tables import Tables, distinct, where

MOST_ITERATIONS = 4


def _featured(tables: Tables) -> list[str]:
    return distinct(tables["featured"], "pair")


def mismatch_by_iteration(tables: Tables) -> Figure:
    pairs = _featured(tables)
    figure, axes = panels(len(pairs), MOST_ITERATIONS, 0.7 + 1.9 * len(pairs), sharex=True, sharey="row")
    for pair, row_of_axes in zip(pairs, axes, strict=True):
        rows, scenarios = tables.where("iteration_mismatch", pair=pair), tables.where("featured", pair=pair)
        last = len(tables.where("iterations", pair=pair))
        shown = sorted({1, min(2, last), max(1, last - 1), last})
        hours = range(1, len(scenarios["pattern"].iloc[0]) + 1)
        most_kw = max([1.0, *rows["mismatch_kw"]])
        for iteration, ax in zip(shown, row_of_axes, strict=False):
            kw = where(rows, iteration=iteration).pivot(index="scenario", columns="step", values="mismatch_kw")
            kw = kw.reindex(index=scenarios["scenario"], columns=hours).fillna(0)
            mesh = hour_grid(ax, kw, cmap=AMOUNTS, vmin=1e-3, vmax=most_kw)
            titled(ax, f"{pair}, iteration {iteration}")
        for ax in row_of_axes[len(shown) :]:
            nothing_to_show(ax, "")
        row_of_axes[0].set_ylabel("Scenario")
        figure.colorbar(mesh, ax=row_of_axes, label="Mismatch (kW)", pad=0.02)
    figure.supxlabel("Hour (pale cells have no mismatch)", fontsize="medium")
    return figure


def first_and_final_commitments(tables: Tables) -> Figure:
    pairs = _featured(tables)
    figure, axes = panels(len(pairs), 2, 0.9 + 1.5 * len(pairs), sharex=True)
    for pair, (first, final) in zip(pairs, axes, strict=True):
        commitment_grid(first, tables.where("iteration_commitments", pair=pair, iteration=1), f"{pair}, iteration 1")
        plan = tables.where("schedules", pair=pair, view="foresight", kind="generator")
        last = len(tables.where("iterations", pair=pair))
        commitment_grid(final, plan.assign(on=plan["state"] == "on"), f"{pair}, final plan (iteration {last})")
    for ax in axes[-1]:
        ax.set_xlabel("Hour")
    shared_legend(figure, ON_AND_OFF)
    return figure


def master_cost(tables: Tables) -> Figure:
    iterations = tables["iterations"]
    layouts = distinct(iterations, "layout")
    figure, (axes,) = panels(1, len(layouts), 3.2)
    for layout, ax in zip(layouts, axes, strict=True):
        for index, case in enumerate(distinct(iterations, "case")):
            own = where(iterations, layout=layout, case=case)
            ax.plot(own["iteration"], own["bound"], **series_style(index), label=case)
        titled(ax, layout)
        ax.set_xlabel("Iteration")
        ax.ticklabel_format(axis="y", useOffset=False)
        ax.grid(axis="y")
        whole_ticks(ax.xaxis)
    axes[0].set_ylabel("Master's bound on cost ($)")
    shared_legend(figure)
    return figure


draw = drawing(mismatch_by_iteration, first_and_final_commitments, master_cost)
