"""What a user is told of a tariff: where a bill departs from the record, and where a plan departs from the bill."""

from collections.abc import Iterator
from datetime import date, timedelta

from islandwise.case.billing import billing_period
from islandwise.case.case import Case
from islandwise.case.tariff import Tariff
from islandwise.case.units import Grid
from islandwise.costs.charges import energy_tiers


def bill_notes(case: Case, last_day: date | None = None) -> list[str]:
    """For the days from the case's start to `last_day`, or else to its own end."""
    if (grid := case.grid) is None or (tariff := grid.tariff) is None or case.horizon.start is None:
        return []
    first_day, last_day = case.horizon.start.date(), last_day or case.horizon.edges()[-2].date()
    notes = [*_out_of_force(tariff, first_day, last_day), *tariff.caveats]
    if grid.export_kw.any() and not grid.export_price.any() and tariff.sell_rates is None:
        notes.append("Exports earn nothing. If they should, give the grid an export_price.")
    elif grid.export_kw.any() and tariff.net_metering:
        notes.append("Exports are credited as they flow. They lower no tier, and no credit is held for a later month.")
    if unknown := _unknown_past_periods(grid, tariff, first_day):
        span = " to ".join(dict.fromkeys((unknown[-1], unknown[0])))
        notes.append(
            f"The ratchet looks back on {len(unknown)} month(s) whose peaks are unknown and taken as zero ({span}). "
            "Give them under the grid's past_peaks_kw, from the invoices."
        )
    return [f"Tariff: {note}" for note in notes]


def plan_notes(case: Case) -> list[str]:
    """The charges that a plan only approximates."""
    if case.grid is None or (tariff := case.grid.tariff) is None:
        return []
    window = tariff.window_minutes or case.horizon.step_minutes
    applying = {
        "The plan approximates the energy tiers, which differ between periods or go by the peak. The bill is exact.": (
            not all(tiers.is_exact for tiers in energy_tiers(case))
        ),
        "The plan leaves out the minimum charge, so it may pay to save what is billed anyway.": tariff.minimum,
        "The plan does not count what a new peak adds, through the ratchet, to months beyond it.": tariff.ratchet,
        f"The meter takes demand over {window:g} minutes, and the plan over steps of {case.horizon.step_minutes:g}, "
        "whose means may hide a higher peak.": window < case.horizon.step_minutes,
    }
    return [f"Tariff: {text}" for text, applies in applying.items() if applies]


def _out_of_force(tariff: Tariff, first_day: date, last_day: date) -> Iterator[str]:
    # URDB's times are midnights in unstated zones, so its dates may be a day out.
    if tariff.last_day and tariff.last_day + timedelta(days=1) < last_day:
        yield f"Warning: the record expired on {tariff.last_day}. Its rates are used; look for the one that follows it."
    elif tariff.first_day and first_day < tariff.first_day - timedelta(days=1):
        ended = f" and expired on {tariff.last_day}" if tariff.last_day and tariff.last_day < date.today() else ""
        yield f"Warning: the record took effect only on {tariff.first_day}{ended}. Its rates are used for earlier days."


def _unknown_past_periods(grid: Grid, tariff: Tariff, day: date) -> list[str]:
    """The latest first."""
    if tariff.ratchet is None:
        return []
    now = period = billing_period(day, grid.billing_day)
    names = []
    for _ in range(tariff.ratchet.months_back):
        period = billing_period(period.first - timedelta(days=1), grid.billing_day)
        if tariff.ratchet.looks_back(now.name, period.name) and period.name not in grid.past_peaks_kw:
            names.append(period.name)
    return names
