"""Whole `islandwise solve` processes, one at a time, with their clock time and peak memory."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

CASES = Path(__file__).parents[1] / "tests" / "cases"


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_mb: float
    summary: dict[str, Any]
    progress: str


def timed_solve(case: Path, *options: object) -> Run:
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile() as notes:
        command = [sys.executable, "-m", "islandwise", "solve", case, "--out", out, *options]
        began = time.perf_counter()
        with subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=notes) as process:
            usage = os.wait4(process.pid, 0)[2]
        seconds = time.perf_counter() - began
        peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        notes.seek(0)
        summary = json.loads(Path(out, "summary.json").read_bytes())
        return Run(seconds, peak_mb, summary, notes.read().decode(errors="replace"))
