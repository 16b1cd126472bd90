"""The chance of lasting each length of outage: from a list of every state, or else from seeded samples.

Samples that are in the same state are carried as one, with their count, so both ways share all but `_Walk._split`.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from islandwise.case.arrays import Flags, Floats
from islandwise.verify.survival.rule import Rule, operate
from islandwise.verify.survival.site import FAILED, RUNNING, STANDING, STOPPING, Site, States, reliability

CONFIDENCE = 0.999  # of a sampled figure's interval
MOST_WORK = 3e7  # states times steps times units, for one way of counting: a few seconds
_SAMPLES = (1_000_000, 100_000, 10_000, 1_000)  # for each start. The most that fit the work are taken
_MOST_CELLS = 1e6  # states times units at one time, which bounds the memory
_SEED = 20_260_714
_SAME_WITHIN = 1e-8  # kW, kWh or litres


@dataclass(frozen=True)
class Chances:
    """By start, and by the number of steps lasted less one. Past a start's own length they are NaN."""

    estimate: Floats
    low: Floats
    high: Floats
    samples: int  # 0 if exact

    @property
    def at_ends(self) -> "Chances":
        """By start, for its whole length."""
        ends = np.arange(len(self.low)), np.isfinite(self.low).sum(axis=1) - 1
        return Chances(self.estimate[ends], self.low[ends], self.high[ends], self.samples)


class _TooManyStates(Exception):
    pass


def chances(site: Site, rule: Rule, first: States, lengths: Sequence[int], most_work: float = MOST_WORK) -> Chances:
    """For the outages that start from the states `first`, each with a start of its own, and last so many steps."""
    with suppress(_TooManyStates):
        exact = _Walk(site, rule, 0, most_work).lasting(first, lengths).clip(0, 1)
        return Chances(exact, exact, exact, 0)
    for samples in _SAMPLES[:-1]:
        with suppress(_TooManyStates):
            return _with_interval(_Walk(site, rule, samples, most_work).lasting(first, lengths), samples)
    walk, counts = _Walk(site, rule, _SAMPLES[-1], math.inf), np.full((len(lengths), max(lengths)), np.nan)
    batches = math.ceil(len(first) * _SAMPLES[-1] * len(site.case.units) / _MOST_CELLS)
    for batch in np.array_split(np.arange(len(first)), min(batches, len(first))):
        found = walk.lasting(first.taking(batch), [lengths[at] for at in batch])
        counts[batch, : found.shape[1]] = found
    return _with_interval(counts, _SAMPLES[-1])


class _Walk:
    def __init__(self, site: Site, rule: Rule, samples: int, most_work: float) -> None:
        self._site, self._rule, self._samples = site, rule, samples
        self._random = np.random.default_rng(_SEED)
        units = 1 + len(site.generators) + len(site.others)
        self._states_left = most_work / (units * max(map(len, site.routes)) ** 0.5)  # over all steps. Ties add work
        self._most_states = math.inf if math.isinf(most_work) else min(most_work, _MOST_CELLS) / units
        self._merged_count = 0

    def lasting(self, first: States, lengths: Sequence[int]) -> Floats:
        """The weight that is left after each step."""
        site, longest = self._site, max(lengths)
        length_from = np.zeros(site.plan_case.steps + 1, dtype=np.intp)
        length_from[first.start] = lengths
        left = np.zeros((len(first), longest))
        states = self._as_found(replace(deepcopy(first), weight=first.weight * (self._samples or 1)))
        for step in range(longest):
            states = states.taking(length_from[states.start] > step)
            if not len(states):
                break
            states = site.without_spare_fuel(states, step, length_from[states.start] - step)
            states = self._merged(self._after_failures(states), len(site.generators))
            self._states_left -= len(states)
            if len(states) * (longest - step - 1) > self._states_left:  # their number seldom falls
                raise _TooManyStates
            states = operate(site, self._rule, states, step)
            left[:, step] = np.bincount(states.start, states.weight, len(length_from))[first.start]
        left[np.arange(longest) >= np.array(lengths)[:, None]] = np.nan
        return left

    def _as_found(self, states: States) -> States:
        """With what is drawn once. A generator that is running is ready, and needs no start."""
        for row, unit in enumerate(self._site.generators):
            starts = reliability(unit).ready * (1 - reliability(unit).fails_to_start)
            states = self._split(states, "status", row, (1 - starts) * (states.status[row] == STANDING))
        for row, other in enumerate(self._site.others):
            states = self._split(states, "works", row, np.full(len(states), 1 - reliability(other).ready))
        states.stored_kwh[:] *= states.works[: len(states.stored_kwh)]
        return states

    def _after_failures(self, states: States) -> States:
        for row, unit in enumerate(self._site.generators):
            status, own = states.status[row], reliability(unit)
            goes_on = (1 - self._site.case.step_hours / (own.mttf_h or math.inf)) * (status != FAILED)
            goes_on *= 1 - own.fails_to_start * (status == STOPPING)
            status[status == STOPPING] = STANDING
            states = self._split(states, "status", row, (1 - goes_on) * (status != FAILED))
        states.output_kw[:] *= states.status == RUNNING
        return states

    def _split(self, states: States, part: str, row: int, chance: Floats) -> States:
        """Each state, and beside it the one in which that unit has failed."""
        if not chance.any():
            return states
        lost = (
            self._random.binomial(states.weight.astype(np.int64), chance) if self._samples else states.weight * chance
        )
        getattr(states, part)[row, lost == states.weight] = FAILED
        if not (parted := np.flatnonzero((lost > 0) & (lost < states.weight))).size:
            return states
        both = states.taking(np.append(np.arange(len(states)), parted))
        both.weight[parted] -= lost[parted]
        both.weight[len(states) :] = lost[parted]
        getattr(both, part)[row, len(states) :] = FAILED
        if len(both) > 4 * self._merged_count + 10_000:  # many units would double the list many times over
            both = self._merged(both, drawn=row + 1 if part == "status" else len(both.status))
        return both

    def _merged(self, states: States, drawn: int) -> States:
        """Twins may change places among the first `drawn` generators, whose fate in this step is known."""
        for twins in self._site.twins:
            states.status[:drawn][twins].sort(axis=0)
        rows = np.vstack([states.start, states.status, states.output_kw, states.stored_kwh, states.fuel, states.works])
        keys = np.zeros(len(states), dtype=np.uint64)
        for row in (np.rint(rows / _SAME_WITHIN) + 0.0).view(np.uint64):
            keys = (keys ^ row ^ (row >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
            keys ^= keys >> np.uint64(29)
        _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
        self._merged_count = len(firsts)
        if len(firsts) > self._most_states:
            raise _TooManyStates
        return replace(states.taking(firsts), weight=np.bincount(groups, states.weight).astype(float))


def _with_interval(counts: Floats, samples: int) -> Chances:
    share = counts / samples
    return Chances(share, _chernoff_limit(share, samples, 0.0), _chernoff_limit(share, samples, 1.0), samples)


def _chernoff_limit(share: Floats, samples: int, toward: float) -> Floats:
    """By Hoeffding's (1963) bound on a binomial tail. Unlike the normal interval it also holds near 0 and 1."""
    allowed, seen = math.log(2 / (1 - CONFIDENCE)) / samples, share.clip(1e-15, 1 - 1e-15)
    inside, outside = seen, np.where(np.isnan(share), np.nan, toward)
    for _ in range(30):
        middle = ((inside + outside) / 2).clip(1e-15, 1 - 1e-15)
        is_inside: Flags = seen * np.log(seen / middle) + (1 - seen) * np.log((1 - seen) / (1 - middle)) <= allowed
        inside, outside = np.where(is_inside, middle, inside), np.where(is_inside, outside, middle)
    return np.where(share == toward, toward, outside)
