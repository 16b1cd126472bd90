"""The limits of the grid connection and of ties hold for the real flows."""

import pytest

from feeder.feeders import KV, blind, case_on, generator, kinds, line, load, only_violation, outage, sagged_pu
from islandwise import check, solve

LOSSY = line("src", "a") + line("a", "b", 2) + load("b", 300)
SENT_KW = 300 / sagged_pu(300, 2)
GRID = {"import_kw": 300, "price": 0.1}


def test_the_sites_losses_count_towards_its_import(tmp_path):
    case = case_on(tmp_path, LOSSY, {"root_bus": "a", "generators": {"g": generator("a")}}, grid=GRID)
    row = only_violation(check(case, blind(case)))
    assert (row.kind, row.value, row.limit) == ("import_kw", pytest.approx(SENT_KW, abs=0.01), 300)
    result = solve(case)
    assert result.status == "resilient" and result.plan.kw["g"][0] == pytest.approx(SENT_KW - 300, rel=0.05)


def test_the_utilitys_losses_do_not(tmp_path):
    assert solve(case_on(tmp_path, LOSSY, {"root_bus": "b"}, grid=GRID)).status == "resilient"


LOW_GRID = f"Edit Vsource.source pu=0.96\n{line('src', 'a')}New Load.l bus1=a kv={KV} kw=300 pf=1 model=2\n"


def test_a_load_that_draws_less_does_not_turn_into_a_forbidden_export(tmp_path):
    case = case_on(tmp_path, LOW_GRID, {"pv": {"sun": {"bus": "a", "kw": 400}}})
    assert only_violation(check(case, blind(case))).value == pytest.approx(300 * (1 - 0.96**2), abs=0.01)
    result = solve(case)
    assert result.status == "resilient" and result.plan.kw["sun"][0] == pytest.approx(300 * 0.96**2, abs=1)


def test_a_response_backs_down_rather_than_export_its_allowance_for_losses(tmp_path):
    site, outages = {"generators": {"g": generator("a")}}, outage("xx", "x.") | {"loss_fraction": 0.1}
    result = solve(case_on(tmp_path, line("src", "a") + load("a", 300), site, steps=2, outages=outages))
    assert (result.status, result.summary["ac"]["linear_limits"]) == ("resilient", 0)


def pair(folder, parts, ties, east=None, **keys):
    microgrids = {
        "west": {"root_bus": "a", "generators": {"g": generator("a")}},
        "east": {"root_bus": "b", "loads": {"town": {}}, **(east or {})},
    }
    ties = {name: {"between": ["west", "east"], **tie} for name, tie in ties.items()}
    return case_on(folder, parts, microgrids=microgrids, ties=ties, **keys)


def test_a_tie_is_held_at_its_sending_end(tmp_path):
    row = only_violation(solve(pair(tmp_path, LOSSY, {"link": {"limit_kw": 305}})))
    assert (row.kind, row.element, row.value) == ("tie_kw", "link", pytest.approx(SENT_KW, abs=0.01))
    result = solve(pair(tmp_path, LOSSY, {"link": {"limit_kw": 305}}, {"generators": {"h": generator("b")}}))
    assert result.status == "resilient" and 5 < result.plan.kw["h"][0] < 7


PARALLEL = line("src", "a") + line("a", "b", 0.01) + line("b", "a", 0.03) + load("b", 400)


def test_parallel_ties_carry_what_their_impedances_give_them(tmp_path):
    ties = {"short": {"limit_kw": 250, "lines": "a_b"}, "long": {"limit_kw": 250, "lines": "b_a"}}
    row = only_violation(solve(pair(tmp_path, PARALLEL, ties)))
    assert (row.element, row.value) == ("short", pytest.approx(300, abs=0.1))
    result = solve(pair(tmp_path, PARALLEL, ties, {"generators": {"h": generator("b")}}))
    assert result.status == "resilient" and result.plan.kw["h"][0] == pytest.approx(400 - 250 / 0.75, abs=1)


@pytest.mark.parametrize(("limit_kw", "found"), [(201, set()), (200, {"tie_kw"})])
def test_ties_over_the_same_branches_share_their_limits(tmp_path, limit_kw, found):
    parts = line("src", "a") + line("a", "b", 0.1) + line("b", "a", 0.3) + load("b", 400)
    assert kinds(solve(pair(tmp_path, parts, dict.fromkeys("tu", {"limit_kw": limit_kw})))) == found


def test_a_tie_that_no_branch_carries_is_counted_as_unrated(tmp_path):
    parts = line("src", "a") + line("src", "b") + load("b", 100)
    assert (
        "unrated element could not be checked (tie link)"
        in solve(pair(tmp_path, parts, {"link": {"limit_kw": 500}})).summary["verdict"]
    )
