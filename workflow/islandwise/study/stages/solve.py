"""The solves whose results are whole result folders."""

import json
from pathlib import Path
from typing import Any

from islandwise.case.errors import InputError
from islandwise.loading import load_case
from islandwise.outputs.atomic import write_text
from islandwise.outputs.console import findings
from islandwise.study.solved import log, solve_logged


def pair(*, case: Path, method: str, options: dict[str, Any], summary: Path, schedule: Path) -> None:
    """Every later stage needs the plan, so a solve without one fails. One that sheds goes on."""
    result = solve_logged(load_case(case), options, method)
    if result.plan is None:
        cure = "Raise solve.time_limit_s." if result.stopped else "Change the layout, or its units in the resources."
        raise InputError.at(case, "\n".join([*findings(result), cure]))
    result.write(summary.parent)


def timed(*, case: Path, smaller: list[Path], method: str, options: dict[str, Any], summary: Path) -> None:
    """`smaller` is the same method's run on fewer scenarios. If that was capped, this one is not run."""
    if any(json.loads(path.read_bytes())["stopped"] for path in smaller):
        write_text(summary, json.dumps({"status": "not_run", "stopped": True, "files": []}) + "\n")
    else:
        solve_logged(load_case(case), options, method).write(summary.parent)


def own(*, file: str, method: str, options: dict[str, Any], summary: Path) -> None:
    """Any verdict is a result."""
    case = load_case(file)
    log("\n".join(case.notes))
    solve_logged(case, options, method).write(summary.parent)
