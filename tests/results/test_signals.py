"""Every command and stage takes SIGTERM as it takes Ctrl-C."""

import json
import os
import signal
import sys
from unittest.mock import Mock

import pytest

from islandwise import cli
from islandwise.engine import signals
from support import CASES

pytestmark = pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGTERM to catch")
CASE = CASES / "small/must-shed.yaml"


@pytest.fixture(params=[signal.SIGTERM, signal.SIGINT], ids=["SIGTERM", "Ctrl-C"])
def stopped_in(request, tmp_path, monkeypatch):
    """Run a command, with a signal as it first calls `stage`. Gives the exit code and the number of calls."""

    def run(stage, *arguments):
        module, _, name = f"islandwise.{stage}".rpartition(".")
        function, calls = getattr(__import__(module, fromlist=[name]), name), []

        def signalled(*arguments, **keywords):
            calls.append(stage)
            signal.raise_signal(request.param)
            return function(*arguments, **keywords)

        monkeypatch.setattr(f"{module}.{name}", signalled)
        monkeypatch.setattr(signals, "_last_sigterm_s", -1e9)
        monkeypatch.setattr(cli, "gc", Mock())
        monkeypatch.setattr(sys, "argv", ["islandwise", *map(str, arguments), "--out", str(tmp_path)])
        with pytest.raises(SystemExit) as leaving:
            cli.main()
        return leaving.value.code, len(calls)

    return run


@pytest.mark.parametrize("stage", ["api.with_card", "results.console.findings", "analysis.page.result_page"])
def test_a_finished_solve_is_saved(stopped_in, tmp_path, stage):
    assert stopped_in(stage, "solve", CASE, "--report") == (130, 1)
    assert json.loads((tmp_path / "summary.json").read_bytes())["cost"] == 69.5
    assert not (tmp_path / "report.html").exists()


@pytest.mark.parametrize("stage", ["api.run", "analysis.advice._on_all_scenarios"])
def test_a_question_starts_no_further_solve(stopped_in, tmp_path, stage):
    assert stopped_in(stage, "ask", "margins", CASE) == (130, 1)
    assert not list(tmp_path.iterdir())


def test_one_stop_that_is_delivered_twice_counts_once(monkeypatch):
    monkeypatch.setattr(signals, "_last_sigterm_s", -1e9)
    with signals.ending_on_interrupt():
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
        signal.raise_signal(signal.SIGTERM)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
