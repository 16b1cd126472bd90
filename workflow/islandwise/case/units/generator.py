"""Generators."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainSerializer, ValidationInfo, WrapValidator, field_validator

from islandwise.case.arrays import Floats
from islandwise.case.clock import Horizon
from islandwise.case.errors import suggestion
from islandwise.case.fields import Amount, Flag, Section, Text, WithinRating, added, reading
from islandwise.case.limits import MAX_RESPONSE_STEPS
from islandwise.case.series import ONE, ZERO, FlagSeries, PlanFlagSeries, PriceSeries
from islandwise.case.units.declaration import OFF, ON, Behaviour, Declaration, Reliability, Source, Unit

INSTANT_START_MINUTES = 1.0  # a start that takes no longer counts as no delay


def delay_steps(minutes: float, horizon: Horizon) -> int:
    """Of a start or a switching, rounded up."""
    if minutes == math.inf:
        return MAX_RESPONSE_STEPS
    return 0 if minutes <= INSTANT_START_MINUTES else horizon.steps_in(minutes / 60)


def _minutes_or_never(value: Any, validate: Callable[[Any], float]) -> float:
    if isinstance(value, str) and value.strip().lower() != "never":
        raise ValueError(f"must be a number of minutes with no unit, or never; found {value[:40]!r}")
    return math.inf if isinstance(value, str) else validate(value)


Delay = Annotated[
    Amount,
    WrapValidator(_minutes_or_never, json_schema_input_type=Amount | Literal["never"]),
    PlainSerializer(lambda minutes: "never" if minutes == math.inf else minutes),
]


class Tank(Section):
    litres: Amount = Field(description="Content before step 1.")


class GeneratorKeys(Source):
    max_kw: Amount = Field(description="Highest output.")
    min_kw: WithinRating = Field(0.0, description="Lowest output while on.")
    cost_per_kwh: PriceSeries = Field(description="Fuel cost.")
    ramp_up_kw_per_h: Amount | None = Field(None, description="Fastest rise. Default: no limit.")
    ramp_down_kw_per_h: Amount | None = Field(None, description="Fastest fall. Default: no limit.")
    no_load_cost_per_h: Amount = Field(0.0, description="Cost of being on.")
    start_cost: Amount = Field(0.0, description="Cost of each start.")
    stop_cost: Amount = Field(0.0, description="Cost of each stop.")
    min_up_h: Amount = Field(0.0, description="Shortest run.")
    min_down_h: Amount = Field(0.0, description="Shortest rest.")
    initial_kw: WithinRating | None = Field(
        None, description="Output before step 1; above 0 means on. Default: unknown."
    )
    initial_h: Amount | None = Field(None, description="Time spent in that state. Default: long.")
    outage_fuel_kwh: Amount | None = Field(None, description="Most energy over a scenario's outage steps.")
    outage_start_minutes: Delay | None = added(None, "A response may stop it, and start it after that long or never.")
    outage_only: Flag = added(False, "Whether the plan keeps it off. Needs outage_start_minutes.")
    available: FlagSeries = added(ONE, "0 where it is out of service.")
    must_run: PlanFlagSeries = added(ZERO, "1 where the plan must have it on, if it is available.")
    tank: Text | None = added(None, "The tank that it burns from.")
    litres_per_kwh: Amount | None = added(None, "Fuel for its output. Required with tank.")
    litres_per_h: Amount = added(0.0, "Fuel for being on.")
    reliability: Reliability | None = added(None, "How likely it is to fail in an outage. Default: it never does.")
    leading_kvar: Amount | None = added(None, "Most kvar that it can take in an island. Default: 0.4 of its kva.")

    @field_validator("outage_start_minutes")
    @classmethod
    def _causal(cls, minutes: float | None, info: ValidationInfo) -> float | None:
        if minutes is not None and reading(info).foresight:
            raise ValueError("a start time means nothing to a response that foresees; remove it, or `foresight: true`")
        return minutes

    @field_validator("outage_only")
    @classmethod
    def _can_start(cls, outage_only: bool, info: ValidationInfo) -> bool:
        if outage_only and info.data.get("outage_start_minutes", 0) in (None, math.inf):
            raise ValueError("nothing could ever start it; add outage_start_minutes, such as 0.2 for 12 seconds")
        return outage_only

    @field_validator("must_run")
    @classmethod
    def _may_run(cls, must_run: Floats, info: ValidationInfo) -> Floats:
        if must_run.any() and info.data.get("outage_only"):
            raise ValueError("the plan cannot both run it and keep it off; remove must_run or outage_only")
        return must_run

    @field_validator("tank")
    @classmethod
    def _known_tank(cls, name: str | None, info: ValidationInfo) -> str | None:
        if name is not None and name not in (known := reading(info).tanks):
            cure = suggestion(name, known) if known else "add it under `tanks`, with its litres"
            raise ValueError(f"no tank is named '{name}'; {cure}")
        return name

    @field_validator("litres_per_kwh", "litres_per_h")
    @classmethod
    def _goes_with_tank(cls, litres: float | None, info: ValidationInfo) -> float | None:
        if litres and info.data.get("tank", "") is None:
            raise ValueError("would limit nothing, as the generator has no tank; add `tank`, or remove it")
        if litres is None and info.data.get("tank"):
            raise ValueError("is required with tank; add it, such as 0.27 for a diesel")
        return litres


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

    @property
    def starts_in_outage(self) -> bool:
        """Whether a response chooses its states, instead of keeping the plan's."""
        return self.outage_start_minutes is not None

    @property
    def is_startable(self) -> bool:
        """Whether a response may start it where the plan has it off."""
        return self.outage_start_minutes not in (None, math.inf)

    def start_delay_steps(self, horizon: Horizon) -> int:
        return delay_steps(self.outage_start_minutes or 0.0, horizon)

    def may_idle(self, lock_modes: bool) -> bool:
        # With a ramp it cannot always drop to zero as it does when it trips.
        return self.starts_in_outage and self.ramp_down_kw_per_h is None

    def litres_per_hour(self, kw: Any, on: Any) -> Any:
        """For arrays and for the model's variables alike."""
        return (self.litres_per_kwh or 0.0) * kw + self.litres_per_h * on

    def costs(self, kw: Floats, state: Floats | None, step_hours: float) -> dict[str, float]:
        assert state is not None
        changes = np.diff(state, prepend=state[0] if self.initial_kw is None else self.initial_kw > 0)
        return {
            "fuel": float(kw @ self.cost_per_kwh) * step_hours,
            "no_load": float(state.sum()) * self.no_load_cost_per_h * step_hours,
            "starts_and_stops": int((changes > 0).sum()) * self.start_cost + int((changes < 0).sum()) * self.stop_cost,
        }
