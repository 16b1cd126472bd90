"""Regulators and capacitors act as the file has them, and the verdict says what it had to assume."""

import pytest

from feeder.feeders import (
    KV,
    SOURCE,
    case_on,
    generator,
    kinds,
    line,
    load,
    only_violation,
    opendss_alone,
    outage,
    transformer,
    v_pu,
)
from islandwise import solve
from islandwise.results.outcome import Caveat
from islandwise.results.verdict import caveats

PT = f"ptratio={1000 * KV / 3**0.5 / 120}"
REVERSES = "reversible=yes revvreg=124 revband=1"


def regulated(control):
    """A town ahead of the regulator, and a bus for a generator behind it."""
    regulator = transformer("m", "r") + f"New RegControl.r transformer=m_r winding=2 vreg=120 band=2 {PT} {control}\n"
    return line("src", "a") + line("a", "m", 1) + regulator + line("r", "g", 1) + load("a", 400) + load("g", 150)


def from_behind(folder, control, **keys):
    site = {"generators": {"g": generator("g")}}
    return solve(case_on(folder, regulated(control), site, **{"outages": outage("x")} | keys))


@pytest.mark.parametrize(
    "control", [REVERSES, f"{REVERSES} ctprim=100 r=0.1 revr=-3.5", "reversible=yes revneutral=yes"]
)
def test_a_reversible_regulator_does_what_it_does_in_opendss(tmp_path, control):
    parts = regulated(f"{control} revdelay=0").replace(line("src", "a"), "")
    with opendss_alone(parts, SOURCE.replace("bus1=src", "bus1=g")) as dss:
        town_pu = v_pu(dss, "a")
    result = from_behind(tmp_path, control, feeder={"v_max_pu": 1.1, "v_min_pu": 0.9})
    buses = result.table("ac_buses").set_index("bus")
    assert pytest.approx(town_pu, abs=1e-3) in (buses["v_min_pu"]["a"], buses["v_max_pu"]["a"])
    assert (result.status, result.conditions) == ("resilient", ())


def test_a_regulator_faces_forward_again_on_the_grid(tmp_path):
    steps = from_behind(tmp_path, REVERSES, steps=2, outages=outage("x.", ".x")).table("ac_steps")
    with opendss_alone(regulated(REVERSES)) as dss:
        assert steps["plan_v_min_pu"].tolist() == pytest.approx([v_pu(dss, "g")] * 2, abs=1e-4)
    assert steps["response_v_min_pu"][1] > 0.98


@pytest.mark.parametrize("control", ["", f"{REVERSES} revthreshold=500"])
def test_a_regulator_that_would_not_reverse_must_be_locked(tmp_path, control):
    result = from_behind(tmp_path, control)
    assert result.status == "resilient" and "locked at neutral (transformer.m_r)" in result.summary["verdict"]


def with_bank(control, states=0):
    wire = "New Line.l bus1=src bus2=a r1=0.3 r0=0.3 x1=2 x0=2 c1=0 c0=0 length=1\n"
    bank = f"New Capacitor.c bus1=a kv={KV} kvar=600 states=[{states}]\n"
    return f"{wire}{load('a', 500, 500)}{bank}New CapControl.c capacitor=c element=line.l {control}\n"


def light(folder, control, **keys):
    return solve(case_on(folder, with_bank(control), {"loads": {"town": {"kw": 20}}}, **keys))


@pytest.mark.parametrize(
    ("setting", "start", "high_steps"),
    [
        ("onsetting=9 offsetting=11", "2026-01-05 08:00", [2, 3]),
        ("onsetting=22 offsetting=3", "2026-01-05 01:00", [1, 2]),
        ("onsetting=9.75 offsetting=10.25", "2026-01-05 08:00", [2, 3]),
        ("onsetting=2 offsetting=3", None, [3]),
    ],
)
def test_a_capacitor_follows_its_clock(tmp_path, setting, start, high_steps):
    result = light(tmp_path, f"type=time {setting}", steps=4, start=start, timezone=start and "America/Chicago")
    with opendss_alone(with_bank("enabled=no", 1).replace("kw=500 kvar=500", "kw=20 kvar=20")) as dss:
        assert result.table("ac_violations")["value"].tolist() == pytest.approx(
            [v_pu(dss, "a")] * len(high_steps), abs=2e-4
        )
    assert sorted(result.table("ac_violations")["step"]) == high_steps
    assert (Caveat.FEEDER_ASSUMED in caveats(result)) == (start is None)


DEADBAND = with_bank("type=current ctratio=1 onsetting=120 offsetting=40")


@pytest.mark.parametrize(("profile", "low_steps"), [([0.8, 1.3], [1]), ([1.3, 0.8], []), ([1.3, 0.8, 0.8], [])])
def test_a_capacitor_stays_as_the_step_before_left_it(tmp_path, profile, low_steps):
    """It comes on at 1.3 times the rated load. At 0.8 nothing switches it, and the voltage is low without it."""
    site = {"loads": {"town": {"profile": profile}}}
    result = solve(case_on(tmp_path, DEADBAND, site, steps=len(profile)))
    assert result.table("ac_violations")["step"].tolist() == low_steps
    if low_steps:
        with opendss_alone(DEADBAND + "Set LoadMult=0.8\n") as dss:
            assert only_violation(result).value == pytest.approx(v_pu(dss, "a"), abs=1e-4)


def test_a_response_finds_a_capacitor_as_the_plan_left_it(tmp_path):
    site = {"loads": {"town": {"profile": [1.3, 0.8]}}, "generators": {"g": generator("src", max_kw=900)}}
    assert not kinds(solve(case_on(tmp_path, DEADBAND, site, steps=2, outages=outage(".x"))))


TWO = line("src", "a") + line("a", "b") + load("a", 100) + load("b", 200)


@pytest.mark.parametrize(
    ("loads", "max_kw", "is_told"),
    [
        ({"town": {}}, 400, False),
        ({"town": {}}, 250, True),
        ({"town": {"profile": 0.5, "critical_fraction": 0}, "ward": {"profile": 0.5}}, 400, True),
        ({"town": {"critical_fraction": 0.5}}, 400, True),
        ({"ward": {"bus": "a", "kw": 100}, "mall": {"bus": "b", "kw": 200, "critical_fraction": 0.5}}, 400, False),
    ],
)
def test_the_verdict_says_where_it_spread_what_is_dropped(tmp_path, loads, max_kw, is_told):
    site = {"loads": loads, "generators": {"g": generator("a", max_kw=max_kw)}}
    result = solve(case_on(tmp_path, TWO, site, outages=outage("x") | {"loss_fraction": 0.01}))
    assert ("dropped of town comes off all its customers in proportion" in result.summary["verdict"]) == is_told
    assert ("all customers of town give up the same share" in str(result.table("card_outages")["drop"][0])) == is_told


def test_the_verdict_says_that_load_shapes_are_not_used(tmp_path):
    parts = TWO + "New LoadShape.s npts=2 mult=[1 0.5]\nEdit Load.at_b yearly=s\n"
    assert "load shapes are not used" in solve(case_on(tmp_path, parts)).summary["verdict"]
