"""What a repair may do, and the best of the plans and responses that it has put to the power flow."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from islandwise.engine.budget import Budget
from islandwise.feeder.powerflow.audit import Audit, Auditor, Checked
from islandwise.feeder.powerflow.base_case import BaseCase
from islandwise.feeder.powerflow.circuit import Circuit
from islandwise.feeder.powerflow.monitored import Band, Quantity
from islandwise.feeder.repair.cuts import Cutter
from islandwise.results.outcome import Outcome
from islandwise.verify.verdict import Status

_STEPS_TRIED = 3  # the worst ones, in asking whether a repair can succeed
_READINGS_PAST_THE_TIME = 1_000_000  # of monitored quantities: some seconds of power flows on any feeder
_QUIET_S = 3


@dataclass(frozen=True, eq=False)
class Scope:
    circuit: Circuit
    first: Outcome  # as found with no knowledge of the feeder
    base: BaseCase
    band: Band  # what the verdict holds the flows to
    lasting: str | None  # an element past its limit that no plan can cure

    @property
    def aim(self) -> Band:
        """A lasting violation dooms every plan. Responses are then mended only in what they add to the base case."""
        return self.base.band if self.lasting else self.band

    @property
    def may_shed(self) -> bool:
        """Load is shed to cure a violation only where the first solve sheds anyway."""
        return self.first.status is Status.SHEDDING and not self.lasting


def scope_of(circuit: Circuit, first: Outcome, budget: Budget, *, may_replan: bool) -> Scope:
    assert first.plan
    if math.isinf(budget.left_s):
        circuit.ration_flows()
    base = BaseCase(circuit)
    band = base.site_band if circuit.layout.keys.hold_base_case else base.band
    planned = Auditor(circuit, band).alone(first.plan)
    return Scope(circuit, first, base, band, _lasting(circuit, band, base, planned, budget, may_replan=may_replan))


def _lasting(
    circuit: Circuit, band: Band, base: BaseCase, plan: Sequence[Checked], budget: Budget, *, may_replan: bool
) -> str | None:
    """An element that breaks its limit both in the plan and in the base case, and that the units cannot relieve."""
    monitored, cutter = circuit.monitored, Cutter(circuit, band, may_shed=False, may_replan=True)
    operations = sorted((each.operation for each in plan), key=lambda each: -each.broken_severity.sum())
    for operation in operations[:_STEPS_TRIED] if base.operations else ():
        worst_first = operation.broken[np.argsort(-operation.broken_severity, kind="stable")]
        in_base = np.concatenate([each.broken for each in base.at(operation.step.index)])
        shared = worst_first[np.isin(worst_first, in_base)].tolist()
        if (monitored.quantity[operation.broken] == Quantity.VOLTAGE).any():  # whose cure may bring a load back
            shared = [each for each in shared if monitored.quantity[each] != Quantity.DELIVERY]
        # Only a voltage takes a long search to be ruled out.
        shared.sort(key=lambda quantity: monitored.quantity[quantity] == Quantity.VOLTAGE)
        if not shared or budget.left_s == 0 or circuit.exhausted:
            continue
        if (quantity := cutter.first_incurable(operation, shared) if may_replan else shared[0]) is not None:
            return ("bus " if monitored.quantity[quantity] == Quantity.VOLTAGE else "") + monitored.elements[quantity]
    return None


@dataclass(frozen=True, eq=False)
class Trial:
    result: Outcome
    audit: Audit


class Trials:
    def __init__(
        self, scope: Scope, budget: Budget, progress: Callable[[str], None] | None = None, *, may_give_up: bool = False
    ) -> None:
        self.scope, self._auditor = scope, Auditor(scope.circuit, scope.aim)
        self._progress, self._clock = progress, budget
        # A plan is called resilient only after a whole check, however late.
        self._may_give_up = may_give_up or scope.may_shed or scope.lasting is not None
        self.best = self.unrepaired = self._audited(scope.first, budget)

    def add(self, result: Outcome, budget: Budget) -> Trial:
        trial = self._audited(result, budget)
        self.best = min(self.best, trial, key=self._rank)
        return trial

    def _audited(self, result: Outcome, budget: Budget) -> Trial:
        def give_up() -> bool:
            readings = self.scope.circuit.solves * len(self.scope.circuit.monitored.elements)
            return self._may_give_up and budget.left_s == 0 and readings > _READINGS_PAST_THE_TIME

        assert result.plan
        audit = self._auditor.audit(result.plan, result.responses, give_up)
        if self._progress and audit.failing and self._clock.elapsed_s > _QUIET_S:
            news = f"{len(audit.failing):,} of {len(audit.all):,} states break the feeder's limits"
            self._progress(f"{self._clock.elapsed_s:5.0f} s  plan {result.objective:,.2f}: {news}")
        return Trial(result, audit)

    def _rank(self, trial: Trial) -> tuple[float, ...]:
        """The least is the best. A repair that leaves violations is worth no cost and no shedding."""
        result, audit, fails = trial.result, trial.audit, bool(trial.audit.failing)
        paid_in_vain = fails and result.plan is not self.scope.first.plan
        mismatch_kwh = round(result.mismatch_kwh or 0.0, 2)
        return paid_in_vain, audit.unchecked > 0, fails, mismatch_kwh, audit.severity, result.objective or 0
