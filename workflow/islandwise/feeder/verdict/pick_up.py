"""What generators give and burn beyond their set-points, in forming islands."""

from collections.abc import Iterator, Sequence

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.plan import Response
from islandwise.case.units import Generator
from islandwise.feeder.powerflow.audit import Audit, Checked


def pick_ups(case: Case, responses: Sequence[Response | None], audit: Audit) -> Iterator[tuple[int, float, float]]:
    """For each scenario that was checked: its number, and the kWh and litres until its outage first ends."""
    by_step = {response: _by_step(case, response, checked) for response, checked in audit.responses.items()}
    for number, (scenario, response) in enumerate(zip(case.scenarios, responses, strict=True), 1):
        if response and response in by_step:
            kwh, litres = by_step[response][scenario.runs[0]].sum(axis=0).tolist()
            yield number, kwh, litres


def _by_step(case: Case, response: Response, checked: Sequence[Checked]) -> Floats:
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
