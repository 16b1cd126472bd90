"""Bills as users get them: for the recorded load alone, as finely as its files allow, and for a backtest."""

import csv
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass, fields
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import ValidationError

from islandwise.case.billing import idle_kw, period_on
from islandwise.case.case import Case
from islandwise.case.clock import Horizon, first_moment
from islandwise.case.errors import InputError
from islandwise.case.fields import as_map
from islandwise.case.limits import MAX_STEPS
from islandwise.case.tolerances import DECIMALS
from islandwise.case.units import SECTIONS, Load, Renewable
from islandwise.case.words import first_few
from islandwise.costs.bill import PARTS, Invoice, Line, Meter
from islandwise.costs.tariff_notes import bill_notes
from islandwise.daily.lived import Measurements, as_recorded
from islandwise.daily.moving import Map, file_series, is_numbers, series_places, write_out_counted_columns
from islandwise.daily.period import dates_between
from islandwise.daily.site import Day, Site
from islandwise.daily.start import move_to, whole_days
from islandwise.readers.series.reader import SeriesReader
from islandwise.results.folder import add_files, csv_text, require_usable
from islandwise.results.outcome import Table
from islandwise.results.ownership import BACKTEST, BILL, BILL_LINES
from islandwise.results.times import money

if TYPE_CHECKING:
    import pandas as pd

_MONTH_COLUMNS = ("month", *PARTS, "total")
_LINE_COLUMNS = tuple(field.name for field in fields(Line))
_DAY = timedelta(days=1)
_LONGEST_DAY_MINUTES = 25 * 60


@dataclass(frozen=True, eq=False)
class Bill:
    """What `bill` gives back.

    Attributes:
        notes: What was left out or assumed, in words.
        currency: The case's, which may be empty.
    """

    items: tuple[Line, ...] = ()
    notes: tuple[str, ...] = ()
    currency: str = ""

    def __repr__(self) -> str:
        return f"Bill({len(self.rows)} month(s), total {money(self.total, self.currency)})"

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
        table = [_MONTH_COLUMNS, *((month, *(money(each, self.currency) for each in sums)) for month, *sums in rows)]
        return [f"{month:>7}" + "".join(f" {cell:>14}" for cell in cells) for month, *cells in table] + list(self.notes)


def bill(case: str | Path, first: str | date, last: str | date, out: str | Path | None = None) -> Bill:
    """The bill for the recorded load less PV and wind, with every other unit idle.

    Args:
        case: The path of a case file that has a clock and a grid.
        first: The first day.
        last: The last day, which is included.
        out: A folder for bill.csv and bill_lines.csv.
    """
    site, meter = Site(case), Meter(continues=False)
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
    result = Bill(_lines(meter.invoices()), tuple(notes), sample.currency)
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
    listed = first_few(parts, 4)
    return [f"The bill covers {listed}: fixed charges are in proportion to the days, and demand charges are whole."]


def metered(site: Site, dates: list[date]) -> Iterator[Case]:
    """Cases that cover the dates from midnight to midnight, with no other units and no outages."""
    own, data = site.own_horizon(dates[0]), _only_metered(site.data())
    assert own.start
    other_day = dates[0] if dates[-1] == own.start.date() else dates[-1]
    write_out_counted_columns(data, site.path.parent, move_to(own, other_day), site.files)
    lists = [(keys, key, keys[key]) for keys, key in series_places(data) if is_numbers(keys[key])]
    step_minutes = _finest_step_minutes(site, data, own, _spanning(own, dates, 60))
    days = max(1, int(MAX_STEPS * step_minutes) // _LONGEST_DAY_MINUTES)
    for first in range(0, len(dates), days):
        horizon = _spanning(own, dates[first : first + days], step_minutes)
        assert horizon.start
        data |= {"start": horizon.start.isoformat(), "timezone": own.timezone}
        data |= {"steps": horizon.steps, "step_minutes": step_minutes}
        own_steps = _own_steps(site, own, horizon) if lists else []
        for keys, key, values in lists:
            if len(values) < own.steps:
                site.day()  # reports the list by the case's own steps
            keys[key] = [values[step] for step in own_steps]
        yield site.read(data)


def _only_metered(data: Map) -> Map:
    """What is unknown stays, so that a misspelt key is reported and not passed over."""
    idle = [section for section, kind in SECTIONS.items() if not issubclass(kind, Load | Renewable)]
    sections = [as_map(each) for each in as_map(data.get("microgrids")).values()]
    loads = [as_map(load) for each in sections for load in as_map(each.get("loads")).values()]
    needs_feeder = any(load.get("kw") is None for load in loads)
    for key in ("outages", "tanks", *(() if needs_feeder else ("ties", "feeder"))):
        data.pop(key, None)
    for each in sections:
        for section in idle:
            each.pop(section, None)
    for source in (data.get("profiles"), *(keys[key] for keys, key in series_places(data))):
        as_map(source).pop("forecast", None)
    return data | {"look_ahead_hours": 0}


def _spanning(own: Horizon, dates: list[date], step_minutes: float) -> Horizon:
    assert own.start
    start, end = (first_moment(str(day), own.start.tzinfo) for day in (dates[0], dates[-1] + _DAY))
    return Horizon(math.ceil((end.timestamp() - start.timestamp()) / 60 / step_minutes - 1e-6), step_minutes, start)


def _finest_step_minutes(site: Site, data: Map, own: Horizon, hours: Horizon) -> float:
    """The longest step that divides an hour, the case's step, and the rows of each file of load, PV or wind."""
    reader, units = SeriesReader(site.path.parent, hours, site.files), {"microgrids": data.get("microgrids")}
    seconds = math.gcd(3600, round(60 * own.step_minutes))
    for keys, key in series_places(units):
        with suppress(ValidationError, InputError):  # the case's reader reports these
            if source := file_series(keys[key], data.get("profiles")):
                seconds = math.gcd(seconds, 60 * max(1, round(reader.row_minutes(source))))
    return seconds / 60


def _own_steps(site: Site, own: Horizon, horizon: Horizon) -> Any:
    """For each step, the one of the case's own horizon that holds its time on the wall clock."""
    origin = datetime.combine(own.edges()[0].date(), time())
    own_s, wanted_s = (
        np.array([(edge.replace(tzinfo=None) - origin).total_seconds() for edge in each.edges()])
        for each in (own, horizon)
    )
    wanted_s = wanted_s[:-1]
    if days := whole_days(own):
        wanted_s = own_s[0] + (wanted_s - own_s[0]) % (days * _DAY.total_seconds())
    elif wanted_s[0] < own_s[0] or wanted_s[-1] >= own_s[-1]:
        message = "is no whole number of days, so the case's lists say nothing of other times; give them as dated files"
        raise InputError([site.problem(("steps",), message)])
    return np.searchsorted(np.maximum.accumulate(own_s[:-1]), wanted_s, side="right") - 1
