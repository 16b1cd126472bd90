"""Events expanded into scenarios."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from islandwise.case.clock import Horizon
from islandwise.case.events import Event, Outages
from islandwise.case.fields import GRID
from islandwise.case.limits import MAX_SCENARIO_STEPS, MAX_SCENARIOS
from islandwise.case.outage import Contingency, Scenario, patterns_of
from islandwise.case.units import GROUPS, Unit


class BadEvent(ValueError):
    def __init__(self, event: int, message: str) -> None:
        super().__init__(message)
        self.event = event


def random_patterns(count: int, steps: int, probability: float, seed: int) -> list[str]:
    """Drawn row by row, so that a larger count extends a smaller one."""
    return patterns_of(np.random.default_rng(seed).random((count, steps)) < probability)


def followed_steps(events: Iterable[Event], horizon: Horizon) -> int:
    """The length of the longest response."""
    followed = (event.in_horizon(horizon) for event in events if event.past_horizon == "follow")
    return max([horizon.steps, *(event.last_step(horizon) for event in followed if event)])


def expand(outages: Outages, horizon: Horizon, units: Sequence[Unit]) -> tuple[Scenario, ...]:
    """The distinct scenarios, in the order of their events."""
    limit = min(MAX_SCENARIOS, MAX_SCENARIO_STEPS // followed_steps(outages.events, horizon))
    stubborn = {unit.name for unit in units if not unit.may_idle(outages.lock_modes)}
    spans: dict[tuple[str, Contingency], bool] = {}
    listed = 0
    for index, listed_event in enumerate(outages.events):
        if not (losses := _losses(listed_event, units)):
            kinds = " or ".join(listed_event.lose_each)
            raise BadEvent(index, f"the case has no {kinds} to lose; add some, or drop lose_each")
        if (event := listed_event.in_horizon(horizon)) is None:
            continue
        for lose in losses:
            covered = event.any and not stubborn.intersection(lose)
            if event.any and not covered and 2**horizon.steps - 1 > limit:
                raise BadEvent(
                    index,
                    f"no pattern covers the others when {min(stubborn.intersection(lose))} trips, so `any` means "
                    f"all 2^{horizon.steps} of them, past the limit of {limit:,}; give first_start and hours instead",
                )
            too_many = BadEvent(index, f"the events come to more than {limit:,} scenarios; ask for fewer")
            if (event.random or 0) > limit:
                raise too_many
            for pattern in _covering(horizon.steps, outages.foresight) if covered else _patterns(event, horizon):
                listed += 1
                if "x" in pattern:
                    key = (pattern, Contingency(lose, event.load_scale, event.pv_scale))
                    spans[key] = covered or spans.get(key, False)
                if len(spans) > limit or listed > 10 * limit:
                    raise too_many
    return tuple(Scenario(pattern, *contingency, spans=flag) for (pattern, contingency), flag in spans.items())


def _losses(event: Event, units: Sequence[Unit]) -> list[tuple[str, ...]]:
    names = {GRID, *(unit.name for unit in units)}
    singles: list[str] = []
    for word in event.lose_each:
        # A word that is both a group and a name means both, the safer reading.
        singles += [unit.name for unit in units if unit.kind in GROUPS.get(word, ())]
        singles += [word] if word in names else []
    sets = [{*event.lose, single} for single in dict.fromkeys(singles)] if event.lose_each else [set(event.lose)]
    return [tuple(sorted(lost, key=lambda name: (name != GRID, name))) for lost in sets]


def _covering(steps: int, foresight: bool) -> Iterator[str]:
    return ("." * start + "x" * (steps - start) for start in range(1 if foresight else steps))


def _patterns(event: Event, horizon: Horizon) -> Iterator[str]:
    steps = horizon.steps
    if event.first_start is not None and event.hours is not None:
        length = max(1, horizon.steps_in(event.hours))
        for start in range(event.first_start - 1, event.last_start or event.first_start):
            past = min(start, start + length - steps) if event.past_horizon == "wrap" else 0
            out = length if event.past_horizon == "follow" else min(length, steps - start)
            yield ("x" * past).ljust(start, ".") + ("x" * out).ljust(steps - start, ".")
    elif event.random is not None and event.seed is not None:
        yield from random_patterns(event.random, steps, event.probability, event.seed)
    elif event.any:
        yield from map("".join, itertools.product("x.", repeat=steps))
    else:
        yield from event.patterns or ()


def shortest_cut_hours(event: Event, horizon: Horizon) -> float | None:
    """What is left of the event's last outage, if the horizon ends before it does."""
    if event.first_start is None or event.hours is None or event.past_horizon != "cut":
        return None
    steps_left = horizon.steps + 1 - (event.last_start or event.first_start)
    return steps_left * horizon.step_hours if steps_left < horizon.steps_in(event.hours) else None
