"""Where taps move, a voltage has a cure on either side of the present dispatch, and the nearer may leave no plan."""

from collections.abc import Callable, Collection
from typing import TypeVar

from islandwise.case.feeder import LinearLimit

Solved = TypeVar("Solved")


def without_dead_ends(
    limits: list[LinearLimit], stepped: Collection[int], solve: Callable[[list[LinearLimit]], Solved | None]
) -> tuple[Solved | None, list[LinearLimit], list[int]]:
    """`limits` leave no plan. Find, by halving, which of the `stepped` steps are to blame.

    Gives a solution under the limits of all other steps, those limits, and the steps that took a dead end.
    """
    if not (suspects := sorted({limit.step for limit in limits}.intersection(stepped))):
        return None, limits, []
    kept = [limit for limit in limits if limit.step not in suspects]
    solved, pending, dead_ends = solve(kept), _halves(suspects), []
    while solved is not None and pending:
        steps = pending.pop()
        more = kept + [limit for limit in limits if limit.step in steps]
        if len(more) < len(limits) and (found := solve(more)) is not None:
            solved, kept = found, more
        elif len(steps) > 1:
            pending += _halves(steps)
        else:
            dead_ends += steps
    return solved, kept, dead_ends


def _halves(steps: list[int]) -> list[list[int]]:
    return [half for half in (steps[: len(steps) // 2], steps[len(steps) // 2 :]) if half]
