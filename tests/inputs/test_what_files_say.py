"""Units and zones that a file states outside its header, and midnights that close a day."""

from datetime import timedelta

import pytest

from inputs.reading import BERLIN, NEW_YORK, counting, day, every, numbered, read, refusal

HALF_HOURS = every(30, "2026-07-14 12:00", 6)
AS_POWER, AS_ENERGY = [1.5, 3.5, 5.5], [3, 7, 11]


def beside(header, cells, name="Value"):
    """Half-hourly values from 1 to 6, beside a column that repeats `cells`."""
    rows = (f"{t},{cells[n % len(cells)]},{n + 1}\n" for n, t in enumerate(HALF_HOURS))
    return f"time,{header},{name}\n" + "".join(rows)


@pytest.mark.parametrize(
    ("header", "cell", "name", "expected"),
    [
        ("Channel", "kWh", "Value", AS_ENERGY),
        ("Read Type", "Active Import Interval (kWh)", "Read Value", AS_ENERGY),
        ("Maß", "KWH Delivered", "Usage", AS_ENERGY),
        ("Eenheid", "kWh", "Volume", AS_ENERGY),
        ("Site", "A", "KWH/hh (per half hour)", AS_ENERGY),
        ("Site", "A", "Import kWh/30min", AS_ENERGY),
        ("Site", "A", "kWh/h", AS_POWER),
        ("Site", "A", "tariff_kwh", AS_POWER),
        ("Read Type", "Active Import Interval (kW)", "Read Value", AS_POWER),
        ("Kind", "EUR/kWh", "Value", AS_POWER),
        ("Channel", "kWh", "Demand (kW)", AS_POWER),
        ("Channel", "kWh", "Price", AS_POWER),
        ("Stored", "12 kWh", "Value", AS_POWER),
        ("Unit", "kW", "Usage", AS_POWER),
    ],
)
def test_a_plain_unit_is_heeded_wherever_it_stands(tmp_path, header, cell, name, expected):
    assert read(tmp_path, beside(header, [cell], name), column=name) == expected


@pytest.mark.parametrize(
    ("cells", "name"),
    [
        (["kWh"], "Demand"),
        (["", "kWh estimated"], "Value"),
        (["over 500 kWh"], "Value"),
        (["WH"], "Value"),
        (["A"], "Night rate (kWh)"),
        (["A"], "kWh/15min"),
    ],
)
def test_a_doubtful_unit_must_be_settled(tmp_path, cells, name):
    assert "set energy: true" in refusal(tmp_path, beside("Kind", cells, name), column=name)
    assert read(tmp_path, beside("Kind", cells, name), column=name, energy=True, scale=1) == AS_ENERGY


def test_only_the_units_of_the_rows_used_count(tmp_path):
    content = beside("Channel", ["kWh"]) + beside("Channel", ["kW"]).partition("\n")[2]
    assert read(tmp_path, content, column="Value", filter={"Channel": "kWh"}) == AS_ENERGY
    assert read(tmp_path, content, column="Value", filter={"Channel": "kW"}) == AS_POWER
    assert "different units, 'kW' and 'kWh'" in refusal(tmp_path, beside("Channel", ["kWh", "kW"]), column="Value")
    assert "in Wh; set scale" in refusal(tmp_path, beside("Channel", ["Wh"]), column="Value")
    assert "running total" in refusal(tmp_path, beside("Type", ["Import Register (kWh)"]), column="Value")


@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("days", [1, 3])
@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Date,End Time", ",%I:%M %p"),
        ("Date,Time", ",%H:%M"),
        ("Hour Ending", " %H:%M"),
        ("Date,Hour,Minute", ",%H,%M"),
    ],
)
def test_a_midnight_after_the_other_times_of_its_date_ends_that_day(tmp_path, header, form, days, minutes, backward):
    count = 1440 // minutes
    starts = every(minutes, "2026-07-14", days * count)
    top, *rows = numbered([f"{t:%Y-%m-%d}{t + timedelta(minutes=minutes):{form}}" for t in starts], header).splitlines()
    content = "\n".join([top, *(rows[::-1] if backward else rows)])
    assert read(tmp_path, content, day("2026-07-14", NEW_YORK, minutes)) == counting(count)


def test_a_midnight_that_opens_its_date_stays_there(tmp_path):
    top, *rows = numbered(every(60, "2026-07-14", 24)).splitlines()
    assert read(tmp_path, "\n".join([top, *rows[::-1]]), day("2026-07-14", NEW_YORK)) == counting(24)
    assert read(tmp_path, "\n".join(["start,kw", *rows[1:], rows[0]]), day("2026-07-14", NEW_YORK)) == counting(24)


WHOLE_DAY = numbered(every(60, "2026-07-14", 24))


@pytest.mark.parametrize(
    ("title", "hour_of_noon"),
    [
        ("Data in UTC", 16),
        ("Dates (month/day/year): 07/13/2026 through 07/15/2026 in UTC", 16),
        ("Period: 07/13/2026 through 07/15/2026 (UTC)", 16),
        ("Exported in Coordinated Universal Time", 16),
        ("Hourly load in UTC+2", 18),
        ("Load in Pacific Time", 9),
        ("Dates: 07/13/2026 through 07/15/2026 in LST", 11),
        ("Created 2026-07-16 08:00 UTC", 12),
        ("Generated on:,Jul 16 2026 8:00 AM (UTC)", 12),
        ("Load in WEST", 12),
        ("From 2026-01-01 00:00 EST", 12),
    ],
)
def test_a_zone_in_a_title_is_heeded(tmp_path, title, hour_of_noon):
    assert read(tmp_path, f"{title}\n\n{WHOLE_DAY}")[0] == hour_of_noon + 1


@pytest.mark.parametrize(
    "title", ["From 2026-07-14 00:00 UTC", "Site: Boston (UTC-5)", "Local time not in UTC", "Load in UTC\nPV in CET"]
)
def test_an_unclear_zone_in_a_title_must_be_settled(tmp_path, title):
    assert "not plainly as the zone of the rows; set timezone: UTC" in refusal(tmp_path, f"{title}\n{WHOLE_DAY}")
    assert read(tmp_path, f"{title}\n{WHOLE_DAY}", timezone=NEW_YORK) == [13, 14, 15]


@pytest.mark.parametrize("column", ["time", "local_time"])
def test_a_title_may_give_each_time_column_its_zone(tmp_path, column):
    stamps = [f"{t},{t + timedelta(hours=2)}" for t in every(60, "2026-07-14", 24)]
    content = f'"Units: time in UTC, local_time in {BERLIN}"\n' + numbered(stamps, "time,local_time")
    assert read(tmp_path, content, time_column=column) == [17, 18, 19]
