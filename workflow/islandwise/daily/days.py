"""A backtest's table, days.csv, and what it comes to."""

import csv
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from typing import Any

from islandwise.results.folder import csv_text
from islandwise.results.outcome import Table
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
        "days_by_status": {str(status): counts[status] for status in STATUS_WORDS if counts[status]},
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
        if status != Status.RESILIENT and counts[status]
    ]
    conditions = _conditions([row for row in rows if row.status == Status.RESILIENT])
    opening = f"Resilient on {counts[Status.RESILIENT]:,} of {count_of_days(len(rows))}, with perfect forecasts"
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
    """Of a kind whose details differ from day to day, the first day's stand as an example."""
    by_kind: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        for kind, clause in row.caveats:
            by_kind[kind][row.date].append(clause)
    for by_date in by_kind.values():
        (first_date, first), *later = by_date.items()
        days = count_of_days(len(by_date))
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
        days = count_of_days(summary["priced_days"])
        lines.append(
            f"  Over {days} the plans cost {cost}, and unprotected ones {unprotected}: resilience costs {price}."
        )
    if "bill" in summary:
        operated, idle = (money(summary[key], summary.get("currency", "")) for key in ("bill", "idle_bill"))
        lines.append(f"  The utility's bill is {operated}, and would be {idle} with every unit idle.")
    return lines + [f"  {assumption}" for assumption in summary["assumptions"]]


def count_of_days(count: int) -> str:
    return f"{count:,} day{'s' * (count != 1)}"
