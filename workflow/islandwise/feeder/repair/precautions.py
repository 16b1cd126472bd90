"""Limits for steps that pass, where the next plan would otherwise only move the same fault to them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

from islandwise.case.feeder import LinearLimit
from islandwise.case.fields import GRID
from islandwise.feeder.powerflow.audit import Audit
from islandwise.feeder.powerflow.circuit import Circuit, Flow
from islandwise.feeder.powerflow.monitored import Band
from islandwise.feeder.repair import former_cuts
from islandwise.feeder.repair.limits import PICK_UP_MARGIN, RATING_MARGIN, for_responses_too, linear_limit
from islandwise.feeder.repair.sensitivities import Controls

_TOWARDS_THE_WORST = 0.3  # of the way from a step's own losses to the worst step's, for each plan that fails again
_MOST_LOADINGS = 4


class Precautions:
    def __init__(self, circuit: Circuit, band: Band, *, may_shed: bool) -> None:
        self._circuit, self._band = circuit, band
        self._may_shed, self._formers_failed = may_shed, False
        self._failures: Counter[str] = Counter()  # the plans so far with each kind of finding

    def after(self, audit: Audit, congested: Counter[int]) -> list[LinearLimit]:
        """For the next plan, given the check of the last and how often each loading has needed a limit."""
        anywhere = {finding.kind for each in audit.failing for finding in each.operation.findings}
        self._formers_failed |= not anywhere.isdisjoint(former_cuts.KINDS)
        self._failures.update({finding.kind for each in audit.plan for finding in each.operation.findings})
        limits = list(self._formers(audit)) if self._formers_failed else []
        for kind, sign in (("import_kw", 1), ("export_kw", -1)):
            if self._failures[kind]:
                limits += self._losses(audit, sign, _TOWARDS_THE_WORST * (self._failures[kind] - 1))
        loadings = list(self._loadings(audit, [quantity for quantity, _ in congested.most_common(_MOST_LOADINGS)]))
        return limits + loadings + for_responses_too(self._circuit.layout.case, loadings, may_shed=self._may_shed)

    def _loadings(self, audit: Audit, quantities: Sequence[int]) -> Iterator[LinearLimit]:
        """A current is convex in the units' power, so its tangent shuts out next to nothing that would pass."""
        for operation in (each.operation for each in audit.plan if quantities):
            if operation.flow is None or not operation.state.topology.on_grid:
                continue
            controls = Controls(self._circuit, operation, operation.state.topology.islands[0], may_shed=False)
            for quantity in quantities:
                if (room := self._band.highest[quantity] - operation.flow.readings[quantity]) >= 0:
                    room = max(room - RATING_MARGIN, 0.0)
                    sensitivities = controls.sensitivities(partial(_reading, quantity))
                    if controls.most_gain(-sensitivities) > room:
                        yield controls.limit(sensitivities, -room)

    def _formers(self, audit: Audit) -> Iterator[LinearLimit]:
        for step in {each.operation.step.setting: each.operation.step for each in audit.all}.values():
            for island in (each for each in step.topology.islands if not each.on_grid and not step.is_dark(each)):
                yield from former_cuts.by_rating(step, island, may_shed=self._may_shed)

    def _losses(self, audit: Audit, sign: int, towards_worst: float) -> Iterator[LinearLimit]:
        """Room under the grid's limit in each step of the plan, for losses that change with the dispatch."""
        pick_up_kw = {
            step: sign * (flow.grid_kw - float(step.set_points.grid_kw[step.index]))
            for step, flow in ((each.operation.step, each.operation.flow) for each in audit.plan)
            if flow
        }
        worst_kw = max(pick_up_kw.values(), default=0.0)
        for step, own_kw in pick_up_kw.items():
            grid = step.set_points.case.grid
            assert grid
            limit_kw = float((grid.import_kw if sign > 0 else grid.export_kw)[step.index])
            room_kw = (1 + PICK_UP_MARGIN) * (own_kw + towards_worst * (worst_kw - own_kw))
            # A step that fails has a limit of its own, which is drawn more closely.
            if room_kw > 0 and (towards_worst or sign * step.set_points.grid_kw[step.index] + own_kw <= limit_kw):
                yield linear_limit(step.setting, {GRID: sign}, [], limit_kw - room_kw)


def _reading(quantity: int, flow: Flow) -> float:
    return float(flow.readings[quantity])
