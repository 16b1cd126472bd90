"""The state that a user names: a file, a result's folder, or in Python a result or a dict."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from islandwise.case.case import Case
from islandwise.case.errors import InputError
from islandwise.case.fields import as_text
from islandwise.case.plan import Plan, State
from islandwise.loading import read_plan
from islandwise.readers.case_file import read_case
from islandwise.readers.state_file import read_state, read_state_for
from islandwise.readers.yaml_file import Document, read_yaml
from islandwise.results.folder import holding
from islandwise.results.outcome import Outcome
from islandwise.results.ownership import INPUTS, SCHEDULE, SUMMARY, edited_files, require_unedited
from islandwise.results.state import END_STATE, START_STATE, end_state, state_after, state_data

GivenState = str | Path | Outcome | Mapping[str, Any]


def state_for(case: Case, given: GivenState, optional: Collection[str]) -> tuple[State, list[str]]:
    """The state at the case's start, and remarks. The `optional` sections may be missing."""
    cure = ""
    remarks: list[str] = []
    if isinstance(given, Outcome):
        if given.plan is None or end_state(given) is None:
            raise InputError.at("state", f"the result is {given.status} and leaves no state; give a measured one")
        document, remarks = _as_planned("state", given.case, given.plan, case)
    elif isinstance(given, Mapping):
        document = Document("state", {key: as_text(v) if key == "time" else v for key, v in given.items()})
    elif not isinstance(given, str | Path):
        raise InputError.at("state", "must be a path, a result, or a dict with the keys of state.json")
    elif (path := Path(given)).is_dir():
        with holding(path):
            document, remarks = _from_folder(path, case)
            if (path / START_STATE).is_file():
                cure = f" (to plan that result's horizon again, it is in {path / START_STATE})"
    else:
        document = read_yaml(path)
    state, moved = read_state_for(case, document, optional, cure)
    return state, remarks + moved


def _from_folder(folder: Path, case: Case) -> tuple[Document, list[str]]:
    require_unedited(folder, sorted(edited_files(folder) & {INPUTS, SCHEDULE}))
    if (folder / END_STATE).is_file():
        document = read_yaml(folder / END_STATE)
        end, start = read_state(document, case.horizon.timezone).time, case.horizon.start
        if not (end and start and start.timestamp() < end.timestamp() and (folder / INPUTS).is_file()):
            return document, []
        planned, plan = _saved_plan(folder)
        return _as_planned(str(folder), planned, plan, case) if _steps_before(planned, case) else (document, [])
    if not (folder / SUMMARY).is_file():
        raise InputError.at(folder, f"has no {END_STATE}; give a result's folder, or a state file", key="--state")
    if _predates_states(folder):
        return _as_planned(str(folder), *_saved_plan(folder), case)
    started = f", or {folder / START_STATE} to plan its horizon again" if (folder / START_STATE).is_file() else ""
    message = f"holds no plan that keeps the rules, and so no end state; give a measured state{started}"
    raise InputError.at(folder, message, key="--state")


def _predates_states(folder: Path) -> bool:
    summary = read_yaml(folder / SUMMARY).data
    return isinstance(summary, dict) and summary.get("status") != "infeasible" and (folder / SCHEDULE).is_file()


def _saved_plan(folder: Path) -> tuple[Case, Plan]:
    planned = read_case(read_yaml(folder / INPUTS), folder)
    if (folder / START_STATE).is_file():
        planned = replace(planned, start_state=read_state(read_yaml(folder / START_STATE), planned.horizon.timezone))
    return planned, read_plan(planned, folder / SCHEDULE).plan


def _steps_before(planned: Case, case: Case) -> int:
    """How many steps of the earlier plan pass before the case starts. 0 unless it starts inside that plan."""
    instants = [edge.timestamp() for edge in planned.horizon.edges()[:-1]]
    start = case.horizon.start
    return instants.index(start.timestamp()) if start and start.timestamp() in instants else 0


def _as_planned(name: str, planned: Case, plan: Plan, case: Case) -> tuple[Document, list[str]]:
    steps = _steps_before(planned, case)
    state = state_after(planned, plan, steps or planned.steps)
    remarks = [f"The state is what the earlier plan has at {state.time:%H:%M}; it was not measured."] if steps else []
    return Document(name, state_data(state)), remarks
