"""The most that can really flow through each unit: its rating, or less where the site could never use that much.

A rating multiplies a binary in the model. Solvers take a millionth for zero, so a rating of 1e9 would let 1,000 kW
through a unit that is off. No limit here removes a plan or a response that is better than all that it leaves.
"""

from functools import cached_property

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.units import Battery, FlexibleLoad, Generator, Grid, Load, Renewable, Tie

_MARGIN = 2.0  # on the site's totals, so that a given plan's rounding and a probe's extra load stay well inside
_UNPAID_EXPORT = 20.0  # times the site's own use: the export that is allowed for where no generator earns by it


class Reach:
    """Each limit is the same in all steps, so that cutting a dispatch off at it keeps the ramps."""

    def __init__(self, case: Case, *, is_response: bool) -> None:
        self._case, self._is_response = case, is_response

    def flexible_kw(self, unit: FlexibleLoad) -> float:
        return min(unit.max_kw, _MARGIN * unit.energy_kwh / self._case.step_hours)

    def generator_kw(self, unit: Generator) -> float:
        grid, export_kw = self._case.grid, self._export_kw
        if grid and (unit.cost_per_kwh >= grid.export_price).all():
            export_kw = min(export_kw, _UNPAID_EXPORT * self._use_kw)
        return min(unit.max_kw, _MARGIN * max(self._use_kw + export_kw, unit.min_kw, unit.initial_kw or 0.0))

    def battery_kw(self, unit: Battery) -> float:
        rated_kw = unit.limit_kw(in_response=self._is_response)
        charge_kw = self._supply_kw - self._own_kw(unit) + self._import_kw
        discharge_kw = self._use_kw - self._own_kw(unit) + self._export_kw
        # A response may have to fill it to its outage floor at once, with shortfall if need be.
        to_floor_kw = (unit.outage_min_kwh or 0.0) / (unit.charge_efficiency * self._case.step_hours)
        flow_kw = min(self._own_kw(unit), max(charge_kw, discharge_kw, to_floor_kw))
        return min(rated_kw, _MARGIN * max(flow_kw, unit.min_power_kw))

    def grid_kw(self, unit: Grid) -> tuple[Floats, Floats]:
        """Import and export."""
        return np.minimum(unit.import_kw, _MARGIN * self._use_kw), np.minimum(unit.export_kw, _MARGIN * self._supply_kw)

    def tie_kw(self, unit: Tie) -> float:
        return min(unit.limit_kw, _MARGIN * (self._use_kw + min(self._export_kw, self._supply_kw)))

    def _own_kw(self, unit: Battery) -> float:
        """Its rating, or what fills it in one step."""
        return min(unit.rated_kw, unit.energy_kwh / (unit.charge_efficiency * self._case.step_hours))

    @cached_property
    def _import_kw(self) -> float:
        return float(self._case.grid.import_kw.max()) if self._case.grid else 0.0

    @cached_property
    def _export_kw(self) -> float:
        return float(self._case.grid.export_kw.max()) if self._case.grid else 0.0

    @cached_property
    def _use_kw(self) -> float:
        """What loads and batteries can take."""
        case = self._case
        scale = max([1.0, *(each.load_scale for each in case.scenarios)]) * (1 + case.outages.loss_fraction.max())
        loads_kw = scale * sum(unit.feared_kw.max() for unit in case.all(Load))
        return float(loads_kw + sum(map(self.flexible_kw, case.all(FlexibleLoad))) + self._storage_kw)

    @cached_property
    def _supply_kw(self) -> float:
        """What generators, renewables and batteries can give."""
        case = self._case
        scale = max([1.0, *(each.pv_scale for each in case.scenarios)])
        renewable_kw = scale * sum(unit.available_kw.max() for unit in case.all(Renewable))
        return float(renewable_kw + sum(map(self.generator_kw, case.all(Generator))) + self._storage_kw)

    @cached_property
    def _storage_kw(self) -> float:
        return sum(map(self._own_kw, self._case.all(Battery)))
