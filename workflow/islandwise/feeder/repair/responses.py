"""New responses to a plan that stays as it is, under linear limits."""

from collections.abc import Sequence
from dataclasses import replace

from islandwise.case.feeder import LinearLimit
from islandwise.case.tolerances import RESILIENT_KWH
from islandwise.engine.budget import Budget
from islandwise.engine.recourse.screening import Screener
from islandwise.feeder.repair.cuts import Cutter
from islandwise.feeder.repair.limits import setting_of
from islandwise.feeder.repair.trials import Trial, Trials
from islandwise.results.outcome import Outcome
from islandwise.verify.verdict import Status, judge

_MOST_ROUNDS = 25  # for one plan
_ROUNDS_FOR_A_DOOMED_PLAN = 2  # they find limits more cheaply than a new plan does


class Mender:
    """It draws linear limits from what fails, and keeps them for later rounds and plans."""

    def __init__(self, trials: Trials, budget: Budget, *, may_replan: bool) -> None:
        scope = trials.scope
        self._trials, self._budget, self._may_replan = trials, budget, may_replan
        self.cutter = Cutter(scope.circuit, scope.aim, may_shed=scope.may_shed, may_replan=may_replan)
        self.limits: list[LinearLimit] = []
        self.rounds = 0

    def mend(self, trial: Trial) -> tuple[Trial, bool]:
        """The last trial, and whether there are limits that only a new plan can keep."""
        scope, needs_plan, rounds_left = self._trials.scope, False, _MOST_ROUNDS
        while cuts := self._new_cuts(trial):
            self.limits += cuts
            needs_plan |= any(cut.lost is None for cut in cuts)
            if needs_plan if self._may_replan else scope.lasting or trial.audit.plan_fails:
                rounds_left = min(rounds_left, _ROUNDS_FOR_A_DOOMED_PLAN)
            if not rounds_left:
                return trial, True
            if not (under := _scenarios_under(cuts, trial)):
                break
            self.rounds += 1
            result, stuck = with_new_responses(trial.result, under, self.limits, self._budget, may_shed=scope.may_shed)
            needs_plan, rounds_left = needs_plan or stuck, rounds_left - 1
            if result is None:
                break
            trial = self._trials.add(result, self._budget)
        return trial, needs_plan

    def _new_cuts(self, trial: Trial) -> list[LinearLimit]:
        known = set(self.limits)
        return [cut for cut in self.cutter.cuts(trial.audit, self._budget) if cut not in known]


def _scenarios_under(cuts: list[LinearLimit], trial: Trial) -> list[int]:
    """Those whose response fails where there is a new limit. The others would only come out the same."""
    settings = set(map(setting_of, cuts))
    steps = (each.operation.step for each in trial.audit.failing)
    responses = {step.set_points.response for step in steps if step.setting in settings}
    return [index for index, response in enumerate(trial.result.responses) if response in responses]


def with_new_responses(
    old: Outcome, indices: Sequence[int], limits: Sequence[LinearLimit], budget: Budget, *, may_shed: bool
) -> tuple[Outcome | None, bool]:
    """For these scenarios. One for which the limits leave no response keeps its old one; also tells if any did."""
    assert old.plan
    case = old.case
    scenarios = tuple(case.scenarios[index] for index in indices)
    steps = max(scenario.steps for scenario in scenarios)
    limited = replace(case, scenarios=scenarios, limits=tuple(each for each in limits if each.step < steps))
    found = Screener(limited).exact(old.plan, budget).responses
    usable = {each for each in set(found) if each and (may_shed or each.mismatch_kwh(case.step_hours) <= RESILIENT_KWH)}
    responses = list(old.responses)
    for index, response in zip(indices, found, strict=True):
        if response in usable:
            responses[index] = response
    verdict = judge(case, old.plan, responses)
    if not usable or verdict.status not in (Status.RESILIENT, Status.SHEDDING if may_shed else old.status):
        return None, True
    return replace(old, responses=tuple(responses), verdict=verdict, status=verdict.status), usable != set(found)
