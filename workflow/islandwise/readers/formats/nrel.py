"""NREL's solar files: TMY3 and those that copy its station row, PVWatts and the NSRDB."""

from dataclasses import replace

from islandwise.readers.tables.header import fold
from islandwise.readers.tables.numbers import readings
from islandwise.readers.tables.table import Declared, Table, cell_at
from islandwise.readers.times.titles import hours_zone


def declare(table: Table) -> Table | None:
    declared = _by_station_row(table) or _by_name(table)
    return None if declared is None else replace(table, declared=declared)


def _by_station_row(table: Table) -> Declared | None:
    """One title row: station number, name, state, zone, latitude, longitude, elevation."""
    for cells in table.titles:
        if all(readings(cell_at(cells, index)) for index in (0, 3, 4, 5, 6)) and (zone := hours_zone(cells[3])):
            if "time (hh:mm)" in table.folded_names:
                return Declared("TMY3", zones=(zone,), stamps="end", typical_year=True)
            if any("(lst)" in name for name in table.folded_names):
                return Declared(zones=(zone,), typical_year="typical" in fold(" ".join(cells)))
    return None


def _by_name(table: Table) -> Declared | None:
    words = fold(" ".join(cell for cells in table.titles for cell in cells))
    if "pvwatts" in words:
        return Declared("PVWatts", standard_time=True)
    return Declared("NSRDB", instantaneous=True) if "nsrdb" in words else None
