"""A stage as labelled matrices. Masters and warm re-solves copy and re-bound these, and never touch Pyomo again."""

import json
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from islandwise.case.arrays import Flags, Floats, Ints
from islandwise.case.case import Case
from islandwise.case.feeder import LinearLimit
from islandwise.case.later import with_later
from islandwise.case.look_ahead import longer
from islandwise.case.outage import Scenario
from islandwise.case.plan import Plan
from islandwise.case.units import Behaviour, for_unit
from islandwise.model.build import STATEFUL
from islandwise.model.generator import inherited_fuel
from islandwise.model.linear import linear_rows, linear_rules
from islandwise.model.matrix import Matrix
from islandwise.model.stage import ALL_STEPS, Role, Stage, Tag

Clusters = Mapping[str, tuple[str, ...]]  # identical units, by the name of the first
Item = TypeVar("Item")
_ITEMS_PER_CHECKPOINT = 1000


@dataclass(frozen=True)
class Columns:
    """One variable over the steps: as many neighbouring columns as there are steps."""

    name: str
    unit: str
    role: Role
    source: str
    given: Callable[[Scenario], ArrayLike] | None
    switches: str | None
    tag: Tag | None


@dataclass(frozen=True, eq=False)
class CompiledStage:
    case: Case  # for a response, extended to the longest scenario
    families: tuple[Columns, ...]
    lower: Floats
    upper: Floats
    integer: Flags
    matrix: Matrix
    row_lower: Floats
    row_upper: Floats
    row_step: Ints
    row_labels: tuple[tuple[str, str], ...]  # rule and unit
    row_tags: tuple[Tag | None, ...]
    row_limits: tuple[LinearLimit | None, ...]
    cost: Floats
    mismatches: Floats  # one row for each level of priority, the total last
    kw_units: tuple[str, ...]
    kw_matrix: Matrix
    clusters: Clusters

    @cached_property
    def _starts(self) -> dict[tuple[str, str], int]:
        return {(family.name, family.unit): index * self.case.steps for index, family in enumerate(self.families)}

    def columns(self, name: str, unit: str) -> Ints | None:
        """Of a family that is known by another's reference to it. To find one, use `columns_of`."""
        start = self._starts.get((name, unit))
        return None if start is None else np.arange(start, start + self.case.steps)

    @cached_property
    def _names(self) -> dict[tuple[Tag | None, str], str]:
        return {(family.tag, family.unit): family.name for family in self.families}

    def columns_of(self, tag: Tag, unit: str) -> Ints | None:
        """None if the unit, or the node's or tank's `place`, has no such variable."""
        return self.columns(self._names.get((tag, unit), ""), unit)

    def where(self, wanted: Callable[[Columns], bool]) -> Flags:
        return np.repeat([wanted(family) for family in self.families], self.case.steps)

    def tagged(self, *tags: Tag) -> Flags:
        return self.where(lambda family: family.tag in tags)

    def rows_tagged(self, *tags: Tag) -> Flags:
        return np.array([tag in tags for tag in self.row_tags], dtype=bool)

    def rows_with(self, columns: Flags) -> Flags:
        return np.bincount(self.matrix.rows[columns[self.matrix.columns]], minlength=self.matrix.height) > 0

    def with_rows(self, rows: Ints) -> "CompiledStage":
        chosen = rows.tolist()
        return replace(
            self,
            matrix=self.matrix.rows_at(rows),
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            row_step=self.row_step[rows],
            row_labels=tuple(self.row_labels[row] for row in chosen),
            row_tags=tuple(self.row_tags[row] for row in chosen),
            row_limits=tuple(self.row_limits[row] for row in chosen),
        )

    @cached_property
    def role(self) -> Ints:
        return np.repeat([int(family.role) for family in self.families], self.case.steps)

    @cached_property
    def column_step(self) -> Ints:
        return np.tile(np.arange(self.case.steps), len(self.families))

    @cached_property
    def choices(self) -> Flags:
        """The integers that a response sets for itself and whose fractions can hide mismatch: all but its modes."""
        return self.integer & (self.role != Role.LOCKED) & ~self.tagged(Tag.MODE)

    @cached_property
    def switches(self) -> tuple[Ints, Ints]:
        """Binaries that go on where a flow is above zero, and those flows. A choice that names none is its own."""
        is_choice = self.choices[:: self.case.steps]
        families = [
            family for family, choice in zip(self.families, is_choice, strict=True) if family.switches or choice
        ]
        pairs = [(self.columns(f.name, f.unit), self.columns(f.switches or f.name, f.unit)) for f in families]
        both = np.array(pairs, dtype=np.int64).reshape(-1, 2, self.case.steps)
        return both[:, 0].ravel(), both[:, 1].ravel()

    @cached_property
    def level_weights(self) -> Floats:
        """For heuristics that minimise all levels of mismatch at once."""
        return np.minimum(30.0 ** np.arange(len(self.mismatches))[::-1], 900.0)

    def members(self, unit: str) -> tuple[str, ...]:
        """Of its cluster, or else the unit alone."""
        return self.clusters.get(unit, (unit,))

    @cached_property
    def planned_step(self) -> Ints:
        return self.case.planned_steps(self.case.steps)

    @cached_property
    def _last_from_plan(self) -> Floats:
        """A column is the plan's in a response that leaves the plan after this step."""
        locked = (self.role == Role.LOCKED) & ((self.column_step < self.case.plan_steps) | self.tagged(Tag.COMMITMENT))
        return np.where(locked, -1, np.where(self.role == Role.INHERITED, self.column_step, np.inf))

    def from_plan(self, scenario: Scenario) -> Flags:
        """The columns of a response that are the plan's."""
        return self._last_from_plan < self.case.first_redispatched(scenario)

    def given(self, scenario: Scenario) -> Floats:
        """The value of each GIVEN column, and zero elsewhere."""
        values = np.zeros((len(self.families), self.case.steps))
        for index, family in enumerate(self.families):
            if family.given:
                values[index, : scenario.steps] = np.multiply(family.given(scenario), len(self.members(family.unit)))
        return values.ravel()

    def rows_of(self, scenario: Scenario) -> Flags:
        """The rows that bind the response to a scenario."""
        first = self.case.first_redispatched(scenario)
        rows = ((self.row_step >= first) & (self.row_step < scenario.steps)) | (self.row_step == ALL_STEPS)
        if self.case.limits:
            rows &= [limit is None or self._binds(limit, scenario) for limit in self.row_limits]
        return rows

    def _binds(self, limit: LinearLimit, scenario: Scenario) -> bool:
        if limit.step >= scenario.steps or (limit.load_scale, limit.pv_scale) != scenario.contingency[1:]:
            return False
        if not scenario.is_out(limit.step):
            return limit.lost == ()
        may_be_back = scenario.spans and (self.case.outages.foresight or limit.step > scenario.first_out)
        return limit.lost == scenario.lose or (may_be_back and limit.lost == ())

    def dispatch(self, values: Floats) -> Plan:
        """What a solution has each unit do."""
        kw = dict(zip(self.kw_units, (self.kw_matrix @ values).reshape(-1, self.case.steps), strict=True))
        states = {}
        for unit in self.case.units:
            if unit.declaration.states:

                def value(name: str, unit: str = unit.name) -> Floats | None:
                    columns = self.columns(name, unit)
                    return None if columns is None else np.round(values[columns])

                states[unit.name] = for_unit(STATEFUL, unit).state(self.case, unit, kw[unit.name], value) + 0.0
            elif (dropped := self.columns_of(Tag.DROPPED, unit.name)) is not None:
                states[unit.name] = 1 - np.round(values[dropped])
        return Plan(kw, states)

    def inherited(self, plan: Plan) -> Floats:
        """The value that a plan gives each inherited or locked column, and zero elsewhere."""
        by_unit = {
            unit.name: for_unit(STATEFUL, unit).inherited(self.case, unit, plan)
            for unit in self.case.units
            if unit.declaration.states
        } | inherited_fuel(self.case, plan)
        values = np.zeros((len(self.families), self.case.steps))
        for index, family in enumerate(self.families):
            if family.role in (Role.INHERITED, Role.LOCKED):
                planned = [by_unit[member][family.source] for member in self.members(family.unit)]
                values[index] = np.sum(planned, axis=0)[self.planned_step]
        return values.ravel()

    def clustered(self, clusters: Clusters) -> "CompiledStage":
        """Identical units as one, whose variables are their sums. Its rules are their rules' sums: a relaxation."""
        if not clusters:
            return self
        size = {name: 0 for members in clusters.values() for name in members} | {k: len(v) for k, v in clusters.items()}
        column_size = np.repeat([size.get(family.unit, 1) for family in self.families], self.case.steps)
        row_size = np.array([size.get(unit, 1) for _, unit in self.row_labels])
        columns, rows = column_size > 0, np.flatnonzero(row_size)
        kept = self.with_rows(rows)
        return replace(
            kept,
            families=tuple(family for family in self.families if size.get(family.unit, 1)),
            lower=self.lower[columns] * column_size[columns],
            upper=self.upper[columns] * column_size[columns],
            integer=self.integer[columns],
            matrix=kept.matrix.with_columns(columns),
            row_lower=kept.row_lower * row_size[rows],
            row_upper=kept.row_upper * row_size[rows],
            cost=self.cost[columns],
            mismatches=self.mismatches[:, columns],
            kw_matrix=self.kw_matrix.with_columns(columns),
            clusters=clusters,
        )


def compile_stage(stage: Stage) -> CompiledStage:
    variables = (variable for family in stage.families for variable in family.variables)
    column_of = {id(variable): column for column, variable in enumerate(variables)}
    name_of = {id(family.variables): family.name for family in stage.families}
    lower, upper = np.empty((2, len(stage.families), stage.case.steps))
    for index, family in enumerate(stage.families):
        lower[index], upper[index] = family.lower, family.upper
    binary = np.array([family.binary for family in stage.families])
    upper[binary] = np.minimum(upper[binary], 1)
    matrix, row_lower, row_upper = linear_rules(_checked((rule.relation for rule in stage.rules), stage), column_of)
    sums = linear_rows(_checked([stage.costs, *([each] for each in stage.mismatches)], stage), column_of).dense(
        lower.size
    )
    return CompiledStage(
        case=stage.case,
        families=tuple(
            Columns(f.name, f.unit, f.role, f.source, f.given, name_of.get(id(f.switches)), f.tag)
            for f in stage.families
        ),
        lower=lower.ravel(),
        upper=upper.ravel(),
        integer=np.repeat(binary, stage.case.steps),
        matrix=matrix,
        row_lower=row_lower,
        row_upper=row_upper,
        row_step=np.array([rule.step for rule in stage.rules], dtype=np.int64),
        row_labels=tuple([(rule.name, rule.unit) for rule in stage.rules]),
        row_tags=tuple([rule.tag for rule in stage.rules]),
        row_limits=tuple([rule.limit for rule in stage.rules]),
        cost=sums[0],
        mismatches=sums[1:],
        kw_units=tuple(stage.kw),
        kw_matrix=linear_rows(_checked(([kw] for series in stage.kw.values() for kw in series), stage), column_of),
        clusters={},
    )


def _checked(items: Iterable[Item], stage: Stage) -> Iterator[Item]:
    for index, item in enumerate(items):
        if index % _ITEMS_PER_CHECKPOINT == 0:
            stage.checkpoint()
        yield item


def identical_units(case: Case, apart: Container[Behaviour] = ()) -> Clusters:
    """Units with equal keys on one node, which no scenario or feeder limit singles out, but for those kept `apart`."""
    ahead = longer(case).scenarios if case.look_ahead_steps else ()
    singled_out = {name for scenario in (*case.scenarios, *ahead) for name in scenario.lose}
    singled_out |= {name for limit in case.limits for name, _ in limit.factors}
    groups: dict[str, list[str]] = {}
    for unit in case.units:
        if unit.declaration.clustered and unit.declaration.behaviour not in apart and unit.name not in singled_out:
            keys = with_later(unit, case.later).model_dump(mode="json", exclude={"name", "microgrid", "bus"})
            groups.setdefault(json.dumps([unit.kind, case.node_of(unit.microgrid), keys]), []).append(unit.name)
    return {names[0]: tuple(names) for names in groups.values() if len(names) > 1}
