"""Running totals, gaps, and the files that must be doubted because they could be misread."""

import random

import pytest

from inputs.reading import BERLIN, NEW_YORK, THREE_STEPS, counting, day, every, note, numbered, read, refusal

JULY = day("2026-07-14", NEW_YORK)


def log(*rows, header="time,kw"):
    """Each row is such as '14 12:00,5': a day of July 2026, a time and a value."""
    return header + "\n" + "".join(f"2026-07-{row}\n" for row in rows)


def totals(first, minutes, energies, total=5000):
    stamps = every(minutes, first, len(energies) + 1)
    return "time,state\n" + "".join(f"{t},{total + sum(energies[:at])}\n" for at, t in enumerate(stamps))


@pytest.mark.parametrize("seed", range(5))
def test_a_running_total_is_doubted_and_then_keeps_its_energy(tmp_path, seed):
    energies = random.Random(seed).choices(range(9), k=100)  # the clocks go back: 25 hours
    content, horizon = totals("2026-11-01 04:00Z", 15, energies), day("2026-11-01", NEW_YORK)
    for options in ({}, {"energy": True}):
        assert "set cumulative: true" in refusal(tmp_path, content, horizon, column="state", **options)
    assert "set cumulative: true" in refusal(
        tmp_path, content, day("2026-11-01 09:00", NEW_YORK, steps=1), column="state"
    )
    hourly = [sum(energies[at : at + 4]) for at in range(0, 100, 4)]
    assert read(tmp_path, content, horizon, column="state", cumulative=True) == pytest.approx(hourly)
    assert min(read(tmp_path, content, horizon, column="state", cumulative=False)) >= 5000


def test_a_total_is_shared_out_between_uneven_readings(tmp_path):
    content = log("14 11:30,100", "14 12:30,104", "14 13:00,unavailable", "14 14:00,110", "14 15:30,113")
    assert read(tmp_path, content, cumulative=True, gaps="hold") == pytest.approx([4, 4, 2])
    far_apart = log("14 10:00,0", "14 11:00,1", "14 12:00,2", "14 18:00,14", "14 19:00,15")
    assert "set gaps: hold" in refusal(tmp_path, far_apart, cumulative=True)
    assert read(tmp_path, far_apart, cumulative=True, gaps="hold") == [2, 2, 2]


@pytest.mark.parametrize("first", ["12:00", "13:00"])
@pytest.mark.parametrize("gaps", [None, "hold"])
def test_a_total_needs_a_reading_at_each_end(tmp_path, first, gaps):
    content = totals(f"2026-07-14 {first}", 60, [1, 2])
    assert "needs a reading at or beyond each end" in refusal(
        tmp_path, content, column="state", cumulative=True, gaps=gaps
    )


def test_a_total_may_start_again_but_not_dip(tmp_path):
    daily = log("14 23:00,40", "15 00:00,43", "15 01:00,2", "15 02:00,7")
    assert read(tmp_path, daily, day("2026-07-14 23:00", NEW_YORK, steps=3), cumulative=True) == [3, 2, 5]
    dip = log("14 12:00,40", "14 13:00,40", "14 14:00,0", "14 15:00,47")
    assert "data.csv:4: kw: the running total falls from 40 to 0" in refusal(tmp_path, dip, cumulative=True)


def test_gaps_are_missing_rows_and_empty_cells_alike(tmp_path):
    content = log("14 11:00,9", "14 11:30,8", "14 12:00,NaN", "14 12:30,4", "14 14:00,-1", "14 14:30,6")
    assert "set gaps: zero if" in refusal(tmp_path, content)
    assert read(tmp_path, content, gaps="zero", missing=-1) == [2, 0, 3]
    assert read(tmp_path, content, gaps="hold", missing=-1) == [6, 4, 5]
    assert "gaps held over 67% of the time" in note(tmp_path, content, gaps="hold", missing=-1)
    assert "'4x' is not a number" in refusal(tmp_path, content.replace(",4", ",4x"), gaps="zero")


def test_a_held_energy_keeps_its_rate(tmp_path):
    content = log("14 11:30,1", "14 12:00,1", "14 12:30,2", "14 14:30,3", header="time,Usage (kWh)")
    assert read(tmp_path, content, column="Usage (kWh)", gaps="hold") == [3, 4, 5]


def test_a_value_is_held_over_days_between_rows(tmp_path):
    content = log("02 08:10,5", "02 09:00,7", "08 09:00,unknown", "29 10:00,1")
    assert read(tmp_path, content, gaps="hold") == [7, 7, 7]


@pytest.mark.parametrize("gaps", ["zero", "hold"])
def test_an_old_file_does_not_pass_for_todays(tmp_path, gaps):
    assert "no data from" in refusal(tmp_path, log("13 22:00,1", "13 23:00,2"), gaps=gaps)


def test_gaps_in_counted_rows(tmp_path):
    assert read(tmp_path, "step,kw\n1,5\n2,\n3,7\n", THREE_STEPS, gaps="hold") == [5, 5, 7]
    assert read(tmp_path, "step,kw\n1,\n2,-\n3,7\n", THREE_STEPS, gaps="zero") == [0, 0, 7]
    assert "no earlier value" in refusal(tmp_path, "step,kw\n1,\n2,6\n3,7\n", THREE_STEPS, gaps="hold")


def test_a_filter_may_list_the_registers_of_one_series(tmp_path):
    rows = ("14 11:00,Low,9", "14 12:00,Low,1", "14 13:00,High,2", "14 14:00,Low,3", "14 13:00,Export,8")
    content = log(*rows, header="time,tariff,kw")
    assert "list more values in filter" in refusal(tmp_path, content, filter={"tariff": "Low"})
    assert read(tmp_path, content, filter={"tariff": ["Low", "High", "Peak"]}) == [1, 2, 3]
    assert "did you mean 'Export'?" in refusal(tmp_path, content, filter={"tariff": ["Low", "Exportt"]})
    assert "with another value" in refusal(tmp_path, content, filter={"tariff": ["Low", "High", "Export"]})


def test_columns_of_one_name_are_counted_from_the_left(tmp_path):
    content = "Site 4\n" + log("14 12:00,7,1", "14 13:00,8,2", "14 14:00,9,3", header="time,kw,kw")
    assert "'kw (1)' or 'kw (2)'" in refusal(tmp_path, content)
    assert read(tmp_path, content, column="kw (1)") == [7, 8, 9]
    assert read(tmp_path, content, column="KW (2)") == [1, 2, 3]
    assert "no column 'kw (3)'" in refusal(tmp_path, content, column="kw (3)")


@pytest.mark.parametrize(("header", "count", "first"), [("value\n", 8784, 195 * 24 + 11), ("", 17520, 194 * 48 + 22.5)])
def test_a_bare_year_runs_from_new_year_in_standard_time(tmp_path, header, count, first):
    content = header + "".join(f"{row}\n" for row in range(count))
    assert read(tmp_path, content, column="value", typical_year=True)[0] == first


def test_days_from_one_interval_after_midnight_are_stamped_at_the_end(tmp_path):
    whole = numbered(every(30, "2026-07-13 00:30", 144))
    assert read(tmp_path, whole, day("2026-07-14", NEW_YORK, 30)) == counting(96)[48:]
    in_utc = numbered(every(30, "2026-07-13 04:30Z", 144))
    assert read(tmp_path, in_utc, day("2026-07-14", NEW_YORK, 30)) == counting(96)[48:]
    assert "set stamps: end if" in refusal(tmp_path, numbered(every(30, "2026-07-13 00:30", 130)), JULY)
    days_of_utc = numbered(every(60, "2026-01-13 01:00+01:00", 72))
    assert "set stamps: end if" in refusal(tmp_path, days_of_utc, day("2026-01-14", BERLIN))


@pytest.mark.parametrize("name", ["Output (W)", "power_w", "Watts", "Wh", "energy in Wh", "Watt-hours"])
def test_watts_need_a_scale(tmp_path, name):
    content = log("14 12:00,3000", "14 13:00,1000", "14 14:00,2000", header=f"time,{name}")
    assert "set scale: 0.001" in refusal(tmp_path, content, column=name)
    assert read(tmp_path, content, column=name, scale=0.001) == [3, 1, 2]


@pytest.mark.parametrize("name", ["Block W", "GHI (W/m2)", "Kilowatts", "WH 2"])
def test_names_that_only_look_like_watts(tmp_path, name):
    assert read(tmp_path, log("14 12:00,3", "14 13:00,1", "14 14:00,2", header=f"time,{name}"), column=name) == [
        3,
        1,
        2,
    ]


def test_nord_pool_keeps_central_european_time_for_every_area(tmp_path):
    hours = [(date, hour) for date in (28, 29) for hour in range(24) if (date, hour) != (29, 2)]
    rows = "".join(f"{date}-03-2026;{hour:02} - {(hour + 1) % 24:02};{hour},5\n" for date, hour in hours)
    night = day("2026-03-29", "Europe/Tallinn", steps=5)
    expected = [23.5, 0.5, 1.5, 3.5, 4.5]
    assert read(tmp_path, f"Elspot Prices in EUR/MWh\n;Hours;EE\n{rows}", night, column="EE") == expected
    message = refusal(tmp_path, f"Date;Hours;EE\n{rows}", night, column="EE")
    assert "clocks change at another hour" in message and "standard" not in message
    assert read(tmp_path, f"Date;Hours;EE\n{rows}", night, column="EE", timezone="Europe/Oslo") == expected
