"""Backtests whose days are solved by hand. The load is 100 kW and the price 0.1 unless a test says otherwise."""

import pytest

from daily.sites import AUTUMN, EVERY_START, METERED, PRICED, SPRING, battery, write_data, write_site
from islandwise import backtest, load_day, solve
from islandwise.results.outcome import Caveat
from islandwise.results.verdict import caveats


def costs(result, column="cost"):
    return pytest.approx(result.days[column].tolist(), abs=1e-3, nan_ok=True)


def test_stored_energy_carries_over_midnight(tmp_path):
    """Paid to charge at 23:00: 23 * 10 - 200 * 0.1 = 210. The 100 kWh then spare the next day: 2,300 * 0.2."""
    write_data(tmp_path, "2026-01-05", 2, price=lambda at: 0.2 if at.day == 6 else -0.1 if at.hour == 23 else 0.1)
    path = write_site(tmp_path, grid=PRICED, batteries=battery(initial_kwh=0))
    assert costs(backtest(path, "2026-01-05", "2026-01-06")) == [210, 460]


def test_a_minimum_down_time_carries_over_midnight(tmp_path):
    """It stops at 22:00 for two cheap hours: 22 * 10 + 2 * 5. It then owes four hours of rest: 4 * 20 + 20 * 10."""
    write_data(tmp_path, "2026-01-05", 2, price=lambda at: 0.05 if at.day == 5 and at.hour >= 22 else 0.2)
    gas = {"min_kw": 100, "max_kw": 100, "cost_per_kwh": 0.1, "min_down_h": 6, "initial_kw": 100}
    path = write_site(tmp_path, grid=PRICED, generators={"gas": gas})
    assert costs(backtest(path, "2026-01-05", "2026-01-06")) == [230, 280]


def test_a_minimum_time_carries_over_whole_days(tmp_path):
    """A dear unit that has run for 2 of its 60 hours: 24, 24 and 10 hours at 20 instead of 10."""
    gas = {"min_kw": 100, "max_kw": 100, "cost_per_kwh": 0.2, "min_up_h": 60, "initial_kw": 100, "initial_h": 2}
    assert costs(backtest(write_site(tmp_path, generators={"gas": gas}), "2026-01-05", "2026-01-07")) == [480, 480, 340]


def test_a_months_peak_is_paid_once(tmp_path):
    """100 kW on the first day, 20 more on the 31st, and all of the 100 again in February."""
    write_data(tmp_path, "2026-01-29", 5, kw=lambda at: 120 if (at.day, at.hour) == (31, 12) else 100)
    path = write_site(tmp_path, grid={"demand_charges": {"monthly": {"price_per_kw": 10}}}, loads=METERED)
    result = backtest(path, "2026-01-29", "2026-02-02")
    assert costs(result) == [1240, 240, 442, 1240, 240] == costs(result, "unprotected_cost")


def test_a_month_that_begins_in_a_gap_still_starts_afresh(tmp_path):
    write_data(tmp_path, "2026-01-31", 3, missing=lambda at: at.day == 1)
    path = write_site(tmp_path, grid={"demand_charges": {"monthly": {"price_per_kw": 10}}}, loads=METERED)
    assert costs(backtest(path, "2026-01-31", "2026-02-02")) == [1240, float("nan"), 1240]


@pytest.mark.parametrize(
    ("first", "last", "cost"), [("2026-03-07", "2026-03-09", 230), ("2026-10-31", "2026-11-02", 250)]
)
def test_both_clock_change_days_pass(tmp_path, first, last, cost):
    write_data(tmp_path, first, 4)
    result = backtest(write_site(tmp_path, [EVERY_START], loads=METERED, batteries=battery()), first, last)
    assert result.days.date[1] in (SPRING, AUTUMN) and costs(result) == [240, cost, 240]
    assert set(result.days.status) == {"resilient"} and result.days.ride_through_h.tolist() == [4, 4, 4]


def test_the_price_of_a_reserve_is_paid_once(tmp_path):
    """The unprotected site spends its 400 kWh on the first day, and has none to spend on the second."""
    result = backtest(write_site(tmp_path, [EVERY_START], batteries=battery()), "2026-01-05", "2026-01-06")
    assert costs(result, "unprotected_cost") == [200, 240]
    assert result.summary["price_of_resilience"] == pytest.approx(40)


@pytest.mark.parametrize(
    ("refill", "expected"),
    [
        ("daily", [190] * 4),
        ("weekly", [190, 240, 240, 190]),
        ("monthly", [190, 240, 190, 240]),
        ("never", [190, 240, 240, 240]),
    ],
)
def test_tanks_are_refilled_by_the_rule(tmp_path, refill, expected):
    """A tank gives 1,000 kWh at half the grid's price. The 1st is a Sunday."""
    gas = {"max_kw": 100, "cost_per_kwh": 0.05, "tank": "tank", "litres_per_kwh": 0.25}
    path = write_site(tmp_path, top={"tanks": {"tank": {"litres": 250}}}, generators={"gas": gas})
    result = backtest(path, "2026-01-30", "2026-02-02", refill=refill)
    assert costs(result) == expected and any("refilled" in text for text in result.summary["assumptions"])


def test_a_day_that_is_not_asked_to_protect_the_next_says_so_and_the_next_sheds(tmp_path):
    """From 20:00 the battery is spent, as no outage starts later. Four hours from 00:00 are then a blackout."""
    path = write_site(tmp_path, [{"first_start": "00:00", "last_start": "20:00", "hours": 4}], batteries=battery())
    first = solve(path)
    assert first.status == "resilient" and Caveat.HAND_OVER_UNCHECKED in caveats(first)
    result = backtest(path, "2026-01-05", "2026-01-07")
    assert result.days.status.tolist() == ["resilient", "shedding", "shedding"]
    assert "from the state handed over" in result.days.note[1] and result.days.ride_through_h[1] == 0
    assert "hand-over" in result.summary["verdict"]


@pytest.mark.parametrize(
    ("events", "start", "doubted"),
    [
        ([EVERY_START], None, False),
        ([EVERY_START], "2026-01-05 14:00", False),
        ([EVERY_START | {"last_start": "23:00"}], "2026-01-05 14:00", True),
        ([EVERY_START | {"hours": 1}, {"first_start": "00:00", "hours": 4}], None, True),
        ([{"first_start": "14:00", "last_start": "16:00", "hours": 2}], None, False),
        ([{"first_start": "14:00", "last_start": "16:00", "hours": 2}], "2026-01-05 15:00", False),
    ],
)
def test_the_hand_over_is_doubted_only_where_tomorrow_starts_with_an_outage_unmet(tmp_path, events, start, doubted):
    result = solve(load_day(write_site(tmp_path, events, batteries=battery()), start=start))
    assert result.status == "resilient" and (Caveat.HAND_OVER_UNCHECKED in caveats(result)) == doubted


def test_a_repeated_day_may_count_on_a_start_that_tomorrow_cannot_make(tmp_path):
    """The generator must run at 00:00 and rests from 23:00, so its six hours of rest pass midnight."""
    gas = {"min_kw": 10, "max_kw": 100, "cost_per_kwh": 0.2, "min_down_h": 6, "available": "00:00-23:00"}
    events = [EVERY_START | {"last_start": "22:00", "hours": 1}, EVERY_START | {"first_start": "24:00", "hours": 1}]
    keys = {"outages": {"repeat_series": True}, "generators": {"gas": gas}}
    result = backtest(write_site(tmp_path, events, **keys), "2026-01-05", "2026-01-06")
    assert result.days.status.tolist() == ["resilient", "shedding"]
    assert result.days.condition_kinds[0] == "hand_over_too_soon"


def test_the_reserve_that_is_handed_over_is_not_rounded_away(tmp_path):
    """Four hours of 100 kW at 93% need 430.107527 kWh, which four decimals would round down."""
    store = battery(energy_kwh=500, initial_kwh=500, discharge_efficiency=0.93)
    path = write_site(tmp_path, [EVERY_START], batteries=store)
    first = solve(path)
    assert first.end_state["batteries"]["store"]["stored_kwh"] == 430.1076
    assert solve(load_day(path, start="2026-01-06", state=first)).mismatch_kwh == 0
