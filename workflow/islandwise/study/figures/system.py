"""The feeder, the profiles and the outage scenarios."""

import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from islandwise.case.outage import Scenario
from islandwise.report.style import BLACK, KIND_COLOURS, ORANGE, SKY
from islandwise.study.figures.canvas import drawing, hour_grid, panels, series_style, titled, whole_ticks, with_legend
from islandwise.study.figures.feeder import feeder_map
from islandwise.study.published import VIEWS
from islandwise.study.tables import Tables, distinct, where


def profiles(tables: Tables) -> Figure:
    hours = tables["profiles"]
    largest = str(hours.groupby("layout", sort=False)["load_kw"].sum().idxmax())
    own = where(hours, layout=largest)
    figure, ((power, price, losses),) = panels(1, 3, 3.0)
    power.plot(own["hour"], own["load_kw"], color=KIND_COLOURS["load"], label="essential load")
    power.plot(own["hour"], own["pv_kw"], color=KIND_COLOURS["pv"], linestyle="--", label="PV")
    power.set_ylabel(f"Power in {largest} (kW)")
    price.step(own["hour"], own["price"], where="mid", color="0.45")
    price.set_ylabel("Grid price ($/kWh)")
    for index, layout in enumerate(distinct(hours, "layout")):
        own = where(hours, layout=layout)
        losses.plot(
            own["hour"], 100 * own["loss_fraction"], **series_style(index) | {"marker": ""}, label=f"losses of {layout}"
        )
    losses.set_ylabel("Losses (% of load)")
    losses.set_ylim(bottom=0)
    for ax in (power, price, losses):
        ax.set_xlabel("Hour")
        whole_ticks(ax.xaxis)
        ax.grid(axis="y")
    return with_legend(figure, columns=6)


def outage_grids(tables: Tables) -> Figure:
    scenarios = tables["scenarios"]
    scenarios = where(scenarios, layout=scenarios["layout"].iloc[0])
    cases, day_h = distinct(scenarios, "case"), tables["profiles"]["hour"].max()
    figure, axes = panels(len(VIEWS), len(cases), 5.2)
    for (view, words), row_of_axes in zip(VIEWS.items(), axes, strict=True):
        for case, ax in zip(cases, row_of_axes, strict=True):
            patterns = where(scenarios, case=case, view=view)["pattern"]
            out = pd.DataFrame([Scenario(pattern).out.tolist() for pattern in patterns])
            hour_grid(ax, out, cmap=ListedColormap([SKY, ORANGE]), vmin=0, vmax=1)
            if len(out.columns) > day_h:
                ax.axvline(day_h + 0.5, color=BLACK, linewidth=1, label="midnight")
            titled(ax, f"{case}, {words}")
        row_of_axes[0].set_ylabel("Scenario")
    for ax in axes[-1]:
        ax.set_xlabel("Hour")
    return with_legend(figure, [Patch(color=SKY, label="grid connected"), Patch(color=ORANGE, label="islanded")])


draw = drawing(feeder_map, profiles, outage_grids)
