"""A backtest's table, days.csv, and what it comes to."""

import csv
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from typing import Any

from islandwise.results.folder import csv_text
from islandwise.results.outcome import Table

DAYS, SUMMARY, PAGE = "days.csv", "backtest.json", "report.html"
RESILIENT, SHEDDING, UNPROVEN, NO_DATA = "resilient", "shedding", "unproven", "no_data"
# Each status in the words of a sentence, the worst first.
STATUS_WORDS = {
    "infeasible": "no plan that keeps the rules",
    SHEDDING: "shedding",
    "feeder_violations": "a broken feeder limit",
    "unsolved": "no plan in the time allowed",
    NO_DATA: "a gap in the data",
    UNPROVEN: "outages that run into a gap in the data",
    RESILIENT: "resilient",
}
PERFECT_FORECASTS = "The recorded data are taken as perfect forecasts, so real operation costs more and is less safe."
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
    if column in ("date", "status", "conditions", "note"):
        return cell
    if not cell:
        return None
    return cell == "true" if column == "ride_through_at_least" else (int if cell.isdigit() else float)(cell)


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
        "days_by_status": {status: counts[status] for status in STATUS_WORDS if counts[status]},
        "priced_days": len(priced),
        "cost": round(cost, 6) if priced else None,
        "unprotected_cost": round(unprotected, 6) if priced else None,
        "price_of_resilience": round(cost - unprotected, 6) if priced else None,
    }


def verdict_sentence(rows: Sequence[DayRow]) -> str:
    counts = Counter(row.status for row in rows)
    others = [
        f"{counts[status]:,} with {words}"
        for status, words in STATUS_WORDS.items()
        if status != RESILIENT and counts[status]
    ]
    conditions = _conditions([row for row in rows if row.status == RESILIENT])
    opening = f"Resilient on {counts[RESILIENT]:,} of {count_of_days(len(rows))}, with perfect forecasts"
    return (
        "; ".join([opening, *_held_to(rows), *conditions])
        + "."
        + (f" The others: {', '.join(others)}." if others else "")
    )


def _held_to(rows: Sequence[DayRow]) -> Iterator[str]:
    if any(counts := sorted({row.scenarios for row in rows if row.scenarios is not None})):
        span = " to ".join(f"{count:,}" for count in dict.fromkeys((counts[0], counts[-1])))
        yield f"a day is held to {span} outage scenario{'s' * (counts[-1] != 1)}"


def _conditions(rows: Sequence[DayRow]) -> Iterator[str]:
    """A clause whose details differ from day to day is given up to its first comma."""
    alike = defaultdict(list)
    for row in rows:
        for clause in filter(None, row.conditions.split(CLAUSES)):
            alike[clause.partition(", ")[0]].append(clause)
    for opening, clauses in alike.items():
        days = f" ({count_of_days(len(clauses))})" if len(clauses) < len(rows) else ""
        yield (clauses[0] if len(set(clauses)) == 1 else opening) + days


def summary_lines(summary: dict[str, Any]) -> list[str]:
    lines = [summary["verdict"]]
    if summary["priced_days"]:
        lines.append(
            f"  Over {count_of_days(summary['priced_days'])} the plans cost {summary['cost']:,.2f}, and unprotected "
            f"ones {summary['unprotected_cost']:,.2f}: resilience costs {summary['price_of_resilience']:,.2f}."
        )
    return lines + [f"  {assumption}" for assumption in summary["assumptions"]]


def count_of_days(count: int) -> str:
    return f"{count:,} day{'s' * (count != 1)}"
