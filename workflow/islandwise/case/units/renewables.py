"""Plants that give what the weather allows."""

import numpy as np
from pydantic import Field

from islandwise.case.arrays import Floats
from islandwise.case.fields import Flag, added
from islandwise.case.outage import Scenario
from islandwise.case.series import ONE, ZERO, AmountSeries, PowerSeries
from islandwise.case.units.declaration import Behaviour, Declaration, Source, Unit


class RenewableKeys(Source):
    kw: PowerSeries = Field(description="Available power is kw times profile.")
    profile: PowerSeries = Field(ONE, description="Factor on kw.")
    curtailable: Flag = Field(True, description="Whether it may give less than is available.")
    margin_kw: AmountSeries = added(ZERO, "Taken off what is available in every response. A forecast adds its own.")


class Renewable(RenewableKeys, Unit):
    @property
    def available_kw(self) -> Floats:
        return self.kw * self.profile

    @property
    def feared_kw(self) -> Floats:
        """What responses may count on, before their scale."""
        return np.maximum(self.available_kw - self.margin_kw, 0)

    @property
    def rated_kw(self) -> float:
        return float(max(self.kw.max(), self.available_kw.max()))

    def scale_in(self, scenario: Scenario) -> float:
        """The scenario's factor on what is available."""
        return 1.0

    def available_in(self, scenario: Scenario) -> Floats:
        """In each step of the scenario. Where that passes the horizon, ask the unit of the extended case."""
        lost = scenario.lost(self.name)
        return np.where(lost, 0.0, self.feared_kw[: len(lost)] * self.scale_in(scenario))

    def may_idle(self, lock_modes: bool) -> bool:
        return self.curtailable


class Pv(Renewable):
    kind = "pv"
    declaration = Declaration(Behaviour.RENEWABLE, RenewableKeys, "PV plant", "PV", section="pv", lose_group="pv")

    def scale_in(self, scenario: Scenario) -> float:
        return scenario.pv_scale


class Wind(Renewable):
    kind = "wind"
    declaration = Declaration(
        Behaviour.RENEWABLE, RenewableKeys, "wind turbine", "Wind", section="wind", lose_group="wind"
    )
