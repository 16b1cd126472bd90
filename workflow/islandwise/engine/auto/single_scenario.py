"""What holds under any plan, found from the plan with one response at a time.

In one master, the gaps that integer states leave in many responses add up, and branching cannot close them all. Taken
singly they close at once. Single scenarios also spare the master a block for each of thousands that shed.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.outage import Scenario
from islandwise.engine.auto import tuning
from islandwise.engine.auto.shared_steps import EnergyBalance
from islandwise.engine.master import Master, MismatchBounds
from islandwise.engine.search import Search
from islandwise.engine.solvers.highs import HighsMip
from islandwise.engine.solvers.program import MipLimits, Solution, Tactic
from islandwise.model.compiled import CompiledStage
from islandwise.model.matrix import Matrix
from islandwise.model.stage import Tag

_LIMITS = MipLimits(nodes=tuning.SMALL_MIP_NODES, tactic=Tactic.PLAIN)


def most_mismatch(bounds: MismatchBounds, caps_kwh: Sequence[float]) -> MismatchBounds:
    """What each scenario may have at the capped levels: its own lower bound, and all that the caps leave over."""
    least_kwh = np.reshape([kwh[: len(caps_kwh)] for kwh in bounds.values()], (len(bounds), len(caps_kwh)))
    return dict(zip(bounds, least_kwh + np.maximum(caps_kwh - least_kwh.sum(axis=0), 0), strict=True))


def least_mismatch_kwh(search: Search, scenario: Scenario, most_kwh: Floats) -> float:
    """At the first level of priority that `most_kwh` does not cap."""
    master = _with_one_response(search, search.plan_stage, scenario, most_kwh)
    least_kwh = _solved(search, master, master.mismatch(len(most_kwh))).bound
    return max(0.0, least_kwh) if np.isfinite(least_kwh) else 0.0


class Reserves:
    """The least energy that the batteries must hold when an outage starts, as cuts for the masters of one goal.

    It can pass what the LP asks for only if responses have integer states, and the plan has no generator to commit.
    """

    def __init__(self, search: Search, most_kwh: MismatchBounds | None = None) -> None:
        """`most_kwh` is the mismatch that each scenario may have, by default none."""
        self._search, self._most_kwh = search, most_kwh
        self._needs_kwh: dict[Scenario, tuple[float, float]] = {}  # what is proved to be needed, and what is enough
        self._added: dict[Master, int] = {}

    @cached_property
    def _may_pass_the_lp(self) -> bool:
        plan = self._search.plan_stage
        return not plan.upper[plan.tagged(Tag.COMMITMENT)].any() and self._search.has_integer_recourse

    def can_learn(self, scenario: Scenario) -> bool:
        return self._may_pass_the_lp and scenario.first_out > 0 and scenario not in self._needs_kwh

    def learn(self, scenario: Scenario) -> bool:
        """False if there is nothing new to know."""
        search = self._search
        if not self.can_learn(scenario):
            return False
        no_mismatch = np.zeros(len(search.response_stage.mismatches))
        search.tell("finding the energy that an outage needs")
        # With no generator to commit, the plan's rules add little to this bound but time.
        plan = search.plan_stage.with_rows(np.arange(0))
        master = _with_one_response(search, plan, scenario, self._most_kwh[scenario] if self._most_kwh else no_mismatch)
        stored = _stored_before(master, scenario).dense(master.program.width)[0]
        found = _solved(search, master, stored)
        # A search that was cut short may be cut short in verification too, so its doubt is added again as a margin.
        enough_kwh = (
            found.bound if found.status != "stopped" or found.values is None else 2 * found.objective - found.bound
        )
        most_kwh = stored[stored > 0] @ master.program.upper[stored > 0]
        need_kwh = min(found.bound, most_kwh + 1)  # where no energy is enough, more than the batteries hold says so
        self._needs_kwh[scenario] = need_kwh, enough_kwh if enough_kwh <= most_kwh else need_kwh
        return True

    def add_to(self, master: Master, *, enough: bool = False) -> None:
        """The cuts that it does not have yet. With `enough` they may ask too much, and it is no relaxation."""
        for scenario, needs_kwh in list(self._needs_kwh.items())[self._added.get(master, 0) :]:
            master.program.add_rows(_stored_before(master, scenario), needs_kwh[enough], np.inf)
        self._added[master] = len(self._needs_kwh)

    def tighten(self, master: Master, scenarios: Iterable[Scenario]) -> bool:
        """Learn from these scenarios, and add the cuts. False if there was nothing new to know."""
        learnt = [self.learn(scenario) for scenario in scenarios]
        self.add_to(master)
        return any(learnt)


def _stored_before(master: Master, scenario: Scenario) -> Matrix:
    stored = EnergyBalance(master.response, scenario.lose).stored.rows_at(np.array([scenario.first_out - 1]))
    return master.placed(stored, scenario, np.full(len(master.response.lower), -1))


def _with_one_response(search: Search, plan: CompiledStage, scenario: Scenario, most_kwh: Floats) -> Master:
    master = Master(plan, search.response_stage, search.budget, search.zero_mismatch([scenario]))
    master.add(master.outage_window(scenario))
    master.program.upper[master.mismatch_columns[scenario][: len(most_kwh)]] = most_kwh
    return master


def _solved(search: Search, master: Master, factors: Floats) -> Solution:
    """With the plan's integers relaxed. The bound is infinite if there is no solution."""
    integer = master.program.integer & (np.arange(master.program.width) >= len(master.plan.lower))
    solution = HighsMip().solve(master.program, factors, integer, _LIMITS, search.budget)
    search.budget.require_time()
    return solution
