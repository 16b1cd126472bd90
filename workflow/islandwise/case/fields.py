"""The kinds of value that a case file holds, and how each is read."""

import math
import numbers
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, time
from typing import Annotated, Any, cast

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from islandwise.case.clock import Horizon
from islandwise.case.errors import Problem, suggestion
from islandwise.case.limits import MAX_MAGNITUDE, MAX_NAME_LENGTH
from islandwise.case.sources import MeasuredFile, SeriesSource
from islandwise.case.tariff import Tariff

GRID = "grid"


@dataclass
class Reading:
    """What one key needs to know of the others, so that a single pass can find every error."""

    horizon: Horizon | None = None
    reader: SeriesSource | None = None
    read_tariff: Callable[[Any], Tariff] | None = None
    profiles: MeasuredFile | None = None
    profiles_given: bool = False
    foresight: bool = False
    has_feeder: bool = False
    microgrids: list[str] = field(default_factory=list)
    losable: list[str] = field(default_factory=list)
    tanks: list[str] = field(default_factory=list)
    file_problems: list[Problem] = field(default_factory=list)
    # Where series may pass the horizon: the fewest values that responses need, and the most that are kept.
    followed_steps: tuple[int, int] | None = None
    ahead_steps: int = 0  # of the look-ahead, for which every series is read as far as it goes
    data_steps: float = math.inf  # the length of the shortest series read so far that is not constant

    @property
    def steps(self) -> int:
        return self.horizon.steps if self.horizon else 1


def reading(info: ValidationInfo) -> Reading:
    return info.context if isinstance(info.context, Reading) else Reading()


class Section(BaseModel):
    """A map in the case file."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, validate_default=True)

    @model_validator(mode="before")
    @classmethod
    def _empty_is_a_map(cls, data: Any) -> Any:
        return {} if data is None else data


def number(value: Any) -> float:
    if isinstance(value, bool | np.bool_) or not isinstance(value, numbers.Real):
        found = "it is empty" if value is None else f"found {str(value)[:40]!r}"
        raise ValueError(f"must be a number such as 12.5, with no unit, quotes or comma; {found}")
    if not abs(cast(float, value)) <= MAX_MAGNITUDE:
        raise ValueError(f"must be a finite number within ±{MAX_MAGNITUDE:g}; found {str(value)[:40]}")
    return float(value)


def whole(value: Any) -> int:
    amount = number(value)
    if amount != math.floor(amount):
        raise ValueError(f"must be a whole number; found {value}")
    return int(amount)


def unquoted(value: Any) -> Any:
    """Many controllers write every reading as text, and to Snakemake's YAML 1.1, 1e-4 is text."""
    with suppress(ValueError):
        return float(value) if isinstance(value, str) else value
    return value


def _chance(value: Any) -> float:
    if not 0 <= (chance := number(value)) <= 1:
        raise ValueError(f"must be a probability from 0 to 1, such as 0.99 for 99%; found {value}")
    return chance


def is_true(value: Any) -> bool:
    return str(value).lower() in ("true", "yes", "on")


def _flag(value: Any) -> bool:
    if not is_true(value) and str(value).lower() not in ("false", "no", "off"):
        raise ValueError(f"must be true or false; found {str(value)[:40]!r}")
    return is_true(value)


def as_map(value: Any) -> dict[Any, Any]:
    """For a look at data that are not checked yet."""
    return value if isinstance(value, dict) else {}


def as_text(value: Any) -> Any:
    """Names may look like numbers or dates."""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return getattr(value, "text", str(value))
    return value


def _date(value: Any) -> date:
    with suppress(ValueError):
        return datetime.strptime(str(as_text(value)).strip(), "%Y-%m-%d").date()
    raise ValueError(f"must be a date such as 2026-12-25; found {str(value)[:40]!r}")


def _name(name: str) -> str:
    if not name or name != name.strip() or len(name) > MAX_NAME_LENGTH:
        raise ValueError(f"a name has 1 to {MAX_NAME_LENGTH} characters and no space at either end; rename it")
    if name[0] in "=+-@":
        raise ValueError(f"a spreadsheet would run a name that starts with '{name[0]}' as a formula; rename it")
    if any(unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp") for character in name):
        raise ValueError("a name may hold no line break, tab or control character; rename it")
    return name


def _microgrid_name(name: str, info: ValidationInfo) -> str:
    if name not in (known := reading(info).microgrids):
        raise ValueError(f"no microgrid is named '{name}'; {suggestion(name, known)}")
    return name


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | numbers.Real) else value


Number = Annotated[float, BeforeValidator(number)]
Amount = Annotated[float, Field(ge=0), BeforeValidator(number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(number)]
Efficiency = Annotated[float, Field(ge=0.01, le=1), BeforeValidator(number)]
Chance = Annotated[float, Field(ge=0, le=1), BeforeValidator(_chance)]
Day = Annotated[date, BeforeValidator(_date)]
Whole = Annotated[int, BeforeValidator(whole)]
Count = Annotated[int, Field(ge=1), BeforeValidator(whole)]
_FlagWord = Annotated[str, Field(pattern="^([Yy]es|YES|[Nn]o|NO|[Oo]n|ON|[Oo]ff|OFF)$")]
Flag = Annotated[bool, BeforeValidator(_flag, json_schema_input_type=bool | _FlagWord)]
Text = Annotated[str, BeforeValidator(as_text, json_schema_input_type=str | float)]
Texts = Annotated[tuple[Text, ...], BeforeValidator(_listed, json_schema_input_type=list[str | float] | str | float)]
Name = Annotated[
    str,
    BeforeValidator(as_text),
    AfterValidator(_name),
    WithJsonSchema({"type": "string", "minLength": 1, "maxLength": MAX_NAME_LENGTH, "not": {"pattern": "^[-=+@]"}}),
]
MicrogridName = Annotated[Text, AfterValidator(_microgrid_name)]
EmptyIsMap = BeforeValidator(lambda value: {} if value is None else value)


def added(default: Any, description: str) -> Any:
    """A key that came after the format's release. At its default it is not written, so a case keeps its hash."""
    return Field(default, description=description, exclude_if=lambda value: bool(np.all(value == default)))


def at_most(other: str) -> AfterValidator:
    """Refuses a value, or a series' highest, above the key `other`, which the class must declare earlier."""

    def checked(value: Any, info: ValidationInfo) -> Any:
        if (limit := info.data.get(other)) is not None and (highest := np.max(value)) > limit:
            raise ValueError(f"{highest:g} is above {other}, which is {limit:g}; lower it or raise {other}")
        return value

    return AfterValidator(checked)


WithinCapacity = Annotated[Amount, at_most("energy_kwh")]
WithinRating = Annotated[Amount, at_most("max_kw")]
