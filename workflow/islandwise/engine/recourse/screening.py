"""A plan against many scenarios: covering patterns first, and single scenarios only where those fail."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from islandwise.case.arrays import Flags
from islandwise.case.outage import Scenario
from islandwise.case.plan import Plan, Response
from islandwise.case.tolerances import SCREENING_KWH
from islandwise.engine.budget import Budget
from islandwise.engine.recourse.covering import Group, groups
from islandwise.engine.recourse.problem import RecourseProblem
from islandwise.model.compiled import CompiledStage

Job = TypeVar("Job")
Answer = TypeVar("Answer")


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
    def __init__(self, stage: CompiledStage, threads: int = 1, patience: Budget | None = None) -> None:
        """Once `patience` has run out, responses to long outages are only rounded."""
        self.case = stage.case
        self._problems = [RecourseProblem(stage, patience) for _ in range(threads)]
        self.recourse = self._problems[0]
        self.groups = groups(self.case, self.case.scenarios)

    @property
    def fell_short(self) -> bool:
        return any(problem.fell_short for problem in self._problems)

    def each(self, jobs: Sequence[Job], work: Callable[[RecourseProblem, Job], Answer]) -> list[Answer]:
        """Every thread takes the same jobs in every run, so that warm starts, and so results, repeat."""
        count = min(len(self._problems), len(jobs))
        if count <= 1:
            return [work(self.recourse, job) for job in jobs]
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

        failures = [failure for found in self.each(chosen, clear) for failure in found]
        return Screening(responses, sorted(failures, key=lambda failure: -failure.mismatch_kwh))

    def failure(self, scenario: Scenario, response: Response | None) -> Failure | None:
        if response is None:
            return Failure(scenario, np.inf, np.arange(scenario.steps) == scenario.steps - 1)
        mismatch_kwh = response.mismatch_kwh(self.case.step_hours)
        if mismatch_kwh <= SCREENING_KWH:
            return None
        kw = np.sum([*response.shortfall_kw.values(), *response.surplus_kw.values()], axis=0)
        return Failure(scenario, mismatch_kwh, kw > 1e-6 * kw.max())
