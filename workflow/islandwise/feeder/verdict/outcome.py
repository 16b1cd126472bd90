"""An outcome with the AC check in its status, summary, tables and messages."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from islandwise.feeder.powerflow.audit import Audit, by_step
from islandwise.feeder.powerflow.base_case import BaseCase
from islandwise.feeder.powerflow.circuit import Circuit
from islandwise.feeder.powerflow.monitored import Band
from islandwise.feeder.verdict import conditions, wording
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
    waived, unrated = conditions.waivers(layout, own), conditions.unrated_elements(circuit)
    spread = conditions.served_in_part(layout, audit)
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
        ),
        *(Condition(Caveat.FEEDER_WAIVED, clause) for clause in waived),
        *(Condition(Caveat.FEEDER_UNCHECKED, clause) for clause in conditions.unchecked(layout, unrated)),
        *(Condition(Caveat.FEEDER_ASSUMED, clause) for clause in conditions.assumptions(circuit, audit, spread)),
        *(Condition(Caveat.FEEDER_NEIGHBOURS, clause) for clause in conditions.of_neighbours(own)),
    )
