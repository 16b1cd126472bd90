"""EnergyPlus weather files.

Eight header records are followed by rows without names. Hour 1 runs from midnight to 01:00, in the standard time
that the LOCATION record gives. `column` is a field's name in the EnergyPlus data dictionary.
"""

import re
from collections import Counter
from datetime import UTC, tzinfo

from islandwise.case.errors import InputError
from islandwise.case.sources import FileSeries
from islandwise.readers.cells.dates import whole_number
from islandwise.readers.cells.stamps import clock_range
from islandwise.readers.tables.grid import Cells, Grid, Row
from islandwise.readers.tables.numbers import readings
from islandwise.readers.tables.table import Declared, Table, cell_at
from islandwise.readers.tables.table_file import TableFile
from islandwise.readers.times.titles import hours_zone

# From the seventh field on, each with the least value that marks it as missing.
_FIELDS = {
    "Dry Bulb Temperature": 99.9,
    "Dew Point Temperature": 99.9,
    "Relative Humidity": 999,
    "Atmospheric Station Pressure": 999999,
    "Extraterrestrial Horizontal Radiation": 9999,
    "Extraterrestrial Direct Normal Radiation": 9999,
    "Horizontal Infrared Radiation Intensity": 9999,
    "Global Horizontal Radiation": 9999,
    "Direct Normal Radiation": 9999,
    "Diffuse Horizontal Radiation": 9999,
    "Global Horizontal Illuminance": 999900,
    "Direct Normal Illuminance": 999900,
    "Diffuse Horizontal Illuminance": 999900,
    "Zenith Luminance": 9999,
    "Wind Direction": 999,
    "Wind Speed": 999,
    "Total Sky Cover": 99,
    "Opaque Sky Cover": 99,
}
_FIRST_FIELD = 6
_ZONE = 8  # in the LOCATION record


def read(file: TableFile, spec: FileSeries) -> Table | None:
    if not (found := file.recognised(_data_periods, spec.sheet)):
        return None
    grid, position = found[0]
    line, periods = grid.rows[position]
    field = Table(grid, [], line, tuple(_FIELDS), (), []).column(spec.column)
    name, missing = list(_FIELDS.items())[field]
    an_hour = whole_number(cell_at(periods, 2))
    if not an_hour or 60 % an_hour:
        raise InputError.at(file.path, "the third field must give the records in an hour, such as 1", line=line)
    records = [row for row in grid.rows[position + 1 :] if len(row[1]) > _FIRST_FIELD and row[1][1].isdigit()]
    has_years = len({cells[:4] for _, cells in records}) > len({cells[1:4] for _, cells in records})
    rows = [
        (line, (*cells[not has_years : 3], interval, _value(cell_at(cells, _FIRST_FIELD + field), missing)))
        for (line, cells), interval in zip(records, _intervals(records, 60 // an_hour), strict=True)
    ]
    names = ("Year", "Month", "Day", "Time", name)[not has_years :]
    # Radiation is in Wh/m2 for the hour, which is its mean in W/m2.
    declared = Declared("EPW", zones=_zones(grid, position, spec), energy=False, flags_missing_values=True)
    return Table(grid, [], line, names, (), rows, declared=declared).filtered(spec.filter)


def _data_periods(grid: Grid) -> int | None:
    """Where the last header record is. None if this is no EPW file."""
    keywords = [cells[0].upper() for _, cells in grid.head[:12]]
    return keywords.index("DATA PERIODS") if "LOCATION" in keywords and "DATA PERIODS" in keywords else None


def _intervals(records: list[Row], minutes: int) -> list[str]:
    """Writers disagree on the field for minutes, so records take their places within an hour by their order."""
    seen: Counter[Cells] = Counter()
    intervals = []
    for _, cells in records:
        hour, place = whole_number(cell_at(cells, 3)) or 0, seen[cells[:4]] % (60 // minutes)
        seen[cells[:4]] += 1
        intervals.append(clock_range(60 * (hour - 1) + minutes * place, minutes) if 1 <= hour <= 24 else "")
    return intervals


def _value(cell: str, missing: float) -> str:
    return f"{cell} (the mark for missing)" if min(readings(cell).values(), default=0) >= missing else cell


def _zones(grid: Grid, position: int, spec: FileSeries) -> tuple[tzinfo, ...]:
    if spec.timezone is not None:
        return ()
    line, location = next(row for row in grid.rows if row[1][0].upper() == "LOCATION")
    last = max(at for at, cell in enumerate(location) if cell)
    zone = hours_zone(cell_at(location, max(_ZONE, last - 1)))  # a comma in the place's name moves it on
    if zone is None:
        raise InputError.at(grid.path, "the LOCATION record gives no time zone; set timezone, such as UTC+1", line=line)
    header = " ".join(cell for _, cells in grid.rows[:position] for cell in cells)
    if zone != UTC and re.search(r"Irradiance Time Offset|unknown ECMWF/ERA", header):
        problem = f"PVGIS names the zone {zone} here, but fills its EPW files with the hours of UTC"
        raise InputError.at(grid.path, f"{problem}; set timezone: UTC, or {zone} if the rows were shifted", line=line)
    return (zone,)
