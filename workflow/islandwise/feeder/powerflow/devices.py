"""The case's units and loads as elements in OpenDSS. A unit is a load that may be negative, or a former's sources."""

import cmath
import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.feeder.dss.elements import active_load
from islandwise.feeder.dss.network import NEUTRAL, Node, OwnLoad
from islandwise.feeder.dss.opendss import Engine
from islandwise.feeder.powerflow.layout import Layout

# Outside these voltages OpenDSS turns a load into an impedance. Its own 0.95 and 1.05 would hide a sag's true depth.
_LOWEST_PU = {"vminpu": 0.7, "vlowpu": 0.5}
_HIGHEST_PU = 1.5
_SOURCE_OHMS_PER_KV2 = 1e-5  # stiff, so that a former holds its voltage


class Devices:
    def __init__(self, dss: Engine, layout: Layout) -> None:
        assert layout.case.feeder
        self._dss, self._layout = dss, layout
        self._prefix = f"islandwise_{layout.case.feeder.digest[:8]}"
        self._placed = [index for index, load in enumerate(layout.loads) if load.name in layout.nodes]
        names = [*(unit.name for unit in layout.units), *(layout.loads[index].name for index in self._placed)]
        self.loads = (*layout.network.loads, *(self._add_load(number, name) for number, name in enumerate(names)))
        self.sources = {unit: self._add_sources(unit) for unit in np.flatnonzero(layout.forming).tolist()}
        self._background = (*layout.neighbours, *layout.network.generation)
        for load in (*self.loads, *self._background):
            self._keep_from_fading(load)
        for load in (each for each in self._background if not layout.network.fed_nodes.intersection(each.nodes)):
            dss.Loads.Idx(load.index)
            dss.CktElement.Enabled(False)  # alone on its bus and asked for nothing, it would make the network singular
        self._indices = np.array([load.index for load in (*self.loads, *self._background)], dtype=int)
        self._ratings, self._background_ratings = _ratings(layout.network.loads), _ratings(self._background)
        self._background_ratings *= [
            *(layout.keys.neighbour_scale for _ in layout.neighbours),
            *(own in layout.generation for own in layout.network.generation),
        ]
        self._asked = np.full((2, len(self._indices)), np.nan)
        dss.Text.Command("MakeBusList")

    def _add_load(self, number: int, name: str) -> OwnLoad:
        """Names from the case or the feeder go through the API, never into a command."""
        nodes = self._layout.nodes[name]
        bus, phases = self._layout.network.buses[nodes[0][0]], [phase for _, phase in nodes]
        to_ground_kv = [abs(bus.nominal_kv[phase]) for phase in phases]
        if len(phases) > 1 and not (bus.grounded and math.isclose(min(to_ground_kv), max(to_ground_kv), rel_tol=0.01)):
            wiring = f"conn=delta phases={3 if len(phases) == 3 else 1} kv={bus.kv_between(*phases[:2]):.9g}"
        else:
            wiring = f"conn=wye phases={len(phases)} kv={to_ground_kv[0] * (3**0.5 if len(phases) > 1 else 1):.9g}"
            phases += [NEUTRAL] if bus.has_neutral else []
        self._dss.Text.Command(f"New Load.{self._prefix}_{number} {wiring} model=1 kw=0 kvar=0")
        self._dss.CktElement.BusNames([".".join(map(str, [nodes[0][0], *phases]))])
        self._dss.Text.Command("MakeBusList")
        self._dss.Loads.Idx(self._dss.Loads.Count())
        return replace(active_load(self._dss), name=name)

    def _add_sources(self, unit: int) -> list[str]:
        """One for each phase. The circuit keeps them open until the unit forms an island."""
        nodes: Sequence[Node] = self._layout.nodes[self._layout.units[unit].name]
        names = []
        for name, phase in nodes:
            bus = self._layout.network.buses[name]
            kv, angle = cmath.polar(bus.nominal_kv[phase])
            ohms = f"{_SOURCE_OHMS_PER_KV2 * kv**2:.9g}"
            names.append(f"vsource.{self._prefix}_{unit}_{phase}")
            setting = f"basekv={kv:.9g} pu={self._layout.island_v_pu:.9g} angle={math.degrees(angle):.9g}"
            self._dss.Text.Command(f"New {names[-1]} phases=1 {setting} r1=0 r0=0 x1={ohms} x0={ohms}")
            self._dss.CktElement.BusNames([f"{name}.{phase}", f"{name}.{bus.return_path}"])
        return names

    def _keep_from_fading(self, load: OwnLoad) -> None:
        value = self._dss.Properties.Value
        self._dss.Loads.Idx(load.index)
        for key, pu in _LOWEST_PU.items():
            if float(value(key)) > pu:
                value(key, str(pu))
        value("vmaxpu", str(max(float(value("vmaxpu")), _HIGHEST_PU)))

    def ask(self, injections: Floats, load_kw: Floats, on_grid: Collection[str], idle: Collection[str]) -> None:
        """`injections` has a row of kW and one of kvar over the units, and `load_kw` is over the case's loads.

        Neighbours and the feeder's own generation run at the buses that are `on_grid`, but for those that are `idle`.
        """
        placed_kw = load_kw[self._placed]
        running = [own.bus in on_grid and own.name not in idle for own in self._background]
        own = self._ratings * (self._layout.spread @ load_kw)
        asked = np.hstack([own, -injections, [placed_kw, 0 * placed_kw], self._background_ratings * running])
        changed = (asked != self._asked).any(axis=0)
        loads = self._dss.Loads
        for index, (kw, kvar) in zip(self._indices[changed].tolist(), asked.T[changed].tolist(), strict=True):
            loads.Idx(index)
            loads.kW(kw)
            loads.kvar(kvar)
        self._asked = asked

    @property
    def asked_kw(self) -> Floats:
        return np.asarray(self._asked[0, : len(self.loads)])

    def drawn_kw(self) -> Floats:
        """What each of `loads` really draws in the present solution."""
        kw = np.zeros(len(self.loads))
        select, powers = self._dss.Loads.Idx, self._dss.CktElement.TotalPowers
        for position in np.flatnonzero(self.asked_kw).tolist():
            select(self.loads[position].index)
            kw[position] = powers()[0] * self.loads[position].closed_share
        return kw

    def trunk_kw(self) -> float:
        """What neighbours draw from the trunk between microgrids. It passes the site's boundary, and not its meter."""
        kw = 0.0
        for own in self._layout.on_trunk:
            self._dss.Loads.Idx(own.index)
            kw += self._dss.CktElement.TotalPowers()[0]
        return kw

    def former_kva(self, unit: int) -> tuple[complex, ...]:
        """What each of its phases gives."""
        given = []
        for name in self.sources[unit]:
            self._dss.Circuit.SetActiveElement(name)
            given.append(-complex(np.asarray(self._dss.CktElement.Powers()).view(complex).sum()))
        return tuple(given)

    def renew_admittances(self) -> None:
        """OpenDSS iterates on the loads' admittances as they once were, which may be too far from the present ones."""
        for index in self._indices.tolist():
            self._dss.Loads.Idx(index)
            self._dss.Properties.Value("kw", self._dss.Properties.Value("kw"))  # unlike Loads.kW, this renews it
        self._asked = np.full_like(self._asked, np.nan)


def _ratings(loads: Sequence[OwnLoad]) -> Floats:
    return np.array([(load.kw, load.kvar) for load in loads]).reshape(-1, 2).T
