"""Fuses, reclosers and relays are held to the current at which they may open."""

import pytest

from feeder.feeders import (
    amps,
    case_on,
    generator,
    kinds,
    line,
    load,
    one_phase_load,
    only_violation,
    opendss_alone,
    outage,
    v_pu,
)
from islandwise import solve

TOWN = line("src", "a") + load("a", 300)
IN_AMPS = "New TCC_Curve.own npts=2 c_array=[{} 900] t_array=[100 0.1]\n"
# Each has a pick-up of `a` amps.
DEVICES = {
    "fuse": lambda a: f"New Fuse.p line.src_a 1 ratedcurrent={a}\n",
    "fuse with a curve in amps": lambda a: IN_AMPS.format(2 * a) + "New Fuse.p line.src_a 2 fusecurve=own\n",
    "recloser": lambda a: f"New Recloser.p line.src_a 1 phasetrip={a}\n",
    "relay": lambda a: f"New Relay.p line.src_a 1 phasecurve=very_inv phasetrip={a / 1.1}\n",
    "relay's instant trip": lambda a: f"New Relay.p line.src_a 1 phasecurve=definite phasetrip=900 phaseinst={a}\n",
    "recloser before the file's solve": lambda a: f"New Recloser.p line.src_a 1 phasetrip={a}\nCalcV\nSolve\n",
}


@pytest.mark.parametrize("name", DEVICES)
def test_a_device_is_held_to_its_pick_up(tmp_path, name):
    assert solve(case_on(tmp_path, TOWN + DEVICES[name](43))).status == "resilient"
    row = only_violation(solve(case_on(tmp_path, TOWN + DEVICES[name](40))))
    assert (row.kind, row.element[-2:], row.value) == ("protection", ".p", pytest.approx(amps(300) / 40, rel=1e-3))


@pytest.mark.parametrize(("pick_up_amps", "trips"), [(43, False), (40, True)])
def test_a_relay_that_is_found_past_its_pick_up_opens_in_opendss(pick_up_amps, trips):
    with opendss_alone(TOWN + DEVICES["relay"](pick_up_amps)) as dss:
        assert (v_pu(dss, "a") < 0.5) == trips


def test_unbalance_is_held_to_a_ground_trip(tmp_path):
    parts = TOWN + one_phase_load("a.2", 60) + "New Recloser.p line.src_a 1 phasetrip=200 groundtrip=20\n"
    assert only_violation(solve(case_on(tmp_path, parts))).value == pytest.approx(3 * amps(60) / 20, rel=1e-3)


def test_a_response_is_moved_off_a_fused_lateral(tmp_path):
    parts = TOWN + line("a", "b") + "New Fuse.p line.a_b 1 ratedcurrent=20\n"
    units = {"far": generator("b", min_kw=1), "near": generator("a", max_kw=200, no_load_cost_per_h=5)}
    result = solve(case_on(tmp_path, parts, {"generators": units}, outages=outage("x")))
    assert result.status == "resilient" and 10 < amps(result.responses[0].dispatch.kw["far"][0]) <= 20
    del units["near"]
    assert kinds(solve(case_on(tmp_path, parts, {"generators": units}, outages=outage("x")))) == {"protection"}


@pytest.mark.parametrize(
    ("device", "keys", "unrated"),
    [
        ("New Fuse.p line.src_a 1\n", {}, 1),
        ("New Relay.p line.src_a 1 type=reversepower phaseinst=10\n", {}, 1),
        ("New Fuse.p line.src_a 1 ratedcurrent=5 enabled=no\n", {}, 0),
        ("New Fuse.p line.src_a 1 ratedcurrent=5\n", {"exempt": "fuse.*"}, 0),
    ],
)
def test_a_device_with_no_setting_is_counted_and_one_that_is_out_of_use_is_not(tmp_path, device, keys, unrated):
    result = solve(case_on(tmp_path, TOWN + device, feeder=keys))
    assert (result.status, result.summary["ac"]["unrated"]) == ("resilient", unrated)
