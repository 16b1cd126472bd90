"""What a file's format or its title rows say of its times and values."""

from dataclasses import dataclass
from datetime import timedelta, tzinfo

from islandwise.case.sources import Stamps

ESTIMATED = "estimated"  # in the column 'quality' of a format that flags such values


@dataclass(frozen=True)
class Declared:
    """An option of the case overrides each of these."""

    format: str = ""  # as the note on the file names it
    time_column: str | None = None
    zones: tuple[tzinfo, ...] = ()  # more than one if the file's words can be taken two ways
    standard_time: bool = False
    stamps: Stamps | None = None
    stamp_delay: timedelta | None = None  # how far a stamp lies after its interval's start
    period_minutes: float | None = None  # of numbered periods
    typical_year: bool = False
    instantaneous: bool = False
    energy: bool | None = None
    flags_missing_values: bool = False  # so that no number needs to be taken for a mark
