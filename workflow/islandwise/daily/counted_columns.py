"""Columns with one row a step and no times. They are profiles of the case's own horizon, as its lists are."""

from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from islandwise.case.arrays import Floats
from islandwise.case.errors import InputError
from islandwise.case.schema import Profiles
from islandwise.case.sources import FileSeries
from islandwise.daily.moving import Map, series_places
from islandwise.daily.start import Move
from islandwise.readers.series import DataFiles, SeriesReader


def write_out_counted_columns(data: Map, folder: Path, move: Move, files: DataFiles) -> list[Path]:
    """Replace each by a list, in place. Gives their files. What is faulty stays, for the case's reader to report."""
    reader = SeriesReader(folder, move.own, files)
    paths: dict[Path, None] = {}
    for keys, key in series_places(data):
        try:
            source = _source(keys[key], data.get("profiles"))
            values = reader.counted_values(source) if source else None
        except (ValidationError, InputError):
            continue
        if source and values is not None:
            _refuse_several_days(values, move, folder / source.file, source.column)
            keys[key] = values.tolist()
            paths[(folder / source.file).absolute()] = None
    return list(paths)


def _refuse_several_days(values: Floats, move: Move, path: Path, column: str) -> None:
    """Of a year's rows with no times, every day would get the first."""
    steps = move.own.steps
    is_own_day = move.own.start is not None and move.day == move.own.start.date()
    if not is_own_day and len(values) >= 2 * steps and (values[steps:] != values[:-steps]).any():
        message = (
            f"has {len(values):,} rows and no times, so it is unknown which are those of {move.day}; add a time "
            f"column or, for a profile of every day, keep {steps} rows and set `repeat_series: true` under outages"
        )
        raise InputError.at(path, message, key=column)


def _source(value: Any, profiles: Any) -> FileSeries | None:
    if isinstance(value, dict):
        return FileSeries.model_validate(value)
    if isinstance(value, str) and (options := TypeAdapter(Profiles).validate_python(profiles)):
        return FileSeries(**options.model_dump(exclude_unset=True), column=value)
    return None
