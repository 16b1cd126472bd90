"""What a case may say about a data file."""

from datetime import date
from numbers import Real
from typing import Annotated, Literal, Protocol

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator

from islandwise.case.arrays import Floats
from islandwise.case.clock import parse_zone

STANDARD_TIME = "standard"
HISTORY = "history"

Stamps = Literal["start", "middle", "end"]
Gaps = Literal["zero", "hold"]


class FileOptions(BaseModel):
    """A CSV, JSON or .xlsx file and how to read it. What is left out is taken from the file itself."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True, allow_inf_nan=False)

    file: str = Field(min_length=1, description="Path of a CSV, JSON or .xlsx file, relative to the case file.")
    time_column: str | list[str] | None = Field(
        default=None,
        description="The column of time stamps, or several that together give the time, such as [Date, Hour].",
    )
    timezone: str | None = Field(
        default=None,
        description="Zone of stamps that carry no offset: an IANA name, an offset such as UTC-5, or 'standard' for "
        "the case's zone without daylight saving. Default: what the file declares, else the case's zone.",
    )
    stamps: Stamps | None = Field(
        default=None,
        description="Which point of its interval a stamp marks; 'end' for hour-ending data. "
        "Default: what the file declares, else 'start'.",
    )
    interval_minutes: float | None = Field(
        default=None, ge=1 / 60, le=527040, description="How long each row lasts. Default: the spacing of the stamps."
    )
    energy: bool | None = Field(
        default=None,
        description="True if values are energy per interval (kWh), to be turned into power (kW). "
        "Default: true if the column's unit is plainly Wh, kWh or MWh.",
    )
    cumulative: bool | None = Field(
        default=None,
        description="True if values are a meter's running total (kWh), whose rise gives the power. "
        "Default: false, but values that only ever rise are refused.",
    )
    gaps: Gaps | None = Field(
        default=None,
        description="What a missing row or an empty cell stands for: 'zero', or 'hold' for the last value before it. "
        "Default: a gap is an error.",
    )
    filter: dict[str, str | Annotated[tuple[str, ...], Field(min_length=1)]] = Field(
        default_factory=dict,
        description="Keep only the rows with these values in these columns, such as {Name: WEST}. "
        "A list keeps the rows with any of its values.",
    )
    day_first: bool | None = Field(
        default=None,
        description="True if 03/08/2026 is 3 August, false if it is 8 March. Needed if no date settles it.",
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark. Needed if no number in the file settles what 1,234 means."
    )
    encoding: str | None = Field(
        default=None, description="Encoding of a text file with no byte-order mark, such as cp1250. Default: detected."
    )
    sheet: str | None = Field(default=None, description="Sheet of a workbook. Default: the one that has the column.")
    typical_year: bool | None = Field(
        default=None,
        description="True to ignore the file's years and match month, day and time. "
        "Default: true for dates with no year and for typical-year weather files.",
    )

    clip: bool = Field(
        default=False,
        description="True to take a value outside the key's range as the nearest allowed, such as PV below 0 at night.",
    )
    missing: tuple[float, ...] | None = Field(
        default=None,
        description="The numbers that mark a missing value; [] if there are none. "
        "Default: -9999, and the likes of 9999 or -999 where they lie far outside the column's other values.",
    )

    @property
    def time_columns(self) -> list[str]:
        return [self.time_column] if isinstance(self.time_column, str) else self.time_column or []

    @field_validator("file", "column", "time_column", "timezone", "filter", "sheet", mode="before", check_fields=False)
    @classmethod
    def _as_typed(cls, value: object) -> object:
        """YAML makes numbers, dates and truth values of words that a table holds as text."""
        if isinstance(value, dict):
            return {cls._as_typed(name): cls._as_typed(cell) for name, cell in value.items()}
        if isinstance(value, list | tuple):
            return [cls._as_typed(item) for item in value]
        # The case loader's numbers remember their spelling, such as 007.
        return getattr(value, "text", str(value)) if isinstance(value, Real | date) else value

    @field_validator("missing", mode="before")
    @classmethod
    def _one_is_a_list(cls, value: object) -> object:
        return [value] if isinstance(value, Real) else value

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None and name != STANDARD_TIME:
            parse_zone(name)
        return name


class GivenForecast(FileOptions):
    """Someone else's forecasts, past and future."""

    column: str | None = Field(default=None, description="Default: the header of the measurements.")
    scale: float = Field(default=1.0, description="Factor on every value, such as 1000 from MW to kW.")


def _forecast(value: object) -> object:
    if value is None or value == HISTORY or isinstance(value, GivenForecast):
        return value
    if not isinstance(value, dict):
        raise ValueError("must be `history`, or a file of forecasts as in {file: forecast.csv, column: kw}")
    return GivenForecast.model_validate(value)


class MeasuredFile(FileOptions):
    forecast: Annotated[Literal["history"] | GivenForecast | None, BeforeValidator(_forecast)] = Field(
        default=None,
        description="For load, PV and wind: the file holds measurements, and the plan uses a forecast. "
        "Either history, to make one from them, or a file of someone else's.",
    )


class FileSeries(MeasuredFile):
    """A series taken from a column of a CSV, JSON or .xlsx file."""

    column: str = Field(min_length=1, description="Header of the column of values. Case and spacing do not matter.")
    scale: float = Field(default=1.0, description="Factor on every value, such as 1000 from MW to kW.")

    @property
    def given_forecast(self) -> "FileSeries | None":
        """The column of someone else's forecasts, if it has one."""
        if not isinstance(self.forecast, GivenForecast):
            return None
        return FileSeries(**{"column": self.column} | self.forecast.model_dump(exclude_unset=True, exclude_none=True))


class SeriesSource(Protocol):
    """Whatever turns a `FileSeries` into one value per step. It raises InputError."""

    def read(
        self, spec: FileSeries, lowest: float = ..., highest: float = ..., *, steps: tuple[int, int] | None = None
    ) -> Floats:
        """`steps` is the least and the most values wanted, where a series is to run on past the horizon."""

    def forecast(self, spec: FileSeries, *, steps: tuple[int, int] | None = None) -> Floats:
        """For a series that has a `forecast`."""
