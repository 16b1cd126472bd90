"""An outcome with the AC check in its status, summary, tables and messages."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from islandwise.feeder.powerflow.audit import Audit
from islandwise.feeder.powerflow.base_case import BaseCase
from islandwise.feeder.powerflow.circuit import Circuit
from islandwise.feeder.powerflow.monitored import Band
from islandwise.feeder.verdict import wording
from islandwise.feeder.verdict.tables import MOST_VIOLATIONS, Envelope, ac_tables, rounded
from islandwise.feeder.verdict.violations import base_violations, violations
from islandwise.results.ac import AcCheck
from islandwise.results.outcome import Caveat, Condition, Outcome
from islandwise.verify.verdict import Status


def with_ac_check(
    result: Outcome, circuit: Circuit, audit: Audit, band: Band, base: BaseCase, figures: Mapping[str, Any]
) -> Outcome:
    layout, envelope = circuit.layout, Envelope(circuit.monitored, audit.all)
    found, own = violations(circuit, audit, band, base), base_violations(circuit, base)
    waived, unrated = wording.waivers(layout, own), _unrated(circuit)
    losses_kw = [each.operation.flow.loss_kw for each in audit.plan if each.operation.flow]
    loss_kwh = rounded(sum(losses_kw) * result.case.step_hours) if len(losses_kw) == len(audit.plan) else None
    ac = {
        **envelope.extremes(),
        "plan_violations": sum(each.checked.scenario is None for each in found),
        "caused_violations": sum(not each.in_base_case for each in found),
        "base_violations": len(own),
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
            loss_kwh, len(found), {**ac, **figures}, ac_tables(circuit, result.responses, audit, envelope, found, own)
        ),
        *(Condition(Caveat.FEEDER_WAIVED, clause) for clause in waived),
        *(Condition(Caveat.FEEDER_UNCHECKED, clause) for clause in wording.unchecked(layout, unrated)),
    )


def _unrated(circuit: Circuit) -> list[str]:
    """The live branches and the protective devices that have no rating, and the ties that no branch carries."""
    layout, fed = circuit.layout, circuit.layout.network.fed_nodes
    branches = (
        name
        for name, branch in layout.network.branches.items()
        if not branch.is_rated and name not in layout.exempt and any(node in fed for node, _ in branch.links)
    )
    ties = (f"tie {name}" for corridor in circuit.corridors if not corridor.first_ends for name in corridor.ties)
    checked = {*circuit.monitored.elements, *layout.exempt}
    return [*branches, *(each.name for each in layout.network.protection if each.name not in checked), *ties]
