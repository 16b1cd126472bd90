"""What the commands do before and after a solve. Like them, each imports what it needs itself."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from islandwise.engine.signals import ending_on_interrupt

if TYPE_CHECKING:
    from islandwise.api import Result
    from islandwise.case.case import Case

_LONGEST_SILENCE_S = 4.0
_spoken = threading.Event()


def note(line: str) -> None:
    _spoken.set()
    sys.stderr.write(f"{line}\n")  # in one piece, as two threads write here
    sys.stderr.flush()


@contextmanager
def never_silent() -> Iterator[None]:
    """Meanwhile, a line shows that the command is alive whenever it has had nothing else to say."""
    began_s, is_over = time.monotonic(), False

    def watch() -> None:
        while not is_over:
            if not _spoken.wait(_LONGEST_SILENCE_S):
                note(f"{time.monotonic() - began_s:5.0f} s  still working")
            _spoken.clear()

    watcher = threading.Thread(target=watch, daemon=True, name="progress")
    watcher.start()
    try:
        yield
    finally:
        is_over = True
        _spoken.set()
        watcher.join()


def show_progress(context: typer.Context, quiet: bool) -> bool:
    """The callback of --quiet."""
    if not quiet:
        context.with_resource(never_silent())
    return quiet


def load(path: Path, start: str | None, state: Path | None, *, look_ahead: bool = False) -> "Case":
    from islandwise.daily.site import load_day

    return load_day(path, start=start, state=state, look_ahead=look_ahead)


def load_for_result(inputs: list[Path], start: str | None, state: Path | None, out: Path, report: bool) -> "Case":
    """The first of the inputs is the case."""
    from islandwise.results.folder import require_usable
    from islandwise.results.ownership import REPORT, RESULT_FILES

    case = load(inputs[0], start, state)
    require_usable(out, [*RESULT_FILES, *[REPORT] * report], case, keep=inputs)
    return case


def write_report(folder: Path) -> Path:
    from islandwise.analysis import page

    with ending_on_interrupt():
        return page.write_report(folder)


def deliver(
    result: "Result", out: Path, inputs: list[Path], report: bool, add_card: "Callable[[Result], Result]"
) -> None:
    from islandwise.results.console import cut_outages, files_in_short, findings, next_step
    from islandwise.results.folder import write_result
    from islandwise.results.ownership import REPORT

    try:
        result = add_card(result)
        verdict, *details = findings(result)
        notes = [*cut_outages(result.case), *files_in_short(result.case)]
        print(verdict, next_step(result, out, has_page=report), *details, *notes, sep="\n", flush=True)
        write_result(result, out, keep=inputs, finish=write_report if report else None)
    except KeyboardInterrupt:
        write_result(result, out, keep=inputs)
        note(f"Stopped. The result is saved in {out}; islandwise report draws its page.")
        raise
    print(f"Results: {out}")
    if report:
        print(f"Report: {out / REPORT}")
    raise typer.Exit(result.exit_code)
