"""The values that series have past the horizon. A case keeps them apart, so that its units' series fit its plan."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from islandwise.case.arrays import Floats, frozen
from islandwise.case.fields import Section

LaterValues = Mapping[tuple[str, str], Floats]  # by unit and key. The `outages` section has the empty name
Keys = TypeVar("Keys", bound=Section)


def _series_of(section: Section) -> dict[tuple[str, str], Floats]:
    name = getattr(section, "name", "")
    return {(name, key): value for key, value in section if isinstance(value, np.ndarray)}


def with_later(section: Keys, later: LaterValues) -> Keys:
    """With each series as long as it is known."""
    series = _series_of(section) if later else {}
    joined = {place[1]: frozen(np.append(values, later[place])) for place, values in series.items() if place in later}
    return section.model_copy(update=joined) if joined else section


def resized(section: Keys, steps: int, later: dict[tuple[str, str], Floats], period: int | None = None) -> Keys:
    """With `steps` values in each series. What is cut off goes into `later`.

    A series that is too short keeps its last value or, with `period`, repeats that many values.
    """
    changed = {}
    for place, values in _series_of(section).items():
        if len(values) == steps:
            continue
        if period:
            changed[place[1]] = frozen(np.resize(values[:period], steps))
        elif len(values) < steps:
            changed[place[1]] = frozen(np.pad(values, (0, steps - len(values)), mode="edge"))
        else:
            changed[place[1]], later[place] = values[:steps], values[steps:]
    return section.model_copy(update=changed) if changed else section
