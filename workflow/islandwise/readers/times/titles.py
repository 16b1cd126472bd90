"""What a file says about itself in its title rows."""

import re
from dataclasses import dataclass
from datetime import tzinfo

from islandwise.case.sources import Stamps
from islandwise.readers.cells.zones import hours_east, zone_in_stamp, zones_in_name
from islandwise.readers.tables.grid import Cells
from islandwise.readers.tables.header import fold
from islandwise.readers.tables.numbers import readings
from islandwise.readers.tables.table import Table, cell_at

_ZONE_KEY = re.compile(r"(?:time ?zone|zeitzone|tz)(?: ?[:=] ?(.*))?", re.IGNORECASE)
_ZONE_REMARK = re.compile(
    r"\b(?:times?|timestamps?|stamps|hours)(?: are| is)?(?: given| shown)? in (.+)", re.IGNORECASE
)


@dataclass(frozen=True)
class Declared:
    zones: tuple[tzinfo, ...] = ()  # more than one if the file's words can be taken two ways
    standard_time: bool = False
    stamps: Stamps | None = None
    typical_year: bool = False
    instantaneous: bool = False


def declared_in_titles(table: Table, own_zone: tzinfo | None) -> Declared:
    """Reads 'Time Zone' entries, and knows the layouts of TMY3, NSRDB and PVWatts files."""
    for cells in table.titles:
        # TMY3 has one title row: station number, name, state, zone, latitude, longitude, elevation.
        is_station = sum(map(bool, cells)) == 7 and all(readings(cells[index]) for index in (0, 3, 4, 5, 6))
        if is_station and "time (hh:mm)" in table.folded_names and (zone := _hours_zone(cells[3])):
            return Declared((zone,), stamps="end", typical_year=True)
    words = fold(" ".join(cell for cells in table.titles for cell in cells))
    return Declared(
        zones=_zones_in_titles(table.titles, own_zone),
        standard_time="pvwatts" in words or "local standard time" in words,
        stamps="end" if re.search(r"(hour|interval|period)[- ]ending", words) else None,
        instantaneous="nsrdb" in words,
    )


def _zones_in_titles(titles: list[Cells], own_zone: tzinfo | None) -> tuple[tzinfo, ...]:
    for position, cells in enumerate(titles):
        below = titles[position + 1] if position + 1 < len(titles) else ()
        for column, cell in enumerate(cells):
            texts = []
            if key := _ZONE_KEY.fullmatch(cell.lstrip("# ")):
                texts = [key[1] or "", cell_at(cells, column + 1), cell_at(below, column)]
            elif remark := _ZONE_REMARK.search(cell):
                texts = [remark[1]]
            for text in texts:
                if zones := zones_in_name(text, own_zone):
                    return tuple(zones)
                if zone := _hours_zone(text) or zone_in_stamp(text):
                    return (zone,)
    return ()


def _hours_zone(text: str) -> tzinfo | None:
    hours = next(iter(readings(text).values()), None)
    return hours_east(hours) if hours is not None and -12 <= hours <= 14 and hours % 0.25 == 0 else None
