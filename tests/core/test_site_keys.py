"""Reading the keys of real sites: series past the horizon, clock ranges, and each key misused."""

import json
import re

import numpy as np
import pytest

import islandwise
from islandwise import InputError
from support import site, site_data

CASE = """\
format: 1
steps: 3
grid: {import_kw: 500, price: 0.1}
tanks:
  main: {litres: 100}
microgrids:
  site:
    loads:
      hall: {kw: 100}
    generators:
      diesel: {max_kw: 150, cost_per_kwh: 0.4}
outages:
  events:
    - {first_start: 3, hours: 3, past_horizon: follow}
"""
FOLLOWED = [{"first_start": 3, "hours": 3, "past_horizon": "follow"}]
DAY = {"start": "2026-06-01", "timezone": "Europe/Berlin"}


@pytest.mark.parametrize(
    ("old", "new", "line", "key", "cure"),
    [
        ("0.4}", "0.4, tank: mian, litres_per_kwh: 0.3}", 11, "tank", "did you mean 'main'?"),
        ("0.4}", "0.4, tank: main}", 11, "litres_per_kwh", "is required with tank"),
        ("0.4}", "0.4, litres_per_kwh: 0.3}", 11, "litres_per_kwh", "add `tank`"),
        ("0.4}", "0.4, litres_per_h: 3}", 11, "litres_per_h", "add `tank`"),
        ("0.4}", "0.4, outage_only: true}", 11, "outage_only", "add outage_start_minutes"),
        ("0.4}", "0.4, outage_start_minutes: -1}", 11, "outage_start_minutes", "at least 0"),
        ("0.4}", "0.4, available: 0.5}", 11, "available", "must be 0 or 1"),
        ("0.4}", "0.4, available: 18:00-07:00}", 11, "available", "add start and timezone"),
        ("0.4}", "0.4, available: [1, 0, 1]}", 11, "available", "need 5; add more, or set `repeat_series: true`"),
        ("kw: 100", "kw: [1, 2, 3, 4]", 9, "kw", "need 5; add more, or set `repeat_series: true`"),
        ("kw: 100", "kw: [1, 2]", 9, "kw", "give 5 for the outages that are followed, or 3 with `repeat_series"),
        ("kw: 100", "kw: 100, critical_fraction: 30", 9, "critical_fraction", "from 0 to 1, such as 0.3"),
        ("litres: 100", "litres: -1", 5, "litres", "at least 0"),
        ("litres: 100", "liters: 100, litres: 1", 5, "liters", "did you mean 'litres'?"),
        ("0.1}", "0.1, demand_charges: {month: {}}}", 3, "price_per_kw", "is required"),
        ("0.1}", "0.1, demand_charges: {month: {price_per_kw: 1, during: [1]}}}", 3, "during", "one per step"),
        ("first_start: 3", "first_start: 5", 14, "first_start", "a step from 1 to 4"),
        ("3, hours: 3, past_horizon: follow", "4, hours: 3", 14, "first_start", "needs `past_horizon: follow`"),
        ("hours: 3", "hours: 1e9", 14, "hours", "take fewer hours or longer steps"),
        ("outages:", "outages:\n  foresight: true", 15, "past_horizon", "remove that, or use wrap"),
    ],
)
def test_a_misused_key_gets_its_file_line_and_cure(tmp_path, old, new, line, key, cure):
    (tmp_path / "case.yaml").write_text(CASE.replace(old, new))
    with pytest.raises(InputError) as caught:
        islandwise.load_case(tmp_path / "case.yaml")
    (problem,) = caught.value.problems
    assert (problem.file, problem.line, problem.key.split(".")[-1]) == (str(tmp_path / "case.yaml"), line, key)
    assert cure in problem.message


def test_a_start_time_is_refused_with_foresight():
    generators = {"diesel": {"max_kw": 1, "cost_per_kwh": 1, "outage_start_minutes": 1}}
    with pytest.raises(InputError, match="outage_start_minutes: .*remove it, or `foresight: true`"):
        site(2, [], outages={"foresight": True}, generators=generators)


@pytest.mark.parametrize(
    ("kw", "outages", "seen", "data_steps"),
    [
        (7, {}, [7] * 5, np.inf),
        ([1, 2, 3, 4, 5, 6], {}, [1, 2, 3, 4, 5], 6),
        ([1, 2, 3], {"repeat_series": True}, [1, 2, 3, 1, 2], np.inf),
        ([1, 2, 3, 9, 9], {"repeat_series": True}, [1, 2, 3, 1, 2], np.inf),
    ],
)
def test_series_past_the_horizon(kw, outages, seen, data_steps):
    case = site(3, FOLLOWED, {"price": [0.1, 0.2, 0.3]}, outages, loads={"hall": {"kw": kw}})
    assert [each.pattern for each in case.scenarios] == ["..xxx"]
    for same in (case, islandwise.case_from_dict(case.to_dict())):
        assert list(same.by_name["hall"].kw) == seen[:3]
        assert (list(same.extended(5).by_name["hall"].kw), same.data_steps) == (seen, data_steps)


def test_the_events_of_a_case_with_longer_series_can_be_swapped():
    data = site(3, FOLLOWED, loads={"hall": {"kw": [1, 2, 3, 4, 5]}}).to_dict()
    data["outages"]["events"] = []
    assert islandwise.solve(islandwise.case_from_dict(data)).cost == pytest.approx(0.6)


@pytest.mark.parametrize("timed", [False, True])
def test_a_file_is_read_further_or_names_the_cure(tmp_path, timed):
    def read(rows):
        lines = [f"2026-06-01 {row:02}:00,{row + 1}" if timed else f"{row + 1}" for row in range(rows)]
        (tmp_path / "load.csv").write_text("\n".join(["time,kw" if timed else "kw", *lines]))
        data = site(3, FOLLOWED, top=DAY if timed else {}, loads={"hall": {"kw": 1}}).to_dict()
        data["microgrids"]["site"]["loads"]["hall"]["kw"] = {"file": "load.csv", "column": "kw"}
        return islandwise.case_from_dict(data, tmp_path)

    assert list(read(9).extended(7).by_name["hall"].kw) == [1, 2, 3, 4, 5, 6, 7]
    with pytest.raises(InputError, match="load.csv.*need 5 steps of data.*repeat_series"):
        read(4)


@pytest.mark.parametrize(("start", "steps"), [("2026-06-01", 24), ("2026-03-29", 23), ("2026-10-25", 25)])
def test_24_00_is_the_outage_that_starts_as_the_day_ends(start, steps):
    event = {"first_start": "23:00", "last_start": "24:00", "hours": 2, "past_horizon": "follow"}
    case = site(None, [event], top=DAY | {"start": start})
    assert [each.pattern for each in case.scenarios] == ["." * (steps - 1) + "xx", "." * steps + "xx"]


@pytest.mark.parametrize(("steps", "rule", "starts"), [(24, "follow", 25), (24, "cut", 24), (18, "follow", 19)])
def test_round_the_clock_is_every_start_in_a_day_that_begins_at_six(tmp_path, steps, rule, starts):
    event = {"first_start": "00:00", "last_start": "24:00", "hours": 2, "past_horizon": rule}
    data = site_data(steps, [event], top=DAY | {"start": "2026-06-01 06:00"})
    (tmp_path / "case.yaml").write_text(json.dumps(data))
    for case in (islandwise.case_from_dict(data), islandwise.load_day(tmp_path / "case.yaml", start="2026-06-09")):
        assert [each.first_out for each in case.scenarios] == list(range(starts))


@pytest.mark.parametrize(("start", "steps"), [("2026-06-01", 24), ("2026-06-01 06:00", 24), ("2026-06-01", 48)])
def test_the_advice_on_the_hand_over_protects_it(start, steps):
    def solved(**keys):
        event = {"first_start": 1, "last_start": steps, "hours": 1, "past_horizon": "follow"} | keys
        return islandwise.solve(site(steps, [event], top=DAY | {"start": start}))

    advised = re.search("`last_start: (.*?)`", " ".join(solved().messages))[1]
    result = solved(last_start=json.loads(advised))
    assert (len(result.case.scenarios), result.conditions) == (steps + 1, ())


@pytest.mark.parametrize(("steps", "months"), [(24, 1), (25, 2)])
def test_a_demand_charge_across_the_months_end_is_paid_in_both(steps, months):
    grid = {"price": 0, "demand_charges": {"peak": {"price_per_kw": 1}}}
    case = site(steps, grid=grid, top=DAY | {"start": "2026-09-30"}, loads={"hall": {"kw": 100}})
    assert islandwise.solve(case).cost == pytest.approx(100 * months)


@pytest.mark.parametrize(
    ("ranges", "start", "hours"),
    [
        ("21:00-02:00", "2026-06-01", [0, 1, 21, 22, 23]),
        (["1 AM - 3 AM", "22:00–24:00"], "2026-06-01", [1, 2, 22, 23]),
        ("02:00-04:00", "2026-03-29", [3]),
        ("02:00-04:00", "2026-10-25", [2, 2, 3]),
    ],
)
def test_ranges_go_by_the_local_clock(ranges, start, hours):
    cars = {"cars": {"energy_kwh": 1, "max_kw": 1, "available": ranges}}
    case = site(None, top=DAY | {"start": start}, flexible_loads=cars)
    assert [
        edge.hour for edge, flag in zip(case.horizon.edges(), case.by_name["cars"].available, strict=False) if flag
    ] == hours


@pytest.mark.parametrize(
    ("ranges", "cure"),
    [("16:30-21:00", "within the step from 16:00"), ("07:00-07:00", "write 0 or 1"), (["1:00-2:00", 1], "not a range")],
)
def test_a_range_that_could_mean_two_things_is_refused(ranges, cure):
    with pytest.raises(InputError, match=cure):
        site(None, top=DAY, grid={"demand_charges": {"peak": {"price_per_kw": 1, "during": ranges}}})
