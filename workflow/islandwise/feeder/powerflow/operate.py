"""One step on the feeder: who forms each island, the power flow, and what it finds."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from islandwise.case.arrays import Flags, Floats, Ints
from islandwise.case.units import Battery, Generator
from islandwise.feeder.powerflow.circuit import Circuit, Flow, State
from islandwise.feeder.powerflow.islands import Island
from islandwise.feeder.powerflow.monitored import TOLERANCE
from islandwise.feeder.powerflow.set_points import SetPoints, Setting

DUST_KW = 1e-3
USUAL_KVAR_PER_KW = 0.75  # a generator rated at a power factor of 0.8
_MOST_FORMERS_TRIED = 5
_VOLTAGE_WEIGHT = 10  # 0.01 pu counts as much as a tenth of a rating


@dataclass(frozen=True)
class Finding:
    kind: str
    element: str
    value: float | None
    limit: float | None
    severity: float
    island: Island | None = None
    unit: int | None = None


@dataclass(frozen=True)
class Drawn:
    """Energy or fuel that forming islands has used beyond the set-points, in kWh for each unit, before this step."""

    most_kwh: Floats  # over the patterns that share the response
    least_kwh: Floats
    affordable_kwh: Floats  # the most that may be gone, for the response to last through its later islanded steps


@dataclass(frozen=True, eq=False)
class Operation:
    set_points: SetPoints
    setting: Setting
    state: State
    flow: Flow | None
    live: Flags  # monitored quantities
    broken: Ints  # monitored quantities
    broken_severity: Floats  # of each broken one
    findings: tuple[Finding, ...]  # all but those of the monitored quantities
    drawn_kwh: Floats  # in this step
    kvar_per_kw: float  # the most that a unit gives or takes, for its rating

    @cached_property
    def severity(self) -> float:
        return float(self.broken_severity.sum()) + sum(finding.severity for finding in self.findings)


class Operator:
    """Runs one step. Any running unit may form its island, so the step fails only if all that are tried do."""

    def __init__(self, circuit: Circuit, set_points: SetPoints, step: int, lost: tuple[str, ...], drawn: Drawn) -> None:
        self._circuit, self._set_points, self._step, self._lost, self._drawn = circuit, set_points, step, lost, drawn
        self._units, self._hours = circuit.layout.units, circuit.layout.case.step_hours
        self._topology = circuit.topology(lost)
        self._kw, self._load_kw, self._highest_kw = (
            set_points.kw[step],
            set_points.load_kw[step],
            set_points.highest_kw[step],
        )
        self._running = set_points.running[step] & np.array([unit.name not in lost for unit in self._units], dtype=bool)
        self._kvar = np.zeros(len(self._units))
        self._candidates: dict[Island, list[int]] = {}
        self._unformed: list[Finding] = []
        for island in self._topology.islands:
            if not island.on_grid:
                self._prepare(island)

    def _prepare(self, island: Island) -> None:
        load_kw = float(island.load_kw @ self._load_kw)
        if load_kw <= DUST_KW and abs(self._kw[island.units]).sum() <= DUST_KW:
            return  # dark: all its load is shed, which the verdict has counted
        able = [unit for unit in island.able if self._running[unit]]
        if not able:
            self._unformed.append(Finding("no_former", island.name, load_kw, None, 10.0, island))
            return
        # Without a limit on its energy first, then the largest.
        self._candidates[island] = sorted(
            able, key=lambda unit: (np.isfinite(self._set_points.spare_kwh[self._step, unit]), -self._highest_kw[unit])
        )
        rating_kw = self._highest_kw * self._running * island.units
        self._kvar += (island.load_kvar @ self._load_kw - island.capacitor_kvar) * rating_kw / rating_kw.sum()

    def run(self) -> Operation:
        formers = {island: units.pop(0) for island, units in self._candidates.items()}
        best = self._attempt(formers)
        for island, untried in self._candidates.items():
            for _ in range(min(len(untried), _MOST_FORMERS_TRIED - 1)):
                if (trouble := self._trouble(best, island, formers[island])) == 0:
                    break
                pick_up_kw = best.flow.former_kw[formers[island]] - self._kw[formers[island]] if best.flow else 0.0
                other = next((unit for unit in untried if self._has_room(unit, pick_up_kw)), untried[0])
                untried.remove(other)
                attempt = self._attempt(formers | {island: other})
                if self._trouble(attempt, island, other) < trouble:
                    best, formers[island] = attempt, other
            if island.monitored[best.broken].any() and (self._running & island.units).sum() > 1:
                best = self._with_kvar_from_one(island, formers, best)
        return best

    def _with_kvar_from_one(self, island: Island, formers: dict[Island, int], best: Operation) -> Operation:
        """Sharing reactive power may send it down a weak line. Try it all from the former, or from one other unit."""
        kept, trouble = self._kvar, self._trouble(best, island, formers[island])
        total_kvar = kept[island.units].sum()
        most_kvar = self._highest_kw * (self._circuit.layout.keys.max_kvar_per_kw or USUAL_KVAR_PER_KW)
        for unit in np.flatnonzero(self._running & island.units)[:_MOST_FORMERS_TRIED].tolist():
            if abs(total_kvar) > most_kvar[unit]:
                continue
            self._kvar = kept * ~island.units
            self._kvar[unit] = total_kvar
            attempt = self._attempt(formers)
            if (found := self._trouble(attempt, island, formers[island])) < trouble:
                best, trouble = attempt, found
        self._kvar = best.state.kvar
        return best

    def _has_room(self, unit: int, pick_up_kw: float) -> bool:
        kw = self._kw[unit] + pick_up_kw
        return bool(kw <= self._highest_kw[unit]) and self._unaffordable_kwh(unit, self._used_kwh(unit, kw)) == 0

    def _unaffordable_kwh(self, unit: int, used_kwh: float) -> float:
        over_kwh = self._drawn.most_kwh[unit] + used_kwh - self._drawn.affordable_kwh[unit]
        return float(min(over_kwh, used_kwh)) if min(over_kwh, used_kwh) > DUST_KW else 0.0

    def _trouble(self, operation: Operation, island: Island, former: int) -> float:
        """Zero where the island passes, now and for all that this step can tell of later ones."""
        if operation.flow is None:
            return np.inf
        found = sum(finding.severity for finding in operation.findings if finding.island is island)
        later = self._unaffordable_kwh(former, operation.drawn_kwh[former]) / self._hours / self._highest_kw[former]
        return float(found + later + operation.broken_severity[island.monitored[operation.broken]].sum())

    def _attempt(self, formers: dict[Island, int]) -> Operation:
        circuit, monitored = self._circuit, self._circuit.monitored
        state = State(self._topology, tuple(formers.values()), self._kw, self._kvar, self._load_kw)
        flow = circuit.flow(state)
        if flow and (kw := self._backed_down(formers, flow)) is not None:
            state = replace(state, kw=kw)
            flow = circuit.flow(state)
        live = np.zeros(len(monitored.elements), dtype=bool)
        excess, drawn_kwh = np.zeros(len(live)), np.zeros(len(self._units))
        findings, kvar_per_kw = list(self._unformed), 0.0
        if flow is None:
            findings.append(Finding("no_convergence", "feeder", None, None, 10.0))
        else:
            for island in self._topology.islands:
                if island.on_grid or island in formers:
                    live |= island.monitored
            excess = monitored.excess(flow.readings)
            for island, unit in formers.items():
                drawn_kwh[unit] = self._used_kwh(unit, flow.former_kw[unit])
                findings += self._former_findings(island, unit, flow)
                hardest, share = self._hardest_in_kvar(island, flow)
                kvar_per_kw, most = max(kvar_per_kw, share), circuit.layout.keys.max_kvar_per_kw
                if most is not None and share > most + TOLERANCE:
                    findings.append(
                        Finding("kvar_per_kw", self._units[hardest].name, share, most, share - most, island)
                    )
            findings += self._energy_findings(formers, drawn_kwh)
        broken = np.flatnonzero(live & (excess > TOLERANCE))
        severity = excess[broken] * np.where(monitored.is_voltage[broken], _VOLTAGE_WEIGHT, 1)
        setting = self._set_points.setting(self._step, self._lost)
        return Operation(
            self._set_points, setting, state, flow, live, broken, severity, tuple(findings), drawn_kwh, kvar_per_kw
        )

    def _hardest_in_kvar(self, island: Island, flow: Flow) -> tuple[int, float]:
        units = np.flatnonzero(island.units & self._running).tolist()
        shares = {unit: abs(flow.former_kvar.get(unit, self._kvar[unit])) / self._highest_kw[unit] for unit in units}
        hardest = max(shares, key=shares.__getitem__)
        return hardest, float(shares[hardest])

    def _least_kw(self, unit: int) -> float:
        """For a former: a generator's minimum, or as much as a battery can take in."""
        battery = self._units[unit]
        if not isinstance(battery, Battery):
            return float(self._set_points.floor_kw[self._step, unit])
        room_kwh = max(0.0, self._set_points.empty_kwh[self._step, unit] + self._drawn.least_kwh[unit])
        return float(max(-self._highest_kw[unit], self._kw[unit] - room_kwh / self._hours))

    def _backed_down(self, formers: dict[Island, int], flow: Flow) -> Floats | None:
        """Where losses are less than was allowed for and the former cannot give less, the other units do."""
        kw = self._kw.copy()
        for island, unit in formers.items():
            if (over_kw := self._least_kw(unit) - flow.former_kw[unit]) > self._dust_kw(unit):
                room_kw = (self._kw - self._set_points.floor_kw[self._step]) * island.units
                room_kw[unit] = 0
                # A little further than needed, since losses move with the flows.
                kw -= room_kw * min(1.0, 1.2 * over_kw / max(room_kw.sum(), 1e-9))
        return kw if (kw != self._kw).any() else None

    def _dust_kw(self, unit: int) -> float:
        return float(DUST_KW + TOLERANCE * self._highest_kw[unit])

    def _former_findings(self, island: Island, unit: int, flow: Flow) -> Iterator[Finding]:
        rating_kw = float(self._highest_kw[unit])
        most_kw = (flow.former_peak_kw if self._circuit.layout.keys.hold_phases else flow.former_kw)[unit]
        for kind, kw, limit_kw, sign in (
            ("former_max_kw", most_kw, rating_kw, 1),
            ("former_min_kw", flow.former_kw[unit], self._least_kw(unit), -1),
        ):
            if (over_kw := sign * (kw - limit_kw)) > self._dust_kw(unit):
                yield Finding(kind, self._units[unit].name, kw, limit_kw, over_kw / rating_kw, island, unit)

    def _used_kwh(self, unit: int, kw: float) -> float:
        """Fuel or stored energy, beyond what the set-point takes."""
        source = self._units[unit]
        if isinstance(source, Generator):
            return float(kw - self._kw[unit]) * self._hours if self._lost else 0.0
        assert isinstance(source, Battery)
        actual_kw, set_kw = (
            flow / source.discharge_efficiency if flow > 0 else flow * source.charge_efficiency
            for flow in (kw, float(self._kw[unit]))
        )
        return (actual_kw - set_kw) * self._hours

    def _energy_findings(self, formers: dict[Island, int], drawn_kwh: Floats) -> Iterator[Finding]:
        """Also for a unit that formed an island earlier, and now runs out before its schedule does."""
        used_kwh, spare_kwh = self._drawn.most_kwh + drawn_kwh, np.maximum(self._set_points.spare_kwh[self._step], 0)
        for island in formers:
            for unit in np.flatnonzero(island.units & self._running & (used_kwh > spare_kwh)).tolist():
                if (over_kw := (used_kwh[unit] - spare_kwh[unit]) / self._hours) > self._dust_kw(unit):
                    amounts = float(used_kwh[unit]), float(spare_kwh[unit]), float(over_kw / self._highest_kw[unit])
                    yield Finding("former_kwh", self._units[unit].name, *amounts, island, unit)
