"""A case from a file or a dict, with its feeder."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from islandwise.case.case import Case
from islandwise.case.feeder import Feeder
from islandwise.case.schema import CaseKeys
from islandwise.readers.case_file import Complain, read_case
from islandwise.readers.yaml_file import Document, read_yaml


def load_case(path: str | Path) -> Case:
    """Read a case file. Raises InputError with all that is wrong in it."""
    path = Path(path)
    return replace(read_case(read_yaml(path), path.parent, survey_feeder), name=path.stem)


def case_from_dict(data: Mapping[str, Any], folder: str | Path = ".", name: str = "case") -> Case:
    """Build a case from the data of a case file. Paths in it are relative to `folder`."""
    return read_case(Document(name, dict(data) if isinstance(data, Mapping) else data), Path(folder), survey_feeder)


def survey_feeder(keys: CaseKeys, folder: Path, complain: Complain) -> Feeder | None:
    from islandwise.feeder.dss import survey  # OpenDSS is slow to load, and most cases have no feeder

    return survey.survey_feeder(keys, folder, complain)
