"""A case laid on its feeder: which nodes each unit has, how each load is spread, and where the site ends."""

from dataclasses import dataclass
from functools import cached_property
from types import UnionType

import numpy as np

from islandwise.case.arrays import Flags, Floats
from islandwise.case.case import Case
from islandwise.case.feeder import FeederKeys
from islandwise.case.units import Battery, Behaviour, FlexibleLoad, Generator, Load, Renewable, Tie
from islandwise.case.units.declaration import Source, UnhandledKind, Unit
from islandwise.feeder.dss.network import Network, Node, OwnLoad, Span, bus_of
from islandwise.feeder.dss.siting import (
    boundary,
    branches_named,
    exempted,
    held_open,
    nodes_at,
    owners,
    site_buses,
    switch_ahead_of,
    taken_over,
    tie_branches,
)
from islandwise.feeder.powerflow.stores import Store, stores_of
from islandwise.feeder.powerflow.tolerances import DELIVERY_TOLERANCE

Dispatched = Generator | Battery | Renewable | FlexibleLoad
RATED_POWER_FACTOR = 0.8  # of a unit without `kva`
_LEADING_SHARE = 0.4  # of the kVA of a generator without `leading_kvar`
_FORMER_SHARE = 0.2  # where the case gives none
# The units that may stand for each class of the feeder's own generation. Files often model PV as a generator.
_STOOD_FOR_BY: dict[str, type | UnionType] = {
    "pvsystem": Renewable,
    "storage": Battery,
    **dict.fromkeys(("generator", "indmach012", "load"), Generator | Renewable),
}
_LAID_OUT_OTHERWISE = (Behaviour.GRID, Behaviour.TIE, Behaviour.LOAD)


@dataclass(frozen=True, eq=False)
class Layout:
    case: Case
    keys: FeederKeys
    network: Network  # with the case's `open` lines open, and the microgrids' loads alone
    held_open: frozenset[str]
    exempt: frozenset[str]
    site: frozenset[str]  # its buses
    owner: dict[str, str]  # the microgrid of each bus that has one
    roots: dict[str, str]  # the root bus of each microgrid
    units: tuple[Dispatched, ...]
    forming: Flags  # over the units
    loads: tuple[Load, ...]
    nodes: dict[str, tuple[Node, ...]]  # of each unit, and of each load that has none of the feeder's to scale
    spread: Floats  # for each of the feeder's loads and each of the case's: its factor for one kW of that
    neighbours: tuple[OwnLoad, ...]  # the loads in no microgrid

    @property
    def island_v_pu(self) -> float:
        return self.keys.island_v_pu or (self.keys.v_min_pu + self.keys.v_max_pu) / 2

    @property
    def min_former_share(self) -> float:
        if self.keys.min_former_share is not None:
            return self.keys.min_former_share
        return self.case.outages.min_former_share or _FORMER_SHARE

    @cached_property
    def generation(self) -> list[OwnLoad]:
        """The feeder's own, less what the case takes over: by name, or with a like unit at its bus."""
        named = taken_over(self.network, self.keys.taken_over)

        def stands_for(unit: Dispatched, own: OwnLoad) -> bool:
            kind, _, name = own.name.partition(".")
            is_there = unit.name.lower() == name or self.nodes[unit.name][0][0] == own.bus
            return is_there and own.bus in self.owner and isinstance(unit, _STOOD_FOR_BY[kind])

        free = (own for own in self.network.generation if own.name not in named)
        return [own for own in free if not any(stands_for(unit, own) for unit in self.units)]

    @cached_property
    def intermittent(self) -> frozenset[str]:
        """The generation that may give nothing in any step."""
        return frozenset(own.name for own in self.generation if own.has_shape or not own.name.startswith("generator."))

    @cached_property
    def background(self) -> list[OwnLoad]:
        """What draws or gives power on the grid, and is not the case's."""
        return [*self.neighbours, *self.generation]

    @cached_property
    def on_trunk(self) -> list[OwnLoad]:
        """The part of that which lies between the microgrids."""
        return [own for own in self.background if own.bus in self.site and own.bus not in self.owner]

    @cached_property
    def is_shared(self) -> bool:
        """Whether the feeder has other customers."""
        return any(own.bus not in self.owner and (own.kw or own.kvar) for own in self.background)

    @cached_property
    def boundary(self) -> frozenset[str]:
        return boundary(self.network, self.site)

    @cached_property
    def ties(self) -> dict[str, frozenset[str]]:
        """The branches of each."""
        return {tie.name: tie_branches(self.network, self.owner, tie) for tie in self.case.all(Tie)}

    @cached_property
    def open_ties(self) -> list[Tie]:
        return [tie for tie in self.case.all(Tie) if tie.normally_open]

    @cached_property
    def closable(self) -> frozenset[str]:
        """The lines of the ties that are normally open."""
        return frozenset(line for tie in self.open_ties for line in self.ties[tie.name])

    @cached_property
    def breakers(self) -> dict[int, str]:
        """For loads that are shed whole, by number: the nearest switch that cuts one off, and nothing else."""
        network, found = self.network, {}
        for number, load in ((number, load) for number, load in enumerate(self.loads) if load.shed_whole):
            buses = {own.bus for own, share in zip(network.loads, self.spread[:, number], strict=True) if share}
            buses.update(bus for bus, _ in self.nodes.get(load.name, ()))
            others = np.delete(self.spread, number, axis=1).sum(axis=1)
            in_use = {own.bus for own, is_used in zip(network.loads, others, strict=True) if is_used}
            in_use.update(nodes[0][0] for name, nodes in self.nodes.items() if name != load.name)
            in_use.update(bus for line in self.closable for bus in network.branches[line].buses)
            if switch := switch_ahead_of(network, buses, {*in_use, *(own.bus for own in self.neighbours)}):
                found[number] = switch
        return found

    @cached_property
    def minor_misrated(self) -> frozenset[str]:
        """The loads with a wrong kV, if all together they are within the tolerance. Published feeders have some."""
        loads, misrated = self.network.loads, self.network.misrated
        misrated_kw = sum(own.kw for own in loads if own.name in misrated)
        return frozenset(misrated if misrated_kw <= DELIVERY_TOLERANCE * sum(own.kw for own in loads) else ())

    @cached_property
    def drawing_loads(self) -> list[OwnLoad]:
        """The feeder's loads that the case has a load for."""
        return [own for own, row in zip(self.network.loads, self.spread, strict=True) if row.any()]

    @cached_property
    def customer_spans(self) -> list[Span]:
        """The terminals of the loads and units."""
        network = self.network
        loads = (network.spans_across(own) for own in (*network.loads, *self.background) if own.kw or own.kvar)
        return [span for spans in (*loads, *map(network.spans, self.nodes.values())) for span in spans]

    @cached_property
    def kva(self) -> Floats:
        return np.array([_kva(unit) for unit in self.units])

    @cached_property
    def leading_kvar(self) -> Floats:
        """The most that each unit can take. A synchronous generator that takes more loses hold of its voltage."""
        most_kvar = np.full(len(self.units), np.inf)
        for index, unit in enumerate(self.units):
            if isinstance(unit, Generator) and unit.leading_kvar is not None:
                most_kvar[index] = unit.leading_kvar
            elif isinstance(unit, Generator) and self.keys.hold_kva:
                most_kvar[index] = _LEADING_SHARE * self.kva[index]
        return most_kvar

    @cached_property
    def stores(self) -> tuple[Store, ...]:
        return stores_of(self.case)

    @cached_property
    def store_per_kwh(self) -> Floats:
        """For each store and each unit: what one kWh of the unit's takes from the store."""
        rates = [[store.per_kwh.get(unit.name, 0.0) for unit in self.units] for store in self.stores]
        return np.array(rates).reshape(len(self.stores), len(self.units))

    def bus_of_unit(self, unit: int) -> str:
        return self.nodes[self.units[unit].name][0][0]


def lay_out(case: Case, network: Network) -> Layout:
    assert case.feeder
    opened = branches_named(network, case.feeder.keys.open) | held_open(network, (), case.all(Tie))
    network = network.switched(opened)
    owner = owners(network, case.microgrids, case.feeder.root_buses)
    exempt, site = exempted(network, case.feeder.keys.exempt), site_buses(network, owner)
    neighbours = tuple(own for own in network.loads if own.bus not in owner)
    network = network.with_loads(own for own in network.loads if own.bus in owner)
    roots = {name: bus_of(case.feeder.root_buses.get(name, network.source_buses[0])) for name in case.microgrids}
    units = tuple(_dispatched(unit) for unit in case.units if unit.declaration.behaviour not in _LAID_OUT_OTHERWISE)
    forming = np.array([unit.forms_grid for unit in units], dtype=bool)
    nodes = {unit.name: nodes_at(network, unit.bus or roots[unit.microgrid]) for unit in units}
    loads = tuple(case.all(Load))
    own_kw = np.array([own.kw for own in network.loads])
    spread = np.zeros((len(network.loads), len(loads)))
    for column, load in enumerate(loads):
        at = nodes_at(network, load.bus or roots[load.microgrid])
        if load.bus is None:
            mine = [owner.get(own.bus) == load.microgrid for own in network.loads]
        else:
            mine = [own.bus == at[0][0] and set(own.nodes) <= set(at) for own in network.loads]
        if (rated_kw := float(own_kw @ np.array(mine, dtype=float))) > 0:
            spread[mine, column] = 1 / rated_kw
        else:
            nodes[load.name] = at
    keys = case.feeder.keys
    return Layout(
        case, keys, network, opened, exempt, site, owner, roots, units, forming, loads, nodes, spread, neighbours
    )


def _dispatched(unit: Unit) -> Dispatched:
    if not isinstance(unit, Dispatched):
        raise UnhandledKind(unit, "a place in the power flow")
    return unit


def _kva(unit: Dispatched) -> float:
    return (unit.kva if isinstance(unit, Source) else None) or unit.rated_kw / RATED_POWER_FACTOR
