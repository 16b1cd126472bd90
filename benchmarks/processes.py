"""Whole `islandwise solve` processes, one at a time, with their clock time and peak memory."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

CASES = Path(__file__).parents[1] / "tests" / "cases"


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_mb: float
    summary: dict[str, Any]
    progress: str
    longest_silence_s: float

    def cell(self, key: str, form: str) -> str:
        return cell(self.summary[key], form)


def cell(value: float | None, form: str) -> str:
    return "-".rjust(int(form.partition(".")[0])) if value is None else format(value, form)


def timed_solve(case: Path, *options: object) -> Run:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "islandwise", "solve", case, "--out", out, *options]
        began = time.perf_counter()
        with subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
            lines = [(time.perf_counter(), line) for line in process.stderr]
            usage = os.wait4(process.pid, 0)[2]
        seconds = time.perf_counter() - began
        peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        summary = json.loads(Path(out, "summary.json").read_bytes())
        moments = [began, *(moment for moment, _ in lines), began + seconds]
        progress = b"".join(line for _, line in lines).decode(errors="replace")
        return Run(seconds, peak_mb, summary, progress, max(after - before for before, after in pairwise(moments)))
