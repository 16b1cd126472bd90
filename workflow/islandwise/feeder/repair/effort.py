"""How many power flows a repair may take where no time limit ends it. Unlike a time, a count repeats."""

from islandwise.feeder.powerflow.circuit import Circuit

_READINGS = 10_000_000  # of monitored quantities: a minute or two of power flows on a feeder of any size
_FLOWS_PER_STATE = 3


class OutOfFlows(Exception):
    """The allowance is used up."""


def flow_allowance(circuit: Circuit) -> int:
    """It grows with the case, so that checking many outages once does not use it up."""
    case = circuit.layout.case
    states = case.steps + sum(scenario.out_steps for scenario in case.scenarios)
    return max(_READINGS // len(circuit.monitored.elements), _FLOWS_PER_STATE * states)


def require_flows(circuit: Circuit) -> None:
    if circuit.exhausted:
        raise OutOfFlows
