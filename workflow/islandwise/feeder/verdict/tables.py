"""The AC check as tables. They also hold all that the page's one-line diagram is drawn from."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from islandwise.case.arrays import Flags
from islandwise.case.fields import GRID
from islandwise.case.plan import Response
from islandwise.case.tolerances import DECIMALS
from islandwise.feeder.dss.network import bus_of
from islandwise.feeder.powerflow.audit import Audit, Checked
from islandwise.feeder.powerflow.circuit import Circuit
from islandwise.feeder.powerflow.findings import Finding
from islandwise.feeder.powerflow.islands import Topology
from islandwise.feeder.powerflow.layout import Layout
from islandwise.feeder.powerflow.monitored import Monitored, Quantity
from islandwise.feeder.verdict.card import pick_ups, switching_orders
from islandwise.feeder.verdict.violations import BaseViolation, Violation
from islandwise.feeder.verdict.wording import sentence
from islandwise.results.ac import AC_BUSES, AC_LINES, AC_PICK_UP, AC_STEPS, AC_SWITCHING, AC_VIOLATIONS
from islandwise.results.outcome import Table

MOST_VIOLATIONS = 100_000
Row = tuple[Any, ...]
Counts = Counter[tuple[str, str]]  # violations, by the sort of place (bus, branch or unit) and its name


def rounded(value: float) -> float | None:
    return round(float(value), DECIMALS) if np.isfinite(value) else None


class Envelope:
    """The lowest and highest reading of each monitored quantity in some states; infinite where it is never live."""

    def __init__(self, monitored: Monitored, checked: Iterable[Checked]) -> None:
        self._monitored = monitored
        self.lowest, self.highest = np.full(len(monitored.elements), np.inf), np.full(len(monitored.elements), -np.inf)
        for operation in (each.operation for each in checked):
            if operation.flow:
                np.minimum(self.lowest, operation.flow.readings, out=self.lowest, where=operation.live)
                np.maximum(self.highest, operation.flow.readings, out=self.highest, where=operation.live)

    def extremes(self, held: Flags) -> dict[str, float | None]:
        voltage, loading = (held & (self._monitored.quantity == each) for each in (Quantity.VOLTAGE, Quantity.LOADING))
        return {
            "v_min_pu": rounded(self.lowest[voltage].min(initial=np.inf)),
            "v_max_pu": rounded(self.highest[voltage].max(initial=-np.inf)),
            "max_loading": rounded(self.highest[loading].max(initial=-np.inf if loading.any() else 0.0)),
        }

    def by_element(self, quantity: Quantity) -> dict[str, tuple[float, float]]:
        """Over the phases of each that is ever live."""
        found: dict[str, tuple[float, float]] = {}
        for index in np.flatnonzero((self._monitored.quantity == quantity) & np.isfinite(self.highest)).tolist():
            low, high = found.get(element := self._monitored.elements[index], (np.inf, -np.inf))
            found[element] = min(low, float(self.lowest[index])), max(high, float(self.highest[index]))
        return found


def ac_tables(
    circuit: Circuit,
    responses: Sequence[Response | None],
    audit: Audit,
    envelope: Envelope,
    held: Flags,
    found: Sequence[Violation],
    base: Sequence[BaseViolation],
) -> dict[str, Table]:
    layout = circuit.layout
    counts = _counts(layout, (each.finding for each in found)), _counts(layout, (each.finding for each in base))
    rows = {
        AC_VIOLATIONS: (_violation(layout, each) for each in found[:MOST_VIOLATIONS]),
        "ac_base_case": (_base_violation(layout, each) for each in base),
        AC_STEPS: _steps(circuit.monitored, held, audit),
        AC_BUSES: _buses(layout, envelope, counts),
        AC_LINES: _lines(layout, envelope, counts),
        "ac_units": _units(layout, counts[0]),
        "ac_islands": _islands(audit),
        AC_SWITCHING: switching_orders(circuit, responses, audit),
        AC_PICK_UP: pick_ups(layout.case, responses, audit),
    }
    return {name: Table(tuple(_COLUMNS[name].split()), list(each)) for name, each in rows.items()}


_COLUMNS = {
    AC_VIOLATIONS: "scenario pattern step element kind value limit lost formers scenarios base_case message",
    "ac_base_case": "element kind value limit step steps message neighbours",
    AC_STEPS: "step plan_v_min_pu plan_v_max_pu plan_max_loading plan_loss_kw "
    "response_v_min_pu response_v_max_pu response_max_loading response_loss_kw",
    AC_BUSES: "bus microgrid v_min_pu v_max_pu x y role violations base_violations capacitor",
    AC_LINES: "element from_bus to_bus normal_amps max_loading violations base_violations opens_with role",
    "ac_units": "unit kind microgrid bus violations",
    "ac_islands": "lost island bus state",
    AC_SWITCHING: "scenario step open close lock",
    AC_PICK_UP: "scenario generated_kwh litres",
}


def _counts(layout: Layout, findings: Iterable[Finding]) -> Counts:
    load_buses = {own.name: own.bus for own in layout.network.loads}
    watched = {device.name: device.element for device in layout.network.protection}

    def places(finding: Finding) -> Iterable[tuple[str, str]]:
        if finding.kind in ("v_min_pu", "v_max_pu", "no_ground", "dead_phase"):
            return [("bus", finding.element)]
        if finding.kind in ("no_former", "former_share") and finding.island:
            return [("bus", root) for root in layout.roots.values() if root in finding.island.buses]
        if finding.kind in ("import_kw", "export_kw", "tie_kw"):
            return [("branch", name) for name in layout.ties.get(finding.element, layout.boundary)]
        if finding.store is not None:
            return [("unit", name) for name in layout.stores[finding.store].per_kwh]
        if finding.kind == "protection":
            return [("branch", watched[finding.element])]
        if finding.kind == "delivery" and finding.element in load_buses:
            return [("bus", load_buses[finding.element])]
        return [("branch" if finding.kind in ("loading", "control_hunting") else "unit", finding.element)]

    return Counter(place for finding in findings for place in places(finding))


def _what(finding: Finding) -> Row:
    return finding.element, finding.kind, finding.value, finding.limit


def _violation(layout: Layout, violation: Violation) -> Row:
    index, operation = violation.checked.scenario, violation.checked.operation
    scenario = (None, "plan") if index is None else (index + 1, layout.case.scenarios[index].pattern)
    formers = " ".join(layout.units[unit].name for unit in operation.state.formers)
    where = (" ".join(operation.step.lost), formers, violation.checked.scenario_count, violation.in_base_case)
    return *scenario, operation.step.index + 1, *_what(violation.finding), *where, sentence(layout, violation.finding)


def _base_violation(layout: Layout, violation: BaseViolation) -> Row:
    when = violation.step + 1, violation.steps
    return *_what(violation.finding), *when, sentence(layout, violation.finding), violation.of_neighbours


def _steps(monitored: Monitored, held: Flags, audit: Audit) -> Iterator[Row]:
    """To the end of the longest response."""
    by_step: dict[int, tuple[list[Checked], list[Checked]]] = {}
    for each in audit.all:
        by_step.setdefault(each.operation.step.index, ([], []))[each.scenario is not None].append(each)

    def figures(checked: Sequence[Checked]) -> Row:
        losses_kw = [each.operation.flow.loss_kw for each in checked if each.operation.flow]
        return (*Envelope(monitored, checked).extremes(held).values(), max(losses_kw)) if losses_kw else (None,) * 4

    return ((step + 1, *figures(plan), *figures(responses)) for step, (plan, responses) in sorted(by_step.items()))


def _buses(layout: Layout, envelope: Envelope, counts: Sequence[Counts]) -> Iterator[Row]:
    voltages = envelope.by_element(Quantity.VOLTAGE)
    roles = {bus: "customer" for bus, *_ in layout.customer_spans} | dict.fromkeys(
        layout.network.source_buses, "source"
    )
    for name, bus in layout.network.buses.items():
        figures = (*voltages.get(name, (None, None)), *(bus.place or (None, None)))
        marks = roles.get(name), *(each["bus", name] for each in counts), name in layout.network.capacitor_kvar
        yield name, layout.owner.get(name), *figures, *marks


def _lines(layout: Layout, envelope: Envelope, counts: Sequence[Counts]) -> Iterator[Row]:
    loadings, opened_by = envelope.by_element(Quantity.LOADING), {GRID: layout.boundary, **layout.ties}
    for name, branch in layout.network.branches.items():
        figures = branch.normal_amps, loadings.get(name, (None, None))[1], *(each["branch", name] for each in counts)
        opens_with = "; ".join(lost for lost, branches in opened_by.items() if name in branches)
        role = "open" if not branch.links else "regulator" if name in layout.network.regulators else None
        if branch.links or (branch.is_line and all(bus in layout.network.buses for bus in branch.buses)):
            yield from ((name, branch.buses[0], bus, *figures, opens_with, role) for bus in branch.buses[1:])


def _units(layout: Layout, counts: Counts) -> Iterator[Row]:
    for unit in (*layout.units, *(load for load in layout.loads if load.bus)):
        bus = bus_of(unit.bus or layout.roots[unit.microgrid])
        yield unit.name, unit.kind, unit.microgrid, bus, counts["unit", unit.name]


def _islands(audit: Audit) -> Iterator[Row]:
    """Losses that open the same branches are listed once, under the first. A bus that is ever dark is listed so."""
    first_loss: dict[Topology, str] = {}
    states: dict[tuple[str, str, str], str] = {}
    operations = (each.operation for each in audit.all)
    for topology, formers, lost in dict.fromkeys(
        (each.state.topology, each.state.formers, each.step.lost) for each in operations
    ):
        loss = first_loss.setdefault(topology, " ".join(lost))
        for island in (each for each in topology.islands if not each.on_grid):
            state = "live" if island.units[list(formers)].any() else "dark"
            for key in ((loss, island.name, bus) for bus in sorted(island.buses)):
                states[key] = min(state, states.get(key, state))
    return ((*key, state) for key, state in states.items())
