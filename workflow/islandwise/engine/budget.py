"""When to stop: a time limit, or Ctrl-C."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class OutOfTime(Exception):
    """The budget ran out in the middle of a step."""


class Budget:
    def __init__(self, seconds: float | None = None) -> None:
        self._started = time.monotonic()
        self._seconds = math.inf if seconds is None else seconds
        self.interrupted = False

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._started

    @property
    def left_s(self) -> float:
        return 0.0 if self.interrupted else max(0.0, self._seconds - self.elapsed_s)

    @contextmanager
    def keeping_back(self, seconds: float) -> Iterator[None]:
        self._seconds -= seconds
        try:
            yield
        finally:
            self._seconds += seconds

    def require_time(self) -> None:
        if self.left_s == 0:
            raise OutOfTime

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """The first Ctrl-C uses the budget up; the second stops the program as usual."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def interrupt(*_: object) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupted = True

        previous = signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)
