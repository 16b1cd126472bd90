"""When to stop: a time limit, Ctrl-C or SIGTERM."""

import math
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager

from islandwise.engine import signals
from islandwise.results.outcome import StopReason

_STOP_REASONS: dict[int, StopReason] = {signal.SIGINT: StopReason.INTERRUPT, signal.SIGTERM: StopReason.TERMINATED}


class OutOfTime(Exception):
    """The budget ran out in the middle of a step."""


class Budget:
    def __init__(self, seconds: float | None = None, *, within: "Budget | None" = None) -> None:
        """A budget `within` another also ends when that one does."""
        self._started = time.monotonic()
        self._seconds = math.inf if seconds is None else seconds
        self._outer = within
        self._signal: int = signal.SIGINT
        self.interrupted = False  # by either signal

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._started

    @property
    def left_s(self) -> float:
        own_s = 0.0 if self.interrupted else max(0.0, self._seconds - self.elapsed_s)
        return min(own_s, self._outer.left_s) if self._outer else own_s

    @property
    def stop_reason(self) -> StopReason:
        """Why a budget that has run out did so."""
        if self.interrupted:
            return _STOP_REASONS[self._signal]
        return self._outer.stop_reason if self._outer else StopReason.TIME_LIMIT

    def cancel(self) -> None:
        self._seconds = 0.0

    def require_time(self) -> None:
        if self.left_s == 0:
            raise OutOfTime

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Ctrl-C or SIGTERM uses the budget up. A Ctrl-C after that stops the program as usual.

        A further SIGTERM does nothing, because `timeout` and job schedulers may deliver one stop twice.
        """

        def interrupt(number: int) -> None:
            if not self.interrupted:
                self._signal, self.interrupted = number, True
            elif number == signal.SIGINT:
                raise KeyboardInterrupt

        with signals.handling(interrupt):
            yield
        if self.interrupted:
            signals.pass_on()
