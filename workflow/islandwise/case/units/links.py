"""The connection to the main grid, and ties between microgrids."""

from typing import Annotated

import numpy as np
from pydantic import Field, field_validator

from islandwise.case.arrays import Floats
from islandwise.case.fields import Amount, EmptyIsMap, MicrogridName, Name, Section, Texts, added
from islandwise.case.series import (
    ONE,
    ZERO,
    AmountSeries,
    PlanFlagSeries,
    PriceSeries,
)
from islandwise.case.units.declaration import Behaviour, Declaration, Unit


class DemandCharge(Section):
    price_per_kw: Amount = Field(description="Paid on what the plan's highest import passes peak_so_far_kw by.")
    during: PlanFlagSeries = Field(ONE, description="1 in the steps that count.")
    peak_so_far_kw: Amount = Field(0.0, description="The billing period's highest import before step 1.")

    def peak_kw(self, grid_kw: Floats) -> float:
        """The billing period's highest import once the horizon is over."""
        return float(grid_kw[: len(self.during)].max(initial=self.peak_so_far_kw, where=self.during > 0))


class GridKeys(Section):
    microgrid: MicrogridName | None = Field(None, description="Where it connects. Default: first, or at the source.")
    import_kw: AmountSeries = Field(description="Most that can be bought.")
    export_kw: AmountSeries = Field(ZERO, description="Most that can be sold.")
    price: PriceSeries = Field(description="Per kWh bought.")
    export_price: PriceSeries | None = Field(None, description="Per kWh sold. Default: price.")
    demand_charges: Annotated[dict[Name, DemandCharge], EmptyIsMap] = added({}, "Charges on peak import, by name.")


class Grid(GridKeys, Unit):
    kind = "grid"
    declaration = Declaration(
        Behaviour.GRID, GridKeys, "grid", "Grid", cost_items=("purchases", "sales", "demand_charges")
    )
    microgrid: str
    export_price: PriceSeries

    @property
    def rated_kw(self) -> float:
        return float(max(self.import_kw.max(), self.export_kw.max()))

    def may_idle(self, lock_modes: bool) -> bool:
        return True

    def costs(self, kw: Floats, state: Floats | None, step_hours: float) -> dict[str, float]:
        return {
            "purchases": float(np.maximum(kw, 0) @ self.price) * step_hours,
            "sales": float(np.maximum(-kw, 0) @ self.export_price) * step_hours,
            "demand_charges": sum(
                each.price_per_kw * (each.peak_kw(kw) - each.peak_so_far_kw) for each in self.demand_charges.values()
            ),
        }


class TieKeys(Section):
    between: tuple[MicrogridName, ...] = Field(
        description="Two microgrids. Flow is positive from the first.", json_schema_extra={"minItems": 2, "maxItems": 2}
    )
    limit_kw: Amount = Field(description="Most that it carries either way.")
    lines: Texts = Field((), description="Feeder lines that open when it is lost. Default: those between the two.")

    @field_validator("between")
    @classmethod
    def _two_ends(cls, ends: tuple[str, ...]) -> tuple[str, ...]:
        if len(ends) != 2 or ends[0] == ends[1]:
            raise ValueError("must name two different microgrids, as in [A, B]")
        return ends


class Tie(TieKeys, Unit):
    """`microgrid` is its first end."""

    kind = "tie"
    declaration = Declaration(Behaviour.TIE, TieKeys, "tie", "Ties", lose_group="ties")

    @property
    def rated_kw(self) -> float:
        return self.limit_kw

    def may_idle(self, lock_modes: bool) -> bool:
        return True
