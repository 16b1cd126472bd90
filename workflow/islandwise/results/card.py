"""The operator's card as plain rows: what to do today, and what to do if an outage starts in each step."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, fields, replace
from typing import Any, Literal

from islandwise.case.case import Case
from islandwise.case.plan import Plan
from islandwise.case.units import Generator, Unit
from islandwise.case.units.declaration import OFF, ON
from islandwise.results.controller import Controller
from islandwise.results.outcome import Part, Table
from islandwise.results.times import TimeWords

CARD, CARD_OUTAGES = CARD_TABLES = ("card", "card_outages")
SEPARATOR = "; "
Limit = Literal["site", "data", "time"]  # what ends a ride-through. With the last two it means "at least"


@dataclass(frozen=True)
class OutageRow:
    """An outage that starts in one step. docs/report.md explains each field, as a column of card_outages.csv."""

    step: int
    time: str
    lose: str
    load_scale: float
    pv_scale: float
    asked_h: float | None = None
    response_h: float | None = None  # None where no response is known, and so are the fields down to least_fuel
    start: str | None = None
    stop: str | None = None
    drop: str | None = None
    drop_kw: float | None = None
    short_kwh: float | None = None
    litres: float | None = None
    generated_kwh: float | None = None
    least_fuel: bool = False
    break_s: float | None = None
    lasts_h: float = 0.0
    lasts_limit: Limit = "time"
    lasts_on_feeder_h: float | None = None  # as much of lasts_h as has passed the AC check; None with no feeder
    # The rest is None also in the cards of release 0.1, whose actions were for response_h alone.
    keep: str | None = None
    at_once: str | None = None
    then: str | None = None
    then_h: float | None = None
    lasts_litres: float | None = None
    sheds_after_h: float | None = None

    @property
    def loss(self) -> tuple[str, float, float]:
        return self.lose, self.load_scale, self.pv_scale

    @property
    def finished(self) -> bool:
        return self.lasts_limit != "time"


@dataclass(frozen=True)
class RideThrough:
    hours: float
    at_least: bool  # the site lasts as far as was looked
    step: int  # in which that outage starts, from 1


def asked_rows(rows: Sequence[OutageRow]) -> Sequence[OutageRow]:
    """Those that the case asks about, or all if it asks about none."""
    return [row for row in rows if row.asked_h is not None] or rows


def weakest(rides: Sequence[RideThrough]) -> RideThrough:
    """An outage that lasts as far as was looked is no weak point, unless every one does."""
    return min(rides, key=lambda ride: (ride.at_least, ride.hours))


def shortest(rows: Sequence[OutageRow]) -> RideThrough:
    ride = weakest([RideThrough(row.lasts_h, row.lasts_limit == "data", row.step) for row in rows])
    # A row that there was no time for may last longer than it says.
    is_measured = any(row.lasts_limit == "site" and row.lasts_h == ride.hours for row in rows)
    return replace(ride, at_least=not is_measured)


@dataclass(frozen=True, eq=False)
class Card(Part):
    today: Table
    rows: Sequence[OutageRow]

    @property
    def finished(self) -> bool:
        return all(row.finished for row in self.rows)

    def summary(self) -> Mapping[str, Any]:
        ride = shortest(asked_rows(self.rows)) if self.rows else None
        figures = {
            "finished": self.finished,
            "shortest_ride_through_h": ride and ride.hours,
            "at_least": ride and ride.at_least,
            "most_litres": max((row.litres for row in self.rows if row.litres is not None), default=None),
        }
        return {"card": figures}

    def tables(self) -> Mapping[str, Table]:
        outages = Table(tuple(field.name for field in fields(OutageRow)), [astuple(row) for row in self.rows])
        return {CARD: self.today} | ({CARD_OUTAGES: outages} if self.rows else {})


def operated_units(case: Case) -> list[Unit]:
    """The units that the plan gives set-points to."""
    return [unit for unit in case.units if unit.declaration.states and not getattr(unit, "outage_only", False)]


def state_before(unit: Generator, plan: Plan, step: int) -> int:
    """As that step, counted from 0, begins. If the case does not say, step 1 is neither a start nor a stop."""
    if step:
        return int(plan.state[unit.name][step - 1])
    return int(plan.state[unit.name][0]) if unit.initial_kw is None else int(unit.initial_kw > 0)


def switched(case: Case, plan: Plan, step: int, state: int) -> list[str]:
    """The generators that the plan takes into that state as the step begins."""
    in_state = (unit for unit in case.all(Generator) if plan.state[unit.name][step] == state)
    return [unit.name for unit in in_state if state_before(unit, plan, step) != state]


def today_table(case: Case, plan: Plan, controller: Controller | None = None) -> Table:
    times, units = TimeWords(case.horizon), operated_units(case)
    rows = []
    for step in range(case.steps):
        orders = (SEPARATOR.join(switched(case, plan, step, state)) for state in (ON, OFF))
        rows.append((step + 1, times.at(step), *orders, *(float(plan.kw[unit.name][step]) for unit in units)))
    columns = ("step", "time", "start", "stop", *(f"{unit.name}_kw" for unit in units))
    if controller is None:
        return Table(columns, rows)
    ruled = (
        (*(order.reserve_kwh for order in each.batteries.values()), each.import_limit_kw)
        for each in controller.rule.intervals
    )
    columns += (*(f"{name}_reserve_kwh" for name in controller.rule.site.batteries), "import_limit_kw")
    return Table(columns, [row + more for row, more in zip(rows, ruled, strict=True)])
