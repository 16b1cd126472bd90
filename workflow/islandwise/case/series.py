"""Series: a number, a list or a column of a file, as one value per step."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator, ValidationInfo

from islandwise.case.arrays import Flags, Floats, frozen
from islandwise.case.clock import Horizon
from islandwise.case.clock_ranges import is_range, steps_within
from islandwise.case.errors import InputError
from islandwise.case.fields import Amount, Number, Reading, Section, number, reading
from islandwise.case.limits import MAX_MAGNITUDE
from islandwise.case.sources import FileSeries

# A series default is written as a number, which validation spreads over the steps.
ZERO: Any = 0.0
ONE: Any = 1.0
_Span = tuple[int, int] | None  # the fewest and the most values. None: exactly the horizon's
_Bounds = tuple[float, float]  # a file's reader is told them, so that it can name the line of a value outside
_ANY, _AMOUNT, _SHARE = (-MAX_MAGNITUDE, MAX_MAGNITUDE), (0.0, MAX_MAGNITUDE), (0.0, 1.0)
_REPEAT = "or set `repeat_series: true` under outages to start every series again from step 1"


def _source(value: str | dict[str, Any], context: Reading, may_forecast: bool) -> FileSeries | None:
    if isinstance(value, dict):
        source = FileSeries.model_validate(value)
        if source.forecast and not may_forecast:
            raise ValueError("only the kw or profile of a load, PV or wind can have a forecast; remove that option")
        return source
    if context.profiles is not None:
        options = context.profiles.model_dump(exclude_unset=True, exclude=set() if may_forecast else {"forecast"})
        return FileSeries(**options, column=value)
    if context.profiles_given:
        return None
    raise ValueError(
        f"'{value[:40]}' is not a number; drop any quotes or unit or, for a column, name its file under `profiles`"
    )


def _from_file(
    value: str | dict[str, Any], context: Reading, span: _Span, bounds: _Bounds, may_forecast: bool
) -> Floats | None:
    """None where an error elsewhere, which is reported there, leaves the file unread."""
    source, reader = _source(value, context, may_forecast), context.reader
    if source is None or reader is None:
        return None
    cure = ""
    try:
        if source.forecast:
            return reader.forecast(source, steps=span)
        if span and span[0] > context.steps:
            reader.read(source, *bounds, steps=(context.steps,) * 2)  # a fault within the horizon has another cure
            cure = f". Outages that are followed need {span[0]} steps of data: add them, {_REPEAT}"
        return reader.read(source, *bounds, steps=span)
    except InputError as error:
        # A series that many units share has the same fault for each of them.
        news = [problem for problem in error.problems if problem not in context.file_problems]
        context.file_problems += news
        if news:
            raise ValueError("; ".join(map(str, news)) + cure) from None
        return None


def _from_list(values: list[Any] | tuple[Any, ...], context: Reading, span: _Span) -> Floats:
    least, most = span or (context.steps, context.steps)
    if context.horizon and (len(values) < context.steps or (not span and len(values) > context.steps)):
        wanted = "one per step" if least == context.steps else f"{least} for the outages that are followed"
        cure = "or a single number" if least == context.steps else f"or {context.steps} with `repeat_series: true`"
        raise ValueError(f"has {len(values)} values for {context.steps} steps; give {wanted}, {cure}")
    if context.horizon and len(values) < least:
        raise ValueError(f"has {len(values)} values, but outages that are followed need {least}; add more, {_REPEAT}")
    for step, item in enumerate(values, 1):
        try:
            number(item)
        except ValueError as error:
            raise ValueError(f"value {step} {error}") from None
    return frozen(values[:most] if context.horizon else values)


class Rule(Section):
    """One line of a series that goes by the clock. The first rule that matches a step gives its value."""

    during: str | list[str] | None = Field(None, description="Ranges. The last rule may leave them out.")
    value: Number | bool


def _is_rules(value: Any) -> bool:
    return isinstance(value, list | tuple) and any(isinstance(item, dict) for item in value)


def _from_rules(rules: Sequence[Any], context: Reading, span: _Span) -> Floats:
    if (horizon := context.horizon) is None:
        return frozen([0.0])
    least, most = span or (context.steps, context.steps)
    values = np.full(most, np.nan)
    for count, rule in enumerate(rules, 1):
        try:
            inside, value = _ruled(rule, horizon, most, is_last=count == len(rules))
        except ValueError as error:
            raise ValueError(f"rule {count}: {error}") from None
        values[inside & np.isnan(values)] = value
    covered = int(np.argmax(np.append(np.isnan(values), True)))
    if covered < least:
        time = horizon.moment(covered)
        raise ValueError(f"no rule covers {time:%a %Y-%m-%d %H:%M}; add a last one with only a value")
    return frozen(values[:covered])


def _ruled(rule: Any, horizon: Horizon, steps: int, *, is_last: bool) -> tuple[Flags, float]:
    if not isinstance(rule, dict) or "value" not in rule or rule.keys() - Rule.model_fields.keys():
        raise ValueError('must have just `during` and `value`, as in {during: "Mon-Fri 16:00-21:00", value: 0.3}')
    during, value = rule.get("during"), rule["value"]
    value = float(value) if isinstance(value, bool) else number(value)
    if during:
        return steps_within(during if isinstance(during, list | tuple) else [during], horizon, steps), value
    if not is_last:
        raise ValueError("only the last may have no `during`, as it matches every step")
    return np.ones(steps, dtype=bool), value


def _values(value: Any, context: Reading, span: _Span, bounds: _Bounds, may_forecast: bool = False) -> Floats:
    if _is_rules(value):
        return _from_rules(value, context, span)
    if isinstance(value, str | dict):
        read = _from_file(value, context, span, bounds, may_forecast)
        return frozen(np.zeros(context.steps)) if read is None else read
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return _from_list(value, context, span)
    return frozen(np.full(context.steps, number(value)))


def _is_ranges(value: Any, context: Reading) -> bool:
    may_be_column = context.profiles_given and isinstance(value, str)
    items = value if isinstance(value, list | tuple) else [value]
    return any(isinstance(item, str) and is_range(item, may_be_column=may_be_column) for item in items)


def as_rules(flags: Any, context: Reading) -> list[Any]:
    """A flag series that goes by the clock, as rules. Empty for any other."""
    if _is_ranges(flags, context):
        return [{"during": flags, "value": 1}]
    return list(flags) if _is_rules(flags) else []


def _flags(value: Any, context: Reading, span: _Span) -> Floats:
    items = list(value) if isinstance(value, list | tuple) else [value]
    if _is_ranges(value, context):
        if context.horizon is None:
            return frozen([0.0])
        return frozen(steps_within(items, context.horizon, span[1] if span else context.steps))
    if isinstance(value, np.ndarray | bool | np.bool_):
        value = np.asarray(value) * 1
    elif isinstance(value, list | tuple):
        value = [int(item) if isinstance(item, bool) else item for item in items]
    values = _values(value, context, span, _SHARE)
    _require(values, np.isin(values, (0, 1)), "must be 0 or 1 in each step, or clock ranges such as 18:00-07:00")
    return values


_Read = Callable[[Any, Reading, _Span], Floats]


def _of_plan(read: _Read, schema: Any) -> PlainValidator:
    """A series that no response needs past the horizon."""

    def validate(value: Any, info: ValidationInfo) -> Floats:
        context = reading(info)
        return read(value, context, context.followed_steps and (context.steps, context.steps + context.ahead_steps))

    return PlainValidator(validate, json_schema_input_type=schema)


def _followed(read: _Read, schema: Any) -> PlainValidator:
    """A series that responses need to their end. It may come out longer than the horizon."""

    def validate(value: Any, info: ValidationInfo) -> Floats:
        context = reading(info)
        values = read(value, context, context.followed_steps)
        if (values != values[0]).any():
            context.data_steps = min(context.data_steps, len(values))
        return values

    return PlainValidator(validate, json_schema_input_type=schema)


def _require(values: Floats, good: Any, rule: str) -> Floats:
    if not good.all():
        step = int(np.argmin(good))
        raise ValueError(f"{rule}; found {values[step]:g} in step {step + 1}")
    return values


def _plain(values: Floats) -> float | list[float]:
    return float(values[0]) if (values == values[0]).all() else list(map(float, values))


_PLAIN = PlainSerializer(_plain)
_NOT_NEGATIVE = AfterValidator(lambda values: _require(values, values >= 0, "must not be negative"))
_UP_TO_ONE = AfterValidator(lambda values: _require(values, values <= 1, "must be a share from 0 to 1, such as 0.3"))
_PRICES = float | list[float] | list[Rule] | str | FileSeries
_AMOUNTS = Amount | list[Amount] | list[Rule] | str | FileSeries
_FLAGS = bool | Amount | list[bool | Amount] | str | list[str] | list[Rule] | FileSeries

PriceSeries = Annotated[Floats, _of_plan(partial(_values, bounds=_ANY), _PRICES), _PLAIN]
PlanAmountSeries = Annotated[Floats, _of_plan(partial(_values, bounds=_AMOUNT), _AMOUNTS), _PLAIN, _NOT_NEGATIVE]
PlanFlagSeries = Annotated[Floats, _of_plan(_flags, _FLAGS), _PLAIN]
AmountSeries = Annotated[Floats, _followed(partial(_values, bounds=_AMOUNT), _AMOUNTS), _PLAIN, _NOT_NEGATIVE]
PowerSeries = Annotated[
    Floats, _followed(partial(_values, bounds=_AMOUNT, may_forecast=True), _AMOUNTS), _PLAIN, _NOT_NEGATIVE
]
ShareSeries = Annotated[Floats, _followed(partial(_values, bounds=_SHARE), _AMOUNTS), _PLAIN, _NOT_NEGATIVE, _UP_TO_ONE]
FlagSeries = Annotated[Floats, _followed(_flags, _FLAGS), _PLAIN]
