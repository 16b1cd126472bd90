"""Islands that could exist: with formers of some size that hold energy, and with a ground of their own."""

import pytest

from feeder.feeders import (
    KV,
    battery,
    blind,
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
from islandwise import check, solve

TOWN = line("src", "a") + load("a", 500)
SUN = {"pv": {"sun": {"bus": "a", "kw": 600}}}


def islanded(folder, site, parts=TOWN, **keys):
    return solve(case_on(folder, parts, site, **{"outages": outage("x")} | keys))


def test_formers_must_reach_their_share_together(tmp_path):
    small = battery("a", power_kw=60)
    row = only_violation(islanded(tmp_path, SUN | {"batteries": {"b": small}}))
    assert (row.kind, row.value, row.limit) == ("former_share", 60, pytest.approx(100))
    assert islanded(tmp_path, SUN | {"batteries": {"b": small, "c": small}}).status == "resilient"
    assert islanded(tmp_path, SUN | {"batteries": {"b": small}}, feeder={"min_former_share": 0.1}).conditions == ()


def test_a_waived_share_is_named_and_still_needs_a_former(tmp_path):
    waived = {"min_former_share": 0}
    result = islanded(tmp_path, SUN | {"batteries": {"b": battery("a", power_kw=5)}}, feeder=waived)
    assert result.status == "resilient" and "formers is waived" in result.summary["verdict"]
    assert kinds(islanded(tmp_path, SUN, feeder=waived)) == {"no_former"}


def test_a_generator_is_committed_where_the_battery_is_too_small(tmp_path):
    site = SUN | {"batteries": {"b": battery("a", power_kw=60)}}
    site["generators"] = {"g": generator("a", max_kw=50, no_load_cost_per_h=3)}
    result = islanded(tmp_path, site)
    assert (result.status, result.summary["ac"]["repair_cost"]) == ("resilient", pytest.approx(3))


@pytest.mark.parametrize(
    "unit",
    [
        {"batteries": {"u": battery("a", initial_kwh=0, final_kwh=None)}},
        {"batteries": {"u": battery("a", initial_kwh=200, min_kwh=200, final_kwh=None)}},
        {"batteries": {"u": battery("a", grid_forming=False)}},
        {"generators": {"u": generator("a", outage_fuel_kwh=0)}},
        {"generators": {"u": generator("a", grid_forming=False)}},
    ],
)
def test_a_large_unit_forms_nothing_without_energy_or_the_means(tmp_path, unit):
    assert kinds(islanded(tmp_path, SUN | unit)) == {"no_former"}


@pytest.mark.parametrize("minutes", [5, 30])
def test_a_plan_keeps_back_the_energy_that_its_battery_forms_with(tmp_path, minutes):
    """A fifth of 500 kW, for that long."""
    site = {
        "pv": {"sun": {"bus": "a", "kw": [0, 600]}},
        "batteries": {"b": battery("a", initial_kwh=300, final_kwh=None)},
    }
    case = case_on(tmp_path, TOWN, site, steps=2, outages=outage(".x"), feeder={"former_reserve_minutes": minutes})
    assert kinds(check(case, blind(case))) == {"no_former"}
    result = solve(case)
    assert result.status == "resilient"
    assert 300 - result.plan.kw["b"][0] == pytest.approx(100 * minutes / 60, rel=0.01)


@pytest.mark.parametrize("section", ["pv", "wind"])
def test_a_plant_forms_a_grid_if_it_says_so(tmp_path, section):
    plant = {"bus": "a", "kw": 600}
    assert kinds(islanded(tmp_path, {section: {"p": plant}})) == {"no_former"}
    assert islanded(tmp_path, {section: {"p": plant | {"grid_forming": True}}}).status == "resilient"


def test_an_island_that_sheds_anyway_goes_dark_for_want_of_a_former(tmp_path):
    result = islanded(tmp_path, {"pv": {"sun": {"bus": "a", "kw": 200}}})
    assert (result.status, result.mismatch_kwh) == ("shedding", pytest.approx(500, abs=0.01))


EVEN_HOUSES = "".join(one_phase_load(f"a.{phase}", 100) for phase in (1, 2, 3))


def behind_a_step_up(folder, parts, conns, root_bus):
    """The utility's transformer is the branch that leads to bus a."""
    parts = transformer("src", "a", conns="delta wye") + transformer("a", "g", conns=conns, kv=0.48) + parts
    return islanded(folder, {"root_bus": root_bus, "generators": {"g": generator("g")}}, parts)


def test_an_island_borrows_no_ground_even_if_its_loads_are_even(tmp_path):
    result = behind_a_step_up(tmp_path, EVEN_HOUSES, "delta wye", "a")
    assert "no_ground" in kinds(result) and result.summary["ac"]["plan_violations"] == 0


@pytest.mark.parametrize(
    ("parts", "conns", "root_bus"),
    [
        (EVEN_HOUSES, "wye delta", "a"),
        (EVEN_HOUSES, "wye wye", "a"),
        (EVEN_HOUSES + transformer("a", "bank", conns="wye delta"), "delta wye", "a"),
        (EVEN_HOUSES, "delta wye", "src"),
        (f"New Load.l bus1=a conn=delta kv={KV} kw=300 pf=1\n", "delta wye", "a"),
    ],
    ids=["grounded step-up", "the generator's", "grounding bank", "the site's own transformer", "needs none"],
)
def test_an_island_with_a_ground_of_its_own_passes(tmp_path, parts, conns, root_bus):
    result = behind_a_step_up(tmp_path, parts, conns, root_bus)
    assert result.status == "resilient" and result.summary["ac"]["v_min_pu"] > 0.99


def test_an_island_does_not_feed_the_utilitys_side(tmp_path):
    """Its capacitor would ask 900 kvar of the generator."""
    parts = line("src", "pole") + f"New Capacitor.c bus1=pole kv={KV} kvar=900\n" + line("pole", "a") + load("a", 300)
    site = {"generators": {"g": generator("a", max_kw=400)}}
    assert kinds(islanded(tmp_path, site, parts)) == {"kva", "leading_kvar"}
    result = islanded(tmp_path, site | {"root_bus": "a"}, parts)
    assert result.status == "resilient" and result.table("ac_islands")["bus"].tolist() == ["a"]
    assert result.table("ac_lines")["opens_with"].fillna("").tolist() == ["", "grid"]


def test_a_trunk_that_joins_microgrids_is_part_of_their_island(tmp_path):
    parts = line("src", "pole") + line("pole", "hub") + line("hub", "a") + line("hub", "b") + load("b", 300)
    microgrids = {
        "west": {"root_bus": "a", "generators": {"g": generator("a")}},
        "east": {"root_bus": "b", "loads": {"town": {}}},
    }
    result = solve(case_on(tmp_path, parts, microgrids=microgrids, outages=outage("x")))
    assert result.status == "resilient" and result.table("ac_islands")["bus"].tolist() == ["a", "b", "hub"]


def test_an_island_is_held_to_the_share_that_the_outages_ask_for(tmp_path):
    site = SUN | {"batteries": {"b": battery("a", power_kw=60)}}
    assert islanded(tmp_path, site, outages=outage("x") | {"min_former_share": 0.1}).status == "resilient"
