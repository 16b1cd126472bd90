"""A feeder's one-line diagram."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum

import numpy as np
from matplotlib.axes import Axes
from matplotlib.path import Path

from islandwise.report.drawing.layout import Layout, Point
from islandwise.report.drawing.sheet import INK, Sheet, shortened

UNOWNED, ISLAND, DARK = "#999999", "#FBF0C4", "#C9C9D2"
# Okabe-Ito and Tol colours, less the reds and violets that mark broken limits.
MICROGRID_COLOURS = ("#0072B2", "#009E73", "#E69F00", "#56B4E9", "#CC79A7", "#7F6A1E", "#004D40", "#9BB300")
_BUS_NAME = "#595959"
_MARGIN_PT = 44
_ROW_PT, _COLUMN_PT = 64, 130  # of a tree that has room
_BUS_PT = 70  # the side of the most room that a bus needs
_FEW_BUSES = 20
_MOST_BUSES_NAMED = 160
_MOST_BADGES_NAMED = 40
_MOST_SWITCHES_NAMED = 12
# A stem from the bus, and two plates below it.
_CAPACITOR = Path([(0, 0), (0, -7), (-4, -7), (4, -7), (-4, -10), (4, -10)], [Path.MOVETO, Path.LINETO] * 3)


class Breach(Enum):
    """Why an element is marked, and in what colour."""

    BASE_CASE = "#6B4C9A"
    SCHEDULE = "#D7191C"


@dataclass(frozen=True)
class Branch:
    name: str
    ends: tuple[str, str]
    opens_with: str = ""  # what must be lost to open it or, if it is open, the tie that closes it
    is_transformer: bool = False
    is_regulator: bool = False
    is_open: bool = False

    @property
    def is_switched(self) -> bool:
        return self.is_open or bool(self.opens_with)


Paths = Sequence[tuple[Branch, list[Point]]]


@dataclass(frozen=True)
class SitedUnit:
    name: str
    kind_label: str  # such as "battery"
    bus: str
    breaks_a_limit: bool = False

    @property
    def letter(self) -> str:
        return self.kind_label[0].upper()


@dataclass(frozen=True)
class OneLine:
    layout: Layout
    branches: Sequence[Branch]
    colours: Mapping[str, str]  # of the buses that are in a microgrid
    units: Sequence[SitedUnit]
    sources: Collection[str] = ()
    islanded: Collection[str] = ()  # the buses that an outage can leave in an island
    dark: Collection[str] = ()  # those of them that it can leave without power
    capacitors: Collection[str] = ()  # their buses
    bus_breaches: Mapping[str, Breach] = field(default_factory=dict)
    branch_breaches: Mapping[str, Breach] = field(default_factory=dict)
    worst: Sequence[str] = ()  # the marked buses and branches to name

    @property
    def is_detailed(self) -> bool:
        """Whether there is room for each bus and transformer."""
        return len(self.layout.places) <= _MOST_BUSES_NAMED


def draw(ax: Axes, diagram: OneLine, width_pt: float, most_height_pt: float) -> float:
    """Returns the height in points that the axes should have."""
    to_sheet, height_pt = _fit(diagram.layout, width_pt, most_height_pt)
    sheet = Sheet(ax, width_pt, height_pt)
    places = {bus: to_sheet(place) for bus, place in diagram.layout.places.items()}
    paths = [(branch, list(map(to_sheet, diagram.layout.path(*branch.ends)))) for branch in diagram.branches]
    _draw_branches(sheet, diagram, places, paths)
    _draw_symbols(sheet, diagram, places, paths)
    switches = (branch.opens_with for branch in diagram.branches)
    short = shortened([*places, *diagram.worst, *switches, *(unit.name for unit in diagram.units)])
    _draw_names(sheet, diagram, places, paths, short)
    _draw_units(sheet, diagram, places, short)
    return height_pt


def _fit(layout: Layout, width_pt: float, most_height_pt: float) -> tuple[Callable[[Point], Point], float]:
    """From the layout to points. A map keeps its proportions."""
    points = np.array(list(layout.places.values()), dtype=float)
    middle, span = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0)
    most_height_pt = min(most_height_pt, 2 * _MARGIN_PT + _BUS_PT * math.sqrt(len(points)))
    with np.errstate(divide="ignore"):
        scales = (np.array([width_pt, most_height_pt]) - 2 * _MARGIN_PT) / span
    across, up = [scales.min()] * 2 if layout.to_scale else np.minimum(scales, (_COLUMN_PT, _ROW_PT))
    height_pt = float(up * span[1] + 2 * _MARGIN_PT)

    def to_sheet(place: Point) -> Point:
        return round(width_pt / 2 + across * (place[0] - middle[0])), round(height_pt / 2 + up * (place[1] - middle[1]))

    return to_sheet, height_pt


def _draw_branches(sheet: Sheet, diagram: OneLine, places: Mapping[str, Point], paths: Paths) -> None:
    """From the back: islands, the branches that break a limit, and then each microgrid."""
    width_pt = 1.8 if diagram.is_detailed else 0.8
    closed = [(branch, path) for branch, path in paths if not branch.is_switched]
    for buses, colour in ((set(diagram.islanded) - set(diagram.dark), ISLAND), (set(diagram.dark), DARK)):
        inside = [(branch, path) for branch, path in closed if buses.issuperset(branch.ends)]
        lone = sorted(buses.difference(*(branch.ends for branch, _ in inside)))
        stubs = [[places[bus], (places[bus][0] + 1, places[bus][1])] for bus in lone]
        sheet.lines([*stubs, *(path for _, path in inside)], colour, 16 if diagram.is_detailed else 7)
    by_look = defaultdict(list)
    for branch, path in paths:
        one, other = (diagram.colours.get(bus, UNOWNED) for bus in branch.ends)
        style = "--" if branch.is_open else ":" if branch.opens_with else "-"
        by_look[one if one == other else UNOWNED, style].append(path)
    for (colour, style), alike in by_look.items():
        sheet.lines(alike, colour, width_pt, style)
    for breach in Breach:
        broken = (path for branch, path in paths if diagram.branch_breaches.get(branch.name) is breach)
        sheet.lines(broken, breach.value, width_pt + 1.4)


def _draw_symbols(sheet: Sheet, diagram: OneLine, places: Mapping[str, Point], paths: Paths) -> None:
    if diagram.is_detailed:
        for colour in dict.fromkeys([UNOWNED, *diagram.colours.values()]):
            own = (place for bus, place in places.items() if diagram.colours.get(bus, UNOWNED) == colour)
            sheet.marks(own, "o", 7 if len(places) <= _FEW_BUSES else 4, colour, colour)
        transformers = [path for branch, path in paths if branch.is_transformer and not branch.is_regulator]
        for offset_pt in (-2, 2):
            sheet.marks((_middle(path, offset_pt) for path in transformers), "o", 6, UNOWNED)
    sheet.marks((places[bus] for bus in diagram.sources), "D", 8, INK, INK)
    sheet.marks((places[bus] for bus in diagram.capacitors), _CAPACITOR, 20, INK)
    sheet.marks((_middle(path) for branch, path in paths if branch.is_regulator), "^", 8, INK, "white")
    for is_open, face in ((False, INK), (True, "white")):
        switches = (path for branch, path in paths if branch.is_switched and branch.is_open == is_open)
        sheet.marks(map(_middle, switches), "s", 7 if diagram.is_detailed else 5, INK, face)
    for breach in Breach:
        points = [places[bus] for bus, why in diagram.bus_breaches.items() if why is breach]
        points += [_middle(path) for branch, path in paths if diagram.branch_breaches.get(branch.name) is breach]
        sheet.marks(points, "o", 11 if diagram.is_detailed else 6, breach.value)


def _draw_names(
    sheet: Sheet, diagram: OneLine, places: Mapping[str, Point], paths: Paths, short: Mapping[str, str]
) -> None:
    """The most important first, while there is room."""
    middles = {branch.name: _middle(path) for branch, path in paths}
    for name in diagram.worst:
        sheet.label(middles.get(name) or places[name], short[name], Breach.SCHEDULE.value, 7, always=True)
    switches = {_middle(path): branch.opens_with for branch, path in paths if branch.opens_with}
    for point, lost in switches.items():
        sheet.label(point, short[lost], INK, 6, always=len(switches) <= _MOST_SWITCHES_NAMED)
    for bus in places if diagram.is_detailed else diagram.sources:
        if bus not in diagram.worst:
            marked = bus in diagram.bus_breaches or bus in diagram.sources
            gap_pt = 8 if marked else 6 if len(places) <= _FEW_BUSES else 4
            sheet.label(places[bus], short[bus], _BUS_NAME, gap_pt, always=bus in diagram.sources)


def _draw_units(sheet: Sheet, diagram: OneLine, places: Mapping[str, Point], short: Mapping[str, str]) -> None:
    """Those of one kind at one bus share a symbol."""
    alike = defaultdict(list)
    for unit in diagram.units:
        alike[unit.bus, unit.kind_label].append(unit)
    for (bus, _), units in alike.items():
        names = ", ".join(short[unit.name] for unit in units) if len(units) <= 2 else f"{len(units)} units"
        colour = Breach.SCHEDULE.value if any(unit.breaks_a_limit for unit in units) else INK
        sheet.badge(places[bus], units[0].letter, names if len(alike) <= _MOST_BADGES_NAMED else "", colour)


def _middle(path: Sequence[Point], offset_pt: float = 0) -> Point:
    """Of its last piece, moved along it by the offset."""
    (x0, y0), (x1, y1) = path[-2:]
    share = 0.5 + offset_pt / max(1, math.hypot(x1 - x0, y1 - y0))
    return x0 + share * (x1 - x0), y0 + share * (y1 - y0)
