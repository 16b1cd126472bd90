"""The `outages` section: the events to fear."""

import re
from collections.abc import Mapping
from datetime import time, timedelta
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    StrictInt,
    ValidationInfo,
    field_validator,
    model_validator,
)

from islandwise.case.clock import Horizon, has_date, parse_clock_time
from islandwise.case.errors import suggestion
from islandwise.case.fields import (
    GRID,
    Amount,
    Chance,
    Count,
    Flag,
    Positive,
    Section,
    Texts,
    added,
    as_text,
    is_true,
    reading,
)
from islandwise.case.limits import MAX_RESPONSE_STEPS, MAX_SCENARIOS
from islandwise.case.series import ZERO, AmountSeries
from islandwise.case.units import GROUPS, KINDS

_LOSABLE = " or ".join(f"a {kind.declaration.label}" for kind in KINDS.values() if kind.declaration.lose_group)
_FORMS = {
    "first_start": ("last_start", "hours", "past_horizon", "survival"),
    "patterns": (),
    "random": ("probability", "seed"),
    "any": (),
}


def _step(value: Any, info: ValidationInfo) -> int:
    horizon, is_single = reading(info).horizon, info.data.get("recurs") is False
    if horizon and is_single and has_date(value):
        return horizon.step_on_date(as_text(value))
    if isinstance(value, bool) or not isinstance(value, int | float):
        if not isinstance(text := as_text(value), str):
            raise ValueError("must be a step number, or a clock time such as 14:00")
        value = horizon.step_at(text, or_end=True) if horizon else 1
    followed = info.data.get("past_horizon", "follow") == "follow"
    ahead_steps = reading(info).ahead_steps * is_single
    if value % 1 == 0 and value >= 1 and (not horizon or value <= horizon.steps + followed + ahead_steps):
        return int(value)
    last = f" to {horizon.steps + followed}" if horizon else ""
    at_end = horizon and value == horizon.steps + 1
    cure = ". An outage that starts as the horizon ends needs `past_horizon: follow`" if at_end else ""
    raise ValueError(f"must be a step from 1{last}, or a clock time such as 14:00; found {value}{cure}")


Step = Annotated[int, PlainValidator(_step, json_schema_input_type=Count | str)]


def round_the_clock(event: Mapping[str, Any], horizon: Horizon | None) -> dict[str, int]:
    """Starts from 00:00 to 24:00, as steps, where the horizon begins at another hour. Empty for any other event.

    Taken one by one, both would be the same midnight, and "at any time" would shrink to a single outage.
    """
    try:
        first, last = (parse_clock_time(event[key])[:2] for key in ("first_start", "last_start"))
    except (KeyError, AttributeError, ValueError):
        return {}
    if horizon is None or horizon.start is None or (first, last) != ((None, timedelta()), (None, timedelta(days=1))):
        return {}
    if horizon.start.time() == time():
        return {}
    return {"first_start": 1, "last_start": horizon.steps + (event.get("past_horizon") == "follow")}


def _on_first_date(event: Mapping[str, Any]) -> dict[str, str]:
    """The last start of an event that does not recur, where only the first has a date."""
    first, last = as_text(event.get("first_start")), event.get("last_start")
    if is_true(event.get("recurs", True)) or not has_date(first) or not isinstance(last, str) or has_date(last):
        return {}
    return {"last_start": f"{parse_clock_time(first)[0]} {last}"}


class Event(Section):
    recurs: Flag = Field(True, description="Whether it comes again on other days. Format 2: not if it has a date.")
    past_horizon: Literal["cut", "wrap", "follow"] = Field(
        "cut", description="follow, format 2's default, runs its full hours. wrap goes on from step 1, with foresight."
    )
    first_start: Step | None = Field(None, description="First step, or clock time, at which the outage may start.")
    last_start: Step | None = Field(None, description="Last such step. Default: first_start.")
    hours: Positive | None = Field(None, description="Length of the outage.")
    patterns: Texts | None = Field(None, description="One scenario each: x for an outage step, . for a normal one.")
    random: Annotated[Count, Field(le=MAX_SCENARIOS)] | None = Field(None, description="Number of random patterns.")
    probability: Annotated[Amount, Field(le=1)] = Field(0.5, description="Chance that a step is out.")
    seed: Annotated[StrictInt, Field(ge=0)] | None = Field(None, description="Seed of the random patterns.")
    any: Flag = Field(False, description="Every possible pattern.")
    lose: Texts = Field((GRID,), description="What carries nothing: the grid, or ties and units by name.")
    lose_each: Texts = Field((), description=f"Lost one at a time, beside `lose`: names, or {', '.join(GROUPS)}.")
    load_scale: Amount = Field(1.0, description="Factor on all loads in the response.")
    pv_scale: Amount = Field(1.0, description="Factor on available PV in the response.")
    survival: Chance | None = Field(None, description="Least chance of lasting it from each start when machines fail.")

    @model_validator(mode="before")
    @classmethod
    def _at_any_time(cls, data: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, dict):
            return data
        return data | round_the_clock(data, reading(info).horizon) | _on_first_date(data)

    @field_validator("last_start")
    @classmethod
    def _after_first(cls, last: int | None, info: ValidationInfo) -> int | None:
        first = info.data.get("first_start")
        if reading(info).horizon and first is not None and last is not None and last < first:
            cure = "swap them, or for starts that pass midnight add the next day's date and take more steps"
            raise ValueError(f"step {last} is before first_start, step {first}; {cure}")
        return last

    @field_validator("past_horizon")
    @classmethod
    def _fits_foresight(cls, rule: str, info: ValidationInfo) -> str:
        if rule == "wrap" and not reading(info).foresight:
            raise ValueError("wrap needs `foresight: true`; use follow for outages that pass the horizon's end")
        if rule == "follow" and reading(info).foresight:
            raise ValueError("follow does not go with `foresight: true`; remove that, or use wrap")
        return rule

    @field_validator("hours")
    @classmethod
    def _can_be_followed(cls, hours: float | None, info: ValidationInfo) -> float | None:
        horizon, last = reading(info).horizon, info.data.get("last_start") or info.data.get("first_start")
        followed = info.data.get("past_horizon") == "follow"
        if not (followed and hours and horizon and last):
            return hours
        if (end := min(last - 1, horizon.steps) + horizon.steps_in(hours)) > MAX_RESPONSE_STEPS:
            limit = f"past the limit of {MAX_RESPONSE_STEPS:,}"
            raise ValueError(f"the last outage ends in step {end:,}, {limit}; take fewer hours or longer steps")
        return hours

    @field_validator("patterns")
    @classmethod
    def _one_mark_per_step(cls, patterns: tuple[str, ...] | None, info: ValidationInfo) -> tuple[str, ...] | None:
        horizon = reading(info).horizon
        faults = []
        for number, pattern in enumerate(patterns or (), 1):
            if not re.fullmatch(r"[x.]*", pattern):
                faults.append(f"pattern {number} may hold only x (out) and . (normal)")
            elif horizon and len(pattern) != horizon.steps:
                faults.append(f"pattern {number} has {len(pattern)} marks for {horizon.steps} steps; give one per step")
        if faults:
            raise ValueError("; ".join(faults[:5]) + (f"; and {len(faults) - 5} more" if len(faults) > 5 else ""))
        return patterns

    @field_validator("lose", "lose_each")
    @classmethod
    def _known(cls, names: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        known = [GRID, *reading(info).losable, *(GROUPS if info.field_name == "lose_each" else ())]
        if unknown := [name for name in names if name not in known]:
            raise ValueError(
                "; ".join(f"'{name}' is not the grid, {_LOSABLE}; {suggestion(name, known)}" for name in unknown[:5])
            )
        return names

    @model_validator(mode="after")
    def _one_form(self) -> "Event":
        given = {key for key in self.model_fields_set if getattr(self, key) != Event.model_fields[key].default}
        forms = [form for form in _FORMS if form in given]
        if len(forms) != 1:
            raise ValueError("an event takes exactly one of first_start, patterns, random and `any: true`")
        for form, keys in _FORMS.items():
            if form != forms[0] and (stray := sorted(given & set(keys))):
                raise ValueError(f"{stray[0]} goes with {form}, not with {forms[0]}; remove it")
        if self.first_start is not None and self.hours is None:
            raise ValueError("first_start needs hours, the length of the outage")
        if self.survival and self.past_horizon == "wrap":
            raise ValueError("survival is the chance in an outage that runs forward in time; use `past_horizon: cut`")
        if not self.lose and not self.lose_each and self.load_scale == self.pv_scale == 1:
            raise ValueError("the event loses nothing and scales nothing; name what is lost under lose or lose_each")
        if self.random and self.seed is None:
            raise ValueError("random needs a seed, such as `seed: 1`, so that a rerun draws the same patterns")
        return self

    def in_horizon(self, horizon: Horizon) -> "Event | None":
        """What is left of it among the horizon's starts. Only one that does not recur can lie outside them."""
        return self._starting(1, horizon.steps + (self.past_horizon == "follow"))

    def ahead_of(self, horizon: Horizon, steps: int) -> "Event | None":
        """What is left of it among the starts of that many further steps."""
        first = horizon.steps + 1 + (self.past_horizon == "follow")
        return None if self.first_start is None else self._starting(first, horizon.steps + steps)

    def _starting(self, earliest: int, latest: int) -> "Event | None":
        if self.first_start is None:
            return self
        starts = self.first_start, self.first_start if self.last_start is None else self.last_start
        first, last = max(starts[0], earliest), min(starts[1], latest)
        if first > last:
            return None
        return self if (first, last) == starts else self.model_copy(update={"first_start": first, "last_start": last})

    def last_step(self, horizon: Horizon) -> int:
        """The step, from 1, in which its last outage would end if the horizon did not."""
        if self.first_start is None or self.hours is None:
            return horizon.steps
        return (self.last_start or self.first_start) - 1 + max(1, horizon.steps_in(self.hours))


def _below_one(share: float) -> float:
    if share >= 1:
        raise ValueError(f"must be a share of days below 1, such as 0.95; found {share:g}")
    return share


class Outages(Section):
    foresight: Flag = Field(False, description="Whether a response may re-dispatch the steps before its outage.")
    lock_modes: Flag = Field(False, description="Whether responses keep the plan's battery and flexible-load states.")
    loss_fraction: AmountSeries = Field(ZERO, description="Network losses in a response, as a share of load.")
    min_former_share: Annotated[Amount, Field(le=1)] = added(0.0, "Of an island's load, in grid-forming capacity.")
    confidence: Annotated[Positive, AfterValidator(_below_one)] | None = added(
        None, "The share of days on which the site, with the load and PV that really come, rides through every outage."
    )
    any_moment: Flag = added(False, "Whether a range of starts also means the moments within its steps.")
    repeat_series: Flag = added(False, "Whether every series starts again from step 1 past the horizon.")
    events: Annotated[tuple[Event, ...], BeforeValidator(lambda events: () if events is None else events)] = Field(
        description="The outages to ride through."
    )

    def may_begin_within(self, step: int) -> bool:
        """Of the step with that index. A generator that the plan stopped as it began is then off, and cannot run on."""
        ranges = (range(each.first_start - 1, (each.last_start or 0) - 1) for each in self.events if each.first_start)
        return self.any_moment and (any(each.any for each in self.events) or any(step in each for each in ranges))
