"""Files that are known by their content, each with its own layout or its own conventions of zone and stamp."""

from collections.abc import Callable

from islandwise.case.sources import FileSeries
from islandwise.readers.formats import aemo, day_rows, epw, green_button, json_tables
from islandwise.readers.tables.table import Table
from islandwise.readers.tables.table_file import TableFile

# Each lays out the series asked for as a plain table, filter applied, or gives None for a file that is not its own.
LAYOUTS: tuple[Callable[[TableFile, FileSeries], Table | None], ...] = (
    green_button.read,
    json_tables.read,
    aemo.read_nem12,
    epw.read,
    aemo.read_report,
    day_rows.read,
)
