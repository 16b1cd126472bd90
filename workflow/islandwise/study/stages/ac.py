"""A plan held to its layout's feeder."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from islandwise.api import check
from islandwise.loading import load_case
from islandwise.result import Result
from islandwise.results.console import findings
from islandwise.results.folder import relative_path, write_result
from islandwise.results.tables import AC_VIOLATIONS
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
    repair: bool = True,
) -> None:
    """The check may re-dispatch responses. Only where that does not do is the plan solved again, on the feeder."""
    write_yaml(feeder_case, read_data(case) | {"feeder": {"dss": relative_path(dss, feeder_case.parent), **limits}})
    on_feeder = replace(load_case(feeder_case), name=case.stem)
    result = checked = check(on_feeder, solved_plan(solved, on_feeder))
    log("\n".join(findings(checked)))
    repaired = solve_logged(on_feeder, options) if repair and _violations(checked) else None
    if repaired and repaired.plan and not _violations(repaired):
        result = repaired
    found = checked.extra_tables[AC_VIOLATIONS]
    history = {
        "limit": limits,
        "first_cost": round(checked.cost or 0.0, 6),
        "first_violations": _violations(checked),
        "first_kinds": sorted({row[found.columns.index("kind")] for row in found.rows}),
        "replanned": result is not checked,
        "repair_stopped": bool(repaired and repaired.stopped),
    }
    write_result(replace(result, extra_summary={**result.extra_summary, **history}), summary.parent)


def _violations(result: Result) -> int:
    return int(result.extra_summary["ac"]["violations"])
