"""For the Snakefile: the files of like jobs, with the labels that tell them apart."""

import itertools
import json
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Parts:
    pattern: str
    labels: list[dict[str, Any]]
    beside: str | None = None  # for summaries: the table next to each that is wanted

    @property
    def files(self) -> list[str]:
        return [self.pattern.format(**label) for label in self.labels]

    @property
    def settings(self) -> dict[str, Any]:
        # As pairs: a job's JSON has sorted keys, and the labels' order is that of the table's columns.
        return {"labels": [list(label.items()) for label in self.labels], "beside": self.beside}


def each(**choices: Iterable[Any]) -> list[dict[str, Any]]:
    """Labels for every combination."""
    return [dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values())]


def cost_table(plans: Parts, wanted: Collection[str]) -> str:
    """The verified schedules among the `wanted` files, as text for the end of a run."""
    lines = []
    for label, file in zip(plans.labels, plans.files, strict=True):
        if file in wanted and Path(file).is_file():
            summary = json.loads(Path(file).read_bytes())
            status = summary["status"] + (" (stopped)" if summary["stopped"] else "")
            lines.append((label["pair"], label["view"], label["method"], status, summary["scenarios"], summary["cost"]))
    if not lines:
        return ""
    width = max(len("pair"), *(len(line[0]) for line in lines))
    rows = [("pair", "view", "method", "status", "scenarios", "cost")]
    rows += [(*line[:4], str(line[4]), f"{line[5]:,.2f}") for line in lines]
    return "".join(f"{{:{width}}}  {{:9}}  {{:7}}  {{:19}}  {{:>9}}  {{:>10}}\n".format(*row) for row in rows)
