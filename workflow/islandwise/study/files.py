"""The files that stages hand to one another."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from islandwise.results.atomic import write_text
from islandwise.results.folder import csv_text
from islandwise.results.outcome import Table


def write_rows(path: Path, rows: Iterable[Mapping[str, Any]], columns: Sequence[str] = ()) -> None:
    """`columns` is for a table that may have no row."""
    rows = list(rows)
    names = tuple(dict.fromkeys([*columns, *(name for row in rows for name in row)]))
    write_text(path, csv_text(Table(names, [tuple(row.get(name) for name in names) for row in rows])))


def write_yaml(path: Path, data: Mapping[str, Any]) -> None:
    unshared = json.loads(json.dumps(data))  # or YAML would tie equal lists together with anchors
    write_text(path, yaml.safe_dump(unshared, sort_keys=False, default_flow_style=None, width=200))


def read_data(path: Path) -> dict[str, Any]:
    return yaml.load(path.read_text(encoding="utf-8"), Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))
