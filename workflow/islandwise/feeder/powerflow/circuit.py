"""The feeder in OpenDSS with the case's units on it, and its power flows. No state is solved twice."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import networkx as nx
import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.errors import InputError
from islandwise.case.units import Battery, Generator
from islandwise.feeder.dss.network import NEUTRAL, Node, load_network
from islandwise.feeder.dss.opendss import Engine, FeederError, OpenDssError, engine, reason
from islandwise.feeder.powerflow.islands import Topology, split, switching
from islandwise.feeder.powerflow.layout import Layout, lay_out
from islandwise.feeder.powerflow.monitored import Monitored
from islandwise.feeder.powerflow.regulators import Positions, Regulation

_CONSTANT_POWER = "model=1 vminpu=0.7 vlowpu=0.5 vmaxpu=1.5 kw=0 kvar=0"
_DECIMALS = 4  # states that differ by less than a tenth of a watt are one


@dataclass(frozen=True, eq=False)
class State:
    """`kw` and `kvar` are over the layout's units and into the bus; a former's are the flow's to find."""

    topology: Topology
    formers: tuple[int, ...]
    kw: Floats
    kvar: Floats
    load_kw: Floats  # over the case's loads

    def injections(self) -> Floats:
        values = np.array([self.kw, self.kvar])
        values[:, list(self.formers)] = 0
        return values


@dataclass(frozen=True, eq=False)
class Flow:
    readings: Floats  # of the monitored quantities
    former_kw: dict[int, float]
    former_kvar: dict[int, float]
    former_peak_kw: dict[int, float]  # if every phase gave as much as the one that gives most
    loss_kw: float
    positions: Positions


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
        assert layout.case.feeder
        self._dss, self.layout = dss, layout
        self._prefix = f"islandwise_{layout.case.feeder.digest[:8]}"
        self._flows: dict[object, Flow | None] = {}
        self._topologies: dict[tuple[frozenset[str], bool], Topology] = {}
        self._switched: tuple[Topology, tuple[int, ...]] | None = None
        self._open: dict[str, list[int]] = {}  # with the conductors that were closed
        self.solves = 0
        self._prepare()
        self.monitored = Monitored(dss, layout.network, layout.keys)
        self._regulation = Regulation(dss)

    def _prepare(self) -> None:
        dss, layout = self._dss, self.layout
        for name in layout.held_open:
            self._open_up(name)
        dss.Text.Command("Set LoadMult=1 Year=0 LoadModel=PowerFlow Algorithm=Normal Tolerance=1e-7")
        dss.Solution.MaxIterations(max(100, dss.Solution.MaxIterations()))
        dss.Solution.MaxControlIterations(max(100, dss.Solution.MaxControlIterations()))
        dss.Solution.SolveDirect()
        self._sources = {
            index: self._add_sources(index, layout.nodes[unit.name])
            for index, unit in enumerate(layout.units)
            if isinstance(unit, Generator | Battery)
        }
        self._placed_loads = [index for index, load in enumerate(layout.loads) if load.name in layout.nodes]
        names = [*(unit.name for unit in layout.units), *(layout.loads[index].name for index in self._placed_loads)]
        added = [self._add_load(number, layout.nodes[name]) for number, name in enumerate(names)]
        self._indices = np.array([*(own.index for own in layout.network.loads), *added], dtype=int)
        self._ratings = np.array([(own.kw, own.kvar) for own in layout.network.loads]).reshape(-1, 2).T
        self._drawn = np.full((2, len(self._indices)), np.nan)
        dss.Text.Command("MakeBusList")

    def _add_load(self, number: int, nodes: Sequence[Node]) -> int:
        """A unit is a load that may be negative. Bus names go through the API, never into a command."""
        name, bus = nodes[0][0], self.layout.network.buses[nodes[0][0]]
        in_delta = not bus.grounded and len(nodes) > 1
        phases = 1 if in_delta and len(nodes) == 2 else len(nodes)
        kv = bus.kv_to_neutral * (3**0.5 if len(nodes) > 1 else 1)
        wiring = f"phases={phases} conn={'delta' if in_delta else 'wye'} kv={kv:.9g}"
        self._dss.Text.Command(f"New Load.{self._prefix}_{number} {wiring} {_CONSTANT_POWER}")
        neutral = [NEUTRAL] if bus.has_neutral and not in_delta else []
        self._dss.CktElement.BusNames([".".join(map(str, [name, *(phase for _, phase in nodes), *neutral]))])
        return int(self._dss.Loads.Count())

    def _add_sources(self, unit: int, nodes: Sequence[Node]) -> list[str]:
        """One stiff source for each phase, open until the unit forms an island."""
        dss, bus = self._dss, nodes[0][0]
        kv = self.layout.network.buses[bus].kv_to_neutral
        dss.Circuit.SetActiveBusi(list(self.layout.network.buses).index(bus))
        angles = dict(
            zip(dss.Bus.Nodes(), np.angle(np.asarray(dss.Bus.Voltages()).view(complex), deg=True), strict=True)
        )
        names = []
        for _, phase in nodes:
            # Balanced, in the feeder's own rotation; the two legs of a split phase lie opposite.
            angle = 60 * round(float(angles[phase] - angles[nodes[0][1]]) / 60)
            ohms = f"{1e-5 * kv**2:.9g}"
            names.append(f"vsource.{self._prefix}_{unit}_{phase}")
            setting = f"basekv={kv:.9g} pu={self.layout.island_v_pu:.9g} angle={angle}"
            dss.Text.Command(f"New {names[-1]} phases=1 {setting} r1=0 r0=0 x1={ohms} x0={ohms}")
            return_path = NEUTRAL if self.layout.network.buses[bus].has_neutral else 0
            dss.CktElement.BusNames([f"{bus}.{phase}", f"{bus}.{return_path}"])
            self._open_up(names[-1])
        return names

    def topology(self, lost: tuple[str, ...]) -> Topology:
        key = switching(self.layout, lost)
        if key not in self._topologies:
            self._topologies[key] = split(self.layout, self.monitored, *key)
        return self._topologies[key]

    def flow(self, state: State, held: Positions | None = None) -> Flow | None:
        """Taps and capacitors stay where they are `held`, or else are free to act. None if it does not converge."""
        numbers = np.round(np.append(state.injections(), state.load_kw), _DECIMALS) + 0.0
        key = (state.topology, state.formers, numbers.tobytes(), held)
        if key not in self._flows:
            self.solves += 1
            self._flows[key] = self._solve(state, held) or self._solve_afresh(state, held)
        return self._flows[key]

    def _solve_afresh(self, state: State, held: Positions | None) -> Flow | None:
        """OpenDSS iterates on the loads' admittances as they once were, which may be too far from these."""
        for index in self._indices.tolist():
            self._dss.Loads.Idx(index)
            self._dss.Properties.Value("kw", self._dss.Properties.Value("kw"))  # unlike Loads.kW, this renews it
        self._drawn = np.full_like(self._drawn, np.nan)
        return self._solve(state, held)

    def _solve(self, state: State, held: Positions | None) -> Flow | None:
        dss = self._dss
        self._connect(state.topology, state.formers)
        self._regulation.move_to(held or self._regulation.start)
        self._draw(state)
        try:
            (dss.Solution.SolveNoControl if held else dss.Solution.Solve)()
            readings = self.monitored.read() if dss.Solution.Converged() else None
        except OpenDssError:  # the controls hunt, or the network is singular
            readings = None
        live = np.any([island.monitored for island in state.topology.islands], axis=0)
        if readings is None or not np.isfinite(readings[live]).all():
            self._regulation.forget()
            dss.YMatrix.SolutionInitialized(False)
            return None
        kva = {unit: list(map(self._source_kva, self._sources[unit])) for unit in state.formers}
        kw, kvar = {unit: sum(kva[unit]).real for unit in kva}, {unit: sum(kva[unit]).imag for unit in kva}
        peak_kw = {unit: len(phases) * max(each.real for each in phases) for unit, phases in kva.items()}
        return Flow(readings, kw, kvar, peak_kw, self._loss_kw(), self._regulation.positions())

    def _loss_kw(self) -> float:
        loss_kw = float(self._dss.Circuit.Losses()[0]) / 1000
        # A dead section that nothing grounds has no voltage at all, and makes the total no number.
        return loss_kw if np.isfinite(loss_kw) else float(np.nansum(self._dss.PDElements.AllPowers()[::2]))

    def _source_kva(self, name: str) -> complex:
        self._dss.Circuit.SetActiveElement(name)
        return -complex(np.asarray(self._dss.CktElement.Powers()).view(complex).sum())

    def _open_up(self, name: str) -> None:
        element = self._dss.CktElement
        self._dss.Circuit.SetActiveElement(name)
        self._open[name] = [wire for wire in range(1, element.NumConductors() + 1) if not element.IsOpen(1, wire)]
        for wire in self._open[name]:
            element.Open(1, wire)

    def _close_again(self, name: str) -> None:
        self._dss.Circuit.SetActiveElement(name)
        for wire in self._open.pop(name):
            self._dss.CktElement.Close(1, wire)

    def _connect(self, topology: Topology, formers: tuple[int, ...]) -> None:
        if self._switched == (topology, formers):
            return
        self._switched = (topology, formers)
        network = self.layout.network
        wanted = {*topology.opened, *self.layout.held_open}
        wanted.update(() if topology.on_grid else network.sources)
        wanted.update(name for unit, names in self._sources.items() if unit not in formers for name in names)
        for name in wanted.symmetric_difference(self._open):
            (self._open_up if name in wanted else self._close_again)(name)
        buses = [self.layout.nodes[self.layout.units[unit].name][0][0] for unit in formers]
        hops = {bus: count for count, layer in enumerate(nx.bfs_layers(topology.network.graph, buses)) for bus in layer}
        self._regulation.face(hops, topology.islands[0].buses if topology.on_grid else frozenset())
        self._dss.YMatrix.SolutionInitialized(False)

    def _draw(self, state: State) -> None:
        placed_kw = state.load_kw[self._placed_loads]
        own = self._ratings * (self.layout.spread @ state.load_kw)
        wanted = np.hstack([own, -state.injections(), [placed_kw, 0 * placed_kw]])
        changed = (wanted != self._drawn).any(axis=0)
        loads = self._dss.Loads
        for index, (kw, kvar) in zip(self._indices[changed].tolist(), wanted.T[changed].tolist(), strict=True):
            loads.Idx(index)
            loads.kW(kw)
            loads.kvar(kvar)
        self._drawn = wanted
