"""A year of each measured building, planned from its past and lived, against its yardsticks."""

import argparse
import json
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import yaml

import islandwise

RECORDED = Path(__file__).resolve().parents[2] / "shared" / "cases" / "recorded"
# Confidence, hours between plans, the least share of days to hold, and the yardstick whose bill is not to be passed.
RUNS = {
    "daily": (0.95, None, 0.93, "prototype"),
    "replanned": (0.95, 6, 0.93, "best fixed reserve"),
    "low": (0.8, None, 0.77, None),
    "high": (0.99, None, 0.96, None),
}


def with_confidence(name: str, confidence: float, folder: Path) -> Path:
    data = yaml.safe_load((RECORDED / name).read_text("utf-8").replace("../..", RECORDED.parents[1].as_posix()))
    data["outages"]["confidence"] = confidence
    (folder / name).write_text(yaml.safe_dump(data), encoding="utf-8")
    return folder / name


def run(runs: Sequence[str] = tuple(RUNS), buildings: Sequence[str] = ()) -> None:
    if not RECORDED.is_dir():
        print(f"Skipped: there is no {RECORDED}.")
        return
    titles = ("promised", "plans", "held", "bill", "yardstick", "saved", "resilient", "s a day", "met")
    print(f"{'building':10}", *(f"{title:>9}" for title in titles))
    for name, marks in json.loads((RECORDED / "yardsticks.json").read_text("utf-8")).items():
        idle, best = marks["always full"]["bill"], marks["hindsight"]["bill"]
        for each in runs if not buildings or Path(name).stem in buildings else ():
            confidence, replan_hours, least_held, yardstick = RUNS[each]
            began_s = time.process_time()
            with tempfile.TemporaryDirectory() as scratch:
                case = with_confidence(name, confidence, Path(scratch))
                found = islandwise.backtest(
                    case, marks["from"], marks["to"], replan_hours=replan_hours, compare=False
                ).summary
            most = marks[yardstick]["bill"] if yardstick else None
            cells = (
                f"{confidence:.0%}",
                f"{replan_hours or 24} h",
                f"{found['held_share']:.1%}",
                f"{found['bill']:,.0f}",
                f"{most:,}" if most else "",
                f"{(idle - found['bill']) / (idle - best):.0%}",
                found["days_by_status"].get("resilient", 0),
                f"{(time.process_time() - began_s) / found['days']:.2f}",
                "yes" if found["held_share"] >= least_held and (most is None or found["bill"] <= most) else "NO",
            )
            print(f"{Path(name).stem:10}", *(f"{cell:>9}" for cell in cells))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", nargs="+", choices=RUNS, default=tuple(RUNS))
    parser.add_argument("--buildings", nargs="+", default=())
    run(**vars(parser.parse_args()))
