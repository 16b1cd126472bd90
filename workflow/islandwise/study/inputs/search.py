"""A seeded search for the inputs with the least misfit, guided by a linear model of the errors that vary smoothly."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.study.inputs.marks import Marked

Values = Mapping[str, Any]
_PARENTS = 3
_PROPOSALS = 200  # for each trial. Only the one that the linear model likes best is solved
_STEP_SHARES = (0.03, 0.1, 0.3)  # of a range
_NEAR_SHARE = 0.25  # of a range: trials this far from the parent count half as much in the linear model
_RIDGE = 1e-3


@dataclass(frozen=True, eq=False)
class Trial:
    """One that was given up early has an infinite misfit, and NaN for the errors that were not worked out."""

    values: Values
    errors: Floats  # signed: the cost's in percent, then each energy share's in points
    misfit: float


def smooth_misfit(errors: Floats) -> Floats:
    """The part of the misfit that these errors make up, along the last axis."""
    sizes = np.abs(np.nan_to_num(errors))
    return sizes[..., 0] + sizes[..., 1:].max(axis=-1)


def search(
    known: Sequence[Trial], keys: Sequence[Marked], evaluate: Callable[[Values, float], Trial], count: int, seed: int
) -> Iterator[Trial]:
    """Vary `keys` around the best trials so far. `evaluate` may give up once a misfit passes its limit."""
    trials, dice = list(known), np.random.default_rng(seed)
    for _ in range(count):
        parents = sorted(trials, key=lambda trial: trial.misfit)[:_PARENTS]
        parent = parents[dice.integers(len(parents))]
        proposals = [_varied(parent.values, keys, dice) for _ in range(_PROPOSALS)]
        tried = [trial.values for trial in trials]
        if not (proposals := [values for values in proposals if values not in tried]):
            return
        predicted = _predicted_errors(trials, parent, proposals, [key for key in keys if key.range])
        trials.append(evaluate(proposals[int(smooth_misfit(predicted).argmin())], parents[-1].misfit))
        yield trials[-1]


def _varied(values: Values, keys: Sequence[Marked], dice: np.random.Generator) -> Values:
    varied = dict(values)
    for key in keys:
        if key.range and dice.random() < 0.5:
            least, most = key.range
            value = float(
                np.clip(values[key.key] + (most - least) * dice.normal(0, dice.choice(_STEP_SHARES)), least, most)
            )
            varied[key.key] = key.rounded(value)
        elif key.among and dice.random() < 0.05:
            varied[key.key] = key.among[dice.integers(len(key.among))]
    return varied


def _predicted_errors(
    trials: Sequence[Trial], parent: Trial, proposals: Sequence[Values], keys: list[Marked]
) -> Floats:
    """By weighted least squares through the parent, so that trials near it count most."""
    widths = np.array([np.ptp(key.range or ()) or math.inf for key in keys])

    def moves(sets: Sequence[Values]) -> Floats:
        return np.array([[values[key.key] - parent.values[key.key] for key in keys] for values in sets]) / widths

    moved = moves([trial.values for trial in trials])
    nearness = 1 / (1 + (moved**2).sum(axis=1) / _NEAR_SHARE**2)
    slopes = []
    for changes in np.transpose([trial.errors - parent.errors for trial in trials]):
        weighted = moved.T * nearness**2 * np.isfinite(changes)
        slopes.append(
            np.linalg.solve(weighted @ moved + _RIDGE**2 * np.eye(len(keys)), weighted @ np.nan_to_num(changes))
        )
    return parent.errors + moves(proposals) @ np.transpose(slopes)
