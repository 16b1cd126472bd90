"""The operator's card on the page."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, groupby

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.fields import GRID
from islandwise.case.plan import Plan
from islandwise.case.tolerances import RULE_TOLERANCE
from islandwise.case.units import Battery, Generator
from islandwise.case.units.declaration import OFF, ON
from islandwise.case.words import extent, first_few
from islandwise.report.blocks import Listing, amount
from islandwise.report.charts import Times
from islandwise.results.actions import NOTHING
from islandwise.results.card import CARD, CARD_OUTAGES, SEPARATOR, OutageRow, asked_rows, operated_units, switched
from islandwise.results.times import duration, listed, scale_words

_MOST_SET_POINTS = 4  # with more units, those of a kind are summed
_MOST_LINES, _LINE_LETTERS = 53, 115  # what a printed page holds of orders and their headings
_SPREADS_H = (0, 1, 2, 4, None)  # by which later orders on one line may differ. The first that fits the page is taken
_MOST_LOSSES = 12
_MOST_NAMES = 6
_NOT_CARRIED = "no response carries the critical load"
_BEFORE_UNIT = re.compile(r"(?<=\d) (?=(h|min|s|kWh?|litres)\b)")


@dataclass(frozen=True)
class Card:
    lasts_longest: bool
    drop: str  # in every outage
    has_running: bool
    orders: list[Listing]  # one for each loss, the worst first
    milder: list[Listing]  # for the losses that do not fit the printed page
    notes: list[str]
    details: list[Listing]  # every start and stop, for the same losses
    today: Listing | None


def card(case: Case, plan: Plan, rows: Sequence[OutageRow], times: Times, *, on_feeder: bool) -> Card:
    by_loss = [list(group) for _, group in groupby(rows, lambda row: row.loss)]
    losses = sorted(by_loss, key=lambda each: _harm(_shown(each)))[:_MOST_LOSSES]
    if by_loss and by_loss[0] not in losses:  # the loss of the grid alone, which is the likeliest
        losses[-1] = by_loss[0]
    shown = [row for each in losses for row in _shown(each)]
    drops = {row.drop or "" for row in shown if row.response_h and not row.short_kwh}
    drop = drops.pop() if len(drops) == 1 else ""
    burns_fuel = bool(case.all(Generator))
    for spread_h in _SPREADS_H:
        listings = _joined(
            [(each[0], _orders(_shown(each), times, drop, spread_h, on_feeder, burns_fuel)) for each in losses]
        )
        fitting = sum(lines <= _MOST_LINES for lines in accumulate(map(_printed_lines, listings)))
        if fitting == len(listings):
            break
    bound = [unit.name for unit in case.all(Generator) if not unit.starts_in_outage]
    marked_hours = "the hours in its fuel column, and may burn more than is needed" if burns_fuel else "the hours asked"
    notes = {
        "Times count from the start of the outage, to when a generator must be on load. Of a range, take the "
        "earlier start and the later stop. The page lists each start's "
        f"own times below, as does {CARD_OUTAGES}.csv.": any(row.then for row in shown),
        f"The case ties {first_few(bound, _MOST_NAMES)} to the plan's hours; "
        "`outage_start_minutes` frees a generator to run on.": bound and any(row.then for row in shown),
        "The fuel counts on the batteries being spent first.": case.all(Battery) and any(row.litres for row in shown),
        "The actions and their fuel have passed a power flow, losses included, for the hours checked on the feeder. "
        "Longer figures are by power balance alone.": on_feeder and bool(rows),
        f"A row marked * holds only for {marked_hours}.": any(row.response_h and not row.least_fuel for row in shown),
        "Time ran out before every row was worked out.": not all(row.finished for row in rows),
        f"{CARD_OUTAGES}.csv has {len(by_loss) - len(losses):,} more losses.": len(by_loss) > len(losses),
    }
    details = [_details(each, times) for each in losses if any(row.then for row in each) or _shown(each) != each]
    said = [text for text, applies in notes.items() if applies]
    return Card(
        any(row.least_fuel for row in shown),
        drop,
        any(row.keep for row in shown),
        listings[: fitting or 1],
        listings[fitting or 1 :],
        said,
        details,
        _today(case, plan, times),
    )


def _printed_lines(listing: Listing) -> int:
    """A heading takes three, and the rows of a wide table wrap."""
    letters = sum(max(map(len, column)) for column in zip(*listing.rows, strict=True))
    return 3 + bool(listing.note) + len(listing.rows) * math.ceil(letters / _LINE_LETTERS)


def _shown(rows: Sequence[OutageRow]) -> Sequence[OutageRow]:
    """The grid may go at any time. Another loss is on the card for the starts that the case asks about."""
    return rows if rows[0].loss == (GRID, 1, 1) else asked_rows(rows)


def _harm(rows: Sequence[OutageRow]) -> tuple[float, float, float]:
    """The worst first: by what is shed, then by how soon the site fails, then by fuel."""
    least_h = min((row.lasts_h for row in rows if row.lasts_limit == "site"), default=math.inf)
    return -round(max(row.short_kwh or 0 for row in rows)), least_h, -round(max(row.litres or 0 for row in rows))


def _joined(listings: Sequence[tuple[OutageRow, Listing]]) -> list[Listing]:
    """Losses with the same orders share a table."""
    alike: dict[object, list[tuple[OutageRow, Listing]]] = {}
    for row, listing in listings:
        alike.setdefault((*map(tuple, listing.rows), listing.note), []).append((row, listing))
    return [
        replace(each[0][1], title=f"If {', or if '.join(_loss(row) for row, _ in each)}") for each in alike.values()
    ]


def _loss(row: OutageRow) -> str:
    names = ["the grid" if name == GRID else name for name in row.lose.split(SEPARATOR) if name]
    return f"{listed(names, 'nothing')} {'are' if len(names) > 1 else 'is'} lost{scale_words(*row.loss[1:])}"


def _today(case: Case, plan: Plan, times: Times) -> Listing | None:
    """A row wherever something changes."""
    if not (set_points := _set_points(case, plan)):
        return None
    rows: list[tuple[str, ...]] = []
    for step in range(case.steps):
        orders = [
            f"{verb} {first_few(names, _MOST_NAMES)}"
            for verb, state in (("start", ON), ("stop", OFF))
            if (names := switched(case, plan, step, state))
        ]
        cells = tuple(words(float(kw[step])) for kw, words in set_points.values())
        if orders or not rows or cells != rows[-1][2:]:
            rows.append((times.at(step), SEPARATOR.join(orders), *cells))
    note = f"Each row holds until the next. {CARD}.csv has every step."
    return _tidied(Listing("While nothing fails", ("From", "Generators", *set_points), rows, (), note))


def _set_points(case: Case, plan: Plan) -> dict[str, tuple[Floats, Callable[[float], str]]]:
    units = operated_units(case)
    set_points: dict[str, tuple[Floats, Callable[[float], str]]] = {}
    for unit in units:
        title = unit.name if len(units) <= _MOST_SET_POINTS else f"{unit.declaration.plural}, in all"
        so_far_kw = set_points[title][0] if title in set_points else np.zeros(case.steps)
        words = _battery_words if isinstance(unit, Battery) else _power_words
        set_points[title] = so_far_kw + plan.kw[unit.name], words
    return set_points


def _battery_words(kw: float) -> str:
    return f"{'discharge' if kw > 0 else 'charge'} {_power_words(kw)}" if round(kw, 3) else "idle"


def _power_words(kw: float) -> str:
    return f"{amount(abs(kw))} kW"


def _bands(rows: Sequence[OutageRow], drop: str, spread_h: float | None) -> list[list[OutageRow]]:
    """Neighbouring starts that call for the same first orders. With no spread, all such starts."""
    bands: dict[object, list[OutageRow]] = {}
    last: tuple[object, ...] = ()
    for row in rows:
        key: tuple[object, ...] = (_at_once(row), row.drop or drop, row.least_fuel)
        if spread_h is not None:
            key += (row.then or "",)
            band = bands[last] if last[:-1] == key else []
            times_h = [each.then_h or 0.0 for each in (*band, row)]
            key = last = last if band and max(times_h) - min(times_h) <= spread_h else (*key, row.step)
        bands.setdefault(key, []).append(row)
    return list(bands.values())


def _orders(
    rows: Sequence[OutageRow], times: Times, drop: str, spread_h: float | None, on_feeder: bool, burns_fuel: bool
) -> Listing:
    """`drop` is said above the table."""
    lines = []
    for group in _bands(rows, drop, spread_h):
        first, known = group[0], group[0].response_h is not None
        lines.append(
            (
                times.starts([row.step - 1 for row in group], whole=True) + " *" * (known and not first.least_fuel),
                _first_orders(group),
                (first.drop or "") * (first.drop != drop),
                _later_orders(group),
                _fuel(group) if known and burns_fuel else "",
                _lasts_on_feeder(group) if on_feeder else _lasts(group),
            )
        )
    note = ""
    if broken := [row for row in rows if row.break_s is not None]:
        when = "every start" if len(broken) == len(rows) else times.starts([row.step - 1 for row in broken], whole=True)
        note = f"Power breaks for up to {amount(max(row.break_s or 0 for row in broken))} s at {when}."
    columns = ("Outage starts", "At once", "Drop", "Later", "Fuel needed", "Site lasts")
    return _tidied(Listing("", columns, lines, note=note))


def _at_once(row: OutageRow) -> str:
    if row.response_h is None:
        return _NOT_CARRIED * (row.finished and not row.lasts_h)
    as_stored = (f"{verb} {words}" for verb, words in (("start", row.start), ("stop", row.stop)) if words)
    return row.at_once or SEPARATOR.join(as_stored) or NOTHING


def _first_orders(rows: Sequence[OutageRow]) -> str:
    """The card says above its tables that what runs stays on. A line says so too, where its starts agree."""
    orders, kept = _at_once(rows[0]), rows[0].keep
    if not kept or any(row.keep != kept for row in rows):
        return orders
    return f"keep {listed(kept.split(SEPARATOR))} on" + f"{SEPARATOR}{orders}" * (orders != NOTHING)


def _later_orders(rows: Sequence[OutageRow]) -> str:
    if not (times_h := [row.then_h for row in rows if row.then_h is not None]):
        return ""
    if any(row.then != rows[0].then for row in rows):
        return f"as listed, from {duration(min(times_h))} on"
    return f"after {_durations(times_h)}, {rows[0].then}"


def _details(rows: Sequence[OutageRow], times: Times) -> Listing:
    lines = [
        (times.at(row.step - 1), row.start or "", row.stop or "", _lasts([row]), _litres([row.lasts_litres]))
        for row in rows
    ]
    columns = ("Outage starts", "Start", "Stop", "Site lasts", "Burnt by then")
    return _tidied(Listing(f"Every start and stop if {_loss(rows[0])}", columns, lines))


def _litres(figures: Sequence[float | None]) -> str:
    return f"{_range(map(_rounded_up, figures))} litres" if any(map(_rounded_up, figures)) else ""


def _fuel(rows: Sequence[OutageRow]) -> str:
    needed = _litres([row.litres for row in rows])
    if not needed and rows[0].litres is None and any(row.generated_kwh for row in rows):
        needed = f"{_range(_rounded_up(row.generated_kwh) for row in rows)} kWh generated"
    return f"{needed or 'none'} for {_range(row.response_h or 0.0 for row in rows)} h"


def _rounded_up(needed: float | None) -> int:
    return math.ceil((needed or 0.0) - RULE_TOLERANCE)


def _lasts(rows: Sequence[OutageRow]) -> str:
    """With these orders."""
    if sheds_h := [row.sheds_after_h for row in rows if row.sheds_after_h is not None]:
        return f"sheds after {_range(sheds_h)} h" if any(sheds_h) else "sheds at once"
    if all(row.lasts_limit == "site" for row in rows):
        return f"{_range(row.lasts_h for row in rows)} h"
    least_h = min(row.lasts_h for row in rows)
    return f"at least {duration(least_h)}" if least_h else "not measured"


def _lasts_on_feeder(rows: Sequence[OutageRow]) -> str:
    """First the hours for which the orders have had a power flow."""
    if all(row.short_kwh or row.lasts_h <= (row.lasts_on_feeder_h or 0.0) for row in rows):
        return _lasts(rows)
    least_h = min(row.lasts_on_feeder_h or 0.0 for row in rows)
    unchecked = f"{_lasts(rows)}, not checked on the feeder"
    return f"at least {duration(least_h)} ({unchecked})" if least_h else unchecked


def _durations(hours: Sequence[float]) -> str:
    return f"{_range(hours)} h" if min(hours) >= 1 else extent(hours, duration, " to ")


def _range(values: Iterable[float]) -> str:
    return extent(values, amount)


def _tidied(listing: Listing) -> Listing:
    """Without its empty columns, and with no line broken between a number and its unit."""
    kept = [index for index in range(len(listing.columns)) if any(row[index] for row in listing.rows)]
    rows = [[_BEFORE_UNIT.sub("\N{NO-BREAK SPACE}", row[index]) for index in kept] for row in listing.rows]
    return Listing(listing.title, [listing.columns[index] for index in kept], rows, (), listing.note)
