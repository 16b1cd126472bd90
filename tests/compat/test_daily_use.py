"""Results with a card and a state, answers and backtests, as commit 646d0e1 stored them."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import islandwise
from islandwise.daily.backtest import join_months
from report.pages import Page
from support import run, same_cost

SITE, DAY, NEXT, BACKTEST = "example/site.yaml", Path("results/day"), Path("results/next"), Path("results/backtest")


@pytest.fixture(autouse=True)
def released(stored_by):
    return stored_by("646d0e1")


def read(path):
    return json.loads(path.read_bytes())


def columns(folder):
    return {path.name: set(pd.read_csv(path)) for path in folder.glob("*.csv")}


def lost_columns(before, folder):
    after = columns(folder)
    return {name: lost for name, names in before.items() if (lost := names - after[name])}


def test_a_result_gives_its_page_and_card_from_its_folder_alone():
    shutil.rmtree("example")
    files = {path: path.read_bytes() for path in DAY.iterdir() if path.suffix != ".html"}
    page = Page(DAY)
    assert [figure for figure in ("198.32", "9.73", "4 h") if figure not in page.text("figures")] == []
    assert "diesel" in page.text("card")
    assert {path: path.read_bytes() for path in files} == files


@pytest.mark.parametrize("folder", [DAY, NEXT], ids=str)
def test_a_results_inputs_are_a_case_with_the_same_hash_and_verdict(folder):
    summary, stored = (
        islandwise.check(folder / "inputs.json", folder / "schedule.csv").summary,
        read(folder / "summary.json"),
    )
    assert (summary["status"], summary["cost"]) == (stored["status"], same_cost(stored["cost"]))
    assert summary["input_hash"] == stored["input_hash"]


@pytest.mark.parametrize("state", [DAY, DAY / "state.json", NEXT / "start-state.json"], ids=str)
def test_a_state_gives_the_same_next_day(state):
    result = islandwise.solve(islandwise.load_day(SITE, start="2026-07-15", state=state))
    assert (result.status, result.cost) == ("resilient", same_cost(218.39))


def test_a_result_gives_a_state_within_its_day():
    case = islandwise.load_day(SITE, start="2026-07-14 14:00", state=DAY)
    planned = pd.read_csv(DAY / "schedule.csv").query("unit == 'battery' and step == 14").stored_kwh.item()
    assert case.by_name["battery"].initial_kwh == pytest.approx(planned, abs=1e-3)


def test_a_new_result_replaces_one_and_keeps_every_key_and_column():
    summary, state, before = read(DAY / "summary.json"), read(DAY / "state.json"), columns(DAY)
    islandwise.solve(SITE).write(DAY)
    after = read(DAY / "summary.json")
    assert set(summary) <= set(after) and set(summary["card"]) <= set(after["card"])
    assert set(state) <= set(read(DAY / "state.json")) and lost_columns(before, DAY) == {}
    assert {path.name for path in DAY.iterdir()} == {"summary.json", *after["files"]}


def test_a_question_is_asked_again_into_its_folder():
    before = columns(Path("results/ask"))
    assert run("ask", "resilience", SITE, "--at", "0", "--out", "results/ask").returncode == 0
    assert lost_columns(before, Path("results/ask")) == {}


def test_a_backtest_goes_on_in_its_folder_with_the_same_days():
    days, summary = pd.read_csv(BACKTEST / "days.csv"), read(BACKTEST / "backtest.json")
    again = islandwise.backtest(SITE, "2026-07-14", "2026-07-16", BACKTEST)
    assert set(days) <= set(again.days) and set(summary) <= set(again.summary)
    assert again.days.status.tolist() == days.status.tolist()
    for column in ("cost", "unprotected_cost"):
        assert again.days[column].tolist() == [same_cost(cost) for cost in days[column]]


def test_a_backtests_day_is_solved_alone_from_its_state():
    case = islandwise.load_day(SITE, start="2026-07-16", state=BACKTEST / "states/2026-07-16.json")
    assert islandwise.solve(case).cost == same_cost(232.36)


def test_a_backtest_is_joined_as_a_month_of_the_workflow():
    join_months([BACKTEST], Path("joined"))
    stored, joined = read(BACKTEST / "backtest.json"), read(Path("joined/backtest.json"))
    assert (joined["verdict"], joined["cost"]) == (stored["verdict"], same_cost(stored["cost"]))
