"""The connection to the main grid, and what the utility charges for it."""

import copy
import re
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import (
    AfterValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    field_validator,
    model_serializer,
)

from islandwise.case.arrays import Floats, frozen
from islandwise.case.errors import InputError, suggestion
from islandwise.case.fields import (
    Amount,
    Count,
    EmptyIsMap,
    MicrogridName,
    Name,
    Positive,
    Section,
    Text,
    added,
    reading,
)
from islandwise.case.series import ONE, ZERO, AmountSeries, PlanFlagSeries, PriceSeries
from islandwise.case.tariff import Tariff
from islandwise.case.units.declaration import Behaviour, Declaration, Unit

_DAY_MINUTES = 1440


def _is_whole(ratio: float) -> bool:
    return round(ratio) >= 1 and abs(ratio - round(ratio)) < 1e-6


class DemandCharge(Section):
    price_per_kw: Amount = Field(description="Paid on what the plan adds to the billing period's peak.")
    during: PlanFlagSeries = Field(ONE, description="1 in the steps that count.")
    peak_so_far_kw: Amount = Field(0.0, description="The billing period's highest import before step 1.")
    floor_kw: Amount = added(0.0, "The least that is billed, in every billing period.")
    window_minutes: Positive | None = added(None, "The meter's interval, a whole number of steps. Default: one.")

    @field_validator("window_minutes")
    @classmethod
    def _whole_steps(cls, minutes: float | None, info: ValidationInfo) -> float | None:
        if minutes is None or (horizon := reading(info).horizon) is None:
            return minutes
        if not _is_whole(minutes / horizon.step_minutes):
            steps = f"steps of {horizon.step_minutes:g} minutes"
            raise ValueError(f"{minutes:g} is no whole number of {steps}; set step_minutes to the meter's interval")
        if horizon.start and minutes > max(_DAY_MINUTES, horizon.step_minutes):
            raise ValueError(f"is counted from each midnight, so it must be at most {_DAY_MINUTES}; found {minutes:g}")
        return minutes


def _tariff(source: Any, info: ValidationInfo) -> Tariff | None:
    horizon, read = reading(info).horizon, reading(info).read_tariff
    if source is None or read is None:
        return None
    try:
        tariff = read(source)
    except InputError as error:
        raise ValueError(str(error)) from None
    if horizon is None:  # the clock has an error of its own
        return tariff
    if horizon.start is None:
        raise ValueError("goes by the clock, but the case has no start; add start and timezone")
    step, window = horizon.step_minutes, tariff.window_minutes
    if not _is_whole(60 / step) or not _is_whole(1 + (horizon.start.minute + horizon.start.second / 60) / step):
        raise ValueError("changes its rates on the hour, so steps must too; give a step_minutes and a start that fit")
    if window and window > step and not _is_whole(window / step):
        raise ValueError(f"meters demand over {window:g} minutes; give a step_minutes that divides that")
    return tariff


def _period_name(name: str) -> str:
    if not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", name):
        raise ValueError("must name the month in which a billing period starts, such as 2026-07")
    return name


TariffFile = Annotated[
    Tariff | None,
    PlainValidator(_tariff, json_schema_input_type=str | dict[str, Any] | None),
    PlainSerializer(lambda tariff: tariff and copy.deepcopy(dict(tariff.record))),
]
PastPeaks = Annotated[dict[Annotated[Text, AfterValidator(_period_name)], Amount], EmptyIsMap]


class GridKeys(Section):
    microgrid: MicrogridName | None = Field(None, description="Where it connects. Default: first, or at the source.")
    import_kw: AmountSeries = Field(description="Most that can be bought.")
    export_kw: AmountSeries = Field(ZERO, description="Most that can be sold.")
    tariff: TariffFile = added(None, "A JSON file from the Utility Rate Database, for price and demand_charges.")
    price: PriceSeries | None = Field(None, description="Per kWh bought. Required without a tariff.")
    export_price: PriceSeries | None = Field(None, description="Per kWh sold. Default: price, or the tariff's.")
    demand_charges: Annotated[dict[Name, DemandCharge], EmptyIsMap] = added({}, "Charges on peak import, by name.")
    fixed_per_month: Amount = added(0.0, "Billed in each billing period, whatever is bought. No plan's cost has it.")
    fixed_per_day: Amount = added(0.0, "Billed for each day, whatever is bought. No plan's cost has it.")
    billing_day: Annotated[Count, Field(le=31)] = added(1, "The day of the month on which a billing period starts.")
    energy_so_far_kwh: Amount = added(0.0, "With a tariff: bought in the billing period before step 1.")
    peaks_so_far_kw: Annotated[dict[Text, Amount], EmptyIsMap] = added({}, "With a tariff: by demand charge.")
    past_peaks_kw: PastPeaks = added({}, "With a tariff's ratchet: the peaks of earlier billing periods, by month.")

    @field_validator("price", "demand_charges", "fixed_per_month", "fixed_per_day")
    @classmethod
    def _not_beside_a_tariff(cls, value: Any, info: ValidationInfo) -> Any:
        if info.data.get("tariff") and (isinstance(value, np.ndarray) or value):
            raise ValueError("the tariff takes its place; remove one of the two")
        return value

    @field_validator("price", "export_price")
    @classmethod
    def _from_the_tariff(cls, value: Floats | None, info: ValidationInfo) -> Floats | None:
        context = reading(info)
        if value is not None or "tariff" not in info.data:
            return value
        if tariff := info.data["tariff"]:
            if context.horizon is None:
                return None
            horizon = replace(context.horizon, steps=context.steps + context.ahead_steps)
            return frozen(tariff.prices(horizon) if info.field_name == "price" else tariff.export_prices(horizon))
        if info.field_name == "price":
            raise ValueError("is required; add it, or a `tariff`")
        return info.data.get("price")

    @field_validator("energy_so_far_kwh", "peaks_so_far_kw", "past_peaks_kw")
    @classmethod
    def _of_a_tariff(cls, value: Any, info: ValidationInfo) -> Any:
        if value and "tariff" in info.data and info.data["tariff"] is None:
            raise ValueError("is only for a `tariff`; a typed demand charge has its own peak_so_far_kw and floor_kw")
        return value

    @field_validator("peaks_so_far_kw")
    @classmethod
    def _known_charges(cls, peaks_kw: dict[str, float], info: ValidationInfo) -> dict[str, float]:
        if tariff := info.data.get("tariff"):
            for name in sorted(peaks_kw.keys() - tariff.charge_names):
                raise ValueError(f"the tariff has no charge named '{name}'; {suggestion(name, tariff.charge_names)}")
        return peaks_kw


class ExpectedPeak(NamedTuple):
    kw: float = 0.0  # taken as billed anyway
    usual_kw: float = 0.0  # a higher peak serves every day that is left up to here, so today pays only its share
    share: float = 1.0


class Grid(GridKeys, Unit):
    kind = "grid"
    declaration = Declaration(Behaviour.GRID, GridKeys, "grid", "Grid", cost_items=("purchases", "sales"))
    microgrid: str
    price: PriceSeries
    export_price: PriceSeries
    # By charge and billing period: what a search is told of the days after its horizon. No case file sets it.
    expected_peaks: dict[tuple[str, str], ExpectedPeak] = Field({}, exclude=True)

    @property
    def rated_kw(self) -> float:
        return float(max(self.import_kw.max(), self.export_kw.max()))

    @property
    def charge_names(self) -> list[str]:
        """Of its demand charges, typed or the tariff's."""
        return self.tariff.charge_names if self.tariff else list(self.demand_charges)

    def may_idle(self, lock_modes: bool) -> bool:
        return True

    def costs(self, kw: Floats, state: Floats | None, step_hours: float) -> dict[str, float]:
        """Step by step. What depends on the billing period is in `costs.charges`."""
        return {
            "purchases": float(np.maximum(kw, 0) @ self.price) * step_hours,
            "sales": float(np.maximum(-kw, 0) @ self.export_price) * step_hours,
        }

    @model_serializer(mode="wrap")
    def _as_stated(self, dump: Any) -> dict[str, Any]:
        return {key: value for key, value in dump(self).items() if key != "price" or not self.tariff}
