"""The page of a user's own case, or of its backtest."""

from pathlib import Path

from islandwise.analysis.page import write_report
from islandwise.daily.backtest import join_months


def write(*, summary: Path, page: Path) -> None:
    write_report(summary.parent)


def join(*, months: list[Path], days: Path, page: Path) -> None:
    join_months([path.parent for path in months], page.parent)
