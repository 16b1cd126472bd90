"""The connection to the main grid, and ties between microgrids."""

import numpy as np
from pydantic import Field, field_validator

from islandwise.case.arrays import Floats
from islandwise.case.fields import ZERO, Amount, AmountSeries, MicrogridName, Section, Series, Texts
from islandwise.case.units.declaration import Behaviour, Declaration, Unit


class GridKeys(Section):
    microgrid: MicrogridName | None = Field(None, description="Where it connects. Default: first, or at the source.")
    import_kw: AmountSeries = Field(description="Most that can be bought.")
    export_kw: AmountSeries = Field(ZERO, description="Most that can be sold.")
    price: Series = Field(description="Per kWh bought.")
    export_price: Series | None = Field(None, description="Per kWh sold. Default: price.")


class Grid(GridKeys, Unit):
    kind = "grid"
    declaration = Declaration(Behaviour.GRID, GridKeys, "grid", "Grid", cost_items=("purchases", "sales"))
    microgrid: str
    export_price: Series

    @property
    def rated_kw(self) -> float:
        return float(max(self.import_kw.max(), self.export_kw.max()))

    def may_idle(self, lock_modes: bool) -> bool:
        return True

    def costs(self, kw: Floats, state: Floats | None, step_hours: float) -> dict[str, float]:
        return {
            "purchases": float(np.maximum(kw, 0) @ self.price) * step_hours,
            "sales": float(np.maximum(-kw, 0) @ self.export_price) * step_hours,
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
