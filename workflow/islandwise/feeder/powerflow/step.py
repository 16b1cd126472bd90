"""One step of a plan or response in one topology, and what each unit can do in it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from islandwise.case.arrays import Flags, Floats
from islandwise.case.units import Battery
from islandwise.feeder.powerflow.circuit import Ambient
from islandwise.feeder.powerflow.islands import Island, Topology
from islandwise.feeder.powerflow.layout import Layout
from islandwise.feeder.powerflow.set_points import SetPoints, Setting
from islandwise.feeder.powerflow.stores import StoredEnergy
from islandwise.feeder.powerflow.tolerances import NEGLIGIBLE_KW


@dataclass(frozen=True)
class Drawn:
    """What forming islands has taken from each store beyond the set-points, before a step."""

    most: Floats  # over the patterns that share the response
    least: Floats
    affordable: Floats  # the most that may be gone, for the response to last through its later islanded steps


@dataclass(frozen=True, eq=False)
class Step:
    """Arrays are over the layout's units, unless they say otherwise."""

    topology: Topology
    set_points: SetPoints
    index: int
    lost: tuple[str, ...]
    drawn: Drawn
    ambient: Ambient

    @property
    def layout(self) -> Layout:
        return self.topology.layout

    @property
    def setting(self) -> Setting:
        return self.set_points.setting(self.index, self.lost)

    @property
    def kw(self) -> Floats:
        return np.asarray(self.set_points.kw[self.index])

    @property
    def load_kw(self) -> Floats:
        """Over the case's loads."""
        return np.asarray(self.set_points.load_kw[self.index])

    @property
    def highest_kw(self) -> Floats:
        return np.asarray(self.set_points.highest_kw[self.index])

    @cached_property
    def healthy(self) -> Flags:
        return np.array([unit.name not in self.lost for unit in self.layout.units], dtype=bool)

    @cached_property
    def running(self) -> Flags:
        return np.asarray(self.set_points.running[self.index] & self.healthy)

    @cached_property
    def sustained_kw(self) -> Floats:
        """For each store and unit: the power that lasts `former_reserve_minutes` from the start of the step."""
        per_kw = self.layout.store_per_kwh * self.layout.keys.former_reserve_minutes / 60
        left = np.maximum(self.set_points.spare[self.index] - self.drawn.most, 0)
        return np.divide(left[:, None], per_kw, out=np.full(per_kw.shape, np.inf), where=per_kw > 0)

    @cached_property
    def firm_kw(self) -> Floats:
        """What each unit counts for in forming a grid."""
        return np.minimum(self.highest_kw * self.running, self.sustained_kw.min(axis=0, initial=np.inf))

    def following_kw(self, island: Island) -> tuple[float, float]:
        """What all but the grid-forming units draw in an island, and what they give."""
        kw = self.kw[island.units & ~island.able]
        return float(island.load_kw @ self.load_kw - kw[kw < 0].sum()), float(kw[kw > 0].sum())

    def is_dark(self, island: Island) -> bool:
        """All its load is shed, which the verdict has counted."""
        return bool(max(island.load_kw @ self.load_kw, abs(self.kw[island.units]).sum()) <= NEGLIGIBLE_KW)

    def room_kvar(self, total_kvar: float) -> Floats:
        """What each unit can give of this total beside its set-point, or take if the total is negative."""
        layout, keys = self.layout, self.layout.keys
        room = layout.leading_kvar if total_kvar < 0 else np.full(len(self.kw), np.inf)
        if keys.hold_kva:
            room = np.minimum(room, np.sqrt(np.maximum(layout.kva**2 - self.kw**2, 0)))
        return room if keys.max_kvar_per_kw is None else np.minimum(room, keys.max_kvar_per_kw * self.highest_kw)

    def shared_kvar(self, total_kvar: float, among: Flags) -> Floats:
        """By their ratings. What one has no room for goes to the others, and what none has falls to the former."""
        room, kvar, free = self.room_kvar(total_kvar), np.zeros(len(among)), among.copy()
        while free.any():
            kvar[free] = (abs(total_kvar) - kvar[~free].sum()) * self.highest_kw[free] / self.highest_kw[free].sum()
            if not (full := kvar > room).any():
                break
            kvar[full], free = room[full], free & ~full
        return np.asarray(np.sign(total_kvar) * kvar)

    def alike(self, former: int) -> Flags:
        """It and the running formers of its kind on its phases, which share an island's unbalance with it."""
        layout, lead = self.layout, self.layout.units[former]
        alike = [unit.kind == lead.kind and layout.nodes[unit.name] == layout.nodes[lead.name] for unit in layout.units]
        return np.asarray(layout.forming & (self.firm_kw > NEGLIGIBLE_KW) & alike)

    def least_kw(self, former: int) -> float:
        """A generator's minimum, or as much as a battery can take in."""
        stores = self.layout.stores
        for store in np.flatnonzero(self.layout.store_per_kwh[:, former]).tolist():
            if isinstance(stores[store], StoredEnergy):
                room_kwh = max(0.0, self.set_points.empty_kwh[self.index, former] + self.drawn.least[store])
                return float(max(-self.highest_kw[former], self.kw[former] - room_kwh / self.layout.case.step_hours))
        return float(self.set_points.floor_kw[self.index, former])

    def taken(self, former: int, kw: float) -> Floats:
        """From each store, beyond what the set-point takes, if the unit gives this."""
        unit, powers_kw = self.layout.units[former], np.array([kw, self.kw[former]])
        if isinstance(unit, Battery):
            powers_kw *= np.where(powers_kw > 0, 1 / unit.discharge_efficiency, unit.charge_efficiency)
        counted = [bool(self.lost) or not store.outage_steps_only for store in self.layout.stores]
        extra_kwh = (powers_kw[0] - powers_kw[1]) * self.layout.case.step_hours
        return np.asarray(self.layout.store_per_kwh[:, former] * extra_kwh * counted)

    def unaffordable_kw(self, former: int, kw: float) -> float:
        """How much of this power the unit's stores would miss in a later step."""
        taken, per_kwh = self.taken(former, kw), self.layout.store_per_kwh[:, former]
        over = np.minimum(self.drawn.most + taken - self.drawn.affordable, taken)[per_kwh > 0] / per_kwh[per_kwh > 0]
        return float(over[over > NEGLIGIBLE_KW].max(initial=0)) / self.layout.case.step_hours
