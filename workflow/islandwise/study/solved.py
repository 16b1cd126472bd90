"""Solving within a job, and reading back the folder that a solve left."""

import json
from pathlib import Path
from typing import Any

from islandwise.api import Result, solve
from islandwise.case.case import Case
from islandwise.case.plan import Plan
from islandwise.loading import case_from_dict, read_plan
from islandwise.results.console import findings
from islandwise.results.ownership import INPUTS


def log(line: str) -> None:
    print(line, flush=True)


def solve_logged(case: Case, options: dict[str, Any], method: str = "auto") -> Result:
    result = solve(case, method=method, progress=log, **options)
    log("\n".join(findings(result)))
    return result


def solved_case(summary: Path) -> Case:
    name = json.loads(summary.read_bytes())["case"]
    return case_from_dict(json.loads(summary.with_name(INPUTS).read_bytes()), summary.parent, name)


def has_plan(summary: Path) -> bool:
    return json.loads(summary.read_bytes())["cost"] is not None


def solved_plan(summary: Path, case: Case) -> Plan:
    """`case` may differ from the one solved in all but its units."""
    return read_plan(case, summary.with_name("schedule.csv")).plan


def with_keys(case: Case, section: str, **keys: Any) -> Case:
    """With these keys in every unit of a section, such as `pv`."""
    data = case.to_dict()
    for microgrid in data["microgrids"].values():
        for unit in microgrid.get(section, {}).values():
            unit |= keys
    return case_from_dict(data, name=case.name)
