"""A search over whole numbers, for questions in which each try is a solve."""

from collections.abc import Callable


def last_true(holds: Callable[[int], bool], low: int, most: int, guess: int) -> int:
    """The largest number up to `most` that holds, given that `low` does. A right guess takes two tries."""
    high, stride = most + 1, 1
    trial = min(max(guess, low + 1), most)
    while high - low > 1:
        if holds(trial):
            low, trial = trial, min(trial + stride, most)
        else:
            high, trial = trial, trial - stride
        stride *= 2
        if not low < trial < high:
            trial = (low + high) // 2
    return low
