"""Columns with one row a step and no times. They are profiles of the case's own horizon, as its lists are."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from islandwise.case.clock import Horizon
from islandwise.case.errors import InputError
from islandwise.case.schema import Profiles
from islandwise.case.sources import FileSeries
from islandwise.daily.moving import Map, series_places
from islandwise.readers.series import DataFiles, SeriesReader


def write_out_counted_columns(data: Map, folder: Path, own: Horizon, files: DataFiles) -> list[Path]:
    """Replace each by a list, in place. Gives their files. What is faulty stays, for the case's reader to report."""
    reader = SeriesReader(folder, own, files)
    paths: dict[Path, None] = {}
    for keys, key in series_places(data):
        with suppress(ValidationError, InputError):
            source = _source(keys[key], data.get("profiles"))
            if source and (values := reader.counted_values(source)) is not None:
                keys[key] = values.tolist()
                paths[(folder / source.file).absolute()] = None
    return list(paths)


def _source(value: Any, profiles: Any) -> FileSeries | None:
    if isinstance(value, dict):
        return FileSeries.model_validate(value)
    if isinstance(value, str) and (options := TypeAdapter(Profiles).validate_python(profiles)):
        return FileSeries(**options.model_dump(exclude_unset=True), column=value)
    return None
