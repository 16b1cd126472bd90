"""Days, months and holidays in ranges, and series as rules."""

from datetime import date, timedelta

import numpy as np
import pytest

import islandwise
from support import site

ZONE = "America/New_York"


def hours_on(during, start, **top):
    top = {"start": start, "timezone": ZONE, **top}
    case = site(None, grid={"demand_charges": {"peak": {"price_per_kw": 1, "during": during}}}, top=top)
    return np.flatnonzero(case.grid.demand_charges["peak"].during).tolist()


@pytest.mark.parametrize(
    ("during", "start", "hours"),
    [
        ("Mon-Fri Jun-Sep 16:00-21:00", "2026-07-03", range(16, 21)),
        ("Mon-Fri Jun-Sep 16:00-21:00", "2026-07-04", []),
        ("Mon-Fri Jun-Sep 16:00-21:00", "2026-10-01", []),
        ("4 PM to 9 PM, June to Sept., Monday \N{EN DASH} Friday", "2026-07-03", range(16, 21)),
        ("weekends", "2026-07-04", range(24)),
        ("Oct-May", "2026-01-15", range(24)),
        ("Oct-May", "2026-06-01", []),
        ("Mon,Wed-Fri 08:00-10:00 18:00-19:00", "2026-07-01", [8, 9, 18]),
        ("Mon,Wed-Fri 08:00-10:00", "2026-06-30", []),
        (["Sat", "08:00-12:00", "10:00-13:00"], "2026-07-03", range(8, 13)),
        ("Mon-Fri 22:00-06:00", "2026-07-04", range(6)),  # Friday's night
        ("Mon-Fri 22:00-06:00", "2026-07-06", [22, 23]),
        ("Sun 01:00-04:00", "2026-03-08", [1, 2]),  # 02:00 is skipped
        ("Sun 01:00-04:00", "2026-11-01", [1, 2, 3, 4]),  # 01:00 comes twice
    ],
)
def test_a_range_names_days_and_months(during, start, hours):
    assert hours_on(during, start) == list(hours)


def test_a_holiday_counts_as_a_sunday():
    assert hours_on("Mon-Fri 16:00-18:00", "2026-07-03", holidays=["2026-07-03"]) == []
    assert hours_on("Sun 16:00-18:00", "2026-07-03", holidays=[date(2026, 7, 3)]) == [16, 17]


def test_random_ranges_agree_with_the_calendar():
    rng = np.random.default_rng(1)
    for _ in range(40):
        first = date(2026, 1, 1) + timedelta(days=int(rng.integers(365)))
        days = [first + timedelta(days=int(offset)) for offset in range(rng.integers(1, 7))]
        begin, end = sorted(rng.choice(25, 2, replace=False).tolist())
        during = f"{days[0]:%a}-{days[-1]:%A} {first:%b} {begin}:00-{end}:00"
        top = {"start": str(first), "timezone": "UTC"}
        case = site(168, grid={"price": [{"during": during, "value": 1}, {"value": 0}]}, top=top)
        hours = [24 * i + hour for i, day in enumerate(days) if day.month == first.month for hour in range(begin, end)]
        assert np.flatnonzero(case.grid.price).tolist() == hours


def test_the_first_rule_that_matches_counts():
    rules = [{"during": "Jun-Sep 16:00-18:00", "value": 0.4}, {"during": "12:00-20:00", "value": 0.2}, {"value": 0.1}]
    case = site(24, grid={"price": rules}, top={"start": "2026-07-03", "timezone": ZONE})
    assert case.grid.price.tolist() == [0.1] * 12 + [0.2] * 4 + [0.4] * 2 + [0.2] * 2 + [0.1] * 4


@pytest.mark.parametrize(
    ("price", "words"),
    [
        ([{"during": "Mon-Fry 16:00-21:00", "value": 1}, {"value": 0}], "rule 1: .* because of 'mon-fry'"),
        ([{"during": "Jun 15-Sep 15", "value": 1}, {"value": 0}], "because of '15-sep'"),
        ([{"during": "08:00-20:00", "value": 1}], "no rule covers Fri 2026-07-03 00:00"),
        ([{"value": 1}, {"during": "Sat", "value": 2}], "rule 1: only the last"),
        ([{"during": "Sat", "price": 2}, {"value": 1}], "rule 1: .*during.*value"),
        ([{"during": "Sat", "value": "dear"}, {"value": 1}], "rule 1: .*must be a number"),
        ([{"during": "Fri 08:30-20:00", "value": 1}, {"value": 0}], "within the step from 08:00"),
    ],
)
def test_a_faulty_rule_is_named(price, words):
    with pytest.raises(islandwise.InputError, match=f"grid.price: .*{words}"):
        site(24, grid={"price": price}, top={"start": "2026-07-03", "timezone": ZONE})


def test_a_holiday_must_be_a_date():
    with pytest.raises(islandwise.InputError, match=r"holidays\[1\]: .*2026-12-25"):
        hours_on("Sun", "2026-07-03", holidays=["25 December"])


def test_a_column_may_still_be_named_like_a_day(tmp_path):
    (tmp_path / "p.csv").write_text("sun\n0\n1\n")
    top = {"profiles": str(tmp_path / "p.csv")}
    case = site(2, top=top, flexible_loads={"pump": {"energy_kwh": 1, "max_kw": 1, "available": "sun"}})
    assert case.by_name["pump"].available.tolist() == [0, 1]
