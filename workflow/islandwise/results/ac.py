"""What the AC check found, as far as anything outside `feeder` asks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from islandwise.results.outcome import Part, Table

AC_VIOLATIONS, AC_STEPS, AC_BUSES, AC_LINES = "ac_violations", "ac_steps", "ac_buses", "ac_lines"
AC_BASE_CASE, AC_UNITS, AC_ISLANDS, AC_PICK_UP = "ac_base_case", "ac_units", "ac_islands", "ac_pick_up"
AC_SWITCHING = "ac_switching"
AC_TABLES = (AC_SWITCHING, AC_VIOLATIONS, AC_STEPS, AC_BUSES, AC_LINES, AC_BASE_CASE, AC_UNITS, AC_ISLANDS, AC_PICK_UP)


class Switching(NamedTuple):
    step: int  # from 0
    to_open: list[str]
    to_close: list[str]
    to_lock: list[str]  # regulators, at neutral


@dataclass(frozen=True, eq=False)
class AcCheck(Part):
    loss_kwh: float | None  # of the plan. None if a power flow did not converge
    violations: int
    figures: Mapping[str, Any]  # the other keys of `ac` in summary.json, which are only shown
    by_stem: Mapping[str, Table]
    spread: tuple[str, ...] = ()  # the loads of which a part is dropped, from all their customers alike
    most_import_kw: float = math.inf  # by the ratings of the branches that supply the site

    def summary(self) -> Mapping[str, Any]:
        return {"ac": {"loss_kwh": self.loss_kwh, "violations": self.violations, **self.figures}}

    def tables(self) -> Mapping[str, Table]:
        return self.by_stem

    @property
    def broken(self) -> list[dict[str, Any]]:
        """The rows of ac_violations.csv, the worst first."""
        return self.by_stem[AC_VIOLATIONS].records()

    @property
    def pick_up(self) -> dict[int, tuple[float, float]]:
        """The kWh and litres that generators add in forming islands, by the index of each scenario that was checked."""
        return {number - 1: (kwh, litres) for number, kwh, litres in self.by_stem[AC_PICK_UP].rows}

    @property
    def switching(self) -> dict[int, list[Switching]]:
        """By the index of each scenario that has any."""
        orders: dict[int, list[Switching]] = {}
        for number, step, *names in self.by_stem[AC_SWITCHING].rows:
            orders.setdefault(number - 1, []).append(
                Switching(step - 1, *(each.split("; ") if each else [] for each in names))
            )
        return orders
