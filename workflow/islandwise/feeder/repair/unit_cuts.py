"""Linear limits for what findings.py finds: they commit a unit, or keep back power, energy or fuel."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from islandwise.case.arrays import Flags
from islandwise.case.feeder import LinearLimit, Term
from islandwise.case.fields import GRID
from islandwise.case.units import Generator
from islandwise.feeder.powerflow.audit import Checked
from islandwise.feeder.powerflow.circuit import Circuit
from islandwise.feeder.powerflow.findings import Finding
from islandwise.feeder.powerflow.islands import Island
from islandwise.feeder.powerflow.monitored import Band
from islandwise.feeder.powerflow.operate import Operation, Operator
from islandwise.feeder.powerflow.step import Drawn, Step
from islandwise.feeder.repair.limits import PICK_UP_MARGIN, RATING_MARGIN, linear_limit, scaled
from islandwise.feeder.repair.sensitivities import Controls

_WORTH_A_START = 0.1  # of a state's severity
_MOSTLY_LOSSES = 0.2  # a pick-up below this share of the former's rating


def one_more_runs(
    circuit: Circuit, band: Band, operation: Operation, island: Island, *, may_replan: bool
) -> Iterator[LinearLimit]:
    """Run a generator that is off, where it would help by forming the island or by giving reactive power."""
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
        terms = [Term("on", name, step.index, -1.0) for name in names]
        yield linear_limit(step.setting, dict.fromkeys(names, 0.0), terms, -1.0)


def _generators(step: Step, among: Flags) -> dict[int, Generator]:
    """Those that may run in this step."""
    units = {unit: step.layout.units[unit] for unit in np.flatnonzero(among & step.healthy & (step.highest_kw > 0))}
    return {int(index): unit for index, unit in units.items() if isinstance(unit, Generator)}


def within_kva(step: Step, finding: Finding) -> LinearLimit:
    """For a unit that follows, and so can give up its reactive power."""
    assert finding.unit is not None and finding.limit is not None
    return linear_limit(step.setting, {finding.element: float(np.sign(step.kw[finding.unit]))}, [], finding.limit)


def headroom(operation: Operation, finding: Finding, controls: Controls, growth: float) -> Iterator[LinearLimit]:
    """Move the other units until the former or the tie is within its limit."""
    step, unit = operation.step, finding.unit
    assert operation.flow and finding.island and finding.measure
    assert finding.value is not None and finding.limit is not None
    former = None if unit is None else step.layout.units[unit]
    pick_up_kw = 0.0 if unit is None else operation.flow.former_kw(unit) - float(step.kw[unit])
    in_kw = finding.kind in ("former_max_kw", "former_min_kw")
    margin_kw = PICK_UP_MARGIN * abs(pick_up_kw) if in_kw else RATING_MARGIN * finding.value
    over_kw = abs(finding.value - finding.limit) + growth * margin_kw
    if finding.kind == "former_min_kw" and isinstance(former, Generator):
        least_kw = float(step.set_points.scheduled_kw[step.index, unit]) + over_kw
        yield linear_limit(step.setting, {former.name: -1.0}, [Term("on", former.name, step.index, least_kw)], 0.0)
        return
    sensitivities = controls.sensitivities(finding.measure)
    if controls.most_gain(sensitivities) < over_kw:
        return
    yield controls.limit(sensitivities, over_kw)
    generators = _generators(step, finding.island.able).values()
    for_losses = in_kw and isinstance(former, Generator) and 0 < pick_up_kw < _MOSTLY_LOSSES * former.max_kw
    if for_losses and len(generators) > 1:
        # Or the next solve would only run a twin of the former in its place.
        terms = [Term("on", each.name, step.index, -each.max_kw) for each in generators]
        yield linear_limit(step.setting, {each.name: 1.0 for each in generators}, terms, -pick_up_kw)


def room_for_losses(step: Step, finding: Finding, controls: Controls, growth: float) -> Iterator[LinearLimit]:
    """Schedule less from or to the grid. One more flow tells by how much, since the losses change with it."""
    assert finding.value is not None and finding.limit is not None
    sign, scheduled_kw = (1 if finding.kind == "import_kw" else -1), float(step.set_points.grid_kw[step.index])
    over_kw = finding.value - finding.limit + PICK_UP_MARGIN * growth * abs(controls.flow.grid_kw - scheduled_kw)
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
