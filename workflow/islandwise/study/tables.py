"""The study's tables, read back for figures, claims and the page."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

_NAMES = (
    *("pair", "layout", "case", "system", "microgrid", "unit", "lost", "pattern"),
    *("bus", "from_bus", "to_bus", "line", "element", "source", "value", "plausible", "draw", "first_kinds"),
)


class MissingTable(LookupError):
    """A draw that ended early, or a run by the rules of an earlier release, does not make every table."""


class Tables:
    """By the stem of each file. Names stay text, even those that look like numbers."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._paths = {path.stem: path for path in paths}
        self._frames: dict[str, pd.DataFrame] = {}

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._paths:
            raise MissingTable(f"This run has no table of {name.replace('_', ' ')}.")
        if name not in self._frames:
            frame = pd.read_csv(
                self._paths[name], dtype=dict.fromkeys(_NAMES, "str"), keep_default_na=False, na_values=[""]
            )
            # In the file, text such as "-2 to 2" has a quote before it, so that a spreadsheet does not run it.
            texts = frame.columns.intersection(["value", "plausible"])
            self._frames[name] = frame.replace(dict.fromkeys(texts, "^'(?=-)"), "", regex=True)
        return self._frames[name]

    def where(self, name: str, **values: object) -> pd.DataFrame:
        return where(self[name], **values)


def where(frame: pd.DataFrame, **values: object) -> pd.DataFrame:
    for column, value in values.items():
        frame = frame[frame[column] == value]
    return frame


def distinct(frame: pd.DataFrame, column: str) -> list[Any]:
    """In the order of the rows, which is that of the config."""
    return list(frame[column].dropna().unique())


def finished(runs: pd.DataFrame) -> pd.DataFrame:
    """The solves that closed their gap."""
    return runs[~runs["stopped"].eq(True) & runs["cost"].notna()]
