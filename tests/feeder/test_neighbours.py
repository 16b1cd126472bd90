"""A site on a utility's feeder, among other customers and generation that the case does not schedule."""

import pytest

from feeder.feeders import KV, amps, battery, case_on, generator, kinds, line, load, only_violation, outage, sagged_pu
from islandwise import InputError, solve
from islandwise.results.outcome import Caveat
from islandwise.results.verdict import caveats

SITE = {"root_bus": "a", "generators": {"g": generator("a", max_kw=110)}}


def street(ohms=0.001, rating_amps=400, theirs_kw=600):
    """The site draws 100 kW, and hangs on the neighbours' bus."""
    return line("src", "u", ohms, rating_amps) + load("u", theirs_kw) + line("u", "a") + load("a", 100)


def loading(result, element):
    return result.table("ac_lines").set_index("element")["max_loading"][element]


@pytest.mark.parametrize("scale", [1, 0.5])
def test_neighbours_are_in_the_flow_off_the_bill_and_dark_in_an_outage(tmp_path, scale):
    grid, feeder = {"import_kw": 101, "price": 0.1}, {"neighbour_scale": scale}
    result = solve(case_on(tmp_path, street(1), SITE, outages=outage("x"), grid=grid, feeder=feeder))
    assert (result.status, result.cost, result.conditions) == ("resilient", pytest.approx(10), ())
    assert result.summary["ac"]["v_min_pu"] == pytest.approx(sagged_pu(100 + 600 * scale, 1), abs=1e-4)
    assert result.summary["ac"]["loss_kwh"] == pytest.approx(0, abs=0.01)


def test_what_neighbours_break_by_themselves_is_told_and_not_paid_for(tmp_path):
    parts = street(rating_amps=80) + line("u", "far", 4) + load("far", 300)
    result = solve(case_on(tmp_path, parts, SITE, outages=outage("x")))
    assert (result.status, result.cost, result.summary["ac"]["waived"]) == ("resilient", pytest.approx(10), [])
    assert caveats(result) >= {Caveat.FEEDER_NEIGHBOURS} and result.summary["ac"]["v_min_pu"] > 0.99
    base = result.table("ac_base_case")
    assert base["neighbours"].all() and set(base["element"]) == {"line.src_u", "far"}


def test_a_limit_that_only_the_sites_load_breaks_is_the_sites(tmp_path):
    result = solve(case_on(tmp_path, street(rating_amps=amps(650)), SITE))
    assert result.status == "resilient" and result.plan.kw["g"][0] == pytest.approx(50, abs=2)
    assert Caveat.FEEDER_NEIGHBOURS not in caveats(result)


def test_neighbours_do_not_excuse_a_low_voltage_on_the_site(tmp_path):
    row = only_violation(solve(case_on(tmp_path, street(2), {"root_bus": "a"})))
    assert (row.element, row.value) == ("a", pytest.approx(sagged_pu(700, 2), abs=1e-4))


def test_a_plan_may_not_worsen_what_neighbours_break(tmp_path):
    site = {"root_bus": "a", "batteries": {"b": battery("a", initial_kwh=500, final_kwh=500)}}
    grid = {"import_kw": 900, "price": [0.1, 0.5]}
    result = solve(case_on(tmp_path, street(rating_amps=amps(500)), site, steps=2, grid=grid))
    assert result.status == "resilient" and -result.plan.kw["b"][0] == pytest.approx(0.05 * 500, abs=2)


def test_neighbours_on_a_trunk_between_microgrids_are_cut_off_its_island(tmp_path):
    parts = line("src", "u") + line("u", "a") + line("u", "b") + line("u", "v") + load("u", 500) + load("v", 700)
    microgrids = {"west": SITE, "east": {"root_bus": "b", "loads": {"town": {}}}}
    keys = {"microgrids": microgrids, "grid": {"import_kw": 101, "price": 0.1}, "outages": outage("x")}
    result = solve(case_on(tmp_path, parts + load("b", 100), **keys))
    assert result.status == "resilient" and "2 neighbours must be cut off" in result.summary["verdict"]
    assert result.table("ac_islands")["bus"].tolist() == ["a", "b", "u"]


def test_a_neighbour_that_is_cut_off_is_no_concern_of_the_sites(tmp_path):
    parts = street() + line("u", "v") + "Disable Line.u_v\n" + load("v", 50) + load("nowhere", 5)
    parts += f"New Generator.far bus1=lonely kv={KV} kw=10\n"
    assert solve(case_on(tmp_path, parts, SITE, outages=outage("x"))).status == "resilient"


def test_a_microgrid_that_the_grid_feeds_and_that_could_not_buy_is_refused(tmp_path):
    parts = line("src", "a") + line("src", "b") + load("b", 100)
    microgrids = {"west": SITE, "east": {"root_bus": "b", "loads": {"town": {}}}}
    with pytest.raises(InputError, match="ties: the feeder's source reaches east without passing through west"):
        case_on(tmp_path, parts, microgrids=microgrids, ties={})


OWN = {
    "generator": f"New Generator.old bus1=a kv={KV} kw=250 pf=1\n",
    "pvsystem": f"New PVSystem.old bus1=a kv={KV} pmpp=500 kva=500 irradiance=0.5\n",
    "storage": f"New Storage.old bus1=a kv={KV} kwrated=250 kva=250 kwhrated=900 state=discharging\n",
    "load": f"New Load.old bus1=a kv={KV} kw=-250 pf=1\n",
}
WEAK = line("src", "u") + line("u", "a", 5) + load("a", 50)
EXPORTING = {"import_kw": 900, "export_kw": 900, "price": 0.1}


@pytest.mark.parametrize("kind", OWN)
def test_the_feeders_own_generation_stays_in_the_flow_on_the_grid(tmp_path, kind):
    result = solve(case_on(tmp_path, WEAK + OWN[kind], grid=EXPORTING))
    row = only_violation(result)
    assert (row.kind, row.value) == ("v_max_pu", pytest.approx(sagged_pu(-200, 5), abs=2e-4))
    assert result.cost == pytest.approx(5) and Caveat.FEEDER_ASSUMED in caveats(result)


@pytest.mark.parametrize(("kind", "found"), [("generator", set()), ("pvsystem", {"loading"}), ("storage", {"loading"})])
def test_only_a_steady_generator_is_counted_on_to_relieve_a_line(tmp_path, kind, found):
    assert kinds(solve(case_on(tmp_path, line("src", "a", amps=20) + load("a", 300) + OWN[kind]))) == found


def test_the_feeders_own_generation_gives_an_island_nothing(tmp_path):
    parts = line("src", "a") + line("a", "g", amps=20) + load("a", 300) + OWN["generator"]
    result = solve(case_on(tmp_path, parts, {"generators": {"g": generator("g")}}, outages=outage("x")))
    assert loading(result, "line.a_g") == pytest.approx(amps(300) / 20, rel=1e-3)


@pytest.mark.parametrize(
    ("site", "feeder", "is_taken"),
    [
        ({"pv": {"sun": {"bus": "a", "kw": 50}}}, {}, True),
        ({"pv": {"Old": {"bus": "u", "kw": 50}}}, {}, True),
        ({"pv": {"sun": {"bus": "u", "kw": 50}}}, {"taken_over": "PVSystem.*"}, True),
        ({"pv": {"sun": {"bus": "u", "kw": 50}}}, {}, False),
        ({"generators": {"g": generator("a")}}, {}, False),
    ],
)
def test_generation_that_the_case_takes_over_is_not_counted_twice(tmp_path, site, feeder, is_taken):
    result = solve(case_on(tmp_path, WEAK + OWN["pvsystem"], site, grid=EXPORTING, feeder=feeder))
    assert kinds(result) == (set() if is_taken else {"v_max_pu"})


@pytest.mark.parametrize("kind", OWN)
def test_generation_that_the_file_opens_is_not_there(tmp_path, kind):
    result = solve(case_on(tmp_path, f"{WEAK}{OWN[kind]}Open {kind}.old 1\n"))
    assert (result.status, result.conditions) == ("resilient", ())
