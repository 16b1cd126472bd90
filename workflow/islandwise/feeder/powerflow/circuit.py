"""The feeder in OpenDSS with the case's units on it, and its power flows. No state is solved twice."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx
import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.errors import InputError
from islandwise.feeder.dss.describe import load_network
from islandwise.feeder.dss.opendss import Engine, FeederError, OpenDssError, enable, engine, limit_iterations, reason
from islandwise.feeder.powerflow.devices import Devices
from islandwise.feeder.powerflow.islands import Switching, Topology, split, switching
from islandwise.feeder.powerflow.layout import Layout, lay_out
from islandwise.feeder.powerflow.links import Corridor, corridors, imported_kw, sent_kw, site_loss_kw
from islandwise.feeder.powerflow.monitored import Monitored
from islandwise.feeder.powerflow.regulators import CapacitorSteps, Hunting, Positions, Regulation

_DECIMALS = 4  # states that differ by less than a tenth of a watt are one
_WHILE_TAPS_MOVE_PU, _FINAL_PU = 1e-5, 1e-7  # how closely a flow converges
_REUSE_FACTORS = 3  # OpenDSS then updates its matrix for a tap, instead of building and ordering it anew
_RATION_OF_READINGS = 10_000_000  # of monitored quantities: a minute or two of power flows on a feeder of any size
_FLOWS_PER_STATE = 3


class OutOfFlows(Exception):
    """The ration is used up."""


class Ambient(NamedTuple):
    """What a flow depends on, and no schedule sets."""

    idle: frozenset[str] = frozenset()  # of the feeder's own generation
    capacitor_steps: CapacitorSteps | None = None  # as the step before left them. None: as the file does
    hour: float | None = None  # of the day, where a capacitor has a clock


@dataclass(frozen=True, eq=False)
class State:
    """`kw` and `kvar` are over the layout's units and into the bus; a former's are the flow's to find."""

    topology: Topology
    formers: tuple[int, ...]
    kw: Floats
    kvar: Floats
    load_kw: Floats  # over the case's loads
    ambient: Ambient = Ambient()

    def injections(self) -> Floats:
        values = np.array([self.kw, self.kvar])
        values[:, list(self.formers)] = 0
        return values

    def key(self) -> object:
        numbers = np.round(np.append(self.injections(), self.load_kw), _DECIMALS) + 0.0
        return self.topology, self.formers, self.ambient, numbers.tobytes()


@dataclass(frozen=True, eq=False)
class Flow:
    readings: Floats  # of the monitored quantities
    injections: Floats  # the state's
    former_phases_kva: dict[int, tuple[complex, ...]]
    grid_kw: float  # bought
    tie_kw: dict[Corridor, float]
    loss_kw: float
    positions: Positions
    locked: tuple[str, ...]  # the regulators that someone must hold at neutral

    def former_kva(self, unit: int) -> complex:
        return sum(self.former_phases_kva[unit], 0j)

    def former_kw(self, unit: int) -> float:
        return self.former_kva(unit).real


@contextmanager
def open_circuit(case: Case) -> Iterator["Circuit"]:
    assert case.feeder
    with engine() as dss:
        try:
            circuit = Circuit(dss, lay_out(case, load_network(dss, case.feeder.script)))
        except (FeederError, ValueError) as error:  # only a case that was edited after loading gets here
            raise InputError.at(case.name, str(error), key="feeder") from None
        except OpenDssError as error:
            raise InputError.at(case.feeder.master, f"OpenDSS says: {reason(error)}") from None
        yield circuit


class Circuit:
    def __init__(self, dss: Engine, layout: Layout) -> None:
        self._dss, self.layout = dss, layout
        self._flows: dict[object, Flow | None] = {}
        self._hunting: dict[object, tuple[str, ...]] = {}
        self._topologies: dict[Switching, Topology] = {}
        self._switched: tuple[Topology, tuple[int, ...]] | None = None
        self._open: dict[str, list[tuple[int, int]]] = {}  # with the terminals and conductors that were closed
        self.solves = 0
        self._most_solves = math.inf  # past it, what must be checked still is, but nothing more is tried
        dss.Text.Command("Set LoadMult=1 Year=0 LoadModel=PowerFlow Algorithm=Normal")
        limit_iterations(dss, least=100)
        dss.YMatrix.SolverOptions(_REUSE_FACTORS)
        for line in sorted(layout.closable):  # `_connect` opens them again, but where a response uses them
            enable(dss, [line], True)
            for terminal in (1, 2):
                dss.CktElement.Close(terminal, 0)
        self._devices = Devices(dss, layout)
        self.monitored = Monitored(dss, layout, self._devices)
        self.corridors = corridors(layout)
        self.regulation = Regulation(dss)

    @property
    def exhausted(self) -> bool:
        return self.solves >= self._most_solves

    def ration_flows(self) -> None:
        """For a repair that no time limit ends. Unlike a time, a count repeats, and it grows with the case."""
        case = self.layout.case
        states = case.steps + sum(scenario.out_steps for scenario in case.scenarios)
        self._most_solves = max(_RATION_OF_READINGS // len(self.monitored.elements), _FLOWS_PER_STATE * states)

    def require_flows(self) -> None:
        if self.exhausted:
            raise OutOfFlows

    def topology(
        self, lost: tuple[str, ...], closed_ties: Iterable[str] = (), breakers: Iterable[str] = ()
    ) -> Topology:
        key = switching(self.layout, lost, closed_ties, breakers)
        if key not in self._topologies:
            self._topologies[key] = split(self.layout, self.monitored, key)
        return self._topologies[key]

    def flow(self, state: State, held: Positions | None = None) -> Flow | None:
        """Taps and capacitors stay where they are `held`, or else are free to act. None if there is no solution."""
        key = (state.key(), held)
        if key not in self._flows:
            self.solves += 1
            try:
                if (flow := self._solve(state, held)) is None:
                    self._devices.renew_admittances()
                    flow = self._solve(state, held)
            except Hunting as hunting:
                self.regulation.forget()
                flow, self._hunting[state.key()] = None, hunting.names
            self._flows[key] = flow
        return self._flows[key]

    def hunting(self, state: State) -> tuple[str, ...] | None:
        """For a state that has no flow: the controls that never settle, or None if it is the flow that diverges."""
        return self._hunting.get(state.key())

    def _solve(self, state: State, held: Positions | None) -> Flow | None:
        dss = self._dss
        self._connect(state.topology, state.formers)
        idle, capacitor_steps, hour = state.ambient
        self.regulation.move_to(held or self.regulation.start(capacitor_steps, hour))
        self._devices.ask(state.injections(), state.load_kw, state.topology.grid_buses, idle)
        with np.errstate(all="ignore"):  # dead sections may have no voltage at all
            readings = self.monitored.read() if self._converges(regulated=held is None) else None
        if readings is None or not np.isfinite(readings[state.topology.live(state.formers)]).all():
            self.regulation.forget()
            dss.YMatrix.SolutionInitialized(False)
            return None
        return Flow(
            readings=readings,
            injections=state.injections(),
            former_phases_kva={unit: self._devices.former_kva(unit) for unit in state.formers},
            grid_kw=imported_kw(dss, self.layout) - self._devices.trunk_kw() if state.topology.on_grid else 0.0,
            tie_kw={corridor: sent_kw(dss, corridor, state.topology.network) for corridor in self.corridors},
            loss_kw=self._loss_kw(state.topology),
            positions=self.regulation.positions(),
            locked=self.regulation.locked,
        )

    def _converges(self, *, regulated: bool) -> bool:
        solution = self._dss.Solution
        try:
            solution.InitSnap()
            if regulated:
                solution.Convergence(_WHILE_TAPS_MOVE_PU)
                self.regulation.settle()
                if not solution.Converged():
                    return False
            solution.Convergence(_FINAL_PU)
            solution.SolveNoControl()
        except OpenDssError:  # the network is singular
            return False
        return bool(solution.Converged())

    def _loss_kw(self, topology: Topology) -> float:
        if self.layout.is_shared:
            return site_loss_kw(self._dss, self.layout.site, topology.network)
        loss_kw = float(self._dss.Circuit.Losses()[0]) / 1000
        # A dead section that nothing grounds has no voltage at all, and makes the total no number.
        return loss_kw if np.isfinite(loss_kw) else float(np.nansum(self._dss.PDElements.AllPowers()[::2]))

    def _open_up(self, name: str) -> None:
        """At every terminal: a transformer that stayed on the island's side would lend it a ground."""
        element = self._dss.CktElement
        self._dss.Circuit.SetActiveElement(name)
        terminals = range(1, 1 + (1 if name.startswith("vsource.") else element.NumTerminals()))
        wires = ((terminal, wire) for terminal in terminals for wire in range(1, element.NumConductors() + 1))
        self._open[name] = [each for each in wires if not element.IsOpen(*each)]
        for each in self._open[name]:
            element.Open(*each)

    def _close_again(self, name: str) -> None:
        self._dss.Circuit.SetActiveElement(name)
        for each in self._open.pop(name):
            self._dss.CktElement.Close(*each)

    def _connect(self, topology: Topology, formers: tuple[int, ...]) -> None:
        if self._switched == (topology, formers):
            return
        self._switched = (topology, formers)
        wanted = {*topology.opened, *self.layout.held_open, *self.layout.closable} - topology.closed
        wanted.update(name for unit, names in self._devices.sources.items() if unit not in formers for name in names)
        for name in wanted.symmetric_difference(self._open):
            (self._open_up if name in wanted else self._close_again)(name)
        buses = [self.layout.bus_of_unit(unit) for unit in formers] + topology.network.source_buses * topology.on_grid
        hops = {bus: count for count, layer in enumerate(nx.bfs_layers(topology.network.graph, buses)) for bus in layer}
        self.regulation.face(hops, frozenset() if topology.closed else topology.grid_buses)
        self._dss.YMatrix.SolutionInitialized(False)
