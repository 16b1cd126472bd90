"""The outages whose chance is asked for, the rule that serves them best, and the targets that a plan misses."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from islandwise.case.case import Case
from islandwise.case.outage import Contingency
from islandwise.case.plan import Plan
from islandwise.case.scenarios import expand
from islandwise.verify.survival.chances import MOST_WORK, Chances, chances
from islandwise.verify.survival.rule import Rule
from islandwise.verify.survival.site import Site

NOISE = 1e-12  # of floating point, in a chance
_TRIAL_STARTS = 3  # on which the rules are compared
_TRIAL_WORK = MOST_WORK / 20


class Outages(NamedTuple):
    """Outages with one contingency, each from a start of its own."""

    contingency: Contingency
    starts: Sequence[int]  # from 0
    lengths: Sequence[int]  # in steps
    target: float = 0.0

    def site(self, case: Case, plan: Plan) -> Site:
        return Site(case, plan, self.contingency, max(map(sum, zip(self.starts, self.lengths, strict=True))))

    def chances(self, case: Case, plan: Plan, rule: Rule, most_work: float = MOST_WORK) -> Chances:
        site = self.site(case, plan)
        return chances(site, rule, site.as_planned(self.starts), self.lengths, most_work)

    def only(self, chosen: Iterable[int]) -> "Outages":
        starts, lengths = zip(*((self.starts[at], self.lengths[at]) for at in chosen), strict=True)
        return self._replace(starts=starts, lengths=lengths)


@dataclass(frozen=True)
class Reached:
    """What one start of an event with a `survival` reaches. Where that is sampled, the low end of its interval."""

    contingency: Contingency
    start: int
    steps: int
    target: float
    chance: float

    @property
    def lack(self) -> float:
        return self.target - self.chance if self.chance < self.target - NOISE else 0.0


@dataclass(frozen=True)
class Assessment:
    rule: Rule
    reached: Sequence[Reached]
    chances: Mapping[Outages, Chances]

    @property
    def missed(self) -> tuple[Reached, ...]:
        """The worst first."""
        return tuple(sorted((each for each in self.reached if each.lack), key=lambda each: -each.lack))


def targets(case: Case) -> list[Outages]:
    """An event counts with all that it loses, and for as long as its scenarios last."""
    found = []
    for event in case.outages.events:
        if event.survival:
            scenarios = expand(case.outages.model_copy(update={"events": (event,)}), case.horizon, case.units)
            for contingency in dict.fromkeys(each.contingency for each in scenarios):
                own = [(each.first_out, each.out_steps) for each in scenarios if each.contingency == contingency]
                starts, lengths = zip(*own, strict=True)
                found.append(Outages(contingency, starts, lengths, event.survival))
    return found


def has_targets(case: Case) -> bool:
    return any(event.survival for event in case.outages.events)


def without_targets(case: Case) -> Case:
    if not has_targets(case):
        return case
    return case.with_outages(events=tuple(event.model_copy(update={"survival": None}) for event in case.outages.events))


def grid_outages(case: Case) -> Outages:
    """From every step, as long as the longest event or as far as the data go."""
    longest = max((len(run) for each in case.scenarios for run in each.runs), default=case.steps)
    longest = max([longest, *(case.horizon.steps_in(event.hours or 0) for event in case.outages.events)])
    starts = range(max([case.steps, *(each.first_out + 1 for each in case.scenarios)]))
    return Outages(Contingency(), tuple(starts), tuple(int(min(longest, case.data_steps - start)) for start in starts))


def missed_targets(case: Case, plan: Plan) -> tuple[Reached, ...]:
    return assess(case, plan).missed if has_targets(case) else ()


@lru_cache(maxsize=2)
def assess(case: Case, plan: Plan) -> Assessment:
    """Under the rule that does best on a few starts or, if that misses a target, under the one that misses by least."""
    asked, tried = targets(case), []
    for rule in _ranked_rules(case, plan, asked or [grid_outages(case)]):
        found = {outages: outages.chances(case, plan, rule) for outages in asked}
        reached = [
            Reached(outages.contingency, start, steps, outages.target, float(chance))
            for outages in asked
            for start, steps, chance in zip(outages.starts, outages.lengths, found[outages].at_ends.low, strict=True)
        ]
        tried.append(Assessment(rule, reached, found))
        if not tried[-1].missed:
            break
    return min(tried, key=lambda each: lack_of(each.missed))


def lack_of(missed: Sequence[Reached]) -> tuple[float, float]:
    """The worst start's, then that of all. Less is better."""
    return round(max((each.lack for each in missed), default=0.0), 9), round(sum(each.lack for each in missed), 9)


def _ranked_rules(case: Case, plan: Plan, asked: Sequence[Outages]) -> list[Rule]:
    if all(outages.site(case, plan).has_one_best_rule for outages in asked):
        return [Rule.ALL_RUNNING]
    few = [each.only(np.unique(np.arange(_TRIAL_STARTS) * len(each.starts) // _TRIAL_STARTS)) for each in asked]

    def merit(rule: Rule) -> tuple[float, float]:
        found = [each.chances(case, plan, rule, _TRIAL_WORK) for each in few]
        at_ends, overall = sum(one.at_ends.low.sum() for one in found), sum(np.nansum(one.low) for one in found)
        return round(at_ends, 9), round(overall, 9)

    return sorted(Rule, key=merit, reverse=True)
