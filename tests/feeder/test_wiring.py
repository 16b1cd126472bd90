"""Feeders that are not grounded three-phase wye: each is solved on the grid and as an island."""

import pytest

from feeder.feeders import GRID, KV, generator, line, load, outage
from islandwise import solve
from islandwise.loading import case_from_dict

STIFF = "xhl=0.01 %loadloss=0.001"
SOURCE = f"New Circuit.test bus1=src basekv={KV} r1=0 x1=0.0001 r0=0 x0=0.0001\n"
WIRE = "x1=0 x0=0 c1=0 c0=0 length=1"
# Each has 30 kW behind a resistance that drops the voltage to 0.98 pu: R = 0.98 * 0.02 * V^2 / P.
R = 0.98 * 0.02 * 1000 / 30
FEEDERS = {
    "ungrounded delta": (
        f"{SOURCE}New Transformer.t buses=[src a] conns=[delta delta] kvs=[{KV} 0.48] kvas=[500 500] {STIFF}\n"
        + line("a", "b", R * 0.48**2)
        + "New Load.l bus1=b conn=delta kv=0.48 kw=30 pf=1\n"
    ),
    "four wires": (
        f"{SOURCE}New Transformer.t buses=[src a.1.2.3.4] conns=[delta wye] kvs=[{KV} 0.4] kvas=[500 500] {STIFF}\n"
        "New Reactor.earth phases=1 bus1=a.4 bus2=a.0 r=0.001 x=0\n"
        f"New Line.l phases=4 bus1=a.1.2.3.4 bus2=b.1.2.3.4 r1={R * 0.4**2 / 6} r0={R * 0.4**2 / 6} {WIRE}\n"
        f"New Load.l phases=1 bus1=b.2.4 kv={0.4 / 3**0.5} kw=30 pf=1\n"
    ),
    "split phase": (
        f"{SOURCE}New Transformer.t phases=1 windings=3 buses=[src.2 a.1.0 a.0.2] kvs=[{KV / 3**0.5} 0.12 0.12] "
        "kvas=[100 100 100] xhl=0.01 xht=0.01 xlt=0.01 %rs=[0.001 0.001 0.001]\n"
        f"New Line.l phases=2 bus1=a.1.2 bus2=b.1.2 r1={R * 0.24**2 / 2} r0={R * 0.24**2 / 2} {WIRE}\n"
        "New Load.l phases=1 bus1=b.1.2 kv=0.24 kw=30 pf=1\n"
    ),
    "one phase": (
        "New Circuit.test phases=1 bus1=a.1 basekv=2.4 r1=0 x1=0.0001 r0=0 x0=0.0001\n"
        f"New Line.l phases=1 bus1=a.1 bus2=b.1 r1={R * 2.4**2} r0={R * 2.4**2} {WIRE}\n"
        "New Load.l phases=1 bus1=b.1 kv=2.4 kw=30 pf=1\n"
    ),
    "a ring": SOURCE + line("src", "a") + line("a", "b", 2 * R * KV**2) + line("b", "a", 2 * R * KV**2) + load("b", 30),
}


def solved(folder, text, site):
    (folder / "f.dss").write_text(text)
    data = {"format": 1, "steps": 1, "grid": GRID, "feeder": {"dss": "f.dss"}, "outages": outage("x")}
    return solve(case_from_dict(data | {"microgrids": {"site": {"loads": {"town": {}}, **site}}}, folder))


@pytest.mark.parametrize("name", FEEDERS)
def test_the_drop_is_the_same_from_the_grid_and_from_a_former(tmp_path, name):
    result = solved(tmp_path, FEEDERS[name], {"generators": {"g": generator("a")}})
    (step,) = result.table("ac_steps").itertuples()
    assert result.status == "resilient"
    assert (step.plan_v_min_pu, step.response_v_min_pu) == pytest.approx((0.98, 0.98), abs=2e-4)
    assert (step.plan_loss_kw, step.response_loss_kw) == pytest.approx([30 / 0.98 - 30] * 2, abs=0.01)


@pytest.mark.parametrize("name", FEEDERS)
def test_a_unit_at_the_load_ends_the_drop(tmp_path, name):
    bus = "b.2" if name == "four wires" else "b"
    result = solved(tmp_path, FEEDERS[name], {"generators": {"g": generator(bus, cost=0.01)}})
    (step,) = result.table("ac_steps").itertuples()
    assert (step.plan_v_min_pu, step.plan_loss_kw) == pytest.approx((1, 0), abs=2e-3)


def test_a_feeder_of_one_bus(tmp_path):
    result = solved(tmp_path, SOURCE + load("src", 30), {"generators": {"g": generator("src")}})
    assert (result.status, result.summary["ac"]["max_loading"]) == ("resilient", 0)


def test_a_regulator_acts_in_an_island_only_where_it_is_fed_from_the_front(tmp_path):
    regulator = (
        f"New Transformer.r buses=[a ar] kvs=[{KV} {KV}] kvas=[5000 5000] {STIFF}\n"
        f"New RegControl.r transformer=r winding=2 vreg={120 * 1.03} band=1 ptratio={1000 * KV / 3**0.5 / 120}\n"
    )
    text = SOURCE + line("src", "a") + regulator + line("ar", "b") + load("a", 30) + load("b", 30)
    ahead, behind = (solved(tmp_path, text, {"generators": {"g": generator(bus)}}).table("ac_steps") for bus in "ab")
    assert ahead["response_v_max_pu"][0] == pytest.approx(1.03, abs=0.5 / 120)
    assert (behind["response_v_min_pu"][0], behind["response_v_max_pu"][0]) == pytest.approx((1, 1), abs=1e-4)


def test_running_units_share_an_islands_reactive_load(tmp_path):
    must_run = {"initial_kw": 1, "initial_h": 0, "min_up_h": 1}
    units = {"g": generator("a", max_kw=300, **must_run), "h": generator("b", max_kw=100, **must_run)}
    result = solved(tmp_path, SOURCE + line("src", "a") + line("a", "b") + load("a", 10, 400), {"generators": units})
    carried_kva = result.table("ac_lines")["max_loading"][1] * 400 * 3**0.5 * KV
    assert carried_kva == pytest.approx(100, abs=0.6)
    assert "1.00 kvar for each kW" in result.messages[0]
