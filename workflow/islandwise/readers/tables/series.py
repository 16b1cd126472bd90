"""Moved to `islandwise.readers.series`."""

from islandwise.case.sources import FileOptions, FileSeries
from islandwise.readers.series import DataFiles, SeriesReader

__all__ = ["DataFiles", "FileOptions", "FileSeries", "SeriesReader"]
