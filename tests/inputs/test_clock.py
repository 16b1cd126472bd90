import io
import pickle
import random
from datetime import date, datetime, timedelta
from importlib.resources import files
from zoneinfo import ZoneInfo

import pytest
import tzdata

from inputs.reading import BERLIN, NEW_YORK
from islandwise.case import clock
from islandwise.case.clock import ClockError, Horizon, make_horizon


@pytest.mark.parametrize(
    ("start", "zone", "minutes", "steps"),
    [
        ("2026-03-08", NEW_YORK, 60, 23),
        ("2026-11-01", NEW_YORK, 60, 25),
        ("2026-03-29", BERLIN, 15, 92),
        ("2026-10-25", BERLIN, 15, 100),
        ("2026-03-08", "UTC-5", 60, 24),
        ("2026-03-07 18:00", NEW_YORK, 60, 23),
        ("2026-09-06", "America/Santiago", 60, 23),  # the clocks skip midnight
        ("2026-10-04", "Australia/Lord_Howe", 30, 47),
    ],
)
def test_without_steps_the_horizon_is_one_local_day(start, zone, minutes, steps):
    assert make_horizon(None, minutes, start, zone).steps == steps


def test_steps_advance_in_real_time():
    assert make_horizon(4, 60, "2026-11-01", NEW_YORK).timestamps() == [
        "2026-11-01T00:00:00-04:00",
        "2026-11-01T01:00:00-04:00",
        "2026-11-01T01:00:00-05:00",
        "2026-11-01T02:00:00-05:00",
    ]
    assert Horizon(4, 60).timestamps() is None


def test_a_horizon_and_its_timestamps_are_read_back():
    draw = random.Random(1)
    for _ in range(60):
        zone = draw.choice([NEW_YORK, BERLIN, "UTC", "UTC-5", "-07:00", "+05:45", "asia/kolkata"])
        day = draw.choice([date(2026, 3, 8), date(2026, 10, 25), date(2026, 11, 1)]) - timedelta(draw.randrange(2))
        horizon = make_horizon(48, draw.choice([15, 60]), str(day), zone)
        step = draw.randrange(1, 49)
        stamp = horizon.timestamps()[step - 1]
        assert horizon.step_at(stamp) == step
        assert make_horizon(1, 60, stamp, horizon.timezone).timestamps() == [stamp]
        assert make_horizon(48, horizon.step_minutes, horizon.start.isoformat(), horizon.timezone) == horizon


@pytest.mark.parametrize(
    ("text", "step"),
    [("14:00", 8), ("2 PM", 8), ("12 am", 18), ("24:00", 18), ("03:00", 21), ("2026-03-09 14:00", 32), ("18:00Z", 8)],
)
def test_step_at_a_clock_time(text, step):
    assert make_horizon(48, 60, "2026-03-08 07:00", NEW_YORK).step_at(text) == step


@pytest.mark.parametrize(
    ("start", "text", "told"),
    [
        ("2026-03-08", "02:00", "skipped"),
        ("2026-11-01", "01:00", "2026-11-01 01:00-04:00 or 2026-11-01 01:00-05:00"),
        ("2026-07-01", "14:20", "give 2026-07-01 14:00-04:00"),
        ("2026-07-01", "2026-07-02 00:00", "outside the horizon"),
        ("2026-07-01", "13 PM", "cannot read"),
        (None, "14:00", "add start"),
    ],
)
def test_step_at_refuses(start, text, told):
    horizon = make_horizon(None, 60, start, NEW_YORK) if start else Horizon(24, 60)
    with pytest.raises(ValueError, match=told):
        horizon.step_at(text)


@pytest.mark.parametrize(
    ("keys", "key", "told"),
    [
        ((None, 60, None, None), "steps", "give steps"),
        ((24, 60, None, "UTC"), "start", "needs a start"),
        ((24, 60, "2026-01-01", None), "timezone", "needs a timezone"),
        ((24, 60, "2026-01-01", "Berlin"), "timezone", "Europe/Berlin"),
        ((24, 60, "2026-01-01", "America"), "timezone", "not a time zone"),
        ((24, 60, "2026-02-30", "UTC"), "start", "not a date"),
        ((24, 60, "03/08/2026", "UTC"), "start", "2026-03-08"),
        ((24, 60, "2026-03-08 02:30", NEW_YORK), "start", "skipped"),
        ((24, 60, "2026-11-01 01:30", NEW_YORK), "start", "twice"),
        ((None, 120, "2026-03-08", NEW_YORK), "step_minutes", "23 hours"),
        ((10**12, 60, "2026-03-08", NEW_YORK), "steps", "fewer steps"),
        ((24, float("nan"), None, None), "step_minutes", "a step lasts"),
    ],
)
def test_a_bad_horizon_names_its_key(keys, key, told):
    with pytest.raises(ClockError, match=told) as caught:
        make_horizon(*keys)
    assert caught.value.key == key


@pytest.mark.parametrize(("system_version", "hours"), [("2001a", -7), ("2999a", 0)])
def test_the_newer_rules_for_zones_count(tmp_path, monkeypatch, system_version, hours):
    """The system here takes Vancouver for UTC. By tzdata it is seven hours behind in July."""
    (tmp_path / "America").mkdir()
    (tmp_path / "America" / "Vancouver").write_bytes(files("tzdata").joinpath("zoneinfo", "UTC").read_bytes())
    (tmp_path / "tzdata.zi").write_text(f"# version {system_version}\n")
    monkeypatch.setattr(clock, "TZPATH", [tmp_path])
    monkeypatch.setattr(clock, "ZoneInfo", lambda name: ZoneInfo.from_file(io.BytesIO((tmp_path / name).read_bytes())))
    zone = clock._named_zone.__wrapped__("America/Vancouver")
    assert datetime(2026, 7, 1, tzinfo=zone).utcoffset() == timedelta(hours=hours)


@pytest.mark.skipif(tzdata.IANA_VERSION < "2026b", reason="this tzdata is older than the change")
def test_vancouver_keeps_summer_time_from_2026():
    horizon = pickle.loads(pickle.dumps(make_horizon(None, 60, "2026-12-15", "America/Vancouver")))
    assert (horizon.timestamps()[0], horizon.timezone) == ("2026-12-15T00:00:00-07:00", "America/Vancouver")
