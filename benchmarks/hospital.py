"""The example hospital in hourly and 15-minute steps, on two threads, with 60 s for the solve and the card."""

import shutil
import tempfile
from pathlib import Path

from processes import timed_solve

from islandwise.example import write_example


def write_hospital(folder: Path) -> Path:
    write_example(folder, "hospital")
    return Path(shutil.copy(Path(__file__).with_suffix(".yaml"), folder / "site.yaml"))


def run() -> None:
    print("minutes scenarios     status      cost     gap  solve s  all s    MB card")
    with tempfile.TemporaryDirectory() as folder:
        hourly = write_hospital(Path(folder)).read_text("utf-8")
        for minutes in (60, 15):
            case = Path(folder, f"{minutes}.yaml")
            case.write_text(hourly.replace("step_minutes: 60", f"step_minutes: {minutes}"), "utf-8")
            done = timed_solve(case, "--threads", 2, "--time-limit", 60, "--gap", 1e-3)
            summary = done.summary
            print(
                f"{minutes:7} {summary['scenarios']:9} {summary['status']:>10} {summary['cost']:9.2f}",
                f"{summary['gap']:7.3%} {summary['seconds']:8.1f} {done.seconds:6.1f} {done.peak_mb:5.0f}",
                "finished" if summary["card"]["finished"] else "unfinished",
            )
