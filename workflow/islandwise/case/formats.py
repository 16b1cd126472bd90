"""What format 2 is: format 1 with other defaults. This table is the whole difference."""

import copy
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from islandwise.case.clock import has_date
from islandwise.case.fields import as_map, is_true

_EACH = "*"
_EVENTS = ("outages", "events", _EACH)
_GENERATORS = ("microgrids", _EACH, "generators", _EACH)


class Default(NamedTuple):
    place: tuple[str, ...]  # the path to the maps that have the key
    key: str
    format_1: Any
    format_2: Any
    applies: Callable[[Mapping[str, Any]], bool] = lambda keys: True
    needs_clock: bool = False


def _is_dated(event: Mapping[str, Any]) -> bool:
    return has_date(event.get("first_start")) or has_date(event.get("last_start"))


DEFAULTS = (
    Default(_EVENTS, "past_horizon", "cut", "follow", lambda event: "first_start" in event),
    Default(_EVENTS, "recurs", True, False, _is_dated),
    Default((), "look_ahead_hours", 0, 24),
    Default(_GENERATORS, "outage_start_minutes", None, "never"),
    Default(("microgrids", _EACH, "flexible_loads", _EACH), "energy_per", "horizon", "window"),
    Default(("outages",), "min_former_share", 0, 0.2),
    Default(("outages",), "any_moment", False, True, needs_clock=True),
)
CONFIDENCE = 0.95


def with_defaults(data: Any, *, as_format_1: bool = False) -> Any:
    """A case's data in which format 2's defaults are stated, or else, to keep a meaning, those of format 1."""
    if not _has_own_defaults(data):
        return data
    if data.get("outages") is None:
        data = copy.copy(data)
        data["outages"] = {"events": []}
    for default in _defaults(data):
        data = _stated(data, default.place, default, default.format_1 if as_format_1 else default.format_2)
    return data


def unstated(data: Any) -> set[str]:
    """The table's keys that a case's data leave to their default somewhere."""
    data = as_map(data) | {"outages": as_map(as_map(data).get("outages"))}
    return {default.key for default in _defaults(data) if _stated(data, default.place, default, None) != data}


def default_confidence(data: Any) -> float | None:
    """The one default that the data alone do not settle: it holds only if some series has a forecast."""
    return CONFIDENCE if _has_own_defaults(data) and "confidence" not in as_map(data.get("outages")) else None


def _defaults(data: Mapping[str, Any]) -> list[Default]:
    return [default for default in DEFAULTS if data.get("start") or data.get("timezone") or not default.needs_clock]


def _has_own_defaults(data: Any) -> bool:
    return as_map(data).get("format") == 2 and not is_true(as_map(data.get("outages")).get("foresight"))


def _stated(node: Any, path: tuple[str, ...], default: Default, value: Any) -> Any:
    """Copies only what lies on the path: the caller's data stay as they are, and keys keep their line numbers."""
    if not isinstance(node, dict | list | tuple):
        return node
    other: Any = list(node) if isinstance(node, tuple) else copy.copy(node)
    if path:
        for key in node if isinstance(node, dict) else range(len(node)):
            if path[0] in (key, _EACH):
                other[key] = _stated(node[key], path[1:], default, value)
    elif isinstance(node, dict) and default.applies(node):
        other.setdefault(default.key, value)
    return other
