"""A plan that reaches the events' `survival`, by more reserve or by generators kept running.

A start's chance depends on the plan through the state that it leaves there. So the least reserve is found for each
start by bisection, and the case is solved again with it as `reserve_kwh`, and with `must_run` where that is not enough.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from islandwise.analysis.survival.findings import held_to_targets
from islandwise.case.arrays import Flags, Floats, frozen
from islandwise.case.case import Case
from islandwise.case.plan import Plan, stored_kwh
from islandwise.case.tolerances import RULE_TOLERANCE
from islandwise.case.units import Battery, Generator, Load, Renewable
from islandwise.engine.budget import Budget
from islandwise.results.outcome import Outcome
from islandwise.results.times import money
from islandwise.verify.survival.chances import chances
from islandwise.verify.survival.rule import Rule
from islandwise.verify.survival.site import RUNNING, Indices, Site, has_ramps
from islandwise.verify.survival.targets import NOISE, Outages, assess, lack_of, targets, without_targets
from islandwise.verify.verdict import Status

Solve = Callable[[Case, Budget], Outcome]
Running = tuple[Generator, ...]

_ROUNDS = 3  # a new plan leaves other states, which may ask for more
_MOST_TRIED_ALONE = 3  # generators
_HALVINGS, _HALVINGS_TO_PROVE = 8, 22  # of the range of a reserve
_BACKING_OFF = (0.5, 0.25)  # the shares of a further reserve that are tried if no plan can hold it all


def solve_for_survival(case: Case, budget: Budget, solve: Solve) -> Outcome:
    if not targets(case):
        return solve(case, budget)
    first = held_to_targets(solve(without_targets(case), Budget(budget.left_s / 2, within=budget)), case)
    if not _misses_only_targets(first):
        return first
    planner = _Planner(first, budget, solve)
    best = min([first, *planner.candidates()], key=_rank)
    stopped = best.stopped or first.stopped or (None if budget.left_s else budget.stop_reason)
    is_proved = planner.is_exact and not stopped
    if best.status is Status.RESILIENT:
        more = (best.cost or 0) - (first.cost or 0)
        message = f"Reaching the survival asked for costs {money(more, case.currency)} more, {_means(best, first)}."
        message += "" if is_proved else " The plan is not proved the cheapest that does."
    else:
        message = (
            "No plan reaches more." if is_proved else "That is the best plan found; one that reaches more may exist."
        )
    return replace(
        best,
        lower_bound=(best if is_proved else first).lower_bound,
        stopped=stopped,
        shedding_proven=is_proved and best.status is Status.SHEDDING,
    ).adding(messages=[message])


def _misses_only_targets(result: Outcome) -> bool:
    return result.status is Status.SHEDDING and _rides_through(result)


def _rides_through(result: Outcome) -> bool:
    return result.status.is_operable and result.verdict is not None and result.verdict.rides_through


def _rank(result: Outcome) -> tuple[float, ...]:
    assert result.verdict and result.objective is not None
    return *lack_of(result.verdict.missed), result.objective


def _means(best: Outcome, first: Outcome) -> str:
    assert best.plan and first.plan
    now, before = best.plan.state, first.plan.state
    names = [unit.name for unit in best.case.all(Generator) if now[unit.name].sum() > before[unit.name].sum()]
    return f"with {' and '.join(names)} kept running" if names else "by what it holds in reserve"


@dataclass
class _Needs:
    """What the plan must keep to, by unit and step."""

    reserve_kwh: dict[str, Floats]
    must_run: dict[str, Floats]

    @classmethod
    def of(cls, case: Case) -> "_Needs":
        reserves = {unit.name: unit.reserve_kwh.copy() for unit in case.all(Battery)}
        return cls(reserves, {unit.name: unit.must_run.copy() for unit in case.all(Generator)})

    def applied(self, case: Case) -> Case:
        changes = {
            name: {key: frozen(values)} for key, by_unit in vars(self).items() for name, values in by_unit.items()
        }
        return case.with_units(changes)


class _Planner:
    def __init__(self, first: Outcome, budget: Budget, solve: Solve) -> None:
        assert first.plan
        self._first, self._case, self._budget, self._solve = first, first.case, budget, solve
        self._options = _running_options(first.case)
        self._most_kwh = _most_stored_kwh(first.case)
        self._results: dict[str, Outcome] = {}
        # Whether the reserves that are found are just what the targets ask of any plan.
        self.is_exact = all(
            _depends_on_one_reserve(outages.site(first.case, first.plan)) and not found.samples
            for outages, found in assess(first.case, first.plan).chances.items()
        )

    def candidates(self) -> Iterator[Outcome]:
        """With as little running as will do, then with each choice of generators tried before a reserve."""
        plain, found = without_targets(self._case), []
        for skipped in range(len(self._options)):
            found += list(self._rounds(plain, self._first, skipped))
        yield from found
        burning = [unit for unit in plain.all(Generator) if unit.tank and unit.is_startable and not unit.must_run.any()]
        burning = [unit for unit in burning if self._first.plan and self._first.plan.state[unit.name].any()]
        if burning and all(each.status is not Status.RESILIENT for each in found):  # their fuel may be what is short
            saving = plain.with_units({unit.name: {"outage_only": True} for unit in burning})
            self._options = _running_options(saving)
            if result := self._solved(saving):
                yield from (result, *self._rounds(saving, result, 0))

    def _rounds(self, case: Case, result: Outcome, skipped: int) -> Iterator[Outcome]:
        for count in range(1, _ROUNDS + 1):
            if result.status is Status.RESILIENT or result.plan is None or not self._budget.left_s:
                return
            plan, needs = result.plan, _Needs.of(case)
            assessment = assess(self._case, plan)
            for outages, found in assessment.chances.items():
                fails = found.at_ends.low < outages.target - NOISE
                self._add_needs(needs, outages, plan, assessment.rule, fails * skipped, fill=fails & (count == _ROUNDS))
            tighter = needs.applied(case)
            if tighter.digest == case.digest:
                return
            if (better := self._solved(tighter)) is None:
                self.is_exact = False
                trials = (self._solved(self._partly(needs, plan, share).applied(case)) for share in _BACKING_OFF)
                yield from filter(None, [next(filter(None, trials), None)])
                return
            case, result = tighter, better
            yield result

    def _solved(self, case: Case) -> Outcome | None:
        """None if no plan was found that rides through every scenario."""
        if case.digest not in self._results and self._budget.left_s:
            within = Budget(self._budget.left_s / 2, within=self._budget)
            self._results[case.digest] = held_to_targets(self._solve(case, within), self._case)
        result = self._results.get(case.digest)
        return result if result and _rides_through(result) else None

    def _partly(self, needs: _Needs, plan: Plan, share: float) -> _Needs:
        reserves = {}
        for unit in self._case.all(Battery):
            held_kwh = stored_kwh(unit, plan.kw[unit.name], self._case.step_hours)
            wanted_kwh = needs.reserve_kwh[unit.name]
            partly_kwh = np.minimum(wanted_kwh, held_kwh + share * (wanted_kwh - held_kwh))
            reserves[unit.name] = np.maximum(partly_kwh, unit.reserve_kwh)
        return _Needs(reserves, needs.must_run)

    def _add_needs(
        self, needs: _Needs, outages: Outages, plan: Plan, rule: Rule, skipped: Indices, fill: Flags
    ) -> None:
        """Each start takes the first option, past those `skipped`, that reaches its target or as much as any does."""
        count = len(outages.starts)
        reached = np.full((len(self._options), count), -1.0)
        for number, running in enumerate(self._options):
            if (open_ := np.flatnonzero((skipped <= number) & (reached.max(axis=0) < outages.target - NOISE))).size:
                reached[number, open_] = self._chance(outages.only(open_), plan, rule, running, np.ones(len(open_)))
        goals = np.minimum(outages.target, reached.max(axis=0)) - NOISE
        chosen = (reached >= goals).argmax(axis=0)
        for number in np.unique(chosen):
            own, running = np.flatnonzero(chosen == number), self._options[number]
            group = outages.only(own)
            levels = np.maximum(self._least_levels(group, plan, rule, running, goals[own]), fill[own])
            for start, length, level in zip(group.starts, group.lengths, levels, strict=True):
                for unit in running:
                    last = max(start + self._case.outages.may_begin_within(start), 1)
                    last = last if unit.starts_in_outage else start + length
                    needs.must_run[unit.name][max(start - 1, 0) : last] = 1
                for battery in self._case.all(Battery) if start and level else ():
                    if battery.name not in outages.contingency.lose:
                        reserve_kwh = needs.reserve_kwh[battery.name]
                        wanted_kwh = self._level_kwh(battery, np.array([start]), level, spare_kwh=RULE_TOLERANCE)[0]
                        reserve_kwh[start - 1] = max(reserve_kwh[start - 1], wanted_kwh)

    def _least_levels(self, outages: Outages, plan: Plan, rule: Rule, running: Running, goals: Floats) -> Floats:
        too_low, enough = np.zeros(len(goals)), np.ones(len(goals))
        if not self._most_kwh:
            return too_low
        enough[self._chance(outages, plan, rule, running, too_low) >= goals] = 0
        for _ in range(_HALVINGS_TO_PROVE if self.is_exact else _HALVINGS):
            if not (open_ := np.flatnonzero(enough)).size or not self._budget.left_s:
                break
            middle = (too_low + enough)[open_] / 2
            reaches = self._chance(outages.only(open_), plan, rule, running, middle) >= goals[open_]
            enough[open_[reaches]], too_low[open_[~reaches]] = middle[reaches], middle[~reaches]
        return enough

    def _chance(self, outages: Outages, plan: Plan, rule: Rule, running: Running, levels: Floats) -> Floats:
        """If those generators ran before each start, and every battery held that share of its range."""
        on = {unit.name: plan.state[unit.name].copy() for unit in running}
        for unit in running:
            on[unit.name][: 1 if unit.starts_in_outage else None] = 1
        kw = {unit.name: np.maximum(plan.kw[unit.name], unit.min_kw * on[unit.name]) for unit in running}
        site = outages.site(self._case, Plan({**plan.kw, **kw}, {**plan.state, **on}))
        states = site.as_planned(outages.starts)
        for row, unit in enumerate(site.generators):
            if unit.name in on:
                runs = (states.start > 0) & (unit.available[states.start - 1] == 1)
                states.status[row, runs] = RUNNING
                states.output_kw[row, runs] = np.maximum(states.output_kw[row, runs], unit.min_kw * has_ramps(unit))
        for row, battery in enumerate(site.batteries):
            states.stored_kwh[row] = self._level_kwh(battery, states.start, levels)
        ends = chances(site, rule, states, outages.lengths).at_ends
        return ends.low - (ends.estimate - ends.low) / 2  # with room for the final plan's own samples

    def _level_kwh(self, battery: Battery, starts: Indices, levels: Floats, spare_kwh: float = 0.0) -> Floats:
        floor_kwh = min(battery.min_kwh, battery.initial_kwh)
        wanted_kwh = floor_kwh + levels * (battery.energy_kwh - floor_kwh) + spare_kwh
        return np.minimum(wanted_kwh, self._most_kwh[battery.name][starts])


def _running_options(case: Case) -> list[Running]:
    """None, then the cheapest to keep running one at a time, then more and more of them together."""
    free = [unit for unit in case.all(Generator) if not unit.outage_only and not unit.must_run.all()]
    free.sort(key=lambda unit: unit.no_load_cost_per_h + unit.min_kw * float(unit.cost_per_kwh.mean()))
    counts = sorted({min(count, len(free)) for count in (2, 4, 8, len(free))} - {0, 1})
    return [(), *((unit,) for unit in free[:_MOST_TRIED_ALONE]), *(tuple(free[:count]) for count in counts)]


def _most_stored_kwh(case: Case) -> dict[str, Floats]:
    """Before each step and after the last. No plan holds more, as each battery is here given all the spare power."""
    spare_kw = np.zeros(case.steps) + (case.grid.import_kw if case.grid else 0)
    spare_kw += sum(unit.available_kw for unit in case.all(Renewable))
    spare_kw += sum(unit.max_kw * unit.available for unit in case.all(Generator) if not unit.outage_only)
    spare_kw -= sum(unit.demand_kw for unit in case.all(Load))
    most = {}
    for unit in case.all(Battery):
        others_kw = sum(other.power_kw for other in case.all(Battery) if other is not unit)
        levels_kwh = [unit.initial_kwh]
        for kw in np.minimum(spare_kw + others_kw, unit.power_kw):
            gain_kw = kw * unit.charge_efficiency if kw > 0 else kw / unit.discharge_efficiency
            levels_kwh.append(min(unit.energy_kwh, levels_kwh[-1] + gain_kw * case.step_hours))
        most[unit.name] = np.array(levels_kwh)
    return most


def _depends_on_one_reserve(site: Site) -> bool:
    """Whether a plan sets a start's chance by one battery's energy alone, and more of it never does harm."""
    case = site.plan_case
    return (
        site.has_one_best_rule
        and len(site.batteries) <= 1
        and all(unit.outage_only and not has_ramps(unit) for unit in site.generators)
        and all(unit.curtailable for unit in site.renewables)
        and not any(unit.min_power_kw for unit in site.batteries)
        and not (case.feeder or case.outages.lock_modes or case.look_ahead_steps)
    )
