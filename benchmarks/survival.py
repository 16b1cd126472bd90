"""The chance of survival from every start of the example hospital, with the choice of rule and what would raise it."""

import tempfile
import time
from pathlib import Path

from hospital import write_hospital

from islandwise import load_case
from islandwise.analysis.survival.findings import with_survival
from islandwise.api import solve_within
from islandwise.engine.budget import Budget
from islandwise.engine.options import Options


def run() -> None:
    print("minutes starts         rule  samples     worst       low  processor s")
    with tempfile.TemporaryDirectory() as folder:
        case = write_hospital(Path(folder))
        hourly = case.read_text("utf-8")
        for minutes in (60, 15):
            case.write_text(hourly.replace("step_minutes: 60", f"step_minutes: {minutes}"), "utf-8")
            result = solve_within(load_case(case), Options(gap=1e-2), Budget(120))
            began = time.process_time()
            found = with_survival(result).parts[-1].summary()["survival"]
            seconds, worst = time.process_time() - began, found["worst"]
            print(
                f"{minutes:7} {result.case.steps + 1:6} {found['rule']:>12} {found['samples']:8}",
                f"{worst['probability']:9.6f} {worst['low']:9.6f} {seconds:12.1f}",
            )
