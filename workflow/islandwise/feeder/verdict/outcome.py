"""An outcome with the AC check. Its verdict says what is waived, what could not be checked, and what is assumed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from islandwise.case.arrays import Flags
from islandwise.case.units import Load
from islandwise.case.words import count_of, first_few
from islandwise.feeder.dss.siting import supply_buses, trunk
from islandwise.feeder.powerflow.audit import Audit, by_step
from islandwise.feeder.powerflow.base_case import BaseCase
from islandwise.feeder.powerflow.circuit import Circuit
from islandwise.feeder.powerflow.layout import Layout
from islandwise.feeder.powerflow.monitored import Band, Quantity
from islandwise.feeder.powerflow.tolerances import NEGLIGIBLE_KW
from islandwise.feeder.verdict import wording
from islandwise.feeder.verdict.tables import MOST_VIOLATIONS, Envelope, ac_tables, rounded
from islandwise.feeder.verdict.violations import BaseViolation, base_violations, violations
from islandwise.feeder.verdict.wording import undrawn_kw
from islandwise.results.ac import AcCheck
from islandwise.results.outcome import Caveat, Condition, Outcome
from islandwise.verify.verdict import Status

_MOST_NAMED = 2


def with_ac_check(
    result: Outcome, circuit: Circuit, audit: Audit, band: Band, base: BaseCase, figures: Mapping[str, Any]
) -> Outcome:
    layout, envelope = circuit.layout, Envelope(circuit.monitored, audit.all)
    found, own = violations(circuit, audit, band, base), base_violations(circuit, base)
    waived, unrated = _waivers(layout, own), _unrated_elements(circuit)
    spread = _served_in_part(layout, audit)
    held = circuit.monitored.held & ~base.excused
    losses_kw = [each.flow.loss_kw if each.flow else np.nan for each in by_step(audit.plan)]
    loss_kwh = rounded(sum(losses_kw) * result.case.step_hours)
    ac = {
        **envelope.extremes(held),
        "plan_violations": sum(each.checked.scenario is None for each in found),
        "caused_violations": sum(not each.in_base_case for each in found),
        "base_violations": len(own),
        "neighbour_violations": sum(each.of_neighbours for each in own),
        "unrated": len(unrated),
        "waived": waived,
        "unchecked_responses": audit.unchecked,
        "power_flows": circuit.solves,
    }
    worst = wording.worst(result, layout, found, MOST_VIOLATIONS)
    notes = (*wording.notes(circuit, audit, envelope.highest), *wording.base_case(found, own))
    status = Status.FEEDER_VIOLATIONS if found else result.status
    return replace(result, status=status, messages=(*worst, *result.messages, *notes)).adding(
        AcCheck(
            loss_kwh,
            len(found),
            {**ac, **figures},
            ac_tables(circuit, result.responses, audit, envelope, held, found, own),
            spread,
            _most_import_kw(circuit, audit, held),
        ),
        *(Condition(Caveat.FEEDER_WAIVED, clause) for clause in waived),
        *(Condition(Caveat.FEEDER_UNCHECKED, clause) for clause in _unchecked(layout, unrated)),
        *(Condition(Caveat.FEEDER_ASSUMED, clause) for clause in _assumptions(circuit, audit, spread)),
        *(Condition(Caveat.FEEDER_NEIGHBOURS, clause) for clause in _of_neighbours(own)),
    )


def _most_import_kw(circuit: Circuit, audit: Audit, held: Flags) -> float:
    """An estimate: the plan's import, and the room that it leaves on the branches that all imports pass."""
    layout, monitored, network = circuit.layout, circuit.monitored, circuit.layout.network
    used = [*(own.bus for own in layout.drawing_loads), *(nodes[0][0] for nodes in layout.nodes.values())]
    steps = [(each.operation.step, each.operation.flow) for each in audit.plan]
    flows = [(float(step.set_points.grid_kw[step.index]), flow.readings) for step, flow in steps if flow]
    # An export loads a branch too, but takes no room from an import.
    flows = [each for each in flows if each[0] > 0] or sorted(flows, key=lambda each: each[0])[-1:]
    most_kw = np.inf
    for span in trunk(network, used):
        meters = held & (monitored.quantity == Quantity.LOADING)
        meters &= np.isin(monitored.elements, [branch.name for branch in span])
        if meters.any() and all(branch.is_rated for branch in span):
            rated_kw = layout.keys.v_min_pu * sum(network.rated_kva(branch) for branch in span)
            reached_kw = (max(kw, 0) + max(1 - readings[meters].max(), 0) * rated_kw for kw, readings in flows)
            most_kw = min([most_kw, *reached_kw])
    return float(most_kw)


def _unrated_elements(circuit: Circuit) -> list[str]:
    """The branches and protective devices with no rating that the site depends on, and ties that no branch carries."""
    layout, network = circuit.layout, circuit.layout.network
    buses = supply_buses(network, layout.site) if layout.is_shared else {bus for bus, _ in network.fed_nodes}
    used = {name: each for name, each in network.branches.items() if each.links and buses.issuperset(each.buses)}
    checked = set(circuit.monitored.elements)
    devices = (each for each in network.protection if each.element in used or each.element not in network.branches)
    names = (
        *(name for name in used if not used[name].is_rated),
        *(one.name for one in devices if one.name not in checked),
    )
    ties = (f"tie {name}" for corridor in circuit.corridors if not corridor.first_ends for name in corridor.ties)
    return [*(name for name in names if name not in layout.exempt), *ties]


def _waivers(layout: Layout, base: Sequence[BaseViolation]) -> list[str]:
    """A clause for each check that the case turns off."""
    keys, limits = layout.keys, count_of(len(base), "limit")
    clauses = {
        "transformer ratings are waived": not keys.hold_transformers,
        "the limit on each phase of a former is waived": not keys.hold_phases,
        "the kVA ratings of units are waived": not keys.hold_kva,
        "the least size of an island's formers is waived": keys.min_former_share == 0,
        f"what the feeder breaks by itself is waived ({limits})": base and not keys.hold_base_case,
        f"limits are waived for {first_few(sorted(layout.exempt), _MOST_NAMED)}": layout.exempt,
    }
    return [clause for clause, applies in clauses.items() if applies]


def _unchecked(layout: Layout, unrated: Sequence[str]) -> Iterator[str]:
    """A clause for each thing that could not be checked."""
    if unrated:
        yield f"{count_of(len(unrated), 'unrated element')} could not be checked ({first_few(unrated, _MOST_NAMED)})"
    if layout.minor_misrated:
        yield f"{count_of(len(layout.minor_misrated), 'small load')} with a wrong kV may not draw what is scheduled"
    if layout.network.switched_off:
        yield f"the feeder's current sources are left out ({first_few(layout.network.switched_off, _MOST_NAMED)})"
    if left_out_kw := sum(undrawn_kw(layout).values()):
        yield f"{left_out_kw:,.6g} kW of the feeder's loads are left out"


def _assumptions(circuit: Circuit, audit: Audit, spread: Sequence[str]) -> Iterator[str]:
    """A clause for each thing that the verdict rests on, and the files do not say."""
    layout = circuit.layout
    if locked := sorted({name for each in audit.all if each.operation.flow for name in each.operation.flow.locked}):
        yield f"a regulator that is fed from behind must be locked at neutral ({first_few(locked, _MOST_NAMED)})"
    if on_trunk := _on_trunk(layout, audit):
        yield f"{count_of(on_trunk, 'neighbour')} must be cut off the trunk that joins the microgrids in an island"
    if layout.generation:
        yield "the feeder's own generation runs on the grid as the file has it, and is in neither cost nor islands"
    if spread:
        yield f"what is dropped of {first_few(spread, _MOST_NAMED)} comes off all its customers in proportion"
    if any(own.has_shape for own in (*layout.drawing_loads, *layout.background)):
        yield "the file's load shapes are not used"
    if circuit.regulation.clock_hours and not layout.case.horizon.start:
        yield "capacitor clocks take step 1 to begin at midnight, as the case has no start"


def _on_trunk(layout: Layout, audit: Audit) -> int:
    """The neighbours who would be in an island, were the site parted from the grid alone."""
    if not layout.is_shared or all(each.operation.state.topology.on_grid for each in audit.all):
        return 0
    network = layout.network
    outside = network.graph.subgraph(set(network.graph) - layout.site)
    utility = set().union(*(part for part in nx.connected_components(outside) if part & set(network.source_buses)))
    return sum(own.bus not in utility and own.nodes[0] in network.fed_nodes for own in layout.neighbours if own.nodes)


def _served_in_part(layout: Layout, audit: Audit) -> tuple[str, ...]:
    """The case's loads of which a response drops something, from several customers who keep the rest of their load."""
    customers = (layout.spread > 0).astype(float)
    shares_several = customers.T @ customers > 1  # for each two of the case's loads
    partly = np.zeros(len(layout.loads), dtype=bool)
    for points in (steps[0].operation.step.set_points for steps in audit.responses.values() if steps and layout.loads):
        assert points.scenario
        whole_kw = np.array([load.feared_kw for load in points.case.all(Load)]).T * points.scenario.load_scale
        is_part = (points.load_kw < whole_kw - NEGLIGIBLE_KW) & ((points.load_kw > NEGLIGIBLE_KW) @ shares_several)
        partly |= is_part[points.scenario.out].any(axis=0)
    return tuple(load.name for load, is_told in zip(layout.loads, partly, strict=True) if is_told)


def _of_neighbours(base: Sequence[BaseViolation]) -> Iterator[str]:
    if theirs := sum(each.of_neighbours for each in base):
        yield f"neighbours break {count_of(theirs, 'limit')} outside the site by themselves"
