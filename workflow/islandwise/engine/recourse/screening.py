"""A plan against many scenarios: covering patterns first, and single scenarios only where those fail."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from islandwise.case.arrays import Flags, Ints
from islandwise.case.case import Case
from islandwise.case.outage import Scenario, outage_flags, patterns_of
from islandwise.case.plan import Plan, Response
from islandwise.case.tolerances import SCREENING_KWH
from islandwise.engine.budget import Budget
from islandwise.engine.recourse.by_rule import response_by_rule
from islandwise.engine.recourse.problem import RecourseProblem
from islandwise.model.build import build_response
from islandwise.model.compiled import CompiledStage, compile_stage
from islandwise.model.stage import Checkpoint, carry_on

_MOST_MISSES = 10  # beyond half of its tries, after which the rule is given up for that plan
Job = TypeVar("Job")
Answer = TypeVar("Answer")


@dataclass(frozen=True, eq=False)
class Group:
    """Scenarios that one response can serve: of one contingency and, without foresight, with the same first step."""

    indices: Ints
    scenarios: Sequence[Scenario]  # all, not only this group's
    out: Flags  # one row for each member

    def cover(self, case: Case) -> tuple[Scenario, int | None]:
        """The smallest scenario that covers all members, and its row if it is a member itself."""
        union = np.asarray(self.out.any(axis=0))
        for row in np.flatnonzero((self.out == union).all(axis=1)):
            member = self.scenarios[self.indices[row]]
            # Feeder limits differ between an island and the grid, so only a spanning response keeps both kinds.
            if len(self.indices) == 1 or member.spans or not case.limits:
                return member, int(row)
        first = self.scenarios[self.indices[0]]
        pattern = patterns_of(union[None])[0].rstrip(".").ljust(case.plan_steps, ".")
        return replace(first, pattern=pattern, spans=True), None

    def only(self, rows: Flags) -> "Group":
        return Group(self.indices[rows], self.scenarios, self.out[rows])

    def split(self, troubled: Flags) -> list["Group"]:
        """Parts with smaller covers, the likeliest to fail last. `troubled` marks the steps with mismatch."""
        count = len(self.indices)
        troubled = np.pad(troubled, (0, self.out.shape[1] - len(troubled)))
        outages = self.out.sum(axis=0)
        parting = (outages > 0) & (outages < count)
        if count <= 3 or not parting.any():
            return [self.only(np.arange(count) == row) for row in np.argsort(self.out.sum(axis=1), kind="stable")]
        steps = np.flatnonzero(parting & troubled if (parting & troubled).any() else parting)
        inside = self.out[:, steps[np.argmin(outages[steps])]]
        return [self.only(~inside), self.only(inside)]


def groups(case: Case, scenarios: Sequence[Scenario]) -> list[Group]:
    stubborn = {unit.name for unit in case.units if not unit.may_idle(case.outages.lock_modes)}
    members: dict[object, list[int]] = {}
    for index, scenario in enumerate(scenarios):
        key = (scenario.contingency, case.first_redispatched(scenario)) if stubborn.isdisjoint(scenario.lose) else index
        members.setdefault(key, []).append(index)
    steps = max((scenario.steps for scenario in scenarios), default=case.steps)
    out = outage_flags(scenarios, steps)
    return [Group(np.array(indices), scenarios, out[indices]) for indices in members.values()]


@dataclass(frozen=True)
class Failure:
    scenario: Scenario
    mismatch_kwh: float  # infinite where no response keeps the rules
    troubled: Flags  # the steps with mismatch


@dataclass(frozen=True)
class Screening:
    responses: list[Response | None]  # one for each scenario, if none fails or the screening was exact
    failures: list[Failure]  # the worst first


class Screener:
    def __init__(
        self, case: Case, threads: int = 1, patience: Budget | None = None, checkpoint: Checkpoint = carry_on
    ) -> None:
        """Once `patience` has run out, responses to long outages are only rounded."""
        self.case, self._threads, self._patience, self._checkpoint = case, threads, patience, checkpoint
        self._problems: list[RecourseProblem] = []  # one for each thread, made when first needed

    @cached_property
    def stage(self) -> CompiledStage:
        return compile_stage(build_response(self.case, checkpoint=self._checkpoint))

    @cached_property
    def groups(self) -> list[Group]:
        return groups(self.case, self.case.scenarios)

    @property
    def recourse(self) -> RecourseProblem:
        self._problems = self._problems or [RecourseProblem(self.stage, self._patience) for _ in range(self._threads)]
        return self._problems[0]

    @property
    def fell_short(self) -> bool:
        return any(problem.fell_short for problem in self._problems)

    def each(self, jobs: Sequence[Job], work: Callable[[RecourseProblem, Job], Answer]) -> list[Answer]:
        """Every thread takes the same jobs in every run, so that warm starts, and so results, repeat."""
        if not jobs:
            return []
        recourse, count = self.recourse, min(self._threads, len(jobs))
        if count == 1:
            return [work(recourse, job) for job in jobs]
        with ThreadPoolExecutor(count) as pool:
            shares = list(pool.map(lambda n: [work(self._problems[n], job) for job in jobs[n::count]], range(count)))
        return [shares[index % count][index // count] for index in range(len(jobs))]

    def screen(self, plan: Plan, budget: Budget, scenarios: Sequence[Scenario] | None = None) -> Screening:
        """Find a failing scenario in each group that has one. Their mismatch is only a guide."""
        chosen = self.groups if scenarios is None else groups(self.case, scenarios)
        return self._assess(plan, chosen, budget, exact=False)

    def exact(self, plan: Plan, budget: Budget | None = None) -> Screening:
        """A response with the least mismatch for every scenario."""
        return self._assess(plan, self.groups, budget or Budget(), exact=True)

    def _assess(self, plan: Plan, chosen: list[Group], budget: Budget, *, exact: bool) -> Screening:
        responses: list[Response | None] = [None] * sum(len(group.indices) for group in chosen)

        def clear(recourse: RecourseProblem, start: Group) -> list[Failure]:
            failures: list[Failure] = []
            pending = [start]
            while pending and (exact or not failures):
                budget.require_time()
                group = pending.pop()
                cover, row = group.cover(self.case)
                response = recourse.screen(plan, cover, budget)
                if exact and row is not None and self.failure(cover, response):
                    response = recourse.least(plan, cover, budget=budget)
                failure = self.failure(cover, response)
                if failure is None:
                    for index in group.indices.tolist():
                        responses[index] = response
                    continue
                if row is not None:
                    responses[group.indices[row]] = response
                    failures.append(failure)
                    group = group.only(np.arange(len(group.indices)) != row)
                pending += group.split(failure.troubled)
            return failures

        left: list[Group] = []
        for number, group in enumerate(chosen):
            budget.require_time()
            is_promising = len(left) <= _MOST_MISSES + number / 2
            if response := is_promising and response_by_rule(self.case, plan, group.cover(self.case)[0]):
                for index in group.indices.tolist():
                    responses[index] = response
            else:
                left.append(group)
        failures = [failure for found in self.each(left, clear) for failure in found]
        return Screening(responses, sorted(failures, key=lambda failure: -failure.mismatch_kwh))

    def failure(self, scenario: Scenario, response: Response | None) -> Failure | None:
        if response is None:
            return Failure(scenario, np.inf, np.arange(scenario.steps) == scenario.steps - 1)
        mismatch_kwh = response.mismatch_kwh(self.case.step_hours)
        if mismatch_kwh <= SCREENING_KWH:
            return None
        kw = np.sum([*response.shortfall_kw.values(), *response.surplus_kw.values()], axis=0)
        return Failure(scenario, mismatch_kwh, kw > 1e-6 * kw.max())
