"""The load that a response may take off an island: what is not critical, and a shortfall where it sheds anyway."""

from dataclasses import dataclass

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.feeder import Term
from islandwise.case.units import Load
from islandwise.feeder.powerflow.islands import Island
from islandwise.feeder.powerflow.step import Step
from islandwise.feeder.powerflow.tolerances import NEGLIGIBLE_KW


@dataclass(frozen=True)
class Relief:
    """One node's, in the model's kW, which include the allowance for losses."""

    term: Term  # the relief as a variable of the model
    now_kw: float  # the term's present value
    most_kw: float  # how much more there can be
    load_kw: Floats  # what one kW of it takes off each of the case's loads


def reliefs(step: Step, island: Island, *, may_shed: bool) -> list[Relief]:
    case, response, index = step.set_points.case, step.set_points.response, step.index
    if response is None:
        return []
    loads, found = case.all(Load), []
    critical_kw = np.array([each.demand_kw[index] * each.critical_fraction[index] for each in loads])
    critical_kw = np.minimum(step.load_kw, critical_kw * response.scenario.load_scale)
    for node in case.nodes:
        here = np.array([case.node_of(load.microgrid) == node for load in loads], dtype=bool)
        ways = [("shortfall", 1.0, response.shortfall_kw, critical_kw)] if may_shed else []
        ways += [("optional", -1.0, response.optional_kw, step.load_kw - critical_kw)]
        for variable, sign, values_kw, load_kw in ways:
            if (load_kw * here) @ island.load_kw > NEGLIGIBLE_KW:
                most_kw = float(load_kw[here].sum() * (1 + case.outages.loss_fraction[index]))
                now_kw = sign * float(values_kw[node][index])
                found.append(Relief(Term(variable, node, index, sign), now_kw, most_kw, load_kw * here / most_kw))
    return found
