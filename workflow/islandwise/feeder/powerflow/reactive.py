"""How the running units of an island share its reactive power. What they do not give falls to the former."""

import numpy as np

from islandwise.case.arrays import Flags, Floats
from islandwise.feeder.powerflow.step import Step


def room_kvar(step: Step) -> Floats:
    """What each unit can give or take beside its set-point."""
    keys = step.layout.keys
    room = np.sqrt(np.maximum(step.layout.kva**2 - step.kw**2, 0)) if keys.hold_kva else np.full(len(step.kw), np.inf)
    return room if keys.max_kvar_per_kw is None else np.minimum(room, keys.max_kvar_per_kw * step.highest_kw)


def shared_kvar(step: Step, total_kvar: float, among: Flags) -> Floats:
    """By their ratings. What one has no room for goes to the others."""
    room, kvar, free = room_kvar(step), np.zeros(len(among)), among.copy()
    while free.any():
        kvar[free] = (abs(total_kvar) - kvar[~free].sum()) * step.highest_kw[free] / step.highest_kw[free].sum()
        if not (full := kvar > room).any():
            break
        kvar[full], free = room[full], free & ~full
    return np.asarray(np.sign(total_kvar) * kvar)
