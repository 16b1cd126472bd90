"""A backtest in calendar months that do not depend on one another, for the workflow's jobs."""

import hashlib
import json
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from islandwise.case.errors import InputError

if TYPE_CHECKING:
    from islandwise.case.case import Case
    from islandwise.daily.site import Site

# The Snakefile calls `months`, and a digest needs no solver: each function imports what it needs itself.
FIRST_STATES = (
    "Each month is a job of its own, and starts from the case's own initial values. Within it, each day starts from "
    "the last plan's end. So the hand-over from one month to the next is not replayed."
)


def months(first: date, last: date) -> dict[str, tuple[date, date]]:
    """The first and last day of each month, such as 2019-03, within the period."""
    found = {}
    while first <= last:
        following = (first.replace(day=1) + timedelta(days=31)).replace(day=1)
        found[f"{first:%Y-%m}"] = first, min(last, following - timedelta(days=1))
        first = following
    return found


def month_digests(case: Path, first: date, last: date) -> dict[str, str]:
    """For each month, SHA-256 of the case with just the data that its days read."""
    from islandwise.daily.period import period, recorded
    from islandwise.daily.site import Site

    site = Site(case)
    dates = period(site, first, last)
    _sample(site, dates)
    digests = {name: hashlib.sha256() for name in months(first, last)}
    for each in recorded(site, dates):
        parts = (each.date, each.day and each.day.case.digest, bool(each.fault))
        digests[f"{each.date:%Y-%m}"].update(repr(parts).encode())
    return {name: digest.hexdigest() for name, digest in digests.items()}


def backtest_month(
    case: Path,
    first: date,
    last: date,
    out: Path,
    *,
    refill: str = "daily",
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> None:
    """Write days.csv and backtest.json, from the case's own initial values. `options` are those of a solve."""
    from islandwise.daily.backtest import run_backtest
    from islandwise.daily.chain import Settings
    from islandwise.daily.period import period
    from islandwise.daily.site import Site
    from islandwise.engine.options import Options

    settings, site = Settings(Options(**options), refill), Site(case)
    dates = period(site, first, last)
    run_backtest(site, _sample(site, dates), dates, out, settings, progress)


def join_months(folders: Sequence[Path], out: Path) -> None:
    """Write days.csv, backtest.json and the page of all the months."""
    from islandwise.daily.backtest import FIRST_STATE, write_backtest
    from islandwise.daily.days import DAYS, SUMMARY, read_days, totals

    rows = sorted((row for folder in folders for row in read_days(folder / DAYS)), key=lambda row: row.date)
    summary = json.loads((folders[0] / SUMMARY).read_bytes())
    assumptions = [FIRST_STATES if text == FIRST_STATE else text for text in summary["assumptions"]]
    summary |= {"from": rows[0].date, "to": rows[-1].date, **totals(rows), "assumptions": assumptions}
    write_backtest(out, rows, summary | {"by_month": True}, with_page=True)


def _sample(site: "Site", dates: list[date]) -> "Case":
    """A month with no data at all is a gap too, if the case can be read on its own date."""
    from islandwise.daily.period import first_readable

    try:
        return first_readable(site, dates).case
    except InputError as fault:
        try:
            return site.day().case
        except InputError:
            raise fault from None
