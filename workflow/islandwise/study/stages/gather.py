"""Tables of the whole study, stacked from the files of single jobs."""

import csv
import io
import json
from pathlib import Path
from typing import Any

from islandwise.results.atomic import write_text

_LEFT_OUT = ("format", "files", "advice")


def stack(*, parts: list[Path], labels: list[list[tuple[str, Any]]], beside: str | None, table: Path) -> None:
    """Each part's rows behind its labels. A summary.json gives one row, or with `beside` the rows of that file."""
    columns = dict.fromkeys(name for label in labels for name, _ in label)
    rows = []
    for part, label in zip(parts, labels, strict=True):
        header, found = _read(part, beside)
        columns |= dict.fromkeys(header)
        rows += [row | dict(label) for row in found]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(columns), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_text(table, text.getvalue())


def _read(part: Path, beside: str | None) -> tuple[list[str], list[dict[str, Any]]]:
    if part.suffix == ".json":
        summary = json.loads(part.read_bytes())
        if beside is None:
            row = _flat({key: value for key, value in summary.items() if key not in _LEFT_OUT})
            return list(row), [row]
        return _read(part.with_name(beside), None) if beside in summary["files"] else ([], [])
    reader = csv.DictReader(io.StringIO(part.read_text(encoding="utf-8")))
    return list(reader.fieldnames or ()), list(reader)


def _flat(data: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    row: dict[str, Any] = {}
    for key, value in data.items():
        if isinstance(value, dict):
            row |= _flat(value, f"{prefix}{key}_")
        else:
            row[prefix + key] = " ".join(map(str, value)) if isinstance(value, list) else value
    return row
