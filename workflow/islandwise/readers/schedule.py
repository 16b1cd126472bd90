"""A schedule's rows matched to a case's units."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.errors import InputError, Problem, suggestion
from islandwise.case.plan import Plan, stored_kwh
from islandwise.case.units import Battery, Unit
from islandwise.readers.tables.schedule import ScheduleRow

_MOST_PROBLEMS = 50


@dataclass(frozen=True)
class GivenPlan:
    plan: Plan  # without the PV and ties that the schedule leaves out
    notes: tuple[str, ...]


def match_rows(case: Case, rows: Sequence[ScheduleRow], file: str) -> GivenPlan:
    problems: list[Problem] = []
    found: dict[str, dict[int, ScheduleRow]] = {}
    unknown: set[str] = set()
    for row in rows:
        unit = _unit_of(case, row)
        if row.kind == "load" or (unit and unit.kind == "load" and not row.kind):
            continue  # demand is the case's
        if unit is None:
            if row.unit not in unknown and len(unknown) < _MOST_PROBLEMS:
                unknown.add(row.unit)
                message = f"the case has no unit {row.unit!r}; {suggestion(row.unit, case.by_name)}"
                problems.append(Problem(file, row.line, "unit", message))
        elif fault := _fault(case, unit, row, found.setdefault(unit.name, {})):
            problems.append(Problem(file, row.line, *fault))
        if unit:
            found[unit.name].setdefault(row.step, row)
    for unit in case.units:
        missing = [step for step in range(1, case.steps + 1) if step not in found.get(unit.name, {})]
        if missing and (unit.declaration.scheduled or unit.name in found):
            steps = ", ".join(map(str, missing[:10])) + (", ..." if len(missing) > 10 else "")
            problems.append(Problem(file, None, unit.name, f"has no row for step {steps}; give one row for each step"))
    if problems:
        raise InputError(problems[:_MOST_PROBLEMS])
    ordered = {name: [by_step[step + 1] for step in range(case.steps)] for name, by_step in found.items()}
    kw = {name: np.array([row.kw for row in series]) for name, series in ordered.items()}
    units = [case.by_name[name] for name in ordered]
    states = {unit.name: _states(unit, ordered[unit.name]) for unit in units if unit.declaration.states}
    notes = [_stored_note(case, unit, kw[unit.name], ordered[unit.name], file) for unit in case.all(Battery)]
    return GivenPlan(Plan(kw, states), tuple(filter(None, notes)))


def _unit_of(case: Case, row: ScheduleRow) -> Unit | None:
    if row.kind == "grid" and case.grid:
        return case.grid
    if row.unit in case.by_name:
        return case.by_name[row.unit]
    alike = [unit for unit in case.units if unit.name.casefold() == row.unit.casefold()]
    return alike[0] if len(alike) == 1 else None


def _fault(case: Case, unit: Unit, row: ScheduleRow, seen: dict[int, ScheduleRow]) -> tuple[str, str] | None:
    words = list(unit.declaration.states.values())
    if row.kind and row.kind != unit.kind:
        return "kind", f"in the case {unit.name} is of kind {unit.kind}, not {row.kind}; correct one of them"
    if not 1 <= row.step <= case.steps:
        return "step", f"the case has steps 1 to {case.steps}, not {row.step}; is this the schedule's own case?"
    if row.step in seen:
        return "step", f"{unit.name} has a row for step {row.step} on line {seen[row.step].line}; remove one"
    if words and row.state and row.state not in words:
        return "state", f"{row.state!r} is no state of a {unit.kind}; {suggestion(row.state, words)}"
    return None


def _states(unit: Unit, rows: list[ScheduleRow]) -> Floats:
    """An empty state follows from the power."""
    code = {word: number for number, word in unit.declaration.states.items()}
    signs = np.sign([row.kw for row in rows])
    implied = signs if min(code.values()) < 0 else abs(signs)  # only a unit that works both ways has a state below zero
    return np.array([code[row.state] if row.state else sign for row, sign in zip(rows, implied, strict=True)], float)


def _stored_note(case: Case, unit: Battery, kw: Floats, rows: list[ScheduleRow], file: str) -> str | None:
    for row, counted_kwh in zip(rows, stored_kwh(unit, kw, case.step_hours), strict=True):
        if row.stored_kwh is not None and abs(row.stored_kwh - counted_kwh) > 0.01:
            return (
                f"{file}:{row.line}: stored_kwh of {unit.name} is {row.stored_kwh:g}, but its kw leave "
                f"{counted_kwh:g}; the check goes by kw"
            )
    return None
