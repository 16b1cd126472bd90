"""A plan held to its layout's feeder."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from islandwise.api import check
from islandwise.loading import load_case
from islandwise.outputs.console import findings
from islandwise.result import Result
from islandwise.study.files import read_data, write_yaml
from islandwise.study.solved import log, solve_logged, solved_plan


def hold_to_feeder(
    *,
    case: Path,
    solved: Path,
    dss: Path,
    limits: dict[str, float],
    options: dict[str, Any],
    feeder_case: Path,
    summary: Path,
) -> None:
    """The check may re-dispatch responses. Only where that does not do is the plan solved again, on the feeder."""
    write_yaml(feeder_case, read_data(case) | {"feeder": {"dss": os.path.relpath(dss, feeder_case.parent), **limits}})
    on_feeder = replace(load_case(feeder_case), name=case.stem)
    result = checked = check(on_feeder, solved_plan(solved, on_feeder))
    log("\n".join(findings(checked)))
    repair_stopped = False
    if _violations(checked):
        repaired = solve_logged(on_feeder, options)
        repair_stopped = repaired.stopped is not None
        if repaired.plan and _violations(repaired) < _violations(checked):
            result = repaired
    history = {
        "limit": limits,
        "first_cost": round(checked.cost or 0.0, 6),
        "first_violations": _violations(checked),
        "replanned": result is not checked,
        "repair_stopped": repair_stopped,
    }
    replace(result, extra_summary={**result.extra_summary, **history}).write(summary.parent)


def _violations(result: Result) -> int:
    return int(result.extra_summary["ac"]["violations"])
