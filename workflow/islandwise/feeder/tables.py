"""The AC check as summary figures, tables and sentences."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.feeder.powerflow.audit import Audit, Checked
from islandwise.feeder.powerflow.circuit import Circuit
from islandwise.feeder.powerflow.monitored import TOLERANCE
from islandwise.feeder.powerflow.operate import USUAL_KVAR_PER_KW, Finding, Operation
from islandwise.outcome import Outcome, Table

_MOST_TOLD = 5
_MOST_ROWS = 100_000
_PLAUSIBLE_PU = (0.65, 1.5)
_SENTENCES = {
    "v_min_pu": "bus {element} is at {value:.4f} pu, below {limit:g}",
    "v_max_pu": "bus {element} is at {value:.4f} pu, above {limit:g}",
    "loading": "{element} carries {value:.1%} of its normal rating",
    "no_former": "the island {element} has no running generator or battery that can form its grid",
    "no_convergence": "the power flow does not converge",
    "former_max_kw": "{element} forms its island and must give {value:,.2f} kW, above its {limit:,.2f} kW",
    "former_min_kw": "{element} forms its island and must give {value:,.2f} kW, below its least, {limit:,.2f} kW",
    "kvar_per_kw": "{element} gives or takes {value:.2f} kvar for each kW of its rating, above {limit:g}",
    "former_kwh": "{element} has picked up {value:,.2f} kWh in forming its island, and has {limit:,.2f} kWh to spare",
}


def with_ac_report(result: Outcome, circuit: Circuit, audit: Audit, figures: dict[str, Any]) -> Outcome:
    found = [(finding, each) for each in audit.failing for finding in _findings(circuit, each.operation)]
    found.sort(key=lambda pair: -pair[0].severity)
    lowest, highest = _envelope(circuit, audit.all)
    v_min_pu, v_max_pu, max_loading = _extremes(circuit, lowest, highest)
    losses_kw = [each.operation.flow.loss_kw for each in audit.plan if each.operation.flow]
    ac = {
        "v_min_pu": v_min_pu,
        "v_max_pu": v_max_pu,
        "max_loading": max_loading,
        "loss_kwh": _number(sum(losses_kw) * result.case.step_hours) if len(losses_kw) == len(audit.plan) else None,
        "violations": len(found),
        "plan_violations": sum(each.scenario is None for _, each in found),
        "unchecked_responses": audit.unchecked,
        "power_flows": circuit.solves,
    }
    tables = {
        "ac_violations": _violations(result, circuit, found[:_MOST_ROWS]),
        "ac_steps": _steps(circuit, audit),
        "ac_buses": _buses(circuit, lowest, highest),
        "ac_lines": _lines(circuit, highest),
    }
    return replace(
        result,
        status="feeder_violations" if found else result.status,
        messages=(*_worst(result, found), *result.messages, *_notes(circuit, audit, highest)),
        extra_summary={**result.extra_summary, "ac": ac | figures},
        extra_tables={**result.extra_tables, **tables},
    )


def _number(value: float) -> float | None:
    return round(float(value), 6) if np.isfinite(value) else None


def _findings(circuit: Circuit, operation: Operation) -> Iterator[Finding]:
    """For a bus or a branch, its worst phase."""
    yield from operation.findings
    monitored, worst = circuit.monitored, {}
    for severity, quantity in sorted(zip(operation.broken_severity.tolist(), operation.broken.tolist(), strict=True)):
        assert operation.flow
        value = float(operation.flow.readings[quantity])
        low = value < monitored.lowest[quantity]
        kind = "v_min_pu" if low else "v_max_pu" if monitored.is_voltage[quantity] else "loading"
        limit = float((monitored.lowest if low else monitored.highest)[quantity])
        worst[kind, monitored.elements[quantity]] = Finding(kind, monitored.elements[quantity], value, limit, severity)
    yield from worst.values()


def _envelope(circuit: Circuit, checked: Sequence[Checked]) -> tuple[Floats, Floats]:
    lowest, highest = (
        np.full(len(circuit.monitored.elements), np.inf),
        np.full(len(circuit.monitored.elements), -np.inf),
    )
    for operation in (each.operation for each in checked):
        if operation.flow:
            np.minimum(lowest, operation.flow.readings, out=lowest, where=operation.live)
            np.maximum(highest, operation.flow.readings, out=highest, where=operation.live)
    return lowest, highest


def _extremes(circuit: Circuit, lowest: Floats, highest: Floats) -> tuple[float | None, float | None, float | None]:
    voltage = circuit.monitored.is_voltage
    held = ~voltage & np.isfinite(circuit.monitored.highest)
    return (
        _number(lowest[voltage].min(initial=np.inf)),
        _number(highest[voltage].max(initial=-np.inf)),
        _number(highest[held].max(initial=-np.inf if held.any() else 0.0)),
    )


def _violations(result: Outcome, circuit: Circuit, found: Sequence[tuple[Finding, Checked]]) -> Table:
    rows = []
    for finding, each in found:
        operation = each.operation
        scenario = (
            (None, "plan")
            if each.scenario is None
            else (each.scenario + 1, result.case.scenarios[each.scenario].pattern)
        )
        formers = " ".join(circuit.layout.units[unit].name for unit in operation.state.formers)
        what = (finding.element, finding.kind, finding.value, finding.limit)
        lost = " ".join(operation.setting.lost or ())
        rows.append((*scenario, operation.setting.step + 1, *what, lost, formers, each.scenario_count))
    columns = ("scenario", "pattern", "step", "element", "kind", "value", "limit", "lost", "formers", "scenarios")
    return Table(columns, rows)


def _steps(circuit: Circuit, audit: Audit) -> Table:
    by_step: list[list[Checked]] = [[] for _ in audit.plan]
    for each in audit.all[len(audit.plan) :]:
        by_step[each.operation.setting.step].append(each)

    def figures(checked: Sequence[Checked]) -> tuple[float | None, ...]:
        losses_kw = [each.operation.flow.loss_kw for each in checked if each.operation.flow]
        return (*_extremes(circuit, *_envelope(circuit, checked)), max(losses_kw)) if losses_kw else (None,) * 4

    names = ("v_min_pu", "v_max_pu", "max_loading", "loss_kw")
    rows = [(step + 1, *figures([plan]), *figures(by_step[step])) for step, plan in enumerate(audit.plan)]
    return Table(("step", *(f"{whose}_{name}" for whose in ("plan", "response") for name in names)), rows)


def _by_element(circuit: Circuit, values: Floats, *, voltages: bool) -> dict[str, list[float]]:
    found: dict[str, list[float]] = {}
    for quantity in np.flatnonzero((circuit.monitored.is_voltage == voltages) & np.isfinite(values)).tolist():
        found.setdefault(circuit.monitored.elements[quantity], []).append(float(values[quantity]))
    return found


def _buses(circuit: Circuit, lowest: Floats, highest: Floats) -> Table:
    lows, highs = (_by_element(circuit, values, voltages=True) for values in (lowest, highest))
    rows = [
        (
            bus,
            circuit.layout.owner.get(bus),
            min(lows.get(bus, ()), default=None),
            max(highs.get(bus, ()), default=None),
        )
        for bus in circuit.layout.network.buses
    ]
    return Table(("bus", "microgrid", "v_min_pu", "v_max_pu"), rows)


def _lines(circuit: Circuit, highest: Floats) -> Table:
    loadings = _by_element(circuit, highest, voltages=False)
    rows = [
        (name, branch.buses[0], bus, branch.normal_amps, max(loadings.get(name, ()), default=None))
        for name, branch in circuit.layout.network.branches.items()
        for bus in branch.buses[1:]
        if branch.links
    ]
    return Table(("element", "from_bus", "to_bus", "normal_amps", "max_loading"), rows)


def _worst(result: Outcome, found: Sequence[tuple[Finding, Checked]]) -> Iterator[str]:
    """The worst of each kind first, so that a hundred low voltages do not hide an overload."""
    of_kind = {finding.kind: (finding, each) for finding, each in reversed(found)}
    told = {(finding.kind, finding.element): (finding, each) for finding, each in of_kind.values()}
    for finding, each in found:
        if len(told) < _MOST_TOLD:
            told.setdefault((finding.kind, finding.element), (finding, each))
    for finding, each in sorted(told.values(), key=lambda pair: -pair[0].severity):
        whose = (
            "the plan"
            if each.scenario is None
            else f"scenario {each.scenario + 1}, {result.case.scenarios[each.scenario]}"
        )
        yield f"{whose}, step {each.operation.setting.step + 1}: {_SENTENCES[finding.kind].format(**vars(finding))}"
    if len(found) > len(told):
        listed = f" (it lists the worst {_MOST_ROWS:,})" if len(found) > _MOST_ROWS else ""
        yield f"and {len(found) - len(told):,} more in ac_violations.csv{listed}"
    if found and result.status == "shedding":
        yield f"The plan also leaves {result.mismatch_kwh:,.2f} kWh of mismatch; see scenarios.csv."


def _notes(circuit: Circuit, audit: Audit, highest: Floats) -> Iterator[str]:
    layout = circuit.layout
    if audit.unchecked:
        yield f"Time ran out with {audit.unchecked:,} responses not checked on the feeder."
    if off := layout.network.switched_off:
        names = ", ".join(off[:_MOST_TOLD]) + (", ..." if len(off) > _MOST_TOLD else "")
        yield f"The feeder's own units are switched off ({names}); add them to the case to count on them."
    undrawn = [own for own, row in zip(layout.network.loads, layout.spread, strict=True) if own.kw and not row.any()]
    for microgrid in dict.fromkeys(layout.owner.get(own.bus) for own in undrawn):
        kw = sum(own.kw for own in undrawn if layout.owner.get(own.bus) == microgrid)
        yield f"{kw:,.6g} kW of the feeder's loads in {microgrid} draw nothing: the case has no load for them."
    kvar_per_kw = max(each.operation.kvar_per_kw for each in audit.all)
    if layout.keys.max_kvar_per_kw is None and kvar_per_kw > USUAL_KVAR_PER_KW:
        hardest = f"a unit gives or takes {kvar_per_kw:.2f} kvar for each kW of its rating"
        yield f"In an island {hardest}; set `max_kvar_per_kw` to hold units to what they can do."
    peaks = [
        (kw / each.operation.set_points.highest_kw[each.operation.setting.step, unit], layout.units[unit].name)
        for each in audit.all
        for unit, kw in (each.operation.flow.former_peak_kw.items() if each.operation.flow else ())
    ]
    if not layout.keys.hold_phases and peaks and (peak := max(peaks))[0] > 1 + 10 * TOLERANCE:
        worst = f"one phase of {peak[1]} gives {peak[0]:.0%} of its share of the rating"
        yield f"In an island {worst}; only their sum is held to it unless `hold_phases` is true."
    odd = (
        circuit.monitored.is_voltage
        & np.isfinite(highest)
        & ((highest < _PLAUSIBLE_PU[0]) | (highest > _PLAUSIBLE_PU[1]))
    )
    if odd.any():
        bus = circuit.monitored.elements[int(odd.argmax())]
        yield f"Bus {bus} is far from its base voltage; check that the feeder's `Set VoltageBases` lists its level."
    free = np.where(np.isinf(circuit.monitored.highest), highest, 0)
    if free.max(initial=0) > 1 + TOLERANCE:
        worst = f"{circuit.monitored.elements[int(free.argmax())]} reaches {free.max():.1%} of its normal rating"
        yield f"{worst}; only lines are held to theirs unless `hold_transformers` is true."
