"""Time axes."""

import math
from dataclasses import replace

from islandwise.results.times import TimeWords, day_words

_MOST_TICKS = 7  # as many as fit on a phone
_TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 240, 360, 720, 1440)


class Times(TimeWords):
    """A chart runs from edge 0 to edge `steps`, in real time."""

    def reaching(self, steps: int) -> "Times":
        """For a chart of a response, which may go on past the horizon."""
        return Times(replace(self._horizon, steps=max(steps, self.steps)))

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
                lines.append(day_words(edge))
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
