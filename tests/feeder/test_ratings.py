"""Every winding and every unit is held to its rating, and the verdict names what is not."""

import pytest

from feeder.feeders import (
    KV,
    battery,
    case_on,
    generator,
    kinds,
    line,
    load,
    one_phase_load,
    only_violation,
    outage,
    transformer,
)
from islandwise import InputError, solve

STIFF = "xhl=0.01 xht=0.01 xlt=0.01 %rs=[0.001 0.001 0.001]"
NAMEPLATE = "normhkva=100"
PHASE_KV = KV / 3**0.5
# Each loads one winding to `kw` over 100 kW.
WINDINGS = {
    "one phase of a bank": lambda kw: transformer("src", "a", 300, more="normhkva=300") + one_phase_load("a.2", kw),
    "the smaller second winding": lambda kw: (
        transformer("src", "a", 900, more="kvas=[900 100] normhkva=900") + load("a", kw)
    ),
    "one half of a centre tap": lambda kw: (
        f"New Transformer.t phases=1 windings=3 buses=[src.1 a.1.0 a.0.2] kvs=[{PHASE_KV} 0.12 0.12] "
        f"kvas=[200 100 100] {STIFF} normhkva=200\nNew Load.l phases=1 bus1=a.2 kv=0.12 kw={kw} pf=1\n"
    ),
    # Between two corners of a delta, one winding carries two thirds of the load.
    "one side of a delta": lambda kw: (
        transformer("src", "a", 300, "delta delta", more="normhkva=300")
        + f"New Load.l phases=1 bus1=a.1.2 conn=delta kv={KV} kw={1.5 * kw} pf=1\n"
    ),
    # Behind an ungrounded source, all the current to ground circles in the delta, which has no terminals in use.
    "a buried tertiary": lambda kw: (
        transformer("src", "a", conns="delta delta")
        + f"New Transformer.t windings=3 buses=[a b buried] conns=[delta wye delta] kvs=[{KV} {KV} 0.48] "
        "kvas=[3000 3000 100] xhl=10 xht=10 xlt=0.001 %rs=[0.001 0.0001 0.0001] normhkva=3000\n"
        + one_phase_load("b.1", kw)
    ),
    "an autotransformer": lambda kw: (
        f"New AutoTrans.t buses=[src a] kvs=[{KV} 2.4] kvas=[100 100] xhx=0.01 %loadloss=0.001 {NAMEPLATE}\n"
        f"New Load.l bus1=a kv=2.4 kw={kw} pf=1\n"
    ),
}


@pytest.mark.parametrize("name", WINDINGS)
def test_every_winding_is_held(tmp_path, name):
    assert solve(case_on(tmp_path, WINDINGS[name](95))).status == "resilient"
    row = only_violation(solve(case_on(tmp_path, WINDINGS[name](130))))
    assert (row.kind, row.value) == ("loading", pytest.approx(1.3, rel=0.01))


def test_a_transformer_between_its_nameplate_and_its_normal_rating_is_told_of(tmp_path):
    result = solve(case_on(tmp_path, transformer("src", "a", 100) + load("a", 105)))
    assert result.status == "resilient" and "105.0% of its nameplate" in result.messages[0]


def test_a_small_step_up_limits_what_its_battery_is_asked_for(tmp_path):
    parts = line("src", "a") + transformer("a", "b", 100, kv=0.48, more=NAMEPLATE) + load("a", 300)
    grid = {"import_kw": 1000, "price": [0.1, 0.5]}
    result = solve(
        case_on(tmp_path, parts, {"batteries": {"b": battery("b", initial_kwh=500, final_kwh=500)}}, steps=2, grid=grid)
    )
    assert result.status == "resilient" and result.plan.kw["b"] == pytest.approx([-100, 100], abs=0.5)


@pytest.mark.parametrize(("kva", "found"), [(None, set()), (399, {"kva"}), (401, set())])
def test_a_battery_is_held_to_its_kva_in_an_island(tmp_path, kva, found):
    site = {"batteries": {"b": battery("a", kva=kva)}}
    assert kinds(solve(case_on(tmp_path, line("src", "a") + load("a", 320, 240), site, outages=outage("x")))) == found


def test_pv_is_curtailed_to_its_inverter(tmp_path):
    site = {"pv": {"sun": {"bus": "a", "kw": 250, "kva": 200}}}
    result = solve(case_on(tmp_path, line("src", "a") + load("a", 300), site))
    assert (result.status, result.plan.kw["sun"][0]) == ("resilient", pytest.approx(200))


def test_reactive_power_goes_to_the_unit_that_has_room(tmp_path):
    """By their ratings, each would give 150 kvar. The battery is at its 200 kVA with real power alone."""
    site = {
        "generators": {"g": generator("a", max_kw=200, kva=400)},
        "batteries": {"b": battery("a", power_kw=200, kva=200)},
    }
    result = solve(case_on(tmp_path, line("src", "a") + load("a", 399, 300), site, outages=outage("x")))
    assert result.status == "resilient"


def test_load_between_two_phases_is_held_against_the_formers_phases(tmp_path):
    parts = line("src", "a") + f"New Load.l phases=1 bus1=a.1.2 conn=delta kv={KV} kw=250 pf=1\n"
    row = only_violation(
        solve(case_on(tmp_path, parts, {"generators": {"g": generator("a", max_kw=300)}}, outages=outage("x")))
    )
    assert (row.kind, row.value, row.limit) == ("phase_kva", pytest.approx(250 * 3**0.5, abs=0.1), 375)
    site = {"generators": {"g": generator("a", max_kw=300, kva=440)}}
    assert solve(case_on(tmp_path, parts, site, outages=outage("x"))).status == "resilient"


def test_a_second_generator_makes_room_on_the_formers_heavy_phase(tmp_path):
    units = {name: generator("a", max_kw=300, no_load_cost_per_h=1) for name in "gh"}
    parts = line("src", "a") + load("a", 150) + one_phase_load("a.1", 100)
    result = solve(case_on(tmp_path, parts, {"generators": units}, outages=outage("x")))
    assert (result.status, result.cost) == ("resilient", pytest.approx(25 + 2))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"hold_transformers": False, "hold_kva": False}, ["transformer ratings are waived", "kVA ratings of units"]),
        ({"exempt": ["Transformer.*"], "hold_kva": False}, ["limits are waived for transformer.src_a"]),
    ],
)
def test_the_verdict_names_what_is_waived(tmp_path, keys, words):
    parts, site = transformer("src", "a", 100) + load("a", 300, 400), {"generators": {"g": generator("a", 9, 310)}}
    assert kinds(solve(case_on(tmp_path, parts, site, outages=outage("x")))) == {"loading", "kva"}
    result = solve(case_on(tmp_path, parts, site, outages=outage("x"), feeder=keys))
    assert result.status == "resilient" and all(each in result.summary["verdict"] for each in words)


def test_an_unknown_exemption_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"feeder.exempt: .*did you mean 'line.src_a'"):
        case_on(tmp_path, line("src", "a") + load("a", 1), feeder={"exempt": "line.src_b"})


@pytest.mark.parametrize("element", ["Capacitor.c bus1=src bus2=a cuf=90000", "Reactor.r bus1=src bus2=a lmh=0.1"])
def test_a_rating_that_opendss_makes_up_is_no_limit_but_is_counted(tmp_path, element):
    result = solve(case_on(tmp_path, f"New {element}\n" + load("a", 900)))
    assert result.status == "resilient" and "1 unrated element" in result.summary["verdict"]
    rated = solve(case_on(tmp_path, f"New {element} normamps=100\n" + load("a", 900)))
    assert only_violation(rated).value == pytest.approx(900 / (3**0.5 * KV * 100), rel=1e-3)
    assert rated.summary["ac"]["unrated"] == 0


def test_lines_without_a_rating_are_counted(tmp_path):
    result = solve(
        case_on(
            tmp_path,
            line("src", "a", amps=0) + line("a", "b", amps=0) + load("b", 9000),
            grid={"import_kw": 1e4, "price": 1},
        )
    )
    assert result.summary["ac"]["unrated"] == 2 and "2 unrated elements" in result.summary["verdict"]
    assert result.table("ac_lines")["normal_amps"].isna().all()
