"""The verdict carries its conditions: on the console, in summary.json and in the banner."""

import json
from dataclasses import replace

import pytest

from islandwise import case_from_dict, load_case, questions, solve
from islandwise.analysis.variants import alone
from islandwise.results.console import files_in_short, findings
from islandwise.results.outcome import Caveat, Condition, StopReason
from report.pages import CASES, Page, small, solved
from support import site, site_data

LOAD = {"hall": {"kw": 100}}
STORE = {"store": {"power_kw": 100, "energy_kwh": 900, "initial_kwh": 900}}
DIESEL = {"diesel": {"max_kw": 200, "cost_per_kwh": 0.4, "outage_only": True, "outage_start_minutes": 0.25}}
FOLLOWED = [{"first_start": 1, "last_start": 4, "hours": 2, "past_horizon": "follow"}]


def shared(name):
    return solve(load_case(CASES / "sites" / f"{name}.yaml"))


@pytest.mark.parametrize(
    ("events", "keys", "words", "tone"),
    [
        (FOLLOWED, {}, "rides through all 4 outage scenarios.", "resilient"),
        (FOLLOWED, {"loads": {"hall": {"kw": 100, "critical_fraction": 0.5}}}, "only critical load", "resilient"),
        ([{"first_start": 2, "hours": 72}], {}, "the last to 2 h of 72 (set past_horizon: follow)", "conditional"),
        ([{"any": True}], {}, "outages count only within the horizon", "conditional"),
        ([{"patterns": [".x."]}], {"outages": {"foresight": True}}, "needs foreknowledge", "conditional"),
        ([], {}, "lists no outage", "conditional"),
    ],
)
def test_each_condition_is_in_the_sentence(tmp_path, events, keys, words, tone):
    result = solve(site(3, events, **({"loads": LOAD, "batteries": STORE} | keys)))
    page = Page(tmp_path, result)
    assert words in findings(result)[0] == result.summary["verdict"] == page.text("verdict")
    assert f'class="verdict {tone}"' in page.source
    assert result.summary["needs_foreknowledge"] == ("foreknowledge" in words)


def test_further_conditions_end_the_sentence():
    result = solved(small("hold-charge")).adding(Condition(Caveat.FEEDER_WAIVED, "a limit is waived", "Hold it."))
    assert result.summary["verdict"].endswith("the one outage scenario; a limit is waived.")
    assert result.messages == ("Hold it.",)


@pytest.mark.parametrize(("stopped", "words"), [("time_limit", "the time limit"), ("terminated", "SIGTERM")])
def test_shedding_without_proof_says_first_that_a_resilient_plan_may_exist(stopped, words):
    result = replace(solved(small("must-shed")), stopped=StopReason(stopped))
    assert result.summary["verdict"].startswith("Shedding: no plan covers every outage")
    unproved = replace(result, shedding_proven=False).summary["verdict"]
    assert unproved.startswith(f"A resilient plan may exist: the search was stopped by {words}")


def test_a_quick_start_leaves_a_break_where_the_battery_cannot_carry_the_load():
    loads = {"hall": {"kw": [90, 130, 130, 100, 100]}}
    result = solve(site(3, FOLLOWED, loads=loads, batteries=STORE, generators=DIESEL))
    assert result.summary["break_steps"] == [2, 3]
    assert result.scenarios.break_s.fillna(0).tolist() == [0, 15, 15, 0]
    assert (
        "power breaks for up to 15 s, until a generator is up, in outages that start in steps 2–3"
        in findings(result)[0]
    )


@pytest.mark.parametrize(("limit_kw", "steps"), [(100, None), (99, [1])])
def test_a_neighbours_battery_prevents_a_break_as_far_as_the_tie_carries(limit_kw, steps):
    data = site_data(1, [{"patterns": ["x"]}], loads=LOAD, generators=DIESEL)
    data["microgrids"]["next"] = {"batteries": STORE}
    data["ties"] = {"link": {"between": ["site", "next"], "limit_kw": limit_kw}}
    assert solve(case_from_dict(data)).summary.get("break_steps") == steps


def test_a_generator_with_an_empty_tank_ends_no_break():
    generators = {"diesel": DIESEL["diesel"] | {"tank": "main", "litres_per_kwh": 0.25}}
    result = solve(site(3, FOLLOWED, top={"tanks": {"main": {"litres": 0}}}, loads=LOAD, generators=generators))
    assert (result.status, result.summary["conditions"]) == ("shedding", [])


def test_the_page_of_an_older_result_adds_the_conditions_that_its_verdict_lacks(tmp_path):
    solve(site(3, [{"first_start": 2, "hours": 72}], loads=LOAD, batteries=STORE)).write(tmp_path, card=False)
    summary = json.loads((tmp_path / "summary.json").read_bytes())
    del summary["conditions"]
    (tmp_path / "summary.json").write_text(json.dumps(summary | {"verdict": "Resilient: as it was."}), "utf-8")
    assert Page(tmp_path).text("verdict").startswith("Resilient: as it was; outages are cut at the horizon's end")


def test_demand_charges_and_fuel_are_in_the_summary_and_add_up_on_the_page(tmp_path):
    # 20 kW of gas in both hours keep the peak to 80 kW, which is 30 above the month's.
    gas = {"max_kw": 20, "cost_per_kwh": 0.3, "tank": "main", "litres_per_kwh": 0.25, "litres_per_h": 1}
    grid = {"demand_charges": {"month": {"price_per_kw": 10, "peak_so_far_kw": 50}}}
    result = solve(site(2, None, grid, top={"tanks": {"main": {"litres": 50}}}, loads=LOAD, generators={"gas": gas}))
    assert result.summary["demand_charges"] == {"month": {"peak_so_far_kw": 50, "peak_kw": 80, "cost": 300}}
    assert result.summary["fuel"] == {"main": {"litres": 50, "burnt_litres": 12, "left_litres": 38}}
    assert result.summary["cost_items"]["demand_charges"] == 300
    page = Page(tmp_path, result)
    costs = dict(page.rows("Cost by item"))
    assert (costs["Demand charge month: the peak rises from 50 to 80 kW"], costs["Operating cost"]) == (
        "300.00",
        "328.00",
    )
    assert page.rows("Fuel in litres") == [["main", "50", "12", "38"]]


def test_responses_and_shedding_go_on_past_the_horizon(tmp_path):
    result = shared("tank-runs-dry")
    responses = result.table("responses")
    assert responses.step.tolist() == list(range(1, 11))
    assert (responses.one_on.sum(), responses.main_litres.iloc[-1]) == (8, pytest.approx(0, abs=1e-3))
    assert result.table("shed").kw.sum() == pytest.approx(200, abs=1e-2)
    assert "grid out steps 1–10" in Page(tmp_path, result).text("shedding")


def test_a_guarantee_follows_its_outages_through_the_horizons_end():
    # As hand-over.yaml: two hours need 200 of the 300 kWh, so 100 kWh are bought at 0.3. Four hours are too many.
    table = questions.price_of_resilience(load_case(CASES / "sites" / "hand-over.yaml"), [0, 2, 4])
    assert table.cost[:2].tolist() == pytest.approx([0, 30], abs=1e-3)
    assert table.status.tolist() == ["resilient", "resilient", "shedding"]
    assert not table.cut.any()


def test_a_guarantee_says_where_the_data_cut_it():
    loads = {"hall": {"kw": [10, 20, 10, 20]}}
    case = site(2, [], outages={"repeat_series": False}, loads=loads, batteries=STORE)
    table = questions.price_of_resilience(case, [2, 3])
    assert (table.scenarios.tolist(), table.cut.tolist()) == ([3, 3], [False, True])
    assert "the guarantee is weaker than its hours" in questions.answer_text(table)


def test_margins_and_networking_take_the_sites_keys():
    batteries = {"store": {"power_kw": 150, "energy_kwh": 300, "initial_kwh": 300}}
    events = [{"first_start": 1, "last_start": 3, "hours": 2, "past_horizon": "follow"}]
    case = site(2, events, {"price": [0.4, 0.3]}, loads=LOAD, batteries=batteries)
    # The battery serves step 1. A tenth more load keeps 20 kWh more in it, which are bought at 0.4.
    assert questions.forecast_margins(case, [0, 0.1]).cost.tolist() == pytest.approx([30, 38], abs=1e-3)
    assert questions.worth_of_networking(case).ride_through_h.tolist() == [2, 2]


def test_a_microgrid_alone_has_its_share_of_a_tank_and_of_the_peak():
    burner = DIESEL["diesel"] | {"tank": "main", "litres_per_kwh": 0.25}
    grid = {"demand_charges": {"month": {"price_per_kw": 10, "peak_so_far_kw": 90}}}
    data = site_data(1, [], grid, top={"tanks": {"main": {"litres": 100}}}, generators={"a": burner})
    data["microgrids"] |= {"second": {"generators": {"b": burner}}, "third": {"loads": LOAD}}
    second, third = (alone(case_from_dict(data), name) for name in ("second", "third"))
    assert (second.tanks["main"].litres, second.grid.demand_charges["month"].peak_so_far_kw) == (50, 30)
    assert not third.tanks


def test_networking_gives_the_ride_through_of_solve():
    """The plan spends the battery down to what the outage at the horizon's end needs, which is its weakest start."""
    batteries = {"store": {"power_kw": 100, "energy_kwh": 300, "initial_kwh": 300}}
    events = [{"first_start": 1, "last_start": 3, "hours": 1, "past_horizon": "follow"}]
    case = site(2, events, loads=LOAD, batteries=batteries)
    assert solve(case).with_card().summary["card"]["shortest_ride_through_h"] == 1
    assert questions.worth_of_networking(case).ride_through_h.tolist() == [1, 1]


@pytest.mark.parametrize(("currency", "cost"), [("CHF", "20.00 CHF"), ("<b>", "<b>20.00")])
def test_costs_carry_the_currency_that_the_case_names(tmp_path, currency, cost):
    result = solve(site(2, None, top={"currency": currency}, loads=LOAD))
    page = Page(tmp_path, result)
    assert f"costs {cost}," in findings(result)[0] and f"Operating cost {cost}" in page.text("figures")


def test_the_console_repeats_of_a_file_only_what_is_in_doubt(tmp_path):
    (tmp_path / "clear.csv").write_text("kw\n5\n6\n")
    (tmp_path / "odd.csv").write_text("kw\n5\n-1\n")
    loads = {"a": {"kw": {"file": "clear.csv", "column": "kw"}}}
    loads["b"] = {"kw": {"file": "odd.csv", "column": "kw", "clip": True}}
    lead, *doubts = files_in_short(case_from_dict(site_data(2, None, loads=loads), tmp_path))
    assert lead.startswith("Read clear.csv and odd.csv;") and doubts == ["  odd.csv: 'kw' with 1 value clipped"]
