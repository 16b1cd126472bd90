"""Each kind of unit: its keys in the case file (`...Keys`), and the unit itself, named and placed."""

from typing import Annotated, Any, ClassVar

from pydantic import Field, ValidationInfo, field_validator

from islandwise.case.arrays import Floats
from islandwise.case.fields import (
    Amount,
    AmountSeries,
    Count,
    Efficiency,
    Flag,
    MicrogridName,
    Section,
    Series,
    Text,
    Texts,
    Whole,
    at_most,
    reading,
)

# A series default is written as a number, which validation spreads over the steps.
ZERO: Any = 0.0
ONE: Any = 1.0


class OnBus(Section):
    bus: Text | None = Field(None, description="Bus of the feeder. Default: the microgrid's root_bus.")


class LoadKeys(OnBus):
    kw: AmountSeries | None = Field(None, description="Demand is kw times profile. With a feeder, default: its loads.")
    profile: AmountSeries = Field(ONE, description="Factor on kw.")
    priority: Whole = Field(0, description="A load with a lower number is shed before one with a higher.")

    @field_validator("kw")
    @classmethod
    def _given(cls, value: Floats | None, info: ValidationInfo) -> Floats | None:
        if value is None and not reading(info).has_feeder:
            raise ValueError("is required; give the load's power, or a `feeder` to take it from")
        return value


class PvKeys(OnBus):
    kw: AmountSeries = Field(description="Available power is kw times profile.")
    profile: AmountSeries = Field(ONE, description="Factor on kw.")
    curtailable: Flag = Field(True, description="Whether it may give less than is available.")


class GeneratorKeys(OnBus):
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


class Wear(Section):
    """A full cycle of depth u uses k1 * u * exp(k2 * u) of the battery's life."""

    replacement_cost_per_kwh: Amount = Field(description="Price of a new battery.")
    k1: Amount = Field(description="Scale of the stress function.")
    k2: Annotated[Amount, Field(le=20)] = Field(description="Growth of stress with depth.")
    priced: Flag = Field(False, description="Whether wear is part of the objective.")
    segments: Annotated[Count, Field(le=100)] | None = Field(
        None, description="Pieces of the priced curve. Default: as many as keep it within 2%."
    )


class BatteryKeys(OnBus):
    power_kw: Amount = Field(description="Highest charging and discharging power, at the bus.")
    energy_kwh: Amount = Field(description="Capacity.")
    initial_kwh: Amount = Field(description="Stored before step 1.")
    min_kwh: Amount = Field(0.0, description="Least that stays stored.")
    final_kwh: Amount | None = Field(None, description="Least that the plan ends with.")
    min_power_kw: Amount = Field(0.0, description="Lowest power unless idle.")
    charge_efficiency: Efficiency = Field(1.0, description="Share of charging power that is stored.")
    discharge_efficiency: Efficiency = Field(1.0, description="Share of drawn energy that reaches the bus.")
    outage_power_kw: Amount | None = Field(None, description="Replaces power_kw in a response.")
    outage_min_kwh: Amount | None = Field(None, description="Replaces min_kwh in a response.")
    wear: Wear | None = Field(None, description="Cost of cycling.")

    @field_validator("initial_kwh", "min_kwh", "final_kwh", "outage_min_kwh")
    @classmethod
    def _within_capacity(cls, value: float | None, info: ValidationInfo) -> float | None:
        return at_most(value, info, "energy_kwh")

    @field_validator("min_power_kw")
    @classmethod
    def _within_rating(cls, value: float, info: ValidationInfo) -> float | None:
        return at_most(value, info, "power_kw")


class FlexibleLoadKeys(OnBus):
    energy_kwh: Amount = Field(description="Energy that the plan serves over the horizon.")
    max_kw: Amount = Field(description="Highest power.")
    min_kw: Amount = Field(0.0, description="Lowest power while on.")

    @field_validator("min_kw")
    @classmethod
    def _within_rating(cls, value: float, info: ValidationInfo) -> float | None:
        return at_most(value, info, "max_kw")


class GridKeys(Section):
    microgrid: MicrogridName | None = Field(None, description="Where it connects. Default: first, or at the source.")
    import_kw: AmountSeries = Field(description="Most that can be bought.")
    export_kw: AmountSeries = Field(ZERO, description="Most that can be sold.")
    price: Series = Field(description="Per kWh bought.")
    export_price: Series | None = Field(None, description="Per kWh sold. Default: price.")


class TieKeys(Section):
    between: tuple[MicrogridName, ...] = Field(
        description="Two microgrids. Flow is positive from the first.", json_schema_extra={"minItems": 2, "maxItems": 2}
    )
    limit_kw: Amount = Field(description="Most that it carries either way.")
    lines: Texts = Field((), description="Feeder lines that open when it is lost. Default: those between the two.")

    @field_validator("between")
    @classmethod
    def _two_ends(cls, ends: tuple[str, ...]) -> tuple[str, ...]:
        if len(ends) != 2 or ends[0] == ends[1]:
            raise ValueError("must name two different microgrids, as in [A, B]")
        return ends


class Placed(Section):
    """What every unit has beside its keys. `kind` is its word in schedule.csv."""

    kind: ClassVar[str]
    name: str
    microgrid: str


class Load(LoadKeys, Placed):
    kind = "load"
    kw: AmountSeries

    @property
    def demand_kw(self) -> Floats:
        return self.kw * self.profile


class Pv(PvKeys, Placed):
    kind = "pv"

    @property
    def available_kw(self) -> Floats:
        return self.kw * self.profile


class Generator(GeneratorKeys, Placed):
    kind = "generator"


class Battery(BatteryKeys, Placed):
    kind = "battery"

    @property
    def lossless(self) -> bool:
        return self.charge_efficiency == self.discharge_efficiency == 1


class FlexibleLoad(FlexibleLoadKeys, Placed):
    kind = "flexible_load"


class Grid(GridKeys, Placed):
    kind = "grid"
    microgrid: str
    export_price: Series


class Tie(TieKeys, Placed):
    """`microgrid` is its first end."""

    kind = "tie"


Unit = Grid | Generator | Battery | FlexibleLoad | Pv | Load | Tie
