"""Forecast errors: what a held plan sheds, and what a margin costs."""

from matplotlib.figure import Figure

from islandwise.report.style import BLUE, VERMILION
from islandwise.study.figures.canvas import drawing, panels, series_style, titled, with_legend
from islandwise.study.published import VIEWS
from islandwise.study.tables import Tables, distinct, where

_AXES = {"load_error": "Load above forecast (%)", "pv_error": "PV below forecast (%)"}
_SHED = "Shed in the worst scenario"


def forecast_shedding(tables: Tables) -> Figure:
    sweep = tables["forecast_errors"]
    sweep = where(sweep, system=sweep["system"].iloc[0])
    errors = distinct(sweep, "load_error")
    fixed_errors = dict.fromkeys([errors[0], errors[len(errors) // 2], errors[-1]])
    figure, axes = panels(len(VIEWS), 2, 5.4, sharey="row")
    for (view, words), row_of_axes in zip(VIEWS.items(), axes, strict=True):
        for (varied, fixed), ax in zip((("pv_error", "load_error"), tuple(_AXES)), row_of_axes, strict=True):
            for index, error in enumerate(fixed_errors):
                own = where(sweep, view=view, **{fixed: error})
                ax.plot(100 * own[varied], own["worst_shed_kwh"], **series_style(index), label=f"{100 * error:g}%")
            titled(ax, f"{sweep['pair'].iloc[0]}, {words}")
            ax.set_xlabel(_AXES[varied])
            ax.grid(axis="y")
    figure.supylabel(f"{_SHED} (kWh)", fontsize="medium")
    return with_legend(figure, title="The other error, held fixed")


def layout_against_alone(tables: Tables) -> Figure:
    sweep = tables["forecast_errors"]
    largest = sweep["pv_error"].max()
    figure, axes = panels(len(VIEWS), 2, 5.2, sharex=True)
    for (view, words), (energy, share) in zip(VIEWS.items(), axes, strict=True):
        for index, system in enumerate(distinct(sweep, "system")):
            own = where(sweep, view=view, system=system, pv_error=largest)
            style = series_style(index) | {"label": f"{system} alone" if index else system}
            energy.plot(100 * own["load_error"], own["worst_shed_kwh"], **style)
            share.plot(100 * own["load_error"], 100 * own["worst_shed_share"], **style)
        for ax, unit in ((energy, "kWh"), (share, "% of load")):
            titled(ax, f"PV {100 * largest:g}% below forecast, {words}")
            ax.set_ylabel(f"Worst shed ({unit})")
            ax.grid(axis="y")
    for ax in axes[-1]:
        ax.set_xlabel(_AXES["load_error"])
    return with_legend(figure)


def margins(tables: Tables) -> Figure:
    rows = tables["margins"]
    errors = 100 * rows["error"]
    figure, ((shed, cost),) = panels(1, 2, 3.4, sharex=True)
    shed.plot(errors, rows["unprepared_worst_shed_kwh"], "o-", color=VERMILION, label="plan without a margin")
    if rows["status"].ne("resilient").any():
        shed.plot(errors, rows["worst_shed_kwh"], "s--", color=BLUE)
    shed.set_ylabel(f"{_SHED} (kWh)")
    extra = rows["cost"] - rows["unprepared_cost"]
    cost.plot(errors, extra, "s--", color=BLUE, label="plan made for that error")
    cost.vlines(errors, extra - rows["gap"] * rows["cost"], extra, color=BLUE, alpha=0.35, lw=6, label="solver's gap")
    cost.set_ylabel("Cost of the margin ($ a day)")
    for ax in (shed, cost):
        ax.set_xlabel("Load above and PV below forecast (%)")
        ax.set_xlim(left=0)
        ax.set_ylim(bottom=0)
        ax.grid(axis="y")
    titled(shed, f"{rows['pair'].iloc[0]}, {VIEWS['causal']}")
    return with_legend(figure)


draw = drawing(forecast_shedding, layout_against_alone, margins)
