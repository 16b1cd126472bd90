"""Ctrl-C and SIGTERM, which mean the same. Commands load this first, so it imports nothing slow."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_ECHO_S = 2.0  # `timeout` and job schedulers may deliver one stop twice
_last_sigterm_s = -math.inf
_is_ending = ContextVar("is_ending", default=False)


def stop(number: int) -> None:
    if number == signal.SIGINT or time.monotonic() - _last_sigterm_s > _ECHO_S:
        raise KeyboardInterrupt


@contextmanager
def handling(handler: Callable[[int], None]) -> Iterator[None]:
    """Only the main thread gets signals."""

    def receive(number: int, _: object) -> None:
        global _last_sigterm_s
        try:
            handler(number)
        finally:
            _last_sigterm_s = time.monotonic() if number == signal.SIGTERM else _last_sigterm_s

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, receive) for number in numbers}
    try:
        yield
    finally:
        for number, earlier in previous.items():
            signal.signal(number, signal.SIG_DFL if earlier is None else earlier)


@contextmanager
def ending_on_interrupt() -> Iterator[None]:
    """Either signal raises KeyboardInterrupt, even in a solve, which would otherwise give its best plan so far."""
    token = _is_ending.set(True)
    try:
        with handling(stop):
            yield
    finally:
        _is_ending.reset(token)


def pass_on() -> None:
    """For a stage that has caught a signal and wound up."""
    if _is_ending.get():
        raise KeyboardInterrupt
