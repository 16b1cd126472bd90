"""The AC check in sentences: what is broken, what a repair did, and notes on the feeder."""

from collections.abc import Iterator, Sequence

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.tolerances import RESILIENT_KWH
from islandwise.case.words import count_of, first_few
from islandwise.feeder.dss.elements import ASSUMED_AMPS
from islandwise.feeder.powerflow.audit import Audit
from islandwise.feeder.powerflow.circuit import Circuit
from islandwise.feeder.powerflow.findings import Finding, hardest_in_kvar, peak_kva
from islandwise.feeder.powerflow.layout import Layout
from islandwise.feeder.powerflow.monitored import Quantity
from islandwise.feeder.powerflow.tolerances import TOLERANCE
from islandwise.feeder.verdict.violations import BaseViolation, Violation
from islandwise.results.outcome import Outcome
from islandwise.verify.verdict import Status

_MOST_TOLD = 5
_USUAL_KVAR_PER_KW = 0.75  # of a generator that is rated at a power factor of 0.8
_SENTENCES = {
    "v_min_pu": "bus {element} is at {value:.4f} pu, below {limit:.4g}",
    "v_max_pu": "bus {element} is at {value:.4f} pu, above {limit:.4g}",
    "loading": "{element} carries {value:.1%} of its normal rating",
    "delivery": "{element} draws or gives {value:.1%} of its scheduled power; check its kV and its connection",
    "protection": "{element} carries {value:.1%} of the current at which it may open",
    "no_former": "the island {element} has no running grid-forming unit with energy left",
    "former_share": "the island {element} has {value:,.1f} kW that can form its grid, and needs {limit:,.1f} kW",
    "no_ground": "bus {element} has load between a phase and ground, and nothing that grounds it",
    "dead_phase": "bus {element} has load on a phase that the tie which feeds it does not carry",
    "no_convergence": "the power flow does not converge",
    "control_hunting": "the control of {element} hunts: the flows converge, but it never settles; widen its band",
    "former_max_kw": "{element} forms its island and must give {value:,.2f} kW, above its {limit:,.2f} kW",
    "former_min_kw": "{element} forms its island and must give {value:,.2f} kW, below its least, {limit:,.2f} kW",
    "kva": "{element} must carry {value:,.1f} kVA, above its {limit:,.1f} kVA",
    "phase_kva": "one phase of {element} is loaded as if the unit gave {value:,.1f} kVA, above its {limit:,.1f} kVA",
    "leading_kvar": "{element} must take {value:,.1f} kvar in its island, above its leading_kvar of {limit:,.1f}",
    "kvar_per_kw": "{element} gives or takes {value:.2f} kvar for each kW of its rating, above {limit:g}",
    "former_kwh": "{element} has picked up {value:,.2f} kWh in forming its island, and has {limit:,.2f} kWh to spare",
    "former_litres": "forming an island has taken {value:,.2f} litres from {element}, which has {limit:,.2f} to spare",
    "import_kw": "the site really imports {value:,.2f} kW, above its {limit:,.2f} kW",
    "export_kw": "the site really exports {value:,.2f} kW, above its {limit:,.2f} kW",
    "tie_kw": "the tie {element} really carries {value:,.2f} kW, above its {limit:,.2f} kW",
}


def sentence(layout: Layout, finding: Finding) -> str:
    text = _SENTENCES[finding.kind].format(element=finding.element, value=finding.value, limit=finding.limit)
    branch = layout.network.branches.get(finding.element) if finding.kind == "loading" else None
    if branch and branch.is_line and branch.normal_amps == ASSUMED_AMPS:
        return f"{text} of {ASSUMED_AMPS} A, which OpenDSS assumes unless the file gives normamps"
    if finding.kind == "phase_kva" and finding.limit != layout.kva[finding.unit]:
        return f"{text}; both figures count the like formers at its bus"
    return text


def undrawn_kw(layout: Layout) -> dict[str | None, float]:
    kw: dict[str | None, float] = {}
    for own in set(layout.network.loads).difference(layout.drawing_loads):
        if own.kw:
            kw[layout.owner.get(own.bus)] = kw.get(layout.owner.get(own.bus), 0.0) + own.kw
    return dict(sorted(kw.items(), key=str))


def worst(result: Outcome, layout: Layout, found: Sequence[Violation], most_rows: int) -> Iterator[str]:
    """The worst of each kind first, so that a hundred low voltages do not hide an overload."""
    first_of_kind = {each.finding.kind: each for each in reversed(found)}
    told = {(each.finding.kind, each.finding.element): each for each in first_of_kind.values()}
    for each in found:
        if len(told) < _MOST_TOLD:
            told.setdefault((each.finding.kind, each.finding.element), each)
    for each in sorted(told.values(), key=lambda each: (each.in_base_case, -each.finding.severity)):
        index = each.checked.scenario
        whose = "the plan" if index is None else f"scenario {index + 1}, {result.case.scenarios[index]}"
        cause = " (as with all units idle)" if each.in_base_case else ""
        yield f"{whose}, step {each.checked.operation.step.index + 1}: {sentence(layout, each.finding)}{cause}"
    if len(found) > len(told):
        listed = f" (it lists the worst {most_rows:,})" if len(found) > most_rows else ""
        yield f"and {len(found) - len(told):,} more in ac_violations.csv{listed}"
    if found and result.status is Status.SHEDDING:
        yield f"The plan also leaves {result.mismatch_kwh:,.2f} kWh of mismatch; see scenarios.csv."


def base_case(found: Sequence[Violation], base: Sequence[BaseViolation]) -> Iterator[str]:
    if not base:
        return
    yield f"With every unit idle, the feeder itself would break {count_of(len(base), 'limit')}; see ac_base_case.csv."
    if inherited := sum(each.in_base_case for each in found):
        cure = "list their elements under `exempt`, or set `hold_base_case: false`"
        split = f"{inherited:,} the feeder's own, {len(found) - inherited:,} caused by the plan or its responses"
        yield f"Violations: {split}. To accept the feeder's own, {cure}."


def repair_cost(result: Outcome, first: Outcome) -> float:
    """With a look-ahead it counts the hours ahead too, since a repair may only move a cost past the horizon."""
    after, before = (each.objective if first.case.look_ahead_steps else each.cost for each in (result, first))
    return (after or 0.0) - (before or 0.0)


def repair_claim(result: Outcome, first: Outcome, audit: Audit, ending: str | None, *, fails: bool) -> Iterator[str]:
    """`ending` is why the repair ended, and None for a plan that was only checked."""
    if fails and ending:
        yield (
            f"The repair ended because {ending}. That does not prove that no plan passes on this feeder. "
            "The plan is the one from before the repair, so nothing is paid for it."
        )
    elif fails:
        if audit.failing_responses:
            yield "No responses were found that pass with this plan, which does not prove that there are none."
    elif (result.mismatch_kwh or 0.0) > (first.mismatch_kwh or 0.0) + RESILIENT_KWH:
        yield (
            f"Without the feeder's limits the mismatch is {first.mismatch_kwh:,.2f} kWh. "
            "Any more comes from linear limits drawn from power flows, and is not proved unavoidable."
        )
    if result.plan is not first.plan and result.cost is not None and first.cost is not None:
        added = repair_cost(result, first)
        share = f" ({added / abs(first.cost):+.1%})" if abs(first.cost) >= 1 else ""
        share = ", with the hours ahead" if first.case.look_ahead_steps else share
        bound = f"by at most {result.gap:.2%}" if result.gap is not None else "by an unknown amount"
        yield (
            f"The repair to pass on the feeder cost {added:z,.2f}{share}; before it, the plan cost "
            f"{first.cost:,.2f}. The search was within linear limits drawn from power flows, so another plan that "
            f"passes may be cheaper, {bound}."
        )


def repair_cause(layout: Layout, cured: Sequence[Violation]) -> Iterator[str]:
    """So that nobody pays for a limit that is only a default. A response's violation may have cost nothing to mend."""
    if cured:
        first = max(cured, key=lambda each: (each.checked.scenario is None, each.finding.severity))
        where = "step" if first.checked.scenario is None else f"scenario {first.checked.scenario + 1}, step"
        step = first.checked.operation.step.index + 1
        yield f"Before the repair, in {where} {step}, {sentence(layout, first.finding)}."


def notes(circuit: Circuit, audit: Audit, highest: Floats) -> Iterator[str]:
    layout, network = circuit.layout, circuit.layout.network
    if audit.unchecked:
        yield f"Time ran out with {audit.unchecked:,} responses not checked on the feeder."
    if kw := layout.keys.neighbour_scale * sum(own.kw for own in layout.neighbours):
        yield f"Neighbours draw {kw:,.6g} kW in every step on the grid, off the bill; `neighbour_scale` changes that."
    if names := [own.name for own in layout.generation if own.bus in layout.owner]:
        cure = "add a unit with its name or at its bus, or add one and list it under `taken_over`"
        told = first_few(names, _MOST_TOLD)
        yield f"The feeder's own generation on the site is not scheduled ({told}); to count on it, {cure}."
    if names := [own.name for own in network.generation if own not in layout.generation]:
        yield f"The case takes over {first_few(names, _MOST_TOLD)}, which the power flow therefore leaves out."
    for microgrid, kw in undrawn_kw(layout).items():
        yield f"{kw:,.6g} kW of the feeder's loads in {microgrid} draw nothing: the case has no load for them."
    if misrated := [own for own in network.loads if own.name in network.misrated]:
        first = misrated[0]
        example = f"{first.name} is rated {first.kv:.4g} kV a phase, and has {network.misrated[first.name]:.4g} kV"
        yield f"The kV of {count_of(len(misrated), 'load')} does not fit the feeder: {example}."
    yield from _near_misses(layout, audit)
    yield from _heavy_branches(circuit, highest)


def _heavy_branches(circuit: Circuit, highest: Floats) -> Iterator[str]:
    """The worst overload that is waived, and the worst transformer that is between its nameplate and its rating."""
    monitored, waived, past_nameplate = circuit.monitored, (0.0, ""), (0.0, "")
    for index in np.flatnonzero(monitored.quantity == Quantity.LOADING).tolist():
        branch, loading = circuit.layout.network.branches[monitored.elements[index]], float(highest[index])
        if not monitored.held[index]:
            waived = max(waived, (loading, branch.name))
        elif branch.windings and loading <= 1 + TOLERANCE:
            allowed = branch.windings[0].normal_amps / branch.windings[0].nameplate_amps
            past_nameplate = max(past_nameplate, (loading * allowed, branch.name))
    if waived[0] > 1 + TOLERANCE:
        yield f"{waived[1]} reaches {waived[0]:.1%} of its normal rating, which the case waives."
    if past_nameplate[0] > 1 + TOLERANCE:
        rating = "within its normal rating, which is 110% unless the file gives normhkva"
        yield f"{past_nameplate[1]} reaches {past_nameplate[0]:.1%} of its nameplate, {rating}."


def _near_misses(layout: Layout, audit: Audit) -> Iterator[str]:
    """What the islands ask of their units, where no limit holds it."""
    kvar_per_kw, peak = 0.0, (0.0, "")
    for operation in (each.operation for each in audit.all):
        step, state = operation.step, operation.state
        for unit in state.formers if operation.flow else ():
            assert operation.flow
            island = next(each for each in state.topology.islands if each.units[unit])
            kvar_per_kw = max(kvar_per_kw, hardest_in_kvar(step, island, state, operation.flow)[1])
            share = peak_kva(step, operation.flow, unit) / layout.kva[step.alike(unit)].sum()
            peak = max(peak, (share, layout.units[unit].name))
    if layout.keys.max_kvar_per_kw is None and kvar_per_kw > _USUAL_KVAR_PER_KW:
        hardest = f"a unit gives or takes {kvar_per_kw:.2f} kvar for each kW of its rating"
        yield f"In an island {hardest}; set `max_kvar_per_kw` if it cannot give all its kVA as kvar."
    if not layout.keys.hold_phases and peak[0] > 1 + 10 * TOLERANCE:
        yield f"In an island one phase of {peak[1]} gives {peak[0]:.0%} of its share of the kVA, which is waived."
