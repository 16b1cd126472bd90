"""Plans that reach an event's `survival`, solved by hand."""

import pytest

import islandwise
from islandwise.analysis.page import write_report
from islandwise.results.outcome import Caveat
from islandwise.results.verdict import caveats
from islandwise.verify.verdict import judge
from survival.sites import BATTERY, STANDBY, site

METHODS = ["auto", "benders", "extensive", "goal"]
FAILING = {"g": STANDBY | {"reliability": {"mttf_h": 10}}}


def with_reserve(target, **battery):
    """The set fails with 0.1 an hour, and each 100 kWh in store spares it the last of four: 0.9^4, 0.9^3, 0.9^2...

    The outage starts after two steps. Spending the battery's 300 kWh in them is free, and the grid costs 0.5, then 0.2.
    """
    store = BATTERY | {"initial_kwh": 300, "power_kw": 200} | battery
    data = site(FAILING, {"b": store}, steps=2, price=[0.5, 0.2], event={"first_start": 3, "survival": target})
    data["microgrids"]["site"]["loads"]["other"] = {"kw": 50, "critical_fraction": 0}
    return islandwise.case_from_dict(data)


@pytest.mark.parametrize("method", METHODS)
def test_a_target_of_80_percent_needs_200_kwh_which_cost_40(method):
    """The set has no power to spare for charging, so 0.9^2 = 0.81 needs two hours in store."""
    result = islandwise.solve(with_reserve(0.8), method=method)
    assert (result.status, result.cost) == ("resilient", pytest.approx(40, abs=0.01))
    assert result.schedule.stored_kwh.dropna().iloc[-1] == pytest.approx(200, abs=0.01)
    assert result.table("survival").probability.iloc[-1] == 0.81
    assert result.gap < 1e-3 and not any("not proved" in each for each in result.messages)
    assert result.summary["input_hash"] == with_reserve(0.8).digest


def test_a_target_that_is_met_anyway_costs_nothing():
    assert islandwise.solve(with_reserve(0.65)).cost == pytest.approx(0, abs=0.01)


def test_check_and_the_verifier_refuse_a_plan_that_misses():
    cheap, case = islandwise.solve(with_reserve(0.65)), with_reserve(0.8)
    result = islandwise.check(case, cheap.plan)
    assert (result.status, result.exit_code, result.mismatch_kwh) == ("shedding", 3, 0)
    assert result.summary["survival"]["missed"][0]["probability"] == 0.6561
    assert "65.6%, below the 80% asked" in result.summary["verdict"]
    assert judge(case, cheap.plan, cheap.responses).status == "shedding"
    assert islandwise.check(case, islandwise.solve(case).schedule).status == "resilient"


@pytest.mark.parametrize("method", METHODS)
def test_where_no_plan_can_the_best_is_given(method):
    result = islandwise.solve(with_reserve(0.95, energy_kwh=350), method=method)
    assert (result.status, result.shedding_proven) == ("shedding", True)
    assert result.summary["survival"]["missed"][0]["probability"] == 0.9
    assert result.cost == pytest.approx(60, abs=0.01)


def test_a_reserve_is_asked_only_as_fast_as_it_can_be_charged():
    """From empty at 100 kW, starts 1 to 4 can have 0, 100, 200 and 300 kWh."""
    data = site(FAILING, {"b": BATTERY | {"initial_kwh": 0}}, steps=3, event={"last_start": 4, "survival": 0.8})
    result = islandwise.solve(islandwise.case_from_dict(data))
    assert [each["probability"] for each in result.summary["survival"]["missed"]] == [0.6561, 0.729]
    assert result.cost == pytest.approx(50, abs=0.01)


@pytest.mark.parametrize(("price", "cost", "runs"), [(0.1, 30, False), (1.0, 203, True)])
def test_the_cheaper_of_a_reserve_and_a_running_set_is_taken(price, cost, runs):
    """The set starts with 0.8. It runs for 50 or for 3; else the battery needs 100 kWh more, for 10 or for 100."""
    unit = {"max_kw": 100, "cost_per_kwh": 2, "no_load_cost_per_h": 3 if runs else 50, "outage_start_minutes": 0}
    unit |= {"initial_kw": 0, "reliability": {"fails_to_start": 0.2}}
    store = BATTERY | {"initial_kwh": 300, "final_kwh": 300}
    data = site({"g": unit}, {"b": store}, steps=2, price=price, event={"first_start": 3, "survival": 0.99})
    result = islandwise.solve(islandwise.case_from_dict(data))
    assert (result.status, result.cost) == ("resilient", pytest.approx(cost, abs=0.01))
    assert result.plan.state["g"].tolist() == [0, runs]
    assert any("not proved the cheapest" in each for each in result.messages)
    assert result.lower_bound == pytest.approx(200 * price, abs=0.05)


def test_fuel_is_left_in_the_tank_where_that_is_what_is_short():
    """Set h saves 9 a step, but burns what it needs when the untanked g does not start."""
    cheap = {"max_kw": 100, "cost_per_kwh": 0.01, "outage_start_minutes": 0, "tank": "t", "litres_per_kwh": 0.25}
    sets = {"g": STANDBY | {"reliability": {"ready": 0.9}}, "h": cheap}
    data = site(sets, steps=2, tanks={"t": {"litres": 100}}, event={"first_start": 3, "survival": 0.99})
    result = islandwise.solve(islandwise.case_from_dict(data))
    assert (result.status, result.cost) == ("resilient", pytest.approx(20))


def test_an_event_counts_with_what_it_loses():
    sets = dict.fromkeys("gh", STANDBY | {"reliability": {"ready": 0.9}})
    result = islandwise.solve(
        islandwise.case_from_dict(site(sets, event={"lose_each": ["generators"], "survival": 0.95}))
    )
    assert result.summary["survival"]["worst"]["probability"] == 0.99
    assert [(each["lose"], each["probability"]) for each in result.summary["survival"]["missed"]] == [
        (["grid", "g"], 0.9),
        (["grid", "h"], 0.9),
    ]


def test_the_page_ranks_what_would_help(tmp_path):
    """Half the failures give 0.95^3 = 0.857, and a full battery lasts by itself."""
    data = site(FAILING, {"b": BATTERY | {"initial_kwh": 100}})
    result = islandwise.solve(islandwise.case_from_dict(data))
    assert Caveat.MACHINES_FAIL in caveats(result)
    assert [each["probability"] for each in result.summary["survival"]["levers"]] == [1, 0.857375]
    result.write(tmp_path)
    assert (tmp_path / "survival.csv").read_text().splitlines()[-1] == "1,4.000000,0.729000"
    page = write_report(tmp_path).read_text(encoding="utf-8")
    assert page.index("Keep the batteries full") < page.index("Maintain g so that it fails half as often")
    assert "72.9%" in page and "no forecast error" in page


def test_a_missed_target_has_its_page(tmp_path):
    islandwise.solve(with_reserve(0.95, energy_kwh=350)).write(tmp_path)
    page = write_report(tmp_path).read_text(encoding="utf-8")
    assert "below the 95% asked" in page and 'id="shedding"' not in page


def test_a_reserve_holds_with_a_look_ahead():
    result = islandwise.solve(islandwise.case_from_dict(with_reserve(0.8).to_dict() | {"look_ahead_hours": 2}))
    assert result.status == "resilient"
    assert result.schedule.stored_kwh.dropna().iloc[-1] >= 200
