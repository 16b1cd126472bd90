"""A result's folder."""

import csv
import hashlib
import io
import json
import math
import os
import tempfile
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from islandwise.case.case import Case
from islandwise.case.errors import InputError
from islandwise.outcome import Outcome, Table
from islandwise.outputs.atomic import write_text
from islandwise.outputs.summary import summary
from islandwise.outputs.tables import TABLE_NAMES, tables

SUMMARY = "summary.json"
INPUTS = "inputs.json"
REPORT = "report.html"
_TIMED = "iterations.csv"  # its seconds differ between equal runs, so it has no hash


def require_writable(folder: Path) -> None:
    """Before a long solve, not after it."""
    try:
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError.at(
            folder, f"cannot be written to ({error.strerror}); choose another folder", key="--out"
        ) from None


def require_inputs_spared(case: Case, folder: Path, *further_outputs: str) -> None:
    outputs = {SUMMARY, INPUTS, REPORT, *further_outputs, *(f"{name}.csv" for name in TABLE_NAMES)}
    for path in case.data_files:
        for place in (path.parent.resolve() / path.name, path.resolve()):  # a link, and what it leads to
            if place.parent == folder.resolve() and place.name.casefold() in outputs:
                message = "is read by the case, and a result would replace it; choose another folder, or rename it"
                raise InputError.at(path, message, key="--out")


def write_result(result: Outcome, folder: Path, keep: Collection[Path] = ()) -> None:
    """The summary goes first and comes back last, so that a folder which has one is whole and of one run.

    Files in `keep` are the user's input, and stay as they are.
    """
    require_inputs_spared(result.case, folder)
    inputs = result.case.to_dict()
    if result.case.feeder:
        inputs["feeder"]["dss"] = os.path.relpath(result.case.feeder.master, folder.resolve())
    texts = {f"{name}.csv": csv_text(table) for name, table in tables(result).items()}
    texts[INPUTS] = json.dumps(inputs, ensure_ascii=False) + "\n"
    kept = {path.name for path in keep if path.resolve().parent == folder.resolve()}
    hashes = {
        name: content_hash((folder / name).read_bytes() if name in kept else texts[name].encode())
        for name in sorted(texts)
        if name != _TIMED
    }
    listing = {"files": sorted(texts), "file_hashes": hashes}
    summary_text = json.dumps(summary(result) | listing, indent=2, ensure_ascii=False, allow_nan=False)
    for name in [SUMMARY, *(_earlier_files(folder) - set(texts) - kept)]:
        (folder / name).unlink(missing_ok=True)
    for name, text in texts.items():
        if name not in kept:
            write_text(folder / name, text)
    write_text(folder / SUMMARY, summary_text + "\n")


def content_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _earlier_files(folder: Path) -> set[str]:
    with suppress(OSError, ValueError, KeyError, TypeError):
        return {REPORT, *(Path(name).name for name in json.loads((folder / SUMMARY).read_bytes())["files"])}
    return set()


def csv_text(table: Table) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, table.columns))
    writer.writerows(map(_cell, row) for row in table.rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{round(value, 6) + 0.0:.6f}"
    if isinstance(value, str) and value[:1] in ("=", "+", "-", "@", "\t", "\r"):
        return f"'{value}"  # a feeder's names are not ours to refuse, and a spreadsheet would run this one
    return value
