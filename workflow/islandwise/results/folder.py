"""A result's folder."""

import csv
import io
import json
import math
import os
import uuid
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from islandwise.case.case import Case
from islandwise.case.errors import InputError
from islandwise.results import ownership
from islandwise.results.outcome import Outcome, Table
from islandwise.results.state import state_files
from islandwise.results.summary import summary
from islandwise.results.tables import tables
from islandwise.results.transaction import holding, replacing

_TIMED = "iterations.csv"  # its seconds differ between equal runs, so it has no hash


def require_usable(folder: Path, names: Collection[str], case: Case, keep: Collection[Path] = ()) -> None:
    """That files of these names may be written there: asked before a long solve, not after it.

    Files in `keep` are the user's input, and will stay as they are.
    """
    try:
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        probe = existing / f".islandwise-probe-{uuid.uuid4().hex}"  # when denied, tempfile tries for hours on Windows
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        message = f"cannot be written to ({error.strerror}); choose another folder"
        raise InputError.at(folder, message, key="--out") from None
    _require_replaceable(folder, names, case, keep)


def _require_replaceable(folder: Path, names: Collection[str], case: Case, keep: Collection[Path]) -> None:
    outputs = {name.casefold() for name in names}
    for path in case.data_files:
        if any(name.casefold() in outputs for name in _names_in(folder, [path])):
            message = "is read by the case, and a result would replace it; choose another folder, or rename it"
            raise InputError.at(path, message, key="--out")
    with holding(folder):
        ownership.require_own(folder, set(names) - (_names_in(folder, keep) - {ownership.SUMMARY}))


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
    texts |= {ownership.INPUTS: _inputs_text(result.case, folder), **state_files(result), **(extra_files or {})}
    texts |= {name: text for part in result.parts for name, text in part.files().items()}
    written = {ownership.SUMMARY, *texts, *[ownership.REPORT] * bool(finish)}
    spared = _names_in(folder, [*keep, *result.case.data_files]) - {ownership.SUMMARY}
    failure: BaseException | None = None
    folder.mkdir(parents=True, exist_ok=True)
    with holding(folder):
        _require_replaceable(folder, written, result.case, keep)
        earlier = ownership.result_files(folder)
        stale = (earlier | (ownership.own_files(folder) & {ownership.REPORT})) - spared if earlier else set()
        contents = {name: (folder / name).read_bytes() if name in spared else texts[name].encode() for name in texts}
        given = (spared & set(texts)) - (earlier - ownership.edited_files(folder))
        ownership.keep_edits(folder, stale)
        with replacing(folder, stale) as new:
            _write_all(new, contents | {ownership.SUMMARY: _summary_text(result, contents, given).encode()})
            try:
                if finish:
                    finish(new)
            except OSError:
                raise
            except (Exception, KeyboardInterrupt) as error:
                failure = error
            for name in spared:
                (new / name).unlink(missing_ok=True)
    if failure:
        raise failure


def add_files(folder: Path, texts: Mapping[str, str], remove: Collection[str] = ()) -> None:
    """Write all of the files and remove those of ours in `remove`, or change nothing."""
    folder.mkdir(parents=True, exist_ok=True)
    with holding(folder):
        own = ownership.own_files(folder)
        ownership.require_own(folder, texts, own)
        ownership.keep_edits(folder, own & {*texts, *remove})
        with replacing(folder, own & set(remove)) as new:
            _write_all(new, {name: text.encode() for name, text in texts.items()})


def relative_path(path: Path, folder: Path) -> str:
    """As a case file in `folder` would name it on any system. Between two drives of Windows there is no such path."""
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:
        return path.resolve().as_posix()


def _write_all(folder: Path, contents: Mapping[str, bytes]) -> None:
    for name, content in contents.items():
        (folder / name).write_bytes(content)


def _inputs_text(case: Case, folder: Path) -> str:
    inputs = case.to_dict()
    if case.feeder:
        inputs["feeder"]["dss"] = relative_path(case.feeder.master, folder)
    return json.dumps(inputs, ensure_ascii=False) + "\n"


def _summary_text(result: Outcome, contents: Mapping[str, bytes], given: Collection[str]) -> str:
    hashes = ownership.file_hashes({name: content for name, content in contents.items() if name != _TIMED})
    listing = {"files": sorted(contents), "file_hashes": hashes} | ({"given_files": sorted(given)} if given else {})
    return json.dumps(summary(result) | listing, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def _names_in(folder: Path, paths: Iterable[Path]) -> set[str]:
    """Of those that lie in the folder. A link counts, and so does what it leads to."""
    places = (place for path in paths for place in (path.parent.resolve() / path.name, path.resolve()))
    return {place.name for place in places if place.parent == folder.resolve()}


def csv_text(table: Table) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, table.columns))
    writer.writerows(map(_cell, row) for row in table.rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:z.6f}"
    if isinstance(value, str) and value[:1] in ("=", "+", "-", "@", "\t", "\r"):
        return f"'{value}"  # a feeder's names are not ours to refuse, and a spreadsheet would run this one
    return value
