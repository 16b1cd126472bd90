"""One look for every figure, in the Okabe-Ito colours, which colour-blind readers can tell apart."""

from itertools import cycle
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.figure import Figure

from islandwise.case.units import KINDS, Behaviour, UnhandledKind, Unit

BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, YELLOW, BLACK, GREY = "#CC79A7", "#56B4E9", "#F0E442", "#222222", "#999999"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, BLACK, YELLOW)
# The kinds of one behaviour take its colours in the order of their declaration.
_COLOURS = {
    Behaviour.GRID: (BLUE,),
    Behaviour.DISPATCHABLE: (VERMILION,),
    Behaviour.RENEWABLE: (ORANGE, SKY, YELLOW),
    Behaviour.STORAGE: (GREEN,),
    Behaviour.FLEXIBLE: (PURPLE,),
    Behaviour.LOAD: (BLACK,),
    Behaviour.TIE: (SKY,),
}
KIND_COLOURS = {
    word: colour
    for behaviour, colours in _COLOURS.items()
    for word, colour in zip(
        (word for word, kind in KINDS.items() if kind.declaration.behaviour is behaviour), cycle(colours)
    )
}

_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "font.size": 10,
    "grid.color": "#E4E4E4",
    "legend.frameon": False,
    "savefig.dpi": 130,
    "svg.hashsalt": "islandwise",  # the same bytes in every run
    "text.parse_math": False,  # a name with $ in it stays text
}


def kind_colour(unit: Unit) -> str:
    if unit.kind not in KIND_COLOURS:
        raise UnhandledKind(unit, "a colour")
    return KIND_COLOURS[unit.kind]


def new_figure(width_in: float = 8.0, height_in: float = 4.0) -> Figure:
    matplotlib.rcParams.update(_STYLE)
    return Figure(figsize=(width_in, height_in), layout="constrained")
