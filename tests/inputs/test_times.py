"""Finding the time of each row, and resampling to steps."""

import random
from datetime import timedelta

import numpy as np
import pytest

from inputs.reading import AFTERNOON, BERLIN, NEW_YORK, THREE_STEPS, every, numbered, read, refusal
from islandwise.case.clock import make_horizon
from islandwise.case.sources import FileSeries
from islandwise.readers.series.reader import SeriesReader

HOURS = every(60, "2026-07-14 10:00", 7)  # the horizon takes the third to the fifth


@pytest.mark.parametrize(
    ("header", "form", "shift_h"),
    [
        ("time", "%Y-%m-%d %H:%M:%S", 0),
        ("when", "%Y-%m-%dT%H:%M:%S.000-04:00", 0),
        ("time", "%Y-%m-%d %H:%M-05:00", -1),
        ("time", "%Y-%m-%dT%H:%MZ", 4),
        ("period", "%Y-%m-%dT%H", 0),
        ("time", "%Y%m%d:%H%M", 0),
        ("time", "%m/%d/%y %I:%M %p", 0),
        ("time", "%d/%m/%Y %H:%M", 0),
        ("Zeit", "%d.%m.%Y - %H:%M", 0),
        ("time", "%d.%m.%Y %H.%M", 0),
        ("time", '"%A, %B %d, %Y %I %p"', 0),
        ("time", "%d-%b-%Y %H:%M EDT", 0),
        ("time", "%a %b %d %H:%M:%S %Y", 0),
        ("time", "%Y-%m-%d %H:%M:02", 0),
        ("Time (UTC)", "%Y-%m-%d %H:%M", 4),
        ("MTU (CET/CEST)", "%d.%m.%Y %H:%M", 6),
        ("Interval Ending", "%Y-%m-%d %H:%M", 1),
        ("Date,Time", "%m/%d/%Y,%I:%M %p", 0),
        ("Date,Hour", "%Y-%m-%d,%H", 0),
        ("Date,Hour Ending", "%Y-%m-%d,%H", 1),
        ("Date,Start Time,End Time", "%Y-%m-%d,%H:00,%H:59", 0),
        ("Time Stamp,Time Zone", "%m/%d/%Y %H:%M,EST", -1),
        ("Year,Month,Day,Hour,Minute", "%Y,%b,%d,%H,%M", 0),
        ("updated,valid", "2026-07-13 %H:05,%Y-%m-%d %H:%M", 0),
        ("Time Zone,-7\ntime", "%Y-%m-%d %H:%M", -3),
        ("All times in UTC\ntime", "%Y-%m-%d %H:%M", 4),
        ("time", "%H:%M", 0),
    ],
)
def test_forms_of_time(tmp_path, header, form, shift_h):
    stamps = [(hour + timedelta(hours=shift_h)).strftime(form) for hour in HOURS]
    assert read(tmp_path, numbered(stamps, header)) == [3, 4, 5]


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("MTU", "{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M}"),
        ("time", "{0:%Y-%m-%d %H:%M}-{1:%H:%M}"),
        ("time", "{0:%Y-%m-%dT%H:%M}-04:00/{1:%Y-%m-%dT%H:%M}-04:00"),
        ("date,hours", "{0:%Y-%m-%d},{0:%H} - {1:%H}"),
        ("date,period", "{0:%Y-%m-%d},{0:%H:%M}–{1:%H:%M}"),
        ("to,from", "{1},{0}"),
        ("datetime_beginning_utc,datetime_beginning_ept", "{2},{0}"),
    ],
)
def test_intervals_and_pairs_of_columns(tmp_path, header, form):
    stamps = [form.format(hour, hour + timedelta(hours=1), hour + timedelta(hours=4)) for hour in HOURS]
    assert read(tmp_path, numbered(stamps, header)) == [3, 4, 5]


def test_times_as_numbers(tmp_path):
    assert read(tmp_path, numbered([str(1784037600 + 3600 * hour) for hour in range(7)], "timestamp")) == [3, 4, 5]
    assert read(tmp_path, numbered([f"{46217 + hour / 24:.5f}" for hour in range(10, 17)], "date")) == [3, 4, 5]


def test_options_say_what_a_file_does_not(tmp_path):
    stamps = [f"{hour + timedelta(hours=5)},{hour + timedelta(days=1)}" for hour in HOURS]
    content = numbered(stamps, "a,b")
    assert "'a' and 'b' each hold times" in refusal(tmp_path, content)
    assert read(tmp_path, content, time_column="a", timezone="UTC", stamps="end") == [3, 4, 5]
    assert read(tmp_path, numbered([f"{h:%Y-%m-%d},{h.hour}" for h in HOURS], "d,x"), time_column=["d", "x"]) == [
        3,
        4,
        5,
    ]


def test_an_ambiguous_date_needs_day_first(tmp_path):
    content, horizon = numbered(["03/08/2026 00:00", "03/08/2026 01:00"]), make_horizon(2, 60, "2026-08-03", "UTC")
    assert "data.csv:2: time: '03/08/2026 00:00' may be 03 August or 08 March" in refusal(tmp_path, content, horizon)
    assert read(tmp_path, content, horizon, day_first=True) == [1, 2]
    assert read(tmp_path, content + "13/08/2026 00:00,9\n", horizon) == [1, 2]
    assert "the same way" in refusal(tmp_path, content + "13/08/2026 00:00,9\n08/14/2026 00:00,9\n", horizon)


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("2026-07-14 13:00:00,4\n", "", "data.csv:5: no data from 2026-07-14 13:00 EDT to 2026-07-14 14:00 EDT"),
        ("13:00:00,4", "13:00:00,EMPTY", "data.csv:5: kw: 'EMPTY' is not a number"),
        ("13:00:00,4", "1e:00:00,4", "data.csv:5: time: cannot read"),
        ("16:00:00,7", "13:00:00,7", "data.csv:8: kw: '2026-07-14 13:00:00' is also on line 5"),
        ("2026-", "2025-", "the file runs from '2025-07-14 10:00:00' to '2025-07-14 16:00:00'"),
        ("2026-07-14", "Wk29-2", "data.csv:2: time: cannot read"),
        ("time,", "time (EST),", "set timezone: America/New_York if they do"),
    ],
)
def test_faults_in_the_horizon_name_their_row(tmp_path, old, new, told):
    assert told in refusal(tmp_path, numbered(HOURS).replace(old, new))


def test_faults_outside_the_horizon_and_exact_repeats_do_no_harm(tmp_path):
    content = numbered(HOURS).replace("10:00:00,1", "10:00:00,EMPTY").replace("2026-07-14 15:00:00", "Subtotal")
    assert read(tmp_path, content + "2026-07-14 13:00:00,4\n") == [3, 4, 5]


def test_a_long_table_needs_a_filter(tmp_path):
    content = "time,node,kw\n" + "".join(f"{t},{node},{t.hour + node}\n" for t in HOURS for node in (51288, 7))
    assert "filter: {node: 51288}" in refusal(tmp_path, content)
    assert read(tmp_path, content, filter={"Node": 7}) == [19, 20, 21]
    assert "did you mean '51288'" in refusal(tmp_path, content, filter={"node": 51289})


def test_energy_per_interval_becomes_power(tmp_path):
    quarters = numbered(every(15, "2026-07-14 12:00", 12))
    assert read(tmp_path, quarters) == [2.5, 6.5, 10.5]
    assert read(tmp_path, quarters, energy=True) == [10, 26, 42]
    assert read(tmp_path, quarters.replace("kw", "Site (kWh)"), column="site (kwh)") == [10, 26, 42]
    assert read(tmp_path, quarters.replace("kw", "EUR/kWh"), column="EUR/kWh") == [2.5, 6.5, 10.5]
    assert read(tmp_path, quarters.replace("kw", "Generated kWh"), column="Generated kWh") == [10, 26, 42]
    assert "set energy: true" in refusal(tmp_path, quarters.replace("kw", "buy_kwh"), column="buy_kwh")


def test_a_utility_download_with_a_column_of_units(tmp_path):
    quarter = timedelta(minutes=15)
    rows = [f"{t:%m/%d/%Y,%H:%M},{t + quarter:%m/%d/%Y,%H:%M},2,kWh,$0.30" for t in every(15, "2026-07-14", 96)]
    content = "Name,A Customer\n\nStart Date,Start Time,End Date,End Time,Usage,Units,Cost\n" + "\n".join(rows)
    day = make_horizon(None, 60, "2026-07-14", NEW_YORK)
    assert read(tmp_path, content, day, column="usage") == [8] * 24
    assert read(tmp_path, content, day, column="cost") == pytest.approx([0.3] * 24)


def test_resampling_in_any_row_order_equals_a_mean_over_minutes(tmp_path):
    draw = random.Random(2)
    for _ in range(40):
        row_minutes, step_minutes = draw.choice([5, 10, 15, 30, 60]), draw.choice([5, 15, 20, 45, 60, 120])
        lag_minutes, steps = draw.randrange(60), draw.randrange(1, 6)
        values = [draw.randrange(-500, 500) / 4 for _ in range(720 // row_minutes)]
        rows = [f"{t},{v}\n" for t, v in zip(every(row_minutes, "2026-01-01", len(values)), values, strict=True)]
        draw.shuffle(rows)
        horizon = make_horizon(steps, step_minutes, f"2026-01-01 00:{lag_minutes:02}", BERLIN)
        by_minute = np.repeat(values, row_minutes)[lag_minutes : lag_minutes + steps * step_minutes]
        assert read(tmp_path, "time,kw\n" + "".join(rows), horizon) == pytest.approx(
            by_minute.reshape(steps, -1).mean(1)
        )


def test_the_interval_may_change_within_a_file(tmp_path):
    content = numbered(every(60, "2025-09-29", 48) + every(15, "2025-10-01", 192))
    assert read(tmp_path, content, make_horizon(None, 60, "2025-09-30", BERLIN)) == list(range(25, 49))
    assert read(tmp_path, content, make_horizon(None, 15, "2025-10-01", BERLIN)) == list(range(49, 145))


def test_a_tariff_with_no_date_holds_every_day(tmp_path):
    tariff = numbered(["07:00-16:00", "16:00-21:00", "21:00-07:00"], "period")
    assert (
        read(tmp_path, tariff, make_horizon(None, 60, "2026-11-01", NEW_YORK)) == [3] * 8 + [1] * 9 + [2] * 5 + [3] * 3
    )


def test_daily_rows_last_a_local_day(tmp_path):
    content = numbered(["2026-10-31", "2026-11-01", "2026-11-02"], "date")
    assert read(tmp_path, content, make_horizon(26, 60, "2026-11-01", NEW_YORK)) == [2] * 25 + [3]


def test_a_typical_year_is_in_standard_time_and_wraps_at_new_year(tmp_path):
    year = numbered([f"{t.month},{t.day},{t.hour}" for t in every(60, "2001-01-01", 8760)], "Month,Day,Hour")
    assert read(tmp_path, year, make_horizon(2, 60, "2030-12-31 23:00", NEW_YORK)) == [8760, 1]
    assert read(tmp_path, year, make_horizon(1, 60, "2030-07-01 01:00", NEW_YORK)) == [181 * 24 + 1]
    assert read(tmp_path, year, make_horizon(1, 60, "2028-02-29", NEW_YORK)) == [58 * 24 + 1]


def test_another_year_stands_in_only_when_asked(tmp_path):
    content = numbered(every(60, "2019-07-14 10:00", 7))
    assert "daylight saving" in refusal(tmp_path, content, typical_year=True)
    assert read(tmp_path, content, typical_year=True, timezone=NEW_YORK) == [3, 4, 5]
    assert read(tmp_path, content, typical_year=True, timezone="standard") == [2, 3, 4]


def test_without_a_start_rows_are_steps_in_order_of_time(tmp_path):
    assert read(tmp_path, numbered(HOURS[2::-1]), THREE_STEPS) == [3, 2, 1]
    assert "add start and timezone" in refusal(tmp_path, numbered(HOURS), THREE_STEPS)


@pytest.mark.parametrize("name", ["Site (kWhr)", "kW-hr", "Site [kW·h]", "Usage kW h", "kilowatt-hours", "kWHrs"])
def test_every_spelling_of_kwh_is_energy(tmp_path, name):
    assert read(tmp_path, numbered(every(15, "2026-07-14 12:00", 12)).replace("kw", name), column=name) == [10, 26, 42]


@pytest.mark.parametrize(("title", "name"), [("", "Energy"), ("", "Consumption"), ("Unit of measure,kWh\n\n", "Value")])
def test_a_hint_of_energy_must_be_settled(tmp_path, title, name):
    content = title + numbered(every(15, "2026-07-14 12:00", 12)).replace("kw", name)
    assert "set energy: true" in refusal(tmp_path, content, column=name)
    assert read(tmp_path, content, column=name, energy=False) == [2.5, 6.5, 10.5]


@pytest.mark.parametrize("name", ["Consumption (kW)", "Energy price", "LBMP ($/MWHr)", "load kW hourly"])
def test_power_and_prices_are_not_energy(tmp_path, name):
    content = "Total,12 kWh\n\n" + numbered(every(15, "2026-07-14 12:00", 12)).replace("kw", name)
    assert read(tmp_path, content, column=name) == [2.5, 6.5, 10.5]


@pytest.mark.parametrize(("name", "first"), [("Hour Ending", 1), ("hour", 1), ("hour", 0)])
def test_a_day_of_hours_is_no_counter_when_the_horizon_starts_later(tmp_path, name, first):
    content = numbered(range(first, first + 24), name)
    midnight, morning = (make_horizon(None, 60, f"2026-07-14 {time}", NEW_YORK) for time in ("00:00", "06:00"))
    assert read(tmp_path, content, midnight)[0] == 1
    assert f"set time_column: {name}" in refusal(tmp_path, content, morning)
    assert read(tmp_path, content, morning, time_column=name)[0] == 7
    assert read(tmp_path, content.replace(name, "step"), morning)[0] == 1


def test_without_a_start_stamps_must_be_a_step_apart(tmp_path):
    assert "15 minutes apart, but steps are 60" in refusal(tmp_path, numbered(every(15, "2026-07-14", 3)), THREE_STEPS)
    late = numbered([*every(60, "2026-07-14", 2), "2026-07-19 02:00:00"])
    assert "data.csv:4: time: '2026-07-19 02:00:00' is not one step after" in refusal(tmp_path, late, THREE_STEPS)
    spring = numbered([f"2026-03-08 0{hour}:00" for hour in (0, 1, 3)])
    assert read(tmp_path, spring, THREE_STEPS) == read(tmp_path, numbered(["23:00", "0:00", "1:00"]), THREE_STEPS)


def test_a_running_total_is_not_taken_for_energy_per_interval(tmp_path):
    content = numbered(every(60, "2026-07-14 12:00", 3)).replace("kw", "Meter Reading (kWh)")
    assert "running total" in refusal(tmp_path, content, column="Meter Reading (kWh)")


@pytest.mark.parametrize(
    ("name", "options", "remark"),
    [
        ("Load (MW)", {}, " not converted from MW (assumed, else set scale)"),
        ("$/MWHr", {}, " not converted from MWh (assumed, else set scale)"),
        ("Import", {}, " not as energy (assumed, else set energy)"),
        ("Load (MW)", {"scale": 1000}, ""),
        ("Load (kW)", {}, ""),
    ],
)
def test_what_is_assumed_of_a_unit_is_said(tmp_path, name, options, remark):
    (tmp_path / "data.csv").write_text(numbered(every(15, "2026-07-14 12:00", 12)).replace("kw", name))
    reader = SeriesReader(tmp_path, AFTERNOON)
    reader.read(FileSeries(file="data.csv", column=name, **options))
    assert reader.notes[0].startswith(f"data.csv: '{name}'{remark};")
