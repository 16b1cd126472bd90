"""Sections, numbered periods, a day to a row, and headers of several rows. Values count the rows in real time."""

import random
from datetime import timedelta

import pytest

from inputs.reading import AFTERNOON, BERLIN, NEW_YORK, THREE_STEPS, counting, day, every, numbered, read, refusal

LONDON, CHICAGO = "Europe/London", "America/Chicago"
HOURS = every(60, "2026-07-14 12:00", 3)


def section(header, stamps, row, title=""):
    return title + header + "\n" + "".join(row.format(t=t, n=n) + "\n" for n, t in enumerate(stamps, 1))


def periods(header, days, row="{day},{period},{n}"):
    """`days` maps each date to its periods' numbers. The value counts a day's rows."""
    rows = [row.format(day=at, period=p, n=n) for at, numbers in days.items() for n, p in enumerate(numbers, 1)]
    return "\n".join([header, *rows, ""])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,pv,kw", "{t},9,{n}"),
        ("KW,Time,pv", "{n},{t},9"),
        ("time,flag,wind,kw", "{t},A,9,{n}"),
        ("Timestamp,pv,kw", "{t},9,{n}"),
        ("time,pv,kw\nh,kW,kW", "{t},9,{n}"),
    ],
)
@pytest.mark.parametrize("rows_before", [2, 400])
def test_a_repeated_header_is_read_anew(tmp_path, header, row, rows_before):
    earlier = section("time,kw,pv", every(60, "2026-06-01", rows_before), "{t},{n},7", "Site A\n")
    content = earlier + section(header, HOURS, row, "Site A\n")
    assert read(tmp_path, content) == [1, 2, 3]
    assert read(tmp_path, content, day("2026-06-01", NEW_YORK, steps=2)) == [1, 2]


@pytest.mark.parametrize("other", ["time,sent", "Zeit,Einspeisung (kW)"])
@pytest.mark.parametrize("rows", [3, 400])
def test_a_section_of_another_channel_never_fills_a_gap(tmp_path, other, rows):
    sent = section(other, every(60, "2026-07-14 12:00", rows), "{t},9{n}")
    taken = section("time,kw", HOURS, "{t},{n}")
    for content in (sent + taken, taken + sent):
        assert read(tmp_path, content) == [1, 2, 3]
        assert read(tmp_path, content, column=other.split(",")[1]) == [91, 92, 93]
        assert "no data from" in refusal(tmp_path, content.replace("2026-07-14 14:00:00,3\n", ""))


@pytest.mark.parametrize(
    ("first", "second", "label"),
    [
        ("Channel,Delivered\ntime,kw", "Channel,Received\ntime,kw", "Channel Delivered"),
        ("Delivered period,kw", "Received period,kw", "Delivered period"),
        ("time,kw\nh,kW", "time,kw\nh,MW", "kw kW"),
    ],
)
def test_sections_that_differ_only_in_title_or_unit_need_a_filter(tmp_path, first, second, label):
    content = section(first, HOURS, "{t},{n}") + section(second, every(60, "2026-07-15", 3), "{t},9")
    assert f"filter: {{section: {label}}}" in refusal(tmp_path, content, day("2026-07-15", NEW_YORK, steps=3))
    assert read(tmp_path, content, filter={"section": label}) == [1, 2, 3]


def test_titles_that_differ_only_in_their_dates_part_nothing(tmp_path):
    days = {"Consumption on Tuesday 14 July 2026\n": HOURS[:2], "Consumption on Wednesday 15 July 2026\n": HOURS[2:]}
    content = "".join(section("time,kw", stamps, "{t},{t.hour}", title) for title, stamps in days.items())
    assert read(tmp_path, content) == [12, 13, 14]


@pytest.mark.parametrize("name", ["Settlement Period", "SP", "HH", "Time", "period_no", "TradingPeriod", "Interval"])
@pytest.mark.parametrize(("date", "count"), [("2026-03-29", 46), ("2026-07-01", 48), ("2026-10-25", 50)])
@pytest.mark.parametrize("first", [0, 1])
def test_periods_count_from_midnight(tmp_path, name, date, count, first):
    content = periods(f"Date,{name},kw", {"2026-01-05": range(first, first + 48), date: range(first, first + count)})
    assert read(tmp_path, content, day(date, LONDON, 30)) == counting(count)
    assert read(tmp_path, content, day(f"{date} 12:00", LONDON, steps=1)) == [count - 22.5]


def test_periods_in_any_order_and_a_gap_that_spoils_only_its_day(tmp_path):
    days = {"2026-03-28": range(1, 49), "2026-03-29": range(1, 46), "2026-10-25": range(1, 51)}
    header, *rows = periods("date,period,kw", days).splitlines()
    random.Random(1).shuffle(rows)
    content = "\n".join([header, *rows])
    assert read(tmp_path, content, day("2026-03-28", LONDON, 30)) == counting(48)
    assert read(tmp_path, content, day("2026-10-25", LONDON, 30)) == counting(50)
    assert "no data from 2026-03-29 23:30" in refusal(tmp_path, content, day("2026-03-29", LONDON, 30))


def test_half_a_day_of_periods_is_not_a_day_of_hours(tmp_path):
    morning, whole = day("2026-02-17", LONDON, 30, 24), day("2026-02-17", LONDON)
    assert "set interval_minutes" in refusal(tmp_path, periods("Date,HH,kw", {"2026-02-17": range(1, 25)}), whole)
    for other in ("2026-02-16", "2026-02-18"):
        content = periods("Date,Period,kw", {"2026-02-17": range(1, 25), other: range(1, 49)})
        assert read(tmp_path, content, morning) == counting(24)
        assert "no data from 2026-02-17 12:00" in refusal(tmp_path, content, whole)


def test_a_market_that_shortens_its_periods(tmp_path):
    days = {"20250929": range(1, 25), "20250930": range(1, 25), "20251001": range(1, 97)}
    content = periods("Data,Periodo,kw", days)
    assert read(tmp_path, content, day("2025-09-30", BERLIN)) == counting(24)
    assert read(tmp_path, content, day("2025-10-01", BERLIN, 15)) == counting(96)


@pytest.mark.parametrize(
    ("date", "hours"),
    [
        ("2026-03-29", range(1, 24)),
        ("2026-03-29", [1, 2, *range(4, 25)]),
        ("2026-03-29", range(23)),
        ("2026-10-25", range(1, 26)),
        ("2026-10-25", range(25)),
        ("2026-10-25", [f"{hour:02}:00" for hour in range(1, 26)]),
        ("2026-10-25", [1, 2, "3A", "3B", *range(4, 25)]),
        ("2026-10-25", [1, 2, 3, 25, *range(4, 25)]),
    ],
)
def test_hours_of_a_clock_change_day(tmp_path, date, hours):
    assert read(tmp_path, periods("Date,Hour,kw", {date: hours}), day(date, BERLIN)) == counting(len(hours))


def test_an_hour_25_on_an_ordinary_day_shows_that_the_zone_is_another(tmp_path):
    content = periods("Date,Hour,kw", {"2026-10-25": range(1, 26)})
    assert "data.csv:26: Date: '2026-10-25 25' lies past" in refusal(tmp_path, content, day("2026-10-25", NEW_YORK))


@pytest.mark.parametrize("an_hour", [2, 4, 12])
@pytest.mark.parametrize(
    ("date", "hours"),
    [
        ("2026-08-19", range(24)),
        ("2026-03-08", [1, 2, *range(4, 25)]),
        ("2026-03-08", range(1, 24)),
        ("2026-11-01", [1, 2, *range(2, 25)]),
        ("2026-11-01", range(1, 26)),
    ],
)
def test_hour_and_interval(tmp_path, an_hour, date, hours):
    parts = [f"{hour},{interval + 1}" for hour in hours for interval in range(an_hour)]
    content = periods("Delivery Date,Delivery Hour,Delivery Interval,kw", {date: parts})
    assert read(tmp_path, content, day(date, CHICAGO, 60 / an_hour)) == counting(len(parts))


def test_a_flag_tells_the_repeated_hour_in_any_order(tmp_path):
    hours = [(1, "N"), (2, "N"), (2, "Y"), *((hour, "N") for hour in range(3, 25))]
    parts = [f"{hour},{interval},{flag}" for hour, flag in hours for interval in (1, 2, 3, 4)]
    header, *rows = periods("DeliveryDate,DeliveryHour,DeliveryInterval,DSTFlag,kw", {"2026-11-01": parts}).split()
    random.Random(1).shuffle(rows)
    assert read(tmp_path, "\n".join([header, *rows]), day("2026-11-01", CHICAGO, 15)) == counting(100)


@pytest.mark.parametrize(
    ("header", "parts"),
    [
        ("Hour,Period", [f"{n // 4 + 1},{n + 1}" for n in range(96)]),
        ("Hour Ending,Minute", [f"{n // 4 + 1},{n % 4 * 15 + 15}" for n in range(96)]),
        ("Time,Period", [f"{n // 4}:{n % 4 * 15:02},{1 + (n > 30)}" for n in range(96)]),
        ("Time,Interval", [f"{n // 4}:{n % 4 * 15:02},15" for n in range(96)]),
    ],
)
def test_other_numbers_beside_the_hour(tmp_path, header, parts):
    content = periods(f"Date,{header},kw", {"2026-07-14": parts})
    assert read(tmp_path, content, day("2026-07-14", NEW_YORK, 15)) == counting(96)


def day_rows(labels, rows, keys="Meter,Date"):
    lines = [",".join(map(str, [start, *values])) for start, values in rows.items()]
    return "\n".join([",".join([keys, *labels]), *lines, ""])


HALF_HOURS = every(30, "2026-01-01", 49)


@pytest.mark.parametrize(
    "labels",
    [
        [f"{t.hour}:{t:%M}" for t in HALF_HOURS[1:]],
        [f"{t:%I:%M %p}" for t in HALF_HOURS[:-1]],
        [f"{t:%H%M}" for t in HALF_HOURS[:-1]],
        [f"{t:%H:%M} - {t + timedelta(minutes=30):%H:%M}" for t in HALF_HOURS[:-1]],
        [str(n) for n in range(1, 51)],
        [f"HH{n:02}" for n in range(1, 49)],
        [f"kWh_{n}" for n in range(48)],
    ],
)
@pytest.mark.parametrize(("date", "count"), [("2026-03-29", 46), ("2026-07-01", 48), ("2026-10-25", 50)])
def test_a_day_to_a_row(tmp_path, labels, date, count):
    content = day_rows(labels, {"1200031,2026-01-05": [7] * 48, f"1200031,{date}": [n / 2 for n in counting(count)]})
    assert read(tmp_path, content, day(date, LONDON, 30), column="kWh") == counting(count)


def test_day_rows_of_several_meters_and_channels(tmp_path):
    rows = {
        f"{meter},{channel},14/07/2026": [meter * sign * n for n in counting(24)] + [300]
        for meter in (1, 2)
        for channel, sign in (("GC", 1), ("GG", -1))
    }
    content = day_rows([*(f"HE {n}" for n in range(1, 25)), "Total"], rows, "Customer,Category,date")
    assert read(tmp_path, content, column="GG", filter={"Customer": 2}) == [-26, -28, -30]
    assert "filter: {Customer: 1}" in refusal(tmp_path, content, column="GC")
    assert "column: GC, or column: GG" in refusal(tmp_path, content, column="CL")


def test_day_rows_with_a_status_beside_each_value_and_the_date_in_a_title(tmp_path):
    labels = [label for n in range(1, 25) for label in (f"Hour {n}", f"Status {n}")]
    content = "Day ahead\n07/14/2026\n" + day_rows(labels, {"A,LMP": [f"{n},ok" for n in range(1, 25)]}, "Node,Value")
    assert read(tmp_path, content, column="LMP") == [13, 14, 15]


def test_day_rows_in_one_unit_do_not_pass_for_another(tmp_path):
    content = day_rows(map(str, range(1, 25)), {"kvarh,2026-07-14": counting(24)}, "Unit,Date")
    assert "no row is of 'kWh'" in refusal(tmp_path, content, column="kWh")


def test_columns_numbered_like_hours_may_be_buses(tmp_path):
    content = day_rows(map(str, range(1, 25)), {t: [100 * t.hour + bus for bus in range(1, 25)] for t in HOURS}, "time")
    assert read(tmp_path, content, column=5) == [1205, 1305, 1405]
    assert "no column 'kw'" in refusal(tmp_path, content)


@pytest.mark.parametrize(
    ("header", "row", "column"),
    [
        ('"C","Report"\n"H","Date","Hour Ending","kw"\n"H","Date","HE","Number"', "D,{t:%m/%d/%Y},{e},{n}", "kw"),
        (",,Forward,kw\nDate,Hour ending,MWh,MWh", "{t:%m/%d/%Y},{e},9,{n}", "kw"),
        (",North,,South,\ntime,kw,kvar,kw,kvar", "{t},9,9,{n},9", "South kw"),
        ("site,North,South\nquantity,kw,kw\ntime,,", "{t},9,{n}", "South"),
        ("Date,Hour,Metered\n,Ending,Load", "{t:%m/%d/%Y},{e},{n}", "Metered Load"),
    ],
)
def test_headers_of_several_rows(tmp_path, header, row, column):
    rows = [row.format(t=t, e=t.hour + 1, n=n) for n, t in enumerate(HOURS, 1)]
    assert read(tmp_path, "\n".join([header, *rows, "T,3 lines"]), column=column) == [1, 2, 3]


def test_a_name_that_two_groups_share_is_not_guessed(tmp_path):
    content = section(",North,,South,\ntime,kw,kvar,kw,kvar", HOURS, "{t},9,9,{n},9")
    assert "'North kw' or 'South kw'" in refusal(tmp_path, content)
    assert "no column 'South'" in refusal(tmp_path, content, column="South")


def test_tagged_rows_that_are_only_counted(tmp_path):
    assert read(tmp_path, "C,Report\nH,step,kw\nD,1,1\nD,2,2\nD,3,3\nT,3,6\n", THREE_STEPS) == [1, 2, 3]


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Y,M,D,H", "%Y,%m,%d,%H"),
        ("YY,MM,DD,hh,mm", "%y,%m,%d,%H,%M"),
        ("yr,mo,da,hr", "%Y,%m,%d,%H"),
        ("Vuosi,Kk,Pv,Klo", "%Y,%m,%d,%H:%M"),
        ("YEAR,DOY,HR", "%Y,%j,%H"),
    ],
)
def test_short_date_headers(tmp_path, header, form):
    assert read(tmp_path, numbered([t.strftime(form) for t in every(60, "2026-07-13", 72)], header)) == [37, 38, 39]


@pytest.mark.parametrize("space", ["\u00a0", "\u202f", "\u00c2\u00a0"])
def test_no_break_spaces(tmp_path, space):
    stamps = [f"{t:%m/%d/%Y %I:%M %p} to {t + timedelta(hours=1):%m/%d/%Y %I:%M %p} " for t in HOURS]
    assert read(tmp_path, numbered([stamp.replace(" ", space) for stamp in stamps])) == [1, 2, 3]


@pytest.mark.parametrize(
    ("title", "first"),
    [
        ("Averaging Method: End of Period", 4),
        ("# Timestamps mark the end of each 60 minute interval", 4),
        ("Time stamp,end", 4),
        ("Values are means over the preceding hour", 4),
        ("Zeitstempel: Intervallende", 4),
        ("All Hours-Ending", 4),
        ("Averaging Method: Beginning of Period", 3),
        ("Hour beginning, not hour ending", 3),
        ("Billing period ending 31 July 2026", 3),
        ("Period End,2026-07-31", 3),
    ],
)
def test_a_title_says_how_stamps_lie(tmp_path, title, first):
    content = f"{title}\n" + numbered(every(60, "2026-07-14 10:00", 7))
    assert read(tmp_path, content, AFTERNOON) == [first, first + 1, first + 2]
    assert read(tmp_path, content, AFTERNOON, stamps="start") == [3, 4, 5]


def test_a_row_of_data_that_counts_to_24_is_no_header(tmp_path):
    content = day_rows([f"load {chr(97 + n)}" for n in range(24)], dict.fromkeys("012", counting(24)), "step")
    assert read(tmp_path, content, THREE_STEPS, column="load c") == [3, 3, 3]


def test_a_row_in_an_unknown_zone_is_not_taken_for_local_time(tmp_path):
    stamps = [f"{t},{'XYZ' if t.hour == 13 else 'EDT'}" for t in every(60, "2026-07-14 12:00", 6)]
    assert "data.csv:3: time: cannot read" in refusal(tmp_path, numbered(stamps, "time,Time zone"))


def test_a_summary_above_the_table_and_a_remark_within_it_are_no_sections_of_it(tmp_path):
    summary = "Date,kw\n2026-07-13,5\n2026-07-14,6\n\n"
    assert read(tmp_path, summary + numbered([1, 2, 3], "step")) == [1, 2, 3]
    content = section("time,note,kw", HOURS, "{t},,{n}").replace(",1\n", ",1\nNote,meter replaced\n")
    assert read(tmp_path, summary + content) == [1, 2, 3]
