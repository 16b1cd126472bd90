"""What a moved day keeps of events that do not recur, and what its look-ahead sees."""

import pytest

import islandwise
from daily.sites import PRICED, battery, write_data, write_site

NEW = {"format": 2}


def starts(path, start):
    return [each.first_out for each in islandwise.load_day(path, start=start).scenarios]


@pytest.mark.parametrize(
    ("top", "event"),
    [
        (NEW, {"first_start": "2026-01-05 13:00", "last_start": "2026-01-05 14:00"}),
        (NEW, {"first_start": "2026-01-05 13:00", "last_start": "14:00"}),
        ({}, {"first_start": "13:00", "last_start": "14:00", "recurs": False}),
        ({}, {"first_start": 14, "last_start": 15, "recurs": False}),
    ],
)
@pytest.mark.parametrize("repeated", [False, True])
def test_a_storm_comes_on_its_own_date_alone(tmp_path, top, event, repeated):
    path = write_site(tmp_path, [event | {"hours": 2}], top=top, outages={"repeat_series": repeated})
    assert starts(path, "2026-01-05") == [13, 14]
    assert starts(path, "2026-01-05 14:00") == [0]
    assert starts(path, "2026-01-04") == starts(path, "2026-01-06") == []
    assert islandwise.load_day(path, start="2026-01-06").remarks[-1].startswith("Event 1 is not checked")


@pytest.mark.parametrize(("top", "keys"), [({}, {}), (NEW, {"recurs": True})])
def test_a_dated_event_that_recurs_moves_with_the_day(tmp_path, top, keys):
    path = write_site(tmp_path, [{"first_start": "2026-01-05 13:00", "hours": 2, **keys}], top=top)
    assert starts(path, "2026-01-09") == [13]


def test_a_storm_may_be_dated_long_after_the_cases_own_start(tmp_path):
    path = write_site(tmp_path, [{"first_start": "2026-08-15 13:00", "hours": 2}], top=NEW)
    assert (starts(path, None), starts(path, "2026-08-15")) == ([], [13])


def test_patterns_that_do_not_recur_stay_behind(tmp_path):
    path = write_site(tmp_path, [{"patterns": "." * 23 + "x", "recurs": False}])
    assert (starts(path, "2026-01-05 20:00"), starts(path, "2026-01-06")) == ([3], [])


def test_the_rest_of_a_day_prepares_for_an_event_whose_time_has_passed_today(tmp_path):
    # At 01:00 the outage needs 200 kWh, and the battery takes only 20 in the cheap hour before it.
    store = battery(initial_kwh=150, power_kw=20, outage_power_kw=100)
    grid = {"price": [0.1] * 12 + [0.3] * 12}
    path = write_site(tmp_path, [{"first_start": "01:00", "hours": 2}], top=NEW, grid=grid, batteries=store)
    result = islandwise.solve(islandwise.load_day(path, start="2026-01-05 20:00"))
    assert result.end_state["batteries"]["store"]["stored_kwh"] == pytest.approx(180, abs=0.5)


def test_the_last_day_of_prices_repeats_from_before_a_late_start(tmp_path):
    # Today's first hours were dear, so tomorrow's are taken to be: the battery is filled, and not emptied.
    write_data(tmp_path, "2026-01-05", 1, price=lambda at: 0.9 if at.hour < 6 else 0.1)
    path = write_site(tmp_path, top=NEW, grid=PRICED, batteries=battery(initial_kwh=0))
    result = islandwise.solve(islandwise.load_day(path, start="2026-01-05 20:00"))
    assert result.end_state["batteries"]["store"]["stored_kwh"] == pytest.approx(400)
