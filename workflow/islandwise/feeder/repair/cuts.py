"""From what the AC check finds to linear limits that would prevent it."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from functools import partial

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.feeder import LinearLimit
from islandwise.engine.budget import Budget
from islandwise.feeder.powerflow.audit import Audit, Checked
from islandwise.feeder.powerflow.circuit import Circuit, Flow
from islandwise.feeder.powerflow.findings import Finding
from islandwise.feeder.powerflow.islands import Island
from islandwise.feeder.powerflow.monitored import Band, Quantity
from islandwise.feeder.powerflow.operate import Operation
from islandwise.feeder.powerflow.set_points import Setting
from islandwise.feeder.powerflow.tolerances import TOLERANCE
from islandwise.feeder.repair import former_cuts, unit_cuts
from islandwise.feeder.repair.limits import RATING_MARGIN, TAP_MARGIN, VOLTAGE_MARGIN_PU, Growth, for_responses_too
from islandwise.feeder.repair.sensitivities import Controls

_MOST_REFUSALS = 4
_MOST_STATES = 3  # in one round, for one step and topology
_MOST_SEARCHES = 6  # for one island in one state
_CURVATURE = 1.5  # how much more a move may gain than its sensitivities promise
_CURRENTS = (Quantity.LOADING, Quantity.PROTECTION)


class Cutter:
    def __init__(self, circuit: Circuit, band: Band, *, may_shed: bool, may_replan: bool) -> None:
        self._circuit, self._band, self._may_shed, self._may_replan = circuit, band, may_shed, may_replan
        self._layout, self._monitored = circuit.layout, circuit.monitored
        self._incurable: dict[object, set[int]] = {}
        self._started: dict[tuple[Setting, Island], bytes] = {}  # who ran when one more was first asked to
        self._growth = Growth()
        self._done: set[Operation] = set()
        self.stepped: set[int] = set()  # steps with a voltage that taps or capacitors make a sawtooth of
        self.congested: Counter[int] = Counter()  # the loadings that limits on the plan were drawn for
        self.refusals: Counter[int] = Counter()  # by step. After an odd number, a cure is sought the other way

    def reconsider(self, steps: Collection[int]) -> None:
        """Their limits left no plan, and are dropped."""
        self.refusals.update(steps)
        self._done = {each for each in self._done if each.step.index not in steps}

    def cuts(self, audit: Audit, budget: Budget) -> list[LinearLimit]:
        """Limits that the failing states break. None is given for what no dispatch can cure."""
        by_setting: dict[Setting, list[Checked]] = {}
        for each in sorted(audit.failing, key=lambda each: -each.operation.severity):
            step = each.operation.step
            hopeful = each.operation not in self._done and self.refusals[step.index] < _MOST_REFUSALS
            if hopeful and (self._may_replan or step.set_points.response):
                by_setting.setdefault(step.setting, []).append(each)
        limits: list[LinearLimit] = []
        for failing in by_setting.values():
            found: list[LinearLimit] = []
            states = 0
            for each in failing:
                budget.require_time()
                self._circuit.require_flows()
                if states < _MOST_STATES and not any(self._rules_out(limit, each.operation) for limit in found):
                    self._done.add(each.operation)
                    found += (news := list(self._cuts_for(each)))
                    states += bool(news)
            limits += found
        return list(dict.fromkeys([*limits, *for_responses_too(self._layout.case, limits, may_shed=self._may_shed)]))

    def first_incurable(self, operation: Operation, quantities: Sequence[int]) -> int | None:
        """Of some quantities that a state on the grid breaks, the first for which no move of the units is found."""
        controls = Controls(self._circuit, operation, operation.state.topology.islands[0], may_shed=False)
        return next((each for each, cut in self._cures(operation, controls, quantities) if cut is None), None)

    def _rules_out(self, limit: LinearLimit, operation: Operation) -> bool:
        set_points, grid = operation.step.set_points, self._layout.case.grid
        kw = dict(zip((unit.name for unit in self._layout.units), set_points.scheduled_kw[limit.step], strict=True))
        kw |= {grid.name: set_points.grid_kw[limit.step]} if grid else {}
        on_these = not limit.terms and all(name in kw for name, _ in limit.factors)
        return on_these and sum(factor * kw[name] for name, factor in limit.factors) > limit.upper

    def _cuts_for(self, checked: Checked) -> Iterator[LinearLimit]:
        operation = checked.operation
        for island in operation.state.topology.islands:
            findings = [finding for finding in operation.findings if finding.island is island]
            if findings and (unusable := list(unit_cuts.without_thin_ties(operation.step, island))):
                yield from unusable
            elif any(finding.kind in former_cuts.KINDS for finding in findings):
                growth = self._growth.next(operation.step.setting, island)
                yield from former_cuts.by_rating(operation.step, island, may_shed=self._may_shed)
                yield from former_cuts.by_energy(operation.step, island, growth, may_shed=self._may_shed)
            elif operation.flow is None:
                yield from (self._towards_a_solution if island.on_grid else self._one_more_runs)(operation, island)
            elif findings or island.monitored[operation.broken].any():
                controls = Controls(self._circuit, operation, island, may_shed=self._may_shed)
                cuts, all_curable = self._network_cuts(operation, island, controls)
                yield from cuts if all_curable else self._one_more_runs(operation, island) or cuts
                for finding in findings:
                    yield from self._unit_cuts(checked, finding, controls) or self._one_more_runs(operation, island)

    def _towards_a_solution(self, operation: Operation, island: Island) -> list[LinearLimit]:
        """A state without a flow has no sensitivities, so move all units alike until the voltages pass."""
        controls = Controls(self._circuit, operation, island, may_shed=self._may_shed)
        voltages = island.monitored & (self._monitored.quantity == Quantity.VOLTAGE)

        def excess(flow: Flow) -> float:
            return float(self._band.excess(flow.readings)[voltages].max(initial=-np.inf)) + VOLTAGE_MARGIN_PU

        if controls.now_kw.size and (found := controls.cure_afar(excess, 0.0)):
            return [controls.limit(found[0], -float(found[0] @ found[1]))]
        return []

    def _one_more_runs(self, operation: Operation, island: Island) -> list[LinearLimit]:
        """Where that was asked before, of other running units, the solver has only swapped two generators."""
        running = operation.step.running.tobytes()
        beside = self._started.setdefault((operation.step.setting, island), running) != running
        return list(
            unit_cuts.one_more_runs(
                self._circuit, self._band, operation, island, may_replan=self._may_replan, beside=beside
            )
        )

    def _unit_cuts(self, checked: Checked, finding: Finding, controls: Controls) -> list[LinearLimit]:
        operation, step = checked.operation, checked.operation.step
        growth = self._growth.next(step.setting, (finding.kind, finding.element))
        if finding.store is not None:
            return [unit_cuts.reserve(checked, finding, growth)]
        if finding.kind in ("former_max_kw", "former_min_kw"):
            return list(unit_cuts.kw_headroom(operation, finding, controls, growth))
        if finding.kind in ("kva", "phase_kva") and finding.unit in operation.state.formers:
            return list(unit_cuts.kva_headroom(operation, finding, controls, growth))
        if finding.kind == "leading_kvar":
            return list(unit_cuts.room_for_kvar(operation, finding, growth))
        if finding.kind == "tie_kw":
            return unit_cuts.lowered(finding, controls, growth * RATING_MARGIN * (finding.value or 0.0))
        if finding.kind in ("import_kw", "export_kw"):
            return list(unit_cuts.room_for_losses(step, finding, controls, growth))
        return [unit_cuts.within_kva(step, finding)] if finding.kind == "kva" else []

    def _network_cuts(self, operation: Operation, island: Island, controls: Controls) -> tuple[list[LinearLimit], bool]:
        """Also tells whether a dispatch with these commitments can cure all that was tried."""
        place = (operation.step.setting, operation.state.formers, operation.state.kvar.tobytes())
        worst_first = operation.broken[np.argsort(-operation.broken_severity, kind="stable")]
        broken = worst_first[island.monitored[worst_first]].tolist()
        incurable = self._incurable.setdefault(place, set())
        cures = dict(self._cures(operation, controls, [each for each in broken if each not in incurable]))
        incurable.update(quantity for quantity, cut in cures.items() if cut is None)
        for_the_plan = [each for each, cut in cures.items() if cut and cut.lost is None and island.on_grid]
        self.congested.update(each for each in for_the_plan if self._monitored.quantity[each] in _CURRENTS)
        return [cut for cut in cures.values() if cut], incurable.isdisjoint(broken)

    def _cures(
        self, operation: Operation, controls: Controls, quantities: Sequence[int]
    ) -> Iterator[tuple[int, LinearLimit | None]]:
        """A limit for each in turn, or None if there is no cure. Those that an earlier cure mends are passed over."""
        left, searches = list(quantities), 0
        while left and searches < _MOST_SEARCHES:
            quantity = left.pop(0)
            sensitivities, move, searched = self._cure(operation.step.setting, controls, quantity)
            searches += searched
            if move is None or (flow := controls.after(move)) is None:
                yield quantity, None
                continue
            yield quantity, controls.limit(sensitivities, -float(sensitivities @ move))
            excess = self._band.excess(flow.readings)
            left = [other for other in left if excess[other] > 0]

    def _cure(self, setting: Setting, controls: Controls, quantity: int) -> tuple[Floats, Floats | None, bool]:
        """The sensitivities of a limit, the move that it asks for, and whether flows were spent on searching."""
        lowest, highest = self._band.lowest[quantity], self._band.highest[quantity]
        too_low = controls.flow.readings[quantity] < lowest

        def excess(flow: Flow) -> float:
            return float(lowest - flow.readings[quantity] if too_low else flow.readings[quantity] - highest)

        is_voltage = self._monitored.quantity[quantity] == Quantity.VOLTAGE
        growth = self._growth.next(setting, self._monitored.elements[quantity])
        margin = growth * (VOLTAGE_MARGIN_PU if is_voltage else RATING_MARGIN)
        sensitivities = controls.sensitivities(excess)
        if is_voltage and (controls.flow.positions.taps or controls.flow.positions.capacitor_steps):
            self.stepped.add(setting.step)
            # A tap may land on the limit itself, so the margin is in power, not in voltage.
            afar = partial(controls.cure_afar, lambda flow: excess(flow) - TOLERANCE / 2, TAP_MARGIN * growth)
            if self.refusals[setting.step] % 2 and sensitivities.any() and (found := afar(-sensitivities)):
                return *found, True
        else:
            afar = partial(controls.cure_afar, lambda flow: excess(flow) + margin, 0.0)
        searched = _CURVATURE * controls.most_gain(sensitivities) > excess(controls.flow)
        if searched and (move := controls.cure(sensitivities, excess, margin)) is not None:
            return sensitivities, move, True
        found = afar() if is_voltage and len(sensitivities) else None
        return (*found, True) if found else (sensitivities, None, searched)
