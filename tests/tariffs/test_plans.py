"""Plans under demand windows, floors, tiers and ratchets, and what they hand on."""

import csv
import json
from datetime import date

import pytest

import islandwise
from islandwise.costs.bill import Meter
from islandwise.daily.backtest import backtest_month, join_months
from support import METHODS, Dice, run, same_cost, site
from tariffs.rates import flat_demand, meter, record, site_file, time_of_use

DIESEL = {"diesel": {"max_kw": 150, "cost_per_kwh": 0.3}}
BATTERY = {"store": {"power_kw": 60, "energy_kwh": 150, "initial_kwh": 80, "charge_efficiency": 0.9}}
RATCHET = flat_demand({"rate": 20}, lookbackpercent=0.8, lookbackrange=3)


def solved(*args, method="auto", **keys):
    return islandwise.solve(islandwise.load_case(site_file(*args, **keys)), method=method)


def test_a_window_is_counted_from_midnight():
    """From 23:45 the half hours hold 100; 20 and 200; and 60."""
    charges = {"demand_charges": {"m": {"price_per_kw": 10, "window_minutes": 30}}, "price": 0}
    top = {"start": "2026-07-14 23:45", "timezone": "UTC", "step_minutes": 15}
    assert islandwise.solve(site(4, grid=charges, top=top, loads={"l": {"kw": [100, 20, 200, 60]}})).cost == 1100


def test_a_window_must_be_whole_steps():
    with pytest.raises(islandwise.InputError, match="window_minutes: 90 is no whole number of steps"):
        site(4, grid={"demand_charges": {"m": {"price_per_kw": 10, "window_minutes": 90}}})


@pytest.mark.parametrize(("floor_kw", "demand"), [(0, 200 + 1000), (90, 200 + 100)])
def test_a_horizon_across_the_billing_day_pays_in_both_periods(floor_kw, demand):
    grid = {
        "billing_day": 17,
        "demand_charges": {"m": {"price_per_kw": 10, "peak_so_far_kw": 130, "floor_kw": floor_kw}},
    }
    top = {"start": "2026-07-16 23:00", "timezone": "Europe/Berlin"}
    result = islandwise.solve(site(2, grid=grid, top=top, loads={"l": {"kw": [150, 100]}}))
    assert result.cost == same_cost(25 + demand)
    assert result.end_state["demand_charges"] == {"m": {"peak_so_far_kw": 100}}


@pytest.mark.parametrize("method", METHODS)
def test_a_peak_that_the_ratchet_bills_anyway_is_not_shaved(tmp_path, method):
    """80% of 150 kW is billed anyway, so the diesel shaves only the hour of 140 kW, to 120."""
    grid, kw = {"past_peaks_kw": {"2025-11": 150, "2025-08": 900}}, [100] * 23 + [140]
    result = solved(tmp_path, RATCHET, kw, grid, generators=DIESEL, method=method)
    assert result.cost == same_cost(2420 * 0.1 + 20 * 0.3)


def test_a_peak_in_the_horizon_raises_the_next_periods_ratchet(tmp_path):
    result = solved(tmp_path, RATCHET, [500, 100], top={"start": "2026-01-31 23:00", "steps": 2})
    assert result.cost == same_cost(60 + 20 * 500 + 20 * 400)
    assert result.end_state["tariff"] == {"energy_so_far_kwh": 100, "past_peaks_kw": {"2026-01": 500}}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("first", "second", "so_far_kwh", "cost"),
    [
        (0.1, 0.5, 0, 1000 * 0.1 + 1400 * 0.3),  # the diesel takes over at the dear tier
        (0.1, 0.5, 600, 400 * 0.1 + 2000 * 0.3),
        (0.4, 0.1, 0, 1000 * 0.4 + 1400 * 0.1),  # the cheap tier is worth reaching
        (0.7, 0.1, 0, 2400 * 0.3),  # and here it is not
        (0.7, 0.1, 1000, 2400 * 0.1),
    ],
)
def test_the_plan_weighs_energy_tiers(tmp_path, method, first, second, so_far_kwh, cost):
    tariff = record(energyratestructure=[[{"rate": first, "max": 1000}, {"rate": second}]])
    result = solved(tmp_path, tariff, grid={"energy_so_far_kwh": so_far_kwh}, generators=DIESEL, method=method)
    assert result.cost == same_cost(cost)
    assert "approximates" not in " ".join(result.messages)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("first", "cost"), [(6, 240 + 50 * 6 + 50), (10, 720)])
def test_the_plan_weighs_falling_demand_tiers(tmp_path, method, first, cost):
    tariff = flat_demand({"rate": first, "max": 50}, {"rate": 1})
    assert solved(tmp_path, tariff, generators=DIESEL, method=method).cost == same_cost(cost)


def test_a_cheap_tier_is_not_bought_and_sold_at_once(tmp_path):
    tariff = record(energyratestructure=[[{"rate": 0.2, "max": 1000, "sell": 0.15}, {"rate": 0.1}]])
    result = solved(tmp_path, tariff, grid={"export_kw": 500})
    assert (result.cost, result.lower_bound) == (same_cost(200 + 140), same_cost(200 + 140))


@pytest.mark.parametrize(
    ("tariff", "words"),
    [
        (record(energyratestructure=[[{"rate": 0.2, "max": 9, "unit": "kWh/kW"}, {"rate": 0.1}]]), "approximates"),
        (record(mincharge=5), "leaves out the minimum charge"),
        (record(demandwindow=15), "may hide a higher peak"),
        (RATCHET, "through the ratchet"),
    ],
)
def test_what_the_plan_approximates_is_said(tmp_path, tariff, words):
    assert words in " ".join(solved(tmp_path, tariff).messages)


@pytest.mark.parametrize("seed", range(8))
def test_a_plans_cost_is_its_bill(tmp_path, seed):
    dice = Dice(seed)
    steps = dice.pick(0.04, -0.04)
    tariff = time_of_use(
        flatdemandstructure=[[{"rate": 3, "max": 110}, {"rate": dice.pick(1, 6)}]],
        flatdemandmonths=[0] * 12,
        demandwindow=dice.pick(60, 120),
        fueladjustmentsmonthly=dice.series(12, 0, 0.02, 3),
    )
    tariff["energyratestructure"] = [[{"rate": r, "max": 900, "sell": 0.08}, {"rate": r + steps}] for r in (0.1, 0.3)]
    grid = {"export_kw": 40, "billing_day": 7, "energy_so_far_kwh": 500, "peaks_so_far_kw": {"flat": dice.pick(0, 120)}}
    top = {"start": "2026-01-06 12:00", "outages": {"events": [{"first_start": 5, "last_start": 9, "hours": 1}]}}
    units = {"batteries": BATTERY, "generators": DIESEL, "pv": {"roof": {"kw": dice.series(24, 0, 120)}}}
    case = islandwise.load_case(site_file(tmp_path, tariff, dice.series(24, 60, 200), grid, top, **units))
    result, other = islandwise.solve(case), islandwise.solve(case, method="extensive")
    assert (result.cost, result.lower_bound) == (same_cost(other.cost), same_cost(other.cost))
    fuel = 0.3 * result.plan.kw["diesel"].sum()
    metered = Meter(continues=True)
    metered.add(case, result.plan.kw["grid"])
    assert sum(each.amount() for each in metered.invoices()) == same_cost(result.cost - fuel)


def test_states_carry_tiers_and_ratchets_across_the_billing_day(tmp_path):
    path = site_file(tmp_path, RATCHET, meter(tmp_path, "2026-01-15", 3, lambda t: 200 if t.day == 15 else 100))
    path.write_text(path.read_text().replace("import_kw", "billing_day: 17\n  import_kw"))
    state, costs = None, []
    for day in (15, 16, 17):
        state = islandwise.solve(islandwise.load_day(path, start=f"2026-01-{day}", state=state))
        costs.append(state.cost)
    assert costs == same_cost([480 + 4000, 240, 240])
    assert state.end_state["tariff"] == {"energy_so_far_kwh": 2400, "past_peaks_kw": {"2025-12": 200}}


def test_counters_that_were_not_reset_belong_to_the_period_before(tmp_path):
    state = {"time": "2026-02-01", "demand_charges": {"flat": {"peak_so_far_kw": 200}}}
    case = islandwise.load_day(site_file(tmp_path, RATCHET), start="2026-02-01", state=state)
    assert (case.grid.past_peaks_kw, islandwise.solve(case).cost) == ({"2026-01": 200}, same_cost(240))


def test_a_state_from_before_the_tariff_loads(tmp_path):
    state = {"format": 1, "time": "2026-01-06", "batteries": {"store": {"stored_kwh": 10}}}
    path = site_file(tmp_path, RATCHET, grid={"peaks_so_far_kw": {"flat": 70}}, batteries=BATTERY)
    case = islandwise.load_day(path, start="2026-01-06", state=state)
    assert case.grid.peaks_so_far_kw == {"flat": 70}
    assert "says nothing of the billing period" in " ".join(case.remarks)


def test_a_result_reopens_without_the_tariffs_file(tmp_path):
    path = site_file(tmp_path, time_of_use(), top={"holidays": ["2026-01-06"], "steps": 48})
    assert run("solve", path, "--out", tmp_path / "out", "--no-card").returncode == 0
    (tmp_path / "rate.json").unlink()
    stored = islandwise.load_case(tmp_path / "out" / "inputs.json")
    assert islandwise.solve(stored).cost == json.loads((tmp_path / "out" / "summary.json").read_text())["cost"] == 1080


def test_a_peak_on_the_first_is_billed_in_a_day_that_began_before(tmp_path):
    grid = {"price": 0.1, "demand_charges": {"m": {"price_per_kw": 12, "peak_so_far_kw": 300}}}
    van = {"van": {"energy_kwh": 200, "max_kw": 200, "available": "00:00-01:00"}}
    path = site_file(tmp_path, grid=grid, top={"start": "2026-07-31 06:00"}, flexible_loads=van)
    assert islandwise.backtest(path, "2026-07-31", "2026-08-02").summary["cost"] == same_cost(780 + 3600)


@pytest.mark.parametrize("look_ahead_hours", [0, 24])
def test_the_days_costs_and_the_fixed_charges_add_up_to_the_bill(tmp_path, look_ahead_hours):
    tiers = [[{"rate": rate, "max": 3000}, {"rate": rate - 0.02}] for rate in (0.1, 0.3)]
    flat = {"flatdemandstructure": [[{"rate": 4, "max": 120}, {"rate": 3}]], "flatdemandmonths": [0] * 12}
    tariff = time_of_use(fixedchargefirstmeter=2, fixedchargeunits="$/day", **flat) | {"energyratestructure": tiers}
    kw = meter(tmp_path, "2026-03-05", 8, lambda t: 80 + 7 * (t.day * t.hour % 13))
    grid = {"billing_day": 9, "peaks_so_far_kw": {"flat": 90}, "energy_so_far_kwh": 400}
    top = {"start": "2026-03-06", "timezone": "America/New_York", "look_ahead_hours": look_ahead_hours}
    path, out = site_file(tmp_path, tariff, kw, grid, top, batteries=BATTERY), tmp_path / "out"
    for _ in ("solved", "resumed"):
        summary = islandwise.backtest(path, "2026-03-06", "2026-03-10", out).summary
        rows = list(csv.DictReader((out / "bill.csv").read_text().splitlines()))
        assert [(row["month"], float(row["fixed"])) for row in rows] == [("2026-02", 6), ("2026-03", 4)]
        assert summary["bill"] == pytest.approx(sum(float(row["total"]) for row in rows), abs=1e-4)
        assert summary["bill"] < summary["idle_bill"]
        assert summary["cost"] + 10 == pytest.approx(summary["bill"], abs=0.01)
    assert "Every unit idle" in (out / "report.html").read_text()


def test_the_bills_of_jobs_by_month_are_joined(tmp_path):
    path, days = site_file(tmp_path, flat_demand({"rate": 1})), [date(2026, 1, 31), date(2026, 2, 1)]
    for day in days:
        backtest_month(path, day, day, tmp_path / str(day))
    join_months([tmp_path / str(day) for day in days], tmp_path / "all")
    summary = json.loads((tmp_path / "all" / "backtest.json").read_text())
    assert [(each["month"], each["total"]) for each in summary["bill_by_month"]] == [("2026-01", 340), ("2026-02", 340)]
    assert summary["bill"] == summary["idle_bill"] == 680


@pytest.mark.parametrize("repeat_series", [False, True])
def test_the_rest_of_a_day_goes_on_from_the_plans_peaks_and_tiers(tmp_path, repeat_series):
    tariff = time_of_use() | {
        "energyratestructure": [[{"rate": rate, "max": 2000}, {"rate": rate + 1}] for rate in (1, 2)]
    }
    path = site_file(tmp_path, tariff, top={"outages": {"events": [], "repeat_series": repeat_series}})
    rest = islandwise.load_day(path, start="2026-01-05 18:00", state=islandwise.solve(path))
    assert (rest.grid.energy_so_far_kwh, rest.grid.peaks_so_far_kw) == (1800, {"flat": 100, "period_1": 100})
    assert islandwise.solve(rest).cost == same_cost(300 * 2 + 300 * 1 + 400)
