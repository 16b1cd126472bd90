"""What storage can do about a peak: the import limit that it can hold, and the energy that this takes."""

from dataclasses import dataclass

import numpy as np

from islandwise.case.arrays import Flags, Floats

_HALVINGS = 14


@dataclass(frozen=True)
class Store:
    """A site's batteries as one. Arrays have steps as their last axis, and a reserve holds at its step's end."""

    power_kw: float
    energy_kwh: float
    charge_efficiency: float
    discharge_efficiency: float
    step_hours: float

    def needed_kwh(self, room_kw: Floats, reserve_kwh: Floats) -> Floats:
        """At each edge, the least from which all later reserves are kept. `room_kw` is the limit less the net load."""
        kw = np.minimum(room_kw, self.power_kw)
        gain_kwh = self.step_hours * np.where(kw > 0, kw * self.charge_efficiency, kw / self.discharge_efficiency)
        before = [(0, 0)] * (kw.ndim - 1) + [(1, 0)]
        gained_kwh = np.pad(np.cumsum(gain_kwh, axis=-1), before)
        lacking_kwh = np.pad(reserve_kwh, before) - gained_kwh
        return np.asarray(gained_kwh + np.maximum.accumulate(lacking_kwh[..., ::-1], axis=-1)[..., ::-1])

    def least_limit_kw(self, net_kw: Floats, reserve_kwh: Floats, counted: Flags, start_kwh: float) -> Floats:
        """For each row, the lowest limit on import in the counted steps under which the reserves can be kept."""
        highest_kw = net_kw[:, counted].max(axis=1)
        low, high = np.maximum(highest_kw - self.power_kw, 0), np.maximum(highest_kw + self.power_kw, 0)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            room_kw = np.where(counted, middle[:, None] - net_kw, self.power_kw)
            needed_kwh = self.needed_kwh(room_kw, np.minimum(reserve_kwh, self.energy_kwh)) - 1e-6
            holds = (needed_kwh[:, 0] <= start_kwh) & (needed_kwh.max(axis=1) <= self.energy_kwh)
            low, high = np.where(holds, low, middle), np.where(holds, middle, high)
        return np.asarray(high)


def probable_highest(samples: Floats, draws: float) -> float:
    """The median of the highest of so many draws."""
    return float(np.quantile(samples, 0.5 ** (1 / draws)))
