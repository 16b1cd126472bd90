"""A result's folder."""

import csv
import hashlib
import io
import json
import math
import os
import uuid
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from islandwise.case.case import Case
from islandwise.case.errors import InputError
from islandwise.results.card import CARD, CARD_OUTAGES
from islandwise.results.outcome import Outcome, Table
from islandwise.results.state import END_STATE, START_STATE, state_files
from islandwise.results.summary import summary
from islandwise.results.tables import TABLE_NAMES, tables
from islandwise.results.transaction import SEAL, holding, replacing

SUMMARY = SEAL
INPUTS = "inputs.json"
REPORT = "report.html"
DERIVED = (REPORT,)  # made from a result afterwards, so not listed in its summary, and stale with it
_TIMED = "iterations.csv"  # its seconds differ between equal runs, so it has no hash


def require_writable(folder: Path) -> None:
    """Before a long solve, not after it."""
    try:
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        probe = existing / f".islandwise-probe-{uuid.uuid4().hex}"  # when denied, tempfile tries for hours on Windows
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError.at(
            folder, f"cannot be written to ({error.strerror}); choose another folder", key="--out"
        ) from None


def require_inputs_spared(case: Case, folder: Path, *further_outputs: str) -> None:
    outputs = {name.casefold() for name in (*_reserved_names(), *further_outputs)}
    for path in case.data_files:
        if any(name.casefold() in outputs for name in _names_in(folder, [path])):
            message = "is read by the case, and a result would replace it; choose another folder, or rename it"
            raise InputError.at(path, message, key="--out")


def require_own_files_spared(folder: Path) -> None:
    """A result replaces what has its files' names. These few a user may well have chosen, as for a measured state."""
    with holding(folder):
        for name in sorted({END_STATE, START_STATE, f"{CARD}.csv", f"{CARD_OUTAGES}.csv"} - _earlier_files(folder)):
            if (folder / name).exists():
                message = "is not a result's file, and a result would replace it; choose another folder, or rename it"
                raise InputError.at(folder / name, message, key="--out")


def write_result(
    result: Outcome,
    folder: Path,
    keep: Collection[Path] = (),
    *,
    extra_files: Mapping[str, str] | None = None,
    finish: Callable[[Path], object] | None = None,
) -> None:
    """Replace the folder's result as a whole. Files in `keep` are the user's input, and stay as they are.

    `finish` is given a folder with the new result, and what it adds there goes in with the rest. If it fails for
    another reason than the disk, the result is saved before its error is raised: a solve may have taken hours.
    """
    texts = {f"{name}.csv": csv_text(table) for name, table in tables(result).items()}
    texts |= {INPUTS: _inputs_text(result.case, folder), **state_files(result), **(extra_files or {})}
    require_inputs_spared(result.case, folder, *texts)
    require_own_files_spared(folder)
    spared = _names_in(folder, [*keep, *result.case.data_files])
    failure: BaseException | None = None
    folder.mkdir(parents=True, exist_ok=True)
    with holding(folder), replacing(folder, _earlier_files(folder) - spared) as new:
        contents = {name: (folder / name).read_bytes() if name in spared else texts[name].encode() for name in texts}
        _write_all(new, contents | {SUMMARY: _summary_text(result, contents).encode()})
        try:
            if finish:
                finish(new)
        except OSError:
            raise
        except (Exception, KeyboardInterrupt) as error:
            failure = error
        for name in spared - {SUMMARY}:
            (new / name).unlink(missing_ok=True)
    if failure:
        raise failure


def add_files(folder: Path, texts: Mapping[str, str], remove: Collection[str] = ()) -> None:
    """Write all of the files and remove those in `remove`, or change nothing."""
    with replacing(folder, remove) as new:
        _write_all(new, {name: text.encode() for name, text in texts.items()})


def relative_path(path: Path, folder: Path) -> str:
    """As a case file in `folder` would name it on any system. Between two drives of Windows there is no such path."""
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:
        return path.resolve().as_posix()


def content_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _write_all(folder: Path, contents: Mapping[str, bytes]) -> None:
    for name, content in contents.items():
        (folder / name).write_bytes(content)


def _inputs_text(case: Case, folder: Path) -> str:
    inputs = case.to_dict()
    if case.feeder:
        inputs["feeder"]["dss"] = relative_path(case.feeder.master, folder)
    return json.dumps(inputs, ensure_ascii=False) + "\n"


def _summary_text(result: Outcome, contents: Mapping[str, bytes]) -> str:
    hashes = {name: content_hash(contents[name]) for name in sorted(contents) if name != _TIMED}
    listing = {"files": sorted(contents), "file_hashes": hashes}
    return json.dumps(summary(result) | listing, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def _names_in(folder: Path, paths: Iterable[Path]) -> set[str]:
    """Of those that lie in the folder. A link counts, and so does what it leads to."""
    places = (place for path in paths for place in (path.parent.resolve() / path.name, path.resolve()))
    return {place.name for place in places if place.parent == folder.resolve()}


def _reserved_names() -> set[str]:
    return {SUMMARY, INPUTS, END_STATE, START_STATE, *DERIVED, *(f"{name}.csv" for name in TABLE_NAMES)}


def _earlier_files(folder: Path) -> set[str]:
    """The files of the result that is in the folder, and none if what lies there is not a result of ours."""
    with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
        earlier = json.loads((folder / SUMMARY).read_bytes())
        if INPUTS in earlier["file_hashes"]:
            return {*DERIVED, *(Path(name).name for name in earlier["files"])}
    # Snakemake deletes a job's summary before it runs the job again, and leaves the other files.
    with suppress(FileNotFoundError), (folder / "scenarios.csv").open("rb") as file:
        if file.readline().startswith(b"pattern,shortfall_kwh,") and (folder / INPUTS).exists():
            return _reserved_names()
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
