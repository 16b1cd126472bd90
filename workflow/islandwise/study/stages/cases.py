"""Scenario sampling, and case files from a layout's site."""

from pathlib import Path
from typing import Any

from islandwise.case.scenarios import random_patterns
from islandwise.outputs.atomic import write_text
from islandwise.study.files import read_data, write_yaml


def sample(*, count: int, steps: int, probability: float, seed: int, patterns: Path) -> None:
    write_text(patterns, "".join(f"{pattern}\n" for pattern in random_patterns(count, steps, probability, seed)))


def build(*, site: Path, view: str, event: dict[str, Any], case: Path) -> None:
    """With foresight an outage wraps past the last hour, as the dissertation's scenario grids do."""
    write_yaml(case, _with_event(site, view, event | {"past_horizon": "wrap" if view == "foresight" else "cut"}))


def build_random(*, site: Path, patterns: Path, case: Path) -> None:
    write_yaml(case, _with_event(site, "foresight", {"patterns": patterns.read_text(encoding="utf-8").split()}))


def _with_event(site: Path, view: str, event: dict[str, Any]) -> dict[str, Any]:
    data, as_published = read_data(site), view == "foresight"
    data["outages"] |= {"foresight": as_published, "lock_modes": as_published, "events": [event]}
    return data
