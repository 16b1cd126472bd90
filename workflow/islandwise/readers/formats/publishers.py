"""What the publishers of plain tables leave unsaid. To add an export, add a row to `PUBLISHERS`."""

import re
from dataclasses import replace
from datetime import UTC, timedelta
from typing import NamedTuple

from islandwise.case.clock import parse_zone
from islandwise.case.sources import FileSeries
from islandwise.readers.cells.zones import hours_east
from islandwise.readers.tables.numbers import readings
from islandwise.readers.tables.table import Declared, Table, cell_at
from islandwise.readers.times.titles import hours_zone

MARKET_TIME = hours_east(10)  # of Australia's National Electricity Market, in every state and season


class Publisher(NamedTuple):
    """Patterns ignore case. They are matched in a text with a line for each title, column name and cell of the first
    row, written as `title:...`, `column:...` and `column=cell`.
    """

    declared: Declared
    marks: tuple[str, ...]  # each must begin one of those lines
    columns: str = ".*"  # the columns of values that the row speaks of
    units: tuple[tuple[str, str], ...] = ()  # of the columns whose names give none
    time_columns: tuple[str, ...] = ()  # the first that is filled tells the time
    refusal: str = ""  # why such a column is not read, unless the case sets `stamps`


_AEMO = Publisher(
    Declared("AEMO", zones=(MARKET_TIME,), stamps="end", flags_missing_values=True),
    # Other markets have a settlement date too, but with no time.
    (
        r"(interval_?datetime|settlement ?date)=.*:",
        r"column:(rrp|duid|scheduled demand \(mw\))$|.*=(NSW|QLD|SA|SNOWY|TAS|VIC)1$",
    ),
    units=(("rrp", "($/MWh)"), ("total_?demand|operational_?demand|scada_?value|power", "(MW)")),
    # A forecast also tells when it was made, so the interval's own column comes first.
    time_columns=("interval_?datetime", "settlement ?date", "datetime", "periodid"),
)
_PVGIS = Publisher(
    Declared("PVGIS", zones=(UTC,), stamps="start", energy=False, flags_missing_values=True),
    (r"time.*=\d{8}:\d{4}$", r"title:.*PVGIS|table=outputs\.|column:(G\([ih]\)|Gb\(i\)|H_sun|T2m|WS10m)$"),
    units=(("P", "(W)"),),
)
_FORECAST_SOLAR = (r"table=result\.watt",)

# The first row that fits counts.
PUBLISHERS = (
    _AEMO._replace(marks=(r"format=NEMWEB$",)),
    _AEMO,
    _PVGIS._replace(declared=replace(_PVGIS.declared, typical_year=True), marks=(*_PVGIS.marks, r"column:time\(UTC\)")),
    _PVGIS,
    Publisher(Declared("TMY3", stamps="end", typical_year=True), ("station:", r"column:time \(hh:mm\)$")),
    Publisher(Declared("", typical_year=True), (r"station:.*typical", r"column:.*\(LST\)")),
    Publisher(Declared(""), ("station:", r"column:.*\(LST\)")),
    Publisher(Declared("PVWatts", standard_time=True), ("title:.*pvwatts",)),
    Publisher(Declared("NSRDB", instantaneous=True), ("title:.*nsrdb",)),
    # Every area's prices are by the clock of Central Europe, Finland's too.
    Publisher(
        Declared("Nord Pool", zones=(parse_zone("Europe/Oslo"),)),
        (r"title:.*elspot prices|column:SYS$", r"column:hours$"),
    ),
    # Radiation is the mean over the interval before the stamp.
    Publisher(
        Declared("Open-Meteo", stamps="end", energy=False),
        ("title:.*utc_offset_seconds",),
        columns=r"(?!.*instant).*(radiation|irradiance).*",
    ),
    Publisher(
        Declared("Forecast.Solar", stamps="end", energy=True, gaps="zero"),
        _FORECAST_SOLAR,
        columns="watt_hours_period",
        units=((".*", "(Wh)"),),
    ),
    Publisher(
        Declared("Forecast.Solar"),
        _FORECAST_SOLAR,
        columns="watt.*",
        refusal="these are samples or totals; set column: watt_hours_period for the energy of each interval",
    ),
    Publisher(
        Declared("Forecast.Solar", gaps="zero"),
        ("table=result$", "column:time$"),
        columns="result",
        refusal="the reply does not say what it holds; for watt hours per period set stamps: end, energy: true",
    ),
    # Production is null at night. A consumption that is null is unknown.
    Publisher(
        Declared("SolarEdge", stamps="start", gaps="zero"),
        (r"title:timeUnit", r"table=(energy|power)\.values$|type=production$"),
    ),
)


def of_table(table: Table) -> list[Publisher]:
    if table.declared.format not in ("", "NEMWEB"):
        return []
    lines = [f"{'station' if _is_station(cells) else 'title'}:{' '.join(cells)}" for cells in table.remarks]
    lines += [f"column:{name}\n{name}={table.cell(0, column)}" for column, name in enumerate(table.names)]
    text = "\n".join([*lines, f"format={table.declared.format}"])
    return [one for one in PUBLISHERS if all(re.search(f"(?im)^({mark})", text) for mark in one.marks)]


def of_column(table: Table, publishers: list[Publisher], spec: FileSeries) -> Publisher | None:
    name = table.names[table.column(spec.column)]
    publisher = next((one for one in publishers if _fits(one.columns, name)), None)
    if publisher and publisher.refusal and spec.stamps is None:
        raise table.header_error(publisher.refusal, spec.column)
    return publisher


def declare(table: Table, publisher: Publisher | None) -> Table:
    if publisher is None:
        return table
    named = list(enumerate(table.names))
    timed = (name for each in publisher.time_columns for at, name in named if _fits(each, name) and table.sample(at))
    declared = replace(publisher.declared, time_column=next(timed, None))
    if station := next(filter(_is_station, table.titles), None):
        declared = replace(declared, zones=tuple(filter(None, [hours_zone(station[3])])))
    # A stamp such as 20230714:0610 stands for the hour from 06:00. Its minutes tell when a satellite passed.
    if late := [cell[-2:] for at, _ in named for cell in table.sample(at) if re.fullmatch(r"\d{8}:\d{4}", cell)]:
        declared = replace(declared, stamp_delay=timedelta(minutes=int(min(late))))
    units = [next((unit for each, unit in publisher.units if _fits(each, name)), "") for name in table.names]
    units = [cell_at(table.units, at) or unit for at, unit in enumerate(units)]
    return replace(table, units=tuple(units), declared=declared)


def _fits(pattern: str, name: str) -> bool:
    return re.fullmatch(pattern, name, re.IGNORECASE) is not None


def _is_station(cells: tuple[str, ...]) -> bool:
    """NREL's title row: station number, name, state, zone, latitude, longitude, elevation."""
    return all(readings(cell_at(cells, index)) for index in (0, 3, 4, 5, 6)) and hours_zone(cells[3]) is not None
