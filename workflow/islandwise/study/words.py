"""What the figures and the page call things."""

from collections.abc import Iterable

VIEWS = {"foresight": "with foresight", "causal": "without foresight"}
METHODS = {"benders": "Benders", "extensive": "single-stage MILP", "goal": "goal programming", "auto": "auto"}
READINGS = {
    "locked": "modes locked, as published",
    "free": "modes free",
    "curtailing": "modes free, PV curtailable",
}
SOURCES = {"generators": "generators", "pv": "PV", "grid": "grid", "wear": "battery wear"}


def listed(names: Iterable[object], none: str = "none") -> str:
    words = list(map(str, names))
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]])) or none


def span(values: Iterable[float], form: str = ",.0f") -> str:
    """From the least to the most, or the one value."""
    values = list(values)
    return " to ".join(dict.fromkeys(format(value, form) for value in (min(values), max(values))))
