"""The entries of `case_files`. A fault in one, or in a file that it reads, fails that entry's job and no other."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from islandwise.daily.period import month_digest, months
from islandwise.loading import load_case
from islandwise.readers.yaml_file import KeyPath, explain
from islandwise.study.inputs.config import CaseFile
from islandwise.study.inputs.system import Word

Faults = list[tuple[KeyPath, str]]


def set_faults_aside(config: Mapping[str, Any]) -> tuple[Mapping[str, Any], dict[str, Faults]]:
    """The config with a stand-in for each faulty entry, and their faults by name.

    An entry without a usable name has no job to fail, so it stays for the config's own check.
    """
    if not isinstance(config.get("case_files"), list):
        return config, {}
    entries, faults = list(config["case_files"]), {}
    for index, entry in enumerate(entries):
        if (name := _name(entry)) and (found := list(_faults(entry))):
            faults[name] = [(("case_files", index, *path), message) for path, message in found]
            entries[index] = {"name": name, "file": name}
    return {**config, "case_files": entries}, faults


def _name(entry: Any) -> str | None:
    with suppress(ValidationError, LookupError, TypeError):
        return TypeAdapter(Word).validate_python(entry["name"])
    return None


def _faults(entry: Any) -> Iterator[tuple[KeyPath, str]]:
    try:
        file = CaseFile.model_validate(entry).file
    except ValidationError as error:
        yield from explain(error, CaseFile, CaseFile)
        return
    if not Path(file).is_file():
        yield ("file",), f"{file} is not a file; give its path from the Snakefile's folder"


def months_of(entry: CaseFile) -> dict[str, tuple[date, date]]:
    """The first and last day of each month of a backtest."""
    return months(entry.backtest.first_day, entry.backtest.last_day) if entry.backtest else {}


@cache
def meaning(file: str, days: tuple[date, date] | None = None) -> str | None:
    """A hash of the case with every file that it reads, or with just the data of these days of one month.

    None if it cannot be read, for whatever reason: the job then meets the same error, and tells it.
    """
    with suppress(Exception):
        return month_digest(Path(file), *days) if days else load_case(file).digest
    return None
