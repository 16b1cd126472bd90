"""Foresight plans replayed without foresight."""

import numpy as np
from matplotlib.figure import Figure

from islandwise.report.style import BLUE, ORANGE, VERMILION
from islandwise.study.figures.canvas import drawing, panels, titled, whole_ticks, with_legend
from islandwise.study.published import READINGS
from islandwise.study.tables import Tables, distinct, where


def replays(tables: Tables) -> Figure:
    rows = tables.where("replays", method="benders")
    rows = rows.assign(mismatch_kwh=rows["shortfall_kwh"] + rows["surplus_kwh"])
    colours = dict(zip(READINGS, (VERMILION, ORANGE, BLUE), strict=True))
    free, curtailing = (where(rows, reading=each)["mismatch_kwh"].to_numpy() for each in ("free", "curtailing"))
    if np.allclose(free, curtailing, atol=0.1):  # as where PV is curtailable anyway
        del colours["curtailing"]
    width = 0.84 / len(colours)
    layouts, cases = distinct(rows, "layout"), distinct(rows, "case")
    widths = [where(rows, case=case)["start_hour"].nunique() + 6 for case in cases]
    figure, axes = panels(len(layouts), len(cases), 1.2 + 1.6 * len(layouts), sharey=True, width_ratios=widths)
    for layout, row_of_axes in zip(layouts, axes, strict=True):
        for case, ax in zip(cases, row_of_axes, strict=True):
            for index, (reading, colour) in enumerate(colours.items()):
                own = where(rows, layout=layout, case=case, reading=reading)
                places = own["start_hour"] + width * (index - (len(colours) - 1) / 2)
                ax.bar(places, own["mismatch_kwh"], width, color=colour, label=READINGS[reading])
            locked = where(rows, layout=layout, case=case, reading="locked")
            titled(ax, f"{layout}{case}: {locked['fails'].sum()} of {len(locked)} fail")
            ax.grid(axis="y")
            whole_ticks(ax.xaxis)
    axes[0, 0].set_ylim(0, max(1.0, 1.05 * rows["mismatch_kwh"].max()))
    for ax in axes[-1]:
        ax.set_xlabel("Hour the outage starts")
    figure.supylabel("Shortfall and surplus (kWh)", fontsize="medium")
    return with_legend(figure)


draw = drawing(replays)
