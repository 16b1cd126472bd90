"""Axes measured in points, which know what room is taken, so that symbols and labels go where they can be read."""

import math
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from os.path import commonprefix

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from islandwise.report.drawing.layout import Point

FONT_PT = 7.5
INK = "#222222"
Box = tuple[float, float, float, float]  # left, bottom, right, top

_MOST_LETTERS, _HEAD_LETTERS = 24, 8
_MOST_MARKS = 400
_LETTER_PT = 0.62 * FONT_PT
_BADGE_PT = 6.0  # radius
_DIRECTIONS = [(math.cos(angle), math.sin(angle)) for angle in np.radians([90, 270, 45, 135, 315, 225, 0, 180])]
_ABOVE = [_DIRECTIONS[at] for at in (0, 2, 3)]
_STEMS_PT = (17, 28, 42, 60)
_BACKING = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.3}
_LINE, _SYMBOL = 1, 8  # how bad it is to cover a square point of each


class Sheet:
    def __init__(self, ax: Axes, width_pt: float, height_pt: float) -> None:
        self._ax = ax
        self._taken = np.zeros((math.ceil(width_pt), math.ceil(height_pt)), dtype=np.uint8)
        ax.set(xlim=(0, width_pt), ylim=(0, height_pt), aspect="equal")
        ax.set_axis_off()

    def lines(self, paths: Iterable[Sequence[Point]], colour: str, width_pt: float, style: str = "-") -> None:
        """As one path, without the pieces that are too short to see: a feeder may have thousands."""
        vertices: list[Point] = []
        codes = []
        for path in paths:
            for start, end in pairwise((round(x), round(y)) for x, y in path):
                if start != end:
                    fresh = not vertices or vertices[-1] != start
                    vertices += [start, end] if fresh else [end]
                    codes += [Path.MOVETO, Path.LINETO] if fresh else [Path.LINETO]
                    self._take_line(start, end)
        if vertices:
            patch = PathPatch(Path(vertices, codes), fill=False, edgecolor=colour, lw=width_pt, ls=style, clip_on=False)
            patch.set(capstyle="round" if style == "-" else "butt", joinstyle="round")
            self._ax.add_artist(patch)

    def marks(self, points: Iterable[Point], marker: str | Path, size_pt: float, edge: str, face: str = "none") -> None:
        apart = _thinned(list(points), size_pt / 2)
        if apart:
            look = {"marker": marker, "ms": size_pt, "mec": edge, "mfc": face, "mew": 1.2 if face == "none" else 0.9}
            self._ax.plot(*zip(*apart, strict=True), ls="", clip_on=False, **look)  # type: ignore[arg-type]
        for point in apart:
            self._take(_around(point, size_pt / 2, size_pt / 2))

    def badge(self, at: Point, letter: str, label: str, colour: str) -> None:
        """A lettered circle on a stem from `at`, with its label beside it."""
        reach_pt = _BADGE_PT + 2 + _width_pt(label + " ")
        options = []
        for stem_pt in _STEMS_PT:
            for across, up in _DIRECTIONS:
                x, y = at[0] + stem_pt * across, at[1] + stem_pt * up
                along = ((at[0] + far * across, at[1] + far * up) for far in range(6, stem_pt - 5, 2))
                on_stem = sum(self._crowding(_around(point, 1, 1)) for point in along)
                for side in (1, -1):
                    left, right = sorted((x - side * _BADGE_PT, x + side * reach_pt))
                    box = (left - 1, y - _BADGE_PT - 1, right + 1, y + _BADGE_PT + 1)
                    options.append((self._crowding(box) + on_stem + stem_pt, (x, y), side, box))
        _, (x, y), side, box = min(options, key=lambda option: option[0])
        self._leader(at, (x, y), INK)
        self.marks([(x, y)], "o", 2 * _BADGE_PT, colour, "white")
        self._write((x, y), letter, colour, "center")
        self._write((x + side * (_BADGE_PT + 2), y), label, colour, "left" if side > 0 else "right", backed=True)
        self._take(box)

    def label(self, at: Point, text: str, colour: str, gap_pt: float, *, always: bool = False) -> None:
        """Above a point. Where there is no room it is left out or, if `always`, put elsewhere on a leader."""
        half_wide, half_high = _width_pt(text) / 2, FONT_PT / 2
        centres = [
            (at[0] + across * gap + round(across) * half_wide, at[1] + up * gap + round(up) * half_high)
            for gap in ((gap_pt, 2 * gap_pt, 4 * gap_pt) if always else (gap_pt,))
            for across, up in (_DIRECTIONS if always else _ABOVE)
        ]
        centre = min(centres, key=lambda centre: self._crowding(_around(centre, half_wide, half_high)))
        box = _around(centre, half_wide, half_high)
        if always and centre != centres[0]:
            self._leader(at, (min(max(at[0], box[0]), box[2]), min(max(at[1], box[1]), box[3])), colour)
        if always or self._crowding(box) == 0:
            self._write(centre, text, colour, "center", backed=self._crowding(box) > 0)
            self._take(_around(centre, half_wide + 1.5, half_high))

    def _leader(self, start: Point, end: Point, colour: str) -> None:
        self._ax.plot(*zip(start, end, strict=True), color=colour, lw=0.6, clip_on=False, zorder=1.5)
        self._take_line(start, end)

    def _write(self, at: Point, text: str, colour: str, align: str, *, backed: bool = False) -> None:
        if text:
            look = {"size": FONT_PT, "color": colour, "ha": align, "va": "center_baseline", "parse_math": False}
            self._ax.text(*at, text, look, bbox=_BACKING if backed else None)

    def _cells(self, box: Box) -> np.ndarray:
        left, bottom, right, top = (max(0, round(edge)) for edge in box)
        return self._taken[left:right, bottom:top]

    def _take(self, box: Box) -> None:
        self._cells(box)[:] = _SYMBOL

    def _take_line(self, start: Point, end: Point) -> None:
        count = math.ceil(math.dist(start, end)) + 1
        cells = np.clip(np.linspace(start, end, count).round().astype(int), 0, np.array(self._taken.shape) - 1)
        np.maximum.at(self._taken, tuple(cells.T), _LINE)

    def _crowding(self, box: Box) -> float:
        """Infinite for a box that leaves the sheet."""
        inside = min(box) >= 0 and box[2] <= self._taken.shape[0] and box[3] <= self._taken.shape[1]
        return 3.0 * float(self._cells(box).sum()) if inside else math.inf


def _thinned(points: list[Point], cell_pt: float) -> list[Point]:
    """One in each cell of a grid, which is made coarser while there are too many to tell apart."""
    apart = list({(round(x / cell_pt), round(y / cell_pt)): (x, y) for x, y in points}.values())
    return apart if len(apart) <= _MOST_MARKS else _thinned(apart, 1.25 * cell_pt)


def _around(centre: Point, half_wide: float, half_high: float) -> Box:
    return centre[0] - half_wide, centre[1] - half_high, centre[0] + half_wide, centre[1] + half_high


def shortened(names: Iterable[str]) -> dict[str, str]:
    """Each cut to fit a label, and still unlike the others: where they begin alike, the middle goes."""
    ordered, short = sorted(set(names)), {}
    for before, name, after in zip(["", *ordered], ordered, [*ordered[1:], ""], strict=False):
        alike = max(len(commonprefix([name, other])) for other in (before, after))
        if len(name) <= _MOST_LETTERS:
            short[name] = name
        elif alike < _MOST_LETTERS - 1:
            short[name] = name[: _MOST_LETTERS - 1] + "…"
        else:
            end = min(alike + _HEAD_LETTERS, len(name))
            short[name] = f"{name[:_HEAD_LETTERS]}…{name[end - _MOST_LETTERS + _HEAD_LETTERS + 2 : end]}" + "…" * (
                end < len(name)
            )
    counts = Counter(short.values())
    return {name: text if counts[text] == 1 else name for name, text in short.items()}


def _width_pt(text: str) -> float:
    """An estimate, since the reader's browser chooses the font."""
    return _LETTER_PT * sum(1.7 if unicodedata.east_asian_width(each) in "WF" else 1 for each in text)
