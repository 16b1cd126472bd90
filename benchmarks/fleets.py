"""`auto` against `extensive` on sites with unlike units, each on two threads with 60 s."""

import json
import re
import tempfile
from pathlib import Path

import yaml
from processes import CASES, Run, cell, timed_solve
from sites import site_data

LIMIT_S, EARLY_S = 60, 20
GAP, GAPS = 1e-3, {"campus-quarter-hours": 1e-2}
DRAWS = {
    "draw-campus": {"seed": 101},
    "draw-district": {"seed": 102, "microgrids": 7},
    "draw-ramps": {"seed": 103, "ramps": True, "ties": False},
    "draw-real": {"seed": 104, "real": True},
}
_PROGRESS = re.compile(r"(\d+) s  best plan ([-\d,.]+) \((?:resilient|shedding ([\d,.]+) kWh)\)")


def run() -> None:
    known = json.loads((CASES / "fleets" / "known.json").read_text(encoding="utf-8"))
    print(
        f"{'case':21} {'method':9} {'status':>9} {'cost':>9} {'shed kWh':>9} {'gap':>7} {'seconds':>7} {'MB':>5}",
        f"{'at 20 s':>8} {'of extensive':>12} {'best known':>10}",
    )
    for name, best in known.items():
        _compare(CASES / "fleets" / name, best.get("best_cost", best.get("best_mismatch_kwh")))
    with tempfile.TemporaryDirectory() as folder:
        for name, keys in DRAWS.items():
            case = Path(folder, f"{name}.yaml")
            case.write_text(yaml.safe_dump(site_data(**keys), sort_keys=False), encoding="utf-8")
            _compare(case, None)


def _compare(case: Path, best_known: float | None) -> None:
    options = ("--no-card", "--threads", 2, "--time-limit", LIMIT_S, "--gap", GAPS.get(case.stem, GAP))
    extensive = timed_solve(case, "--method", "extensive", *options)
    print(_figures(case.stem, extensive))
    auto = timed_solve(case, *options)
    share = auto.seconds / min(extensive.seconds, LIMIT_S)
    print(_figures("", auto), f"{cell(_early_excess(auto), '8.2%')} {share:12.2f} {cell(best_known, '10.2f')}")


def _figures(name: str, done: Run) -> str:
    summary = done.summary
    cells = [done.cell(key, form) for key, form in (("cost", "9.2f"), ("mismatch_kwh", "9.1f"), ("gap", "7.2%"))]
    words = f"{name:21} {summary['method']:9} {summary['status']:>9}"
    return " ".join([words, *cells, f"{done.seconds:7.1f} {done.peak_mb:5.0f}"])


def _early_excess(done: Run) -> float | None:
    """How far the incumbent in the last progress line by 20 s lay above the final one: in mismatch, if that is left."""
    if done.seconds <= EARLY_S:
        return 0.0
    early = [found for found in _PROGRESS.findall(done.progress) if int(found[0]) <= EARLY_S]
    if not early or bool(early[-1][2]) != (done.summary["status"] == "shedding"):
        return None
    _, cost, shed_kwh = early[-1]
    final = done.summary["mismatch_kwh" if shed_kwh else "cost"]
    return float((shed_kwh or cost).replace(",", "")) / final - 1
