"""The keys of config/config.yaml. That file holds the defaults."""

from datetime import date
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator

from islandwise.case.fields import Amount, Count, Day, Positive, Section, Text, Whole, at_most, unquoted
from islandwise.case.limits import MAX_SCENARIOS
from islandwise.study.inputs.system import Word


def _distinct(values: tuple[Any, ...]) -> tuple[Any, ...]:
    names = [str(getattr(value, "name", value)) for value in values]
    folded = [name.casefold() for name in names]  # they name files, on any file system
    if repeated := [name for index, name in enumerate(names) if folded[index] in folded[:index]]:
        raise ValueError(f"{repeated[0]} is given twice; remove or rename one")
    return values


def _some(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if not values:
        raise ValueError("must not be empty")
    return values


Item = TypeVar("Item")
Distinct = Annotated[tuple[Item, ...], AfterValidator(_distinct)]
Some = Annotated[Distinct[Item], AfterValidator(_some)]
Share = Annotated[Amount, Field(le=1), BeforeValidator(unquoted)]
Gap = Annotated[Amount, Field(le=0.5), BeforeValidator(unquoted)]
Seconds = Annotated[Positive, BeforeValidator(unquoted)]
Method = Literal["auto", "benders", "extensive", "goal"]


class Layout(Section):
    name: Word
    microgrids: Some[Text]


class OutageCase(Section):
    name: Word
    last_start: Count
    first_start: Annotated[Count, at_most("last_start")]
    hours: Positive


class Limits(Section):
    gap: Gap
    time_limit_s: Seconds | None


class OnPair(Limits):
    pair: Text


class Ac(Limits):
    v_max_pu: Positive
    v_min_pu: Annotated[Positive, at_most("v_max_pu")]


class Forecast(Section):
    pair: Text
    alone: Text
    errors: Some[Share]


class Comparison(Limits):
    layout: Text
    methods: Some[Method]
    scenarios: Some[Annotated[Count, Field(le=MAX_SCENARIOS)]]
    probability: Annotated[Share, Field(gt=0)]
    seed: Annotated[Whole, Field(ge=0)]


class Failures(OnPair):
    lose_each: Some[Literal["ties", "generators", "batteries", "pv", "units"]]


class Margins(OnPair):
    errors: Some[Share]


class ResiliencePrice(Limits):
    hours: Some[Annotated[Whole, Field(ge=0)]]


class Calibration(Limits):
    draws: Annotated[Whole, Field(ge=0, le=100_000)]
    seed: Annotated[Whole, Field(ge=0)]


class Fit(Section):
    trials: Annotated[Count, Field(le=100_000)] = 100
    seed: Annotated[Whole, Field(ge=0)] = 1


class Backtest(Section):
    last_day: Day
    first_day: Day
    refill: Literal["daily", "weekly", "monthly", "never"] = "daily"
    replan_hours: Annotated[float, Field(gt=0, le=24)] | None = None

    @field_validator("first_day")
    @classmethod
    def _not_after_last(cls, value: date, info: ValidationInfo) -> date:
        if value > info.data.get("last_day", value):
            raise ValueError("is after last_day; swap them")
        return value


class CaseFile(Section):
    name: Word
    file: Text
    method: Method = "auto"
    gap: Gap = 1e-4
    time_limit_s: Seconds | None = None
    backtest: Backtest | None = None


class Config(Section):
    layouts: Some[Layout]
    cases: Some[OutageCase]
    loss_fraction: Share | None
    threads: Annotated[Count, Field(le=1024)]
    solve: Limits
    ac: Ac
    convergence: Some[Text]
    forecast: Forecast
    comparison: Comparison
    wear: OnPair
    failures: Failures
    margins: Margins
    networking: OnPair
    resilience_price: ResiliencePrice
    calibration: Calibration = Calibration(draws=0, seed=1, gap=1e-4, time_limit_s=None)  # older configs have none
    fit: Fit = Fit()
    case_files: Annotated[Distinct[CaseFile], BeforeValidator(lambda files: files or ())]
