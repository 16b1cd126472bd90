"""What the page says, against cases solved by hand."""

import math
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from islandwise import Case, Result, case_from_dict, check, solve
from islandwise.results.outcome import StopReason
from report.pages import Page, small, solved
from support import site_data


def plan_of(**kw: list[float]) -> pd.DataFrame:
    rows = [(step, unit, value) for unit, values in kw.items() for step, value in enumerate(values, 1)]
    return pd.DataFrame(rows, columns=["step", "unit", "kw"])


def test_resilience_is_priced_against_the_unprotected_plan(tmp_path: Path) -> None:
    # Unprotected, the battery serves both dear hours and 200 kWh are bought at 0.1. Protected, those cost 0.3.
    result = solved(small("hold-charge"))
    page = Page(tmp_path, result)
    assert page.text("verdict") == result.summary["verdict"]
    assert page.text("premium") == (
        "The cheapest plan that ignores outages costs 20.00. This plan costs 40.00 (200.0%) more."
    )
    assert "Operating cost 60.00 Price of resilience 40.00" in page.text("figures")
    assert "Loss of grid for 2 h, starting at step 3." in page.text("outages")
    assert result.case.digest in page.text("evidence")
    assert not any(map(page.has, ("foresight", "stopped", "shedding", "violations", "ac")))


def test_ride_through_is_stored_energy_over_load_and_a_checked_plan_prices_nothing(tmp_path: Path) -> None:
    # Half-hour steps of 50 kWh. The battery holds 150, 150, 100, 0, 0 and 50 kWh as they begin.
    data = small("hold-charge", steps=6, step_minutes=30, outages={"events": [{"first_start": 2, "hours": 1}]})
    data["grid"] = {"import_kw": 200, "export_kw": 100, "price": 0.1}
    data["microgrids"]["site"]["batteries"]["battery"] |= {"initial_kwh": 150, "power_kw": 200}
    plan = plan_of(battery=[0, 100, 200, 0, -100, 0], grid=[100, 0, -100, 100, 200, 100])
    page = Page(tmp_path, check(case_from_dict(data), plan))
    rows = page.rows("Ride-through by step")
    assert [row[1] for row in rows] == ["1.5", "1.5", "1", "0", "0", "0.5"]
    assert [row[2] for row in rows] == ["", "1", "", "", "", ""]
    assert "outage from step 4, in which it does not last one step" in page.text("ride-through")
    assert "power-balance figure" in page.text("ride-through")
    assert "battery charge step 5; discharge steps 2–3" in page.text("commitments")
    assert "Above the unprotected plan 5.00" in page.text("figures")
    assert "not the price of resilience" in page.text("premium")
    assert page.rows("Energy by unit")[0] == ["grid", "grid", "site", "250", "50", "200"]
    assert page.rows("Cost by item") == [
        ["Bought from the grid", "25.00"],
        ["Sold to the grid", "-5.00"],
        ["Operating cost", "20.00"],
    ]


def test_foresight_is_warned_of_and_the_ride_through_has_none(tmp_path: Path) -> None:
    page = Page(tmp_path, solved(small("hold-charge-foresight")))
    assert "without warning may shed load" in page.text("foresight")
    assert [row[1] for row in page.rows("Ride-through by step")] == ["2", "1", "0", "0"]
    assert "costs no more" in page.text("premium")


def test_shed_loads_are_named_by_scenario_step_and_kw(tmp_path: Path) -> None:
    # 120 kW of generation for 150 kW in step 2, and for 180 kW in step 3. The lower priority has 40 kW.
    site = {
        "loads": {"NA": {"kw": [60, 110, 140], "priority": 2}, "007": {"kw": 40}, "pump": {"kw": 0, "priority": 9}},
        "generators": {"gas": {"max_kw": 120, "cost_per_kwh": 0.25}},
    }
    outages = {"events": [{"first_start": 1, "last_start": 3, "hours": 1}]}
    clock = {"start": "2026-07-14 16:00", "timezone": "UTC"}
    page = Page(tmp_path, solved(small("must-shed", steps=3, microgrids={"site": site}, outages=outages, **clock)))
    assert page.rows("Shed power by scenario and step") == [
        ["3", "3 (18:00)", "007", "40"],
        ["3", "3 (18:00)", "NA", "20"],
        ["2", "2 (17:00)", "007", "30"],
    ]
    assert page.rows("Shed loads") == [
        ["NA", "2", "1", "20", "20"],
        ["007", "0", "2", "40", "40"],
        ["pump", "9", "0", "0", "0"],
    ]
    assert page.rows("Failing scenarios, worst first")[0] == ["3", "grid out 18:00–19:00", "60", "0"]
    assert "Power is short in site: about 60 kW" in page.text("advice")
    assert "not resilient" in page.text("premium")
    assert "Price of resilience" not in page.text("figures")


def test_advice_on_a_checked_plan_is_not_advice_to_buy(tmp_path: Path) -> None:
    # The site has a resilient plan, but this one empties the battery before the outage.
    plan = plan_of(battery=[100, 100, 0, 0], grid=[0, 0, 100, 100])
    page = Page(tmp_path, check(case_from_dict(small("hold-charge")), plan))
    assert "about 200 kWh more" in page.text("advice")
    assert "A better plan may need less" in page.text("advice")
    assert "assigned to no fixed load" not in page.text("shedding")


def test_a_shortfall_that_falls_on_no_fixed_load_is_owned_up_to(tmp_path: Path) -> None:
    # The pump is locked on at 30 kW, and nothing supplies it or the 10 kW of lights.
    site = {"loads": {"lights": {"kw": 10}}, "flexible_loads": {"pump": {"energy_kwh": 30, "min_kw": 30, "max_kw": 30}}}
    outages = {"lock_modes": True, "events": [{"patterns": ["x"]}]}
    page = Page(tmp_path, solved(small("must-shed", steps=1, microgrids={"site": site}, outages=outages)))
    assert "Of the 40 kWh short in scenario 1, 30 kWh are assigned to no fixed load" in page.text("shedding")
    assert "Whenever the outage starts, the plan does not last one step." in page.text("ride-through")


def test_surplus_is_shown_though_no_load_is_shed(tmp_path: Path) -> None:
    page = Page(tmp_path, solved(small("full-battery-surplus")))
    assert page.rows("Failing scenarios, worst first") == [["1", "grid out step 1", "0", "10"]]
    assert "Shed loads" not in page.text("shedding")


def test_without_a_plan_the_page_gives_the_reason(tmp_path: Path) -> None:
    page = Page(tmp_path, solved(small("no-plan")))
    assert page.text("messages") == "Why there is no plan step 2 is 50 kW short"
    assert not any(map(page.has, ("figures", "dispatch", "ride-through", "cost")))


def test_a_stopped_search_is_not_read_as_no_plan(tmp_path: Path) -> None:
    page = Page(tmp_path, solved(small("hold-charge"), time_limit_s=0))
    assert page.text("verdict").startswith("Unsolved")
    assert "does not mean there is no plan" in page.text("stopped")


def test_a_plan_from_a_stopped_search_does_not_price_resilience(tmp_path: Path) -> None:
    page = Page(tmp_path, replace(solved(small("hold-charge")), stopped=StopReason.TIME_LIMIT, lower_bound=45.0))
    assert "A better one may exist" in page.text("stopped")
    assert "may be had for less" in page.text("premium")
    assert "Gap 25.000%" in page.text("evidence")


def test_a_plan_that_breaks_rules_is_drawn_but_nothing_is_concluded(tmp_path: Path) -> None:
    plan = plan_of(battery=[120, 0, 0, 0], grid=[0, 100, 100, 100])
    page = Page(tmp_path, check(case_from_dict(small("hold-charge")), plan))
    assert ["the plan", "battery", "1", "power_kw"] in [row[:4] for row in page.rows("Violations")]
    assert page.has("dispatch")
    assert not any(map(page.has, ("figures", "ride-through", "premium")))


def test_a_capped_comparison_says_so(tmp_path: Path) -> None:
    page = Page(tmp_path, solved(small("hold-charge")), time_cap_s=0)
    assert "stopped early (its cap is 0 seconds)" in page.text("premium")
    assert "Price of resilience" not in page.text("figures")


def test_a_capped_comparison_with_a_plan_gives_a_range(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    def stopped(case: Case, *_: object) -> Result:
        return replace(solve(replace(case, scenarios=())), stopped=StopReason.TIME_LIMIT, lower_bound=15.0)

    monkeypatch.setattr("islandwise.analysis.page.run", stopped)
    assert "costs 40.00 to 45.00 more" in Page(tmp_path, solved(small("hold-charge"))).text("premium")


def test_wear_is_shown_beside_the_operating_cost(tmp_path: Path) -> None:
    # One full discharge is half a cycle of depth 1, where the priced curve is exact.
    data = small("hold-charge")
    wear = {"replacement_cost_per_kwh": 100, "k1": 1e-4, "k2": 1, "priced": True}
    data["microgrids"]["site"]["batteries"]["battery"]["wear"] = wear
    wear_cost = 0.5 * 1e-4 * math.e * 200 * 100
    page = Page(tmp_path, solved(data))
    costs = dict(page.rows("Cost by item"))
    assert costs["Battery wear by counted cycles"] == costs["Battery wear as priced"] == f"{wear_cost:.2f}"
    assert costs["Operating cost and priced wear"] == f"{60 + wear_cost:.2f}"
    assert f"costs {20 + wear_cost:.2f}. This plan costs 40.00" in page.text("premium")


def test_one_step_with_no_grid_battery_or_outage(tmp_path: Path) -> None:
    site = {"loads": {"hut": {"kw": 10}}, "generators": {"gas": {"max_kw": 20, "cost_per_kwh": 0.5}}}
    page = Page(tmp_path, solved({"format": 1, "steps": 1, "microgrids": {"site": site}}))
    assert page.text("figures") == "Operating cost 5.00"
    assert "nothing to lose" in page.text("ride-through")
    assert "says nothing about outages" in page.text("outages")
    assert not page.has("stored")


def test_many_units_are_summed_and_long_tables_cut(tmp_path: Path) -> None:
    microgrids = {
        f"m{n}": {"loads": {f"l{n}": {"kw": 10}}, "batteries": {f"b{n}": battery}}
        for n in range(50)
        for battery in [{"power_kw": 4, "energy_kwh": 50, "initial_kwh": 50}]
    }
    data = small("must-shed", steps=5, microgrids=microgrids, outages={"events": [{"first_start": 1, "hours": 5}]})
    page = Page(tmp_path, solved(data | {"grid": {"import_kw": 500, "price": 0.1}}))
    assert "Batteries (50)" in page.text("dispatch")
    assert page.rows("Power by step, in kW")[0] == ["1", "300", "200", "500"]
    assert "These are 200 of 250 rows. shed.csv has them all." in page.text("shedding")


def test_the_page_needs_neither_the_data_files_nor_the_feeder(tmp_path: Path) -> None:
    # 300 kW at 4.16 kV draw 41.6 A, on a line rated for 20 A.
    source = tmp_path / "source"
    source.mkdir()
    (source / "prices.csv").write_text("price\n0.1\n0.2\n")
    (source / "feeder.dss").write_text(
        "New Circuit.test bus1=src basekv=4.16 pu=1 r1=0 x1=0.0001 r0=0 x0=0.0001\n"
        "New Line.thin bus1=src bus2=town r1=0.001 r0=0.001 x1=0 x0=0 c1=0 c0=0 length=1 normamps=20\n"
        "New Load.town bus1=town kv=4.16 kw=300 kvar=0\nSet VoltageBases=[4.16]\nCalcVoltageBases\n"
    )
    data = {
        "format": 1,
        "steps": 2,
        "grid": {"import_kw": 500, "price": {"file": "prices.csv", "column": "price"}},
        "microgrids": {"site": {"root_bus": "src", "loads": {"town": {"profile": [0.2, 1]}}}},
        "feeder": {"dss": "feeder.dss"},
    }
    solve(case_from_dict(data, source)).write(tmp_path / "out")
    shutil.rmtree(source)
    page = Page((tmp_path / "out").rename(tmp_path / "moved"))
    assert "breaks the feeder's limits" in page.text("verdict")
    ((where, step, element, *finding),) = page.rows("Violations, worst first")
    assert (where, step, finding) == ("the plan", "2", ["overloaded", f"{300 / 4.16 / 3**0.5 / 20:.1%}", "100.0%"])
    assert "thin" in element
    assert not page.has("card") and not (tmp_path / "moved" / "card.csv").exists()
    assert "Operating cost 66.00" in page.text("figures")


def test_curtailment_each_microgrids_supply_the_ties_and_the_lit_loads(tmp_path):
    # Of 100 kW of sun the farm uses 10 and the tie takes 40. Without the grid the town's 60 kW lack 20.
    data = site_data(
        2, [{"patterns": [".x"]}], loads={"pump": {"kw": 50}, "shop": {"kw": 20, "critical_fraction": 0.5}}
    )
    data["microgrids"]["farm"] = {
        "loads": {"barn": {"kw": 10, "critical_fraction": 0}},
        "pv": {"sun": {"kw": 100, "grid_forming": True}},
    }
    data["ties"] = {"link": {"between": ["farm", "site"], "limit_kw": 40}}
    page = Page(tmp_path, solved(data))
    assert "100 kWh (50%) are curtailed: steps 1–2" in page.text("curtailment")
    assert page.rows("Supply by microgrid, in kWh") == [
        ["site", "140", "60", "0", "80"],
        ["farm", "20", "0", "100", "-80"],
    ]
    assert page.rows("Ties") == [["link", "farm → site", "80", "0", "40", "40"]]
    assert [(row[0], row[2], row[4]) for row in page.rows("Which loads stay lit")] == [
        ("pump", "100%", "shed in 1 of 1"),
        ("shop", "50%", "shed in 1 of 1"),
        ("barn", "0%", "switched off"),
    ]
