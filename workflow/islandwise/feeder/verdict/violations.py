"""The limits that the plan and its responses break, and those that the feeder breaks without them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from islandwise.feeder.powerflow.audit import Audit, Checked
from islandwise.feeder.powerflow.base_case import BaseCase
from islandwise.feeder.powerflow.circuit import Circuit
from islandwise.feeder.powerflow.findings import Finding
from islandwise.feeder.powerflow.monitored import Band, Quantity
from islandwise.feeder.powerflow.operate import Operation, broken_quantities
from islandwise.feeder.powerflow.tolerances import TOLERANCE

# The kind of violation, for a quantity that is too low and too high.
_KINDS = {
    Quantity.VOLTAGE: ("v_min_pu", "v_max_pu"),
    Quantity.LOADING: ("loading", "loading"),
    Quantity.DELIVERY: ("delivery", "delivery"),
    Quantity.PROTECTION: ("protection", "protection"),
}


@dataclass(frozen=True)
class Violation:
    finding: Finding
    checked: Checked
    in_base_case: bool  # the feeder breaks this limit as badly with all units idle


@dataclass(frozen=True)
class BaseViolation:
    finding: Finding  # at its worst
    step: int  # of the worst, from 0
    steps: int
    of_neighbours: bool  # so it does not count against the site


def violations(circuit: Circuit, audit: Audit, band: Band, base: BaseCase) -> list[Violation]:
    """Those that the case's units cause come first, and the worst of them first."""
    found, base_band = [], cache(base.band_at)
    for checked in audit.all:
        operation, step = checked.operation, checked.operation.step.index
        known = {(each.kind, each.element) for each in base.findings(step)} if operation.findings else set()
        found += [Violation(each, checked, (each.kind, each.element) in known) for each in operation.findings]
        for finding, quantities in _broken_elements(circuit, operation, band):
            assert operation.flow
            lowest, highest = base_band(step)
            readings = operation.flow.readings
            no_worse = all(lowest[at] - TOLERANCE <= readings[at] <= highest[at] + TOLERANCE for at in quantities)
            found.append(Violation(finding, checked, no_worse))
    worst: dict[object, Violation] = {}  # of a step's ambients
    for each in sorted(found, key=lambda each: (each.in_base_case, -each.finding.severity)):
        where = each.checked.operation.step
        worst.setdefault((where.set_points, where.setting, each.finding.kind, each.finding.element), each)
    return list(worst.values())


def base_violations(circuit: Circuit, base: BaseCase) -> list[BaseViolation]:
    """One for each element and kind: the site's and then the neighbours', the worst first."""
    by_limit: dict[tuple[str, str], list[BaseViolation]] = {}
    for operation in base.operations:
        step, broken = operation.step.index, _broken_elements(circuit, operation, circuit.monitored.band)
        excess = base.site_band.excess(operation.flow.readings) if operation.flow else np.zeros(0)
        excused = [(finding, bool(excess[quantities].max() <= TOLERANCE)) for finding, quantities in broken]
        for finding, is_theirs in (*((each, False) for each in base.findings(step)), *excused):
            by_limit.setdefault((finding.kind, finding.element), []).append(BaseViolation(finding, step, 1, is_theirs))
    found = [
        replace(
            max(alike, key=lambda each: each.finding.severity),
            steps=len({each.step for each in alike}),
            of_neighbours=all(each.of_neighbours for each in alike),
        )
        for alike in by_limit.values()
    ]
    return sorted(found, key=lambda each: (each.of_neighbours, -each.finding.severity))


def _broken_elements(circuit: Circuit, operation: Operation, band: Band) -> Iterator[tuple[Finding, list[int]]]:
    """For a bus, branch or load: its worst phase, and all its quantities that are broken in that way."""
    if operation.flow is None:
        return
    monitored, readings = circuit.monitored, operation.flow.readings
    broken, severities = broken_quantities(circuit, band, operation.state, operation.flow)
    found: dict[tuple[str, str], tuple[Finding, list[int]]] = {}
    for severity, quantity in sorted(zip(severities.tolist(), broken.tolist(), strict=True), reverse=True):
        too_high = bool(readings[quantity] > band.highest[quantity])
        kind, element = _KINDS[monitored.quantity[quantity]][too_high], monitored.elements[quantity]
        finding = Finding(kind, element, float(readings[quantity]), float(band[too_high][quantity]), severity)
        found.setdefault((kind, element), (finding, []))[1].append(quantity)
    yield from found.values()
