"""Responses that pass the horizon, serve only critical load, start and stop generators, and burn from tanks."""

import pytest

from feeder.feeders import KV, battery, blind, case_on, generator, kinds, line, load, only_violation, outage, sagged_pu
from islandwise import check, solve
from islandwise.feeder.losses import loss_kw

STRONG = line("src", "a") + load("a", 300)
LOSSY = line("src", "a") + line("a", "b", 2) + load("b", 300)
LOSS_KW = 300 / sagged_pu(300, 2) - 300
LINE_KW = 3**0.5 * KV * 20
SUN = {"pv": {"sun": {"bus": "a", "kw": 400}}}
STANDBY = {"outage_only": True, "outage_start_minutes": 0.2}


def followed(start, hours, **keys):
    return {"events": [{"first_start": start, "hours": hours, "past_horizon": "follow", **keys}]}


def test_a_response_is_checked_and_mended_past_the_horizon(tmp_path):
    """Only tomorrow's load is too much for the far generator's line."""
    parts = line("src", "a") + line("a", "b", amps=20) + load("a", 300)
    site = {"loads": {"town": {"kw": [100, 100, 300]}}, "generators": {"far": generator("b", **STANDBY)}}
    result = solve(case_on(tmp_path, parts, site, outages=followed(1, 3)))
    row = only_violation(result)
    assert (row.step, row.value) == (3, pytest.approx(300 / LINE_KW, rel=1e-3))
    assert result.table("ac_steps")["step"].tolist() == [1, 2, 3]
    site["generators"]["near"] = generator("a", max_kw=200, **STANDBY)
    result = solve(case_on(tmp_path, parts, site, outages=followed(1, 3)))
    assert result.status == "resilient" and result.responses[0].dispatch.kw["far"][2] <= LINE_KW


def test_a_plan_ends_with_the_energy_for_tomorrows_losses(tmp_path):
    site = {"batteries": {"b": battery("a", initial_kwh=500, final_kwh=None)}}
    case = case_on(tmp_path, LOSSY, site, outages=followed(2, 2))
    result = solve(case)
    assert result.status == "resilient"
    assert 500 - result.plan.kw["b"][0] == pytest.approx(2 * (300 + LOSS_KW) + 0.5, abs=0.5)
    assert loss_kw(case, result.responses[0])[1:] == pytest.approx([LOSS_KW] * 2, rel=1e-3)


def test_outages_of_different_lengths_are_each_checked_to_their_own_end(tmp_path):
    site = {"loads": {"town": {"kw": [100, 100, 100, 304]}}, "generators": {"g": generator("a", max_kw=305, **STANDBY)}}
    result = solve(case_on(tmp_path, LOSSY, site, steps=2, outages=followed(1, 2, last_start=3)))
    row = only_violation(result)
    assert (row.pattern, row.step, row.kind, row.scenarios) == ("..xx", 4, "former_max_kw", 1)


def test_an_island_carries_only_the_critical_load(tmp_path):
    site = {"loads": {"town": {"critical_fraction": 0.4}}, "generators": {"g": generator("a", max_kw=130)}}
    case = case_on(tmp_path, LOSSY, site, outages=outage("x") | {"loss_fraction": 0.02})
    result = solve(case)
    assert result.status == "resilient"
    assert loss_kw(case, result.responses[0])[0] == pytest.approx(120 / sagged_pu(120, 2) - 120, rel=1e-3)


def test_after_the_outage_a_response_serves_no_more_than_the_feeder_can_carry(tmp_path):
    """The plan relieves the weak line with the battery, which the outage empties."""
    site = {
        "loads": {"town": {"kw": [100, 200], "critical_fraction": [1, 0.5]}},
        "batteries": {"b": battery("a", initial_kwh=101, energy_kwh=101, final_kwh=None)},
    }
    case = case_on(tmp_path, line("src", "a", amps=20) + load("a", 200), site, steps=2, outages=outage("x."))
    result = solve(case)
    assert result.status == check(case, result.plan).status == "resilient"
    assert result.responses[0].dispatch.kw["grid"][1] <= LINE_KW


def test_a_standby_generator_is_started_to_form_the_island_at_no_cost_to_the_plan(tmp_path):
    case = case_on(
        tmp_path, STRONG, SUN | {"generators": {"g": generator("a", min_kw=50, **STANDBY)}}, outages=outage("x")
    )
    for result in (solve(case), check(case, blind(case))):
        assert (result.status, result.cost) == ("resilient", 0)
        assert (result.plan.state["g"][0], result.responses[0].dispatch.state["g"][0]) == (0, 1)


def test_an_island_is_dead_until_its_generator_has_started(tmp_path):
    slow = generator("a", outage_start_minutes=10, no_load_cost_per_h=2)
    result = solve(
        case_on(
            tmp_path, STRONG, SUN | {"generators": {"g": slow | {"outage_only": True}}}, steps=2, outages=outage("xx")
        )
    )
    assert (only_violation(result).kind, only_violation(result).step) == ("no_former", 1)
    result = solve(case_on(tmp_path, STRONG, SUN | {"generators": {"g": slow}}, steps=2, outages=outage("xx")))
    assert result.status == "resilient" and result.plan.state["g"].tolist() == [1, 0]


def test_an_unavailable_generator_forms_nothing(tmp_path):
    units = {"g": generator("a", available=[1, 0], no_load_cost_per_h=1)}
    result = solve(case_on(tmp_path, STRONG, SUN | {"generators": units}, steps=2, outages=outage("xx")))
    assert result.status == "feeder_violations" and 2 in set(result.table("ac_violations")["step"])
    units["h"] = generator("a", no_load_cost_per_h=5)
    result = solve(case_on(tmp_path, STRONG, SUN | {"generators": units}, steps=2, outages=outage("xx")))
    assert (result.status, result.cost) == ("resilient", pytest.approx(1 + 5))


def on_one_tank(folder, litres, cost=0.3, **keys):
    diesel = generator("a", cost, tank="main", litres_per_kwh=0.25, litres_per_h=5, outage_start_minutes=0)
    return case_on(
        folder, LOSSY, {"generators": {"g": diesel, "h": diesel}}, tanks={"main": {"litres": litres}}, **keys
    )


@pytest.mark.parametrize(("more_litres", "found"), [(-0.5, {"former_litres"}), (0.5, set())])
def test_a_shared_tank_must_cover_the_losses(tmp_path, more_litres, found):
    litres = 2 * (0.25 * (300 + LOSS_KW) + 5) + more_litres
    assert kinds(solve(on_one_tank(tmp_path, litres, steps=2, outages=outage("xx")))) == found


def test_a_plan_leaves_fuel_in_the_tank_for_the_losses(tmp_path):
    grid = {"import_kw": 900, "price": [1, 0.01]}
    result = solve(on_one_tank(tmp_path, 120, 0.1, steps=2, grid=grid, outages=outage(".x")))
    burnt_litres = 0.25 * (result.plan.kw["g"][0] + result.plan.kw["h"][0]) + 5
    assert result.status == "resilient" and 120 - burnt_litres == pytest.approx(0.25 * (300 + LOSS_KW) + 5, abs=0.3)


def test_a_generator_on_an_empty_tank_forms_nothing(tmp_path):
    site = SUN | {"generators": {"g": generator("a", tank="main", litres_per_kwh=0.25)}}
    assert kinds(solve(case_on(tmp_path, STRONG, site, tanks={"main": {"litres": 0}}, outages=outage("x")))) == {
        "no_former"
    }


def test_a_flexible_load_is_not_moved_to_where_it_is_away(tmp_path):
    pump = {"bus": "a", "energy_kwh": 100, "max_kw": 100, "available": [1, 0, 1]}
    grid = {"import_kw": 900, "price": [0.1, 0.1, 0.2]}
    parts = line("src", "a", amps=20) + load("a", 100)
    result = solve(case_on(tmp_path, parts, {"flexible_loads": {"pump": pump}}, steps=3, grid=grid))
    assert result.status == "feeder_violations"
    result = solve(
        case_on(tmp_path, parts, {"flexible_loads": {"pump": pump | {"energy_kwh": 80}}}, steps=3, grid=grid)
    )
    assert result.status == "resilient" and -result.plan.kw["pump"] == pytest.approx(
        [LINE_KW - 100, 0, 180 - LINE_KW], abs=0.5
    )


def test_a_demand_charge_is_part_of_what_a_repair_costs(tmp_path):
    """The repair curtails 100 kW of PV, which the grid must then give."""
    grid = {"import_kw": 900, "price": 0.1, "demand_charges": {"peak": {"price_per_kw": 2}}}
    result = solve(case_on(tmp_path, STRONG, {"pv": {"sun": {"bus": "a", "kw": 300, "kva": 200}}}, grid=grid))
    assert result.summary["ac"]["repair_cost"] == pytest.approx(100 * (0.1 + 2))


def test_a_plan_that_looks_ahead_is_repaired_within_its_horizon(tmp_path):
    """Power is cheap now and dear ahead, so the battery would fill at once. The line lets it take only so much."""
    site = {"loads": {"town": {"kw": 100}}, "batteries": {"b": battery("a", initial_kwh=150, final_kwh=None)}}
    keys = {"format": 2, "steps": 2, "look_ahead_hours": 4, "grid": {"import_kw": 900, "price": [0.1, 0.1, 1, 1, 1, 1]}}
    outages = {"events": [{"first_start": 1, "last_start": 2, "hours": 1}]}
    case = case_on(tmp_path, line("src", "a", amps=20) + load("a", 100), site, outages=outages, **keys)
    result = solve(case)
    assert result.status == check(case, result.plan).status == "resilient"
    assert result.plan.kw["grid"] == pytest.approx([LINE_KW] * 2, abs=0.5)
    assert result.cost < result.summary["ac"]["unrepaired_cost"] and result.summary["ac"]["repair_cost"] > 0


def test_a_responses_flow_has_the_margins_of_load_and_pv(tmp_path):
    site = {
        "loads": {"town": {"margin_kw": 60}},
        "pv": {"sun": {"bus": "b", "kw": 100, "margin_kw": 40, "curtailable": False}},
    }
    site["generators"] = {"g": generator("a")}
    case = case_on(tmp_path, LOSSY, site, outages=outage("x"))
    result = solve(case)
    assert result.status == "resilient" and loss_kw(case, result.responses[0])[0] == pytest.approx(LOSS_KW, rel=1e-3)
    assert loss_kw(case, result.plan)[0] == pytest.approx(200 / sagged_pu(200, 2) - 200, rel=1e-3)
