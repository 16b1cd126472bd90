"""`islandwise run`, day after day, with all that goes wrong under cron."""

import json
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import pandas as pd
import pytest

from forecasts.buildings import history, measured, shop, write_meter, write_site
from islandwise import cli

SHARED = Path(__file__).parents[3] / "shared"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run(*options):
        words = ["islandwise", "run", tmp_path / "site.yaml", "--plans", tmp_path / "plans", "--no-report", *options]
        monkeypatch.setattr("sys.argv", list(map(str, words)))
        with pytest.raises(SystemExit) as leaving:
            cli.main()
        run.errors = capsys.readouterr().err
        return leaving.value.code

    run.read = lambda folder, name: json.loads((tmp_path / "plans" / str(folder) / f"{name}.json").read_text())
    return run


@pytest.mark.skipif(not SHARED.is_dir(), reason="needs ../shared")
def test_the_shop_runs_for_a_week_on_a_meter_that_ends_at_five_with_a_day_missed(tmp_path, run):
    text = (SHARED / "cases/weeks/shop/site.yaml").read_text().replace("../../../data/recorded/", "")
    (tmp_path / "site.yaml").write_text(text.replace("../../..", SHARED.as_posix()))
    header, *rows = (SHARED / "data/recorded/warehouse.csv").read_text().splitlines(keepends=True)
    days = [date(2018, 1, 29) + timedelta(days=count) for count in (0, 1, 2, 3, 5, 6)]
    for day in days:
        known = [row for row in rows if row < f"{day - timedelta(days=1)}T17:00"]
        (tmp_path / "warehouse.csv").write_text("".join([header, *known]))
        assert run("--start", day) == 0
        assert run.read("latest", "controller")["intervals"][0]["start"] == f"{day}T00:00:00-08:00"
        assert ("stale" in run.read(day, "summary")["verdict"]) == (day == date(2018, 2, 3))
    assert run.read(days[1], "start-state") == run.read(days[0], "state")
    schedules = pd.concat(pd.read_csv(tmp_path / f"plans/{day}/schedule.csv") for day in days[:4])
    van_kw = -schedules[schedules.unit == "van"].kw.to_numpy()
    assert [van_kw[night : night + 9].sum() for night in (21, 45, 69)] == pytest.approx([80] * 3, abs=1e-3)


def test_the_day_is_the_sites_next_whatever_the_servers_zone(tmp_path, run, monkeypatch):
    class LateInNewYork(datetime):
        @classmethod
        def now(cls, zone=None):
            return datetime(2026, 3, 3, 2, tzinfo=UTC).astimezone(zone)

    monkeypatch.setattr("islandwise.daily.start.datetime", LateInNewYork)
    write_site(tmp_path, shop())
    assert run() == 0
    assert sorted(path.name for path in (tmp_path / "plans").glob("[!.]*")) == ["2026-03-03", "latest"]


def test_a_failed_run_leaves_a_fallback_and_the_next_one_recovers(tmp_path, run):
    path = write_site(tmp_path, shop())
    assert run("--start", "2026-03-02") == 0
    text = path.read_text()
    path.write_text("microgrids: [")
    assert run("--start", "2026-03-02") == 2
    assert run.read("latest", "controller")["status"] == "resilient" and "stays in force" in run.errors
    assert run("--start", "2026-03-03") == 2
    fallback = run.read("latest", "controller")
    assert (fallback["status"], fallback["expires"]) == ("fallback", "2026-03-03T00:00:00-05:00")
    assert fallback["after_expiry"]["batteries"] == "charge_and_hold" and "NO PLAN" in run.errors
    path.write_text(text.replace('"import_kw": 400', '"import_kw": 1'))
    assert run("--start", "2026-03-03") == 4
    assert run.read("latest", "controller")["status"] == "fallback"
    path.write_text(text)
    assert run("--start", "2026-03-03") == 0
    assert run.read("latest", "start-state") == run.read("2026-03-02", "state")


def test_late_prices_forecasts_and_states_are_named_and_do_not_stop_the_plan(tmp_path, run):
    data = shop(loads={"hall": {"kw": measured("load", forecast={"file": "theirs.csv"}), "critical_fraction": 0.6}})
    data["grid"]["price"] = {"file": "theirs.csv", "column": "load", "scale": 0.001}
    write_site(tmp_path, data)
    write_meter(tmp_path, history()[: 24 * 61 + 6], "theirs.csv")
    assert run("--start", "2026-03-02") == 0
    state = run.read("latest", "state") | {"time": "2026-03-02 17:00"}
    state["demand_charges"]["monthly"]["peak_so_far_kw"] = 222
    (tmp_path / "measured.json").write_text(json.dumps(state))
    assert run("--start", "2026-03-03", "--state", tmp_path / "measured.json") in (0, 3)
    verdict = run.read("latest", "controller")["verdict"]
    assert all(
        words in verdict for words in ("from the measurements", "values of 2026-03-02", "measured.json is stale")
    )
    inputs = run.read("latest", "inputs")["grid"]
    assert inputs["price"][:24] == run.read("2026-03-02", "inputs")["grid"]["price"][:24]
    assert inputs["demand_charges"]["monthly"]["peak_so_far_kw"] == 222


def test_a_stale_state_stays_stale_in_a_second_run_and_a_measured_one_is_kept(tmp_path, run):
    write_site(tmp_path, shop())
    for day in ("2026-03-02", "2026-03-04", "2026-03-04"):
        run("--start", day)
    assert "24 h before the start" in run.read("latest", "summary")["verdict"]
    state = run.read("latest", "start-state") | {"batteries": {"store": {"stored_kwh": 333}}}
    (tmp_path / "measured.json").write_text(json.dumps(state))
    assert run("--start", "2026-03-04", "--state", tmp_path / "measured.json") == run("--start", "2026-03-04") == 0
    assert run.read("latest", "start-state") == state and "stale" not in run.read("latest", "summary")["verdict"]
    assert run("--start", "2026-03-04 14:00") in (0, 3)
    assert len(run.read("2026-03-04", "controller")["intervals"]) == 10
    assert run("--start", "next week") == 2 and len([*(tmp_path / "plans").glob("20*")]) == 2


def test_a_folder_of_the_users_named_latest_is_left_alone(tmp_path, run):
    write_site(tmp_path, shop())
    (tmp_path / "plans/latest").mkdir(parents=True)
    assert run("--start", "2026-03-02") == 2
    assert not (tmp_path / "plans/latest").is_symlink()
