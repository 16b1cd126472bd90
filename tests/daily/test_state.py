"""The state that a result leaves, and a start from one."""

import json

import pytest

from daily.sites import EVERY_START, battery, stored, write_site
from islandwise import InputError, check, load_day, solve
from islandwise.results.folder import write_result
from support import CASES, METHODS, run

GAS = {"min_kw": 50, "max_kw": 100, "cost_per_kwh": 0.05, "min_up_h": 3, "initial_kw": 0}
VANS = {"vans": {"energy_kwh": 100, "max_kw": 40}}
MONTHLY = {"demand_charges": {"monthly": {"price_per_kw": 10, "peak_so_far_kw": 20}}}
WHOLE = {
    "format": 1,
    "time": "2026-01-06T00:00:00-05:00",
    "batteries": {"store": {"stored_kwh": 400}},
    "generators": {"gas": {"on": True, "kw": 100, "hours": 24}},
    "flexible_loads": {"vans": {"served_kwh": 0}},
    "tanks": {"tank": {"litres": 400}},
    "demand_charges": {"monthly": {"peak_so_far_kw": 40}},
}


@pytest.fixture
def whole_site(tmp_path):
    """The generator carries the load all day, on 600 litres. The vans draw 40 kW for their one hour."""
    return write_site(
        tmp_path,
        grid=MONTHLY,
        top={"tanks": {"tank": {"litres": 1000}}},
        generators={"gas": GAS | {"tank": "tank", "litres_per_kwh": 0.25}},
        batteries=battery(min_kwh=400),
        flexible_loads={"vans": {"energy_kwh": 40, "max_kw": 40, "available": "01:00-02:00"}},
    )


def levels(result):
    return result.schedule.query("kind == 'battery'").stored_kwh.round(3).tolist()


def test_a_result_leaves_its_end_state_and_the_next_day_starts_from_it(whole_site, tmp_path):
    result = solve(whole_site)
    write_result(result, tmp_path / "plan")
    assert json.loads((tmp_path / "plan/state.json").read_text()) == WHOLE
    for state in (tmp_path / "plan", tmp_path / "plan/state.json", result, WHOLE):
        case = load_day(whole_site, start="2026-01-06", state=state)
        assert (case.by_name["gas"].initial_kw, case.by_name["gas"].initial_h) == (100, 24)
        assert (case.tanks["tank"].litres, case.grid.demand_charges["monthly"].peak_so_far_kw) == (400, 40)


@pytest.mark.parametrize(("day", "peak_kw"), [("2026-01-31", 40), ("2026-02-01", 0), ("2026-02-01 12:00", 40)])
def test_peaks_start_afresh_with_the_month(whole_site, day, peak_kw):
    case = load_day(whole_site, start=day, state=WHOLE | {"time": day})
    assert case.grid.demand_charges["monthly"].peak_so_far_kw == peak_kw


@pytest.mark.parametrize(
    ("edit", "part"),
    [
        ({"time": "2026-01-05T00:00:00-05:00"}, r"state\.json:3: time: this is the state at 2026-01-05 00:00-05:00"),
        ({"time": "2026-01-06T00:00:00Z"}, "the state at 2026-01-05 19:00-05:00, but the horizon starts at"),
        ({"time": None}, "time: is required"),
        ({"time": "06.01.2026"}, "time: cannot read"),
        ({"batteries": {}}, "batteries.store: is in the case, but not in the state"),
        ({"tanks": {"tnak": {"litres": 1}}}, "did you mean 'tank'"),
        ({"batteries": {"store": {"stored_kw": 1}}}, "did you mean 'stored_kwh'"),
        ({"batteries": {"store": {"stored_kwh": 400_000}}}, "must be from 0 to energy_kwh, 400"),
        ({"batteries": {"store": {"stored_kwh": "80%"}}}, "must be a number"),
        ({"batteries": {"store": {"stored_kwh": None}}}, "it is empty"),
        ({"generators": {"gas": {"kw": 0}}}, "gas.hours: is required"),
        ({"generators": {"gas": {"kw": 0.3, "hours": 1}}}, "may be a meter's noise"),
        ({"generators": {"gas": {"kw": 80, "on": False, "hours": 1}}}, "`on` is false"),
        ({"tanks": {"tank": {"litres": -500}}}, "must be from 0 to a full tank"),
        ({"tanks": {"tank": {"litres": "1,200"}}}, "must be a number"),
        ({"tanks": {"tank": {"litres": "nan"}}}, "must be a finite number"),
        ({"flexible_loads": {"vans": {"served_kwh": 4000}}}, "about energy_kwh, 40; found 4000. Is it in kWh"),
        ({"demand_charges": {"monthly": {"peak_so_far_kw": 40_000}}}, "found 40000. Is it in kW"),
        ({"time": "2026-01-06 00:06"}, "this is the state at 2026-01-06 00:06"),
        ({"format": 2}, "format: must be 1"),
        ({"microgrids": {}}, "is not a state"),
    ],
)
def test_a_state_that_does_not_fit_is_refused(whole_site, tmp_path, edit, part):
    (tmp_path / "state.json").write_text(json.dumps(WHOLE | edit, indent=1))
    with pytest.raises(InputError, match=part):
        load_day(whole_site, start="2026-01-06", state=tmp_path / "state.json")


@pytest.mark.parametrize(
    "time", ["2026-01-06T05:00:02.1234567Z", "2026-01-05 23:59:30", "2026-01-06 00:01:30", "2026-01-06"]
)
def test_readings_as_a_controller_writes_them_are_taken(whole_site, time):
    noisy = {"batteries": {"store": {"stored_kwh": 401.5}}, "generators": {"gas": {"kw": -0.4, "hours": None}}}
    case = load_day(whole_site, start="2026-01-06", state=WHOLE | noisy | {"time": time})
    assert (case.by_name["store"].initial_kwh, case.by_name["gas"].initial_kw) == (400, 0)


def test_quoted_numbers_and_a_gauge_just_below_zero_are_taken_and_told(whole_site):
    edit = {"tanks": {"tank": {"litres": "-0.3"}}, "generators": {"gas": {"kw": " 80", "hours": "2", "on": "true"}}}
    case = load_day(whole_site, start="2026-01-06", state=WHOLE | edit | {"format": "1", "time": "2026-01-06 00:01:30"})
    assert (case.tanks["tank"].litres, case.by_name["gas"].initial_kw, case.by_name["gas"].initial_h) == (0, 80, 2)
    assert case.remarks[:2] == (
        "The state of 00:01:30 is taken for that of 00:00.",
        "The state's litres of tank, -0.3, is taken as 0.",
    )


@pytest.mark.parametrize(
    ("day", "edit", "told"),
    [
        (
            "2026-01-06",
            {},
            "initial_kw of gas is 100, not 0; litres of tank is 400, not 1000; peak_so_far_kw of monthly",
        ),
        ("2026-01-06", {}, "After a delivery of fuel"),
        ("2026-02-01", {}, "its peak_so_far_kw of 40 is not counted"),
        ("2026-02-01", None, "its peak_so_far_kw of 20 is not counted"),
        ("2026-01-06", {"flexible_loads": {"vans": {"served_kwh": 30}}}, "its served_kwh of 30 is not counted"),
    ],
)
def test_a_stated_value_that_does_not_count_is_told(whole_site, day, edit, told):
    state = None if edit is None else WHOLE | edit | {"time": day}
    assert told in " ".join(load_day(whole_site, start=day, state=state).remarks)


def test_a_state_that_agrees_with_the_case_needs_no_remark(tmp_path):
    assert load_day(write_site(tmp_path, batteries=battery()), start="2026-01-06", state=stored(400)).remarks == ()


@pytest.mark.parametrize(("last_hour", "planned_kw"), [(1, [50, 0, 0]), (2, [60, 50, 0])])
def test_a_generator_that_is_about_to_be_unavailable_stops_whatever_its_ramp(tmp_path, last_hour, planned_kw):
    gas = GAS | {"ramp_down_kw_per_h": 10, "available": f"00:00-0{last_hour}:00"}
    state = {"time": "2026-01-06", "generators": {"gas": {"kw": 100, "hours": 9}}}
    result = solve(load_day(write_site(tmp_path, generators={"gas": gas}), start="2026-01-06", state=state))
    assert result.plan.kw["gas"][:3].tolist() == planned_kw and "faster than its ramp" in result.messages[0]


def test_a_generator_that_idles_at_midnight_is_not_started_again(tmp_path):
    gas = {"max_kw": 100, "cost_per_kwh": 1, "start_cost": 7, "no_load_cost_per_h": 0.1, "initial_kw": 0}
    path = write_site(tmp_path, [EVERY_START], generators={"gas": gas})
    first = solve(path)
    assert first.cost == pytest.approx(240 + 2.4 + 7)
    assert solve(load_day(path, start="2026-01-06", state=first)).cost == pytest.approx(240 + 2.4, abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_battery_below_its_floor_returns_as_soon_as_the_grid_allows_and_stays(tmp_path, method):
    """The grid leaves 40 kW to charge with, in dear hours. Waiting for cheap ones would cost less."""
    grid = {"import_kw": 140, "price": [1, 1, 1, 2, *[0.1] * 20]}
    path = write_site(tmp_path, grid=grid, batteries=battery(min_kwh=100, charge_efficiency=0.9))
    result = solve(load_day(path, start="2026-01-06", state=stored(10)), method=method)
    assert levels(result)[:3] == [46, 82, 118] and min(levels(result)[3:]) == 100
    assert "the plan has it back by 03:00" in result.messages[0]


def test_a_battery_that_cannot_be_charged_still_gets_a_plan(tmp_path):
    path = write_site(tmp_path, grid={"import_kw": 100}, batteries=battery(min_kwh=100, final_kwh=400))
    result = solve(load_day(path, start="2026-01-06", state=stored(10)))
    assert set(levels(result)) == {10} and "cannot be back" in result.messages[0]


def test_check_refuses_a_plan_that_leaves_the_battery_below_its_floor(tmp_path):
    idle = solve(write_site(tmp_path, batteries=battery(power_kw=0))).plan
    case = load_day(write_site(tmp_path, batteries=battery(min_kwh=100)), start="2026-01-06", state=stored(10))
    assert check(case, idle).status == "infeasible"


@pytest.mark.parametrize(
    ("served_kwh", "min_kw", "left_kwh", "told"),
    [(70, 0, 30, False), (120, 0, 0, False), (0, 0, 80, True), (55, 30, 40, True), (95, 30, 0, True)],
)
def test_a_new_plan_for_the_rest_of_the_day_serves_what_is_left(tmp_path, served_kwh, min_kw, left_kwh, told):
    path = write_site(tmp_path, flexible_loads={"vans": VANS["vans"] | {"min_kw": min_kw}})
    state = {"time": "2026-01-06 22:00", "flexible_loads": {"vans": {"served_kwh": served_kwh}}}
    result = solve(load_day(path, start="2026-01-06 22:00", state=state))
    assert result.cost == pytest.approx(0.1 * (200 + left_kwh))
    assert any("can serve only" in message for message in result.messages) == told


def test_energy_served_is_needed_within_the_day_and_void_at_its_start(tmp_path):
    path = write_site(tmp_path, flexible_loads=VANS)
    with pytest.raises(InputError, match="with its served_kwh"):
        load_day(path, start="2026-01-06 22:00", state={"time": "2026-01-06 22:00"})
    state = {"time": "2026-01-06", "flexible_loads": {"vans": {"served_kwh": 100}}}
    assert load_day(path, start="2026-01-06", state=state).by_name["vans"].energy_kwh == 100


def test_a_final_energy_out_of_reach_is_lowered_and_told(tmp_path):
    path = write_site(tmp_path, batteries=battery(final_kwh=400))
    result = solve(load_day(path, start="2026-01-06 22:00", state=stored(50, "2026-01-06 22:00")))
    assert levels(result) == [150, 250] and "the most that it can, 250 kWh" in result.messages[0]


def test_plans_made_again_from_an_earlier_plan_cost_what_was_left_of_it(tmp_path):
    prices = [0.1 + 0.01 * hour for hour in range(24)]
    vans = {"vans": {"energy_kwh": 100, "max_kw": 10}}
    path = write_site(tmp_path, grid={"price": prices}, flexible_loads=vans, batteries=battery(initial_kwh=0))
    result = solve(path)
    bought_kw = result.plan.kw["grid"]
    for hour in (2, 6):
        write_result(result, tmp_path / "plan")
        result = solve(load_day(path, start=f"2026-01-05 {hour}:00", state=tmp_path / "plan"))
        assert result.cost == pytest.approx(bought_kw[hour:] @ prices[hour:]) and "not measured" in result.messages[0]


def test_a_case_with_no_clock_takes_a_state_with_no_time():
    path = CASES / "small" / "hold-charge.yaml"
    assert load_day(path, state=solve(path)).by_name["battery"].initial_kwh == 0
    with pytest.raises(InputError, match="no clock"):
        load_day(path, state={"time": "2026-01-06T00:00Z", "batteries": {"battery": {"stored_kwh": 0}}})


def test_a_result_stored_before_there_were_states_gives_one(tmp_path):
    path = write_site(tmp_path, batteries=battery(final_kwh=150))
    write_result(solve(path), tmp_path / "plan")
    (tmp_path / "plan/state.json").unlink()
    assert load_day(path, start="2026-01-06", state=tmp_path / "plan").by_name["store"].initial_kwh == 150


def test_a_result_with_no_plan_leaves_no_state(tmp_path):
    write_result(solve(write_site(tmp_path)), tmp_path / "plan")
    result = solve(write_site(tmp_path, grid={"import_kw": 50}))
    write_result(result, tmp_path / "plan")
    for state in (result, tmp_path / "plan"):
        with pytest.raises(InputError, match="give a measured"):
            load_day(tmp_path / "site.yaml", start="2026-01-06", state=state)


def test_the_daily_command_may_write_where_it_reads(tmp_path):
    path, plan = write_site(tmp_path, batteries=battery(final_kwh=150)), tmp_path / "plan"
    write_result(solve(path), plan)
    assert run("solve", path, "--start", "2026-01-06", "--state", plan, "--out", plan).returncode == 0
    assert json.loads((plan / "summary.json").read_text())["cost"] == pytest.approx(240)
    again = run("validate", path, "--start", "2026-01-06", "--state", plan)
    assert again.returncode == 2 and str(plan / "start-state.json") in again.stderr
    assert load_day(path, start="2026-01-06", state=plan / "start-state.json").by_name["store"].initial_kwh == 150


@pytest.mark.parametrize(
    ("keys", "cost"), [({"outage_only": True, "outage_start_minutes": 0}, 240), ({"available": "00:00-01:00"}, 235)]
)
def test_a_running_generator_that_the_case_keeps_off_does_not_leave_the_day_without_a_plan(tmp_path, keys, cost):
    state = {"time": "2026-01-06", "generators": {"gas": {"kw": 100, "hours": 0.5}}}
    result = solve(load_day(write_site(tmp_path, generators={"gas": GAS | keys}), start="2026-01-06", state=state))
    assert result.cost == pytest.approx(cost) and "stops as soon as" in result.messages[0]


def test_a_generator_measured_as_it_warms_up_goes_on(tmp_path):
    path = write_site(tmp_path, generators={"gas": GAS | {"ramp_up_kw_per_h": 25}})
    state = {"time": "2026-01-06", "generators": {"gas": {"on": True, "kw": 10, "hours": 0.1}}}
    assert solve(load_day(path, start="2026-01-06", state=state)).plan.kw["gas"][:3].tolist() == [50, 75, 100]
