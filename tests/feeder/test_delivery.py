"""In every flow, each load and unit draws or gives what the schedule says."""

import pytest

from feeder.feeders import (
    KV,
    amps,
    battery,
    case_on,
    generator,
    kinds,
    line,
    load,
    one_phase_load,
    only_violation,
    outage,
    sagged_pu,
    transformer,
)
from islandwise import solve

WIDE = {"v_min_pu": 0.85, "v_max_pu": 1.15}


def customer(more: str, kv: float = KV) -> str:
    return f"New Load.l bus1=a kv={kv} kw=500 pf=1 {more}\n"


def test_a_load_does_not_fade_within_the_band(tmp_path):
    ac = solve(case_on(tmp_path, line("src", "a", 3) + customer(""), feeder=WIDE)).summary["ac"]
    v_pu = sagged_pu(500, 3)
    assert (ac["violations"], ac["v_min_pu"]) == (0, pytest.approx(v_pu, abs=1e-5))
    assert ac["loss_kwh"] == pytest.approx(500 / v_pu - 500, rel=1e-4)


def test_a_load_does_not_swell_within_the_band(tmp_path):
    parts = "Edit Vsource.source pu=1.12\n" + line("src", "a") + customer("")
    assert solve(case_on(tmp_path, parts, feeder=WIDE, grid={"import_kw": 501, "price": 1})).status == "resilient"


@pytest.mark.parametrize(
    ("model", "share"),
    [
        ("model=2", 0.9**2),
        ("model=5", 0.9),
        ("model=4 cvrwatts=0.7", 0.9**0.7),
        ("model=8 zipv=[0.2 0.3 0.5 0.2 0.3 0.5 0.4]", 0.2 * 0.9**2 + 0.3 * 0.9 + 0.5),
        ("model=3", 1),
        ("model=2 conn=delta", 0.9**2),
    ],
)
def test_a_declared_dependence_on_voltage_is_no_fault(tmp_path, model, share):
    result = solve(case_on(tmp_path, "Edit Vsource.source pu=0.9\n" + line("src", "a") + customer(model), feeder=WIDE))
    assert result.status == "resilient"
    assert result.summary["ac"]["max_loading"] == pytest.approx(500 * share / (3**0.5 * 0.9 * KV * 400), rel=1e-3)


@pytest.mark.parametrize(("kv", "share"), [(KV * 1.2, 1 / 1.2**2), (KV / 3**0.5, 3)])
def test_a_wrong_kv_is_found_even_where_no_other_limit_breaks(tmp_path, kv, share):
    parts = line("src", "a") + customer("model=2", kv)
    result = solve(case_on(tmp_path, parts))
    row = only_violation(result)
    assert (row.kind, row.element, row.value) == ("delivery", "load.l", pytest.approx(share, rel=1e-3))
    assert any("The kV of 1 load does not fit" in message for message in result.messages)
    assert solve(case_on(tmp_path, parts, feeder={"exempt": "load.l"})).status == "resilient"


@pytest.mark.parametrize(("slip_kw", "status"), [(4, "resilient"), (6, "feeder_violations")])
def test_a_wrong_kv_on_a_hundredth_of_the_load_is_only_named(tmp_path, slip_kw, status):
    slip = f"New Load.slip bus1=a.1 phases=1 kv={KV} kw={slip_kw} model=2\n"
    result = solve(case_on(tmp_path, line("src", "a") + customer("") + slip))
    assert result.status == status
    assert ("1 small load with a wrong kV" in result.summary["verdict"]) == (status == "resilient")


def test_a_load_that_is_rated_a_little_below_its_bus_is_no_fault(tmp_path):
    assert solve(case_on(tmp_path, line("src", "a") + customer("model=2", 4.0))).status == "resilient"


def test_a_load_with_an_open_phase_is_found(tmp_path):
    result = solve(case_on(tmp_path, line("src", "a") + customer("") + "Open Load.l 1 2\n"))
    assert (only_violation(result).kind, only_violation(result).value) == ("delivery", pytest.approx(2 / 3))
    assert (
        case_on(tmp_path, line("src", "a") + load("a", 7) + customer("") + "Open Load.l 1\n").feeder.rated_kw["site"]
        == 7
    )


def test_a_negative_load_does_not_relieve_a_line(tmp_path):
    parts = line("src", "a", amps=50) + load("a", 500) + f"New Load.sun bus1=a kv={KV} kw=-400 pf=1\n"
    assert only_violation(solve(case_on(tmp_path, parts))).value == pytest.approx(amps(500) / 50, rel=1e-3)


@pytest.mark.parametrize(("bus", "passes"), [("a.3", False), ("a.3.1", True)])
def test_a_battery_on_a_delta_must_lie_between_phases(tmp_path, bus, passes):
    parts = transformer("src", "a", conns="wye delta") + customer("conn=delta")
    result = solve(case_on(tmp_path, parts, {"batteries": {"b": battery(bus, final_kwh=900)}}))
    assert result.plan.kw["b"][0] == pytest.approx(100)
    assert (result.status == "resilient") == passes


def test_the_verdict_says_how_much_of_the_feeders_load_is_left_out(tmp_path):
    site = {"loads": {"mill": {"kw": 50, "bus": "a"}}, "generators": {"g": generator("a")}}
    result = solve(case_on(tmp_path, line("src", "a") + line("a", "b") + load("b", 70), site, outages=outage("x")))
    assert not kinds(result) and "70 kW of the feeder's loads are left out" in result.summary["verdict"]


@pytest.mark.parametrize(
    "motor", [f"IndMach012.m bus1=a kv={KV} kw=120 kva=150", f"Generator.m bus1=a kv={KV} kw=-120 kvar=-90"]
)
def test_a_motor_is_load(tmp_path, motor):
    parts, site = line("src", "a") + load("a", 80) + f"New {motor}\n", {"generators": {"g": generator("a", max_kw=150)}}
    result = solve(case_on(tmp_path, parts))
    assert (result.cost, result.conditions) == (pytest.approx(20), ())
    assert result.summary["ac"]["max_loading"] == pytest.approx(amps(abs(200 + 90j)) / 400, rel=1e-3)
    assert solve(case_on(tmp_path, parts, site, outages=outage("x"))).mismatch_kwh == pytest.approx(50)


def test_voltage_is_held_at_a_loads_own_terminals(tmp_path):
    """Between two phases, a drop in both wires adds up: v * (1 - v) = P * 2R / V^2."""
    parts = line("src", "a", 4.5) + f"New Load.l bus1=a.2.3 phases=1 conn=delta kv={KV} kw=100 pf=1\n"
    row = only_violation(solve(case_on(tmp_path, parts)))
    assert (row.kind, row.element, row.value) == ("v_min_pu", "a", pytest.approx(sagged_pu(100, 9), abs=1e-4))


def test_a_load_between_phases_does_not_mind_their_voltage_to_ground(tmp_path):
    """A load on one phase of another bus shifts the ground under it."""
    wire = "New Line.l bus1=src bus2=a r1=0.001 x1=0 r0=12 x0=0 c1=0 c0=0 length=1\n"
    parts = wire + customer("conn=delta") + line("a", "b") + one_phase_load("b.1", 100)
    result = solve(case_on(tmp_path, parts, feeder={"exempt": "b"}))
    assert result.status == "resilient" and result.table("ac_buses").set_index("bus")["v_min_pu"]["a"] < 0.93
