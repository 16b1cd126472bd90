"""What a backtest keeps of each day, so that it can go on after a kill and redo only what has changed."""

import hashlib
import json
from dataclasses import asdict, dataclass
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

from islandwise.case.errors import InputError
from islandwise.case.state import State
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


class Journal:
    """A file a day, under a key of all that the day's result depends on."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def find(self, day: date, key: str) -> Entry | None:
        try:
            data = json.loads(self._path(JOURNAL, day).read_bytes())
            if data["key"] != key:
                return None
            states = (each and read_state(Document("", each)) for each in data["end_states"])
            return Entry(DayRow(**data["row"]), tuple(states))
        except (FileNotFoundError, ValueError, KeyError, TypeError, InputError):
            return None  # a power cut may leave a file empty; the day is solved again

    def keep(self, day: date, key: str, entry: Entry) -> None:
        data = {"key": key, "row": asdict(entry.row), "end_states": [_data(each) for each in entry.end_states]}
        write_text(self._path(JOURNAL, day), json.dumps(data, ensure_ascii=False) + "\n")

    def keep_start(self, day: date, state: State | None) -> None:
        """For the user, who may want to solve that day alone."""
        if state is None:
            self._path(STATES, day).unlink(missing_ok=True)
        else:
            write_text(self._path(STATES, day), state_text(state))

    def _path(self, kind: str, day: date) -> Path:
        return self._folder / kind / f"{day}.json"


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
