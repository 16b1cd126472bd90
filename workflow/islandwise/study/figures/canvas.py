"""What the study's figures share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from islandwise.report.style import BLUE, PALETTE, new_figure
from islandwise.results.atomic import atomic_path
from islandwise.study.tables import Tables

WIDTH_IN = 9.0
PALE = "#EEEEEE"
AMOUNTS = colormaps["cividis_r"].with_extremes(under=PALE)
MARKERS = "osD^vP*X"
DASHES = ("-", "--", ":", "-.")


def drawing(*figures: Callable[[Tables], Figure]) -> Callable[..., None]:
    """The job that saves each figure under the name of its function."""
    by_name = {figure.__name__: figure for figure in figures}

    def draw(*, tables: list[Path], pngs: list[Path], pdfs: list[Path]) -> None:
        read = Tables(tables)
        for png, pdf in zip(pngs, pdfs, strict=True):
            figure = by_name[png.stem](read)
            with atomic_path(png) as scratch:
                figure.savefig(scratch)
            figure.set_layout_engine("none")  # it is laid out now, and doing so again takes as long as drawing
            with atomic_path(pdf) as scratch:
                figure.savefig(scratch, metadata={"CreationDate": None})

    return draw


def panels(rows: int, columns: int, height_in: float, **options: Any) -> tuple[Figure, Any]:
    """A figure and its axes, always by row and column."""
    figure = new_figure(WIDTH_IN, height_in)
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def series_style(index: int) -> dict[str, Any]:
    """Marker and dashes as well as colour, as lines here often lie on one another."""
    return {
        "color": PALETTE[index % len(PALETTE)],
        "marker": MARKERS[index % len(MARKERS)],
        "linestyle": DASHES[index % len(DASHES)],
        "markersize": 4,
    }


def with_legend(figure: Figure, handles: Sequence[Any] = (), columns: int = 4, title: str | None = None) -> Figure:
    """Under the figure, with each label of its axes once."""
    found = {label: handle for ax in figure.axes for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    found |= {handle.get_label(): handle for handle in handles}
    if found:
        figure.legend(found.values(), found.keys(), loc="outside lower center", ncols=columns, title=title)
    return figure


def titled(ax: Axes, title: str) -> None:
    ax.set_title(title, loc="left", fontsize="medium")


def whole_ticks(*axes: Any) -> None:
    for axis in axes:
        axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 3, 4, 5, 6, 10]))


def note(why: str) -> Figure:
    """In place of a figure for which the run has no data."""
    figure, ((ax,),) = panels(1, 1, 0.6)
    nothing_to_show(ax, why)
    return figure


def nothing_to_show(ax: Axes, why: str) -> None:
    ax.text(0.5, 0.5, why, ha="center", va="center", transform=ax.transAxes)
    ax.set_axis_off()


def hour_grid(ax: Axes, values: pd.DataFrame, **options: Any) -> Any:
    """One cell for each row of `values` and each hour, the first row on top."""
    hours, rows = len(values.columns), len(values)
    edges = [hour + 0.5 for hour in range(hours + 1)], [row + 0.5 for row in range(rows + 1)]
    mesh = ax.pcolormesh(*edges, values.to_numpy(dtype=float), edgecolors="white", linewidth=0.5, **options)
    ax.set_ylim(rows + 0.5, 0.5)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    whole_ticks(ax.xaxis, ax.yaxis)
    return mesh


def by_unit_and_hour(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    return rows.pivot(index="unit", columns="step", values=column).reindex(rows["unit"].unique())


def commitment_grid(ax: Axes, rows: pd.DataFrame, title: str) -> None:
    """`rows` has unit, step and on."""
    titled(ax, title)
    if rows.empty:
        nothing_to_show(ax, "no generator")
        return
    on = by_unit_and_hour(rows, "on")
    hour_grid(ax, on, cmap=ListedColormap([PALE, BLUE]), vmin=0, vmax=1)
    ax.set_yticks(range(1, len(on) + 1), list(on.index), fontsize="small")


ON_AND_OFF = (Patch(color=BLUE, label="on"), Patch(color=PALE, label="off"))
