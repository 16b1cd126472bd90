"""Ties between microgrids."""

from pydantic import Field, field_validator

from islandwise.case.fields import Amount, MicrogridName, Section, Texts
from islandwise.case.units.declaration import Behaviour, Declaration, Unit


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
