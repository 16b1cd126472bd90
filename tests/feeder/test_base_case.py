"""Feeders that break a limit by themselves, and healthy ones that only look as if they did."""

import pytest

from feeder.feeders import KV, case_on, generator, kinds, line, load, only_violation, outage, transformer
from islandwise import solve

PHASE_KV = KV / 3**0.5
STIFF = "xhl=0.01 xht=0.01 xlt=0.01 %loadloss=0.001"
CENTRE_TAP = (
    f"New Transformer.t phases=1 windings=3 buses=[src.1.2 a.2.0 a.0.3] kvs=[{KV} .12 .12] kvas=[99 99 99] {STIFF}\n"
)
HEALTHY = {
    "a high leg on phase 1": CENTRE_TAP
    + f"New Transformer.u phases=1 buses=[src.2.3 a.3.1] kvs=[{KV} .24] kvas=[99 99] {STIFF}\n"
    + "New Load.m bus1=a conn=delta kv=.24 kw=20\nNew Load.l phases=1 bus1=a.2 kv=.12 kw=5\n",
    "a grounded corner": transformer("src", "a.1.2.0", conns="delta delta", kv=0.48).replace("src_a.1.2.0", "t")
    + "New Load.m bus1=a.1.2.0 conn=delta kv=.48 kw=20\n",
    "a level that the bases lack": transformer("src", "a", kv=0.6) + "New Load.m bus1=a kv=.6 kw=20\n",
}


@pytest.mark.parametrize("name", HEALTHY)
def test_unusual_wiring_is_no_false_alarm(tmp_path, name):
    result = solve(case_on(tmp_path, HEALTHY[name], {"generators": {"g": generator("a", 0.01)}}, outages=outage("x")))
    ac = result.summary["ac"]
    assert result.status == "resilient" and (ac["v_min_pu"], ac["v_max_pu"]) == pytest.approx((1, 1), abs=2e-3)


def test_a_wrong_ratio_is_not_taken_for_another_level(tmp_path):
    result = solve(case_on(tmp_path, transformer("src", "a", kv=0.4) + "New Load.m bus1=a kv=.48 kw=20\n"))
    assert only_violation(result).value == pytest.approx(0.4 / 0.48, abs=1e-3)


def test_voltage_is_held_only_where_there_is_a_load_or_a_unit(tmp_path):
    parts = line("src", "a") + load("a", 100) + transformer("a", "spare", more="wdg=2 tap=1.08")
    result = solve(case_on(tmp_path, parts))
    assert result.status == "resilient"
    assert result.table("ac_buses").set_index("bus")["v_max_pu"]["spare"] == pytest.approx(1.08, abs=1e-3)
    site = {"pv": {"sun": {"bus": "spare", "kw": 10}}}
    assert only_violation(solve(case_on(tmp_path, parts, site))).element == "spare"
    assert solve(case_on(tmp_path, parts, site, feeder={"exempt": "spare"})).status == "resilient"


# The spur is overloaded by 39% whatever the units do. The trunk is overloaded too, and the generator could cure that.
OVERLOADED = line("src", "a", amps=20) + line("a", "b", amps=10) + load("a", 200) + load("b", 100)
SITE = {"generators": {"g": generator("a")}}


def test_a_repair_that_cannot_succeed_is_neither_tried_nor_paid_for(tmp_path):
    result = solve(case_on(tmp_path, OVERLOADED, SITE))
    ac = result.summary["ac"]
    assert (result.status, result.cost, ac["repair_cost"], ac["plans_solved"]) == ("feeder_violations", 30, 0, 1)
    assert (ac["violations"], ac["caused_violations"], ac["base_violations"]) == (2, 0, 2)
    assert result.table("ac_base_case")["element"].tolist() == ["line.src_a", "line.a_b"]
    assert any("cures line.a_b" in message for message in result.messages)


def test_a_repair_that_fails_only_in_an_island_is_not_paid_for_either(tmp_path):
    parts = line("src", "a", amps=20) + line("a", "b", amps=30) + load("a", 300)
    result = solve(case_on(tmp_path, parts, {"generators": {"g": generator("b")}}, outages=outage("x")))
    assert (result.status, result.cost) == ("feeder_violations", 30) and result.summary["ac"]["plans_solved"] > 1


def test_with_the_incurable_exempt_the_rest_is_repaired_and_its_cost_stated(tmp_path):
    result = solve(case_on(tmp_path, OVERLOADED, SITE, feeder={"exempt": "a_b"}))
    repair_cost = 0.2 * (300 - 3**0.5 * KV * 20)
    assert (result.status, result.summary["ac"]["repair_cost"]) == ("resilient", pytest.approx(repair_cost, rel=0.01))
    assert f"cost {result.cost - 30:.2f} (+104" in result.messages[0]
    assert "Before the repair, in step 1, line.src_a carries 208" in result.messages[1]


def test_a_waived_base_case_may_not_get_worse(tmp_path):
    site = {
        "flexible_loads": {"pump": {"bus": "b", "energy_kwh": 50, "max_kw": 50}},
        "loads": {"town": {"profile": [1, 0.3]}},
    }
    keys = {"steps": 2, "grid": {"import_kw": 900, "price": [0.1, 0.2]}}
    strict = solve(case_on(tmp_path, OVERLOADED, site, **keys))
    assert strict.plan.kw["pump"].tolist() == [-50, 0] and strict.summary["ac"]["caused_violations"] > 0
    result = solve(case_on(tmp_path, OVERLOADED, site, feeder={"hold_base_case": False}, **keys))
    assert result.status == "resilient" and "by itself is waived (2 limits)" in result.summary["verdict"]
    assert -result.plan.kw["pump"][0] == pytest.approx(0.05 * 3**0.5 * KV * 10, abs=0.3)


def test_hunting_is_told_from_divergence(tmp_path):
    """The capacitor lifts the voltage past the level at which it is switched off."""
    parts = f"New Line.l bus1=src bus2=a r1=0.1 r0=0.1 x1=1 x0=1 c1=0 c0=0 length=1\n{load('a', 300, 300)}"
    parts += f"New Capacitor.c bus1=a kv={KV} kvar=600\nNew CapControl.c capacitor=c element=line.l terminal=2 "
    control = "type=voltage ptratio=20 onsetting=119 offsetting={} deadtime=0\n"
    row = only_violation(solve(case_on(tmp_path, parts + control.format(121))))
    assert (row.kind, row.element) == ("control_hunting", "capacitor.c") and "hunts" in row.message
    assert not kinds(solve(case_on(tmp_path, parts + control.format(125))))
