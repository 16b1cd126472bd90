"""The operator's card on the page."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.fields import GRID
from islandwise.case.plan import Plan
from islandwise.case.tolerances import RULE_TOLERANCE
from islandwise.case.units import Battery
from islandwise.case.units.declaration import OFF, ON
from islandwise.report.blocks import Listing, amount
from islandwise.report.charts import Times
from islandwise.results.card import CARD, CARD_OUTAGES, SEPARATOR, OutageRow, operated_units, switched
from islandwise.results.times import duration, scale_words

_MOST_SET_POINTS = 4  # with more units, those of a kind are summed
_MOST_LOSSES = 12
_MOST_NAMES = 6
_NOT_CARRIED = "no response carries the critical load"
_BEFORE_UNIT = re.compile(r"(?<=\d) (?=(h|min|s|kWh?|litres)\b)")


@dataclass(frozen=True)
class Card:
    today: Listing | None
    outages: list[Listing]  # one for each loss, the likeliest first
    notes: list[str]


def card(case: Case, plan: Plan, rows: Sequence[OutageRow], times: Times, *, on_feeder: bool) -> Card:
    losses = [list(group) for _, group in groupby(rows, lambda row: (row.lose, row.load_scale, row.pv_scale))]
    is_plain = any(row.response_h and not row.least_fuel for row in rows)
    notes = {
        "The actions are those of the responses that had a power flow, which may burn more than the least. "
        "Their fuel includes the feeder's losses. Past the hours checked on the feeder, how long the site lasts is a "
        "power-balance figure, which leaves out its losses and limits.": on_feeder and bool(rows),
        "A row marked * has a verified response that may burn more than the least.": is_plain and not on_feeder,
        "Time ran out before every row was worked out.": not all(row.finished for row in rows),
        f"{CARD_OUTAGES}.csv has {len(losses) - _MOST_LOSSES:,} more losses.": len(losses) > _MOST_LOSSES,
    }
    listings = [_outages(each, times, on_feeder=on_feeder) for each in losses[:_MOST_LOSSES]]
    return Card(_today(case, plan, times), listings, [text for text, applies in notes.items() if applies])


def _today(case: Case, plan: Plan, times: Times) -> Listing | None:
    """A row wherever something changes."""
    if not (set_points := _set_points(case, plan)):
        return None
    rows: list[tuple[str, ...]] = []
    for step in range(case.steps):
        orders = [
            f"{verb} {_names(names)}"
            for verb, state in (("start", ON), ("stop", OFF))
            if (names := switched(case, plan, step, state))
        ]
        cells = tuple(words(float(kw[step])) for kw, words in set_points.values())
        if orders or not rows or cells != rows[-1][2:]:
            rows.append((times.at(step), SEPARATOR.join(orders), *cells))
    note = f"Each row holds until the next. {CARD}.csv has every step."
    return _tidied(Listing("While the grid is there", ("From", "Generators", *set_points), rows, (), note))


def _set_points(case: Case, plan: Plan) -> dict[str, tuple[Floats, Callable[[float], str]]]:
    units = operated_units(case)
    set_points: dict[str, tuple[Floats, Callable[[float], str]]] = {}
    for unit in units:
        title = unit.name if len(units) <= _MOST_SET_POINTS else f"{unit.declaration.plural}, in all"
        so_far_kw = set_points[title][0] if title in set_points else np.zeros(case.steps)
        set_points[title] = (
            so_far_kw + plan.kw[unit.name],
            _battery_words if isinstance(unit, Battery) else _power_words,
        )
    return set_points


def _battery_words(kw: float) -> str:
    return f"{'discharge' if kw > 0 else 'charge'} {_power_words(kw)}" if round(kw, 3) else "idle"


def _power_words(kw: float) -> str:
    return f"{amount(abs(kw))} kW"


def _names(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more


def _outages(rows: Sequence[OutageRow], times: Times, *, on_feeder: bool) -> Listing:
    """Neighbouring starts that call for the same actions share a line."""

    def actions(row: OutageRow) -> tuple[object, ...]:
        return row.start, row.stop, row.drop, row.break_s, row.least_fuel, row.lasts_limit, row.response_h is None

    lines = []
    for _, group in groupby(rows, actions):
        first, *_ = alike = list(group)
        known = first.response_h is not None
        lines.append(
            (
                times.starts([row.step - 1 for row in alike])
                + " *" * (not on_feeder and known and not first.least_fuel),
                (first.start or "nothing") if known else "",
                first.stop or "",
                (first.drop or "nothing") if known else _NOT_CARRIED * (first.finished and not first.lasts_h),
                _fuel(alike) if known else "",
                _lasts(alike) + _checked(alike) * on_feeder,
                "" if first.break_s is None else f"{amount(first.break_s)} s",
            )
        )
    lost = " and ".join("the grid" if name == GRID else name for name in rows[0].lose.split(SEPARATOR)) or "nothing"
    verb, scales = "are" if SEPARATOR in rows[0].lose else "is", scale_words(rows[0].load_scale, rows[0].pv_scale)
    title = f"If {lost} {verb} lost{scales}"
    columns = ("Outage starts", "Start", "Stop", "Drop", "Fuel needed", "Site lasts", "Break")
    return _tidied(Listing(title, columns, lines))


def _fuel(rows: Sequence[OutageRow]) -> str:
    if any(row.litres for row in rows):
        needed = f"{_range(_rounded_up(row.litres) for row in rows)} litres"
    elif any(row.generated_kwh for row in rows):
        needed = f"{_range(_rounded_up(row.generated_kwh) for row in rows)} kWh generated"
    else:
        needed = "none"
    return f"{needed} for {_range(row.response_h or 0.0 for row in rows)} h"


def _rounded_up(needed: float | None) -> int:
    return math.ceil((needed or 0.0) - RULE_TOLERANCE)


def _lasts(rows: Sequence[OutageRow]) -> str:
    least_h = min(row.lasts_h for row in rows)
    if rows[0].lasts_limit == "site":
        return f"{_range(row.lasts_h for row in rows)} h"
    return f"at least {duration(least_h)}" if least_h else "not measured"


def _checked(rows: Sequence[OutageRow]) -> str:
    """How much of the ride-through has had a power flow, unless all of it has."""
    if all(row.lasts_h <= (row.lasts_on_feeder_h or 0.0) for row in rows):
        return ""
    least_h = min(row.lasts_on_feeder_h or 0.0 for row in rows)
    return f" ({f'{amount(least_h)} h' if least_h else 'not'} checked on the feeder)"


def _range(values: Iterable[float]) -> str:
    ordered = sorted(values)
    return "–".join(dict.fromkeys(map(amount, (ordered[0], ordered[-1]))))


def _tidied(listing: Listing) -> Listing:
    """Without its empty columns, and with no line broken between a number and its unit."""
    kept = [index for index in range(len(listing.columns)) if any(row[index] for row in listing.rows)]
    rows = [[_BEFORE_UNIT.sub("\N{NO-BREAK SPACE}", row[index]) for index in kept] for row in listing.rows]
    return Listing(listing.title, [listing.columns[index] for index in kept], rows, (), listing.note)
