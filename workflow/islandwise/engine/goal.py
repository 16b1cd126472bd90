"""What is being minimised: the cost of a resilient plan or, if there is none, mismatch level by level and then cost."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.outage import Scenario
from islandwise.costs.shedding import mismatch_by_priority
from islandwise.engine.auto.single_scenario import Reserves, least_mismatch_kwh, most_mismatch
from islandwise.engine.master import Master, MismatchBounds, cap_above
from islandwise.engine.recourse.screening import Failure, Screening
from islandwise.engine.search import Candidate, Search
from islandwise.engine.solvers.program import MipLimits

_UNDERRATED_KWH = 1e-4


class Goal:
    """The cheapest resilient plan. The other goals are variations of it."""

    mismatch_bounds: MismatchBounds | None = None  # given where responses may have mismatch
    caps_kwh: Sequence[float] = ()  # on the first levels of mismatch

    def __init__(self, search: Search) -> None:
        self.search = search
        self.bound = -math.inf  # infinite if no plan is allowed
        self.reserves = Reserves(search)
        self._is_accepted = False

    def factors(self, master: Master) -> Floats:
        return master.program.padded(master.plan.cost)

    def admits(self, candidate: Candidate) -> bool:
        return candidate.resilient

    def underrated(self, master: Master, values: Floats, screening: Screening) -> list[Failure]:
        """The scenarios that fare worse under this solution's plan than the master has it."""
        return screening.failures

    def value(self, candidate: Candidate | None) -> float:
        return candidate.objective if candidate and self.admits(candidate) else math.inf

    @property
    def upper_bound(self) -> float:
        return self.value(self.search.incumbent)

    @property
    def allowance(self) -> float:
        """How far above the lower bound the incumbent may lie."""
        known = [each for each in (self.upper_bound, self.bound) if math.isfinite(each)]
        return self.search.allowance(known[0] if known else 0.0)

    @property
    def settled(self) -> bool:
        return self._is_accepted or self.bound == math.inf or self.upper_bound - self.bound <= self.allowance

    def limits(self, share: float) -> MipLimits:
        """For a master to use up this share of the allowance, and to stop at a bound that is already proved."""
        target = self.bound + share * self.search.allowance(self.bound) if math.isfinite(self.bound) else -math.inf
        return MipLimits(gap=share * self.search.options.gap, target=target)

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self._report_bound()

    def _report_bound(self) -> None:
        if self.bound == math.inf:
            self.search.rule_out_resilience()
        else:
            self.search.raise_bound(self.bound)

    def settle_on(self, optimum: Candidate) -> None:
        """The verified plan of an exact master that is solved. Only rounding still keeps it from the bound."""
        self._is_accepted = True
        if self.value(optimum) < self.upper_bound:
            self.search.settle_on(optimum)


class CostUnderCaps(Goal):
    """The cheapest of the plans with least mismatch."""

    def __init__(self, search: Search, mismatch_bounds: MismatchBounds, caps_kwh: Sequence[float]) -> None:
        super().__init__(search)
        self.mismatch_bounds, self.caps_kwh = mismatch_bounds, caps_kwh
        self.reserves = Reserves(search, most_mismatch(mismatch_bounds, caps_kwh))

    def underrated(self, master: Master, values: Floats, screening: Screening) -> list[Failure]:
        case, bounds, levels = self.search.case, self.mismatch_bounds or {}, slice(len(self.caps_kwh) + 1)
        responses = dict(zip(case.scenarios, screening.responses, strict=True))

        def is_underrated(scenario: Scenario) -> bool:
            rated_kwh = np.maximum(values[master.mismatch_columns[scenario]], bounds[scenario])
            over_kwh = mismatch_by_priority(case, [responses[scenario]]) - rated_kwh
            return responses[scenario] is None or bool((over_kwh[levels] > _UNDERRATED_KWH).any())

        return [failure for failure in screening.failures if is_underrated(failure.scenario)]

    def admits(self, candidate: Candidate) -> bool:
        return candidate.keeps_to(self.caps_kwh)

    def ends_with(self, candidate: Candidate, optimum: float) -> bool:
        """Whether the verified plan of an exact master is as good as the master had it. If so, the goal takes it."""
        if is_admitted := self.admits(candidate):
            self.search.settle_on(candidate)
        return is_admitted

    def _report_bound(self) -> None:
        if self.bound < math.inf:
            self.search.raise_bound(self.bound)


class LeastMismatch(CostUnderCaps):
    """At the first level of priority that has no cap yet."""

    optimum_kwh: float | None = None  # where an exact master has found it

    def __init__(self, search: Search, mismatch_bounds: MismatchBounds, caps_kwh: Sequence[float]) -> None:
        super().__init__(search, mismatch_bounds, caps_kwh)
        self._level = len(caps_kwh)
        self.raise_bound(float(np.sum([each[self._level] for each in mismatch_bounds.values()])))

    def factors(self, master: Master) -> Floats:
        return master.mismatch(self._level)

    def value(self, candidate: Candidate | None) -> float:
        return float(candidate.mismatch_kwh[self._level]) if candidate and self.admits(candidate) else math.inf

    def ends_with(self, candidate: Candidate, optimum: float) -> bool:
        self.optimum_kwh = optimum
        return candidate.keeps_to([*self.caps_kwh, optimum])

    @property
    def allowance(self) -> float:
        """Mismatch comes before any cost, so the gap asked for does not apply to it."""
        incumbent = self.search.incumbent
        return float(incumbent.tolerance_kwh(incumbent.mismatch_kwh[self._level])) if incumbent else 0.0

    def limits(self, share: float) -> MipLimits:
        return MipLimits(absolute_gap=1e-4, target=self.bound + 1e-4)

    def _report_bound(self) -> None:
        if self.bound < math.inf:
            self.search.raise_mismatch_bound(self._level, self.bound)

    @property
    def cap_kwh(self) -> float:
        """For the goals that follow."""
        assert self.search.incumbent is not None
        found_kwh = max(float(self.search.incumbent.mismatch_kwh[self._level]), self.bound)
        return cap_above(found_kwh if self.optimum_kwh is None else self.optimum_kwh)


def shedding_goals(search: Search, to_bound: Sequence[Scenario] = ()) -> Iterator[CostUnderCaps]:
    """Each level of mismatch in turn, then cost. Settle each before taking the next. They end if no plan is allowed."""
    bounds, caps_kwh = search.zero_mismatch(search.case.scenarios), list[float]()
    for _ in search.response_stage.mismatches:
        bounds = _with_next_level(search, bounds, caps_kwh, to_bound)
        yield (least := LeastMismatch(search, bounds, tuple(caps_kwh)))
        if search.incumbent is None:
            return
        caps_kwh.append(least.cap_kwh)
    yield CostUnderCaps(search, bounds, caps_kwh)


def _with_next_level(
    search: Search, bounds: MismatchBounds, caps_kwh: Sequence[float], scenarios: Sequence[Scenario]
) -> MismatchBounds:
    """The bounds, with those of these scenarios worked out for the first level that has no cap."""
    level, most_kwh, raised = len(caps_kwh), most_mismatch(bounds, caps_kwh), dict(bounds)
    for count, scenario in enumerate(scenarios, 1):
        search.tell(f"bounding the mismatch of scenario {count:,} of the {len(scenarios):,} that shed")
        raised[scenario] = bounds[scenario].copy()
        raised[scenario][level] = least_mismatch_kwh(search, scenario, most_kwh[scenario])
    return raised
