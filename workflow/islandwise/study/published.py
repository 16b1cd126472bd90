"""The dissertation's names and figures, and what our figures and page call things."""

from collections.abc import Iterable

from islandwise.case.words import extent

VIEWS = {"foresight": "with foresight", "causal": "without foresight"}
METHODS = {"benders": "Benders", "extensive": "single-stage MILP", "goal": "goal programming", "auto": "auto"}
READINGS = {
    "locked": "modes locked, as published",
    "free": "modes free",
    "curtailing": "modes free, PV curtailable",
}
DEFAULT_INPUTS = "default"  # among the numbers of the draws, it stands for the values in the resources
SOURCES = {"generators": "generators", "pv": "PV", "grid": "grid", "wear": "battery wear"}
# What a plan may break on the feeder, with the kinds of violation that each stands for.
FEEDER_LIMITS = {
    "the voltage band": ("v_min_pu", "v_max_pu"),
    "a line's rating": ("loading",),
    "the grid's limit, once losses are counted": ("import_kw", "export_kw"),
    "an island's need for enough grid-forming power": ("no_former", "former_share"),
    "the limits of the unit that forms an island": (
        *("former_max_kw", "former_min_kw", "former_kwh", "former_litres"),
        *("kva", "phase_kva", "kvar_per_kw", "leading_kvar"),
    ),
}


# The figures that the calibration fits. Figures 4.11 to 4.15 are kept out, as a test of the fit.
LAYOUTS, CASES = ("L1", "L2", "L3"), ("C1", "C2", "C3")
PAIRS = tuple(layout + case for layout in LAYOUTS for case in CASES)

# Table 4.2: the numbers of the generators that are on at some time of the day.
COMMITTED = {
    **dict.fromkeys(("L1C1", "L1C2", "L1C3"), (1, 3, 5, 6)),
    **{"L2C1": (1, 3), "L2C2": (1, 3), "L2C3": (1, 2, 3), "L3C1": (3, 5), "L3C2": (3, 5, 6), "L3C3": (3, 5, 6)},
}
# Table 4.3: L1's cost against random scenarios, the same from this many on.
FITTED_SCENARIOS, FITTED_COST = 50, 7003.5
# Chapter 5: the percentages of the load that generators, PV and batteries give.
ENERGY_SHARES = {"L1": (37.3, 47.4, 4.0), "L2": (38.5, 45.6, 4.4), "L3": (40.2, 43.7, 3.6)}


def broken_limits(kinds: object) -> list[str]:
    """In words, from the kinds of violation in a cell of the AC table."""
    words = {kind: limit for limit, own in FEEDER_LIMITS.items() for kind in own}
    return list(dict.fromkeys(words.get(kind, kind) for kind in kinds.split())) if isinstance(kinds, str) else []


def span(values: Iterable[float], form: str = ",.0f") -> str:
    """From the least to the most, or the one value."""
    return extent(values, lambda value: format(value, form), " to ")
