"""All that the docs of the released commits name still works."""

import importlib
import re
from datetime import date
from pathlib import Path

import pytest
import typer

import islandwise
from islandwise import cli

SOLVING = {"--out", "--method", "--gap", "--time-limit", "--solver", "--threads"}
STARTING = {"--start", "--state"}
WRITING = {"--report", "--card", "--no-card", "--card-time"}
OPTIONS = {
    "solve": SOLVING | STARTING | WRITING | {"--cuts-only", "--max-iterations", "--quiet"},
    "check": STARTING | WRITING | {"--out", "--threads"},
    "ask": SOLVING | STARTING | {"--at"},
    "backtest": SOLVING | {"--from", "--to", "--refill", "--quiet"},
    "validate": STARTING,
    **dict.fromkeys(("report", "example", "schema", "init"), frozenset()),
}
OF_A_RESULT = (
    *("status", "cost", "objective", "lower_bound", "gap", "mismatch_kwh", "messages", "exit_code", "stopped"),
    *("summary", "schedule", "scenarios", "table", "plan", "responses", "write", "end_state", "with_card"),
)


@pytest.mark.parametrize(("commit", "count"), [("52af013", 2), ("646d0e1", 3)])
def test_the_programs_of_the_python_page_run(stored_by, commit, count):
    stored_by(commit)
    programs = re.findall(r"```python\n(.*?)```", Path("python.md").read_text("utf-8"), re.DOTALL)
    assert len(programs) == count
    exec("\n".join(programs), {})
    assert Path("plan/schedule.csv").is_file()


def test_functions_take_their_arguments(released):
    options = {"method": "benders", "gap": 1e-4, "time_limit_s": 60, "threads": 1, "solver": "highs"}
    data = islandwise.load_case(path="sites/must-shed.yaml").to_dict()
    case = islandwise.case_from_dict(data=data, folder=".", name="mine")
    result = islandwise.solve(case=case, **options, cuts_only=False, max_iterations=50, progress=print)
    assert isinstance(case, islandwise.Case) and isinstance(result, islandwise.Result)
    assert [name for name in OF_A_RESULT if not hasattr(result, name)] == []
    assert set(result.plan.state) <= set(result.plan.kw) and len(result.responses) == len(case.scenarios)
    assert islandwise.check(case=case, schedule=result.plan, threads=1).exit_code == 3
    with pytest.raises(islandwise.InputError) as caught:
        islandwise.case_from_dict(data | {"stepz": 1})
    assert all(hasattr(caught.value.problems[0], name) for name in ("file", "line", "key", "message"))


def test_the_functions_of_daily_use_take_their_arguments(stored_by):
    stored_by("646d0e1")
    case = islandwise.load_day(path="example/site.yaml", start=date(2026, 7, 15), state="results/day", look_ahead=True)
    result = islandwise.check(case, "results/next/schedule.csv")
    assert len(result.with_card(time_limit_s=0, allowance_s=0).table("card_outages")) == 25
    result.write(folder="plan", card=False)
    options = {"method": "auto", "gap": 1e-4, "time_limit_s": 60, "threads": 1, "solver": "highs", "progress": print}
    days = {"first": "2026-07-14", "last": "2026-07-14"}
    replay = islandwise.backtest("example/site.yaml", **days, out=None, refill="never", **options)
    assert isinstance(replay, islandwise.Backtest) and len(replay.days) == replay.summary["days"] == 1


@pytest.mark.parametrize("module", ["islandwise.report.page", "islandwise.reporting"])
def test_the_page_is_written_from_python(released, module):
    write_report = importlib.import_module(module).write_report
    assert write_report(Path("results/shedding"), time_cap_s=60).samefile("results/shedding/report.html")


def test_the_losses_of_a_plan_and_of_a_response(released):
    from islandwise.feeder.losses import loss_kw

    case = islandwise.load_case("sites/village.yaml")
    result = islandwise.check(case, "results/feeder/schedule.csv")
    assert sum(loss_kw(case, result.plan)) == pytest.approx(0.887, abs=0.01)
    assert len(loss_kw(case, result.responses[0])) == case.steps


@pytest.mark.parametrize("command", OPTIONS)
def test_commands_take_their_options(command):
    parameters = typer.main.get_command(cli.app).commands[command].params
    assert OPTIONS[command] <= {flag for parameter in parameters for flag in parameter.opts + parameter.secondary_opts}
