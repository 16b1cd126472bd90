"""A case from a file or a dict, with its feeder, and a plan for it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from islandwise.case.case import Case
from islandwise.case.errors import InputError
from islandwise.case.feeder import Feeder
from islandwise.case.plan import Plan
from islandwise.case.schema import CaseKeys
from islandwise.case.units import Behaviour
from islandwise.readers.case_file import Complain, read_case
from islandwise.readers.schedule import GivenPlan, match_rows
from islandwise.readers.tables.schedule import read_schedule_rows
from islandwise.readers.yaml_file import Document, read_yaml

if TYPE_CHECKING:
    import pandas as pd


def load_case(path: str | Path) -> Case:
    """Read a case file, and the data files that it names.

    Args:
        path: The YAML file.

    Raises:
        InputError: With all that is wrong in them.
    """
    path = Path(path)
    return replace(read_case(read_yaml(path), path.parent, survey_feeder), name=path.stem)


def case_from_dict(data: Mapping[str, Any], folder: str | Path = ".", name: str = "case") -> Case:
    """Build a case from the data of a case file.

    Args:
        data: The keys of the case format. A series may also be an array.
        folder: What paths in the data are relative to.
        name: The case's name in messages and results.

    Raises:
        InputError: With all that is wrong in the data.
    """
    return read_case(Document(name, dict(data) if isinstance(data, Mapping) else data), Path(folder), survey_feeder)


def survey_feeder(keys: CaseKeys, folder: Path, complain: Complain) -> Feeder | None:
    from islandwise.feeder.dss import survey  # OpenDSS is slow to load, and most cases have no feeder

    return survey.survey_feeder(keys, folder, complain)


def read_plan(case: Case, schedule: "Plan | pd.DataFrame | str | Path") -> GivenPlan:
    if isinstance(schedule, Plan):
        return GivenPlan(_fitting(case, schedule), ())
    if isinstance(schedule, str | Path):
        return match_rows(case, read_schedule_rows(Path(schedule), case.horizon), str(schedule))
    if not hasattr(schedule, "to_csv"):
        raise InputError.at("schedule", "must be a path, a pandas table, or the `plan` of a result that has one")
    with TemporaryDirectory() as folder:
        path = Path(folder, "schedule.csv")
        schedule.to_csv(path, index=False, float_format="%.9f")
        try:
            return match_rows(case, read_schedule_rows(path, case.horizon), "schedule")
        except InputError as error:
            raise InputError(replace(problem, file="schedule") for problem in error.problems) from None


def _fitting(case: Case, plan: Plan) -> Plan:
    stateful = {unit.name for unit in case.units if unit.declaration.states}
    needed = {unit.name for unit in case.units if unit.declaration.scheduled}
    allowed = {unit.name for unit in case.units if unit.declaration.behaviour is not Behaviour.LOAD}
    has_units = set(plan.state) == stateful and needed <= set(plan.kw) <= allowed
    if not has_units or any(values.shape != (case.steps,) for values in [*plan.kw.values(), *plan.state.values()]):
        raise InputError.at(case.name, "the plan has other units or steps than the case; check it against its own")
    return plan
