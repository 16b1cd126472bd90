"""What a backtest keeps of each day, so that it can go on after a kill and redo only what has changed."""

import hashlib
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

from islandwise.case.plan import State
from islandwise.daily.days import DayRow
from islandwise.readers.state_file import read_state
from islandwise.readers.yaml_file import Document
from islandwise.results.atomic import write_text
from islandwise.results.state import state_data, state_text

JOURNAL, STATES = "days", "states"


@dataclass(frozen=True)
class Entry:
    row: DayRow
    end_states: tuple[State | None, ...]  # of the plan and of the unprotected plan; None where there is no plan
    operation: str  # the day's part of operation.csv, with the header; empty where there is no plan
    grid_kw: tuple[float, ...] = ()  # as operated, for the bill
    # With forecasts, each day is also lived with a fixed reserve, whose end state comes third.
    fixed_reserve_kwh: dict[str, float] = field(default_factory=dict)
    fixed_reserve_grid_kw: tuple[float, ...] = ()


class Journal:
    """A file a day, under a key of all that the day's result depends on."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def find(self, day: date, key: str) -> Entry | None:
        data = _json(self._path(JOURNAL, day))
        if data.get("key") != key or (data["start"] and not self._path(STATES, day).exists()):
            return None
        states = (each and read_state(Document("", each)) for each in data["end_states"])
        fixed = data["fixed_reserve_kwh"], tuple(data["fixed_reserve_grid_kw"])
        return Entry(DayRow(**data["row"]), tuple(states), data["operation"], tuple(data["grid_kw"]), *fixed)

    def keep(self, day: date, key: str, entry: Entry, start: State | None) -> None:
        """The start is for the user, who may want to solve that day alone."""
        self.drop_start(day)
        data: dict[str, Any] = {"key": key, "row": asdict(entry.row), "end_states": list(map(_data, entry.end_states))}
        data |= {"start": _data(start), "operation": entry.operation, "grid_kw": entry.grid_kw}
        data |= {"fixed_reserve_kwh": entry.fixed_reserve_kwh, "fixed_reserve_grid_kw": entry.fixed_reserve_grid_kw}
        write_text(self._path(JOURNAL, day), json.dumps(data, ensure_ascii=False) + "\n")
        if start:
            write_text(self._path(STATES, day), state_text(start))

    def drop_start(self, day: date) -> None:
        self._path(STATES, day).unlink(missing_ok=True)

    def files(self, days: Iterable[date]) -> dict[str, bool]:
        """Those that are there already, by their path in the folder, and whether we wrote each."""
        found: dict[str, bool] = {}
        for day in days:
            kept, start = (_json(self._path(kind, day)) for kind in (JOURNAL, STATES))
            is_entry = {"key", "row", "end_states"} <= kept.keys()
            # Older entries do not say what they started from, and a power cut may leave a file empty.
            own = {JOURNAL: is_entry, STATES: is_entry and kept.get("start", start) == start}
            is_cut = any(self._path(kind, day).is_file() and not self._path(kind, day).stat().st_size for kind in own)
            found |= {
                f"{kind}/{day}.json": own[kind] or is_cut for kind in own if os.path.lexists(self._path(kind, day))
            }
        return found

    def _path(self, kind: str, day: date) -> Path:
        return self._folder / kind / f"{day}.json"


def _json(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(path.read_bytes()))
    return {}


def key_of(case_digest: str, states: list[State | None], settings: dict[str, Any]) -> str:
    parts = [_code_digest(), case_digest, [_data(each) for each in states], settings]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def _data(state: State | None) -> dict[str, Any] | None:
    return state_data(state) if state else None


@cache
def _code_digest() -> str:
    """Not the version, which stays the same while a working copy is edited."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()
