"""A case laid on its feeder: which nodes each unit has, and how each load is spread."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.feeder import FeederKeys
from islandwise.case.units import Battery, Behaviour, FlexibleLoad, Generator, Load, Renewable, Tie, for_unit
from islandwise.feeder.dss.network import Network, Node, bus_of
from islandwise.feeder.dss.siting import branches_named, nodes_at, owners, tie_branches

Dispatched = Generator | Battery | Renewable | FlexibleLoad
# Whether a unit gives or draws a scheduled power at its bus. The grid, ties and loads are laid out in their own ways.
_IS_DISPATCHED = {
    **dict.fromkeys((Behaviour.DISPATCHABLE, Behaviour.STORAGE, Behaviour.RENEWABLE, Behaviour.FLEXIBLE), True),
    **dict.fromkeys((Behaviour.GRID, Behaviour.TIE, Behaviour.LOAD), False),
}


@dataclass(frozen=True, eq=False)
class Layout:
    case: Case
    keys: FeederKeys
    network: Network  # with the case's `open` lines open
    held_open: frozenset[str]
    owner: dict[str, str]
    units: tuple[Dispatched, ...]
    loads: tuple[Load, ...]
    nodes: dict[str, tuple[Node, ...]]  # of each unit, and of each load that has none of the feeder's to scale
    spread: Floats  # for each of the feeder's loads and each of the case's: its factor for one kW of that
    ties: dict[str, frozenset[str]]

    @property
    def island_v_pu(self) -> float:
        return self.keys.island_v_pu or (self.keys.v_min_pu + self.keys.v_max_pu) / 2


def lay_out(case: Case, network: Network) -> Layout:
    assert case.feeder
    held_open = branches_named(network, case.feeder.keys.open)
    network = network.opened(held_open)
    owner = owners(network, case.microgrids, case.feeder.root_buses)
    roots = {name: bus_of(case.feeder.root_buses.get(name, network.source_buses[0])) for name in case.microgrids}
    units = tuple(cast(Dispatched, unit) for unit in case.units if for_unit(_IS_DISPATCHED, unit))
    nodes = {unit.name: nodes_at(network, unit.bus or roots[unit.microgrid]) for unit in units}
    loads = tuple(case.all(Load))
    own_kw = np.array([own.kw for own in network.loads])
    spread = np.zeros((len(network.loads), len(loads)))
    for column, load in enumerate(loads):
        at = nodes_at(network, load.bus or roots[load.microgrid])
        if load.bus is None:
            mine = [owner.get(own.bus) == load.microgrid for own in network.loads]
        else:
            mine = [own.bus == at[0][0] and all((own.bus, p) in at for p in own.phases) for own in network.loads]
        if (rated_kw := float(own_kw @ np.array(mine, dtype=float))) > 0:
            spread[mine, column] = 1 / rated_kw
        else:
            nodes[load.name] = at
    ties = {tie.name: tie_branches(network, owner, tie.between, tie.lines) for tie in case.all(Tie)}
    return Layout(case, case.feeder.keys, network, held_open, owner, units, loads, nodes, spread, ties)
