"""Lists and amounts in a reader's words."""

from collections.abc import Callable, Iterable, Sequence


def first_few(names: Sequence[str], most: int) -> str:
    """As in: a, b and 7 more."""
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)


def count_of(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def extent(values: Iterable[float], words: Callable[[float], str], to: str = "–") -> str:
    """From the least to the most, or the one value."""
    ordered = sorted(values)
    return to.join(dict.fromkeys(map(words, (ordered[0], ordered[-1]))))
