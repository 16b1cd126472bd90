"""Bills as users get them: for the recorded load alone, and for a backtest's operation."""

import csv
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass, fields
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from islandwise.case.billing import idle_kw, period_on
from islandwise.case.errors import InputError
from islandwise.case.tolerances import DECIMALS
from islandwise.costs.bill import PARTS, Invoice, Line, Meter
from islandwise.costs.tariff_notes import bill_notes
from islandwise.daily.lived import Measurements, as_recorded
from islandwise.daily.metered import metered
from islandwise.daily.period import dates_between
from islandwise.daily.site import Day, Site
from islandwise.results.folder import add_files, csv_text, require_usable
from islandwise.results.outcome import Table
from islandwise.results.ownership import BACKTEST, BILL, BILL_LINES

if TYPE_CHECKING:
    import pandas as pd

_MONTH_COLUMNS = ("month", *PARTS, "total")
_LINE_COLUMNS = tuple(field.name for field in fields(Line))


@dataclass(frozen=True, eq=False)
class Bill:
    """What `bill` gives back.

    Attributes:
        notes: What was left out or assumed, in words.
    """

    items: tuple[Line, ...] = ()
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"Bill({len(self.rows)} month(s), total {self.total:,.2f})"

    @property
    def total(self) -> float:
        """The sum over all billing periods."""
        return sum((line.amount for line in self.items), 0.0)

    @property
    def rows(self) -> list[tuple[Any, ...]]:
        """Those of bill.csv."""
        amounts: dict[str, dict[str, float]] = defaultdict(lambda: dict.fromkeys(PARTS, 0.0))
        for line in self.items:
            amounts[line.month][line.part] += line.amount
        return [(month, *parts.values(), sum(parts.values())) for month, parts in sorted(amounts.items())]

    @property
    def months(self) -> "pd.DataFrame":
        """The table of bill.csv."""
        import pandas as pd

        return pd.DataFrame(self.rows, columns=list(_MONTH_COLUMNS))

    @property
    def lines(self) -> "pd.DataFrame":
        """The table of bill_lines.csv."""
        import pandas as pd

        return pd.DataFrame(list(map(astuple, self.items)), columns=list(_LINE_COLUMNS))

    def texts(self) -> dict[str, str]:
        lines = Table(_LINE_COLUMNS, [astuple(line) for line in self.items])
        return {BILL: csv_text(Table(_MONTH_COLUMNS, self.rows)), BILL_LINES: csv_text(lines)}

    def console_lines(self) -> list[str]:
        rows = [*self.rows, ("All", *map(sum, list(zip(*self.rows, strict=True))[1:]))]
        table = [_MONTH_COLUMNS, *((month, *(f"{each:,.2f}" for each in amounts)) for month, *amounts in rows)]
        return ["".join(f"{cell:>15}" for cell in cells)[8:] for cells in table] + list(self.notes)


def bill(case: str | Path, first: str | date, last: str | date, out: str | Path | None = None) -> Bill:
    """The bill for the recorded load less PV and wind, with every other unit idle.

    Args:
        case: The path of a case file that has a clock and a grid.
        first: The first day.
        last: The last day, which is included.
        out: A folder for bill.csv and bill_lines.csv.
    """
    if not isinstance(case, str | Path):
        raise InputError.at("case", "must be the path of a case file: a Case holds the data of only one horizon")
    site, meter = Site(Path(case)), Meter(continues=False)
    dates = dates_between(site, first, last)
    sample, is_spilled = None, False
    for span in metered(site, dates):
        if span.grid is None:
            raise InputError([site.problem(("grid",), "is missing, so there is nothing to bill; add it")])
        sample, grid_kw = sample or span, idle_kw(span)
        is_spilled |= bool((idle_kw(span, spilling=False) < grid_kw).any())
        meter.add(span, grid_kw)
    assert sample
    notes = [*bill_notes(sample, dates[-1]), *_of_parts(meter.invoices())]
    if is_spilled:
        notes.append("PV and wind beyond the load and export_kw are spilled, and earn nothing.")
    if sample.grid and sample.grid.charge_names:
        notes.append(f"Demand is taken from means over {sample.horizon.step_minutes:g} minutes, or a longer window.")
    sampled_to = sample.horizon.edges()[-2].date()
    notes += [note + f" (as read up to {sampled_to})" * (sampled_to < dates[-1]) for note in sample.notes]
    result = Bill(_lines(meter.invoices()), tuple(notes))
    if out is not None:
        if (Path(out) / BACKTEST).exists():
            raise InputError.at(out, "holds a backtest, whose bill this would replace; choose another", key="--out")
        require_usable(Path(out), (BILL, BILL_LINES), sample)
        add_files(Path(out), result.texts())
    return result


class OperationMeters:
    """A backtest's days as they were operated, and with every unit idle."""

    def __init__(self, first_day: date) -> None:
        self._first_day = first_day
        self._meters: list[Meter] = []

    def add(self, day: Day, measurements: Measurements, grid_kw: Sequence[float]) -> None:
        case = day.case if self._meters else day.started()
        case = as_recorded(case, measurements) if measurements else case
        if not self._meters:
            is_first_period = period_on(case, case.horizon.moment(0).date()).first <= self._first_day
            self._meters = [Meter(continues=is_first_period) for _ in range(2)]
        for meter, kw in zip(self._meters, (np.array(grid_kw), idle_kw(case)), strict=True):
            meter.add(case, kw)

    def bills(self) -> tuple[Bill, dict[str, float]]:
        """As operated, and each month's total when idle."""
        operated, idle = [meter.invoices() for meter in self._meters] or ([], [])
        return Bill(_lines(operated), tuple(_of_parts(operated))), {each.period.name: each.amount() for each in idle}


def bill_totals(operated: Bill, idle_by_month: Mapping[str, float]) -> dict[str, Any]:
    """The keys of backtest.json. A case with no grid has none."""
    months = [
        dict(zip(_MONTH_COLUMNS, (month, *(round(each, DECIMALS) for each in amounts)), strict=True))
        | {"idle_total": round(idle_by_month[month], DECIMALS)}
        for month, *amounts in operated.rows
    ]
    totals = {"bill": round(operated.total, DECIMALS), "idle_bill": round(sum(idle_by_month.values()), DECIMALS)}
    return totals | {"bill_by_month": months} if months else {}


def read_bill(folders: Iterable[Path]) -> Bill:
    """The lines of all these backtests together."""
    lines = []
    for path in (folder / BILL_LINES for folder in folders if (folder / BILL_LINES).is_file()):
        with path.open(encoding="utf-8", newline="") as file:
            for month, part, item, quantity, unit, amount in list(csv.reader(file))[1:]:
                lines.append(Line(month, part, item, float(quantity), unit, float(amount)))
    return Bill(tuple(lines))


def _lines(invoices: Sequence[Invoice]) -> tuple[Line, ...]:
    return tuple(line for invoice in invoices for line in invoice.lines)


def _of_parts(invoices: Sequence[Invoice]) -> list[str]:
    partial = [each for each in invoices if not each.is_whole]
    parts = [f"{each.period.name} for {each.days:.4g} of its {each.period.days} days" for each in partial]
    if not parts:
        return []
    listed = ", ".join(parts[:4]) + f" and {len(parts) - 4} more" * (len(parts) > 4)
    return [f"The bill covers {listed}: fixed charges are in proportion to the days, and demand charges are whole."]
