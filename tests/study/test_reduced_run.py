"""The reduced config through every rule. The run is made once, whichever of pytest's workers asks first."""

import fcntl
import json
import os
import re
import shutil
import signal
import subprocess
import time
from datetime import date
from pathlib import Path

import pandas as pd
import pytest
import yaml

from islandwise.study.figures.catalogue import DRAWINGS, OF_DRAWS
from islandwise.study.stages.solve import pair
from islandwise.study.working_copy import lay_out
from study.working_copies import REDUCED, ROOT, SNAKEMAKE, edit, jobs_in, run_snakemake, snakemake

CONFIG = (*REDUCED, "config/own.yaml")
TOPICS = DRAWINGS | OF_DRAWS
OWN_CASE = """
format: 1
steps: 2
profiles: "a day.csv"
grid: {import_kw: 100, price: 0.1}
microgrids: {site: {loads: {hall: {kw: load}}}}
outages: {events: [{first_start: 2, hours: 1}]}
"""
DATED_CASE = """
format: 1
start: 2019-01-31 00:00
timezone: UTC
steps: 24
profiles: days.csv
grid: {import_kw: 100, price: 0.1}
microgrids: {site: {loads: {hall: {kw: load}}}}
"""
DAYS = {"2019-01-31": 10, "2019-02-01": 20}


def prepare(folder: Path) -> None:
    lay_out(folder)
    (folder / "my sites").mkdir()
    (folder / "my sites/it's $(mine).yaml").write_text(OWN_CASE)
    (folder / "my sites/a day.csv").write_text("load\n40\n60\n")
    shutil.copy(ROOT / "tests/cases/small/no-plan.yaml", folder / "my sites")
    files = {"mine": "my sites/it's $(mine).yaml", "hopeless": "my sites/no-plan.yaml"}
    listed = [{"name": name, "file": file} for name, file in files.items()]
    (folder / "my sites/dated.yaml").write_text(DATED_CASE)
    hours = [f"{day} {hour:02}:00,{kw}\n" for day, kw in DAYS.items() for hour in range(24)]
    (folder / "my sites/days.csv").write_text("time,load\n" + "".join(hours))
    period = {"first_day": date(2019, 1, 31), "last_day": date(2019, 2, 1)}
    listed.append({"name": "dated", "file": "my sites/dated.yaml", "backtest": period})
    (folder / "config/own.yaml").write_text(yaml.safe_dump({"case_files": listed}))


@pytest.fixture(scope="session")
def first_run(tmp_path_factory):
    shared = tmp_path_factory.getbasetemp()
    folder = (shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared) / "reduced"
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            prepare(folder)
            (folder / "output.txt").write_text(snakemake(folder, *CONFIG))
    assert (folder / "output.txt").exists(), "the reduced run failed in another test"
    return folder


@pytest.fixture
def copy(first_run, tmp_path):
    return shutil.copytree(first_run, tmp_path / "copy")


def table(folder: Path, name: str) -> pd.DataFrame:
    return pd.read_csv(folder / f"results/tables/{name}.csv")


def test_every_rule_runs_with_a_log_and_a_benchmark(first_run):
    output = (first_run / "output.txt").read_text()
    jobs = jobs_in(output)
    rules = "".join(path.read_text() for path in (ROOT / "workflow/rules").glob("*.smk"))
    named = set(re.findall(r"^rule (\w+):", rules, re.MULTILINE)) - {
        "schedules",
        "tables",
        "own_cases",
        "calibration",
        "fit",
    }
    assert set(jobs) == named | {f"draw_{topic}" for topic in TOPICS}
    for folder, suffix in (("logs", "log"), ("benchmarks", "tsv")):
        written = [path for path in (first_run / "results" / folder).rglob(f"*.{suffix}") if path.stat().st_size]
        assert len(written) == sum(map(len, jobs.values()))
    for plan in table(first_run, "plans").itertuples():
        assert re.search(rf"{plan.pair} +{plan.view} +{plan.method} +resilient +2 +{plan.cost:,.2f}\n", output)


def test_the_page_is_whole_and_needs_no_network(first_run):
    page = (first_run / "results/report.html").read_text(encoding="utf-8")
    figures = [figure for drawing in TOPICS.values() for figure in drawing.figures]
    assert re.findall(r'src="(.{22})', page) == ["data:image/png;base64,"] * len(figures)
    links = set(re.findall(r'<a href="([^#"]+)"', page))
    assert links >= {f"figures/{figure}.{suffix}" for figure in figures for suffix in ("png", "pdf")}
    assert [link for link in links if not (first_run / "results" / link).is_file()] == []
    text = re.sub(r'src="[^"]*"', "", page)
    assert not re.search(r"\bnan\b|\bNone\b", text)
    replays = table(first_run, "replays").query("method == 'benders' and reading == 'locked'")
    expected = f"fail {replays['fails'].sum()} of 2 outage" if replays["fails"].any() else "survive all 2 outages"
    findings = re.findall(r'<li class="advice">(.*)', text)
    assert len(findings) == 3 and expected in findings[0]
    (power,) = table(first_run, "provenance").query("key == 'battery.outage_power_kw'")["value"]
    assert f"rest on the fitted {power} kW" in text.partition('id="price"')[2]


def test_no_claim_is_judged_without_the_published_layouts(first_run):
    claims = table(first_run, "claims")
    assert set(claims["verdict"]) == {"undecided"}


def test_the_stages_agree_with_one_another(first_run):
    solves, costs = table(first_run, "solves"), table(first_run, "plan_costs")
    assert solves["cost"].max() == pytest.approx(solves["cost"].min(), rel=2e-3)
    assert list(costs["generators"] + costs["grid"]) == pytest.approx(list(table(first_run, "plans")["cost"]))
    assert list(costs.filter(like="_share").sum(axis="columns")) == pytest.approx([1, 1], abs=1e-5)
    assert table(first_run, "wear")["wear_cost"][0] == pytest.approx(costs.set_index("view")["wear"]["causal"])
    exact = table(first_run, "forecast_errors").query("load_error == 0 and pv_error == 0")
    assert list(exact["failing"]) == [0] * 4
    assert list(table(first_run, "ac")["ac_violations"]) == [0, 0]
    shed_kwh = table(first_run, "headroom").set_index("trial")["worst_shed_kwh"]
    swept = table(first_run, "forecast_errors").query("view == 'foresight' and system == 'West'")
    assert (shed_kwh["held"], shed_kwh["replanned"]) == pytest.approx((swept["worst_shed_kwh"].max(), 0), abs=1e-3)
    assert list(table(first_run, "draws")["outcome"]) == ["solved", "solved"]
    assert table(first_run, "alone")["cost"].sum() > table(first_run, "together")["cost"].item()


def test_a_second_run_has_nothing_to_do_until_an_own_cases_data_changes(copy):
    verdicts = {path.parent.name: json.loads(path.read_text()) for path in copy.glob("results/own/*/summary.json")}
    assert (verdicts["mine"]["status"], verdicts["mine"]["mismatch_kwh"]) == ("shedding", pytest.approx(60))
    assert verdicts["hopeless"]["status"] == "infeasible"
    assert list(pd.read_csv(copy / "results/own/dated/days.csv")["cost"]) == pytest.approx([24, 48])
    edit(copy / "my sites/it's $(mine).yaml", "steps: 2", "steps: 2  # the meaning stays")
    assert "Nothing to be done" in snakemake(copy, *CONFIG)
    edit(copy / "my sites/a day.csv", "60", "70")
    edit(copy / "my sites/days.csv", "02-01 12:00,20", "02-01 12:00,25")
    assert jobs_in(snakemake(copy, "--dry-run", *CONFIG)) == {
        **{"solve_own_case": ["mine"], "report_own_case": ["mine"]},
        **{"backtest_month": ["dated-2019-02"], "report_backtest": ["dated"]},
    }


def test_the_report_is_made_despite_a_broken_own_case_and_a_method_with_no_plan(copy):
    edit(copy / "my sites/it's $(mine).yaml", "steps: 2", "step: 2")
    solved = copy / "results/solves/WestEvening-foresight-extensive"
    files = {"summary": solved / "summary.json", "schedule": solved / "schedule.csv"}
    case = copy / "results/cases/WestEvening-foresight.yaml"
    pair(case=case, method="extensive", options={"time_limit_s": 0}, **files)
    done = run_snakemake(copy, *CONFIG, "--prioritize", "solve_own_case")
    assert done.returncode == 1 and "did you mean 'steps'" in done.stdout
    assert not (copy / "results/own/mine/report.html").exists()
    page = (copy / "results/report.html").read_text(encoding="utf-8")
    assert "The single-stage MILP ran out of time with no plan in WestEvening" in page


def test_snakemakes_lint_and_report(copy):
    assert "good condition" in snakemake(copy, "--lint")
    snakemake(copy, "--report", "made.html", *CONFIG)
    assert "replays.png" in (copy / "made.html").read_text(encoding="utf-8")


def test_a_second_clean_run_that_is_killed_midway_resumes_to_the_same_tables(first_run, tmp_path):
    prepare(tmp_path)
    command = [*SNAKEMAKE, "tables", "--cores", "1", *CONFIG]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, start_new_session=True, **pipes) as run:
        started = next(line for line in run.stdout if "log: results/logs/check_ac" in line).split()[-1]
        log = tmp_path / started
        while run.poll() is None and not (log.exists() and log.stat().st_size):
            time.sleep(0.02)
        os.killpg(run.pid, signal.SIGKILL)
    assert run.returncode == -signal.SIGKILL
    assert not (tmp_path / "results/tables/ac.csv").exists()
    snakemake(tmp_path, "--unlock", *CONFIG)
    resumed = jobs_in(snakemake(tmp_path, "tables", "--rerun-incomplete", *CONFIG))
    assert "check_ac" in resumed and "prepare_feeder" not in resumed
    for path in sorted(first_run.glob("results/tables/*.csv")):
        first, second = (
            table(run, path.stem).drop(columns="seconds", errors="ignore") for run in (first_run, tmp_path)
        )
        pd.testing.assert_frame_equal(first, second, check_exact=True, obj=path.name)
