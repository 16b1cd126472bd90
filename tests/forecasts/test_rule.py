"""controller.json, and the controller that follows it."""

import json

import jsonschema
import numpy as np
import pytest

import islandwise
from forecasts.buildings import EVERY_START, ZONE, shop, write_site
from islandwise.analysis.controller import with_controller
from islandwise.analysis.expected_peaks import Store
from islandwise.analysis.page import write_report
from islandwise.case.plan import GeneratorState, State
from islandwise.daily.controller import Measured, act
from islandwise.engine.budget import Budget
from islandwise.results.controller import Controller
from support import run, site

CLOCK = {"start": "2026-03-02", "timezone": ZONE}
FOLLOWED = [EVERY_START | {"hours": 2, "past_horizon": "follow"}]
DIESEL = {"max_kw": 100, "min_kw": 30, "cost_per_kwh": 0.4, "initial_kw": 0}


def rule_of(case):
    return with_controller(islandwise.solve(case), Budget()).part(Controller).rule


def battery(**keys):
    return {"store": {"power_kw": 100, "energy_kwh": 400, "initial_kwh": 400, "final_kwh": 400, **keys}}


def reserves(rule):
    return [each.batteries["store"].reserve_kwh for each in rule.intervals]


def test_the_reserve_is_what_the_next_outage_draws_though_the_plan_holds_more():
    load_kw, pv_kw = [40] * 12 + [80] * 14, [0] * 5 + [70] + [0] * 20
    store = battery(discharge_efficiency=0.8, min_kwh=20)
    case = site(24, FOLLOWED, top=CLOCK, loads={"hall": {"kw": load_kw}}, pv={"roof": {"kw": pv_kw}}, batteries=store)
    # The hour of sun has 30 kWh to spare, which helps only the outage that begins with it.
    drawn_kwh = [100, 100, 100, 50, 20, 100, 100, 100, 100, 100, 150] + [200] * 10
    assert reserves(rule_of(case))[:21] == pytest.approx(20 + np.array(drawn_kwh), abs=0.01)


def test_a_standby_generator_leaves_the_battery_only_its_delay_and_what_it_cannot_carry():
    diesel = {"diesel": DIESEL | {"max_kw": 60, "outage_only": True, "outage_start_minutes": 30}}
    case = site(24, FOLLOWED, top=CLOCK, loads={"hall": {"kw": 80}}, batteries=battery(), generators=diesel)
    assert reserves(rule_of(case))[:20] == pytest.approx([80 + 20] * 20, abs=0.01)


def test_a_reserve_rises_in_time_for_a_storm():
    storm = [{"first_start": "12:00", "hours": 3}]
    case = site(24, storm, top=CLOCK, loads={"hall": {"kw": 90}}, batteries=battery(final_kwh=0, initial_kwh=0))
    assert reserves(rule_of(case))[8:13] == pytest.approx([0, 70, 170, 270, 0], abs=0.01)


def test_the_least_limit_leaves_room_to_charge_for_a_reserve():
    store, counted = Store(100, 200, 1, 1, 1), np.ones(4, dtype=bool)
    net_kw, reserve_kwh = np.array([[50.0, 50, 150, 50]] * 2), np.array([[0.0, 0, 0, 0], [0, 0, 80, 0]])
    assert store.least_limit_kw(net_kw, reserve_kwh, counted, 0) == pytest.approx([250 / 3, 110], abs=0.02)


@pytest.fixture(scope="module")
def peak_rule():
    grid = {
        "export_kw": 20,
        "export_price": 0.01,
        "demand_charges": {"month": {"price_per_kw": 9, "peak_so_far_kw": 60}},
    }
    units = {"loads": {"hall": {"kw": 50}}, "pv": {"roof": {"kw": 0}}, "batteries": battery(charge_efficiency=0.8)}
    return rule_of(site(24, FOLLOWED, grid, top=CLOCK, **units))


@pytest.mark.parametrize(
    ("load_kw", "sun_kw", "stored_kwh", "peak_kw", "expected_kw"),
    [
        (90, 0, 400, 60, (60, 30, 0)),  # the battery holds the limit
        (90, 0, 110, 60, (80, 10, 0)),  # but never with its reserve
        (90, 0, 400, 95, (90, 0, 0)),  # and not below a peak that is already set
        (40, 0, 300, 60, (60, -20, 0)),  # it charges within the limit
        (90, 0, 92, 60, (100, -10, 0)),  # and beyond it only for the reserve
        (10, 200, 360, 60, (-20, -50, 80)),  # a surplus is stored, then sold, then curtailed
    ],
)
def test_the_controller_puts_reserve_before_peak_before_target(
    peak_rule, load_kw, sun_kw, stored_kwh, peak_kw, expected_kw
):
    state = State(None, {"store": stored_kwh}, peak_kw={"month": peak_kw})
    kw = act(peak_rule.site, peak_rule.intervals[5], Measured({"hall": load_kw}, {"roof": sun_kw}, state)).kw
    assert (kw["grid"], kw["store"], kw["roof"]) == pytest.approx(expected_kw, abs=0.01)


@pytest.mark.parametrize(
    ("far_kw", "expected_kw", "unserved_kw"),
    [(10, (10, 10, 0), 0), (45, (15, 15, 30), 0), (135, (40, 40, 95), 0), (150, (40, 40, 100), 10)],
)
def test_behind_a_full_tie_the_controller_starts_a_generator(far_kw, expected_kw, unserved_kw):
    data = {"format": 1, "steps": 1, **CLOCK, "grid": {"import_kw": 500, "price": 0.1}}
    data["microgrids"] = {"near": {}, "far": {"loads": {"hall": {"kw": 20}}, "generators": {"diesel": DIESEL}}}
    rule = rule_of(islandwise.case_from_dict(data | {"ties": {"cable": {"between": ["near", "far"], "limit_kw": 40}}}))
    state = State(None, generators={"diesel": GeneratorState(False, 0)})
    action = act(rule.site, rule.intervals[0], Measured({"hall": far_kw}, {}, state))
    assert [action.kw[name] for name in ("grid", "cable", "diesel")] == pytest.approx(expected_kw)
    assert action.unserved_kw == pytest.approx(unserved_kw)


def test_a_result_has_the_rule_by_its_schema_on_the_card_and_on_the_page(tmp_path):
    result = islandwise.solve(write_site(tmp_path, shop()))
    result.write(tmp_path / "plan")
    rule = json.loads((tmp_path / "plan/controller.json").read_text())
    jsonschema.validate(rule, json.loads(run("schema", "controller").stdout))
    assert (rule["confidence"], rule["expires"]) == (0.95, "2026-03-03T00:00:00-05:00")
    reserves_kwh = [each["batteries"]["store"]["reserve_kwh"] for each in rule["intervals"]]
    assert result.table("card")["store_reserve_kwh"].tolist() == reserves_kwh
    # With no sun at night, and no loss on discharge, it is the critical share of four hours of feared load.
    assert reserves_kwh[0] == pytest.approx(0.6 * result.case.by_name["hall"].feared_kw[1:5].sum(), abs=0.01)
    # On the 2nd of the month, the limit is not today's lowest, and what the plan adds to the peak is still in its cost.
    (expected,) = result.summary["expected_peaks"]
    assert rule["intervals"][0]["import_limit_kw"] >= expected["kw"] > 50
    assert result.summary["demand_charges"]["monthly"]["cost"] == pytest.approx(18 * result.plan.kw["grid"].max())
    page = write_report(tmp_path / "plan").read_text("utf-8")
    assert all(
        words in page for words in ('id="reserve"', "Forecast of hall", "How the last days", "verdict resilient")
    )
