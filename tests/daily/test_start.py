"""A case moved to another day, or to later in its day."""

import random
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from daily.sites import AUTUMN, EVERY_START, METERED, SPRING, ZONE, battery, write_data, write_site
from islandwise import InputError, load_case, load_day, solve
from islandwise.case.clock import make_horizon
from islandwise.daily.start import move_to, parse_when
from support import CASES

BY_HOUR = list(range(24))


def starts(case):
    edges = case.horizon.edges()
    return [f"{edges[scenario.first_out]:%H:%M}" for scenario in case.scenarios]


def demand(case):
    return case.by_name["hall"].demand_kw.tolist()


def test_the_horizon_moves_over_the_same_file(tmp_path):
    write_data(tmp_path, "2026-01-05", 3, kw=lambda at: 100 * at.day + at.hour)
    path = write_site(tmp_path, loads=METERED)
    assert demand(load_day(path, start="2026-01-07")) == [700 + hour for hour in BY_HOUR]
    assert demand(load_day(path, start=date(2026, 1, 6))) == [600 + hour for hour in BY_HOUR]
    assert load_day(path, start="2026-01-05").digest == load_day(path).digest == load_case(path).digest
    with pytest.raises(InputError, match="no data from 2026-01-08 00:00"):
        load_day(path, start="2026-01-08")


@pytest.mark.parametrize("top", [{}, {"steps": 24}])
@pytest.mark.parametrize(("day", "hours"), [(SPRING, [0, 1, *BY_HOUR[3:]]), (AUTUMN, [0, 1, *BY_HOUR[1:]])])
def test_lists_ranges_and_events_keep_their_time_of_day_when_the_clocks_change(tmp_path, day, hours, top):
    events = [{"first_start": "18:00", "hours": 1}, {"first_start": 23, "last_start": 24, "hours": 1}]
    vans = {"vans": {"energy_kwh": 5, "max_kw": 5, "available": "20:00-22:00"}}
    case = load_day(
        write_site(tmp_path, events, top=top, loads={"hall": {"kw": BY_HOUR}}, flexible_loads=vans), start=day
    )
    assert demand(case) == hours and starts(case) == ["18:00", "22:00", "23:00"]
    assert [hour for hour, free in zip(hours, case.by_name["vans"].available, strict=True) if free] == [20, 21]


@pytest.mark.parametrize(("day", "expected"), [(SPRING, ["01:00", "03:00"]), (AUTUMN, ["01:00", "01:00", "02:00"])])
def test_no_outage_is_lost_in_a_skipped_or_repeated_hour(tmp_path, day, expected):
    events = [{"first_start": "01:00", "hours": 1}, {"first_start": "02:00", "hours": 1}]
    assert starts(load_day(write_site(tmp_path, events), start=day)) == expected


@pytest.mark.parametrize(("own", "day", "steps"), [(SPRING, AUTUMN, 25), (AUTUMN, "2026-06-01", 24)])
def test_every_start_is_feared_whatever_day_the_case_was_written_for(tmp_path, own, day, steps):
    case = load_day(write_site(tmp_path, [EVERY_START], start=own), start=day)
    assert [scenario.first_out for scenario in case.scenarios] == list(range(steps + 1))
    assert {scenario.pattern.count("x") for scenario in case.scenarios} == {4}


def test_a_column_with_no_times_is_a_daily_profile(tmp_path):
    (tmp_path / "day.csv").write_text("kw\n" + "".join(f"{hour}\n" for hour in BY_HOUR))
    path = write_site(tmp_path, top={"profiles": "day.csv"}, loads={"hall": {"kw": "kw"}})
    case = load_day(path, start=f"{AUTUMN} 21:00")
    assert demand(case) == [21, 22, 23] and "the same on every day" in case.notes[0]
    assert case.data_files == (tmp_path / "day.csv",)


def test_unlike_days_with_no_times_are_not_taken_for_another_date(tmp_path):
    (tmp_path / "days.csv").write_text("kw\n" + "".join(f"{hour}\n" for hour in range(72)))
    path = write_site(tmp_path, [EVERY_START], top={"profiles": "days.csv"}, loads={"hall": {"kw": "kw"}})
    assert demand(load_day(path, start="2026-01-05 22:00").extended(6)) == [22, 23, 24, 25, 26, 27]
    with pytest.raises(InputError, match="has 72 rows and no times"):
        load_day(path, start="2026-01-06")


def test_looking_ahead_reads_later_rows_that_no_event_needs(tmp_path):
    write_data(tmp_path, "2026-01-05", 5, kw=lambda at: at.hour)
    path = write_site(tmp_path, loads=METERED)
    assert (load_day(path).data_steps, load_day(path, look_ahead=True).data_steps) == (24, 120)


def test_a_time_gives_the_rest_of_the_day(tmp_path):
    write_data(tmp_path, "2026-01-06", 2, kw=lambda at: at.hour, missing=lambda at: at.day == 6 and at.hour < 21)
    events = [EVERY_START, {"first_start": "09:00", "hours": 1}, {"patterns": ["." * 22 + "x."]}]
    case = load_day(write_site(tmp_path, events, loads=METERED), start="2026-01-06 21:00")
    assert demand(case) == [21, 22, 23] and starts(case) == ["21:00", "22:00", "23:00", "00:00", "22:00"]
    assert "Event 2 is left out: its last start has passed." in case.remarks
    assert "No state was given" in case.remarks[0]


def test_the_rest_of_a_repeated_day_is_followed_by_its_night_not_by_its_afternoon(tmp_path):
    path = write_site(tmp_path, [EVERY_START], outages={"repeat_series": True}, loads={"hall": {"kw": BY_HOUR}})
    case = load_day(path, start="2026-01-06 22:00")
    assert demand(case.extended(case.response_steps)) == [22, 23, 0, 1, 2, 3]


def test_a_day_that_begins_at_six_keeps_doing_so(tmp_path):
    path = write_site(tmp_path, start="2026-01-05 06:00", loads={"hall": {"kw": BY_HOUR}})
    assert load_day(path, start="2026-01-09").horizon.timestamps()[0] == "2026-01-09T06:00:00-05:00"
    assert demand(load_day(path, start="2026-01-10 04:00")) == [22, 23]


def test_a_horizon_that_is_no_whole_day_keeps_its_steps(tmp_path):
    events = [{"first_start": "03:00", "hours": 1}, {"first_start": "2026-01-05 02:00", "hours": 1}]
    case = load_day(write_site(tmp_path, events, top={"steps": 4}), start="2026-02-01 02:00")
    assert case.steps == 4 and starts(case) == ["03:00", "04:00"]


def test_a_case_with_a_zone_needs_no_start_of_its_own(tmp_path):
    assert solve(load_day(write_site(tmp_path, start=None), start=SPRING)).cost == pytest.approx(230)


def test_units_that_share_an_anchor_are_moved_once(tmp_path):
    text = f"format: 1\nstart: 2026-01-05\ntimezone: {ZONE}\nmicrogrids:\n  a:\n    loads:\n"
    (tmp_path / "site.yaml").write_text(f"{text}      hall: &same {{kw: {BY_HOUR}}}\n      shop: *same\n")
    case = load_day(tmp_path / "site.yaml", start=AUTUMN)
    assert demand(case) == case.by_name["shop"].demand_kw.tolist() == [0, 1, *BY_HOUR[1:]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("today", "2026-07-14"),
        ("Tomorrow", "2026-07-15"),
        ("tomorrow 2 PM", "2026-07-15T14:00:00-04:00"),
        ("14:00", "2026-07-14T14:00:00-04:00"),
        ("2026-07-20T18:00Z", "2026-07-20T14:00:00-04:00"),
    ],
)
def test_today_is_that_of_the_cases_zone(text, expected):
    assert parse_when(text, ZoneInfo(ZONE), now=datetime(2026, 7, 15, 2, tzinfo=UTC)).isoformat() == expected


@pytest.mark.parametrize(
    ("start", "part"),
    [
        ("06/01/2026", "give a date such as 2026-07-15"),
        ("", "give a date such as"),
        ("2026-02-30", "is not a date"),
        ("2026-01-06 14:20", "give '2026-01-06 14:00' or '2026-01-06 15:00'"),
        (f"{SPRING} 02:00", "is skipped"),
        (f"{AUTUMN} 01:00", "comes twice"),
    ],
)
def test_a_start_that_cannot_be_is_refused(tmp_path, start, part):
    with pytest.raises(InputError, match=f"--start: .*{part}"):
        load_day(write_site(tmp_path), start=start)


def test_a_case_with_no_clock_cannot_be_moved():
    with pytest.raises(InputError, match="add start and timezone"):
        load_day(CASES / "small" / "hold-charge.yaml", start="2026-01-06")


def test_a_fault_in_a_moved_case_keeps_its_line(tmp_path):
    path = write_site(tmp_path, batteries=battery(min_kwh=500))
    with pytest.raises(InputError) as moved:
        load_day(path, start=SPRING)
    with pytest.raises(InputError) as own:
        load_case(path)
    assert moved.value.problems == own.value.problems and own.value.problems[0].line > 1


@pytest.mark.parametrize("zone", [ZONE, "Europe/Berlin", "America/Santiago", "America/Havana", "Australia/Lord_Howe"])
def test_moved_days_join_up_and_each_rest_ends_with_its_day(zone):
    dice = random.Random(zone)
    own = make_horizon(None, 30, "2026-01-05", zone)
    moves = [move_to(own, date(2026, 1, 1) + timedelta(days=day)) for day in range(365)]
    edges = [move.horizon.edges() for move in moves]
    assert all(one[-1].timestamp() == after[0].timestamp() for one, after in zip(edges, edges[1:], strict=False))
    for move, times in zip(moves, edges, strict=True):
        assert list(move.own_steps) == [2 * time.hour + time.minute // 30 for time in times[:-1]]
        passed = dice.randrange(move.horizon.steps)
        assert move_to(own, times[passed]).own_steps == move.own_steps[passed:]
