"""The feeder's losses under a given dispatch."""

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.errors import InputError
from islandwise.case.plan import Plan, Response
from islandwise.feeder.powerflow.audit import Auditor, by_step
from islandwise.feeder.powerflow.circuit import open_circuit


def loss_kw(case: Case, dispatch: Plan | Response) -> Floats:
    """The feeder's losses, from a power flow of each step.

    Args:
        case: A case with a feeder.
        dispatch: A result's `plan`, or one of its `responses`, which is run in its own scenario.

    Returns:
        The kW in each step. NaN where the flow does not converge.
    """
    if case.feeder is None:
        raise InputError.at(case.name, "has no `feeder`, so its losses are not known; add one")
    with open_circuit(case) as circuit:
        flows = [each.flow for each in by_step(Auditor(circuit).alone(dispatch))]
    return np.array([flow.loss_kw if flow else np.nan for flow in flows])
