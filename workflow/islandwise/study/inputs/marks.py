"""The mark on each value of resources/system.yaml, and the values that an unpublished one might have."""

import math
import random
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from islandwise.readers.yaml_file import Document, KeyPath, dotted

MARKS = ("stated", "inferred", "assumed", "fitted")
_SPREADS = ("range", "among")


@dataclass(frozen=True)
class Marked:
    """`range` has the least and the most that is plausible. `among` lists the plausible values, or a list's items."""

    key: str
    value: Any
    basis: str
    note: str
    range: tuple[float, float] | None = None
    among: tuple[Any, ...] | None = None

    @property
    def uncertain(self) -> bool:
        return bool(self.range or self.among)

    @property
    def plausible(self) -> str:
        return " to ".join(map(shown, self.range)) if self.range else shown(list(self.among or ()))

    def drawn(self, chance: random.Random) -> Any:
        """Evenly."""
        if self.range:
            least, most = self.range
            if isinstance(least, int) and isinstance(most, int):
                return chance.randint(least, most)
            return self.rounded(chance.uniform(least, most))
        assert self.among
        return chance.sample(self.among, len(self.value)) if isinstance(self.value, list) else chance.choice(self.among)

    def rounded(self, value: float) -> float:
        """To a whole number in a range between whole numbers, and else to four digits."""
        return round(value) if all(isinstance(end, int) for end in self.range or ()) else float(f"{value:.4g}")

    @property
    def extremes(self) -> list[Any]:
        """Values that between them try each end of the range, or each choice."""
        choices = self.range or self.among or ()
        return [[each] for each in choices] if isinstance(self.value, list) else list(choices)


def draw(marked: Iterable[Marked], seed: int, number: int) -> dict[str, Any]:
    """One set of plausible values, by key. Each key has its own stream, so a new range changes no other's values."""
    return {each.key: each.drawn(random.Random(f"{seed} {number} {each.key}")) for each in marked if each.uncertain}


def unmarked(document: Document, instead: Mapping[str, Any]) -> tuple[Any, list[Marked]]:
    """The document's plain values, but for the keys of `instead`, and its marks. Faults join its `problems`."""
    marked: list[Marked] = []

    def plain(node: Any, path: KeyPath) -> Any:
        marks = [mark for mark in MARKS if mark in node] if isinstance(node, dict) else []
        if isinstance(node, dict) and not marks:
            return {key: plain(value, (*path, key)) for key, value in node.items()}
        if fault := _fault(node, marks):
            document.problems.append(document.problem(path, fault))
            return node[marks[0]] if marks else node
        spreads = {name: tuple(node[name]) for name in _SPREADS if name in node}
        marked.append(Marked(dotted(path), node[marks[0]], marks[0], str(node.get("note", "")), **spreads))
        return instead.get(dotted(path), node[marks[0]])

    return plain(document.data, ()), marked


def _fault(node: Any, marks: list[str]) -> str | None:
    if len(marks) != 1 or set(node) - {marks[0], "note", *_SPREADS} or set(_SPREADS) <= set(node):
        return (
            "needs one mark of stated, inferred, assumed and fitted, and may have a note and one of range and among, "
            "as in {assumed: 200, range: [100, 300]}"
        )
    value, ends, among = node[marks[0]], node.get("range"), node.get("among")
    if "range" in node and not (_are_numbers(ends) and len(ends) == 2 and ends[0] <= ends[1] and _are_numbers([value])):
        return "range is for a number, and needs the least and the most that is plausible, as in [100, 300]"
    needed = max(1, len(value)) if isinstance(value, list) else 1
    if "among" in node and not (isinstance(among, list) and len(among) >= needed):
        return f"among must list at least {needed} plausible value(s), as in [true, false]"
    return None


def _are_numbers(values: Any) -> bool:
    return isinstance(values, list) and all(
        isinstance(each, int | float) and not isinstance(each, bool) and math.isfinite(each) for each in values
    )


def shown(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}: {shown(each)}" for key, each in value.items())
    return ", ".join(map(shown, value)) if isinstance(value, list) else getattr(value, "text", str(value).lower())
