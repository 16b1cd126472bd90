"""Batteries."""

from typing import Annotated

import numpy as np
from pydantic import Field

from islandwise.case.arrays import Floats
from islandwise.case.fields import Amount, Count, Efficiency, Flag, Section, WithinCapacity, added, at_most
from islandwise.case.series import ZERO, PlanAmountSeries
from islandwise.case.units.declaration import CHARGE, DISCHARGE, IDLE, Behaviour, Declaration, Source, Unit

_Levels = Annotated[PlanAmountSeries, at_most("energy_kwh")]


class Wear(Section):
    """A full cycle of depth u uses k1 * u * exp(k2 * u) of the battery's life."""

    replacement_cost_per_kwh: Amount = Field(description="Price of a new battery.")
    k1: Amount = Field(description="Scale of the stress function.")
    k2: Annotated[Amount, Field(le=20)] = Field(description="Growth of stress with depth.")
    priced: Flag = Field(False, description="Whether wear is part of the objective.")
    segments: Annotated[Count, Field(le=100)] | None = Field(
        None, description="Pieces of the priced curve. Default: as many as keep it within 2%."
    )


class BatteryKeys(Source):
    power_kw: Amount = Field(description="Highest charging and discharging power, at the bus.")
    energy_kwh: Amount = Field(description="Capacity.")
    initial_kwh: WithinCapacity = Field(description="Stored before step 1.")
    min_kwh: WithinCapacity = Field(0.0, description="Least that stays stored.")
    final_kwh: WithinCapacity | None = Field(None, description="Least that the plan ends with.")
    min_power_kw: Annotated[Amount, at_most("power_kw")] = Field(0.0, description="Lowest power unless idle.")
    charge_efficiency: Efficiency = Field(1.0, description="Share of charging power that is stored.")
    discharge_efficiency: Efficiency = Field(1.0, description="Share of drawn energy that reaches the bus.")
    outage_power_kw: Amount | None = Field(None, description="Replaces power_kw in a response.")
    outage_min_kwh: WithinCapacity | None = Field(None, description="Replaces min_kwh in a response.")
    wear: Wear | None = Field(None, description="Cost of cycling.")
    reserve_kwh: _Levels = added(ZERO, "Least that the plan holds after each step. Responses may spend it.")
    recovery_kwh: _Levels | None = added(None, "For one that starts below min_kwh: its floor on the way back.")


class Battery(BatteryKeys, Unit):
    kind = "battery"
    declaration = Declaration(
        Behaviour.STORAGE,
        BatteryKeys,
        "battery",
        "Batteries",
        section="batteries",
        states={CHARGE: "charge", IDLE: "idle", DISCHARGE: "discharge"},
        lose_group="batteries",
        clustered=True,
    )

    @property
    def rated_kw(self) -> float:
        return max(self.power_kw, self.outage_power_kw or 0.0)

    @property
    def lossless(self) -> bool:
        return self.charge_efficiency == self.discharge_efficiency == 1

    def limit_kw(self, *, in_response: bool) -> float:
        return self.outage_power_kw if in_response and self.outage_power_kw is not None else self.power_kw

    def plan_floor_kwh(self, steps: int) -> Floats:
        """The least that the plan holds before step 1 and after each. One that starts below min_kwh may stay there."""
        floor_kwh = np.full(steps + 1, min(self.min_kwh, self.initial_kwh))
        return floor_kwh if self.recovery_kwh is None else np.maximum(floor_kwh, np.append(0, self.recovery_kwh))

    def outage_floor_kwh(self, first_step: int = 0) -> float:
        """The least that a response holds, if it leaves the plan in that step: it may not spend what was regained."""
        regained_kwh = self.recovery_kwh[first_step - 1] if first_step and self.recovery_kwh is not None else 0.0
        floor_kwh = self.min_kwh if self.outage_min_kwh is None else self.outage_min_kwh
        return min(floor_kwh, max(self.initial_kwh, float(regained_kwh)))

    def may_idle(self, lock_modes: bool) -> bool:
        return not lock_modes
