"""No command replaces or removes a file that we did not write."""

import json
import stat

import pytest
from typer.testing import CliRunner

from daily.sites import battery, write_site
from islandwise import InputError, api, cli, load_day

SOLVE = "solve site.yaml --no-card --out ."
ASK = "ask resilience site.yaml --at 0 --out ."
BACKTEST = "backtest site.yaml --from 2026-01-05 --to 2026-01-06 --out ."
PAGE = "<!doctype html><title>Mine</title>Notes on islandwise 0.1"
STATE = json.dumps({"format": 1, "time": "2026-01-06T00:00:00-05:00"}, indent=2)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    write_site(tmp_path, batteries=battery(final_kwh=150))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def command(line):
    assert CliRunner().invoke(cli.app, line.split(), catch_exceptions=False).exit_code == 0


def seen(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("line", "name", "text"),
    [
        *((SOLVE, name, "{}") for name in ("summary.json", "inputs.json", "state.json", "schedule.csv", "shed.csv")),
        (SOLVE, "summary.json", json.dumps({"files": ["site.yaml"]})),
        (f"{SOLVE} --report", "report.html", PAGE),
        (ASK, "resilience.csv", "hours,status\n"),
        *((BACKTEST, name, "date,status\n") for name in ("days.csv", "operation.csv", "backtest.json")),
        (BACKTEST, "report.html", PAGE),
        *((BACKTEST, name, STATE) for name in ("states/2026-01-05.json", "states/2026-01-06.json")),
        (BACKTEST, "days/2026-01-06.json", STATE),
    ],
)
def test_a_folder_with_a_users_file_in_the_way_is_refused_before_any_work(folder, monkeypatch, line, name, text):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text(text)
    before = seen(folder)
    monkeypatch.setattr(api, "run", None)
    with pytest.raises(InputError, match=f"{name}: --out: was not written by islandwise"):
        command(line)
    assert seen(folder) == before


def test_a_users_page_outlives_solves_and_is_not_replaced_by_ours(folder):
    (folder / "report.html").write_text(PAGE)
    command(SOLVE)
    command(SOLVE)
    with pytest.raises(InputError, match="report.html"):
        command("report .")
    assert (folder / "report.html").read_text() == PAGE


def test_our_own_page_goes_with_its_result(folder):
    command(f"{SOLVE} --report")
    command(SOLVE)
    assert not (folder / "report.html").exists()


def test_a_checked_schedule_stays_the_users(folder):
    api.solve("site.yaml").schedule.to_csv("schedule.csv", index=False)
    mine = (folder / "schedule.csv").read_bytes()
    for _ in range(2):
        command("check site.yaml schedule.csv --no-card --out .")
    with pytest.raises(InputError, match="schedule.csv: --out"):
        command(SOLVE)
    assert (folder / "schedule.csv").read_bytes() == mine


def test_a_state_that_a_user_adds_to_a_backtests_folder_is_theirs(folder):
    command(BACKTEST)
    (folder / "states/2026-01-05.json").write_text(STATE)
    with pytest.raises(InputError, match="2026-01-05.json: --out"):
        command(BACKTEST)


@pytest.mark.parametrize(("line", "name"), [(SOLVE, "schedule"), (BACKTEST, "days"), (BACKTEST, "operation")])
def test_edits_to_a_file_of_ours_are_kept_beside_the_new_one(folder, caplog, line, name):
    command(line)
    ours = (folder / f"{name}.csv").read_text()
    (folder / f"{name}.csv").write_text("my notes")
    command(line)
    assert [(folder / f"{name}{end}.csv").read_text() for end in ("", "-edited-1")] == [ours, "my notes"]
    assert f"{name}-edited-1.csv" in caplog.text


@pytest.mark.parametrize("line", [SOLVE, ASK, BACKTEST])
def test_a_replaced_file_keeps_its_mode(folder, line):
    command(line)
    for path in (files := seen(folder)):
        path.chmod(0o640)
    command(f"{line} --gap 0.01")
    assert {path: stat.S_IMODE(path.stat().st_mode) for path in seen(folder)} == dict.fromkeys(files, 0o640)


@pytest.mark.parametrize("start", ["2026-01-05 12:00", "2026-01-06"])
def test_an_edited_schedule_gives_no_state(folder, start):
    command(SOLVE)
    (folder / "schedule.csv").write_text((folder / "schedule.csv").read_text().replace("-100.0", "-90.0", 1))
    with pytest.raises(InputError, match="schedule.csv: was changed after the verdict"):
        load_day("site.yaml", start=start, state=folder)


def test_other_line_ends_are_no_edit(folder):
    command(SOLVE)
    state = load_day("site.yaml", start="2026-01-05 12:00", state=folder).start_state
    for path, content in (files := seen(folder)).items():
        path.write_bytes(b"\xef\xbb\xbf" + content.replace(b"\n", b"\r\n"))
    assert load_day("site.yaml", start="2026-01-05 12:00", state=folder).start_state == state
    command("report .")
    command(SOLVE)
    assert seen(folder).keys() == files.keys()
