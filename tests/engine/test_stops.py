import os
import signal
import threading
import time

import pytest

import islandwise
from islandwise.cli import steps
from islandwise.engine.budget import Budget
from islandwise.engine.options import Options
from islandwise.engine.recourse.problem import RecourseProblem
from islandwise.engine.run import run
from islandwise.engine.search import Search
from support import CASES, METHODS, site

SLOW = CASES / "fleets" / "campus-any-generator.yaml"


@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGTERM to catch")
@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(("number", "reason"), [(signal.SIGTERM, "terminated"), (signal.SIGINT, "interrupt")])
def test_a_signal_keeps_the_incumbent_and_leaves_no_thread(number, reason, threads, monkeypatch):
    offer, sent = Search.offer, []

    def offer_then_signal(search, *arguments):
        candidate = offer(search, *arguments)
        if not sent:
            sent.append(threading.Timer(0.3, os.kill, (os.getpid(), number)))
            sent[0].start()
        return candidate

    monkeypatch.setattr(Search, "offer", offer_then_signal)
    handler, running = signal.getsignal(number), set(threading.enumerate())
    result = islandwise.solve(CASES / "fleets" / "campus.yaml", gap=0, threads=threads)
    sent[0].join()
    assert (result.status, result.stopped) == ("resilient", reason)
    assert result.lower_bound < result.cost
    assert set(threading.enumerate()) == running
    assert signal.getsignal(number) is handler


@pytest.mark.parametrize("method", ["auto", "extensive"])
def test_no_thread_outlives_a_time_limit(method):
    running = set(threading.enumerate())
    result = run(islandwise.load_case(SLOW), Options(method, threads=2), Budget(1.5))
    assert result.stopped == "time_limit"
    assert not result.shedding_proven
    assert set(threading.enumerate()) == running


class Ticking(Budget):
    """A second passes whenever the clock is read."""

    seconds = 0

    @property
    def elapsed_s(self):
        self.seconds += 1
        return self.seconds


@pytest.mark.parametrize("method", METHODS)
def test_the_limit_and_the_progress_cover_building_the_model(method):
    generators = {f"g{n}": {"max_kw": 10 + n, "cost_per_kwh": 0.2} for n in range(500)}
    case = site(24, [{"first_start": 1, "hours": 2}], generators=generators, loads={"hall": {"kw": 900}})
    lines, budget = [], Ticking(50)
    result = run(case, Options(method, progress=lines.append), budget)
    assert (result.status, result.stopped) == ("unsolved", "time_limit")
    assert budget.seconds < 60
    assert lines and all(line.endswith("building the model") for line in lines)


def test_verification_ends_soon_after_the_limit(monkeypatch):
    """A plan that sheds in 24 outages, whose verification takes longer than the limit and the overtime."""
    now_s, least = [0.0], RecourseProblem.least

    def slowly(*arguments, **keys):
        now_s[0] += 1
        return least(*arguments, **keys)

    monkeypatch.setattr(Budget, "elapsed_s", property(lambda _: now_s[0]))
    monkeypatch.setattr(RecourseProblem, "least", slowly)
    case = site(24, [{"first_start": 1, "last_start": 24, "hours": 1}], loads={"hall": {"kw": 10}})
    result = run(case, Options(), Budget(5))
    assert (result.status, result.stopped, now_s[0]) == ("unsolved", "time_limit", 8)
    assert "Raise the time limit" in result.messages[0]


def test_a_command_says_that_it_is_still_working(monkeypatch, capsys):
    monkeypatch.setattr(steps, "_LONGEST_SILENCE_S", 0.01)
    running, printed = set(threading.enumerate()), ""
    with steps.never_silent():
        for _ in range(3000):
            if "still working" in (printed := printed + capsys.readouterr().err):
                break
            time.sleep(0.01)
    assert "still working" in printed
    assert set(threading.enumerate()) == running
