"""The limits of units, islands, the grid and ties. Those of buses, branches and loads are in monitored.py."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.feeder.powerflow.circuit import Circuit, Flow, State
from islandwise.feeder.powerflow.islands import Island
from islandwise.feeder.powerflow.step import Step
from islandwise.feeder.powerflow.tolerances import NEGLIGIBLE_KW, TOLERANCE, exceeds

_FATAL = 10.0  # the severity of a state that cannot exist. Other severities are shares of a rating


@dataclass(frozen=True)
class Finding:
    kind: str
    element: str
    value: float | None
    limit: float | None
    severity: float
    island: Island | None = None
    unit: int | None = None
    store: int | None = None
    measure: Callable[[Flow], float] | None = None  # what a repair must lower, in kW or kVA

    @property
    def excess(self) -> float:
        assert self.value is not None and self.limit is not None
        return abs(self.value - self.limit)


def unformed(step: Step, island: Island) -> Finding | None:
    """Whether its grid-forming units are missing, out of energy or too small."""
    firm_kw, size_kw = float(step.firm_kw[island.able].sum()), max(step.following_kw(island))
    if step.firm_kw[island.able].max(initial=0) <= NEGLIGIBLE_KW:
        return Finding("no_former", island.name, size_kw, None, _FATAL, island)
    if exceeds(needed_kw := step.layout.min_former_share * size_kw, firm_kw, firm_kw):
        return Finding("former_share", island.name, firm_kw, needed_kw, _FATAL * (1 - firm_kw / needed_kw / 2), island)
    return None


def unsolved(circuit: Circuit, state: State) -> Finding:
    if (names := circuit.hunting(state)) is None:
        return Finding("no_convergence", "feeder", None, None, _FATAL)
    return Finding("control_hunting", names[0] if names else "feeder", None, None, _FATAL)


def ungrounded(step: Step, formers: Mapping[Island, int]) -> Iterator[Finding]:
    for island in step.topology.islands:
        if (island.on_grid or island in formers) and (loads := step.topology.ungrounded(island, formers.get(island))):
            yield Finding("no_ground", loads[0].bus, None, None, _FATAL, island)


def unfed(step: Step) -> Iterator[Finding]:
    for island in (each for each in step.topology.islands if each.unfed):
        yield Finding("dead_phase", island.unfed[0][0], None, None, _FATAL, island)


def over_kva(step: Step, state: State) -> Iterator[Finding]:
    """The units that follow. They are never asked for more reactive power than they have room for."""
    layout, kw = step.layout, abs(state.injections()[0])
    for unit in np.flatnonzero((kw > layout.kva) & layout.keys.hold_kva).tolist():
        if exceeds(kw[unit], kva := float(layout.kva[unit]), kva):
            island = next(each for each in step.topology.islands if each.units[unit])
            yield Finding("kva", layout.units[unit].name, float(kw[unit]), kva, kw[unit] / kva - 1, island, unit)


def peak_kva(step: Step, flow: Flow, former: int) -> float:
    """Of it and its like, if every phase gave as much as the one that gives most. With `kva` waived, only kW count."""
    reactive, phases = step.layout.keys.hold_kva, flow.former_phases_kva[former]
    kw, kvar = flow.injections[:, step.alike(former)]
    peak = len(phases) * max(abs(each if reactive else each.real) for each in phases)
    return peak + float(np.hypot(kw, kvar * reactive).sum())


def of_former(step: Step, island: Island, unit: int, flow: Flow) -> Iterator[Finding]:
    layout, rating_kw = step.layout, float(step.highest_kw[unit])

    def past(kind: str, value: Callable[[Flow], float], limit: float, sign: int = 1) -> list[Finding]:
        if not exceeds(sign * value(flow), sign * limit, rating_kw):
            return []
        amounts = value(flow), limit, abs(value(flow) - limit) / rating_kw
        return [Finding(kind, layout.units[unit].name, *amounts, island, unit, measure=lambda at: sign * value(at))]

    yield from past("former_max_kw", lambda at: at.former_kw(unit), rating_kw)
    yield from past("former_min_kw", lambda at: at.former_kw(unit), step.least_kw(unit), -1)
    kva = float(layout.kva[unit])
    in_all = past("kva", lambda at: abs(at.former_kva(unit)), kva) if layout.keys.hold_kva else []
    yield from in_all
    if layout.keys.hold_phases and not in_all:
        yield from past("phase_kva", lambda at: peak_kva(step, at, unit), float(layout.kva[step.alike(unit)].sum()))
    yield from past("leading_kvar", lambda at: -at.former_kva(unit).imag, float(layout.leading_kvar[unit]))


def hardest_in_kvar(step: Step, island: Island, state: State, flow: Flow) -> tuple[int, float]:
    """The unit that gives or takes the most kvar for each kW of its rating, and how much."""
    shares = {
        unit: abs(flow.former_kva(unit).imag if unit in state.formers else state.kvar[unit]) / step.highest_kw[unit]
        for unit in np.flatnonzero(island.units & step.running).tolist()
    }
    hardest = max(shares, key=shares.__getitem__)
    return hardest, float(shares[hardest])


def over_kvar(step: Step, island: Island, state: State, flow: Flow) -> Iterator[Finding]:
    if (most := step.layout.keys.max_kvar_per_kw) is not None:
        unit, share = hardest_in_kvar(step, island, state, flow)
        if share > most + TOLERANCE:
            yield Finding("kvar_per_kw", step.layout.units[unit].name, share, most, share - most, island)


def overdrawn(step: Step, island: Island, taken: Floats) -> Iterator[Finding]:
    """Also a store that formed an island earlier, and now runs out before its schedule does."""
    layout = step.layout
    used, spare = step.drawn.most + taken, np.maximum(step.set_points.spare[step.index + 1], 0)
    for store in np.flatnonzero(used > spare).tolist():
        if not (per_kwh := layout.store_per_kwh[store] * island.units * step.running).any():
            continue
        unit = int(per_kwh.argmax())
        over_kw = float(used[store] - spare[store]) / per_kwh[unit] / layout.case.step_hours
        if exceeds(over_kw, 0, rating_kw := float(step.highest_kw[unit])):
            amounts = float(used[store]), float(spare[store]), over_kw / rating_kw
            yield Finding(layout.stores[store].violation, layout.stores[store].name, *amounts, island, store=store)


def of_grid(step: Step, flow: Flow) -> Iterator[Finding]:
    grid = step.set_points.case.grid
    if not (step.topology.on_grid and grid):
        return
    island, size_kw = step.topology.islands[0], max(float(step.load_kw.sum()), abs(flow.grid_kw), 1.0)
    for kind, sign, limits_kw in (("import_kw", 1, grid.import_kw), ("export_kw", -1, grid.export_kw)):
        if exceeds(kw := sign * flow.grid_kw, limit_kw := float(limits_kw[step.index]), size_kw):
            yield Finding(kind, grid.name, kw, limit_kw, (kw - limit_kw) / size_kw, island)


def of_ties(step: Step, flow: Flow) -> Iterator[Finding]:
    for corridor, kw in flow.tie_kw.items():
        if exceeds(kw, corridor.limit_kw, max(corridor.limit_kw, float(step.load_kw.sum()))):
            closed = [ends for name, ends in corridor.first_ends.items() if name not in step.topology.opened]
            island = next((each for each in step.topology.islands if any(each.buses & ends for ends in closed)), None)
            yield Finding(
                "tie_kw",
                corridor.ties[0],
                kw,
                corridor.limit_kw,
                1 - corridor.limit_kw / kw,
                island,
                measure=lambda at, corridor=corridor: at.tie_kw[corridor],  # type: ignore[misc]
            )
