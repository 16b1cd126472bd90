"""What the power flows add to the operator's card: what to switch, and the fuel for forming islands."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.fields import GRID
from islandwise.case.plan import Response
from islandwise.case.units import Generator
from islandwise.feeder.powerflow.audit import Audit, Checked, shed_whole
from islandwise.feeder.powerflow.circuit import Circuit
from islandwise.feeder.powerflow.operate import Operation


class _Switched(NamedTuple):
    """What is otherwise than in the plan."""

    opened: frozenset[str] = frozenset()
    closed: frozenset[str] = frozenset()
    locked: frozenset[str] = frozenset()


def switching_orders(
    circuit: Circuit, responses: Sequence[Response | None], audit: Audit
) -> Iterator[tuple[int | str, ...]]:
    """By scenario and step, until its outage first ends: what to open, what to close and what to lock."""
    by_step = {
        response: {
            each.operation.step.index: _switched(circuit, each.operation)
            for each in checked
            if each.operation.step.lost
        }
        for response, checked in audit.responses.items()
    }
    for number, (scenario, response) in enumerate(zip(circuit.layout.case.scenarios, responses, strict=True), 1):
        if not (response and response in by_step):
            continue
        before = _Switched()
        for step in scenario.runs[0]:
            now = by_step[response][step]
            to_open = (now.opened - before.opened) | (before.closed - now.closed)
            to_close = (now.closed - before.closed) | (before.opened - now.opened)
            if any(orders := (to_open, to_close, now.locked - before.locked)):
                yield number, step + 1, *("; ".join(sorted(names)) for names in orders)
            before = now._replace(locked=now.locked | before.locked)


def _switched(circuit: Circuit, operation: Operation) -> _Switched:
    layout, step, topology = circuit.layout, operation.step, operation.state.topology
    sources = set(layout.network.sources)
    opened = set(topology.opened - circuit.topology(()).opened - (sources - layout.boundary))
    opened.update(
        layout.breakers.get(load, layout.loads[load].name) for load in shed_whole(layout, step.set_points, step.index)
    )
    opened.update(own.name for own in layout.on_trunk if own.bus not in topology.grid_buses)
    locked = frozenset(operation.flow.locked if operation.flow else ())
    return _Switched(frozenset(GRID if name in sources else name for name in opened), topology.closed, locked)


def pick_ups(case: Case, responses: Sequence[Response | None], audit: Audit) -> Iterator[tuple[int, float, float]]:
    """By scenario: the kWh and litres beyond the generators' set-points, until its outage first ends."""
    by_step = {response: _pick_up_by_step(case, response, checked) for response, checked in audit.responses.items()}
    for number, (scenario, response) in enumerate(zip(case.scenarios, responses, strict=True), 1):
        if response and response in by_step:
            kwh, litres = by_step[response][scenario.runs[0]].sum(axis=0).tolist()
            yield number, kwh, litres


def _pick_up_by_step(case: Case, response: Response, checked: Sequence[Checked]) -> Floats:
    """The most kWh and litres in any of a step's topologies. Giving less than the set-point is not counted on."""
    most = np.zeros((response.scenario.steps, 2))
    for operation in (each.operation for each in checked):
        step, amounts = operation.step, np.zeros(2)
        for former in operation.state.formers:
            if operation.flow and isinstance(unit := step.layout.units[former], Generator):
                kwh = max(operation.flow.former_kw(former) - step.kw[former], 0.0) * case.step_hours
                amounts += kwh, kwh * (unit.litres_per_kwh or 0.0) * bool(unit.tank)
        most[step.index] = np.maximum(most[step.index], amounts)
    return most
