"""A plan held to its layout's feeder."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from islandwise.api import Result, check
from islandwise.loading import load_case
from islandwise.results.ac import AcCheck
from islandwise.results.console import findings
from islandwise.results.folder import relative_path, write_result
from islandwise.results.outcome import Part
from islandwise.study.files import read_data, write_yaml
from islandwise.study.solved import log, solve_logged, solved_plan


@dataclass(frozen=True)
class History(Part):
    """How the plan fared when it first met the feeder."""

    limit: dict[str, float]
    first_cost: float
    first_violations: int
    first_kinds: list[str]
    replanned: bool
    repair_stopped: bool

    def summary(self) -> dict[str, Any]:
        return asdict(self)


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
    first = _ac(checked)
    repaired = solve_logged(on_feeder, options) if repair and first.violations else None
    if repaired and repaired.plan and not _ac(repaired).violations:
        result = repaired
    history = History(
        limit=limits,
        first_cost=round(checked.cost or 0.0, 6),
        first_violations=first.violations,
        first_kinds=sorted({row["kind"] for row in first.broken}),
        replanned=result is not checked,
        repair_stopped=bool(repaired and repaired.stopped),
    )
    write_result(result.adding(history), summary.parent)


def _ac(result: Result) -> AcCheck:
    found = result.part(AcCheck)
    assert found, "every plan that keeps the rules gets the AC check"
    return found
