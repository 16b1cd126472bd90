"""The option that a message suggests, pasted into the case as it stands, gives the right series."""

import re
from itertools import pairwise

import pytest

import islandwise
from inputs.reading import NEW_YORK, THREE_STEPS, counting, day, every, numbered, read, refusal
from inputs.test_formats import NEM12, channel, epw, linked_feed, nem_day, pvgis
from inputs.test_layouts import day_rows, periods, section
from islandwise.case.errors import InputError

CASE = """format: 1
start: {start}
timezone: America/New_York
steps: 3
microgrids:
  site:
    pv:
      roof:
        kw: {{file: data.csv, {options}}}
"""
_OPTION = re.compile(r'(?:set|with) (\w+): (\{(?:"[^"]*"|[^}])*\}|\[[^\]]*\]|[^,;]+?(?= for | if | to | or |[,;]|$))')
HOURS, JULY = every(60, "2026-07-14 12:00", 3), "2026-07-14 12:00"


def series_by_advice(folder, content, column, start):
    """Follows the first option of each message. Also gives the names of those followed."""
    (folder / "data.csv").write_text(content)
    options, followed = {"column": column}, []
    while True:
        pasted = ", ".join(f"{name}: {value}" for name, value in options.items())
        (folder / "case.yaml").write_text(CASE.format(start=start, options=pasted))
        try:
            return islandwise.load_case(folder / "case.yaml").by_name["roof"].kw.tolist(), followed
        except InputError as error:
            advice = _OPTION.search(str(error))
            assert advice and options.get(advice[1]) != advice[2], str(error)
            options[advice[1]] = advice[2]
            followed.append(advice[1])


def long_table(header, *rows):
    return header + "\n" + "".join(row.format(t=t, n=n) + "\n" for n, t in enumerate(HOURS, 1) for row in rows)


def values(*cells):
    return "time,kw\n" + "".join(f"{t},{cell}\n" for t, cell in zip(HOURS, cells, strict=True))


QUARTERS = [f"{hour},{quarter}" for hour in range(1, 25) for quarter in range(1, 5)]
TWO_FLOWS = [("Shop", {"flowDirection": 1}, [1, 2, 3]), ("Shop", {"flowDirection": 19}, [9] * 3), ("Barn", {}, [9] * 3)]
ADVICE = {
    "nodes": (long_table("time,pv,node,kw", '{t},{n},"A, #1",{n}', "{t},7,B,9"), ["filter"], [1, 2, 3]),
    "two keys": (long_table("time,node,run,kw", "{t},A,DA,{n}", "{t},A,RT,9", "{t},B,DA,8"), ["filter"], [1, 2, 3]),
    "sections": (
        section("time,kw", HOURS, "{t},{n}", "Meter: north\n") + section("time,kw", HOURS, "{t},9", "Meter: south\n"),
        ["filter"],
        [1, 2, 3],
    ),
    "unknown period": (periods("Date,Nr,kw", {"2026-07-14": range(1, 49)}), ["time_column"], [25.5, 27.5, 29.5]),
    "unknown interval": (periods("Date,Hour,Q,kw", {"2026-07-14": QUARTERS}), ["time_column"], [50.5, 54.5, 58.5]),
    "few periods": (periods("Date,SP,kw", {"2026-07-14": range(1, 31)}), ["interval_minutes"], [25.5, 27.5, 29.5]),
    "no date": (numbered(range(1, 49), "Settlement Period"), ["time_column"], [25.5, 27.5, 29.5]),
    "hours of the day": (numbered(range(24), "hour"), ["time_column"], [13, 14, 15]),
    "two times": (long_table("a,b,kw", "{t},2026-07-01 0{n}:00,{n}"), ["time_column"], [1, 2, 3]),
    "empty cell": (values(1, "", 3), ["gaps"], [1, 0, 3]),
    "bare year": ("kw\n" + "".join(f"{n % 24}\n" for n in range(8760)), ["typical_year"], [11, 12, 13]),
    "below zero": (values(-0.02, 2, 3), ["clip"], [0, 2, 3]),
    "negative flow": (values(-1, -2, -3), ["scale"], [1, 2, 3]),
    "real nines": (values(1, 9999, 3), ["missing"], [1, 9999, 3]),
    "decimal": ("time;kw\n" + "".join(f"{t};1.250\n" for t in HOURS), ["decimal"], [1.25] * 3),
    "energy": ("Unit,kWh\n\n" + numbered(every(30, JULY, 6)).replace("kw", "Load"), ["energy"], [3, 7, 11], "Load"),
    "day first": (
        numbered(["3/8/26 0:00", "3/8/26 1:00", "3/8/26 2:00"]),
        ["day_first"],
        [1, 2, 3],
        "kw",
        "2026-08-03",
    ),
    "ends": (numbered(every(60, "2026-07-14 13:00", 3)), ["stamps"], [1, 2, 3]),
    "two titles": ("Hour ending\nStart of period\n" + numbered(every(60, JULY, 4)), ["stamps"], [2, 3, 4]),
    "no daylight saving": (
        periods("Date,SP,kw", dict.fromkeys(["2026-03-08", "2026-07-14"], range(1, 49))),
        ["timezone"],
        [23.5, 25.5, 27.5],
    ),
    "no repeated hour": (numbered(every(60, "2026-10-31 22:00", 6)), ["timezone"], [2, 3, 4], "kw", "2026-11-01"),
    "another year": (numbered(every(60, "2019-07-14 12:00", 3)), ["typical_year", "timezone"], [1, 2, 3]),
    "pvgis years": (
        pvgis("time,P,T2m", every(60, "2018-07-14 00:10", 24)),
        ["typical_year", "scale"],
        [0.016, 0.017, 0.018],
        "P",
    ),
    "pvgis epw": (
        epw(["2009,7,14"], place="unknown,-,unknown,ECMWF/ERA,unknown"),
        ["timezone"],
        [1416, 1417, 1418],
        "Direct Normal Radiation",
    ),
    "green button": (linked_feed(*TWO_FLOWS), ["filter", "filter", "scale"], [0.001, 0.002, 0.003], "value"),
    "nem12": (
        NEM12 + channel("E1", nmi="X") + nem_day(20260113, [0] * 48),
        ["filter"],
        [63, 67, 71],
        "E1",
        "2026-01-13 00:00",
    ),
    "day total": (
        day_rows([*map(str, range(1, 25)), "kWh"], {"2026-07-14": [*counting(24), 300]}, "Date"),
        ["column"],
        [13, 14, 15],
        "kWh",
    ),
    "day rows": (
        day_rows(map(str, range(1, 25)), {"A,2026-07-14": counting(24), "B,2026-07-14": [0] * 24}),
        ["column", "filter"],
        [13, 14, 15],
        "Load",
    ),
}


@pytest.mark.parametrize("kind", ADVICE)
def test_following_the_advice_gives_the_right_series(tmp_path, kind):
    content, options, expected, column, start = (*ADVICE[kind], *("kw", JULY)[len(ADVICE[kind]) - 3 :])
    series, followed = series_by_advice(tmp_path, content, column, start)
    assert followed == options
    assert series == pytest.approx(expected)


def test_a_value_out_of_range_names_its_file_and_line(tmp_path):
    (tmp_path / "data.csv").write_text(values(1, -0.4, 3))
    (tmp_path / "case.yaml").write_text(CASE.format(start=JULY, options="column: kw"))
    with pytest.raises(InputError, match=r"data\.csv:3: kw: '-0\.4' .*set clip: true"):
        islandwise.load_case(tmp_path / "case.yaml")


def test_no_filter_is_suggested_or_taken_on_a_part_of_the_time(tmp_path):
    content = periods("Date,Hour,Interval,kw", {"2026-07-14": QUARTERS})
    assert "filter" not in refusal(tmp_path, content, time_column=["Date", "Hour"])
    hourly_stamps = long_table("time,Interval,kw", "{t},1,{n}", "{t},2,9")
    assert refusal(tmp_path, hourly_stamps).endswith("part of the time; give each row a full time stamp")
    assert "would stretch one over all the others" in refusal(tmp_path, content, filter={"Interval": 1})
    assert "filter" not in refusal(tmp_path, long_table("time,pv,kw", "{t},1{n},{n}", "{t},2{n},9"))


@pytest.mark.parametrize(
    "mark", ["-9999", "-9999.0", "-999.9", "-99999", "9999", "99999.9", "-9900", "65535", "3.4e38"]
)
def test_marks_for_missing_data_are_not_values(tmp_path, mark):
    assert f"data.csv:3: kw: '{mark}' looks like a mark" in refusal(tmp_path, values(40, mark, 50), clip=True)
    assert read(tmp_path, values(40, 45, 50) + f"2026-07-14 15:00,{mark}\n") == [40, 45, 50]


@pytest.mark.parametrize("cells", [(8000, 9999, 12000), (40, 999.99, 50), (9999, 9999, 9999), (-500, -999, 40)])
def test_real_values_that_look_like_marks(tmp_path, cells):
    assert read(tmp_path, values(*cells)) == list(cells)


def test_a_mark_of_the_users_own(tmp_path):
    assert "data.csv:3: kw: '-1' marks a missing" in refusal(tmp_path, "kw\n1\n-1\n3\n", THREE_STEPS, missing=-1)


def from_and_to(header, days):
    spans = pairwise(every(60, "2026-07-14", 24 * days + 1))
    return numbered([f"{start:%d-%m-%Y,%H:%M},{end:%d-%m-%Y,%H:%M}" for start, end in spans], header)


@pytest.mark.parametrize("days", [1, 3])
def test_dutch_starts_and_ends_need_no_advice(tmp_path, days):
    content = from_and_to("Van (datum),Van (tijdstip),Tot (datum),Tot (tijdstip)", days)
    assert read(tmp_path, content, day("2026-07-14", NEW_YORK)) == counting(24)


@pytest.mark.parametrize("days", [1, 3])
@pytest.mark.parametrize("one_date", [False, True])
def test_each_choice_of_time_columns_keeps_the_date(tmp_path, days, one_date):
    content, horizon = from_and_to("Date A,Time A,Date B,Time B", days), day("2026-07-14", NEW_YORK)
    if one_date:
        content = re.sub(r"(?m)^([^,]*,[^,]*),[^,]*", r"\1", content)
    message = refusal(tmp_path, content, horizon)
    starts, ends = (names.split(", ") for names in re.findall(r"time_column: \[(.*?)\]", message))
    assert "add stamps: end if" in message
    assert read(tmp_path, content, horizon, time_column=starts) == counting(24)
    assert read(tmp_path, content, horizon, time_column=ends, stamps="end") == counting(24)
