"""What is open in a feeder, and what a tie opens."""

import pytest

from feeder.feeders import GRID, KV, battery, case_on, generator, kinds, line, load, outage, sagged_pu, transformer
from islandwise import InputError, case_from_dict, solve

PAIR = line("src", "a") + line("a", "b") + load("a", 100) + load("b", 300)
SPARE = line("b", "a")


def pair(folder, parts, tie, **keys):
    microgrids = {
        "west": {"root_bus": "a", "loads": {"w": {}}, "generators": {"g": generator("a")}},
        "east": {"root_bus": "b", "loads": {"e": {}}, "generators": {"h": generator("b")}},
    }
    ties = {"link": {"between": ["west", "east"], "limit_kw": 1000, **tie}}
    return case_on(folder, parts, microgrids=microgrids, ties=ties, outages=outage("x", lose=["link"]), **keys)


def test_a_line_that_its_switch_control_opens_carries_nothing(tmp_path):
    parts = line("src", "a", amps=30) + line("a", "src") + load("a", 300)
    switch = "New SwtControl.s SwitchedObj=Line.a_src SwitchedTerm=1 Action=open Delay=0\n"
    result = solve(case_on(tmp_path, parts + switch))
    assert result.status == "feeder_violations"
    assert result.summary["ac"]["max_loading"] == pytest.approx(300 / (3**0.5 * 4.16 * 30), rel=1e-3)


def test_a_fuse_does_not_blow_in_the_files_own_solve(tmp_path):
    fuse = "New Fuse.f MonitoredObj=Line.src_a RatedCurrent=1\nSet VoltageBases=[4.16]\nCalcVoltageBases\nSolve\n"
    result = solve(case_on(tmp_path, line("src", "a") + load("a", 300) + fuse))
    assert kinds(result) == {"protection"}
    assert result.summary["ac"]["max_loading"] == pytest.approx(300 / (3**0.5 * 4.16 * 400), rel=1e-3)


def test_the_lines_of_a_tie_must_part_its_microgrids(tmp_path):
    with pytest.raises(InputError, match="west and east stay joined"):
        pair(tmp_path, PAIR + SPARE, {"lines": ["a_b"]})
    assert solve(pair(tmp_path, PAIR + SPARE, {"lines": ["a_b", "b_a"]})).status == "resilient"


def test_a_tie_over_an_open_line_is_refused(tmp_path):
    with pytest.raises(InputError, match="is open, so nothing can flow"):
        pair(tmp_path, PAIR + line("src", "b"), {"lines": ["a_b"]}, feeder={"open": ["a_b"]})


def test_the_grid_meets_the_microgrid_at_the_source_whatever_their_order(tmp_path):
    microgrids = {"east": {"root_bus": "b", "loads": {"e": {}}}, "west": {"root_bus": "a", "loads": {"w": {}}}}
    keys = {"microgrids": microgrids, "ties": {"link": {"between": ["west", "east"], "limit_kw": 100}}}
    result = solve(case_on(tmp_path, PAIR, **keys))
    assert result.status == "infeasible" and "200 kW short" in result.messages[0]
    with pytest.raises(InputError, match="reaches east only through west"):
        case_on(tmp_path, PAIR, grid=GRID | {"microgrid": "east"}, **keys)


def test_a_neutral_alone_is_no_place_for_a_unit(tmp_path):
    with pytest.raises(InputError, match="no live phase '4'"):
        case_on(tmp_path, PAIR, {"generators": {"g": generator("a.4")}})


def test_a_disabled_line_beside_a_tie_is_no_part_of_it(tmp_path):
    result = solve(pair(tmp_path, PAIR + SPARE + "Disable Line.b_a\nNew Line.stub bus1=b bus2=x enabled=no\n", {}))
    assert result.status == "resilient" and orders(result) == [(1, "line.a_b", "", "")]


def orders(result):
    return list(result.table("ac_switching").fillna("").iloc[:, 1:].itertuples(index=False, name=None))


# The main tie is a_b. From the other side, east's 300 kW come over a_c and the spare line, which has 2 ohms.
RING = PAIR + line("a", "c") + line("c", "b", 2)
OPENED = {
    "opened": ("Open Line.c_b 2\n", {}),
    "disabled": ("Disable Line.c_b\n", {}),
    "by its control": ("New SwtControl.s SwitchedObj=Line.c_b SwitchedTerm=1 Action=open Delay=0\n", {}),
    "closed in the file": ("", {"lines": "c_b"}),
}


def ring(folder, parts=RING + OPENED["opened"][0], spare=None, east=None, patterns=("x",), **keys):
    microgrids = {
        "west": {"root_bus": "a", "loads": {"w": {}}},
        "east": {"root_bus": "b", "loads": {"e": {}}, **(east or {})},
    }
    ties = {"link": {"between": ["west", "east"], "limit_kw": 1000}}
    if spare is not None:
        ties["spare"] = ties["link"] | {"normally_open": True} | spare
    outages = outage(*patterns, lose=["link"])
    return case_on(folder, parts, microgrids=microgrids, ties=ties, outages=outages, steps=len(patterns[0]), **keys)


@pytest.mark.parametrize("how", OPENED)
def test_a_normally_open_tie_is_closed_in_the_response_alone(tmp_path, how):
    result = solve(ring(tmp_path, RING + OPENED[how][0], OPENED[how][1], patterns=["x."]))
    assert result.status == "resilient" and orders(result) == [(1, "line.a_b", "line.c_b", "")]
    steps = result.table("ac_steps")
    assert steps["response_v_min_pu"].tolist() == pytest.approx([sagged_pu(300, 2), 1], abs=1e-4)
    assert steps["plan_v_min_pu"].min() > 0.9999 and result.table("ac_islands").empty


def test_a_tie_is_closed_only_once_it_can_be(tmp_path):
    result = solve(ring(tmp_path, spare={"close_minutes": 30}, patterns=["xxx"]))
    assert (result.status, result.mismatch_kwh) == ("shedding", pytest.approx(300))
    assert orders(result) == [(1, "line.a_b", "", ""), (2, "", "line.c_b", "")]


@pytest.mark.parametrize(
    ("more", "spare", "kind"), [("Edit Line.c_b normamps=30\n", {}, "loading"), ("", {"limit_kw": 305}, "tie_kw")]
)
def test_a_closed_tie_is_held_to_its_rating(tmp_path, more, spare, kind):
    parts = RING + more + OPENED["opened"][0]
    assert kinds(solve(ring(tmp_path, parts, spare))) == {kind}
    assert solve(ring(tmp_path, parts, spare, {"batteries": {"b": battery("b", power_kw=120)}})).status == "resilient"


def test_a_section_that_is_fed_from_behind_has_its_regulator_locked(tmp_path):
    regulator = transformer("b", "r") + "New RegControl.r transformer=b_r winding=2 vreg=124 band=2 ptratio=20\n"
    parts = PAIR + regulator + line("a", "r", 2) + "Open Line.a_r 1\n"
    result = solve(ring(tmp_path, parts, {}))
    assert result.status == "resilient" and orders(result) == [(1, "line.a_b", "line.a_r", "transformer.b_r")]
    assert result.summary["ac"]["v_min_pu"] == pytest.approx(sagged_pu(300, 2), abs=1e-4)


def test_a_tie_of_one_phase_does_not_feed_three(tmp_path):
    parts = PAIR + "New Line.thin bus1=a.1 bus2=b.1 phases=1 switch=yes enabled=no\n"
    assert "dead_phase" in kinds(solve(ring(tmp_path, parts, {})))
    result = solve(ring(tmp_path, parts, {}, {"generators": {"h": generator("b", no_load_cost_per_h=3)}}))
    assert (result.status, result.cost) == ("resilient", pytest.approx(43))


def test_a_tie_that_carries_nothing_is_closed_to_give_an_island_its_voltage(tmp_path):
    sun = {"pv": {"sun": {"kw": 300, "curtailable": False}}}
    assert orders(solve(ring(tmp_path, spare={}, east=sun))) == [(1, "line.a_b", "line.c_b", "")]


@pytest.mark.parametrize(
    ("parts", "spare", "words"),
    [
        (PAIR, {}, "no open line of it joins west and east"),
        (RING + OPENED["opened"][0] + line("a", "d"), {"lines": "a_d"}, "no open line of it joins"),
        (PAIR + transformer("a", "b", more="enabled=no"), {}, "transformer.a_b is no line"),
    ],
)
def test_an_open_tie_needs_a_line_to_close(tmp_path, parts, spare, words):
    with pytest.raises(InputError, match=words):
        ring(tmp_path, parts, spare)


def test_the_advice_names_an_open_line_that_would_cure_a_shortfall(tmp_path):
    first = solve(ring(tmp_path)).summary["advice"][0]
    assert (first["lacks"], first["units"]) == ("tie", ("line.c_b",)) and "close the gap" in first["text"]
    weak = solve(ring(tmp_path, RING + "Edit Line.c_b normamps=20 r1=0.001 r0=0.001\n" + OPENED["opened"][0]))
    assert f"cut the mismatch to {300 - 3**0.5 * KV * 20:.0f}"[:-1] in weak.summary["advice"][0]["text"]


BLOCK = line("src", "a") + load("a", 100) + load("b", 300) + f"New Capacitor.c bus1=b kv={KV} kvar=200\n"


@pytest.mark.parametrize(
    ("switch", "opens", "found"), [("yes", "grid; line.s", set()), ("no", "block; grid", {"leading_kvar"})]
)
def test_a_load_with_one_breaker_goes_off_whole(tmp_path, switch, opens, found):
    """Its capacitor goes with it only where the feeder has a switch ahead of both."""
    loads = {"ward": {"bus": "a", "kw": 100, "priority": 1}, "block": {"bus": "b", "kw": 300, "shed_whole": True}}
    site = {"loads": loads, "generators": {"g": generator("a", max_kw=350)}}
    result = solve(case_on(tmp_path, f"{BLOCK}New Line.s bus1=a bus2=b switch={switch}\n", site, outages=outage("x")))
    assert (result.mismatch_kwh, kinds(result), orders(result)) == (pytest.approx(300), found, [(1, opens, "", "")])
    states = dict(result.table("ac_islands")[["bus", "state"]].to_numpy())
    assert states == {"src": "live", "a": "live", "b": "live" if found else "dark"}


def card_row(result):
    return result.table("card_outages").dropna(subset="asked_h").iloc[0]


def test_the_card_gives_the_switching_that_was_checked(tmp_path):
    regulator = transformer("b", "r") + "New RegControl.r transformer=b_r winding=2 vreg=124 band=2 ptratio=20\n"
    parts = PAIR + regulator + line("a", "r") + "Open Line.a_r 1\n"
    assert (
        card_row(solve(ring(tmp_path, parts, {}))).at_once
        == "open line.a_b; lock transformer.b_r at neutral; close line.a_r"
    )
    slow = solve(ring(tmp_path, spare={"close_minutes": 30}, patterns=["xx"]))
    assert card_row(slow).at_once == "open line.a_b; close line.c_b after 1 h"


def test_the_card_closes_no_tie_into_a_loop(tmp_path):
    case = ring(tmp_path, spare={}, east={"generators": {"h": generator("b")}})
    data = case.to_dict() | {"outages": outage("x")}
    assert card_row(solve(case_from_dict(data))).at_once == "open line.src_a"


@pytest.mark.parametrize("keys", [{"open": ["b_a"]}, {"exempt": ["b_a"]}])
def test_a_disabled_line_may_be_named(tmp_path, keys):
    parts = PAIR + SPARE + "New Fuse.f line.b_a 1 ratedcurrent=5\nDisable Line.b_a\n"
    assert solve(pair(tmp_path, parts, {"lines": ["a_b", "b_a"]}, feeder=keys)).status == "resilient"
