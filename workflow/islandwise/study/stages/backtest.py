"""One month of a backtest of a user's own case."""

from datetime import date
from pathlib import Path
from typing import Any

from islandwise.daily.backtest import backtest_month
from islandwise.results.ownership import REPORT
from islandwise.study.solved import log


def month(
    *,
    file: str,
    first_day: str,
    last_day: str,
    refill: str,
    method: str,
    options: dict[str, Any],
    days: Path,
    done: Path,
    replan_hours: float | None = None,
) -> None:
    """It starts from the case's own initial values, so that no month waits for another or reruns with it."""
    days.parents[2].joinpath(REPORT).unlink(missing_ok=True)  # earlier verdicts must not outlive a failed job
    for left in filter(Path.is_file, days.parent.glob("*.csv")):  # Snakemake has removed the summary that lists them
        left.unlink()
    keywords = {key: options[key] for key in ("gap", "time_limit_s")}
    keywords |= {"refill": refill, "replan_hours": replan_hours, "method": method, "progress": log}
    backtest_month(Path(file), date.fromisoformat(first_day), date.fromisoformat(last_day), days.parent, **keywords)
