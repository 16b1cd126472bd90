"""A backtest's table, days.csv, and what it comes to."""

import csv
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from typing import Any

from islandwise.case.words import count_of, extent
from islandwise.results.folder import csv_text
from islandwise.results.forecasts import percent
from islandwise.results.outcome import Caveat, Table
from islandwise.results.times import money
from islandwise.verify.verdict import Status

DAYS, OPERATION = "days.csv", "operation.csv"
UNPROVEN, NO_DATA = "unproven", "no_data"  # a day's status, where it is not that of a solve
# Each status in the words of a sentence, the worst first.
STATUS_WORDS: dict[str, str] = {
    Status.INFEASIBLE: "no plan that keeps the rules",
    Status.SHEDDING: "shedding",
    Status.FEEDER_VIOLATIONS: "a broken feeder limit",
    Status.UNSOLVED: "no plan in the time allowed",
    NO_DATA: "a gap in the data",
    UNPROVEN: "outages that run into a gap in the data",
    Status.RESILIENT: "resilient",
}
PERFECT_FORECASTS = "The recorded data are taken as perfect forecasts, so real operation costs more and is less safe."
LIVED = (
    "Each day is planned from the past alone. A simulated controller then follows controller.json against the recorded "
    "load and PV. A day is held if, from the state that the site was really in, every outage that it fears has a "
    "verified response on the recorded data."
)
CLAUSES = " | "


@dataclass(frozen=True)
class DayRow:
    date: str
    status: str
    cost: float | None = None
    unprotected_cost: float | None = None
    ride_through_h: float | None = None
    ride_through_at_least: bool | None = None
    mismatch_kwh: float | None = None
    scenarios: int | None = None
    failing_scenarios: int | None = None
    gap: float | None = None
    conditions: str = ""
    note: str = ""
    condition_kinds: str = ""  # a `Caveat` for each of the conditions
    held: bool | None = None  # None where the data do not reach as far as the outages
    # Only where a day is planned on forecasts. `cost` is then what it cost as it was lived.
    confidence: float | None = None
    planned_cost: float | None = None
    fixed_reserve_held: bool | None = None
    fixed_reserve_cost: float | None = None

    @property
    def caveats(self) -> list[tuple[str, str]]:
        """The kind and the clause of each condition. Older rows have no kinds, so each clause is its own."""
        kinds, clauses = (self.condition_kinds or self.conditions).split(CLAUSES), self.conditions.split(CLAUSES)
        return list(zip(kinds, clauses, strict=True)) if self.conditions else []

    @property
    def price(self) -> float | None:
        return None if self.cost is None or self.unprotected_cost is None else self.cost - self.unprotected_cost


def days_text(rows: Sequence[DayRow]) -> str:
    cells = [tuple(str(cell).lower() if isinstance(cell, bool) else cell for cell in astuple(row)) for row in rows]
    return csv_text(Table(tuple(field.name for field in fields(DayRow)), cells))


def read_days(path: Path) -> list[DayRow]:
    with path.open(encoding="utf-8", newline="") as file:
        return [DayRow(**{key: _value(key, cell) for key, cell in row.items()}) for row in csv.DictReader(file)]


def _value(column: str, cell: str) -> Any:
    if column in ("date", "status", "conditions", "note", "condition_kinds"):
        return cell
    if not cell:
        return None
    return cell == "true" if cell in ("true", "false") else (int if cell.isdigit() else float)(cell)


def totals(rows: Sequence[DayRow]) -> dict[str, Any]:
    """Costs are of the days that have both a plan and an unprotected one, so that they can be compared."""
    priced = [row for row in rows if row.price is not None]
    cost, unprotected = sum(row.cost or 0 for row in priced), sum(row.unprotected_cost or 0 for row in priced)
    counts = Counter(row.status for row in rows)
    return {
        "from": rows[0].date,
        "to": rows[-1].date,
        "verdict": verdict_sentence(rows),
        "days": len(rows),
        "days_by_status": {str(status): counts[status] for status in STATUS_WORDS if counts[status]},
        "held_share": held_share([row.held for row in rows]),
        **_of_lived_days(rows),
        "priced_days": len(priced),
        "cost": round(cost, 6) if priced else None,
        "unprotected_cost": round(unprotected, 6) if priced else None,
        "price_of_resilience": round(cost - unprotected, 6) if priced else None,
    }


def held_share(held: Sequence[bool | None]) -> float | None:
    """Of the days that could be judged."""
    judged = [each for each in held if each is not None]
    return round(sum(judged) / len(judged), 6) if judged else None


def were_lived(rows: Sequence[DayRow]) -> bool:
    return any(row.confidence or row.planned_cost is not None for row in rows)


def _of_lived_days(rows: Sequence[DayRow]) -> dict[str, Any]:
    if not were_lived(rows):
        return {}
    found: dict[str, Any] = {"confidence": next((row.confidence for row in rows if row.confidence), None)}
    if costs := [row.fixed_reserve_cost for row in rows if row.fixed_reserve_cost is not None]:
        found["fixed_reserve_held_share"] = held_share([row.fixed_reserve_held for row in rows])
        found["fixed_reserve_cost"] = round(sum(costs), 6)
    return found


def _promise_and_outcome(rows: Sequence[DayRow]) -> str:
    judged, confidence = [row.held for row in rows if row.held is not None], _of_lived_days(rows)["confidence"]
    promise = f"Promised on {percent(confidence)} of days" if confidence else "With no margin for the forecasts' errors"
    if not judged:
        return f"{promise}, but no day could be judged."
    return f"{promise}, held on {sum(judged) / len(judged):.1%}: {sum(judged):,} of {count_of(len(judged), 'day')}."


def verdict_sentence(rows: Sequence[DayRow]) -> str:
    counts = Counter(row.status for row in rows)
    others = [
        f"{counts[status]:,} with {words}"
        for status, words in STATUS_WORDS.items()
        if status != Status.RESILIENT and counts[status]
    ]
    conditions = _conditions([row for row in rows if row.status == Status.RESILIENT])
    resilient = f"on {counts[Status.RESILIENT]:,} of {count_of(len(rows), 'day')}"
    opening = f"Resilient {resilient}, with perfect forecasts"
    if were_lived(rows):
        opening = f"{_promise_and_outcome(rows)} The plans were resilient {resilient}"
    return (
        "; ".join([opening, *_held_to(rows), *conditions])
        + "."
        + (f" The others: {', '.join(others)}." if others else "")
    )


def _held_to(rows: Sequence[DayRow]) -> Iterator[str]:
    if any(counts := sorted({row.scenarios for row in rows if row.scenarios is not None})):
        span = extent(counts, "{:,}".format, " to ")
        yield f"a day is held to {span} outage scenario{'s' * (counts[-1] != 1)}"


def _conditions(rows: Sequence[DayRow]) -> Iterator[str]:
    """Of a kind whose details differ from day to day, the first day's stand as an example."""
    by_kind: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        for kind, clause in (each for each in row.caveats if each[0] != Caveat.CONFIDENCE):  # the verdict opens with it
            by_kind[kind][row.date].append(clause)
    for by_date in by_kind.values():
        (first_date, first), *later = by_date.items()
        days = count_of(len(by_date), "day")
        if any(clauses != first for _, clauses in later):
            yield f"{'; '.join(first)} (on {first_date}, and with other details on {days} in all)"
        else:
            yield "; ".join(first) + f" ({days})" * (len(by_date) < len(rows))


def summary_lines(summary: dict[str, Any]) -> list[str]:
    lines = [summary["verdict"]]
    if summary["priced_days"]:
        cost, unprotected, price = (
            money(summary[key], summary.get("currency", ""))
            for key in ("cost", "unprotected_cost", "price_of_resilience")
        )
        days = count_of(summary["priced_days"], "day")
        lines.append(
            f"  Over {days} the plans cost {cost}, and unprotected ones {unprotected}: resilience costs {price}."
        )
    if "bill" in summary:
        operated, idle = (money(summary[key], summary.get("currency", "")) for key in ("bill", "idle_bill"))
        lines.append(f"  The utility's bill is {operated}, and would be {idle} with every unit idle.")
    if summary.get("fixed_reserve_held_share") is not None:
        billed = summary.get("fixed_reserve_bill")
        bill = "" if billed is None else f", and a bill of {money(billed, summary.get('currency', ''))}"
        lines.append(f"  A fixed reserve would have {summary['fixed_reserve_held_share']:.1%} of days held{bill}.")
    return lines + [f"  {assumption}" for assumption in summary["assumptions"]]
