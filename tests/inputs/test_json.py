"""Saved replies of web APIs, and JSON of other shapes. All are made up."""

import json

import pytest

from inputs.reading import BERLIN, THREE_STEPS, day, every, note, read, refusal

HOURS = [f"{t:%Y-%m-%dT%H:%M}" for t in every(60, "2026-07-14 12:00", 3)]
UTC_HOURS = [f"{t:%Y-%m-%dT%H:%M}:00Z" for t in every(60, "2026-07-14 16:00", 4)]
UNIX = [1784044800 + 3600 * hour for hour in range(4)]
RECORDS = [{"time": t, "kw": n} for n, t in enumerate(HOURS, 1)]

SHAPES = {
    "records": RECORDS,
    "deep, beside other dates": {"a": {"made": "2026-07-01T08:00:00Z", "end": "2026-08-01", "b": {"c": RECORDS}}},
    "parallel lists": {"time": HOURS, "kw": [1, 2, 3], "tags": ["x"]},
    "nested records": {"list": [{"dt": t, "time": t, "main": {"kw": n}} for n, t in enumerate(UNIX, 1)]},
    "stamps as keys": {"kw": dict(zip(HOURS, [1, 2, 3], strict=True))},
    "stamps as keys of records": {t: {"kw": n, "pv": 0} for n, t in enumerate(HOURS, 1)},
    "pairs": {"kw": [[1000 * t, n] for n, t in enumerate(UNIX, 1)]},
    "columns and rows": {"columns": ["pv", "time", "kw"], "data": [[0, t, n] for n, t in enumerate(HOURS, 1)]},
    "hours under days": [{"date": "2026-07-14", "hours": [{"hour": 11 + n, "kw": n} for n in (1, 2, 3)]}],
    "numbers as text": [{"time": t, "kw": f"{n}.000"} for n, t in enumerate(HOURS, 1)],
    "zone above": {"timezone": "UTC", "data": [{"time": t[:-1], "kw": n} for n, t in enumerate(UTC_HOURS, 1)]},
    "Solcast": {"estimated_actuals": [{"kw": n, "period_end": t, "period": "PT60M"} for n, t in enumerate(UTC_HOURS)]},
    "Octopus": {"results": [{"kw": n, "valid_from": UTC_HOURS[n - 1], "valid_to": UTC_HOURS[n]} for n in (3, 2, 1)]},
    "aWATTar": {
        "data": [{"start_timestamp": 1000 * UNIX[n - 1], "end_timestamp": 1000 * UNIX[n], "kw": n} for n in (1, 2, 3)]
    },
}


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_becomes_a_table(tmp_path, shape):
    assert read(tmp_path, json.dumps(SHAPES[shape])) == [1, 2, 3]


def test_lines_of_json_and_bare_lists(tmp_path):
    assert read(tmp_path, "\n".join(map(json.dumps, RECORDS)).encode("utf-16")) == [1, 2, 3]
    assert read(tmp_path, f"```json\n// saved today\n{json.dumps(RECORDS)}\n```\n") == [1, 2, 3]
    assert read(tmp_path, "[1, 2.5, 3e0]", THREE_STEPS, column="value") == [1, 2.5, 3]


def test_two_lists_with_the_column_must_be_chosen_from(tmp_path):
    content = json.dumps({"today": RECORDS[:2], "tomorrow": RECORDS[2:]})
    assert "filter: {table: today} (the others are tomorrow)" in refusal(tmp_path, content)
    assert read(tmp_path, content, filter={"table": ["today", "tomorrow"]}) == [1, 2, 3]


def test_a_fault_names_its_line_and_record(tmp_path):
    content = json.dumps(
        {"note": 'a "quoted": [text', "rows": [*RECORDS[:2], {"time": HOURS[2], "kw": None}]}, indent=1
    )
    assert "data.csv:12: kw: this cell is empty" in refusal(tmp_path, content)
    assert f"(in the record {HOURS[2]}" in refusal(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "told"),
    [
        (json.dumps(RECORDS)[:-9], "data.csv:1: not valid JSON"),
        ('{"error": true, "reason": "limit"}', "no rows of data"),
        (json.dumps([{"time": HOURS[0], "kws": 1}]), "did you mean 'kws'?"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=range(4),
)
def test_json_that_holds_no_series(tmp_path, content, told):
    assert told in refusal(tmp_path, content)


def test_open_meteo_keeps_one_offset_and_stamps_the_end_of_radiation(tmp_path):
    times = [f"{t:%Y-%m-%dT%H:%M}" for t in every(60, "2026-10-26 10:00", 4)]  # asked for before the clocks went back
    series = {"time": times, "direct_radiation": [1, 2, 3, 4], "direct_radiation_instant": [1, 2, 3, 4]}
    content = json.dumps({"utc_offset_seconds": 7200, "timezone": BERLIN, "hourly": series})
    morning = day("2026-10-26 09:00", BERLIN, steps=3)
    assert read(tmp_path, content, morning, column="direct_radiation") == [2, 3, 4]
    assert read(tmp_path, content, morning, column="direct_radiation_instant") == [1, 2, 3]
    as_csv = f"latitude,utc_offset_seconds,timezone\n52.5,7200,{BERLIN}\n\ntime,direct_radiation (W/m²)\n"
    as_csv += "".join(f"{t},{n}\n" for n, t in enumerate(times, 1))
    assert read(tmp_path, as_csv, morning, column="direct_radiation (W/m²)") == [2, 3, 4]


def test_forecast_solar_gives_energy_up_to_each_stamp_and_nothing_at_night(tmp_path):
    of_day = {"08:30:00": 0, "09:00:00": 100, "10:00:00": 900, "11:00:00": 800, "11:20:30": 50}
    periods = {f"2026-12-{date} {clock}": wh for date in (14, 15) for clock, wh in of_day.items()}
    content = json.dumps(
        {"result": {"watts": periods, "watt_hours_period": periods}, "message": {"info": {"timezone": BERLIN}}}
    )
    found = read(tmp_path, content, day("2026-12-14", BERLIN, steps=48), column="watt_hours_period", scale=0.001)
    assert found == pytest.approx(([0] * 8 + [0.1, 0.9, 0.8, 0.05] + [0] * 12) * 2)
    assert "set column: watt_hours_period" in refusal(tmp_path, content, column="watts")
    assert "no data from" in refusal(tmp_path, content, day("2026-12-16", BERLIN), column="watt_hours_period", scale=1)


def test_solaredge_production_is_null_at_night_but_a_null_consumption_is_unknown(tmp_path):
    values = [{"date": str(t), **({"value": 250} if t.hour > 12 else {})} for t in every(15, "2026-07-14 12:00", 12)]
    meters = [{"type": kind, "values": values} for kind in ("Production", "Consumption")]
    content = json.dumps({"energyDetails": {"timeUnit": "QUARTER_OF_AN_HOUR", "unit": "Wh", "meters": meters}})
    options = {"column": "value", "filter": {"type": "Production"}}
    assert read(tmp_path, content, scale=0.001, **options) == [0, 1, 1]
    assert "gaps as zero over 33% of the time" in note(tmp_path, content, scale=0.001, **options)
    assert "set scale: 0.001" in refusal(tmp_path, content, **options)
    assert "is empty" in refusal(tmp_path, content, column="value", scale=0.001, filter={"type": "Consumption"})
