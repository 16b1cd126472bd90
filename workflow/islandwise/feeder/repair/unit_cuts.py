"""Linear limits for what findings.py finds: they commit a unit, or keep back power, energy or fuel."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from islandwise.case.arrays import Flags
from islandwise.case.feeder import LinearLimit, Term
from islandwise.case.fields import GRID
from islandwise.case.units import Generator
from islandwise.feeder.dss.network import PHASES
from islandwise.feeder.powerflow.audit import Checked
from islandwise.feeder.powerflow.circuit import Circuit
from islandwise.feeder.powerflow.findings import Finding
from islandwise.feeder.powerflow.islands import Island
from islandwise.feeder.powerflow.monitored import Band
from islandwise.feeder.powerflow.operate import Operation, Operator
from islandwise.feeder.powerflow.step import Drawn, Step
from islandwise.feeder.repair.limits import KVA_MARGIN, PICK_UP_MARGIN, RATING_MARGIN, linear_limit, scaled
from islandwise.feeder.repair.sensitivities import Controls

_WORTH_A_START = 0.1  # of a state's severity
# Shares of a former's rating. What it must leave unused beyond these is its own trouble, which a twin may not have.
_MOSTLY_LOSSES, _MOSTLY_UNBALANCE = 0.2, 0.35


def one_more_runs(
    circuit: Circuit, band: Band, operation: Operation, island: Island, *, may_replan: bool, beside: bool
) -> Iterator[LinearLimit]:
    """Run a generator that is off, where it would help by forming the island or by giving reactive power.

    With `beside`, it may not take the place of one that runs now.
    """
    step = operation.step
    nothing = np.zeros(len(step.layout.stores))
    afresh = replace(step, drawn=Drawn(nothing, nothing, step.set_points.spare[step.index + 1]))
    severities = {}
    for unit, generator in _generators(step, island.units & (not island.on_grid) & ~step.running).items():
        if may_replan or generator.starts_in_outage:
            running = step.set_points.running.copy()
            running[step.index, unit] = True
            started = replace(afresh, set_points=replace(step.set_points, running=running))
            severities[generator.name] = Operator(circuit, band, started).run().severity
    if not severities:
        return
    least = min(severities.values())
    if (gain := Operator(circuit, band, afresh).run().severity - least) > _WORTH_A_START * operation.severity:
        names = [name for name, each in severities.items() if each <= least + (_WORTH_A_START * gain if least else 0)]
        kept = [each.name for each in _generators(step, island.units & step.running & beside).values()]
        terms = [Term("on", name, step.index, -1.0) for name in names + kept]
        yield linear_limit(step.setting, dict.fromkeys(names + kept, 0.0), terms, -1.0 - len(kept))


def _generators(step: Step, among: Flags) -> dict[int, Generator]:
    """Those that may run in this step."""
    units = {unit: step.layout.units[unit] for unit in np.flatnonzero(among & step.healthy & (step.highest_kw > 0))}
    return {int(index): unit for index, unit in units.items() if isinstance(unit, Generator)}


def without_thin_ties(step: Step, island: Island) -> Iterator[LinearLimit]:
    """A tie of one or two phases may carry nothing where it leaves a phase with no source."""
    layout, branches = step.layout, step.topology.network.branches
    for tie in layout.open_ties if (island.unfed if island.on_grid else not island.able.any()) else ():
        lines = [branches[name] for name in layout.ties[tie.name]]
        phases = {phase for line in lines for (_, phase), _ in line.links}
        if 0 < len(phases) < len(PHASES) and lines[0].buses[0] in island.buses:
            yield from (linear_limit(step.setting, {tie.name: sign}, [], 0.0) for sign in (1, -1))


def within_kva(step: Step, finding: Finding) -> LinearLimit:
    """For a unit that follows, and so can give up its reactive power."""
    assert finding.unit is not None and finding.limit is not None
    return linear_limit(step.setting, {finding.element: float(np.sign(step.kw[finding.unit]))}, [], finding.limit)


def room_for_kvar(operation: Operation, finding: Finding, growth: float) -> Iterator[LinearLimit]:
    """An inverter gives up real power, to take the kvar that the former cannot."""
    assert finding.island
    step, kva = operation.step, operation.step.layout.kva
    kvar = abs(operation.state.kvar) + finding.excess * (1 + growth * PICK_UP_MARGIN)
    able = finding.island.units & step.running & np.isinf(step.layout.leading_kvar) & (np.hypot(step.kw, kvar) > kva)
    for unit in np.flatnonzero(able & (kvar < kva))[:1].tolist():
        factors = {step.layout.units[unit].name: float(np.sign(step.kw[unit]))}
        yield linear_limit(step.setting, factors, [], float(np.sqrt(kva[unit] ** 2 - kvar[unit] ** 2)))


def kw_headroom(operation: Operation, finding: Finding, controls: Controls, growth: float) -> Iterator[LinearLimit]:
    """Move the other units until the former's pick-up fits between its least and its most."""
    step, unit = operation.step, finding.unit
    assert unit is not None and finding.island
    former, pick_up_kw = step.layout.units[unit], controls.flow.former_kw(unit) - float(step.kw[unit])
    margin_kw = growth * PICK_UP_MARGIN * abs(pick_up_kw)
    if finding.kind == "former_min_kw" and isinstance(former, Generator):
        least_kw = float(step.set_points.scheduled_kw[step.index, unit]) + finding.excess + margin_kw
        yield linear_limit(step.setting, {former.name: -1.0}, [Term("on", former.name, step.index, least_kw)], 0.0)
        return
    yield from (limits := lowered(finding, controls, margin_kw))
    if limits:
        yield from _spinning_reserve(step, finding.island, unit, pick_up_kw, _MOSTLY_LOSSES)


def kva_headroom(operation: Operation, finding: Finding, controls: Controls, growth: float) -> Iterator[LinearLimit]:
    """Move the other units until the former is within its kVA, in all and on each phase."""
    step, unit = operation.step, finding.unit
    assert unit is not None and finding.island and finding.limit
    limits = _searched(finding, controls, growth * KVA_MARGIN) or _searched(finding, controls, RATING_MARGIN)
    yield from limits
    if limits:
        unused_kw = float(step.highest_kw[unit] - step.kw[unit]) + finding.excess
        yield from _spinning_reserve(step, finding.island, unit, unused_kw, _MOSTLY_UNBALANCE)


def _spinning_reserve(step: Step, island: Island, former: int, kw: float, most_share: float) -> Iterator[LinearLimit]:
    """The running generators together leave unused what the former must. Or the next plan would only run its twin."""
    generators = _generators(step, island.able)
    if former in generators and len(generators) > 1 and 0 < kw < most_share * generators[former].max_kw:
        terms = [Term("on", each.name, step.index, -each.max_kw) for each in generators.values()]
        yield linear_limit(step.setting, {each.name: 1.0 for each in generators.values()}, terms, -kw)


def lowered(finding: Finding, controls: Controls, margin: float) -> list[LinearLimit]:
    """For a measure that is nearly linear in the units' power."""
    assert finding.measure
    sensitivities, gain = controls.sensitivities(finding.measure), finding.excess + margin
    return [controls.limit(sensitivities, gain)] if controls.most_gain(sensitivities) >= gain else []


def _searched(finding: Finding, controls: Controls, margin: float) -> list[LinearLimit]:
    """For a kVA, which may turn and rise again before it is within its limit. Full flows must confirm the cure."""
    assert finding.measure and finding.limit
    measure, limit = finding.measure, finding.limit
    sensitivities = controls.sensitivities(measure)
    if controls.most_gain(sensitivities) < finding.excess:
        return []
    move = controls.cure(sensitivities, lambda flow: measure(flow) - limit, margin * limit)
    return [] if move is None else [controls.limit(sensitivities, -float(sensitivities @ move))]


def room_for_losses(step: Step, finding: Finding, controls: Controls, growth: float) -> Iterator[LinearLimit]:
    """Schedule less from or to the grid. One more flow tells by how much, since the losses change with it."""
    sign, scheduled_kw = (1 if finding.kind == "import_kw" else -1), float(step.set_points.grid_kw[step.index])
    over_kw = finding.excess + PICK_UP_MARGIN * growth * abs(controls.flow.grid_kw - scheduled_kw)
    room_kw = controls.up_kw if sign > 0 else controls.down_kw
    if not room_kw.any():
        return
    move_kw = room_kw * min(1.0, over_kw / abs(room_kw.sum()))
    after = controls.after(move_kw)
    per_kw = (controls.flow.grid_kw - after.grid_kw) / move_kw.sum() if after else 1.0
    yield linear_limit(step.setting, {GRID: sign}, [], sign * scheduled_kw - over_kw / max(float(per_kw), 0.5))


def reserve(checked: Checked, finding: Finding, growth: float) -> LinearLimit:
    """Keep back what the formers pick up, counting for each response only the steps that are out in it."""
    assert finding.store is not None
    step = checked.operation.step
    store, scenario = step.layout.stores[finding.store], step.set_points.scenario
    taken = checked.taken[: step.index + 1, finding.store]
    taken = taken + PICK_UP_MARGIN * growth * abs(taken)
    out = scenario.out[: step.index + 1] if scenario and step.layout.case.grid else np.zeros(len(taken), bool)
    terms, spare = store.spare_in_model(step.index, scenario)
    terms = [scaled(term, -1) for term in terms]
    terms += [Term("out", "", index, float(taken[index])) for index in np.flatnonzero(out).tolist()]
    return linear_limit(step.setting, dict.fromkeys(store.per_kwh, 0.0), terms, spare - float(taken[~out].sum()))
