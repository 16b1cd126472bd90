"""Sets of scenarios that one response can serve."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from islandwise.case.arrays import Flags, Ints
from islandwise.case.case import Case
from islandwise.case.outage import Scenario
from islandwise.case.scenarios import outage_flags, patterns_of


@dataclass(frozen=True, eq=False)
class Group:
    """Scenarios of one contingency and, without foresight, with the same first step."""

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
