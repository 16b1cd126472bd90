"""Every winding and every unit is held to its rating, and the verdict names what is not."""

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


@pytest.mark.parametrize(("more", "found"), [("", set()), ("normamps=400", {"loading"}), ("switch=no", {"loading"})])
def test_a_switch_with_no_rating_is_unrated(tmp_path, more, found):
    parts = f"New Line.s bus1=src bus2=a switch=yes {more}\n" + load("a", 4000)
    result = solve(case_on(tmp_path, parts))
    assert kinds(result) == found and result.summary["ac"]["unrated"] == (not found)


WIRE = "gmr=0.02 diam=0.7 rac=0.1 runits=mi gmrunits=ft radunits=in"
POLE = (
    f"New WireData.thick {WIRE} normamps=300\nNew WireData.thin {WIRE} normamps=50\nNew WireData.bare {WIRE}\n"
    "New LineSpacing.arm nconds=4 nphases=3 x=[-4 -1 3 0] h=[28 28 28 24] units=ft\n"
    "New LineGeometry.pole nconds=4 nphases=3 reduce=yes spacing=arm wires=[bare thick thin thin]\n"
)


@pytest.mark.parametrize(
    ("wires", "node", "rating_amps", "unrated"),
    [
        ("spacing=arm wires=[thick thick thin thick]", "a.3", 50, 0),
        ("spacing=arm wires=[thin thick thin thick]", "a.2", 300, 0),
        ("spacing=arm wires=[thick thick thin thick] normamps=200", "a.3", 200, 0),
        ("geometry=pole", "a.3", 50, 1),
    ],
)
def test_each_wire_of_a_line_has_its_own_rating(tmp_path, wires, node, rating_amps, unrated):
    parts = f"{POLE}New Line.l bus1=src bus2=a {wires} length=10 units=ft\n{one_phase_load(node, 240)}"
    ac = solve(case_on(tmp_path, parts)).summary["ac"]
    assert (ac["max_loading"], ac["unrated"]) == (pytest.approx(3 * amps(240) / rating_amps, rel=1e-3), unrated)


CHARGED = line("src", "a") + load("a", 100) + f"New Capacitor.c bus1=a kv={KV} kvar=220\n"


@pytest.mark.parametrize(("keys", "limit"), [({}, 0.4 * 500), ({"kva": 540}, 216), ({"leading_kvar": 150}, 150)])
def test_a_generator_takes_only_so_much_kvar(tmp_path, keys, limit):
    site = {"generators": {"g": generator("a", max_kw=400, **keys)}}
    row = only_violation(solve(case_on(tmp_path, CHARGED, site, outages=outage("x"))))
    assert (row.kind, row.value, row.limit) == ("leading_kvar", pytest.approx(220, abs=0.1), pytest.approx(limit))


@pytest.mark.parametrize(
    ("site", "cost"),
    [
        ({"generators": {"g": generator("a", max_kw=400, leading_kvar=221)}}, 10),
        ({"generators": {name: generator("a", max_kw=400, no_load_cost_per_h=1) for name in "gh"}}, 12),
        (
            {"generators": {"g": generator("a", max_kw=400, min_kw=1)}, "batteries": {"b": battery("a", power_kw=20)}},
            10.2,
        ),
    ],
)
def test_leading_kvar_goes_to_whatever_can_take_it(tmp_path, site, cost):
    result = solve(case_on(tmp_path, CHARGED, site, outages=outage("x")))
    assert (result.status, result.cost) == ("resilient", pytest.approx(cost))


@pytest.mark.parametrize(
    ("second_bus", "kw", "found"), [("a", 245, set()), ("a", 255, {"phase_kva"}), ("b", 245, {"phase_kva"})]
)
def test_like_formers_on_one_bus_share_the_unbalance(tmp_path, second_bus, kw, found):
    """Each has 125 kVA for a phase."""
    units = {"g": generator("a", max_kw=300), "h": generator(second_bus, max_kw=300)}
    parts = line("src", "a") + line("a", "b") + one_phase_load("a.1", kw)
    assert kinds(solve(case_on(tmp_path, parts, {"generators": units}, outages=outage("x")))) == found
