"""A result read back from its folder, and from nothing else."""

import json
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel, ConfigDict, ValidationError, field_validator

from islandwise.api import read_plan
from islandwise.case.case import Case
from islandwise.case.errors import InputError, Problem
from islandwise.case.plan import Plan
from islandwise.costs.accounts import account
from islandwise.engine.check import completed
from islandwise.loading import case_from_dict
from islandwise.outcome import EXIT_CODES
from islandwise.outputs.folder import INPUTS, SUMMARY, content_hash
from islandwise.outputs.summary import FORMAT

SCHEDULE = "schedule.csv"
_AGAIN = "run solve or check again"


class Advice(BaseModel):
    text: str


class Summary(BaseModel):
    """The keys of summary.json that the page shows."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    case: str
    status: str
    verdict: str
    method: str
    cost: float | None
    lower_bound: float | None
    gap: float | None
    stopped: bool
    seconds: float
    version: str
    solver: str
    solver_version: str
    input_hash: str
    file_hashes: dict[str, str]
    messages: list[str]
    advice: list[Advice] = []
    ac: dict[str, Any] | None = None

    @field_validator("status")
    @classmethod
    def _known(cls, status: str) -> str:
        if status not in EXIT_CODES:
            raise ValueError("unknown status")
        return status


@dataclass(frozen=True)
class Saved:
    folder: Path
    summary: Summary
    case: Case  # without its feeder, whose files may be gone
    feeder: dict[str, Any] | None  # the case's `feeder` keys
    plan: Plan | None

    @property
    def valid_plan(self) -> Plan | None:
        """The plan, if it keeps the rules. Nothing may be concluded from one that does not."""
        return None if self.summary.status == "infeasible" else self.plan

    def table(self, name: str, numbers: tuple[str, ...] = ()) -> pd.DataFrame:
        """Text, so that a load named NA or 007 keeps its name. Empty if this run wrote no such file."""
        if name not in self.summary.file_hashes:
            return pd.DataFrame()
        table = pd.read_csv(self.folder / name, dtype=str, keep_default_na=False)
        return table.assign(**{column: pd.to_numeric(table[column], errors="coerce") for column in numbers})


def read_saved(folder: Path) -> Saved:
    summary = _summary(folder)
    _require_one_run(folder, summary)
    data = _json(folder / INPUTS)
    feeder = data.pop("feeder", None)
    case = replace(case_from_dict(data, folder, str(folder / INPUTS)), name=summary.case)
    plan = None
    if SCHEDULE in summary.file_hashes:
        # `check` may have kept the user's own schedule here, with its PV and ties left out.
        plan = completed(case, read_plan(case, folder / SCHEDULE).plan)
    cost = account(case, plan).cost if plan else None
    if (cost is None) != (summary.cost is None) or not math.isclose(
        cost or 0, summary.cost or 0, rel_tol=1e-5, abs_tol=0.01
    ):
        raise InputError.at(folder / SUMMARY, f"is not the cost of {SCHEDULE}; {_AGAIN}", key="cost")
    return Saved(folder, summary, case, feeder, plan)


def _summary(folder: Path) -> Summary:
    path = folder / SUMMARY
    if not path.is_file():
        fault = f"has no {SUMMARY}" if folder.is_dir() else "is not a folder" if folder.exists() else "does not exist"
        raise InputError.at(folder, f"{fault}; give the folder that was the --out of solve or check")
    data = _json(path)
    if data.get("format") != FORMAT:
        raise InputError.at(path, f"is not a summary that this version of islandwise writes; {_AGAIN}", key="format")
    try:
        return Summary.model_validate(data)
    except ValidationError as error:
        keys = ", ".join(dict.fromkeys(str(each["loc"][0]) for each in error.errors()))
        raise InputError.at(path, f"missing, or not as islandwise writes it; {_AGAIN}", key=keys) from None


def _json(path: Path) -> dict[str, Any]:
    try:
        data = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError.at(path, f"is not valid JSON; {_AGAIN}", line=getattr(error, "lineno", None)) from None
    if not isinstance(data, dict):
        raise InputError.at(path, f"was not written by islandwise; {_AGAIN}")
    return data


def _require_one_run(folder: Path, summary: Summary) -> None:
    problems = []
    for name in dict.fromkeys([INPUTS, "scenarios.csv", *summary.file_hashes]):
        path = folder / Path(name).name
        if not path.is_file():
            problems.append(Problem(str(path), None, "", f"is missing; restore it, or {_AGAIN}"))
        elif content_hash(path.read_bytes()) != summary.file_hashes.get(name):
            cure = "for a verdict on an edited plan, run islandwise check on it" if name == SCHEDULE else _AGAIN
            message = f"was changed after the verdict in {SUMMARY}, or is from another run; {cure}"
            problems.append(Problem(str(path), None, "", message))
    if problems:
        raise InputError(problems)
