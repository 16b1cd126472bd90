"""The solves whose results are whole result folders."""

import json
from pathlib import Path
from typing import Any

from islandwise.case.errors import InputError
from islandwise.loading import load_case
from islandwise.results.atomic import write_text
from islandwise.results.console import findings
from islandwise.results.folder import write_result
from islandwise.results.outcome import StopReason
from islandwise.results.ownership import REPORT
from islandwise.study.solved import log, solve_logged

# Its plan is only compared with Benders', so the study can do without it.
_COMPARED_ONLY = "extensive"


def pair(*, case: Path, method: str, options: dict[str, Any], summary: Path, schedule: Path) -> None:
    """A plan that sheds, or that the time limit cut short, is a result like any other."""
    loaded = load_case(case)
    result = solve_logged(loaded, options, method)
    while result.plan is None and result.stopped is StopReason.TIME_LIMIT and method != _COMPARED_ONLY:
        options = options | {"time_limit_s": max(1.0, 2 * options["time_limit_s"])}
        log(f"Later stages need this plan, so the solve starts again with {options['time_limit_s']:g} s.")
        result = solve_logged(loaded, options, method)
    if result.plan is None and method != _COMPARED_ONLY:
        raise InputError.at(case, "\n".join([*findings(result), "Change the layout, or its units in the resources."]))
    write_result(result, summary.parent, extra_files=None if result.plan else {schedule.name: ""})


def timed(*, case: Path, smaller: list[Path], method: str, options: dict[str, Any], summary: Path) -> None:
    """`smaller` is the same method's run on fewer scenarios. If that was capped, this one is not run."""
    if any(json.loads(path.read_bytes())["stopped"] for path in smaller):
        write_text(summary, json.dumps({"status": "not_run", "stopped": True, "files": []}) + "\n")
    else:
        write_result(solve_logged(load_case(case), options, method), summary.parent)


def own(*, file: str, method: str, options: dict[str, Any], summary: Path, fault: str | None = None) -> None:
    """Any verdict is a result. `fault` is what is wrong with the case's entry in the config."""
    summary.with_name(REPORT).unlink(missing_ok=True)  # an earlier verdict must not outlive a failed job
    if fault:
        raise InputError.at("", fault)
    case = load_case(file)
    log("\n".join(case.notes))
    solve_logged(case, options, method).write(summary.parent)
