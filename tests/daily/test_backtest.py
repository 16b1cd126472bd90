"""A backtest's folder: gaps, resuming, months and the page."""

import json
import signal
import subprocess
from datetime import date

import pandas as pd
import pytest

from daily.sites import EVERY_START, METERED, PRICED, battery, write_data, write_site
from islandwise import InputError, api, backtest, load_case, load_day, solve
from islandwise.daily.backtest import backtest_month, join_months
from islandwise.daily.days import DayRow, verdict_sentence
from islandwise.daily.period import month_digest, months
from islandwise.readers.series import reader as series_reader
from support import command

FIRST, LAST = "2026-01-29", "2026-02-03"


def wavy(at):
    return 60 + (7 * at.day + 3 * at.hour) % 37


def write_week(folder, kw=wavy, **keys):
    write_data(folder, FIRST, 8, kw=kw, price=lambda at: 0.1 + 0.01 * ((at.day * at.hour) % 11), **keys)
    grid = PRICED | {"demand_charges": {"monthly": {"price_per_kw": 3}}}
    return write_site(folder, [EVERY_START], start=FIRST, grid=grid, loads=METERED, batteries=battery(energy_kwh=600))


def solved_days(path, out, last=LAST, **keys):
    lines = []
    backtest(path, FIRST, last, out, progress=lines.append, **keys)
    return [line[8:10] for line in lines if ", day " in line and "kept" not in line]


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    backtest(write_week(folder), FIRST, LAST, folder / "out")
    return folder / "out"


def test_a_killed_and_resumed_backtest_gives_the_same_days(tmp_path, unbroken):
    path = write_week(tmp_path)
    arguments = command("backtest", path, "--from", FIRST, "--to", LAST, "--out", tmp_path / "out")
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as process:
        assert any("day 2 of 6" in line for line in process.stderr)
        process.kill()
    assert not (tmp_path / "out/backtest.json").exists()
    resumed = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert resumed.stderr.count("kept from an earlier run") >= 2 and "perfect forecasts" in resumed.stdout
    assert (tmp_path / "out/days.csv").read_bytes() == (unbroken / "days.csv").read_bytes()


def test_a_day_that_ctrl_c_falls_in_is_not_kept(tmp_path, monkeypatch):
    path, run = write_week(tmp_path), api.run

    def interrupted(case, options, budget):
        if case.horizon.start.day == 30:
            signal.raise_signal(signal.SIGINT)
        return run(case, options, budget)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(api, "run", interrupted)
        solved_days(path, tmp_path / "out")
    assert solved_days(path, tmp_path / "out", "2026-01-30") == ["30"]


def test_a_rerun_solves_only_the_days_whose_inputs_changed(tmp_path):
    path, out = write_week(tmp_path), tmp_path / "out"
    assert solved_days(path, out, "2026-01-31") == ["29", "30", "31"]
    (out / "days/2026-01-30.json").write_text("")
    assert solved_days(path, out) == ["30", "01", "02", "03"]
    write_week(tmp_path, kw=lambda at: wavy(at) + 30 * (at.day == 3 and at.hour == 12))
    assert solved_days(path, out) == ["02", "03"]  # the day before looks ahead into it
    assert backtest(path, FIRST, LAST, out).days.equals(backtest(path, FIRST, LAST).days)
    assert solved_days(path, out, FIRST, gap=0.01) == ["29"]


def test_a_day_of_a_backtest_can_be_solved_alone(unbroken):
    days = backtest(unbroken.parent / "site.yaml", FIRST, LAST, unbroken).days.set_index("date")
    case = load_day(unbroken.parent / "site.yaml", start="2026-02-01", state=unbroken / "states/2026-02-01.json")
    assert solve(case).cost == pytest.approx(days.cost["2026-02-01"])


def test_the_operation_is_each_days_schedule_and_adds_up_to_the_cost(unbroken):
    operation, days = pd.read_csv(unbroken / "operation.csv"), pd.read_csv(unbroken / "days.csv")
    assert list(operation) == list(solve(unbroken.parent / "site.yaml").schedule)
    bought = operation.query("kind == 'grid'").merge(
        pd.read_csv(unbroken.parent / "data.csv"), left_on="timestamp", right_on="time"
    )
    peaks_kw = bought.groupby(bought.time.str[:7]).kw_x.max()
    assert len(bought) == 6 * 24 and bought.kw_x @ bought.price + 3 * peaks_kw.sum() == pytest.approx(days.cost.sum())


def test_gaps_and_shedding_are_told_and_passed(tmp_path):
    path = write_week(
        tmp_path,
        kw=lambda at: 150 if (at.day, at.hour) == (2, 12) else 80,
        missing=lambda at: (at.day, at.hour) == (31, 2),
    )
    result = backtest(path, FIRST, LAST, tmp_path / "out")
    assert result.days.status.tolist() == ["resilient", "unproven", "no_data", "resilient", "shedding", "resilient"]
    assert "no data from 2026-01-31 02:00" in result.days.note[2] and "same day again" in result.days.note[1]
    assert result.days.mismatch_kwh[4] == pytest.approx(4 * 50) and "between 09:00 and 12:00" in result.days.note[4]
    assert result.summary["verdict"].startswith("Resilient on 3 of 6 days") and result.summary["priced_days"] == 5
    page = (tmp_path / "out/report.html").read_text("utf-8")
    for part in ('class="day shedding" title="2026-02-02', "Price of resilience", "Feb 2026", "perfect forecasts"):
        assert part in page
    assert page.index("<td>2026-02-02</td>") < page.index("<td>2026-01-29</td>")


def test_a_day_with_no_plan_is_told_and_passed(tmp_path):
    write_data(tmp_path, FIRST, 3, kw=lambda at: 2000 if at.day == 30 else 100)
    days = backtest(write_site(tmp_path, loads=METERED), FIRST, "2026-01-31").days
    assert days.status.tolist() == ["resilient", "infeasible", "resilient"] and "kW short" in days.note[1]
    assert "no outage" in days.conditions[0] and days.note[0] == "" and days.cost.isna()[1]


def test_names_stay_text_on_the_page(tmp_path):
    path = write_site(tmp_path).rename(tmp_path / "a&b'.yaml")
    backtest(path, FIRST, FIRST, tmp_path / "out")
    assert "<h1>a&amp;b&#39;: backtest" in (tmp_path / "out/report.html").read_text("utf-8")


def test_each_file_is_read_once(tmp_path, monkeypatch):
    opened, table_file = [], series_reader.TableFile
    monkeypatch.setattr(
        series_reader, "TableFile", lambda path, *rest: opened.append(path.name) or table_file(path, *rest)
    )
    backtest(write_week(tmp_path), FIRST, "2026-01-31")
    assert opened == ["data.csv"]


@pytest.mark.parametrize(
    ("first", "last", "keys", "part"),
    [
        (LAST, FIRST, {}, "swap them"),
        ("29.1.2026", LAST, {}, "--from: cannot read"),
        (FIRST, f"{LAST} 12:00", {}, "--to: a backtest takes whole days"),
        (FIRST, "2126-01-01", {}, "past the limit"),
        ("2025-01-01", "2025-01-05", {}, "no data from 2025-01-01"),
        (FIRST, LAST, {"refill": "dayly"}, "did you mean 'daily'"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, first, last, keys, part):
    with pytest.raises(InputError, match=part):
        backtest(write_week(tmp_path), first, last, tmp_path / "out", **keys)
    assert not (tmp_path / "out").exists()


def test_a_case_or_folder_that_does_not_suit_is_refused(tmp_path):
    with pytest.raises(InputError, match="steps: a backtest chains horizons of one day"):
        backtest(write_site(tmp_path, top={"steps": 48}), FIRST, LAST)
    with pytest.raises(InputError, match="min_kwh"):
        backtest(write_site(tmp_path, batteries=battery(min_kwh=500)), FIRST, LAST)
    with pytest.raises(InputError, match="path of a case file"):
        backtest(load_case(write_site(tmp_path)), FIRST, LAST)
    solve(write_site(tmp_path)).write(tmp_path / "plan", card=False)
    with pytest.raises(InputError, match="holds a result"):
        backtest(tmp_path / "site.yaml", FIRST, LAST, tmp_path / "plan")


def test_a_correction_changes_only_the_digest_of_its_month(tmp_path):
    def digests(path):
        return {name: month_digest(path, *days) for name, days in months(date(2026, 1, 29), date(2026, 2, 3)).items()}

    before = digests(write_week(tmp_path))
    after = digests(write_week(tmp_path, kw=lambda at: wavy(at) + (at.day == 3)))
    assert (before["2026-01"] == after["2026-01"], before["2026-02"] == after["2026-02"]) == (True, False)


def test_months_start_from_the_cases_own_state_and_are_joined(tmp_path):
    """Each month spends the case's 400 kWh on its first day. March has no data at all."""
    write_data(tmp_path, "2026-01-30", 3)
    path = write_site(tmp_path, start="2026-01-30", loads=METERED, batteries=battery())
    parts = months(date(2026, 1, 30), date(2026, 3, 1))
    for name, (first, last) in parts.items():
        backtest_month(path, first, last, tmp_path / name)
    join_months([tmp_path / name for name in parts], tmp_path / "all")
    summary = json.loads((tmp_path / "all/backtest.json").read_text())
    assert summary["cost"] == pytest.approx(200 + 240 + 200)
    assert summary["days_by_status"] == {"no_data": 28, "resilient": 3}
    assert pd.read_csv(tmp_path / "all/operation.csv").timestamp.nunique() == 3 * 24
    assert "Each month is a job of its own" in (tmp_path / "all/report.html").read_text("utf-8")


def test_the_verdict_gathers_conditions_by_their_kind_and_not_by_their_words():
    def day(number, conditions, kinds):
        return DayRow(f"2026-01-0{number}", "resilient", conditions=conditions, condition_kinds=kinds)

    rows = [day(1, "a, b | 10 s", "critical_only | break"), day(2, "20 s | a, c", "break | foreknowledge")]
    assert verdict_sentence(rows).split("; ")[1:] == [
        "a, b (1 day)",
        "10 s (on 2026-01-01, and with other details on 2 days in all)",
        "a, c (1 day).",
    ]
