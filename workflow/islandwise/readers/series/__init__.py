"""A column of a data file as one value for each step of a horizon."""

from islandwise.readers.series.data_files import DataFiles
from islandwise.readers.series.reader import SeriesReader

__all__ = ["DataFiles", "SeriesReader"]
