"""The page of a user's own case, or of its backtest."""

from pathlib import Path

from islandwise.daily.months import join_months
from islandwise.reporting import write_report


def write(*, summary: Path, page: Path) -> None:
    write_report(summary.parent)


def join(*, months: list[Path], days: Path, page: Path) -> None:
    join_months([path.parent for path in months], page.parent)
