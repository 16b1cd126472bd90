"""Scenario sampling, and case files from a layout's site."""

from pathlib import Path
from typing import Any

from islandwise.case.scenarios import random_patterns
from islandwise.results.atomic import write_text
from islandwise.study.files import read_data, write_yaml


def sample(*, count: int, steps: int, probability: float, seed: int, patterns: Path) -> None:
    write_text(patterns, "".join(f"{pattern}\n" for pattern in random_patterns(count, steps, probability, seed)))


def build(*, site: Path, view: str, event: dict[str, Any], case: Path) -> None:
    write_yaml(case, with_outage(site, view, event))


def build_random(*, site: Path, patterns: Path, case: Path) -> None:
    write_yaml(case, _with_events(site, "foresight", [{"patterns": patterns.read_text(encoding="utf-8").split()}]))


def with_outage(site: Path, view: str, event: dict[str, Any]) -> dict[str, Any]:
    """With foresight an outage wraps past the last hour, as the dissertation's scenario grids do.

    Without, it runs on into a day like this one. One of no hours leaves the site unprotected.
    """
    past_horizon = "wrap" if view == "foresight" else "follow"
    return _with_events(site, view, [event | {"past_horizon": past_horizon}] if event["hours"] else [])


def _with_events(site: Path, view: str, events: list[dict[str, Any]]) -> dict[str, Any]:
    data = read_data(site)
    rules = {"foresight": True, "lock_modes": True} if view == "foresight" else {"repeat_series": True}
    data["outages"] |= {"foresight": False, "lock_modes": False} | rules | {"events": events}
    return data
