"""Which of format 1's defaults are likely to surprise on a case."""

from collections.abc import Container, Iterator, Sequence

from islandwise.case.case import Case
from islandwise.case.units import Battery, FlexibleLoad, Generator, Renewable, Unit

_MOST_NAMED = 3


def surprises(case: Case, unstated: Container[str]) -> list[str]:
    """One line each, below a heading. Empty in format 2, and with foresight, under which the formats are the same."""
    found = [f"{key}: {effect}" for key, effect in _effects(case) if key in unstated]
    if case.format != 1 or case.outages.foresight or not found:
        return []
    return [
        "These defaults of format 1 may surprise you. `format: 2` changes them all:",
        *(f"  {each}" for each in found),
    ]


def _effects(case: Case) -> Iterator[tuple[str, str]]:
    generators = case.all(Generator)
    if case.cut_at_horizon:
        yield "past_horizon", "an outage that starts late is cut at the horizon's end, and so asks for less reserve."
    yield "recurs", "an event with a date comes again on every day that you plan."
    emptied = [unit for unit in case.all(Battery) if unit.final_kwh is None]
    slow = [unit for unit in generators if (unit.start_cost or unit.min_down_h) and not unit.outage_only]
    if emptied or slow:
        effects = [f"empty {_named(emptied)}"] * bool(emptied) + [f"stop {_named(slow)}"] * bool(slow)
        yield (
            "look_ahead_hours",
            f"nothing after the horizon has value, so the plan may {' and '.join(effects)} at its end.",
        )
    if case.scenarios and (bound := [unit for unit in generators if not unit.starts_in_outage]):
        yield "outage_start_minutes", f"in an outage, {_named(bound)} must stop and start when the plan would have."
    slow_to_start = [unit for unit in generators if unit.start_delay_steps(case.horizon) and not unit.outage_only]
    if slow_to_start and any(event.last_start for event in case.outages.events):
        yield (
            "any_moment",
            f"an outage is checked only as a step begins, when {_named(slow_to_start)} can still run on.",
        )
    if stays := [unit for unit in case.all(FlexibleLoad) if unit.energy_per == "horizon" and _has_stays(unit)]:
        yield "energy_per", f"the energy of {_named(stays)} is due once over the horizon, so one stay may get none."
    followers = [unit for unit in case.all(Renewable) if not unit.forms_grid]
    if followers and (case.scenarios or not case.grid):
        yield "min_former_share", f"{_named(followers)} may be counted on to carry an island with nothing to form it."


def _has_stays(unit: FlexibleLoad) -> bool:
    """More than one, as where a night's stay is cut by both ends of the day."""
    return int(unit.available[0] + (unit.available[1:] > unit.available[:-1]).sum()) > 1


def _named(units: Sequence[Unit]) -> str:
    more = len(units) - _MOST_NAMED
    return ", ".join(unit.name for unit in units[:_MOST_NAMED]) + f" and {more} more" * (more > 0)
