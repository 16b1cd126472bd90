"""All that the docs of version 0.1.0 name still works."""

import re
from pathlib import Path

import pytest
import typer

import islandwise
from islandwise import cli

SOLVING = {"--out", "--method", "--gap", "--time-limit", "--solver", "--threads"}
OPTIONS = {
    "solve": SOLVING | {"--cuts-only", "--max-iterations", "--report", "--quiet"},
    "check": {"--out", "--threads", "--report"},
    "ask": SOLVING | {"--at"},
    **dict.fromkeys(("validate", "report", "example", "schema", "init"), frozenset()),
}
OF_A_RESULT = (
    *("status", "cost", "objective", "lower_bound", "gap", "mismatch_kwh", "messages", "exit_code", "stopped"),
    *("summary", "schedule", "scenarios", "table", "plan", "responses", "write"),
)


def test_the_programs_of_the_python_page_run(released):
    programs = re.findall(r"```python\n(.*?)```", Path("python.md").read_text("utf-8"), re.DOTALL)
    assert len(programs) == 2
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


def test_the_page_is_written_from_python(released):
    from islandwise.report.page import write_report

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
    assert OPTIONS[command] <= {flag for parameter in parameters for flag in parameter.opts}
