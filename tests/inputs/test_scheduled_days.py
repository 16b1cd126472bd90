"""From files to a solved day."""

import csv
from datetime import timedelta
from pathlib import Path

import pytest

from inputs.reading import BERLIN, NEW_YORK, every
from islandwise import case_from_dict, check, load_case, solve
from islandwise.case.errors import InputError

SHARED = Path(__file__).parents[2].parent / "shared" / "data"
EIA = {"timezone": "UTC", "stamps": "end"}
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="other people's exports are absent from ../shared/data")


def site(load_kw, price, **clock):
    return {
        "format": 1,
        **clock,
        "grid": {"import_kw": 1e5, "price": price},
        "microgrids": {"site": {"loads": {"plant": {"kw": load_kw}}}},
    }


def values_from(path, column, first_cells, count):
    """A column's values from the row that begins with the given cells, read without the product."""
    with path.open(newline="") as stream:
        rows = list(csv.reader(stream))
    index = next(row for row in rows if column in row).index(column)
    first = next(at for at, row in enumerate(rows) if row[: len(first_cells)] == first_cells)
    return [float(row[index]) for row in rows[first : first + count]]


@needs_shared
@pytest.mark.parametrize(
    ("file", "column", "options", "clock", "first_cells", "steps"),
    [
        ("exports/eia930_duke_2018.csv", "demand (MW)", EIA, ("2018-07-11", NEW_YORK, 60), ["2018-07-11 05:00:00"], 24),
        ("exports/nsrdb_30min.csv", "GHI", {}, ("2017-01-05", "America/Denver", 30), ["2017", "1", "5", "0", "0"], 48),
        # Summer time begins the day an hour before the file's standard time does.
        (
            "exports/pvwatts_hourly.csv",
            "AC System Output (W)",
            {"scale": 1},
            ("2026-07-05", "America/Denver", 60),
            ["7", "4", "23"],
            24,
        ),
        (
            "profiles/irradiance_greensboro_tmy3_723170TYA.csv",
            "GHI (W/m^2)",
            {},
            ("2026-01-15", NEW_YORK, 60),
            ["01/15/1988", "01:00"],
            24,
        ),
        (
            "profiles/load_duke_carolinas_2019_hourly.csv",
            "cleaned demand (MW)",
            EIA,
            ("2019-11-03", NEW_YORK, 60),
            ["2019-11-03 05:00:00"],
            25,
        ),
    ],
)
def test_a_day_straight_from_a_real_export(file, column, options, clock, first_cells, steps):
    start, zone, minutes = clock
    data = site({"file": file, "column": column, **options}, 0.1, start=start, timezone=zone, step_minutes=minutes)
    case = case_from_dict(data, SHARED)
    in_file = values_from(SHARED / file, column, first_cells, steps)
    assert case.by_name["plant"].kw.tolist() == in_file
    assert solve(case).cost == pytest.approx(0.1 * sum(in_file) * minutes / 60)


@needs_shared
def test_a_day_that_a_real_export_lacks_is_refused_by_its_line():
    load_kw = {"file": "exports/eia930_duke_2018.csv", "column": "demand (MW)", **EIA}
    with pytest.raises(InputError, match=r"2018.csv:1664: demand \(MW\): 'EMPTY' is not a number"):
        case_from_dict(site(load_kw, 0.1, start="2018-03-11", timezone=NEW_YORK), SHARED)


@pytest.mark.parametrize("stamped", ["local", "UTC"])
@pytest.mark.parametrize(
    ("zone", "day", "midnight_utc", "local_hours", "cost"),
    [
        # In its n-th hour the day costs n cents a kWh and draws 100·n kW: 1² + ... + 23² = 4324, ... + 25² = 5525.
        (NEW_YORK, "2026-03-08", "2026-03-08 05:00", [0, 1, *range(3, 24)], 4324),
        (NEW_YORK, "2026-11-01", "2026-11-01 04:00", [0, 1, *range(1, 24)], 5525),
        (BERLIN, "2026-03-29", "2026-03-28 23:00", [0, 1, *range(3, 24)], 4324),
        (BERLIN, "2026-10-25", "2026-10-24 22:00", [0, 1, 2, *range(2, 24)], 5525),
    ],
)
def test_prices_on_the_days_that_clocks_change(tmp_path, zone, day, midnight_utc, local_hours, cost, stamped):
    hours = len(local_hours)
    if stamped == "local":
        midnight = every(60, day, 1)[0]
        stamps = [midnight + timedelta(hours=hour) for hour in (-1, *local_hours, 24)]
    else:
        stamps = [f"{stamp - timedelta(hours=1):%Y-%m-%dT%H:%MZ}" for stamp in every(60, midnight_utc, hours + 2)]
    rows = [f"{stamp},{cents}\n" for stamp, cents in zip(stamps, [999, *range(1, hours + 1), 999], strict=True)]
    (tmp_path / "prices.csv").write_text("time,cents\n" + "".join(rows))
    price = {"file": "prices.csv", "column": "cents", "scale": 0.01}
    data = site([100 * hour for hour in range(1, hours + 1)], price, start=day, timezone=zone)
    assert solve(case_from_dict(data, tmp_path)).cost == pytest.approx(cost)


@pytest.mark.parametrize("step_minutes", [60, 15])
def test_constant_inputs_cost_the_same_at_any_step(tmp_path, step_minutes):
    (tmp_path / "meter.csv").write_text(
        "time,Usage (kWh)\n" + "".join(f"{t},50\n" for t in every(30, "2026-07-14", 48))
    )
    load_kw = {"file": "meter.csv", "column": "Usage (kWh)"}
    data = site(load_kw, 0.1, start="2026-07-14", timezone=BERLIN, step_minutes=step_minutes)
    data["microgrids"]["site"] |= {
        "generators": {"diesel": {"max_kw": 150, "min_kw": 20, "cost_per_kwh": 0.3, "no_load_cost_per_h": 2}},
        "flexible_loads": {"pump": {"energy_kwh": 60, "max_kw": 30}},
    }
    data["outages"] = {"events": [{"first_start": "2 PM", "hours": 3}]}
    # 2460 kWh at 0.10, and for three hours the diesel stands by: 20 kW at 0.20 more, and 2 an hour.
    assert solve(case_from_dict(data, tmp_path)).cost == pytest.approx(246 + 3 * (4 + 2))


def test_names_that_yaml_takes_for_numbers_and_dates_stay_as_typed(tmp_path):
    (tmp_path / "meters.csv").write_text(
        "node,run,1.1,1.10\n007,2026-07-13,1,2\n7,2026-07-13,3,4\n007,2026-07-12,5,6\n"
    )
    (tmp_path / "case.yaml").write_text(
        "format: 1\nsteps: 1\nmicrogrids:\n  site:\n    loads:\n      plant:\n"
        "        kw: {file: meters.csv, column: 1.10, filter: {node: 007, run: 2026-07-13}}\n"
    )
    assert load_case(tmp_path / "case.yaml").by_name["plant"].kw.tolist() == [2]


def test_a_schedule_by_local_time_from_a_spreadsheet_is_checked(tmp_path):
    case = case_from_dict(site([10, 20, 30.5], [1, 2, 4], start="2026-10-25 01:00", timezone=BERLIN, steps=3))
    rows = ["Timestamp;Unit;kW", "25.10.2026 01:00;grid;10", "25.10.2026 02:00;grid;20", "25.10.2026 02:00;grid;30,5"]
    (tmp_path / "plan.csv").write_text("\n".join(rows), encoding="utf-16")
    verdict = check(case, tmp_path / "plan.csv")
    assert (verdict.status, verdict.cost) == ("resilient", pytest.approx(10 + 40 + 122))
