"""Which files of a folder we wrote. No command replaces or removes any other."""

import hashlib
import json
import logging
import os
import re
import shutil
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path

from islandwise.case.errors import InputError, Problem
from islandwise.results.controller import CONTROLLER
from islandwise.results.state import END_STATE, START_STATE
from islandwise.results.tables import TABLE_NAMES
from islandwise.results.transaction import SEAL

SUMMARY, INPUTS, SCHEDULE, REPORT = SEAL, "inputs.json", "schedule.csv", "report.html"
BACKTEST, BILL, BILL_LINES = "backtest.json", "bill.csv", "bill_lines.csv"
RESULT_FILES = frozenset(
    {SUMMARY, INPUTS, END_STATE, START_STATE, CONTROLLER, *(f"{name}.csv" for name in TABLE_NAMES)}
)
AGAIN = "run solve or check again"

_ANSWER = rb"\w+,status,cost,gap,stopped,scenarios,mismatch_kwh,"
# How the files begin that no summary need list.
_MARKS = {
    REPORT: rb"(?s)\s*<!doctype html>.{0,300}content=\"default-src 'none'; style-src 'unsafe-inline'.*islandwise \d",
    BACKTEST: rb'(?s)\{\s+"format": .*"days_by_status"',
    CONTROLLER: rb'\{\s+"format": 1,\s+"case": .*,\s+"status": "fallback"',
    BILL_LINES: rb"month,part,item,quantity,unit,amount",
    "days.csv": rb"date,status,.*unprotected_cost",
    **dict.fromkeys(("resilience.csv", "margins.csv", "networking.csv"), _ANSWER),
}


def require_own(folder: Path, names: Iterable[str], own: Collection[str] | None = None) -> None:
    """Refuse a folder in which one of these names is a file of the user's."""
    own = own_files(folder) if own is None else own
    message = "was not written by islandwise, and would be replaced; choose another folder, or rename it"
    if taken := sorted(name for name in names if name not in own and os.path.lexists(folder / name)):
        raise InputError(Problem(str(folder / name), None, "--out", message) for name in taken)


def own_files(folder: Path) -> set[str]:
    marked = {name for name, mark in _MARKS.items() if _begins(folder / name, mark)}
    marked |= {BILL} if BILL_LINES in marked else set()  # a user may well type invoices under its header
    return marked | result_files(folder) | set(_hashes(folder / BACKTEST) if BACKTEST in marked else ())


def result_files(folder: Path) -> set[str]:
    """Of the solve or check that is in the folder, if one is."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        earlier = json.loads((folder / SUMMARY).read_bytes())
        if INPUTS in earlier["file_hashes"]:
            return {SUMMARY, *(Path(name).name for name in earlier["files"])} - set(earlier.get("given_files", ()))
    # Snakemake deletes a job's summary before it runs the job again, and leaves the other files.
    is_left = _begins(folder / "scenarios.csv", rb"pattern,shortfall_kwh,") and (folder / INPUTS).exists()
    return set(RESULT_FILES) if is_left else set()


def keep_edits(folder: Path, names: Collection[str]) -> None:
    """Before these files go, copy any that the user has edited since we wrote it."""
    for name in sorted(edited_files(folder).intersection(names)):
        path = folder / name
        copies = (path.with_stem(f"{path.stem}-edited-{number}") for number in count(1))
        copy = next(each for each in copies if not os.path.lexists(each))
        shutil.copy2(path, copy)
        logging.getLogger(__name__).warning("%s was edited, so it is kept as %s.", path, copy.name)


def edited_files(folder: Path) -> set[str]:
    hashes = _hashes(folder / SUMMARY) | _hashes(folder / BACKTEST)
    return {name for name, known in hashes.items() if (folder / name).is_file() and not _has_hash(folder / name, known)}


def require_unedited(folder: Path, names: Iterable[str]) -> None:
    """Of a result's files, which are evidence for its verdict only as they were written."""
    hashes, problems = _hashes(folder / SUMMARY), []
    for name in dict.fromkeys(Path(name).name for name in names):
        if not (folder / name).is_file():
            problems.append(Problem(str(folder / name), None, "", f"is missing; restore it, or {AGAIN}"))
        elif not _has_hash(folder / name, hashes.get(name)):
            cure = "for a verdict on an edited plan, run islandwise check on it" if name == SCHEDULE else AGAIN
            message = f"was changed after the verdict in {SUMMARY}, or is from another run; {cure}"
            problems.append(Problem(str(folder / name), None, "", message))
    if problems:
        raise InputError(problems)


def file_hashes(contents: Mapping[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(contents[name]).hexdigest() for name in sorted(contents)}


def _has_hash(path: Path, known: object) -> bool:
    """Git, mail and editors change line ends and the byte order mark, and with them nothing that the file says."""
    content = path.read_bytes()
    plain = content.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n")
    return any(hashlib.sha256(each).hexdigest() == known for each in (content, plain, plain.replace(b"\n", b"\r\n")))


def _hashes(summary: Path) -> dict[str, object]:
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        return {Path(name).name: known for name, known in json.loads(summary.read_bytes())["file_hashes"].items()}
    return {}


def _begins(path: Path, mark: bytes) -> bool:
    return path.is_file() and re.match(mark, path.read_bytes().removeprefix(b"\xef\xbb\xbf")) is not None
