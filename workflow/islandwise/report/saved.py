"""A result read back from its folder, and from nothing else."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError

from islandwise.case.case import Case
from islandwise.case.errors import InputError
from islandwise.case.plan import Plan
from islandwise.results.card import CARD_OUTAGES, OutageRow
from islandwise.results.controller import CONTROLLER, Rule
from islandwise.results.ownership import AGAIN, INPUTS, SUMMARY, require_unedited
from islandwise.results.summary import FORMAT
from islandwise.results.survival import Lever
from islandwise.verify.verdict import Status

_OUTAGE_ROWS = TypeAdapter(list[OutageRow])


class Advice(BaseModel):
    text: str


class SurvivalAtStart(BaseModel):
    step: int
    hours: float
    probability: float
    low: float


class SurvivalSummary(BaseModel):
    worst: SurvivalAtStart
    best: SurvivalAtStart
    samples: int
    method: str
    levers: list[Lever]


class Summary(BaseModel):
    """The keys of summary.json that the page shows."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    case: str
    status: Status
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
    conditions: list[str] | None = None  # older results have none
    advice: list[Advice] = []
    ac: dict[str, Any] | None = None
    confidence: float | None = None
    forecasts: dict[str, Any] | None = None
    expected_peaks: list[dict[str, Any]] = []
    survival: SurvivalSummary | None = None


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
        return None if self.summary.status is Status.INFEASIBLE else self.plan

    def outage_rows(self) -> list[OutageRow]:
        """Of the operator's card. Empty if the run made none."""
        records = self.table(f"{CARD_OUTAGES}.csv").to_dict("records")
        texts = ("time", "lose")
        return _OUTAGE_ROWS.validate_python(
            [{key: cell for key, cell in record.items() if cell or key in texts} for record in records]
        )

    def rule(self) -> Rule | None:
        """Of controller.json, if this run wrote one."""
        is_written = CONTROLLER in self.summary.file_hashes
        return Rule.model_validate(read_json(self.folder / CONTROLLER)) if is_written else None

    def table(self, name: str, numbers: tuple[str, ...] = ()) -> pd.DataFrame:
        """Text, so that a load named NA or 007 keeps its name. Empty if this run wrote no such file."""
        if name not in self.summary.file_hashes:
            return pd.DataFrame()
        table = pd.read_csv(self.folder / name, dtype=str, keep_default_na=False)
        return table.assign(**{column: pd.to_numeric(table[column], errors="coerce") for column in numbers})


def read_summary(folder: Path) -> Summary:
    """Of a folder whose files are whole and of one run."""
    summary = _summary(folder)
    require_unedited(folder, [INPUTS, "scenarios.csv", *summary.file_hashes])
    return summary


def _summary(folder: Path) -> Summary:
    path = folder / SUMMARY
    if not path.is_file():
        fault = f"has no {SUMMARY}" if folder.is_dir() else "is not a folder" if folder.exists() else "does not exist"
        raise InputError.at(folder, f"{fault}; give the folder that was the --out of solve or check")
    data = read_json(path)
    if data.get("format") != FORMAT:
        raise InputError.at(path, f"is not a summary that this version of islandwise writes; {AGAIN}", key="format")
    try:
        return Summary.model_validate(data)
    except ValidationError as error:
        keys = ", ".join(dict.fromkeys(str(each["loc"][0]) for each in error.errors()))
        raise InputError.at(path, f"missing, or not as islandwise writes it; {AGAIN}", key=keys) from None


def read_json(path: Path) -> dict[str, Any]:
    try:
        data = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError.at(path, f"is not valid JSON; {AGAIN}", line=getattr(error, "lineno", None)) from None
    if not isinstance(data, dict):
        raise InputError.at(path, f"was not written by islandwise; {AGAIN}")
    return data
