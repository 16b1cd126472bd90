"""What is known of a case's forecasts beyond their values: where they come from, and how they have done."""

from dataclasses import dataclass
from datetime import datetime

from islandwise.case.arrays import Floats
from islandwise.case.sources import FileSeries

BAND_SHARE = 0.8
RECORD_DAYS = 28


@dataclass(frozen=True, eq=False)
class Forecast:
    """Of one load, PV plant or wind turbine."""

    unit: str
    key: str  # kw or profile
    spec: FileSeries  # of the measurements
    measured_until: datetime | None
    margin_kw: Floats  # in each step, as far as the forecast goes
    low_kw: Floats  # in each step, the band that has held `BAND_SHARE` of past values
    high_kw: Floats
    # The last `RECORD_DAYS`, a row a day with yesterday's last, from the horizon's time of day on. NaN where unknown.
    past_forecast_kw: Floats
    past_measured_kw: Floats


@dataclass(frozen=True, eq=False)
class Outlook:
    forecasts: tuple[Forecast, ...]
    confidence: float | None
    days: int  # whose errors the margins were learnt from
    is_supported: bool  # whether those show that the margins keep the confidence
    # On recent days, in each step of the horizon and the hours ahead: load less PV and wind, and at the step's end
    # roughly the energy that batteries had to keep.
    past_net_kw: Floats
    past_reserve_kwh: Floats
