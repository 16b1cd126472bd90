"""A folder holds one whole result, the old or the new, whatever happens while it is written."""

import errno
import io
import itertools
import json
import os
import resource
import signal
import sys
import threading
import time
from pathlib import Path

import pytest

import islandwise
from islandwise.report.blocks import render_page
from islandwise.results import atomic, transaction
from islandwise.results.folder import add_files, holding, relative_path, write_result
from support import CASES

MINE = {"notes.txt": b"mine", "plots/day.png": b"picture"}
OPERATIONS = ("open", "fsync", "mkdir", "rename", "replace", "link", "symlink", "unlink", "rmdir")
DONE, FAILED, UNTOUCHED, CRASHED = 0, 1, 2, 3


@pytest.fixture(scope="module")
def runs():
    """Two ways to write a folder. Each has files that the other lacks."""
    old = islandwise.solve(CASES / "small/must-shed.yaml")
    new = islandwise.solve(CASES / "small/hold-charge.yaml", method="benders")

    def page(folder):
        verdict = json.loads((folder / "summary.json").read_bytes())["verdict"]
        add_files(folder, {"report.html": render_page("base.html", {}) + "islandwise 0: " + verdict})

    return {
        "old": lambda folder: write_result(old, folder, extra_files={"extra.json": "{}"}, finish=page),
        "new": lambda folder: write_result(new, folder, finish=page),
        "bare": lambda folder: write_result(new, folder),
    }


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


@pytest.fixture(params=["links", "no links"])
def links(request, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    if request.param == "no links":
        monkeypatch.setattr(os, "symlink", refuse)
    return request.param == "links"


def filled(folder, *writers):
    for name, content in MINE.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    for write in writers:
        write(folder)
    return folder


def seen(folder):
    """What a reader finds."""
    names = (path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    return {name: (folder / name).read_bytes() for name in names if not name.startswith(".")}


def is_tidy(folder):
    return not any(path.is_symlink() or path.name.startswith(".") for path in folder.iterdir())


def start(job):
    """A process of its own, which exits with what the job returns."""
    if pid := os.fork():
        return pid
    code = CRASHED
    try:
        code = job() or DONE
    finally:
        os._exit(code)


def wait(pid):
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])


def disturbed(write, folder, point, fault, operations=OPERATIONS):
    """Write, and call `fault` before each operation on a file from number `point` on."""
    count = itertools.count(-point)

    def preceded(name, operation):
        def call(*arguments, **keywords):
            if (since := next(count)) >= 0:
                fault(name, since)
            return operation(*arguments, **keywords)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in operations:
            module = io if name == "open" else os
            patch.setattr(module, name, preceded(name, getattr(module, name)))
        try:
            write(folder)
        except (OSError, KeyboardInterrupt, SystemExit):
            return FAILED
    return DONE if next(count) > 0 else UNTOUCHED


def die(operation, since):
    """To the disk this is a kill, since no handler gets to touch a file either."""
    raise SystemExit


def fill_disk(operation, since):
    if operation not in ("unlink", "rmdir"):
        raise OSError(errno.ENOSPC, "No space left on device")


def press_ctrl_c(operation, since):
    if since == 0:
        raise KeyboardInterrupt


@pytest.mark.parametrize("fault", [die, fill_disk, press_ctrl_c])
def test_a_fault_at_any_point_leaves_one_whole_result(runs, tmp_path, links, fault):
    whole = {name: seen(filled(tmp_path / name, write)) for name, write in runs.items()}
    if fault is not press_ctrl_c:  # which may fall in the page, and then saves the result without one
        del whole["bare"]
    folder, found = filled(tmp_path / "out", runs["old"]), set()
    for point in itertools.count():
        if (code := disturbed(runs["new"], folder, point, fault)) == UNTOUCHED:
            break
        left = seen(folder)
        assert left in whole.values() or (not links and "summary.json" not in left), point
        assert code != DONE or left == whole["new"], point
        with holding(folder):
            settled = seen(folder)
        assert is_tidy(folder) and settled in whole.values(), point
        found |= {name for name, files in whole.items() if files == settled}
        if settled != whole["old"]:
            runs["old"](folder)
    assert found == set(whole) and point > 50


def test_sigkill_at_any_rename_leaves_one_whole_result_and_blocks_no_later_run(runs, tmp_path):
    whole = [seen(filled(tmp_path / name, runs[name])) for name in ("old", "bare")]
    folder = filled(tmp_path / "out", runs["old"])

    def killed(write, point):
        def kill(operation, since):
            os.kill(os.getpid(), signal.SIGKILL)

        return wait(start(lambda: disturbed(write, folder, point, kill, ["replace"]))) == -signal.SIGKILL

    for point in itertools.count():
        if not killed(runs["bare"], point):
            break
        assert (left := seen(folder)) in whole, point
        disturbed(runs["old"], folder, 1, die, ["replace"])  # the next run fails too, as it clears up
        assert seen(folder) == left, point
        runs["old"](folder)
        assert is_tidy(folder) and seen(folder) == whole[0], point
    assert point > 15


def test_a_write_that_is_cut_short_keeps_the_old_result_and_names_the_folder(runs, tmp_path):
    before = seen(filled(tmp_path, runs["old"]))

    def job():
        resource.setrlimit(resource.RLIMIT_FSIZE, (600, 600))
        with pytest.raises(OSError) as caught:
            runs["new"](tmp_path)
        assert caught.value.filename == str(tmp_path)

    assert wait(start(job)) == DONE
    assert seen(tmp_path) == before and is_tidy(tmp_path)


def test_runs_into_one_folder_take_turns(runs, tmp_path, links):
    whole = [seen(filled(tmp_path / name, write)) for name, write in runs.items()]
    folder = filled(tmp_path / "out")

    def job(write):
        sys.addaudithook(lambda event, _: event == "os.rename" and time.sleep(0.0005))
        for _ in range(5):
            write(folder)
            with holding(folder):
                assert seen(folder) in whole

    assert [wait(pid) for pid in [start(lambda write=write: job(write)) for write in runs.values()]] == [DONE] * 3
    assert is_tidy(folder)


def test_the_folder_itself_stays_so_it_may_be_a_link_a_mount_point_or_the_current_directory(
    runs, tmp_path, monkeypatch
):
    real = filled(tmp_path / "real", runs["old"])
    (tmp_path / "link").symlink_to(real)
    inodes = [path.stat().st_ino for path in (real, real / "notes.txt")]
    runs["new"](tmp_path / "link")
    monkeypatch.chdir(real)
    runs["bare"](Path("."))
    assert seen(Path(".")) == seen(filled(tmp_path / "fresh", runs["bare"]))
    assert (tmp_path / "link").is_symlink() and [Path(name).stat().st_ino for name in (".", "notes.txt")] == inodes


def test_a_job_that_snakemake_runs_again_leaves_nothing_of_its_last_run(runs, tmp_path):
    folder = filled(tmp_path / "out", runs["old"])
    for output in ("summary.json", "schedule.csv", "extra.json"):
        (folder / output).unlink()
    runs["bare"](folder)
    assert seen(folder) == seen(filled(tmp_path / "fresh", runs["bare"]))


def test_a_file_that_is_open_elsewhere_is_named_and_the_result_waits_for_it(runs, tmp_path, links, monkeypatch):
    before, after = seen(filled(tmp_path / "out", runs["old"])), seen(filled(tmp_path / "fresh", runs["new"]))
    busy = tmp_path / "out/schedule.csv"

    def refusing(operation, is_refused):
        def call(*arguments, **keywords):
            if is_refused(*arguments):
                raise PermissionError(errno.EACCES, "Permission denied", str(busy))
            return operation(*arguments, **keywords)

        return call

    with monkeypatch.context() as spreadsheet:
        spreadsheet.setattr(os, "replace", refusing(os.replace, lambda _, target: Path(target) == busy))
        spreadsheet.setattr(io, "open", refusing(io.open, lambda path, mode, *_: path == busy and "+" in mode))
        with pytest.raises(islandwise.InputError, match="schedule.csv: is open in another program.*result is kept"):
            runs["new"](busy.parent)
        assert seen(busy.parent) == before
    with holding(busy.parent):
        assert seen(busy.parent) == after
    assert is_tidy(busy.parent)


def test_a_run_says_that_it_waits_and_a_leftover_lock_holds_nobody(runs, tmp_path, caplog, monkeypatch):
    (tmp_path / atomic.LOCK).touch()
    monkeypatch.setattr(atomic, "_SILENT_TRIES", 1)
    waiting = threading.Thread(target=runs["bare"], args=[tmp_path])
    with holding(tmp_path):
        assert caplog.text == ""
        waiting.start()
        while waiting.is_alive() and not caplog.text:
            waiting.join(0.01)
        assert f"Waiting for another run of islandwise to finish in {tmp_path}" in caplog.text and not seen(tmp_path)
    waiting.join()
    assert "summary.json" in seen(tmp_path) and is_tidy(tmp_path)


def test_a_page_that_fails_does_not_lose_the_solve(tmp_path):
    result = islandwise.solve(CASES / "small/hold-charge.yaml")
    with pytest.raises(ZeroDivisionError):
        write_result(result, tmp_path, finish=lambda folder: 1 / 0)
    assert json.loads(seen(tmp_path)["summary.json"])["cost"] == 60


def test_a_folder_in_the_way_changes_nothing(runs, tmp_path, links):
    before = seen(filled(tmp_path, runs["old"]))
    (tmp_path / "iteration_mismatch.csv").mkdir()
    with pytest.raises(islandwise.InputError, match="iteration_mismatch.csv"):
        runs["new"](tmp_path)
    assert seen(tmp_path) == before and not (tmp_path / transaction.WORK).exists()


def test_a_path_on_another_drive_is_given_in_full(tmp_path, monkeypatch):
    def across_drives(*_):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    master = tmp_path / "feeder/master.dss"
    assert relative_path(master, tmp_path / "out") == "../feeder/master.dss"
    monkeypatch.setattr(os.path, "relpath", across_drives)
    assert relative_path(master, tmp_path / "out") == str(master)
