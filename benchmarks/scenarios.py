"""L1 against C3's 24 outages, against 10,000 listed random patterns, and against all 2^24."""

import tempfile
from pathlib import Path

import yaml
from processes import CASES, timed_solve

from islandwise.case.scenarios import random_patterns

COUNT = 10_000


def run() -> None:
    print(
        f"{'view':10} {'outages':8} {'scenarios':>9} {'status':>10} {'cost':>8} {'seconds':>8} {'of C3':>6} {'MB':>5}"
    )
    for view in ("foresight", "causal"):
        c3 = CASES / "study" / f"L1C3-{view}.yaml"
        with tempfile.TemporaryDirectory() as folder:
            files = {"C3": c3, "random": _with_patterns(c3, Path(folder)), "any": c3.with_name(f"L1-any-{view}.yaml")}
            runs = {name: timed_solve(file) for name, file in files.items()}
        for name, each in runs.items():
            print(
                f"{view:10} {name:8} {each.summary['scenarios']:9} {each.summary['status']:>10}",
                f"{each.summary['cost']:8.2f} {each.seconds:8.1f} {each.seconds / runs['C3'].seconds:5.2f}x",
                f"{each.peak_mb:5.0f}",
            )


def _with_patterns(case: Path, folder: Path) -> Path:
    data = yaml.safe_load(case.read_text())
    data["profiles"] = str(case.with_name(data["profiles"]))
    data["outages"]["events"] = [{"patterns": list(random_patterns(COUNT, data["steps"], 0.5, 1))}]
    (folder / case.name).write_text(yaml.safe_dump(data, sort_keys=False))
    return folder / case.name
