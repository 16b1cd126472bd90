"""Flexible energy that is due in each window, across midnight and clock changes."""

import pandas as pd
import pytest

import islandwise
from daily.sites import AUTUMN, SPRING, battery, write_site
from support import site

VAN = {"energy_kwh": 81, "max_kw": 19, "available": "21:00-06:00"}
CHEAP_EVENING = {"price": [{"during": "21:00-24:00", "value": 0.05}, {"value": 0.2}]}


def van_site(folder, ahead_h, start="2026-01-05", **van):
    top = {"format": 2, "look_ahead_hours": ahead_h}
    return write_site(folder, start=start, top=top, grid=CHEAP_EVENING, flexible_loads={"van": VAN | van})


def served_kwh(result):
    """Before and after noon."""
    kw = -result.plan.kw["van"]
    return pytest.approx((kw[:12].sum(), kw[12:].sum()), abs=1e-3)


def van_state(kwh, time="2026-01-06 00:00"):
    return {"time": time, "flexible_loads": {"van": {"served_kwh": kwh}}}


@pytest.mark.parametrize("ahead_h", [0, 2, 24])
@pytest.mark.parametrize(
    ("change", "van"),
    [(SPRING, {}), (AUTUMN, {}), (SPRING, {"min_kw": 18, "min_up_h": 2, "energy_kwh": 73})],
    ids=["spring", "autumn", "whole-runs"],
)
def test_a_van_gets_its_energy_on_every_night_of_a_backtest(tmp_path, change, van, ahead_h):
    first, last = (str((pd.Timestamp(change) + pd.Timedelta(days=days)).date()) for days in (-1, 1))
    islandwise.backtest(van_site(tmp_path, ahead_h, **van), first, last, tmp_path / "out")
    rows = pd.read_csv(tmp_path / "out/operation.csv").query("unit == 'van'")
    night = (pd.to_datetime(rows.timestamp.str[:16]) - pd.Timedelta(hours=12)).dt.date
    assert list(-rows.kw.groupby(night).sum())[1:-1] == pytest.approx([(VAN | van)["energy_kwh"]] * 2, abs=1e-3)


@pytest.mark.parametrize(("ahead_h", "evening_kwh"), [(0, 27), (24, 57)])
def test_a_cut_window_gets_its_share_unless_the_look_ahead_knows_better(tmp_path, ahead_h, evening_kwh):
    result = islandwise.solve(van_site(tmp_path, ahead_h))
    assert served_kwh(result) == (54, evening_kwh)
    again = islandwise.case_from_dict(result.case.to_dict())
    assert again.digest == result.case.digest and islandwise.check(again, result.schedule).status == "resilient"


@pytest.mark.parametrize(("had_kwh", "morning_kwh"), [(0, 81), (57, 24), (90, 0)])
def test_the_state_says_what_the_open_window_has_had(tmp_path, had_kwh, morning_kwh):
    case = islandwise.load_day(van_site(tmp_path, 0), start="2026-01-06", state=van_state(had_kwh))
    assert served_kwh(islandwise.solve(case)) == (morning_kwh, 27)


def test_a_window_that_can_no_longer_be_served_gets_the_most_that_it_can(tmp_path):
    case = islandwise.load_day(van_site(tmp_path, 0), start="2026-01-06 04:00", state=van_state(10, "2026-01-06 04:00"))
    assert -islandwise.solve(case).plan.kw["van"][:2].sum() == pytest.approx(38)
    assert any("still needs 71 kWh" in remark for remark in case.remarks)


def test_a_counter_from_the_last_window_does_not_count_in_the_next(tmp_path):
    case = islandwise.load_day(van_site(tmp_path, 0), start="2026-01-06 21:00", state=van_state(81, "2026-01-06 21:00"))
    assert -islandwise.solve(case).plan.kw["van"].sum() == pytest.approx(27)


@pytest.mark.parametrize(
    ("start", "available", "kwh"),
    [
        ("2026-01-05", 1, (0, 81)),
        ("2026-01-05", "Nov-Mar", (0, 81)),
        ("2026-01-05", "Mon-Fri 21:00-06:00", (0, 27)),
        ("2026-01-05", [{"during": "06:00-21:00", "value": 0}, {"value": 1}], (54, 27)),
        ("2026-01-10", "Sat-Sun", (0, 40.5)),
    ],
)
def test_windows_follow_the_calendar(tmp_path, start, available, kwh):
    assert served_kwh(islandwise.solve(van_site(tmp_path, 0, start, available=available, max_kw=30))) == kwh


@pytest.mark.parametrize("ahead_h", [0, 24])
def test_each_run_of_a_list_is_due_in_full(tmp_path, ahead_h):
    path = van_site(tmp_path, ahead_h, available=[1] * 6 + [0] * 15 + [1] * 3, max_kw=30)
    assert served_kwh(islandwise.solve(path)) == (81, 81)


def test_a_short_horizon_with_no_clock_is_one_window():
    case = site(4, top={"format": 2}, flexible_loads={"van": {"energy_kwh": 40, "max_kw": 20}})
    assert islandwise.solve(case).cost == pytest.approx(4)


def test_a_battery_that_cannot_reach_its_reserve_still_gets_a_plan(tmp_path):
    path = write_site(tmp_path, batteries=battery(reserve_kwh=250), grid={"price": [9] * 3 + [0.1] * 21})
    case = islandwise.load_day(
        path, start="2026-01-06", state={"time": "2026-01-06", "batteries": {"store": {"stored_kwh": 0}}}
    )
    assert list(islandwise.solve(case).plan.kw["store"][:3]) == pytest.approx([-100, -100, -50], abs=1e-3)


def test_a_generator_that_must_run_rests_first_if_it_has_stopped(tmp_path):
    chp = {"max_kw": 80, "min_kw": 40, "cost_per_kwh": 0.2, "min_down_h": 3, "must_run": 1}
    state = {"time": "2026-01-06", "generators": {"chp": {"kw": 0, "hours": 1}}}
    case = islandwise.load_day(write_site(tmp_path, generators={"chp": chp}), start="2026-01-06", state=state)
    assert list(islandwise.solve(case).plan.state["chp"]) == [0, 0] + [1] * 22
