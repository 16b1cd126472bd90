"""The `feeder` section, and the linear limits through which a feeder reaches the model."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import Field

from islandwise.case.fields import Amount, Flag, Positive, Section, Text, Texts, added, at_most


class FeederKeys(Section):
    dss: Text = Field(description="The OpenDSS master file.")
    open: Texts = Field((), description="Lines to hold open.")
    v_max_pu: Positive = Field(1.05, description="Highest voltage allowed.")
    v_min_pu: Annotated[Positive, at_most("v_max_pu")] = Field(0.95, description="Lowest voltage allowed.")
    island_v_pu: Positive | None = Field(None, description="Voltage of a unit that forms an island. Default: mid-band.")
    max_kvar_per_kw: Positive | None = Field(None, description="Of a unit's rating, in an island. Default: its kva.")
    min_former_share: Annotated[Amount, Field(le=1)] | None = added(
        None, "Of an island's power, in grid-forming units. Default: that of `outages`, or else 0.2."
    )
    former_reserve_minutes: Positive = added(5.0, "A former counts for what its energy or fuel gives for this long.")
    hold_phases: Flag = Field(True, description="Whether each phase of an island's former is held to its share.")
    hold_transformers: Flag = Field(True, description="Whether transformers, like lines, are held to their rating.")
    hold_kva: Flag = added(True, "Whether each unit is held to its apparent power.")
    hold_base_case: Flag = added(True, "Whether what the feeder breaks with all units idle counts against the plan.")
    exempt: Texts = added((), "Buses, branches and loads that are held to no limit. A * stands for any text.")
    neighbour_scale: Amount = added(1.0, "Factor on the rated load of the customers who are in no microgrid.")
    taken_over: Texts = added((), "The feeder's own generation that units of the case stand for. * is any text.")
    bus_coordinates: Text | None = added(None, "A file of bus, x, y for the diagram, from the master file's folder.")


class Command(NamedTuple):
    text: str
    file: str
    line: int


@dataclass(frozen=True, repr=False)
class Script:
    """The commands that build a feeder, in order, and the data files that they name."""

    commands: tuple[Command, ...]
    data: Mapping[str, bytes]
    coordinates: tuple[Command, ...] = ()  # those that only say where buses are drawn


class SpareLine(NamedTuple):
    """An open line between two microgrids, which no tie of the case closes."""

    name: str
    between: tuple[str, ...]
    limit_kw: float | None  # by its rating


@dataclass(frozen=True)
class Feeder:
    """A feeder that compiles and fits its case."""

    keys: FeederKeys
    master: Path
    digest: str  # of the content of every file that the master reads
    root_buses: Mapping[str, str]  # as the case gives them
    rated_kw: Mapping[str, float]  # the feeder's own loads in each microgrid
    script: Script
    fed_first: str | None = None  # the microgrid that the source meets
    spare_lines: tuple[SpareLine, ...] = ()


class Term(NamedTuple):
    """A factor on one of the model's variables.

    They are a unit's `on`, `stored` or `outage_kw`, a node's `shortfall` or `optional` load, what is `burnt` of a tank,
    and the scenario's `out`.
    """

    variable: str
    unit: str
    step: int
    factor: float


@dataclass(frozen=True)
class LinearLimit:
    """In one step, the sum of factor times `kw` (as in schedule.csv) over named units is at most `upper`.

    With `lost` None it binds the plan. Otherwise it binds responses with the same scales, in a step that they
    re-dispatch and in which exactly the elements in `lost` are out; the empty tuple is a step with nothing out.
    """

    step: int  # from 0
    factors: tuple[tuple[str, float], ...]
    upper: float
    lost: tuple[str, ...] | None = None
    load_scale: float = 1.0
    pv_scale: float = 1.0
    terms: tuple[Term, ...] = ()  # added to the sum; their units are in `factors` too, if only with a zero
