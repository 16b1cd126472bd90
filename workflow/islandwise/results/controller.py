"""controller.json: a plan as a rule, which a controller can follow whatever load and PV come."""

import json
from dataclasses import dataclass
from typing import Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from islandwise.results.outcome import Part

CONTROLLER = "controller.json"
FALLBACK = "fallback"


class _Keys(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, use_attribute_docstrings=True)


class BatteryOrder(_Keys):
    target_kwh: float
    """Steer for this by the interval's end, within the limits on import and export."""
    reserve_kwh: float
    """Hold at least this by the interval's end, even if that sets a new peak. Only an outage may spend it."""


class GeneratorOrder(_Keys):
    on: bool
    may_start: bool
    """Whether it may be started, though planned off, if the load or a reserve cannot be met without it."""
    before_grid: bool
    """Whether it is cheaper than the grid, and so takes up more load before the grid does."""


class GridOrder(_Keys):
    export_limit_kw: float
    """Store what would be exported beyond this, while there is room."""
    peak_limits_kw: dict[str, float]
    """By demand charge in force. Once a charge's meter has recorded more, its limit rises to that."""
    most_import_kw: float
    """The connection's limit or, if that is less, what the branches of a feeder that supply the site can carry."""
    most_export_kw: float
    pays_for_export: bool
    """If not, curtail before exporting."""


class Interval(_Keys):
    start: AwareDatetime
    end: AwareDatetime
    import_limit_kw: float | None
    """Protects the peak: spend the batteries down to their reserves to stay below it. Null with no grid."""
    set_points_kw: dict[str, float]
    """By unit, power into the bus if the forecast comes true."""
    batteries: dict[str, BatteryOrder]
    generators: dict[str, GeneratorOrder]
    grid: GridOrder | None


class BatteryRating(_Keys):
    power_kw: float
    min_power_kw: float
    energy_kwh: float
    min_kwh: float
    charge_efficiency: float
    discharge_efficiency: float


class GeneratorRating(_Keys):
    max_kw: float
    min_kw: float
    ramp_up_kw_per_h: float | None
    ramp_down_kw_per_h: float | None
    min_up_h: float
    min_down_h: float
    tank: str | None
    litres_per_kwh: float | None
    litres_per_h: float


class TieRating(_Keys):
    between: tuple[str, ...]
    limit_kw: float


class Ratings(_Keys):
    """What a controller needs to know of the site."""

    buses: dict[str, str] = {}
    """By unit: its microgrid, or an empty name where all share one balance."""
    batteries: dict[str, BatteryRating] = {}
    generators: dict[str, GeneratorRating] = {}
    """In the order in which they are to be raised or started."""
    flexible_loads: list[str] = []
    uncurtailable: list[str] = []
    ties: dict[str, TieRating] = {}


class AfterExpiry(_Keys):
    """The safe way to run the site with no plan."""

    batteries: Literal["charge_and_hold"] = "charge_and_hold"
    """Fill them, and discharge only for load that nothing else can serve."""
    generators: Literal["keep_running"] = "keep_running"
    """Stop none, and start more where the load needs them."""
    flexible_loads: Literal["run_when_available"] = "run_when_available"
    import_limit_kw: float | None = None
    """Charge no faster than this allows."""


class Rule(_Keys):
    """An islandwise plan as a rule for a controller. Units are kW, kWh and hours."""

    format: Literal[1] = 1
    case: str
    status: str
    """As in summary.json, or `fallback` where no plan could be made."""
    verdict: str
    confidence: float | None = Field(default=None, gt=0, lt=1)
    """The share of days on which the reserves are meant to carry the site through every feared outage."""
    expires: AwareDatetime
    after_expiry: AfterExpiry = AfterExpiry()
    site: Ratings = Ratings()
    intervals: list[Interval] = []

    def text(self) -> str:
        return self.model_dump_json(indent=1) + "\n"


@dataclass(frozen=True)
class Controller(Part):
    rule: Rule

    def files(self) -> dict[str, str]:
        return {CONTROLLER: self.rule.text()}


def schema_text() -> str:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema"} | Rule.model_json_schema()
    return json.dumps(schema, indent=2) + "\n"
