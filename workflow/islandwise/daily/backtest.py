"""A case replayed on recorded data, day after day."""

import gc
import json
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields
from datetime import date
from io import StringIO
from itertools import tee
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from islandwise.case.case import Case
from islandwise.case.errors import InputError
from islandwise.case.tolerances import DECIMALS
from islandwise.case.units import Battery, FlexibleLoad
from islandwise.costs.tariff_notes import bill_notes, plan_notes
from islandwise.daily.bill import Bill, OperationMeters, bill_totals, read_bill
from islandwise.daily.chain import REFILLS, Settings, chain
from islandwise.daily.days import DAYS, LIVED, OPERATION, PERFECT_FORECASTS, DayRow, days_text, read_days, totals
from islandwise.daily.journal import Entry, Journal
from islandwise.daily.period import period, recorded, sample_day
from islandwise.daily.site import Day, Site
from islandwise.engine.options import Options
from islandwise.results.folder import add_files, holding, require_usable
from islandwise.results.ownership import BACKTEST, BILL, BILL_LINES, REPORT, file_hashes, require_own, result_files
from islandwise.results.tables import SCHEDULE_COLUMNS
from islandwise.results.transaction import is_in_use
from islandwise.version import __version__

if TYPE_CHECKING:
    import pandas as pd

Progress = Callable[[str], None]
_FIRST_STATE = "The first day starts from the case's own initial values, and each later one from the last plan's end."
_FIRST_STATES = (
    "Each month is a job of its own, and starts from the case's own initial values. Within it, each day starts from "
    "the last plan's end. So the hand-over from one month to the next is not replayed."
)
_FILES = (DAYS, OPERATION, BILL, BILL_LINES, BACKTEST, REPORT)
_SAVE_EVERY_S = 2.0  # days.csv is for looking at meanwhile; the journal has each day at once


@dataclass(frozen=True, eq=False)
class Backtest:
    """What `backtest` gives back.

    Attributes:
        summary: The content of backtest.json.
    """

    rows: tuple[DayRow, ...]
    summary: dict[str, Any]  # the content of backtest.json

    def __repr__(self) -> str:
        return f"Backtest({self.summary['case']!r}: {self.summary['verdict']})"

    @property
    def days(self) -> "pd.DataFrame":
        """The table of days.csv."""
        import pandas as pd

        may_be_missing = {field.name: [""] for field in fields(DayRow) if field.type is not str}
        return pd.read_csv(StringIO(days_text(self.rows)), keep_default_na=False, na_values=may_be_missing)


def backtest(
    case: str | Path,
    first: str | date,
    last: str | date,
    out: str | Path | None = None,
    *,
    refill: str = "daily",
    replan_hours: float | None = None,
    compare: bool = True,
    method: str = "auto",
    gap: float = 1e-4,
    time_limit_s: float | None = None,
    threads: int = 1,
    solver: str = "highs",
    progress: Progress | None = None,
) -> Backtest:
    """Replay recorded days, each from the state in which the one before ended.

    Args:
        case: The path of a case file whose horizon is one day.
        first: The first day.
        last: The last day, which is included.
        out: A folder to write the files and the page to, and to resume from.
        refill: When tanks are refilled: `daily`, `weekly`, `monthly` or `never`.
        replan_hours: With forecasts: plan the rest of each day again this often.
        compare: Whether each day is also run unprotected and, with forecasts, with a fixed reserve.
        method: As in `solve`.
        gap: As in `solve`.
        time_limit_s: For each solve.
        threads: As in `solve`.
        solver: As in `solve`.
        progress: Called with a line of text for each day.

    Raises:
        InputError: If the case or an option is wrong, or no day of the period can be read.
    """
    settings = Settings(
        Options(method=method, gap=gap, time_limit_s=time_limit_s, threads=threads, solver=solver),
        refill,
        replan_hours,
        compare,
    )
    if out is None:
        with TemporaryDirectory() as scratch:
            return _run(case, first, last, Path(scratch), settings, progress)
    return _run(case, first, last, Path(out), settings, progress, with_page=True)


def backtest_month(
    case: Path,
    first: date,
    last: date,
    out: Path,
    *,
    refill: str = "daily",
    replan_hours: float | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> None:
    """One job of the workflow, from the case's own initial values and with no page. `options` are those of a solve."""
    _run(case, first, last, out, Settings(Options(**options), refill, replan_hours), progress, is_month=True)


def join_months(folders: Sequence[Path], out: Path) -> None:
    """Write the files and the page of all the months."""
    rows = sorted((row for folder in folders for row in read_days(folder / DAYS)), key=lambda row: row.date)
    summaries = [json.loads((folder / BACKTEST).read_bytes()) for folder in folders]
    bill, idle_by_month = read_bill(sorted(folders)), defaultdict[str, float](float)
    for month in (month for each in summaries for month in each.get("bill_by_month", ())):
        idle_by_month[month["month"]] += month["idle_total"]
    summary = summaries[0] | totals(rows) | bill_totals(bill, idle_by_month) | {"by_month": True}
    if bills := [each["fixed_reserve_bill"] for each in summaries if "fixed_reserve_bill" in each]:
        summary["fixed_reserve_bill"] = round(sum(bills), DECIMALS)
    summary.pop("fixed_reserve_kwh", None)  # each month has its own
    parts = [path.read_text("utf-8") for folder in sorted(folders) if (path := folder / OPERATION).is_file()]
    _write(out, rows, parts, bill, summary, with_page=True)


def _run(
    case: str | Path,
    first: str | date,
    last: str | date,
    out: Path,
    settings: Settings,
    progress: Progress | None,
    *,
    with_page: bool = False,
    is_month: bool = False,
) -> Backtest:
    site = Site(case)
    dates = period(site, first, last)
    sample = sample_day(site, dates, may_be_gap=is_month)
    _require_whole_steps(settings.replan_hours, sample.case)
    require_usable(out, _FILES, sample.case)
    if result_files(out):
        raise InputError.at(out, "holds a result, whose page a backtest would replace; choose another", key="--out")
    tell = progress or (lambda line: None)
    for note in sample.case.notes:
        tell(note)
    out.mkdir(parents=True, exist_ok=True)
    with _taking_over(out, dates), _sparing_the_collector():
        meters = OperationMeters(dates[0]), OperationMeters(dates[0])  # as operated, and with a fixed reserve
        entries = _run_days(site, dates, out, settings, meters, tell)
        bill, idle_by_month = meters[0].bills()
        rows = [entry.row for entry in entries]
        options = {key: getattr(settings.options, key) for key in ("method", "gap", "solver")}
        summary = {
            "format": 1,
            "case": sample.case.name,
            "currency": sample.case.currency,
            **totals(rows),
            **bill_totals(bill, idle_by_month),
            **_of_fixed_reserve(entries, meters[1]),
            "assumptions": [
                LIVED if sample.case.outlook else PERFECT_FORECASTS,
                _FIRST_STATES if is_month else _FIRST_STATE,
                *_assumptions(sample, settings),
                *bill_notes(sample.case, dates[-1]),
                *plan_notes(sample.case),
                *(() if is_month else bill.notes),
            ],
            "settings": options | {"refill": settings.refill, "replan_hours": settings.replan_hours},
            "version": __version__,
        }
        return _write(out, rows, [entry.operation for entry in entries], bill, summary, with_page=with_page)


@contextmanager
def _sparing_the_collector() -> Iterator[None]:
    """Libraries and parsed files stay to the end. Searching them for garbage each day took a fifth of the time."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


@contextmanager
def _taking_over(out: Path, dates: list[date]) -> Iterator[None]:
    """Files are removed while they are out of date, so their modes are given back at the end."""
    with holding(out):
        daily = Journal(out).files(dates)
        require_own(out, daily, {name for name, is_own in daily.items() if is_own})
        modes = {path: path.stat().st_mode for name in (*_FILES, *daily) if (path := out / name).is_file()}
        try:
            yield
        finally:
            for path, mode in modes.items():
                with suppress(OSError):
                    path.chmod(mode)


def _write(
    out: Path, rows: list[DayRow], operation: Iterable[str], bill: Bill, summary: dict[str, Any], *, with_page: bool
) -> Backtest:
    """`operation` is the table in parts, each with the header or empty."""
    header = ",".join((*SCHEDULE_COLUMNS, "timestamp")) + "\n"
    texts = {DAYS: days_text(rows), OPERATION: header + "".join(part.partition("\n")[2] for part in operation)}
    texts |= bill.texts()
    summary = summary | {"file_hashes": file_hashes({name: text.encode() for name, text in texts.items()})}
    texts[BACKTEST] = json.dumps(summary, indent=2, ensure_ascii=False) + "\n"
    if with_page:
        from islandwise.daily.page import backtest_page  # a month's job needs no plotting

        texts[REPORT] = backtest_page(rows, summary)
    add_files(out, texts, remove=_FILES)
    return Backtest(tuple(rows), summary)


def _run_days(
    site: Site, dates: list[date], out: Path, settings: Settings, meters: Sequence[OperationMeters], tell: Progress
) -> list[Entry]:
    entries: list[Entry] = []
    began = saved = time.monotonic()
    solved = 0
    to_solve, to_bill = tee(recorded(site, dates))
    for (entry, was_kept), each in zip(chain(to_solve, settings, Journal(out)), to_bill, strict=True):
        entries.append(entry)
        for meter, grid_kw in zip(meters, (entry.grid_kw, entry.fixed_reserve_grid_kw), strict=True):
            if each.day and grid_kw:
                meter.add(each.day, each.measurements, grid_kw)
        line = _line(entry.row, len(entries), len(dates))
        if was_kept:
            began = began if solved else time.monotonic()
            tell(f"{line} (kept from an earlier run)")
            continue
        solved += 1
        left_s = (time.monotonic() - began) / solved * (len(dates) - len(entries))
        is_due = solved == 1 or time.monotonic() - saved > _SAVE_EVERY_S
        if is_due and not any(is_in_use(out / name) for name in _FILES):
            add_files(out, {DAYS: days_text([each.row for each in entries])}, remove=_FILES)
            saved = time.monotonic()
        tell(line + f" (about {left_s / 60:,.0f} min to go)" * (left_s >= 60))
    return entries


def _require_whole_steps(replan_hours: float | None, case: Case) -> None:
    if replan_hours is None:
        return
    steps = replan_hours / case.step_hours
    if case.outlook is None:
        message = "no series has a `forecast`, so a new plan would know nothing new; leave the option out"
    elif not (1 - 1e-6 <= steps < math.inf and abs(steps - round(steps)) < 1e-6):
        message = f"must be a whole number of steps of {case.horizon.step_minutes:g} minutes; found {replan_hours:g}"
    else:
        return
    raise InputError.at("", message, key="--replan-hours")


def _of_fixed_reserve(entries: Sequence[Entry], meters: OperationMeters) -> dict[str, Any]:
    """Its bill is given only if it is for the same days."""
    if not (levels_kwh := next((each.fixed_reserve_kwh for each in entries if each.fixed_reserve_kwh), None)):
        return {}
    bill, _ = meters.bills()
    is_comparable = bill.items and all(bool(each.grid_kw) == bool(each.fixed_reserve_grid_kw) for each in entries)
    found = {"fixed_reserve_kwh": round(sum(levels_kwh.values()), DECIMALS)}
    return found | ({"fixed_reserve_bill": round(bill.total, DECIMALS)} if is_comparable else {})


def _line(row: DayRow, number: int, count: int) -> str:
    cost = "" if row.cost is None else f", cost {row.cost:,.2f}"
    return f"{row.date}, day {number} of {count}: {row.status}{cost}" + (f". {row.note}" if row.note else "")


def _assumptions(day: Day, settings: Settings) -> list[str]:
    sample = day.case
    applying = {
        REFILLS[settings.refill][0]: bool(sample.tanks),
        "Peaks start afresh with each billing period, and a day pays for what it adds to them. A plan does not see "
        "the whole period, so early in one it may shave a peak that a later day sets anyway.": bool(
            sample.grid and sample.grid.charge_names and not sample.outlook
        ),
        f"The rest of the day is planned again every {settings.replan_hours or 0:g} h. A day's status is that of its "
        "first plan. The ways of operating that it is compared with are planned once a day.": bool(
            settings.replan_hours
        ),
        "The controller's departures from the plan, and the test of held days, leave out the feeder.": bool(
            sample.outlook and sample.feeder
        ),
        "The bill with every unit idle has no flexible loads, so the units save more than the two bills differ.": bool(
            sample.grid and sample.all(FlexibleLoad)
        ),
        "Ride-through leaves out the feeder's losses and limits, and so do the unprotected plans.": sample.feeder
        is not None,
        "Battery wear is not part of the costs.": any(unit.wear for unit in sample.all(Battery)),
        "No outage takes place: each day's verdict says what would have happened.": True,
    }
    return [text for text, applies in applying.items() if applies] + [f"{note}." for note in day.undated_notes]
