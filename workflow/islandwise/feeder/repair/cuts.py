"""From what the AC check finds to linear limits that would prevent it."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.feeder import LinearLimit, Term
from islandwise.case.units import Battery, Generator
from islandwise.engine.budget import Budget
from islandwise.feeder.powerflow.audit import Audit, Checked
from islandwise.feeder.powerflow.circuit import Circuit, Flow
from islandwise.feeder.powerflow.islands import Island
from islandwise.feeder.powerflow.monitored import TOLERANCE
from islandwise.feeder.powerflow.operate import Drawn, Finding, Operation, Operator
from islandwise.feeder.powerflow.set_points import SetPoints, Setting, battery_bounds
from islandwise.feeder.repair.sensitivities import Controls

# How far inside its limit a repair aims. Where the same limit fails again, the margin grows.
_VOLTAGE_MARGIN_PU = 2e-4
_LOADING_MARGIN = 2e-3
_PICK_UP_MARGIN = _TAP_MARGIN = 0.03
_GROWTH, _MOST_GROWTH = 1.6, 25.0
_MOST_REFUSALS = 4
_MOST_STATES = 3  # in one round, for one step and topology
_MOST_SEARCHES = 6  # for one island in one state


class Cutter:
    def __init__(self, circuit: Circuit, *, may_shed: bool, may_replan: bool) -> None:
        self._circuit, self._may_shed, self._may_replan = circuit, may_shed, may_replan
        self._units, self._case, self._monitored = circuit.layout.units, circuit.layout.case, circuit.monitored
        self._columns = {unit.name: index for index, unit in enumerate(self._units)}
        self._incurable: dict[object, set[int]] = {}
        self._growth: dict[tuple[Setting, object], float] = {}
        self._done: set[Operation] = set()
        self.stepped: set[int] = set()  # steps with a voltage that taps or capacitors make a sawtooth of
        self.refusals: Counter[int] = Counter()  # by step. After an odd number, a cure is sought the other way

    def reconsider(self, steps: Collection[int]) -> None:
        """Their limits left no plan, and are dropped."""
        self.refusals.update(steps)
        self._done = {each for each in self._done if each.setting.step not in steps}

    def cuts(self, audit: Audit, budget: Budget) -> list[LinearLimit]:
        """Limits that the failing states break. None is given for what no dispatch can cure."""
        by_setting: dict[Setting, list[Checked]] = {}
        for each in sorted(audit.failing, key=lambda each: -each.operation.severity):
            hopeful = each.operation not in self._done and self.refusals[each.operation.setting.step] < _MOST_REFUSALS
            if hopeful and (self._may_replan or each.operation.set_points.response):
                by_setting.setdefault(each.operation.setting, []).append(each)
        limits: list[LinearLimit] = []
        for failing in by_setting.values():
            found: list[LinearLimit] = []
            states = 0
            for each in failing:
                budget.require_time()
                if states < _MOST_STATES and not any(self._rules_out(limit, each.operation) for limit in found):
                    self._done.add(each.operation)
                    found += (news := list(self._cuts_for(each)))
                    states += bool(news)
            limits += found
        return list(dict.fromkeys([*limits, *self._for_responses_too(limits)]))

    def _rules_out(self, limit: LinearLimit, operation: Operation) -> bool:
        kw = dict(zip((unit.name for unit in self._units), operation.set_points.scheduled_kw[limit.step], strict=True))
        return not limit.terms and sum(factor * kw[name] for name, factor in limit.factors) > limit.upper

    def _for_responses_too(self, limits: list[LinearLimit]) -> list[LinearLimit]:
        """With the grid on and the same load and PV, a response meets the feeder just as the plan does."""
        alike = self._case.grid and self._case.scenarios and not self._may_shed
        return [replace(limit, lost=()) for limit in limits if alike and limit.lost is None]

    def _grown(self, setting: Setting, what: object) -> float:
        growth = self._growth.get((setting, what), 1.0)
        self._growth[setting, what] = min(growth * _GROWTH, _MOST_GROWTH)
        return growth

    def _cuts_for(self, checked: Checked) -> Iterator[LinearLimit]:
        operation = checked.operation
        for island in operation.state.topology.islands:
            findings = [finding for finding in operation.findings if finding.island is island]
            if any(finding.kind == "no_former" for finding in findings):
                if generators := self._generators(operation, island):
                    yield _one_runs(operation.setting, [unit.name for unit in generators])
            elif operation.flow is None:
                yield from self._helpers(operation, island)
            elif findings or island.monitored[operation.broken].any():
                controls = Controls(self._circuit, operation, island, may_shed=self._may_shed)
                cuts, all_curable = self._network_cuts(operation, island, controls)
                yield from cuts if all_curable else list(self._helpers(operation, island)) or cuts
                for finding in findings:
                    share = _PICK_UP_MARGIN * self._grown(operation.setting, (finding.kind, finding.unit))
                    if finding.kind == "former_kwh":
                        yield self._reserve(checked, finding, share)
                    elif finding.kind == "kvar_per_kw":
                        yield from self._helpers(operation, island)
                    else:
                        yield from self._headroom(operation, finding, controls, share)

    def _network_cuts(self, operation: Operation, island: Island, controls: Controls) -> tuple[list[LinearLimit], bool]:
        """Also tells whether a dispatch with these commitments can cure all that was tried."""
        place = (operation.setting, operation.state.formers, operation.state.kvar.tobytes())
        worst_first = operation.broken[np.argsort(-operation.broken_severity, kind="stable")]
        broken = worst_first[island.monitored[worst_first]].tolist()
        incurable = self._incurable.setdefault(place, set())
        left = [quantity for quantity in broken if quantity not in incurable]
        cuts, searches = [], 0
        while left and searches < _MOST_SEARCHES:
            quantity = left.pop(0)
            sensitivities, move, searched = self._cure(operation.setting, controls, quantity)
            searches += searched
            if move is None or (flow := controls.after(move)) is None:
                incurable.add(quantity)
                continue
            cuts.append(controls.limit(sensitivities, -float(sensitivities @ move)))
            excess = self._monitored.excess(flow.readings)
            left = [other for other in left if excess[other] > 0]
        return cuts, incurable.isdisjoint(broken)

    def _helpers(self, operation: Operation, island: Island) -> Iterator[LinearLimit]:
        """Run a generator that is off, where it would help by forming the island or by giving reactive power."""
        set_points, step = operation.set_points, operation.setting.step
        if island.on_grid or not self._may_replan:
            return
        severities = {}
        for unit in self._generators(operation, island):
            if not set_points.running[step, index := self._columns[unit.name]]:
                running = set_points.running.copy()
                running[step, index] = True
                severities[unit.name] = self._again(replace(set_points, running=running), operation)
        if (
            severities
            and (gain := self._again(set_points, operation) - min(severities.values())) > 0.1 * operation.severity
        ):
            enough = min(severities.values()) + (0.1 * gain if min(severities.values()) else 0)
            yield _one_runs(operation.setting, [name for name, severity in severities.items() if severity <= enough])

    def _again(self, set_points: SetPoints, operation: Operation) -> float:
        """The severity of the same step with nothing drawn before it."""
        none_kwh = np.zeros(len(self._units))
        step, lost = operation.setting.step, operation.setting.lost or ()
        drawn = Drawn(none_kwh, none_kwh, set_points.spare_kwh[step])
        return Operator(self._circuit, set_points, step, lost, drawn).run().severity

    def _cure(self, setting: Setting, controls: Controls, quantity: int) -> tuple[Floats, Floats | None, bool]:
        """The sensitivities of a limit, the move that it asks for, and whether flows were spent on searching."""
        lowest, highest = self._monitored.lowest[quantity], self._monitored.highest[quantity]
        too_low = controls.flow.readings[quantity] < lowest

        def excess(flow: Flow) -> float:
            return float(lowest - flow.readings[quantity] if too_low else flow.readings[quantity] - highest)

        is_voltage = self._monitored.is_voltage[quantity]
        growth = self._grown(setting, self._monitored.elements[quantity])
        margin = growth * (_VOLTAGE_MARGIN_PU if is_voltage else _LOADING_MARGIN)
        sensitivities = controls.sensitivities(excess)
        if is_voltage and (controls.flow.positions.taps or controls.flow.positions.capacitor_steps):
            self.stepped.add(setting.step)
            # A tap may land on the limit itself, so the margin is in power, not in voltage.
            afar = partial(controls.cure_afar, lambda flow: excess(flow) - TOLERANCE / 2, _TAP_MARGIN * growth)
            if self.refusals[setting.step] % 2 and sensitivities.any() and (found := afar(-sensitivities)):
                return *found, True
        else:
            afar = partial(controls.cure_afar, lambda flow: excess(flow) + margin, 0.0)
        # Sensitivities flatten where loads sag into constant impedance, so they are given the benefit of the doubt.
        if searched := 1.5 * controls.most_gain(sensitivities) > excess(controls.flow):
            free = np.where(sensitivities > 0, controls.down_kw, controls.up_kw) != 0
            length = (excess(controls.flow) + margin) / float(
                sensitivities[free] @ sensitivities[free] or sensitivities @ sensitivities
            )
            if (move := controls.cure(sensitivities, excess, margin, length)) is not None:
                return sensitivities, move, True
        found = afar() if is_voltage and len(sensitivities) else None
        return (*found, True) if found else (sensitivities, None, searched)

    def _generators(self, operation: Operation, island: Island) -> list[Generator]:
        lost = operation.setting.lost or ()
        units = (self._units[index] for index in island.able)
        return [unit for unit in units if isinstance(unit, Generator) and unit.max_kw > 0 and unit.name not in lost]

    def _headroom(
        self, operation: Operation, finding: Finding, controls: Controls, share: float
    ) -> Iterator[LinearLimit]:
        unit, setting = finding.unit, operation.setting
        assert unit is not None and finding.island and finding.value is not None and finding.limit is not None
        assert operation.flow
        pick_up_kw = operation.flow.former_kw[unit] - float(operation.set_points.kw[setting.step, unit])
        over_kw = abs(finding.value - finding.limit) + share * abs(pick_up_kw)
        former = self._units[unit]
        if finding.kind == "former_min_kw" and isinstance(former, Generator):
            least_kw = float(operation.set_points.scheduled_kw[setting.step, unit]) + over_kw
            yield _limit(setting, {former.name: -1.0}, [Term("on", former.name, setting.step, least_kw)], 0.0)
            return
        sign = 1 if finding.kind == "former_max_kw" else -1
        sensitivities = controls.sensitivities(lambda flow: sign * flow.former_kw[unit])
        if controls.most_gain(sensitivities) < over_kw:
            return
        yield controls.limit(sensitivities, over_kw)
        generators = self._generators(operation, finding.island)
        if isinstance(former, Generator) and len(generators) > 1 and 0 < pick_up_kw < 0.2 * former.max_kw:
            # Or the next solve would only run a twin of the former in its place.
            terms = [Term("on", each.name, setting.step, -each.max_kw) for each in generators]
            yield _limit(setting, {each.name: 1.0 for each in generators}, terms, -pick_up_kw)

    def _reserve(self, checked: Checked, finding: Finding, share: float) -> LinearLimit:
        """Keep back what the unit picks up, counting for each response only the steps that are out in it."""
        assert finding.unit is not None
        setting, unit, response = (
            checked.operation.setting,
            self._units[finding.unit],
            checked.operation.set_points.response,
        )
        drawn_kwh = checked.drawn_kwh[: setting.step + 1, finding.unit]
        drawn_kwh = drawn_kwh + share * abs(drawn_kwh)
        out = (
            response.scenario.out[: setting.step + 1]
            if response and self._case.grid
            else np.zeros(len(drawn_kwh), bool)
        )
        terms = [Term("out", "", step, float(drawn_kwh[step])) for step in np.flatnonzero(out).tolist()]
        always_kwh = float(drawn_kwh[~out].sum())
        if isinstance(unit, Battery):
            floor_kwh = battery_bounds(unit, in_response=response is not None)[1]
            terms.append(Term("stored", unit.name, setting.step, -1.0))
            return _limit(setting, {unit.name: 0.0}, terms, -floor_kwh - always_kwh)
        assert isinstance(unit, Generator) and unit.outage_fuel_kwh is not None
        terms += [Term("outage_kw", unit.name, step, self._case.step_hours) for step in range(setting.step + 1)]
        return _limit(setting, {unit.name: 0.0}, terms, unit.outage_fuel_kwh - always_kwh)


def _one_runs(setting: Setting, generators: list[str]) -> LinearLimit:
    terms = [Term("on", name, setting.step, -1.0) for name in generators]
    return _limit(setting, dict.fromkeys(generators, 0.0), terms, -1.0)


def _limit(setting: Setting, factors: dict[str, float], terms: list[Term], upper: float) -> LinearLimit:
    step, lost, load_scale, pv_scale = setting
    return LinearLimit(step, tuple(factors.items()), upper, lost, load_scale, pv_scale, tuple(terms))
