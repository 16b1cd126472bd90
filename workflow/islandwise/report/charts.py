"""Charts over the horizon, as inline SVG."""

import io
import math
import re
from collections.abc import Mapping
from dataclasses import replace

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from islandwise.case.arrays import Floats
from islandwise.report.blocks import Chart, Key
from islandwise.report.style import new_figure
from islandwise.results.times import TimeWords, day_words

# Fixed margins line the charts up, and leave room for the larger type that the page sets on a phone.
LEFT, RIGHT = 0.12, 0.955
_WIDTH_IN, _BELOW_IN, _ABOVE_IN = 8.0, 0.62, 0.14
_MOST_TICKS = 7  # as many as fit on a phone
_TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 240, 360, 720, 1440)


class Times(TimeWords):
    """A chart runs from edge 0 to edge `steps`, in real time."""

    def reaching(self, steps: int) -> "Times":
        """For a chart of a response, which may go on past the horizon."""
        return Times(replace(self._horizon, steps=max(steps, self.steps)))

    def ticks(self) -> list[tuple[float, str]]:
        """Positions and labels for a time axis."""
        if not self.has_clock:
            stride = math.ceil(self.steps / _MOST_TICKS)
            return [(index + 0.5, str(index + 1)) for index in range(0, self.steps, stride)]
        chosen = self._tick_edges()
        ticks = []
        for previous, index in zip([None, *chosen], chosen, strict=False):
            edge, before = self._edges[index], None if previous is None else self._edges[previous]
            lines = [self._time_of_day(index)]
            if self._several_days and (before is None or before.date() != edge.date()):
                lines.append(day_words(edge))
            elif self._clocks_change and (before is None or before.utcoffset() != edge.utcoffset()):
                lines.append(edge.tzname() or "")
            ticks.append((float(index), "\n".join(lines)))
        return ticks

    def _tick_edges(self) -> list[int]:
        for minutes in _TICK_MINUTES:
            chosen = [
                index
                for index, edge in enumerate(self._edges)
                if not edge.second and (60 * edge.hour + edge.minute) % minutes == 0
            ]
            if 2 <= len(chosen) <= _MOST_TICKS:
                return chosen
        return list(range(0, self.steps + 1, math.ceil(self.steps / (_MOST_TICKS - 1))))


def tint(colour: str, share: float) -> str:
    """The colour with a share of white mixed in."""
    red, green, blue = (part + (1 - part) * share for part in to_rgb(colour))
    return to_hex((red, green, blue))


def inline_svg(figure: Figure) -> Markup:
    text = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = text.getvalue()
    # Matplotlib numbers its groups from 1 in every figure, and a page's ids must differ.
    return Markup(re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :]))


class TimeChart:
    def __init__(self, title: str, times: Times, height_in: float = 2.8) -> None:
        self._title, self._times = title, times
        self._keys: list[Key] = []
        self._edges = np.arange(times.steps + 1)
        self._figure = new_figure(_WIDTH_IN, height_in)
        self._figure.set_layout_engine("none")
        plot_in = height_in - _BELOW_IN - _ABOVE_IN
        self._axes: Axes = self._figure.add_axes((LEFT, _BELOW_IN / height_in, RIGHT - LEFT, plot_in / height_in))

    def stack(self, layers: Mapping[Key, Floats]) -> None:
        """What is positive piles up from zero, and what is negative hangs below it."""
        for side in (np.maximum, np.minimum):
            base = np.zeros(self._times.steps)
            for key, values in layers.items():
                if (part := side(values, 0)).any():
                    self._axes.stairs(base + part, self._edges, baseline=base, fill=True, color=key.colour, lw=0)
                    base = base + part
        self._keys += layers

    def bars(self, key: Key, values: Floats, where: Floats) -> None:
        if (chosen := np.flatnonzero(where)).size:
            hatched = key.shape == "hatched"
            self._axes.bar(
                chosen + 0.5,
                values[chosen],
                width=0.86 if self._times.steps <= 100 else 1,
                facecolor=tint(key.colour, 0.75 * hatched),
                edgecolor=key.colour,
                hatch="////" if hatched else None,
                lw=0,
            )
            self._keys.append(key)

    def levels(self, key: Key, values: Floats) -> None:
        """One value for each step, with a gap where it is NaN."""
        style = "--" if key.shape == "dashed" else "-"
        self._axes.plot(np.repeat(self._edges, 2)[1:-1], np.repeat(values, 2), color=key.colour, lw=1.6, ls=style)
        self._keys.append(key)

    def band(self, key: Key, low: Floats, high: Floats) -> None:
        """One range for each step."""
        self._axes.stairs(high, self._edges, baseline=low, fill=True, color=key.colour, lw=0)
        self._keys.append(key)

    def line(self, key: Key, values: Floats) -> None:
        """One value for each edge."""
        self._axes.plot(self._edges, values, color=key.colour, lw=2, zorder=4, clip_on=False)
        self._keys.append(key)

    def _label_time(self) -> None:
        """Dates and zones go on minor ticks, a row lower, where a phone's larger type does not run into the times."""
        axes, ticks = self._axes, [(position, *label.partition("\n")[::2]) for position, label in self._times.ticks()]
        positions, times, below = zip(*ticks, strict=True)
        axes.xaxis.set_remove_overlapping_locs(False)
        axes.set_xticks(positions, times)
        axes.set_xticks(positions, below, minor=True)
        axes.tick_params(axis="x", which="major", pad=6)
        axes.tick_params(axis="x", which="minor", pad=26, length=0)

    def done(self, *, from_zero: bool = True) -> Chart:
        axes = self._axes
        low, high = axes.dataLim.intervaly
        if from_zero:
            low, high = min(low, 0), max(high, 0)
        if not np.isfinite(high - low) or high - low < 1e-6:
            low, high = 0, max(1, high)
        room = 0.05 * (high - low)
        axes.set(xlim=(0, self._times.steps), ylim=(low - room * (low != 0), high + room))
        self._label_time()
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(EngFormatter(sep="") if max(high, -low) >= 1e4 else "{x:,g}")
        axes.grid(axis="y")
        axes.axhline(0, color="black", lw=0.6, visible=low < 0)
        by = "local time" if self._times.has_clock else "step"
        return Chart(f"{self._title}, by {by}", inline_svg(self._figure), tuple(dict.fromkeys(self._keys)))
