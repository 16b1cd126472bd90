"""Whether a repair can succeed at all, asked before any time is spent on one."""

from collections.abc import Sequence

import numpy as np

from islandwise.engine.budget import Budget
from islandwise.feeder.powerflow.audit import Checked
from islandwise.feeder.powerflow.base_case import BaseCase
from islandwise.feeder.powerflow.circuit import Circuit
from islandwise.feeder.powerflow.monitored import Band, Quantity
from islandwise.feeder.repair.cuts import Cutter

_STEPS_TRIED = 3  # the worst ones


def lasting_violation(
    circuit: Circuit, band: Band, base: BaseCase, plan: Sequence[Checked], budget: Budget, *, may_replan: bool
) -> str | None:
    """An element that breaks its limit both in the plan and in the base case, and that the units cannot relieve."""
    monitored, cutter = circuit.monitored, Cutter(circuit, band, may_shed=False, may_replan=True)
    operations = sorted((each.operation for each in plan), key=lambda each: -each.broken_severity.sum())
    for operation in operations[:_STEPS_TRIED] if base.operations else ():
        worst_first = operation.broken[np.argsort(-operation.broken_severity, kind="stable")]
        shared = worst_first[np.isin(worst_first, base.operations[operation.step.index].broken)].tolist()
        if (monitored.quantity[operation.broken] == Quantity.VOLTAGE).any():  # whose cure may bring a load back
            shared = [each for each in shared if monitored.quantity[each] != Quantity.DELIVERY]
        # Only a voltage takes a long search to be ruled out.
        shared.sort(key=lambda quantity: monitored.quantity[quantity] == Quantity.VOLTAGE)
        if not shared or budget.left_s == 0 or circuit.exhausted:
            continue
        if (quantity := cutter.first_incurable(operation, shared) if may_replan else shared[0]) is not None:
            return ("bus " if monitored.quantity[quantity] == Quantity.VOLTAGE else "") + monitored.elements[quantity]
    return None
