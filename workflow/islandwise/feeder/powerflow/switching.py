"""How a response sets the switches. The model knows only the power over a tie, and which loads are shed."""

from collections.abc import Iterator, Sequence

import numpy as np

from islandwise.case.units import Load
from islandwise.feeder.powerflow.circuit import Circuit
from islandwise.feeder.powerflow.islands import Topology
from islandwise.feeder.powerflow.layout import Layout
from islandwise.feeder.powerflow.set_points import SetPoints
from islandwise.feeder.powerflow.tolerances import NEGLIGIBLE_KW


def shed_whole(layout: Layout, set_points: SetPoints, index: int) -> list[int]:
    """The loads whose breaker is open, by number."""
    loads = (set_points.case.by_name[load.name] for load in layout.loads)
    demand_kw = [load.feared_kw[index] if isinstance(load, Load) and load.shed_whole else 0.0 for load in loads]
    return np.flatnonzero((set_points.load_kw[index] <= NEGLIGIBLE_KW) & (np.array(demand_kw) > NEGLIGIBLE_KW)).tolist()


def topologies(circuit: Circuit, set_points: SetPoints, index: int, lost: tuple[str, ...]) -> Iterator[Topology]:
    """The ways to switch in one step, to be tried until one passes.

    First a tie stays closed once it has been used, and none closes a loop. Then only those in use are closed, also into
    a loop. At last any is closed that may bring an island a unit to form it.
    """
    layout, response = circuit.layout, set_points.response
    if response is None:
        yield circuit.topology(lost)
        return
    breakers = [layout.breakers[load] for load in shed_whole(layout, set_points, index) if load in layout.breakers]
    ready = [tie.name for tie in layout.open_ties if tie.closed_in(response.scenario, layout.case.horizon)[index]]
    in_use = {name: abs(response.dispatch.kw[name][: index + 1]) > NEGLIGIBLE_KW for name in ready}
    now, before = [name for name in ready if in_use[name][-1]], [name for name in ready if in_use[name].any()]

    def radial(ties: Sequence[str]) -> frozenset[str]:
        closed: list[str] = []
        for name in ties:
            closed += [] if circuit.topology(lost, closed, breakers).joins(layout.ties[name]) else [name]
        return frozenset(closed)

    for closed in dict.fromkeys([radial(now + before), radial(now), frozenset(now), radial(now + ready)]):
        yield circuit.topology(lost, closed, breakers)
