"""The page of a user's own case."""

from pathlib import Path

from islandwise.report.page import write_report


def write(*, summary: Path, page: Path) -> None:
    write_report(summary.parent)
