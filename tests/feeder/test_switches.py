"""What is open in a feeder, and what a tie opens."""

import pytest

from feeder.feeders import GRID, case_on, generator, kinds, line, load, outage
from islandwise import InputError, solve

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
