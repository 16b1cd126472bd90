"""Backtests that plan from the past and run against what was recorded."""

import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

import islandwise
from forecasts.buildings import EVERY_START, PRICES, history, measured, shop, write_site
from islandwise.daily.backtest import backtest_month, join_months

FIRST_ROW = 24 * 60  # of 2 March


def operation(folder, what="kw"):
    return pd.read_csv(folder / "operation.csv").pivot(index="timestamp", columns="unit", values=what)


@pytest.fixture(scope="module")
def lived(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lived")
    path = write_site(folder, shop())
    return folder, islandwise.backtest(path, "2026-03-02", "2026-03-03", folder / "out", replan_hours=12)


def test_operation_and_bill_are_of_the_recorded_days(lived):
    folder, result = lived
    kw, rows = operation(folder / "out"), history()[FIRST_ROW:][:48]
    assert (-kw.hall).tolist() == pytest.approx([load for _, load, _ in rows])
    assert kw.sum(axis=1).tolist() == pytest.approx([0] * 48, abs=1e-4)
    assert (kw.roof <= np.array([pv for *_, pv in rows]) + 1e-6).all()
    paid = kw.grid.clip(lower=0) @ np.tile(PRICES, 2) + 0.03 * kw.grid.clip(upper=0).sum() + 18 * kw.grid.max()
    assert result.summary["bill"] == pytest.approx(paid, abs=0.01) == result.summary["cost"]
    assert result.summary["bill"] < result.summary["idle_bill"]
    assert (result.summary["confidence"], result.summary["held_share"]) == (0.95, 1)
    page = (folder / "out/report.html").read_text("utf-8")
    assert "Promised on 95% of days, held on 100.0%" in page and "With a fixed reserve of" in page


@pytest.mark.parametrize("hour", [12, 31])
def test_nothing_peeks(lived, tmp_path, hour):
    """Changing the data from any moment on changes no plan or action before it."""
    folder, before = lived
    rows = history()
    rows[FIRST_ROW + hour :] = [(at, 2 * load, pv / 2) for at, load, pv in rows[FIRST_ROW + hour :]]
    path, last = write_site(tmp_path, shop(), rows), date(2026, 3, 2 + hour // 24)
    after = islandwise.backtest(path, "2026-03-02", last, tmp_path / "out", replan_hours=12)
    old, new = operation(folder / "out"), operation(tmp_path / "out")
    assert new.iloc[:hour].equals(old.iloc[:hour]) and not new.iloc[hour].equals(old.iloc[hour])
    assert [row.planned_cost for row in after.rows] == [row.planned_cost for row in before.rows[: len(after.rows)]]
    # Twice the load is more than any margin: the plan was resilient, and the day was not held.
    assert (after.rows[-1].status, after.rows[-1].held) == ("resilient", False)


def test_held_is_whether_the_real_charge_covered_the_real_load(tmp_path):
    path = write_site(tmp_path, shop(outages={"confidence": 0.3}, pv={}))
    result = islandwise.backtest(path, "2026-03-02", "2026-03-06", tmp_path / "out")
    stored_kwh = np.append(380, operation(tmp_path / "out", "stored_kwh").store)
    needed_kwh = 0.6 * np.convolve([load for _, load, _ in history()[FIRST_ROW:][:124]], np.ones(4), "valid")
    held = [bool((stored_kwh >= needed_kwh - 1e-3)[24 * day :][:25].all()) for day in range(5)]
    assert [row.held for row in result.rows] == held and len(set(held)) == 2
    assert result.summary["held_share"] == np.mean(held)


def test_a_site_with_no_grid_is_run_within_the_rules_of_its_units(tmp_path):
    diesel = {"max_kw": 90, "min_kw": 20, "cost_per_kwh": 0.35, "no_load_cost_per_h": 4, "min_up_h": 2, "initial_kw": 0}
    diesel |= {"tank": "farm", "litres_per_kwh": 0.25, "outage_start_minutes": 0.5}
    data = shop(
        outages={"events": [EVERY_START | {"hours": 2, "lose": ["one"]}]},
        generators={"one": diesel, "two": diesel},
        flexible_loads={"pump": {"energy_kwh": 60, "max_kw": 20}},
        wind={"mast": {"kw": 0.3, "profile": measured("pv")}},
        batteries={"store": {"power_kw": 60, "energy_kwh": 150, "initial_kwh": 150}},
    )
    path = write_site(tmp_path, data | {"grid": None, "tanks": {"farm": {"litres": 3000}}})
    (row,) = islandwise.backtest(path, "2026-03-02", "2026-03-02", tmp_path / "out", gap=0.02).rows
    path.write_text(path.read_text().replace(', "forecast": "history"', ""))
    checked = islandwise.check(path, tmp_path / "out/operation.csv")
    assert (row.held, checked.status) == (True, "resilient")
    assert row.cost == pytest.approx(checked.cost) != row.planned_cost


def test_months_are_joined_and_a_day_that_was_not_recorded_is_not_judged(tmp_path):
    rows = history()
    path = write_site(tmp_path, shop(), rows[: FIRST_ROW + 1])
    backtest_month(path, date(2026, 2, 28), date(2026, 2, 28), tmp_path / "2026-02")
    backtest_month(path, date(2026, 3, 1), date(2026, 3, 2), tmp_path / "2026-03")
    join_months([tmp_path / "2026-02", tmp_path / "2026-03"], tmp_path / "all")
    days = pd.read_csv(tmp_path / "all/days.csv", dtype=str, keep_default_na=False)
    assert (days.status.tolist(), days.held.tolist()) == (["resilient", "unproven", "no_data"], ["true", "", ""])
    summary = json.loads((tmp_path / "all/backtest.json").read_text())
    assert summary["held_share"] == 1 and summary["fixed_reserve_bill"] == pytest.approx(summary["fixed_reserve_cost"])


def test_replanning_is_refused_unless_it_is_in_whole_steps(lived):
    with pytest.raises(islandwise.InputError, match="--replan-hours: must be a whole number of steps"):
        islandwise.backtest(lived[0] / "site.yaml", "2026-03-02", "2026-03-02", replan_hours=1.5)
