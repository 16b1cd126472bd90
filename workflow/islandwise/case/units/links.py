"""Ties between microgrids."""

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from islandwise.case.arrays import Flags
from islandwise.case.clock import Horizon
from islandwise.case.fields import Amount, Flag, MicrogridName, Section, Texts, added, reading
from islandwise.case.outage import Scenario
from islandwise.case.units.declaration import Behaviour, Declaration, Readiness, Unit
from islandwise.case.units.generator import delay_steps


class TieKeys(Section):
    between: tuple[MicrogridName, ...] = Field(
        description="Two microgrids. Flow is positive from the first.", json_schema_extra={"minItems": 2, "maxItems": 2}
    )
    limit_kw: Amount = Field(description="Most that it carries either way.")
    lines: Texts = Field((), description="Feeder lines that open when it is lost. Default: those between the two.")
    normally_open: Flag = added(False, "Whether only a response may use it.")
    close_minutes: Amount = added(0.0, "How long a response takes to close one that is normally open.")
    reliability: Readiness | None = added(None, "How likely it is to work in an outage. Default: it always does.")

    @field_validator("between")
    @classmethod
    def _two_ends(cls, ends: tuple[str, ...]) -> tuple[str, ...]:
        if len(ends) != 2 or ends[0] == ends[1]:
            raise ValueError("must name two different microgrids, as in [A, B]")
        return ends

    @field_validator("normally_open")
    @classmethod
    def _causal(cls, normally_open: bool, info: ValidationInfo) -> bool:
        if normally_open and reading(info).foresight:
            raise ValueError("a response that foresees would close it early; remove it, or `foresight: true`")
        return normally_open

    @field_validator("close_minutes")
    @classmethod
    def _has_to_close(cls, minutes: float, info: ValidationInfo) -> float:
        if minutes and info.data.get("normally_open") is False:
            raise ValueError("would delay nothing, as the tie is closed; add `normally_open: true`, or remove it")
        return minutes


class Tie(TieKeys, Unit):
    """`microgrid` is its first end."""

    kind = "tie"
    declaration = Declaration(Behaviour.TIE, TieKeys, "tie", "Ties", lose_group="ties")

    @property
    def rated_kw(self) -> float:
        return self.limit_kw

    def close_delay_steps(self, horizon: Horizon) -> int:
        return delay_steps(self.close_minutes, horizon)

    def closed_in(self, scenario: Scenario | None, horizon: Horizon) -> Flags:
        """The steps in which it can carry power, in a response or, with no scenario, in the plan."""
        if scenario is None:
            return np.full(horizon.steps, not self.normally_open)
        first = scenario.first_out + self.close_delay_steps(horizon) if self.normally_open else 0
        return (np.arange(scenario.steps) >= first) & ~scenario.lost(self.name)

    def may_idle(self, lock_modes: bool) -> bool:
        return True
