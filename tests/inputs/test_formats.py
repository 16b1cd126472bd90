"""Published formats, in made-up files that follow their specifications."""

import json

import pytest

from inputs.reading import BERLIN, NEW_YORK, counting, day, every, note, read, refusal
from islandwise.readers.formats import green_button

NOON_UNIX = 1784044800  # 2026-07-14 12:00 in New York
SYDNEY, BRISBANE = "Australia/Sydney", "Australia/Brisbane"


def entry(content, title="", **links):
    tags = "".join(f'<link rel="{rel}" href="{href}"/>' for rel, hrefs in links.items() for href in hrefs.split())
    return f"<entry>{tags}<title>{title}</title><content>{content}</content></entry>\n"


def reading_type(**fields):
    tags = "".join(f"<espi:{tag}>{text}</espi:{tag}>" for tag, text in ({"uom": 72} | fields).items())
    return f"<espi:ReadingType>{tags}</espi:ReadingType>"


def block(values, seconds=3600):
    readings = [
        f"<IntervalReading><cost>7</cost><timePeriod><duration>{seconds}</duration>"
        f"<start>{NOON_UNIX + seconds * at}</start></timePeriod><value>{value}</value></IntervalReading>\n"
        for at, value in enumerate(values)
    ]
    return f"<IntervalBlock><interval><start>9</start></interval>\n{''.join(readings)}</IntervalBlock>"


def feed(*entries):
    return f'<?xml version="1.0"?>\n<feed xmlns:espi="http://naesb.org/espi">\n{"".join(entries)}</feed>'


def linked_feed(*series):
    """Each series is a meter's title, its ReadingType's fields and its values. Types come first, in reverse."""
    types = [entry(reading_type(**fields), self=f"RT/{n}") for n, (_, fields, _) in enumerate(series)]
    meters = [
        entry("<UsagePoint/>", name, self=f"UP/{name}", related=f"UP/{name}/MR") for name in {s[0]: 0 for s in series}
    ]
    readings = [
        entry("<MeterReading/>", self=f"UP/{name}/MR/{n}", up=f"UP/{name}/MR", related=f"UP/{name}/MR/{n}/IB RT/{n}")
        + entry(block(values), up=f"UP/{name}/MR/{n}/IB")
        for n, (name, _, values) in enumerate(series)
    ]
    return feed(*reversed(types), *meters, *readings)


def test_green_button_applies_its_power_of_ten_and_knows_energy_from_power(tmp_path):
    def quarters(**fields):
        return feed(entry(reading_type(**fields)), entry(block([1500] * 12, 900)))

    assert read(tmp_path, quarters(powerOfTenMultiplier=-3), column="value", scale=1) == [6, 6, 6]
    assert read(tmp_path, quarters(powerOfTenMultiplier=3, uom=38), column="value", scale=0.001) == [1500] * 3
    assert "in Wh; set scale: 0.001" in refusal(tmp_path, quarters(), column="value")


def test_green_button_follows_links_to_each_flow_and_meter(tmp_path):
    content = linked_feed(
        ("Shop", {"flowDirection": 1}, [1, 2, 3]),
        ("Shop", {"flowDirection": 19, "powerOfTenMultiplier": 1}, [4, 5, 6]),
        ("Barn", {"flowDirection": 1}, [7, 8, 9999]),
        ("Gas", {"uom": 169}, [1, 1, 1]),
    )
    assert "filter: {meter: Shop} (the others are Barn)" in refusal(tmp_path, content, column="value")
    assert "{meter: Shop, flow: delivered}" in refusal(tmp_path, content, column="value", filter={"meter": "Shop"})
    assert read(tmp_path, content, column="value", filter={"flow": "received"}, scale=1) == [40, 50, 60]
    assert read(tmp_path, content, column="value", filter={"meter": "Barn"}, scale=1) == [7, 8, 9999]


@pytest.mark.parametrize(
    ("content", "told"),
    [
        ('<?xml version="1.0"?>\n<!DOCTYPE feed [<!ENTITY a "1">]>\n<feed>&a;</feed>', "data.csv:2: a DOCTYPE"),
        (feed(entry(reading_type()), entry(block([1, "&a;", 3]))), "data.csv:6: not valid XML"),
        (feed(entry(reading_type()), entry(block([1, "", 3]))), "data.csv:6: value: this cell is empty"),
        (feed(entry(reading_type()), entry(block([1, 2, 3])))[:-30], "not valid XML"),
        (feed(entry(reading_type(uom=169)), entry(block([1, 2, 3]))), "no interval readings of electricity"),
        (feed(entry(reading_type(accumulationBehaviour=3)), entry(block([1, 2, 3]))), "running total"),
        (feed(entry(reading_type()), entry(reading_type(uom=38)), entry(block([1, 2, 3]))), "which ReadingType"),
        (feed("<a>" * 99), "levels deep"),
        ("<html><body>Please log in</body></html>", "no Green Button readings"),
    ],
    ids=lambda text: text[-24:],
)
def test_green_button_refusals(tmp_path, content, told):
    assert told in refusal(tmp_path, content, column="value")


def test_oversized_xml_is_refused_before_it_is_parsed(tmp_path):
    assert "more than the limit" in refusal(tmp_path, feed("<a/>" * green_button.MAX_ELEMENTS), column="value")


def channel(suffix, minutes=30, nmi="4102000001", unit="KWH"):
    return f"200,{nmi},E1B1,1,{suffix},N1,77,{unit},{minutes},\n"


def nem_day(date, values, quality="A", updated="20260101000000"):
    return f"300,{date},{','.join(map(str, values))},{quality},,,{updated},\n"


NEM12 = (
    "100,NEM12,202601010000,MDP,RETAILER\n"
    + channel("B1")
    + nem_day(20260114, [9] * 48)
    + channel("E1")
    + nem_day(20260113, [0] * 48, "E52", "20260101000000")
    + nem_day(20260113, counting(48), "A", "20260102000000")
    + channel("E1", 5)
    + nem_day(20260114, [1] * 288, "V")
    + "400,1,200,A,,\n400,201,276,S14,,\n400,277,288,N,,\n500,N,,,\n"
    + nem_day(20260115, [1] * 287)
    + "900\n"
)


def test_nem12_is_in_market_time_and_takes_a_day_as_last_sent(tmp_path):
    assert read(tmp_path, NEM12, day("2026-01-13", BRISBANE, 30), column="E1") == [2 * n for n in counting(48)]
    summer_day = day("2026-01-14", SYDNEY)
    assert read(tmp_path, NEM12, summer_day, column="e1") == pytest.approx([47 + 48] + [12] * 23)
    assert "estimated values: 76" in note(tmp_path, NEM12, summer_day, column="E1")
    assert read(tmp_path, NEM12.replace(",", ";"), day("2026-01-14", BRISBANE), column="B1") == [18] * 24


@pytest.mark.parametrize(
    ("content", "date", "column", "told"),
    [
        (NEM12, "2026-01-14", "E1", "data.csv:8: E1: '1 (flagged as missing)'"),
        (NEM12, "2026-01-15", "E1", "data.csv:13: E1: 'not 288 values"),
        (NEM12, "2026-01-13", "E2", "choose from B1, E1"),
        (
            NEM12 + channel("E1", nmi="4102000002") + nem_day(20260301, [1] * 48),
            "2026-01-13",
            "E1",
            "{NMI: 4102000001}",
        ),
        (NEM12 + channel("E1", unit="WH") + nem_day(20260301, [1] * 48), "2026-01-13", "E1", "{unit: kwh}"),
        (NEM12.replace("4102", "8001"), "2026-01-13", "E1", "set timezone: UTC+8"),
        ("100,NEM13,202601010000,A,B\n250,4102000001,11\n900\n", "2026-01-13", "11", "ask for NEM12"),
    ],
    ids=lambda text: text[-16:],
)
def test_nem12_refusals(tmp_path, content, date, column, told):
    assert told in refusal(tmp_path, content, day(date, BRISBANE), column=column)


def epw(dates, an_hour=1, place="Town,-,XXX,Made up,0", zone=-5.0):
    """Direct radiation counts each day's records, from 100 times the day of the month."""
    rows = [
        f"{date},{at // an_hour + 1},0,?9,20,7,60,101000,9999,9999,330,9999,{100 * int(date.split(',')[2]) + at},0\n"
        for date in dates
        for at in range(24 * an_hour)
    ]
    return (
        f"LOCATION,{place},40.7,-74.0,{zone},10\nDESIGN CONDITIONS,0\nTYPICAL/EXTREME PERIODS,0\n"
        "GROUND TEMPERATURES,0\nHOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0\nCOMMENTS 1,\nCOMMENTS 2,\n"
        f"DATA PERIODS,1,{an_hour},Data,Sunday, 1/ 1,12/31\n"
    ) + "".join(rows)


def test_epw_is_a_typical_year_in_the_standard_time_of_its_place(tmp_path):
    content, direct = epw(["1999,2,28", "1987,7,14"], place="Town, East,-,XXX,Made up,0"), "Direct Normal Radiation"
    assert read(tmp_path, content, column=direct) == [1411, 1412, 1413]
    assert read(tmp_path, content, day("2028-02-29", NEW_YORK, steps=2), column=direct) == [2800, 2801]
    assert read(tmp_path, epw(["1987,7,14"], an_hour=4), column=direct) == [1445.5, 1449.5, 1453.5]
    assert "data.csv:44: " in (missing := refusal(tmp_path, content, column="Global Horizontal Radiation"))
    assert "mark for missing" in missing


def test_an_epw_from_pvgis_needs_its_zone_stated(tmp_path):
    content = epw(["2009,7,14"], place="unknown,-,unknown,ECMWF/ERA,unknown")
    assert "set timezone: UTC," in refusal(tmp_path, content, column="Direct Normal Radiation")
    assert read(tmp_path, content, column="Direct Normal Radiation", timezone="UTC") == [1416, 1417, 1418]


def pvgis(header, stamps):
    rows = "".join(f"{t:%Y%m%d:%H%M},{t.hour + t.year % 2 * 100},5.0\n" for t in stamps)
    return f"Latitude (decimal degrees):\t45.000\nmonth,year\n1,2018\n2,2007\n{header}\n{rows}\nT2m: air temperature\n"


@pytest.mark.parametrize("minute", ["00", "11", "30", "54"])
def test_a_pvgis_row_is_the_utc_hour_that_its_stamp_lies_in(tmp_path, minute):
    stamps, noon = every(60, f"2020-07-14 00:{minute}", 24), day("2020-07-14 12:00", BERLIN, steps=2)
    assert read(tmp_path, pvgis("time,P,T2m", stamps), noon, column="P", scale=1) == [10, 11]
    reversed_columns = "T2m,P,time\n" + "".join(f"5,{t.hour},{t:%Y%m%d:%H%M}\n" for t in stamps)
    assert read(tmp_path, reversed_columns, noon, column="P", scale=1) == [10, 11]
    records = [{"time": f"{t:%Y%m%d:%H%M}", "P": t.hour + 0.125} for t in stamps]
    as_json = json.dumps({"inputs": {}, "outputs": {"hourly": records}}, indent=1)
    assert read(tmp_path, as_json, noon, column="P", scale=1) == [10.125, 11.125]


def test_pvgis_typical_years_and_series_of_several_years(tmp_path):
    assert read(tmp_path, pvgis("time(UTC),G(h),T2m", every(60, "2012-07-14", 24)), column="G(h)") == [16, 17, 18]
    years = pvgis("time,P,T2m", every(60, "2018-07-14 00:10", 24) + every(60, "2019-07-14 00:10", 24))
    assert "set typical_year: true" in refusal(tmp_path, years, column="P")
    assert read(tmp_path, years, column="P", scale=1, typical_year=True) == [116, 117, 118]


FIVE_MINUTES = [f'"{t:%Y/%m/%d %H:%M:%S}"' for t in every(5, "2026-01-14 11:05", 12)]
SYDNEY_NOON = day("2026-01-14 12:00", SYDNEY, 30, 2)


@pytest.mark.parametrize(
    ("header", "row", "column"),
    [
        ("REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE", "NSW1,{t},7000,{n},TRADE", "RRP"),
        ("Settlement Date,Spot Price ($/MWh),Scheduled Demand (MW),Type", "{t},{n},7000,ACTUAL", "Spot Price ($/MWh)"),
        (
            "C,NEMP.WORLD,P5MIN,AEMO\nI,P5MIN,REGIONSOLUTION,9,RUN_DATETIME,INTERVAL_DATETIME,REGIONID,RRP",
            'D,P5MIN,REGIONSOLUTION,9,"2026/01/14 11:00:00",{t},NSW1,{n}',
            "RRP",
        ),
        (
            "I,PREDISPATCH,REGION_PRICES,1,REGIONID,PERIODID,RRP,LASTCHANGED,DATETIME",
            'D,PREDISPATCH,REGION_PRICES,1,NSW1,{n},{n},"2026/01/14 10:02:11",{t}',
            "RRP",
        ),
    ],
)
def test_aemo_stamps_end_their_interval_in_market_time(tmp_path, header, row, column):
    content = "\n".join([header, *(row.format(t=t, n=n) for n, t in enumerate(FIVE_MINUTES, 1))])
    assert read(tmp_path, content, SYDNEY_NOON, column=column) == pytest.approx([3.5, 9.5])


def test_joined_aemo_reports_with_several_tables_regions_and_runs(tmp_path):
    content = "".join(
        "C,NEMP.WORLD,DISPATCHIS,AEMO,PUBLIC\nI,DISPATCH,PRICE,5,SETTLEMENTDATE,REGIONID,INTERVENTION,RRP\n"
        f"D,DISPATCH,PRICE,5,{t},NSW1,0,{n}\nD,DISPATCH,PRICE,5,{t},NSW1,1,-999\nD,DISPATCH,PRICE,5,{t},SA1,0,-999\n"
        f"I,DISPATCH,REGIONSUM,9,SETTLEMENTDATE,REGIONID,TOTALDEMAND\nD,DISPATCH,REGIONSUM,9,{t},NSW1,7000\n"
        'C,"END OF REPORT",8\n'
        for n, t in enumerate(FIVE_MINUTES, 1)
    )
    assert "filter: {REGIONID: NSW1, INTERVENTION: 0}" in refusal(tmp_path, content, SYDNEY_NOON, column="RRP")
    assert read(tmp_path, content, SYDNEY_NOON, column="RRP", filter={"REGIONID": "SA1"}) == pytest.approx([-999] * 2)
    assert read(tmp_path, content, SYDNEY_NOON, column="TOTALDEMAND") == pytest.approx([7000] * 2)


def test_the_day_on_which_aemo_went_from_half_hours_to_five_minutes(tmp_path):
    stamps = every(30, "2021-09-30 00:30", 48) + every(5, "2021-10-01 00:05", 288)
    content = "REGION,SETTLEMENTDATE,RRP\n" + "".join(f"SA1,{t},{t.minute or 60}\n" for t in stamps)
    expected = [60, 30] * 23 + [60, 17.5]  # Adelaide's day runs from 00:30 to 00:30 in market time
    assert read(tmp_path, content, day("2021-09-30", "Australia/Adelaide", 30), column="RRP") == pytest.approx(expected)


def test_a_settlement_date_of_another_market_is_not_in_aemo_time(tmp_path):
    content = "SETTLEMENT_DATE,SETTLEMENT_PERIOD,TOTAL_DEMAND\n" + "".join(
        f"2026-07-14,{n},{n}\n" for n in counting(48)
    )
    assert read(tmp_path, content, day("2026-07-14", "Europe/London", 30), column="TOTAL_DEMAND") == counting(48)


def test_green_button_readings_with_no_time_of_their_own_follow_their_block(tmp_path):
    readings = "".join(f"<IntervalReading><value>{250 * n}</value></IntervalReading>" for n in counting(6))
    interval = f"<interval><duration>10800</duration><start>{NOON_UNIX}</start></interval>"
    content = feed(entry(reading_type()), entry(f"<IntervalBlock>{interval}{readings}</IntervalBlock>"))
    assert read(tmp_path, content, column="value", scale=0.001) == [0.75, 1.75, 2.75]


def test_green_button_blocks_alone_need_their_unit_stated(tmp_path):
    content = block([500] * 6, 1800).replace("<IntervalBlock>", '<IntervalBlock xmlns="http://naesb.org/espi">')
    assert "set energy: true and scale: 0.001" in refusal(tmp_path, content, column="value", scale=0.001)
    assert read(tmp_path, content, column="value", scale=0.001, energy=True) == [1, 1, 1]


def test_green_button_daily_totals_are_a_series_of_their_own(tmp_path):
    content = feed(entry(reading_type()), entry(block([48], 86400)), entry(block([1] * 12, 900)))
    assert "filter: {minutes: 1440} (the others are 15)" in refusal(tmp_path, content, column="value", scale=1)
    assert read(tmp_path, content, column="value", scale=1, interval_minutes=15) == [4, 4, 4]
    assert read(tmp_path, content, column="value", scale=1, filter={"minutes": 1440}) == [2, 2, 2]


@pytest.mark.parametrize("kind", [13, 14])
def test_a_green_button_total_is_read_at_the_end_of_its_interval(tmp_path, kind):
    content = feed(entry(reading_type(accumulationBehaviour=kind)), entry(block([700, 705, 712, 713])))
    later = day("2026-07-14 13:00", NEW_YORK, steps=3)
    assert "set cumulative: true" in refusal(tmp_path, content, later, column="value", scale=1)
    assert read(tmp_path, content, later, column="value", scale=1, cumulative=True) == [5, 7, 1]


@pytest.mark.parametrize("order", [1, -1])
def test_of_nem12_days_with_no_update_time_the_actual_one_counts(tmp_path, order):
    versions = [nem_day(20260113, [9] * 48, "E52"), nem_day(20260113, [1] * 48, "A", "")]
    content = channel("E1") + "".join(versions[::order])
    assert read(tmp_path, content, day("2026-01-13", BRISBANE), column="E1") == [2] * 24


def test_a_faulty_nem12_record_spoils_only_its_own_day(tmp_path):
    content = channel("E1") + nem_day(20260113, [1] * 48) + nem_day(20260114, [1] * 48, "V") + "400,0,x,A,,\n"
    assert read(tmp_path, content, day("2026-01-13", BRISBANE), column="E1") == [2] * 24
    assert "data.csv:4: E1: 'a 400 record" in refusal(tmp_path, content, day("2026-01-14", BRISBANE), column="E1")
