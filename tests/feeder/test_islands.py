"""Who forms an island, what it must pick up, and which topologies a response is checked in."""

import pytest

from feeder.feeders import KV, battery, blind, case_on, generator, kinds, line, load, outage, sagged_pu
from islandwise import check, solve
from islandwise.case.plan import Plan, Response
from islandwise.feeder.losses import loss_kw
from islandwise.feeder.powerflow.audit import Auditor
from islandwise.feeder.powerflow.circuit import open_circuit

LOSSY = line("src", "a") + line("a", "b", 2) + load("b", 300)
LOSSY_V_PU = sagged_pu(300, 2)
LOSS_KW = 300 / LOSSY_V_PU - 300


def test_losses_and_voltage_of_an_island(tmp_path):
    case = case_on(tmp_path, LOSSY, {"generators": {"g": generator("a")}}, outages=outage("x"))
    result = solve(case)
    assert result.status == "resilient"
    assert loss_kw(case, result.responses[0])[0] == pytest.approx(LOSS_KW, rel=1e-3)
    assert result.table("ac_steps")["response_v_min_pu"][0] == pytest.approx(LOSSY_V_PU, abs=1e-5)


def test_the_pick_up_must_fit_the_rating(tmp_path):
    result = solve(case_on(tmp_path, LOSSY, {"generators": {"g": generator("a", max_kw=305)}}, outages=outage("x")))
    (row,) = result.table("ac_violations").itertuples()
    assert (result.status, row.kind, row.limit) == ("feeder_violations", "former_max_kw", 305)
    assert row.value == pytest.approx(300 + LOSS_KW, abs=0.01)


def test_the_allowance_for_losses_is_not_counted_twice(tmp_path):
    site = {"generators": {"g": generator("a", max_kw=315)}}
    assert solve(case_on(tmp_path, LOSSY, site, outages=outage("x") | {"loss_fraction": 0.05})).status == "resilient"


def test_a_second_generator_is_committed_for_the_losses(tmp_path):
    units = {name: generator("a", max_kw=305, no_load_cost_per_h=1) for name in ("g1", "g2", "g3")}
    result = solve(case_on(tmp_path, LOSSY, {"generators": units}, outages=outage("x")))
    assert (result.status, result.cost) == ("resilient", pytest.approx(32))


def test_a_former_cannot_run_below_its_minimum_unless_others_back_down(tmp_path):
    parts, outages = line("src", "a") + load("a", 300), outage("x") | {"loss_fraction": 0.1}
    grid = {"import_kw": 1000, "export_kw": 1000, "price": 0.1}
    site = {"generators": {"g": generator("a", min_kw=320)}}
    assert kinds(solve(case_on(tmp_path, parts, site, outages=outages, grid=grid))) == {"former_min_kw"}
    site = {"generators": {"g": generator("a", 1, 210, min_kw=200)}, "pv": {"sun": {"kw": 130, "bus": "a"}}}
    result = solve(case_on(tmp_path, parts, site, outages=outages))
    assert result.status == "resilient"


def test_a_battery_holds_energy_for_the_losses(tmp_path):
    site = {"batteries": {"b": battery("a", initial_kwh=300, final_kwh=None)}}
    case = case_on(tmp_path, LOSSY, site, steps=3, outages=outage(".xx"), grid={"import_kw": 900, "price": [1, 0, 0]})
    assert kinds(check(case, blind(case))) == {"former_kwh"}
    result = solve(case)
    assert result.status == "resilient"
    assert 300 - result.plan.kw["b"][0] == pytest.approx(2 * (300 + LOSS_KW) + 0.5, abs=0.5)


@pytest.mark.parametrize(("fuel_kwh", "found"), [(615, {"former_kwh"}), (625, set())])
def test_fuel_must_cover_the_losses(tmp_path, fuel_kwh, found):
    site = {"generators": {"g": generator("a", outage_fuel_kwh=fuel_kwh)}}
    assert kinds(solve(case_on(tmp_path, LOSSY, site, steps=2, outages=outage("xx")))) == found


def test_another_unit_spares_the_fuel_of_the_former(tmp_path):
    units = {"g": generator("a", outage_fuel_kwh=600), "h": generator("b.1", max_kw=50, no_load_cost_per_h=1)}
    result = solve(case_on(tmp_path, LOSSY, {"generators": units}, steps=2, outages=outage("xx")))
    assert result.status == "resilient" and result.plan.state["h"].any()


def test_pv_alone_forms_no_grid(tmp_path):
    site = {"pv": {"sun": {"kw": 500, "bus": "a"}}}
    assert kinds(solve(case_on(tmp_path, LOSSY, site, outages=outage("x")))) == {"no_former"}
    site["generators"] = {"g": generator("a", no_load_cost_per_h=7)}
    result = solve(case_on(tmp_path, LOSSY, site, outages=outage("x")))
    assert (result.status, result.cost) == ("resilient", pytest.approx(7))


@pytest.mark.parametrize("unit", [{"batteries": {"u": battery("a")}}, {"generators": {"u": generator("a", 0.01)}}])
def test_a_tripped_unit_forms_no_grid(tmp_path, unit):
    site = {"pv": {"sun": {"kw": 500, "bus": "a"}}, **unit}
    assert solve(case_on(tmp_path, LOSSY, site, outages=outage("x"))).status == "resilient"
    assert kinds(solve(case_on(tmp_path, LOSSY, site, outages=outage("x", lose=["grid", "u"])))) == {"no_former"}


def test_one_phase_cannot_form_three(tmp_path):
    result = solve(case_on(tmp_path, LOSSY, {"batteries": {"b": battery("a.2")}}, outages=outage("x")))
    assert kinds(result) == {"no_former"}


def test_an_island_that_sheds_everything_is_dark(tmp_path):
    result = solve(case_on(tmp_path, LOSSY, outages=outage("x")))
    assert (result.status, result.mismatch_kwh, kinds(result)) == ("shedding", 300, set())


def test_a_flow_that_does_not_converge_is_a_finding(tmp_path):
    parts = line("src", "a", 20) + f"New Load.a bus1=a kv={KV} kw=1000 pf=1 vminpu=0.01 vlowpu=0.001\n"
    result = solve(case_on(tmp_path, parts, feeder={"v_min_pu": 0.001}))
    assert (result.status, kinds(result)) == ("feeder_violations", {"no_convergence"})
    assert result.summary["ac"]["loss_kwh"] is None


def test_a_case_without_a_grid_is_an_island_all_day(tmp_path):
    result = solve(case_on(tmp_path, LOSSY, {"generators": {"g": generator("b")}}, grid=None))
    assert result.status == "resilient"
    assert result.summary["ac"]["loss_kwh"] == pytest.approx(0, abs=1e-3)


def two_microgrids(folder, east, lose):
    microgrids = {
        "west": {"root_bus": "a", "loads": {"w": {}}, "generators": {"g": generator("a")}},
        "east": {"root_bus": "b", "loads": {"e": {}}, **east},
    }
    parts = line("src", "a") + line("a", "b") + line("b", "c", 2) + load("a", 100) + load("c", 300)
    ties = {"link": {"between": ["west", "east"], "limit_kw": 1000}}
    return case_on(folder, parts, microgrids=microgrids, ties=ties, outages=outage("x", lose=lose))


@pytest.mark.parametrize("lose", [["link"], ["grid", "link"]])
def test_a_lost_tie_is_an_open_line_and_each_island_stands_alone(tmp_path, lose):
    pv, tight = {"pv": {"sun": {"kw": 400}}}, {"generators": {"h": generator("b", max_kw=305)}}
    (row,) = solve(two_microgrids(tmp_path, pv, lose)).table("ac_violations").itertuples()
    assert (row.kind, row.element) == ("no_former", "east")
    (row,) = solve(two_microgrids(tmp_path, tight, lose)).table("ac_violations").itertuples()
    assert (row.element, row.value) == ("h", pytest.approx(300 + LOSS_KW, abs=0.01))
    assert solve(two_microgrids(tmp_path, tight, ["grid"])).status == "resilient"


def rising_case(folder, outages):
    """With the grid at 1.04 pu, a generator that feeds the town lifts its own bus too high. In an island, not."""
    parts = "Edit Vsource.source pu=1.04\n" + line("src", "a") + line("a", "b", 1) + load("a", 300)
    return case_on(folder, parts, {"generators": {"g": generator("b")}}, steps=3, outages=outages)


@pytest.mark.parametrize(
    ("outages", "failing"),
    [(outage("xxx"), set()), (outage("xxx", "x.x"), {(1, 1)}), ({"events": [{"any": True}]}, {(0, 1), (0, 2), (1, 2)})],
)
def test_a_covering_response_is_checked_where_the_grid_is_back(tmp_path, outages, failing):
    case = rising_case(tmp_path, outages)
    plan = Plan({"grid": [300.0] * 3, "g": [0.0] * 3}, {"g": [1.0] * 3})
    islanded = Plan({"grid": [0.0] * 3, "g": [300.0] * 3}, {"g": [1.0] * 3})
    nothing = dict.fromkeys(case.nodes, plan.kw["g"])
    covers = {each.first_out: Response(each, islanded, nothing, nothing) for each in reversed(case.scenarios)}
    with open_circuit(case) as circuit:
        audit = Auditor(circuit).audit(plan, [covers[each.first_out] for each in case.scenarios])
    assert {(each.scenario, each.operation.step.index) for each in audit.failing} == failing


def test_a_response_of_its_own_replaces_a_cover_that_fails(tmp_path):
    result = solve(rising_case(tmp_path, outage("xxx", "x.x")))
    assert result.status == "resilient"
    assert result.responses[1].dispatch.kw["g"][1] <= 1000 * KV**2 * 1.05 * 0.01


def test_ten_thousand_scenarios_take_few_flows(tmp_path):
    outages = {"events": [{"random": 10_000, "seed": 1}]}
    site = {"generators": {"g": generator("a")}, "loads": {"town": {"profile": [1 - t / 100 for t in range(24)]}}}
    result = solve(case_on(tmp_path, LOSSY, site, steps=24, outages=outages))
    assert result.status == "resilient" and len(result.responses) > 9_900
    assert 48 <= result.summary["ac"]["power_flows"] <= 24 * 3


def test_one_phase_of_a_former_is_held_unless_that_is_waived(tmp_path):
    parts = line("src", "a") + f"New Load.l bus1=a.1 phases=1 kv={KV / 3**0.5} kw=200 pf=1\n"
    site = {"generators": {"g": generator("a", max_kw=300)}}
    told = solve(case_on(tmp_path, parts, site, outages=outage("x"), feeder={"hold_phases": False}))
    assert told.status == "resilient" and "one phase of g gives 160%" in told.messages[0]
    assert "each phase of a former is waived" in told.summary["verdict"]
    held = solve(case_on(tmp_path, parts, site, outages=outage("x")))
    (row,) = held.table("ac_violations").itertuples()
    assert (row.kind, row.value, row.limit) == ("phase_kva", pytest.approx(600, abs=0.1), 375)


def test_reactive_power_stays_off_a_weak_line_if_the_near_unit_can_give_it(tmp_path):
    must_run = {"initial_kw": 1, "initial_h": 0, "min_up_h": 1}
    units = {"near": generator("a", **must_run), "far": generator("b", **must_run)}
    parts = line("src", "a") + line("a", "b", amps=20) + load("a", 100, 400)
    result = solve(case_on(tmp_path, parts, {"generators": units}, outages=outage("x")))
    assert result.status == "resilient"
