"""Write a small file and read a series from it."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import pytest

from islandwise.case.clock import Horizon, make_horizon
from islandwise.case.errors import InputError
from islandwise.case.sources import FileSeries
from islandwise.readers.series.reader import SeriesReader

NEW_YORK, BERLIN = "America/New_York", "Europe/Berlin"
THREE_STEPS = Horizon(3, 60)
AFTERNOON = make_horizon(3, 60, "2026-07-14 12:00", NEW_YORK)


def read(folder: Path, content: str | bytes, horizon: Horizon = AFTERNOON, **options: Any) -> list[float]:
    (folder / "data.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return SeriesReader(folder, horizon).read(FileSeries(**{"file": "data.csv", "column": "kw", **options})).tolist()


def refusal(folder: Path, content: str | bytes, horizon: Horizon = AFTERNOON, **options: Any) -> str:
    with pytest.raises(InputError) as caught:
        read(folder, content, horizon, **options)
    return str(caught.value).replace(str(folder / "data.csv"), "data.csv")


def numbered(stamps: list[str], header: str = "time") -> str:
    """A table whose values count its rows from 1."""
    return f"{header},kw\n" + "".join(f"{stamp},{value}\n" for value, stamp in enumerate(stamps, 1))


def every(minutes: float, first: str, count: int) -> list[datetime]:
    return [datetime.fromisoformat(first) + timedelta(minutes=minutes * index) for index in range(count)]


def day(start: str, zone: str, step_minutes: float = 60, steps: int | None = None) -> Horizon:
    return make_horizon(steps, step_minutes, start, zone)


def counting(count: int) -> list[int]:
    return list(range(1, count + 1))


def note(folder: Path, content: str, horizon: Horizon = AFTERNOON, **options: Any) -> str:
    (folder / "data.csv").write_text(content, encoding="utf-8")
    reader = SeriesReader(folder, horizon)
    reader.read(FileSeries(**{"file": "data.csv", "column": "kw", **options}))
    return reader.notes[0]
