"""From a file's intervals to the horizon's steps, keeping energy."""

import numpy as np

from islandwise.case.arrays import Floats


def mean_per_step(row_edges: Floats, values: Floats, step_edges: Floats) -> Floats:
    """The time-weighted mean over each step of values that hold between their edges, which span the steps.

    Summed piece by piece, not from a running total, so that a step inside one row gets exactly that row's value.
    """
    cuts = np.union1d(step_edges, row_edges[(row_edges > step_edges[0]) & (row_edges < step_edges[-1])])
    rows = np.searchsorted(row_edges, cuts[:-1], side="right") - 1
    steps = np.searchsorted(step_edges, cuts[:-1], side="right") - 1
    shares = np.diff(cuts) / np.diff(step_edges)[steps]
    return np.bincount(steps, weights=values[rows] * shares, minlength=len(step_edges) - 1).astype(np.float64)
