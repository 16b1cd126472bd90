"""From a relaxed master's commitments to a verified plan: fix them, and optimise the dispatch."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.outage import Scenario
from islandwise.case.plan import Plan
from islandwise.case.tolerances import ROUNDING_TOLERANCE
from islandwise.case.units import Battery, Behaviour
from islandwise.engine.auto import tuning
from islandwise.engine.auto.relaxed_master import Commitments
from islandwise.engine.auto.shared_steps import ContingencyRules
from islandwise.engine.goal import Goal
from islandwise.engine.master import Master, TooLarge, Window
from islandwise.engine.recourse.screening import Failure, Screening
from islandwise.engine.search import Candidate, Search
from islandwise.engine.solvers.highs import WarmLp
from islandwise.engine.solvers.integral import dive, round_off
from islandwise.engine.solvers.program import FRACTION, MipLimits, Solution, Tactic
from islandwise.model.compiled import Clusters, identical_units
from islandwise.model.stage import Tag


@dataclass(frozen=True)
class Dispatch:
    """What came of one set of commitments."""

    candidate: Candidate | None = None
    screening: Screening | None = None  # of the last plan tried
    needed: Sequence[Window] = ()  # those that made the plan dear or impossible, the weightiest first
    integral: Sequence[Scenario] = ()  # those whose responses needed integer states


class FixAndOptimise:
    """A soft master with the exact plan. It keeps its blocks from one set of commitments to the next."""

    def __init__(self, search: Search, scenarios: Sequence[Scenario], *, may_shed: bool = False) -> None:
        """It starts with `scenarios`. Unless plans may shed, these may be covers of the case's own, which are fewer."""
        self._search, self._may_shed = search, may_shed
        # A cover that is no scenario of the case asks too much, so nothing learnt from it may reach a relaxation.
        self._made_up = set(scenarios).difference(search.case.scenarios)
        self._covers = scenarios if self._made_up else None
        clusters = _responding_as_one(search)
        soft = search.zero_mismatch([*scenarios, *search.case.scenarios])
        response = search.response_stage.clustered(clusters)
        self._master = master = Master(search.plan_stage, response, search.budget, soft)
        self._move_together(clusters)
        self._lp = WarmLp(master.program)
        self._commitments = np.flatnonzero(master.plan.tagged(Tag.COMMITMENT))
        self._add_window = master.add
        self._fullness = np.zeros(len(master.plan.lower))
        windows = [master.outage_window(scenario) for scenario in scenarios]
        rows_per_step = master.compact_response.matrix.height / master.response.case.steps
        self.is_small = rows_per_step * sum(each.stop - each.start for each in windows) <= tuning.SMALL_ROWS
        self._owes_a_plan = not (self.is_small or may_shed) and master.plan.tagged(Tag.STORAGE).any()
        if self.is_small:
            for window in windows:
                master.add(window)
        else:
            stored = master.plan.tagged(Tag.STORAGE) & (not may_shed)
            self._fullness = stored / max(1.0, (master.plan.upper - master.plan.lower)[stored].sum())
            self._add_window = ContingencyRules(master, search.case.scenarios, may_shed=may_shed).add_window

    def _move_together(self, clusters: Clusters) -> None:
        """A cluster of batteries responds as one only if its members hold the same energy."""
        plan = self._master.plan
        for name, members in clusters.items():
            if isinstance(plan.case.by_name[name], Battery):
                first, *others = (np.asarray(plan.columns_of(Tag.STORAGE, member)) for member in members)
                for columns in others:
                    self._master.program.add_differences(first, columns)

    def run(self, goal: Goal, commitments: Commitments, *, any_plan: bool) -> Dispatch:
        """With `any_plan`, if they allow none, it tries the nearest commitments that do, for a stop to end with."""
        units = [family.unit for family in self._master.plan.families if family.tag is Tag.COMMITMENT]
        states = np.concatenate([[], *(commitments[unit] for unit in units)])
        reward = tuning.FULLNESS_REWARD * goal.allowance
        dispatch = self._with_states(goal, states, reward)
        if dispatch.candidate is None and any_plan and (nearest := self._nearest(states, reward)) is not None:
            if math.isfinite(goal.bound):
                reward = max(reward, tuning.STOP_GAP_FULLNESS_REWARD * abs(goal.bound))
            self._with_states(goal, nearest, reward, stop_gap=True)
        return dispatch

    def _with_states(self, goal: Goal, states: Floats, reward: float, *, stop_gap: bool = False) -> Dispatch:
        """A `stop_gap` plan is kept as the fallback even if it sheds."""
        search, master = self._search, self._master
        master.program.lower[self._commitments] = master.program.upper[self._commitments] = states
        candidate, screening = None, None
        while True:
            goal.reserves.add_to(master, enough=True)
            if (relaxed := self._solve(cost := self._cost(reward))).values is None:
                break
            fails = not self._may_shed and master.mismatch(-1) @ relaxed.values > ROUNDING_TOLERANCE
            if (fails and not stop_gap) or (values := self._integral(cost, relaxed.values)) is None:
                break
            search.fallback = plan = search.plan_of(values)
            if fails:
                break
            candidate, screening = self._verified(plan)
            if screening.failures and self._owes_a_plan and search.incumbent is None:
                self._offer_fuller_batteries(values, screening.failures)
            if not self._restore(goal, goal.underrated(master, values, screening)):
                break
        return Dispatch(candidate, screening, self._needed(relaxed), sorted(master.integral - self._made_up, key=str))

    def _offer_fuller_batteries(self, values: Floats, failures: Sequence[Failure]) -> None:
        """Fitting the dispatch to a large case takes many rounds, and a stop among them should have a plan to give.

        First with no less in store than these values have, and more before each failure. Then with all that fits.
        """
        self._owes_a_plan = False
        search, plan, program = self._search, self._master.plan, self._master.program
        stored, more_kwh = np.flatnonzero(plan.tagged(Tag.STORAGE)), np.zeros(plan.case.steps + 1)
        for failure in failures:  # its mismatch is only a guide, so the worst one's is added as a margin
            first = failure.scenario.first_out
            more_kwh[first] = max(more_kwh[first], failure.mismatch_kwh + failures[0].mismatch_kwh)
        with program.restoring(stored):
            program.lower[stored] = np.minimum(
                values[stored] + more_kwh[plan.column_step[stored] + 1], plan.upper[stored]
            )
            self._offer_cheapest(self._cost(0.0))
        if search.incumbent is None:
            cost = self._cost(0.0)
            cost[stored] -= tuning.RESERVE_REWARD * search.penalty_per_kwh * search.case.step_hours
            self._offer_cheapest(cost)

    def _offer_cheapest(self, cost: Floats) -> None:
        if (relaxed := self._solve(cost).values) is not None and (values := self._integral(cost, relaxed)) is not None:
            self._search.fallback = plan = self._search.plan_of(values)
            self._verified(plan)

    def _solve(self, cost: Floats) -> Solution:
        return self._lp.solve(cost, self._search.budget, lambda: self._search.tell("fitting a dispatch to commitments"))

    def _cost(self, reward: float) -> Floats:
        master = self._master
        weights = enumerate(master.response.level_weights) if self._may_shed else [(-1, 1.0)]
        mismatch = sum(weight * master.mismatch(level) for level, weight in weights)
        cost = master.program.padded(master.plan.cost - reward * self._fullness)
        return cost + self._search.penalty_per_kwh * mismatch

    def _verified(self, plan: Plan) -> tuple[Candidate | None, Screening]:
        """A plan that passes the covers needs no look at the scenarios under them, however many they are."""
        search = self._search
        if self._covers and (screening := search.screener.screen(plan, search.budget, self._covers)).failures:
            return None, screening
        return search.verify(plan, exact=self._may_shed)

    def _restore(self, goal: Goal, failures: Sequence[Failure]) -> bool:
        master, grown = self._master, False
        most_rows = (1 + tuning.DISPATCH_GROWTH) * master.program.height + tuning.CHEAP_ROWS
        for failure in (each for offset in range(tuning.SPREAD) for each in failures[offset :: tuning.SPREAD]):
            grown |= self._restore_one(goal, failure)
            if master.program.height > most_rows:
                break
        return grown

    def _restore_one(self, goal: Goal, failure: Failure) -> bool:
        """The cheapest step first: a cut or a longer window, integer states for generators, and then every rule."""
        master, scenario, window = self._master, failure.scenario, _next_window(self._master, failure)
        is_short = scenario.out_steps <= tuning.LONG_STEPS and scenario not in self._made_up and not self._may_shed
        if (is_short and goal.reserves.learn(scenario)) or (window and self._add_window(window)):
            return True
        if scenario in self._made_up or not self._search.has_integer_recourse:
            return master.restore(scenario)
        if self._search.screener.fell_short and not self._may_shed:
            raise TooLarge
        if goal.reserves.learn(scenario):
            return True
        if self._may_shed:  # integer states for all that shed would take long, and seldom change the plan
            return math.isinf(failure.mismatch_kwh) and master.restore(scenario)
        return master.make_integral(scenario) or master.restore(scenario)

    def _integral(self, cost: Floats, relaxed: Floats) -> Floats | None:
        """Only the responses' states are worth a MIP. The plan's modes are rounded, unless that costs too much."""
        search, master, program = self._search, self._master, self._master.program
        room = tuning.ROUNDING_ROOM * search.allowance(float(program.padded(master.plan.cost) @ relaxed))
        limits = MipLimits(absolute_gap=room, nodes=tuning.SMALL_MIP_NODES, tactic=Tactic.PLAIN)
        integer = master.integers()
        states = integer & (np.arange(program.width) >= len(master.plan.lower))
        values = search.solve(master, cost, states, limits, heuristic=True).values if states.any() else relaxed
        if values is not None:
            with program.held(states, values[states].round()):
                values = self._with_modes(cost, values, float(cost @ values) + room)
        if values is None:
            values = search.solve(master, cost, integer, replace(limits, tactic=None), heuristic=True).values
        return values

    def _with_modes(self, cost: Floats, values: Floats, enough: float) -> Floats | None:
        budget, master = self._search.budget, self._master
        if master.plan.case.outages.lock_modes:
            return round_off(self._lp, cost, values, master.integers(), enough, budget)
        return dive(master.plan, self._lp, cost, values, lambda each: float(cost @ each) <= enough, budget)

    def _nearest(self, states: Floats, reward: float) -> Floats | None:
        """Commitments near these that leave the blocks least mismatch, by rounding."""
        master, columns = self._master, self._commitments
        lower, upper = master.program.lower, master.program.upper
        lower[columns], upper[columns] = master.plan.lower[columns], master.plan.upper[columns]
        cost = self._cost(reward)
        cost[columns] += tuning.CHANGE_WEIGHT * self._search.penalty_per_kwh * (1 - 2 * states)
        relaxed = self._solve(cost)
        for _ in range(tuning.MOST_ROUNDINGS):
            if relaxed.values is None:
                break
            found = relaxed.values[columns]
            if not (fractions := np.abs(found - found.round()) > FRACTION).any():
                return found.round()
            moved = np.abs(found - states) * fractions
            changed = moved >= tuning.CLEARLY_MOVED * moved.max()
            lower[columns[changed]] = upper[columns[changed]] = 1 - states[changed]
            relaxed = self._solve(cost)
        return None

    def _needed(self, relaxed: Solution) -> list[Window]:
        """Each block with a dual, up to its last step that has one; first those with most mismatch."""
        if relaxed.values is None or relaxed.row_duals is None:
            return []
        master, weights = self._master, {}
        for block in master.blocks.values():
            duals = np.abs(relaxed.row_duals[np.concatenate(block.rows)])
            steps = np.concatenate(block.row_steps)[duals > 1e-7]
            if steps.size and block.window.scenario not in self._made_up:
                window = block.window if steps.min() < 0 else block.window._replace(stop=int(steps.max()) + 1)
                total = master.mismatch_columns[window.scenario][-1]
                weights[window] = (round(relaxed.values[total], 5), duals.sum())
        return sorted(weights, key=weights.__getitem__, reverse=True)


def _next_window(master: Master, failure: Failure) -> Window | None:
    """The outage, and then twice as far on as before. None if the compact form has all the steps with mismatch."""
    outage, held = master.outage_window(failure.scenario), master.held_until(failure.scenario, compact=True)
    if held < outage.stop:
        return outage
    if not failure.troubled[held:].any():
        return None
    stop = max(int(np.argmax(failure.troubled)) + 2, 2 * held - outage.start)
    return master.window(failure.scenario, stop, compact=True)


def _responding_as_one(search: Search) -> Clusters:
    """Identical batteries and flexible loads, where a share of their cluster's response is one for each."""
    case = search.case
    clusters = {} if case.outages.lock_modes else identical_units(case, apart=[Behaviour.DISPATCHABLE])
    return {name: members for name, members in clusters.items() if not getattr(case.by_name[name], "min_power_kw", 0)}
