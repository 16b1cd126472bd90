"""What the commands do before and after a solve. Like them, each imports what it needs itself."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from islandwise.engine.signals import ending_on_interrupt

if TYPE_CHECKING:
    from islandwise.api import Result
    from islandwise.case.case import Case


def note(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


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
        print(
            verdict,
            next_step(result, out),
            *details,
            *cut_outages(result.case),
            *files_in_short(result.case),
            sep="\n",
            flush=True,
        )
        write_result(result, out, keep=inputs, finish=write_report if report else None)
    except KeyboardInterrupt:
        write_result(result, out, keep=inputs)
        note(f"Stopped. The result is saved in {out}; islandwise report draws its page.")
        raise
    print(f"Results: {out}")
    if report:
        print(f"Report: {out / REPORT}")
    raise typer.Exit(result.exit_code)
