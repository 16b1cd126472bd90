"""The values that series have past the horizon. A case keeps them apart, so that its units' series fit its plan."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from islandwise.case.arrays import Floats, frozen
from islandwise.case.fields import Section

Place = tuple[str, ...]  # the unit, then the keys that lead to the series. The `outages` section has the empty name
LaterValues = Mapping[Place, Floats]
_PLAIN = {float, int, bool, str, tuple, type(None)}  # most keys, which are quicker to rule out by their type
Keys = TypeVar("Keys", bound=Section)


def _mapped(node: Any, change: Callable[[Place, Floats], Floats], place: Place | None = None) -> Any:
    """With each series changed, in the sections within it too."""
    place = (getattr(node, "name", ""),) if place is None else place
    if isinstance(node, np.ndarray):
        return change(place, node)
    parts = {
        key: part
        for key, part in (node if isinstance(node, dict) else vars(node)).items()
        if type(part) not in _PLAIN and isinstance(part, np.ndarray | Section | dict)
    }
    changed = {key: new for key, part in parts.items() if (new := _mapped(part, change, (*place, key))) is not part}
    if not changed:
        return node
    return node | changed if isinstance(node, dict) else node.model_copy(update=changed)


def series_of(section: Section) -> dict[Place, Floats]:
    found: dict[Place, Floats] = {}
    _mapped(section, found.setdefault)
    return found


def with_later(section: Keys, later: LaterValues) -> Keys:
    """With each series as long as it is known."""

    def joined(place: Place, values: Floats) -> Floats:
        return frozen(np.append(values, later[place])) if place in later else values

    return _mapped(section, joined) if later else section


def resized(section: Keys, steps: int, later: dict[Place, Floats], period: int | None = None) -> Keys:
    """With `steps` values in each series. What is cut off goes into `later`.

    A series that is too short keeps its last value or, with `period`, repeats that many values.
    """

    def fitted(place: Place, values: Floats) -> Floats:
        if len(values) == steps:
            return values
        if period:
            return frozen(np.resize(values[:period], steps))
        if len(values) < steps:
            return frozen(values.take(np.arange(steps), mode="clip"))
        later[place] = values[steps:]
        return values[:steps]

    return _mapped(section, fitted)
