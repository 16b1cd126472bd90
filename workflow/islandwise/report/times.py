"""Steps in a reader's words: clock times where the case has a start, else step numbers."""

import itertools
import math
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import TypeVar

from islandwise.case.clock import Horizon

Value = TypeVar("Value")
_MOST_TICKS = 7  # as many as fit on a phone
_TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 240, 360, 720, 1440)
_MOST_SPANS = 4


def runs(values: Sequence[Value]) -> Iterator[tuple[Value, int, int]]:
    """Each stretch of equal values, with the edges at which it begins and ends."""
    begin = 0
    for value, group in itertools.groupby(values):
        end = begin + len(list(group))
        yield value, begin, end
        begin = end


class Times:
    """Edge n lies between steps n and n + 1, so a chart runs from 0 to `steps` in real time."""

    def __init__(self, horizon: Horizon) -> None:
        self.steps = horizon.steps
        self._horizon = horizon
        self._edges = horizon.edges()
        self.has_clock = bool(self._edges)
        self._several_days = len({edge.date() for edge in self._edges[:-1]}) > 1
        self._clocks_change = len({edge.utcoffset() for edge in self._edges}) > 1

    @property
    def description(self) -> str:
        steps = f"{self.steps:,} step{'s' * (self.steps != 1)} of {self._horizon.step_minutes:g} minutes"
        if not self.has_clock:
            return steps
        first = self._edges[0]
        text = f"{steps} from {first:%A} {first.day} {first:%B %Y, %H:%M} ({self._horizon.timezone})"
        for before, after in itertools.pairwise(self._edges):
            if shift := (after.utcoffset() or timedelta()) - (before.utcoffset() or timedelta()):
                way = "forward" if shift > timedelta() else "back"
                text += f"; the clocks go {way} from {before.tzname()} to {after.tzname()}"
        return text

    def step(self, step: int) -> str:
        """A step, counted from 1, by its number and its start."""
        return f"{step} ({self._clock(step - 1)})" if self.has_clock else str(step)

    def at(self, edge: int) -> str:
        return self._clock(edge) if self.has_clock else f"step {edge + 1}"

    def spans(self, flags: Sequence[bool]) -> str:
        found = [self._span(begin, end) for flag, begin, end in runs(flags) if flag]
        if len(found) > _MOST_SPANS + 1:
            return f"{', '.join(found[:_MOST_SPANS])} and {len(found) - _MOST_SPANS} more spells"
        return ", ".join(found)

    def ticks(self) -> list[tuple[float, str]]:
        """Positions and labels for a time axis."""
        if not self.has_clock:
            stride = math.ceil(self.steps / _MOST_TICKS)
            return [(index + 0.5, str(index + 1)) for index in range(0, self.steps, stride)]
        chosen = self._tick_edges()
        ticks = []
        for previous, index in zip([None, *chosen], chosen, strict=False):
            edge, before = self._edges[index], None if previous is None else self._edges[previous]
            lines = [self._time_of_day(index)]
            if self._several_days and (before is None or before.date() != edge.date()):
                lines.append(_day(edge))
            elif self._clocks_change and (before is None or before.utcoffset() != edge.utcoffset()):
                lines.append(edge.tzname() or "")
            ticks.append((float(index), "\n".join(lines)))
        return ticks

    def _tick_edges(self) -> list[int]:
        for minutes in _TICK_MINUTES:
            chosen = [
                index
                for index, edge in enumerate(self._edges)
                if not edge.second and (60 * edge.hour + edge.minute) % minutes == 0
            ]
            if 2 <= len(chosen) <= _MOST_TICKS:
                return chosen
        return list(range(0, self.steps + 1, math.ceil(self.steps / (_MOST_TICKS - 1))))

    def _span(self, begin: int, end: int) -> str:
        if self.has_clock:
            return f"{self._clock(begin)}–{self._clock(end)}"
        return f"step {end}" if end - begin == 1 else f"steps {begin + 1}–{end}"

    def _clock(self, index: int) -> str:
        edge = self._edges[index]
        repeated = edge.replace(fold=0).utcoffset() != edge.replace(fold=1).utcoffset()
        parts = (self._several_days and _day(edge), self._time_of_day(index), repeated and edge.tzname())
        return " ".join(part for part in parts if part)

    def _time_of_day(self, index: int) -> str:
        edge = self._edges[index]
        text = f"{edge:%H:%M:%S}" if edge.second else f"{edge:%H:%M}"
        return "24:00" if text == "00:00" and index == self.steps and not self._several_days else text


def _day(moment: datetime) -> str:
    return f"{moment.day} {moment:%b}"
