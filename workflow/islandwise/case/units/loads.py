"""Loads, fixed and flexible."""

from contextlib import suppress
from typing import Any, Literal

from pydantic import Field, ValidationInfo, field_validator, model_validator

from islandwise.case.arrays import Floats
from islandwise.case.fields import Amount, Flag, Whole, WithinRating, added, reading
from islandwise.case.series import ONE, ZERO, AmountSeries, PlanFlagSeries, PowerSeries, Rule, ShareSeries, as_rules
from islandwise.case.units.declaration import OFF, ON, Behaviour, Declaration, OnBus, Unit


class LoadKeys(OnBus):
    kw: PowerSeries | None = Field(None, description="Demand is kw times profile. With a feeder, default: its loads.")
    profile: PowerSeries = Field(ONE, description="Factor on kw.")
    priority: Whole = Field(0, description="A load with a lower number is shed before one with a higher.")
    critical_fraction: ShareSeries = added(ONE, "The share that is served in outage steps. The rest is dropped.")
    shed_whole: Flag = added(False, "Whether it has one breaker: a response serves all its critical share, or none.")
    margin_kw: AmountSeries = added(ZERO, "Added to the demand in every response. A forecast adds its own.")

    @field_validator("kw")
    @classmethod
    def _given(cls, value: Floats | None, info: ValidationInfo) -> Floats | None:
        if value is None and not reading(info).has_feeder:
            raise ValueError("is required; give the load's power, or a `feeder` to take it from")
        return value


class Load(LoadKeys, Unit):
    kind = "load"
    declaration = Declaration(Behaviour.LOAD, LoadKeys, "load", "Loads", section="loads")
    kw: PowerSeries

    @property
    def demand_kw(self) -> Floats:
        return self.kw * self.profile

    @property
    def feared_kw(self) -> Floats:
        """The demand that responses start from."""
        return self.demand_kw + self.margin_kw

    @property
    def critical_kw(self) -> Floats:
        """What a response must serve, before its scale and losses."""
        return self.feared_kw * self.critical_fraction

    @property
    def rated_kw(self) -> float:
        return float(self.demand_kw.max())


class FlexibleLoadKeys(OnBus):
    energy_kwh: Amount = Field(description="Energy that the plan serves over the horizon, or in each window.")
    max_kw: Amount = Field(description="Highest power.")
    min_kw: WithinRating = Field(0.0, description="Lowest power while on.")
    available: PlanFlagSeries = added(ONE, "0 where it must be off.")
    min_up_h: Amount = added(0.0, "Shortest run in the plan.")
    energy_per: Literal["horizon", "window"] = added("horizon", "A window is an unbroken run of available, or a day.")
    served_kwh: Amount | None = added(None, "What the window that is open at the start has had. Default: its share.")
    window_clock: tuple[Rule, ...] = added((), "Where windows lie outside the horizon. Default: available's ranges.")

    @model_validator(mode="before")
    @classmethod
    def _keep_the_clock(cls, data: Any, info: ValidationInfo) -> Any:
        """Once `available` is one flag for each step, it no longer tells how long a window is that the horizon cuts."""
        if not isinstance(data, dict) or data.get("energy_per") != "window":
            return data
        with suppress(ValueError):  # `available` reports its own faults
            if rules := [Rule.model_validate(rule) for rule in as_rules(data.get("available"), reading(info))]:
                return data | {"window_clock": rules}
        return data

    @field_validator("served_kwh")
    @classmethod
    def _of_a_window(cls, kwh: float | None, info: ValidationInfo) -> float | None:
        if kwh is not None and info.data.get("energy_per") == "horizon":
            raise ValueError("goes with `energy_per: window`; add that, or lower energy_kwh instead")
        return kwh


class FlexibleLoad(FlexibleLoadKeys, Unit):
    kind = "flexible_load"
    declaration = Declaration(
        Behaviour.FLEXIBLE,
        FlexibleLoadKeys,
        "flexible load",
        "Flexible loads",
        section="flexible_loads",
        states={OFF: "off", ON: "on"},
        clustered=True,
    )

    @property
    def rated_kw(self) -> float:
        return self.max_kw
