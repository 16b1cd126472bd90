"""The operator's card and ride-through, against cases solved by hand and against the verdict on longer outages."""

import csv
import re
from dataclasses import replace

import pytest

from islandwise import case_from_dict, check, load_case, solve
from islandwise.analysis.endurance import shortest_ride_through
from islandwise.analysis.variants import with_events
from islandwise.case.errors import SolverError
from report.pages import CASES, Page
from support import site, site_data

CLOCK = {"start": "2026-07-14 22:00", "timezone": "UTC"}
LOADS = {"ward": {"kw": 100}, "shop": {"kw": 80, "critical_fraction": 0}}
STORE = {"store": {"power_kw": 150, "energy_kwh": 900, "initial_kwh": 900}}


def diesel(litres_per_kwh, **keys):
    standby = {"max_kw": 150, "cost_per_kwh": 0.4, "outage_only": True, "outage_start_minutes": 0.2}
    return standby | {"tank": "main", "litres_per_kwh": litres_per_kwh, "litres_per_h": 10} | keys


def followed(hours, **keys):
    return [{"first_start": 1, "last_start": 3, "hours": hours, "past_horizon": "follow", **keys}]


def fuelled(events, litres=300, **units):
    return site(2, events, top={"tanks": {"main": {"litres": litres}}, **CLOCK}, loads=LOADS, **units)


def outages(result, *columns):
    return result.table("card_outages")[list(columns)].values.tolist()


@pytest.fixture(scope="module")
def two_diesels():
    generators = {"thirsty": diesel(0.4), "thrifty": diesel(0.25)}
    return solve(fuelled(followed(4), generators=generators)).with_card()


def test_it_starts_the_one_generator_that_burns_least(two_diesels):
    # 35 litres an hour: 140 for the four hours asked, and 300 last for eight.
    assert outages(two_diesels, "time", "start", "drop", "drop_kw", "litres", "lasts_h", "least_fuel") == [
        [time, "thrifty at once", "shop", 80, pytest.approx(140), 8, True] for time in ("22:00", "23:00", "24:00")
    ]


def test_the_card_is_at_the_top_of_the_page_and_in_the_folder(two_diesels, tmp_path):
    page = Page(tmp_path, two_diesels)
    assert page.source.index('id="card"') < page.source.index('id="outages"')
    assert page.rows("If the grid is lost") == [["22:00–24:00", "start thrifty", "140 litres for 4 h", "8 h"]]
    assert "In every outage, drop shop" in page.text("card") and "up to 12 s at every start" in page.text("card")
    assert "Shortest ride-through 8 h" in page.text("figures")
    rows = list(csv.DictReader((tmp_path / "card_outages.csv").read_text("utf-8").splitlines()))
    assert rows[-1]["timestamp"] == "2026-07-15T00:00:00+00:00"


def test_the_page_finishes_a_card_that_had_no_time_or_was_left_out(two_diesels, tmp_path):
    bare = replace(two_diesels, parts=())
    hurried = bare.with_card(0)
    assert outages(hurried, "lasts_h", "lasts_limit", "least_fuel") == [[4, "time", False]] * 3
    assert all(litres >= 140 - 1e-6 for (litres,) in outages(hurried, "litres"))
    bare.write(tmp_path / "bare", card=False)
    assert not list((tmp_path / "bare").glob("card*"))
    whole = Page(tmp_path / "whole", two_diesels).rows("If the grid is lost")
    assert Page(tmp_path / "bare").rows("If the grid is lost") == whole
    assert Page(tmp_path / "hurried", hurried).rows("If the grid is lost") == whole


def test_a_solver_that_fails_on_the_card_loses_no_plan(two_diesels, monkeypatch):
    def fail(*arguments):
        raise SolverError("no")

    monkeypatch.setattr("islandwise.analysis.endurance.Probe", fail)
    result = replace(two_diesels, parts=()).with_card()
    assert outages(result, "lasts_h", "lasts_limit") == [[4, "time"]] * 3


def test_a_lost_generator_has_rows_of_its_own():
    generators = {"thirsty": diesel(0.4), "thrifty": diesel(0.25), "twin": diesel(0.25)}
    events = followed(4, lose=["grid", "thrifty"]) + followed(4, lose=["grid", "thrifty", "twin"])
    assert outages(solve(fuelled(events, generators=generators)), "lose", "start", "litres", "lasts_h")[3::3] == [
        ["grid; thrifty", "twin at once", pytest.approx(140), 8],
        ["grid; thrifty; twin", "thirsty at once", pytest.approx(200), 6],
    ]


def test_a_slow_generator_is_called_at_once_and_runs_as_long_as_there_is_fuel():
    # The battery bridges the first hour. Then 35 litres an hour: 105 within the four asked, and 300 last for eight.
    batteries = {"store": {"power_kw": 100, "energy_kwh": 100, "initial_kwh": 100, "final_kwh": 100}}
    slow = diesel(0.25, outage_start_minutes=10, max_kw=100)
    result = solve(fuelled(followed(4), generators={"slow": slow}, batteries=batteries))
    last = outages(result, "at_once", "stop", "litres", "lasts_h", "lasts_litres")[-1]
    assert last == ["start slow (on load in 10 min)", "", pytest.approx(105), 9, pytest.approx(280)]


@pytest.mark.parametrize(("hours_of_data", "litres", "lasts_h"), [(6, 1000, 4), (60, 60, 4)])
def test_no_generator_stops_because_the_data_or_the_response_end(hours_of_data, litres, lasts_h):
    """The diesel must help in the last row's first hour. The battery could do the rest, if the end were known."""
    loads = {"ward": {"kw": [10, 10, 150, 40, 40, 40, *[500] * 54][:hours_of_data]}}
    batteries = {"store": {"power_kw": 100, "energy_kwh": 220, "initial_kwh": 220, "final_kwh": 220}}
    top, generators = {"tanks": {"main": {"litres": litres}}}, {"one": diesel(0.1, min_kw=20)}
    result = solve(site(2, followed(2), top=top, loads=loads, batteries=batteries, generators=generators))
    assert outages(result, "at_once", "stop", "lasts_h")[-1] == ["start one", "", lasts_h]


def test_a_generator_with_no_tank_goes_first_though_it_burns_more():
    gas = {"max_kw": 80, "min_kw": 40, "cost_per_kwh": 0.9, "outage_only": True, "outage_start_minutes": 0.5}
    result = solve(fuelled(followed(4), generators={"gas": gas, "one": diesel(0.25)}))
    # The diesel gives the other 20 kW, for 15 litres an hour.
    assert outages(result, "at_once", "litres", "lasts_h")[0] == ["start gas and one", pytest.approx(60), 20]


def test_no_stop_is_ordered_of_a_generator_that_the_plan_has_just_stopped():
    gas = {"max_kw": 100, "min_kw": 100, "cost_per_kwh": 0.3, "initial_kw": 100, "outage_start_minutes": 0.5}
    loads, batteries = {"ward": {"kw": 100, "critical_fraction": 0.1}}, {"b": {"power_kw": 10, "energy_kwh": 900}}
    batteries["b"] |= {"initial_kwh": 900, "final_kwh": 900}
    result = solve(
        site(2, followed(1), {"price": [0.9, 0.1]}, loads=loads, generators={"gas": gas}, batteries=batteries)
    )
    assert result.plan.state["gas"].tolist() == [1, 0]
    assert outages(result, "at_once") == [["stop gas"], ["nothing"], ["nothing"]]


def test_the_worst_loss_comes_first_and_a_site_with_no_grid_hears_of_none(tmp_path):
    generators = {name: diesel(rate, outage_only=False) for name, rate in (("thirsty", 0.4), ("thrifty", 0.25))}
    events = followed(2, lose=[], lose_each=["generators"])
    data = site_data(2, events, top={"tanks": {"main": {"litres": 400}}}, loads=LOADS, generators=generators)
    del data["grid"]
    data["microgrids"]["site"]["generators"]["thirsty"]["max_kw"] = 200
    page = Page(tmp_path, solve(case_from_dict(data)))
    assert re.findall(r"If (\w+) is lost", page.text("card")) == ["thrifty", "thirsty"]
    assert not re.search(r"\bgrid\b", re.sub("<[^>]*>", " ", page.source.partition("<main>")[2]), re.IGNORECASE)


def test_a_row_that_sheds_says_what_goes_short():
    result = solve(fuelled(followed(4), litres=105, generators={"one": diesel(0.25)}))
    (drop, short_kwh, lasts_h), *_ = outages(result, "drop", "short_kwh", "lasts_h")
    assert (short_kwh, lasts_h) == (pytest.approx(100, abs=1e-3), 3)
    assert "SHED up to 100 kW of critical ward" in drop


def test_todays_starts_stops_and_set_points_are_in_clock_time(tmp_path):
    # Gas pays only in the dear hour, and the battery is filled for it in the cheapest.
    units = {
        "loads": {"ward": {"kw": 100}},
        "generators": {"gas": {"min_kw": 10, "max_kw": 60, "cost_per_kwh": 0.3, "initial_kw": 0}},
        "batteries": {"store": {"power_kw": 40, "energy_kwh": 40, "initial_kwh": 0}},
    }
    clock = {"start": "2026-07-14 16:00", "timezone": "UTC"}
    result = solve(case_from_dict(site_data(3, None, {"price": [0.1, 0.9, 0.2]}, top=clock, **units)))
    assert result.table("card")[["time", "start", "stop", "store_kw"]].values.tolist() == [
        ["16:00", "", "", -40],
        ["17:00", "gas", "", 40],
        ["18:00", "", "gas", 0],
    ]
    assert Page(tmp_path, result).rows("While nothing fails")[1] == [
        "17:00",
        "start gas",
        "60 kW",
        "discharge 40 kW",
    ]


def test_ride_through_goes_as_far_as_the_data_and_says_so():
    loads = {"ward": {"kw": [10, 20, 10, 20, 10]}}
    batteries = {"store": {"power_kw": 20, "energy_kwh": 500, "initial_kwh": 500}}
    result = solve(site(2, followed(2), loads=loads, batteries=batteries))
    assert outages(result, "lasts_h", "lasts_limit") == [[5, "data"], [4, "data"], [3, "data"]]
    ride = shortest_ride_through(result.case, result.plan, most_hours=2)
    assert (ride.hours, ride.at_least) == (2, True)


@pytest.mark.parametrize("name", ["mixed-2", "mixed-4", "shared-tank"])
def test_the_site_lasts_as_long_as_the_card_says_and_no_longer(name):
    result = solve(load_case(CASES / "sites" / f"{name}.yaml")).with_card()
    case, table = result.case, result.table("card_outages")
    rows = list(table[table.lasts_limit == "site"].itertuples())
    assert rows
    for row in rows[::3]:
        loss = {"lose": row.lose.split("; "), "load_scale": row.load_scale, "pv_scale": row.pv_scale}
        for hours, lasts in ((row.lasts_h, True), (row.lasts_h + case.step_hours, False)):
            if hours:
                event = {"first_start": row.step, "hours": hours, "past_horizon": "follow", **loss}
                assert (check(with_events(case, [event]), result.plan).status == "resilient") == lasts
    assert shortest_ride_through(case, result.plan).hours == result.summary["card"]["shortest_ride_through_h"]


@pytest.mark.parametrize(("look_ahead_hours", "planned"), [(24, [1, 1]), (0, [1, 0])])
def test_a_healthy_chp_is_kept_on_even_where_the_plan_stops_it(look_ahead_hours, planned):
    result = solve(replace(load_case(CASES / "faults" / "healthy-chp.yaml"), look_ahead_hours=look_ahead_hours))
    assert result.plan.state["chp"].tolist() == planned
    assert outages(result, "keep", "start", "stop", "litres", "lasts_litres") == [["chp", "", "", 0, 0]] * 2


def test_a_long_response_does_not_take_a_stopped_chp_from_the_start_before():
    chp = {"max_kw": 100, "min_kw": 50, "cost_per_kwh": 0.2, "initial_kw": 0, "outage_start_minutes": "never"}
    generators = {"chp": chp | {"must_run": [1, 0, 0], "no_load_cost_per_h": 1}, "one": diesel(0.25)}
    top, events = {"tanks": {"main": {"litres": 4200}}}, [followed(80)[0] | {"first_start": 3, "last_start": 4}]
    result = solve(site(3, events, top=top, outages={"repeat_series": True}, loads=LOADS, generators=generators))
    # From step 3 the plan restarts it an hour later, and from step 4 at once.
    assert outages(result, "stop", "lasts_litres")[2:] == [["one after 1 h", pytest.approx(35)], ["", 0]]


def test_it_names_the_tie_to_close_and_the_breaker_to_open():
    loads = {"ward": {"kw": 60, "priority": 2}, "lab": {"kw": 60, "shed_whole": True}}
    data = site_data(2, [{"patterns": ["xx"]}], loads=loads)
    data["microgrids"]["yard"] = {"batteries": {"store": {"power_kw": 100, "energy_kwh": 900, "initial_kwh": 900}}}
    data["ties"] = {"link": {"between": ["site", "yard"], "limit_kw": 100, "normally_open": True, "close_minutes": 0.5}}
    assert outages(solve(case_from_dict(data)), "at_once", "drop", "short_kwh", "sheds_after_h")[0] == [
        "close tie link (takes 30 s)",
        "SHED all of critical lab at its breaker",
        pytest.approx(120),
        0,
    ]


def test_a_generator_that_must_form_the_island_is_started_though_the_sun_would_do():
    units = {"loads": {"ward": {"kw": 100}}, "pv": {"sun": {"kw": 150}}, "generators": {"one": diesel(0.25)}}
    case = site(2, followed(4), top={"tanks": {"main": {"litres": 100}}}, outages={"min_former_share": 0.2}, **units)
    assert outages(solve(case), "at_once", "litres", "lasts_h")[0] == ["start one", pytest.approx(40), 10]


def test_loads_that_go_whole_are_told_from_one_that_goes_in_part():
    loads = {"cooling": {"kw": 40, "critical_fraction": 0.5}, **LOADS}
    result = solve(site(2, [{"patterns": ["xx"]}], loads=loads, batteries=STORE))
    assert outages(result, "drop")[0] == ["50% of cooling; all of shop"]


def test_a_site_with_no_generator_is_told_nothing_of_fuel(tmp_path):
    page = Page(tmp_path, solve(site(2, [{"patterns": ["xx"]}], loads=LOADS, batteries=STORE)))
    assert "Site lasts" in page.text("card") and "fuel" not in page.text("card").lower()
