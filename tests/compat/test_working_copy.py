"""A working copy that a released commit laid out runs on this package."""

import importlib
import inspect
import json
import shlex

import pytest

from study.working_copies import REDUCED, jobs_in, snakemake


def test_the_reduced_config_runs_to_its_page(released):
    folder = released / "working_copy"
    (folder / "config/own.yaml").write_text("case_files: [{name: mine, file: ../sites/must-shed.yaml}]")
    snakemake(folder, *REDUCED, "config/own.yaml")
    assert "WestEvening" in (folder / "results/report.html").read_text("utf-8")
    assert "69.50" in (folder / "results/own/mine/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    "arguments", [("all", "L1C3", "schedules", "tables", "own_cases"), ("--configfile", "config/cluster.yaml")]
)
def test_the_other_configs_and_the_targets_are_taken(released, arguments):
    assert "L1C3-causal-auto" in jobs_in(snakemake(released / "working_copy", "--dry-run", *arguments))["solve"]


def test_every_job_of_the_second_release_finds_its_function_and_arguments(stored_by):
    folder = stored_by("646d0e1") / "working_copy"
    targets = ("all", "L1C3", "schedules", "tables", "calibration", "own_cases")
    lines = snakemake(folder, "--dry-run", "--printshellcmds", *targets).splitlines()
    commands = [
        shlex.split(line[line.index("-m islandwise.study") :]) for line in lines if "-m islandwise.study" in line
    ]
    assert len(commands) > 100
    for _, _, _, files, job, *_ in commands:
        job = json.loads(job)
        module, _, name = job["function"].rpartition(".")
        settings = {key: value for key, value in job["settings"].items() if key not in ("depends_on", "solves")}
        function = getattr(importlib.import_module(f"islandwise.study.{module}"), name)
        inspect.signature(function).bind(**json.loads(files), **settings)


def test_the_second_release_runs_a_users_day_and_backtest(stored_by):
    folder = stored_by("646d0e1") / "working_copy"
    day = {"name": "day", "file": "../example/site.yaml"}
    month = day | {"name": "month", "backtest": {"first_day": "2026-07-14", "last_day": "2026-07-14"}}
    (folder / "config/own.yaml").write_text(json.dumps({"case_files": [day, month]}))
    snakemake(folder, "own_cases", "--configfile", "config/own.yaml")
    for name in ("day", "month"):
        assert "198.32" in (folder / "results/own" / name / "report.html").read_text("utf-8")
