import pytest

from inputs.reading import NEW_YORK, THREE_STEPS
from islandwise.case.clock import make_horizon
from islandwise.case.errors import InputError
from islandwise.readers.tables.schedule import ScheduleRow, read_schedule_rows

AUTUMN = make_horizon(4, 60, "2026-11-01", NEW_YORK)


def rows_of(folder, content, horizon=AUTUMN, encoding="utf-8"):
    (folder / "schedule.csv").write_text(content, encoding=encoding)
    return read_schedule_rows(folder / "schedule.csv", horizon)


def test_a_schedule_saved_by_a_german_spreadsheet(tmp_path):
    content = (
        "Plan\n\nStep;Microgrid;Kind;Unit;State;kW;Stored kWh\n"
        "1;Süd;Battery;b1; Charge ;-1.250;20,5\n2,0;Süd;Flexible load;pump;ON;-3;\nSumme;;;;;-1.253;\n"
    )
    assert rows_of(tmp_path, content, encoding="cp1252") == [
        ScheduleRow(4, 1, "battery", "b1", "Süd", "charge", -1250, 20.5),
        ScheduleRow(5, 2, "flexible_load", "pump", "Süd", "on", -3, None),
    ]


@pytest.mark.parametrize(
    "stamps",
    [
        AUTUMN.timestamps(),
        [f"2026-11-01 {hour:02}:00Z" for hour in (4, 5, 6, 7)],
        [f"11/1/26 {hour}:00 AM" for hour in (12, 1, 1, 2)],
        ["01/11/2026", "01/11/2026 01:00", "01/11/2026 01:00", "01/11/2026 02:00"],
    ],
)
def test_timestamps_give_the_steps(tmp_path, stamps):
    content = "timestamp,unit,kw\n" + "".join(f"{stamp},{unit},1\n" for stamp in stamps for unit in "ab")
    assert [row.step for row in rows_of(tmp_path, content)] == [1, 1, 2, 2, 3, 3, 4, 4]


def test_a_unit_named_total_is_kept(tmp_path):
    assert len(rows_of(tmp_path, "unit,step,kw\ntotal,1,5\ntotal,2,5\n")) == 2


@pytest.mark.parametrize(
    ("content", "horizon", "told"),
    [
        ("step,timestamp,unit,kw\n2,2026-11-01T01:00-05:00,g,1\n", AUTUMN, ":2: timestamp: step 2 .*T01:00:00-04:00"),
        ("timestamp,unit,kw\n2026-11-02 00:00,g,1\n", AUTUMN, ":2: timestamp: no step starts at"),
        ("timestamp,unit,kw\n2026-11-01 02:00,g,1\n2026-11-01 01:00,g,1\n", AUTUMN, ":3: .*out of order"),
        ("timestamp,unit,kw\n2026-11-01 00:00,g,1\n", THREE_STEPS, "no start"),
        ("step,unit,kw\n0,g,1\n", THREE_STEPS, ":2: step: '0' is not a step of this case; .* 1 to 3"),
        ("step,unit,kw\n1,g,off\n", THREE_STEPS, ":2: kw: 'off' is not a number"),
        ("step,unit,kw\n1,,1\n", THREE_STEPS, ":2: unit: this cell is empty"),
        ("step;unit;kw\n1;g;1,250\n", THREE_STEPS, "may be 1250 or 1.25"),
        ("unit,kw\ng,1\n", THREE_STEPS, "no column 'step'"),
    ],
)
def test_refusals(tmp_path, content, horizon, told):
    with pytest.raises(InputError, match=told):
        rows_of(tmp_path, content, horizon)


@pytest.mark.parametrize("units", [",,,kW,kWh", "-,-,-,[kW],[kWh]", "1,,,kW,kWh", "number,name,text,kW,kWh", ",,,kW,"])
def test_a_row_of_units(tmp_path, units):
    content = f"step,unit,state,kw,stored_kwh\n{units}\n1,b,idle,0,5\n"
    assert rows_of(tmp_path, content) == [ScheduleRow(3, 1, "", "b", "", "idle", 0, 5)]
