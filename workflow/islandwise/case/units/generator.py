"""Generators."""

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from islandwise.case.arrays import Floats
from islandwise.case.fields import Amount, Series, at_most
from islandwise.case.units.declaration import OFF, ON, Behaviour, Declaration, Source, Unit


class GeneratorKeys(Source):
    max_kw: Amount = Field(description="Highest output.")
    min_kw: Amount = Field(0.0, description="Lowest output while on.")
    cost_per_kwh: Series = Field(description="Fuel cost.")
    ramp_up_kw_per_h: Amount | None = Field(None, description="Fastest rise. Default: no limit.")
    ramp_down_kw_per_h: Amount | None = Field(None, description="Fastest fall. Default: no limit.")
    no_load_cost_per_h: Amount = Field(0.0, description="Cost of being on.")
    start_cost: Amount = Field(0.0, description="Cost of each start.")
    stop_cost: Amount = Field(0.0, description="Cost of each stop.")
    min_up_h: Amount = Field(0.0, description="Shortest run.")
    min_down_h: Amount = Field(0.0, description="Shortest rest.")
    initial_kw: Amount | None = Field(None, description="Output before step 1; above 0 means on. Default: unknown.")
    initial_h: Amount | None = Field(None, description="Time spent in that state. Default: long.")
    outage_fuel_kwh: Amount | None = Field(None, description="Most energy over a scenario's outage steps.")

    @field_validator("min_kw", "initial_kw")
    @classmethod
    def _within_rating(cls, value: float | None, info: ValidationInfo) -> float | None:
        return at_most(value, info, "max_kw")


class Generator(GeneratorKeys, Unit):
    kind = "generator"
    declaration = Declaration(
        Behaviour.DISPATCHABLE,
        GeneratorKeys,
        "generator",
        "Generators",
        section="generators",
        states={OFF: "off", ON: "on"},
        lose_group="generators",
        clustered=True,
        cost_items=("fuel", "no_load", "starts_and_stops"),
    )

    @property
    def rated_kw(self) -> float:
        return self.max_kw

    def costs(self, kw: Floats, state: Floats | None, step_hours: float) -> dict[str, float]:
        assert state is not None
        changes = np.diff(state, prepend=state[0] if self.initial_kw is None else self.initial_kw > 0)
        return {
            "fuel": float(kw @ self.cost_per_kwh) * step_hours,
            "no_load": float(state.sum()) * self.no_load_cost_per_h * step_hours,
            "starts_and_stops": int((changes > 0).sum()) * self.start_cost + int((changes < 0).sum()) * self.stop_cost,
        }
