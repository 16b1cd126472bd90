"""Steps and amounts in a reader's words. Steps are clock times where the case has a start, else numbers."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from typing import TypeVar

from islandwise.case.clock import Horizon
from islandwise.case.outage import Scenario
from islandwise.case.words import count_of, extent, first_few

Value = TypeVar("Value")
_MOST_SPANS = 4


def runs(values: Sequence[Value]) -> Iterator[tuple[Value, int, int]]:
    """Each stretch of equal values, with the edges at which it begins and ends."""
    begin = 0
    for value, group in itertools.groupby(values):
        end = begin + len(list(group))
        yield value, begin, end
        begin = end


class TimeWords:
    """Edge n lies between steps n and n + 1, so step n starts at edge n - 1. Edges go on past the horizon."""

    def __init__(self, horizon: Horizon) -> None:
        self.steps = horizon.steps
        self._horizon = horizon
        self._edges = horizon.edges()
        self.has_clock = bool(self._edges)
        self._several_days = len({edge.date() for edge in self._edges[:-1]}) > 1
        self._clocks_change = len({edge.utcoffset() for edge in self._edges}) > 1

    @property
    def description(self) -> str:
        steps = f"{count_of(self.steps, 'step')} of {self._horizon.step_minutes:g} minutes"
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
        return _spells([self._span(begin, end) for flag, begin, end in runs(flags) if flag])

    def starts(self, edges: Collection[int], *, whole: bool = False) -> str:
        """Neighbours as a range from the first to the last of them. Unless `whole`, only the first few ranges."""
        flags = [edge in edges for edge in range(max(edges) + 1)]
        ranges = [(begin, end) for flag, begin, end in runs(flags) if flag]
        spells = [
            "–".join(map(self._clock, sorted({begin, end - 1}))) if self.has_clock else self._span(begin, end)
            for begin, end in ranges
        ]
        return ", ".join(spells) if whole else _spells(spells)

    def _span(self, begin: int, end: int) -> str:
        if self.has_clock:
            return f"{self._clock(begin, dated=self._needs_date(end))}–{self._clock(end)}"
        return f"step {end}" if end - begin == 1 else f"steps {begin + 1}–{end}"

    def _needs_date(self, index: int) -> bool:
        return self._several_days or (
            index > self.steps and self._horizon.moment(index).date() != self._edges[0].date()
        )

    def _clock(self, index: int, *, dated: bool = False) -> str:
        edge, dated = self._horizon.moment(index), dated or self._needs_date(index)
        repeated = edge.replace(fold=0).utcoffset() != edge.replace(fold=1).utcoffset()
        parts = (dated and day_words(edge), self._time_of_day(index, dated=dated), repeated and edge.tzname())
        return " ".join(part for part in parts if part)

    def _time_of_day(self, index: int, *, dated: bool = False) -> str:
        edge = self._horizon.moment(index)
        text = f"{edge:%H:%M:%S}" if edge.second else f"{edge:%H:%M}"
        return "24:00" if text == "00:00" and index == self.steps and not (dated or self._several_days) else text


def scale_words(load_scale: float, pv_scale: float) -> str:
    return "".join(f", {what} × {by:g}" for what, by in (("load", load_scale), ("PV", pv_scale)) if by != 1)


def outage_words(scenario: Scenario, times: TimeWords) -> str:
    lost, scales = " and ".join(scenario.lose) or "nothing", scale_words(scenario.load_scale, scenario.pv_scale)
    return f"{lost} out {times.spans(scenario.out.tolist())}{scales}"


def duration(hours: float) -> str:
    if 0 < hours < 1 / 60:
        return f"{round(3600 * hours):g} s"
    return f"{round(60 * hours, 1):g} min" if 0 < hours < 1 else f"{round(hours, 2):,g} h"


def share_words(shares: Iterable[float]) -> str:
    return extent(shares, "{:.0%}".format)


def money(value: float, currency: str = "") -> str:
    """A sign such as $ goes before the figure, and a word such as CHF after it."""
    figure = f"{round(value, 2) + 0.0:,.2f}"
    if currency and not currency[-1].isalpha():
        return f"{'-' * figure.startswith('-')}{currency}{figure.removeprefix('-')}"
    return f"{figure} {currency}".rstrip()


def listed(names: Iterable[object], none: str = "none") -> str:
    words = list(map(str, names))
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]])) or none


def listed_briefly(names: Sequence[str], most: int) -> str:
    """As `listed`, and past `most` as `first_few`."""
    return first_few(names, most) if len(names) > most else listed(names, "")


def _spells(spells: list[str]) -> str:
    if len(spells) > _MOST_SPANS + 1:
        return f"{', '.join(spells[:_MOST_SPANS])} and {len(spells) - _MOST_SPANS} more spells"
    return ", ".join(spells)


def day_words(moment: datetime) -> str:
    return f"{moment.day} {moment:%b}"
