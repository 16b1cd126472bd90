"""What a kind of unit says of itself, and how other code asks."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Annotated, ClassVar, TypeVar

from pydantic import AfterValidator, Field, ValidationInfo, field_validator

from islandwise.case.arrays import Floats
from islandwise.case.fields import Chance, Flag, Positive, Section, Text, added, reading

OFF, ON = 0, 1
CHARGE, IDLE, DISCHARGE = -1, 0, 1
Handler = TypeVar("Handler")


class Behaviour(Enum):
    """What a unit does in a balance. The model, the feeder and the report have one part for each."""

    GRID = "grid"
    TIE = "tie"
    DISPATCHABLE = "dispatchable"
    STORAGE = "storage"
    RENEWABLE = "renewable"
    FLEXIBLE = "flexible"
    LOAD = "load"


@dataclass(frozen=True)
class Declaration:
    behaviour: Behaviour
    keys: type[Section]  # what a case file says of one
    label: str  # in a sentence: "a battery"
    plural: str  # as a heading or in a legend
    section: str | None = None  # its key under a microgrid. The grid and ties stand at the top of a case
    states: Mapping[int, str] = field(default_factory=dict)  # with their words in schedule.csv
    lose_group: str | None = None  # its word in `lose_each`. Without one it cannot be lost by name
    clustered: bool = False  # whether a relaxation may treat identical ones as one
    cost_items: tuple[str, ...] = ()  # the keys of what `Unit.costs` gives

    @property
    def scheduled(self) -> bool:
        """Whether a schedule must give its rows. The others follow from the case and the balance."""
        return bool(self.states) or self.behaviour is Behaviour.GRID


class Reliability(Section):
    ready: Chance = added(1.0, "Chance that it works when an outage begins. A generator that is running then does.")
    fails_to_start: Chance = added(0.0, "Generators: chance that a start fails, for good.")
    mttf_h: Positive | None = added(None, "Generators: mean time to failure in an outage. Default: never.")

    @field_validator("mttf_h")
    @classmethod
    def _lasts_a_step(cls, hours: float | None, info: ValidationInfo) -> float | None:
        if hours and (horizon := reading(info).horizon) and hours < horizon.step_hours:
            raise ValueError(f"{hours:g} h is shorter than a step; give the hours between failures, such as 1100")
        return hours


def _only_ready(reliability: Reliability) -> Reliability:
    if reliability.fails_to_start or reliability.mttf_h:
        raise ValueError("fails_to_start and mttf_h are for generators; give only `ready`")
    return reliability


Readiness = Annotated[Reliability, AfterValidator(_only_ready)]


class OnBus(Section):
    bus: Text | None = Field(None, description="Bus of the feeder. Default: the microgrid's root_bus.")


class Source(OnBus):
    """The keys of whatever can feed a feeder."""

    kva: Positive | None = Field(None, description="Apparent power on a feeder. Default: its kW rating over 0.8.")
    grid_forming: Flag | None = Field(None, description="Whether it can set an island's voltage and frequency.")
    reliability: Readiness | None = added(None, "How likely it is to work in an outage. Default: it always does.")


class Unit(Section):
    """A unit, named and placed. `kind` is its word in schedule.csv."""

    kind: ClassVar[str]
    declaration: ClassVar[Declaration]
    name: str
    microgrid: str

    @property
    def rated_kw(self) -> float:
        """The most that it gives or draws."""
        raise UnhandledKind(self, "a rating")

    @property
    def forms_grid(self) -> bool:
        """Generators and batteries do, and PV and wind do not, unless `grid_forming` says otherwise."""
        stated = self.grid_forming if isinstance(self, Source) else False
        return self.declaration.behaviour is not Behaviour.RENEWABLE if stated is None else stated

    def may_idle(self, lock_modes: bool) -> bool:
        """Whether it can always do as it does when lost. Only then does a longer loss of it cover a shorter."""
        return False

    def costs(self, kw: Floats, state: Floats | None, step_hours: float) -> dict[str, float]:
        """What a dispatch comes to, for each of the declared `cost_items`."""
        return {}


class UnhandledKind(TypeError):
    """A fault of the program, not of a case. Leaving the unit out instead could end in a false verdict."""

    def __init__(self, unit: Unit, lacking: str = "a part for it here") -> None:
        super().__init__(f"the kind '{unit.kind}' of unit '{unit.name}' lacks {lacking}; see docs/development.md")


def for_unit(handlers: Mapping[Behaviour, Handler], unit: Unit) -> Handler:
    if unit.declaration.behaviour not in handlers:
        raise UnhandledKind(unit)
    return handlers[unit.declaration.behaviour]
