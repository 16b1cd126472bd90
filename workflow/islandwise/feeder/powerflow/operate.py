"""One step on the feeder: who forms each island, the power flow, and what it finds."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from islandwise.case.arrays import Flags, Floats, Ints
from islandwise.feeder.powerflow import findings as find
from islandwise.feeder.powerflow.circuit import Circuit, Flow, State
from islandwise.feeder.powerflow.findings import Finding
from islandwise.feeder.powerflow.islands import Island
from islandwise.feeder.powerflow.monitored import Band
from islandwise.feeder.powerflow.regulators import CapacitorSteps
from islandwise.feeder.powerflow.step import Step
from islandwise.feeder.powerflow.tolerances import NEGLIGIBLE_KW, TOLERANCE, exceeds

_MOST_UNITS_TRIED = 5
_BACKING_DOWN = 1.2  # a little further than needed, since losses move with the flows
_OF_KVAR = ("kva", "phase_kva", "kvar_per_kw", "leading_kvar")  # findings that another sharing of it may cure


@dataclass(frozen=True, eq=False)
class Operation:
    step: Step
    state: State
    flow: Flow | None
    broken: Ints  # monitored quantities
    broken_severity: Floats
    findings: tuple[Finding, ...]  # all else that is broken
    taken: Floats  # from each store in this step, beyond the set-points

    @cached_property
    def severity(self) -> float:
        return float(self.broken_severity.sum()) + sum(finding.severity for finding in self.findings)

    @property
    def capacitor_steps(self) -> CapacitorSteps | None:
        """As the next step finds them."""
        return self.flow.positions.capacitor_steps or None if self.flow else self.state.ambient.capacitor_steps

    @property
    def live(self) -> Flags:
        return self.state.topology.live(self.state.formers)


class Operator:
    """Runs one step. Any grid-forming unit may lead its island, so the step fails only if all that are tried do."""

    def __init__(self, circuit: Circuit, band: Band, step: Step) -> None:
        self._circuit, self._band, self._step = circuit, band, step
        self._kw, self._kvar = step.kw.copy(), np.zeros(len(step.kw))
        self._candidates: dict[Island, list[int]] = {}
        self._unformed: list[Finding] = []
        for island in step.topology.islands:
            if not island.on_grid and not step.is_dark(island):
                self._prepare(island)

    def _prepare(self, island: Island) -> None:
        step = self._step
        if finding := find.unformed(step, island):
            self._unformed.append(finding)
            self._kw[island.units] = 0  # they trip, and must not keep the dead island's flow from converging
            return
        limited = np.asarray(np.isfinite(step.sustained_kw).any(axis=0))
        able = np.flatnonzero(island.able & (step.firm_kw > NEGLIGIBLE_KW)).tolist()
        self._candidates[island] = sorted(able, key=lambda unit: (limited[unit], -step.firm_kw[unit]))
        load_kvar = float(island.load_kvar @ step.load_kw) - island.capacitor_kvar
        self._kvar += step.shared_kvar(load_kvar, island.units & step.running)

    def run(self) -> Operation:
        formers = {island: units.pop(0) for island, units in self._candidates.items()}
        best = self._attempt(formers, self._kvar)
        for island in self._candidates:
            if self._circuit.exhausted:
                break
            best = self._with_best_former(island, formers, best)
            best = self._with_best_kvar(island, formers, best)
        return best

    def _with_best_former(self, island: Island, formers: dict[Island, int], best: Operation) -> Operation:
        """Puts the one that it finds into `formers`."""
        step, untried = self._step, self._candidates[island]
        for _ in range(min(len(untried), _MOST_UNITS_TRIED - 1)):
            if (trouble := self._trouble(best, island, formers[island])) == 0:
                break
            pick_up_kw = best.flow.former_kw(formers[island]) - step.kw[formers[island]] if best.flow else 0.0
            other = next((unit for unit in untried if self._has_room(unit, pick_up_kw)), untried[0])
            untried.remove(other)
            attempt = self._attempt(formers | {island: other}, best.state.kvar)
            if self._trouble(attempt, island, other) < trouble:
                best, formers[island] = attempt, other
        return best

    def _with_best_kvar(self, island: Island, formers: dict[Island, int], best: Operation) -> Operation:
        former = formers[island]
        for kvar in self._other_kvars(island, former, best):
            if (trouble := self._trouble(best, island, former)) == 0:
                break
            attempt = self._attempt(formers, np.where(island.units, kvar, best.state.kvar))
            if self._trouble(attempt, island, former) < trouble:
                best = attempt
        return best

    def _other_kvars(self, island: Island, former: int, operation: Operation) -> Iterator[Floats]:
        step, running = self._step, island.units & self._step.running
        if running.sum() < 2 or operation.flow is None:
            return
        others = running & (np.arange(len(running)) != former)
        total_kvar = float(operation.state.kvar[others].sum()) + operation.flow.former_kva(former).imag
        if any(each.kind in _OF_KVAR for each in operation.findings if each.island is island):
            # The former also carries the reactive losses and the unbalance, so spare it.
            yield step.shared_kvar(total_kvar, running)
            yield step.shared_kvar(total_kvar, others)
        if island.monitored[operation.broken].any():
            # Sharing may send reactive power down a weak line, so take it all from one unit.
            for unit in np.flatnonzero(running & (step.room_kvar(total_kvar) >= abs(total_kvar)))[:_MOST_UNITS_TRIED]:
                yield total_kvar * (np.arange(len(running)) == unit)

    def _has_room(self, unit: int, pick_up_kw: float) -> bool:
        kw = self._step.kw[unit] + pick_up_kw
        return bool(kw <= self._step.highest_kw[unit]) and self._step.unaffordable_kw(unit, kw) == 0

    def _trouble(self, operation: Operation, island: Island, former: int) -> float:
        """Zero where the island passes, now and for all that this step can tell of later ones."""
        if operation.flow is None:
            return np.inf
        found = sum(finding.severity for finding in operation.findings if finding.island is island)
        later = self._step.unaffordable_kw(former, operation.flow.former_kw(former)) / self._step.highest_kw[former]
        return float(found + later + operation.broken_severity[island.monitored[operation.broken]].sum())

    def _attempt(self, formers: dict[Island, int], kvar: Floats) -> Operation:
        circuit, step = self._circuit, self._step
        state = State(step.topology, tuple(formers.values()), self._kw, kvar, step.load_kw, step.ambient)
        flow = circuit.flow(state)
        if flow and (kw := self._backed_down(formers, flow)) is not None:
            state = replace(state, kw=kw)
            flow = circuit.flow(state)
        findings = [*self._unformed, *find.ungrounded(step, formers), *find.unfed(step), *find.over_kva(step, state)]
        taken = np.zeros(len(step.layout.stores))
        if flow is None:
            findings.append(find.unsolved(circuit, state))
            return Operation(step, state, None, np.zeros(0, dtype=int), np.zeros(0), tuple(findings), taken)
        taken = sum((step.taken(unit, flow.former_kw(unit)) for unit in state.formers), taken)
        for island, unit in formers.items():
            findings += find.of_former(step, island, unit, flow)
            findings += find.over_kvar(step, island, state, flow)
            findings += find.overdrawn(step, island, taken)
        findings += [*find.of_grid(step, flow), *find.of_ties(step, flow)]
        broken, severity = broken_quantities(circuit, self._band, state, flow)
        return Operation(step, state, flow, broken, severity, tuple(findings), taken)

    def _backed_down(self, formers: dict[Island, int], flow: Flow) -> Floats | None:
        """Where losses are less than was allowed for, and the former or the grid cannot take what is over."""
        step = self._step
        over_kw = {
            island: step.least_kw(unit) - flow.former_kw(unit)
            for island, unit in formers.items()
            if exceeds(step.least_kw(unit), flow.former_kw(unit), step.highest_kw[unit])
        }
        # The plan's set-points are what the operator is given, so only a response backs down for the grid.
        for finding in find.of_grid(step, flow) if step.set_points.response else ():
            if finding.kind == "export_kw":
                over_kw[step.topology.islands[0]] = -flow.grid_kw - (finding.limit or 0.0)
        kw = self._kw.copy()
        for island, amount_kw in over_kw.items():
            room_kw = (step.kw - step.set_points.floor_kw[step.index]) * island.units
            room_kw[list(formers.values())] = 0
            kw -= room_kw * min(1.0, _BACKING_DOWN * amount_kw / max(room_kw.sum(), 1e-9))
        return kw if (kw != self._kw).any() else None


def broken_quantities(circuit: Circuit, band: Band, state: State, flow: Flow) -> tuple[Ints, Floats]:
    """The monitored quantities that are outside the band, and their severities."""
    excess = band.excess(flow.readings)
    broken = np.flatnonzero(state.topology.live(state.formers) & (excess > TOLERANCE))
    return broken, excess[broken] * circuit.monitored.weight[broken]
