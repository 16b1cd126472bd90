"""Case files and result folders that commit 52af013 stored still open, whole and unchanged."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import islandwise
from report.pages import Page
from support import same_cost

CASES = {"example": "example/site.yaml", "shedding": "sites/must-shed.yaml", "feeder": "sites/village.yaml"}
# What that version's own pages showed.
FIGURES = {
    "example": ["262.62", "79.52", "4 h"],
    "check": ["190.13", "7.03", "0 h", "320 kWh"],
    "shedding": ["69.50", "13.50", "0 h", "40 kWh"],
    "feeder": ["76.00"],
}


def stored(name):
    return json.loads(Path("results", name, "summary.json").read_bytes())


def assert_agrees(result, summary):
    assert (result.status, result.cost) == (summary["status"], same_cost(summary["cost"]))
    assert result.mismatch_kwh == pytest.approx(summary["mismatch_kwh"], abs=0.01)


@pytest.mark.parametrize("name", CASES)
def test_a_case_solves_as_it_did_and_its_result_keeps_every_key_and_column(released, name):
    before, folder = stored(name), Path("results", name)
    columns = {path.name: set(pd.read_csv(path)) for path in folder.glob("*.csv")}
    result = islandwise.solve(CASES[name], method=before["method"])
    assert_agrees(result, before)
    result.write(folder)
    after = stored(name)
    assert set(before) <= set(after) and set(before.get("ac", ())) <= set(after.get("ac", ()))
    assert {path.name for path in folder.iterdir()} == {"summary.json", *after["files"]}
    for file, names in columns.items():
        assert names <= set(pd.read_csv(folder / file)), file


@pytest.mark.parametrize("name", FIGURES)
def test_a_results_inputs_are_a_case_and_its_schedule_gets_the_same_verdict(released, name):
    assert_agrees(islandwise.check(f"results/{name}/inputs.json", f"results/{name}/schedule.csv"), stored(name))


@pytest.mark.parametrize("name", FIGURES)
def test_a_result_gives_a_page_from_its_folder_alone(released, name):
    folder = Path("results", name)
    for inputs in ("example", "sites"):
        shutil.rmtree(inputs)
    files = {path: path.read_bytes() for path in folder.iterdir()}
    page = Page(folder)
    assert [figure for figure in FIGURES[name] if figure not in page.text("figures")] == []
    assert page.has("ride-through") and page.has("dispatch")
    assert page.has("ac") == (name == "feeder")
    assert {path: path.read_bytes() for path in files} == files


def test_a_feeders_page_names_what_was_overloaded(released):
    text = Page(Path("results/feeder")).text("ac")
    assert "line.spur" in text and "131.9%" in text
