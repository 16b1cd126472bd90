"""Bills, against hand arithmetic and PySAM's."""

import csv
import math
from datetime import datetime
from pathlib import Path

import pytest

import islandwise
from islandwise.results.console import findings
from support import run
from tariffs.rates import flat_demand, meter, record, schedule, site_file, time_of_use

PUBLISHED = Path(__file__).parents[3] / "shared" / "data" / "tariffs"
needs_published = pytest.mark.skipif(not PUBLISHED.is_dir(), reason="../shared/data/tariffs is absent")


def billed(case, first, last, column):
    return pytest.approx(islandwise.bill(case, first, last).months[column].tolist(), abs=1e-4)


def reference_kw(time):
    i = int((time - datetime(2018, 1, 1)).total_seconds()) // 3600
    d, h = divmod(i, 24)
    waves = 200 * math.sin(2 * math.pi * (h - 9) / 24) + 150 * math.sin(2 * math.pi * (d - 105) / 365)
    return 600 + waves + 10 * (7 * i % 11) - 100 * (d % 7 >= 5)


def published(folder, name, days):
    kw = meter(folder, "2018-01-01", days, reference_kw)
    return site_file(folder, kw=kw, grid={"tariff": str(PUBLISHED / f"{name}.json")}, top={"start": "2018-01-01"})


@needs_published
@pytest.mark.parametrize("name", ["entergy_lps_tou", "kwh_per_kw", "pge_e19", "sce_tou8_d"])
def test_published_tariffs_match_pysam(tmp_path, name):
    months = islandwise.bill(published(tmp_path, name, 365), "2018-01-01", "2018-12-31").months
    with (PUBLISHED / "bills.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["tariff"] == name]
    assert months["energy"].tolist() == pytest.approx([float(row["energy"]) for row in rows], abs=0.05)
    demand = [float(row["flat_demand"]) + float(row["tou_demand"]) for row in rows]
    assert months["demand"].tolist() == pytest.approx(demand, abs=0.05)


@needs_published
def test_a_coincident_charge_is_named_and_unlike_tiers_are_billed(tmp_path):
    peco = islandwise.bill(published(tmp_path, "extra_peco_coincident", 31), "2018-01-01", "2018-01-31")
    assert "coincidentratestructure" in " ".join(peco.notes) and "expired on 2015-04-30" in " ".join(peco.notes)
    assert peco.months["fixed"][0] == pytest.approx(298.92)
    tiered = site_file(tmp_path, kw=200, grid={"tariff": str(PUBLISHED / "extra_multi_tier.json")})
    july = islandwise.bill(tiered, "2018-07-01", "2018-07-31").months.iloc[0]
    assert july["energy"] == pytest.approx(20_000 * 0.078891 + (200 * 744 - 20_000) * 0.06)
    assert (july["demand"], july["fixed"]) == pytest.approx((100 * 24.368 + 100 * 17.031, 31 * 3.298))


@pytest.mark.parametrize(
    ("ratchet", "demand"),
    [
        # 80% of January's 500 kW holds for two months, and 80% of February's own 200 for one more.
        ({"lookbackpercent": 0.8, "lookbackrange": 2, "lookbackmonths": [False] * 12}, [5000, 4000, 4000, 1600, 1000]),
        ({"lookbackpercent": 80, "lookbackrange": 2}, [5000, 4000, 4000, 1600, 1000]),
        # Only February is looked back on.
        ({"lookbackpercent": 0.8, "lookbackmonths": [0, 1] + [0] * 10}, [5000, 2000, 1600, 1600, 1600]),
    ],
)
def test_a_ratchet_holds_a_share_of_earlier_peaks(tmp_path, ratchet, demand):
    kw = meter(tmp_path, "2026-01-01", 151, lambda t: {1: 500, 2: 200}.get(t.month, 100) if t.day == 9 else 100)
    case = site_file(tmp_path, flat_demand({"rate": 10}, **ratchet), kw)
    assert demand == billed(case, "2026-01-01", "2026-05-31", "demand")


def test_a_ratchet_takes_stated_peaks_and_names_the_unknown(tmp_path):
    tariff = flat_demand({"rate": 10}, lookbackpercent=0.5, lookbackrange=2)
    case = site_file(tmp_path, tariff, grid={"past_peaks_kw": {"2025-10": 900, "2025-11": 400}})
    bill = islandwise.bill(case, "2026-01-01", "2026-02-28")
    assert bill.months["demand"].tolist() == [2000, 1000]
    assert "taken as zero (2025-12)" in " ".join(bill.notes)


@pytest.mark.parametrize("typed", [False, True])
def test_a_period_from_the_17th(tmp_path, typed):
    kw = meter(tmp_path, "2026-01-17", 59, lambda t: {"02-16 23": 300, "02-17 00": 200}.get(f"{t:%m-%d %H}", 100))
    grid = {"billing_day": 17} | ({"price": 0.1, "demand_charges": {"m": {"price_per_kw": 10}}} if typed else {})
    case = site_file(tmp_path, None if typed else flat_demand({"rate": 10}, fixedmonthlycharge=30), kw, grid)
    months = islandwise.bill(case, "2026-01-17", "2026-03-16").months
    assert months["month"].tolist() == ["2026-01", "2026-02"]
    assert months["energy"].tolist() == pytest.approx([7440 + 20, 6720 + 10])
    assert months["demand"].tolist() == [3000, 2000]
    assert months["fixed"].tolist() == [0 if typed else 30] * 2


def test_a_floor_is_billed_only_in_its_charges_season(tmp_path):
    charges = {"summer": {"price_per_kw": 10, "floor_kw": 150, "during": "Jun-Sep"}}
    case = site_file(tmp_path, grid={"price": 0, "demand_charges": charges})
    assert billed(case, "2026-09-01", "2026-10-31", "demand") == [1500, 0]


def test_a_billing_day_that_a_month_lacks_is_its_last(tmp_path):
    case = site_file(tmp_path, record(), grid={"billing_day": 31})
    assert billed(case, "2026-01-31", "2026-03-30", "energy") == [28 * 240, 31 * 240]


@pytest.mark.parametrize(("holidays", "total"), [([], 19 * 10 + 5 * 30 + 500), (["2026-01-19"], 240)])
def test_a_holiday_is_billed_as_a_weekend(tmp_path, holidays, total):
    case = site_file(tmp_path, time_of_use(), top={"holidays": holidays})
    assert [total] == billed(case, "2026-01-19", "2026-01-19", "total")


@pytest.mark.parametrize(
    ("minimum", "total"),
    [({"minmonthlycharge": 100}, 100), ({"mincharge": 4, "minchargeunits": "$/day"}, 124), ({"mincharge": 80}, 84.4)],
)
def test_a_minimum_charge_tops_up_the_bill(tmp_path, minimum, total):
    case = site_file(tmp_path, record(fixedchargefirstmeter=10, fixedchargeunits="$/month", **minimum), kw=1)
    january = islandwise.bill(case, "2026-01-01", "2026-01-31").months.iloc[0]
    assert (january["energy"], january["fixed"], january["total"]) == pytest.approx((74.4, total - 74.4, total))


@pytest.mark.parametrize(
    ("keys", "grid", "credit"),
    [
        ({"energyratestructure": [[{"rate": 0.1, "sell": 0.04}]]}, {}, 200 * 0.04),
        ({"energyratestructure": [[{"rate": 0.1, "sell": 0.04}]]}, {"export_price": 0.01}, 200 * 0.01),
        ({"energyratestructure": [[{"rate": 0.1, "sell": 0.04}]]}, {"export_kw": 20}, 80 * 0.04),
        ({"dgrules": "Net Metering"}, {}, 200 * 0.1),
        ({}, {}, 0),
    ],
)
def test_exports_are_credited(tmp_path, keys, grid, credit):
    pv = {"roof": {"kw": [{"during": "10:00-14:00", "value": 150}, {"value": 0}]}}
    case = site_file(tmp_path, record(**keys), grid={"export_kw": 500} | grid, pv=pv)
    assert [20 * 10 - credit] == billed(case, "2026-01-05", "2026-01-05", "energy")


@pytest.mark.parametrize(("day", "night_hours"), [("2026-03-08", 5), ("2026-11-01", 7)])
def test_the_days_on_which_the_clocks_change(tmp_path, day, night_hours):
    tariff = record(
        energyratestructure=[[{"rate": 0.1}], [{"rate": 0.3}]],
        energyweekendschedule=schedule(lambda month, hour: int(hour >= 6)),
        fixedchargefirstmeter=7,
        fixedchargeunits="$/day",
    )
    case = site_file(tmp_path, tariff, top={"timezone": "America/New_York"})
    assert [night_hours * 10 + 18 * 30 + 7] == billed(case, day, day, "total")


@pytest.mark.parametrize(
    ("unit", "limit"), [("kWh", 14_400), ("kWh daily", 480), ("kWh/kW", 144), ("kWh/kW daily", 4.8)]
)
def test_energy_tiers_fill_on_the_months_total(tmp_path, unit, limit):
    """April has 72,000 kWh, a fifth of it in the first tier. A quarter is bought at night."""
    day, night = ([{"rate": first, "max": limit, "unit": unit}, {"rate": 0.1}] for first in (0.3, 0.2))
    hours = schedule(lambda month, hour: int(hour < 6))
    tariff = record(energyratestructure=[day, night], energyweekdayschedule=hours, energyweekendschedule=hours)
    energy = 14_400 * (0.75 * 0.3 + 0.25 * 0.2) + 57_600 * 0.1
    assert [energy] == billed(site_file(tmp_path, tariff), "2026-04-01", "2026-04-30", "energy")


def test_a_fuel_adjustment_goes_by_the_month(tmp_path):
    case = site_file(tmp_path, record(fueladjustmentsmonthly=[0.01, -0.02] + [0] * 10))
    assert billed(case, "2026-01-31", "2026-02-01", "energy") == [2400 * 0.11, 2400 * 0.08]


@pytest.mark.parametrize(("window", "peak_kw"), [(None, 500), (15, 500), (30, 300), (60, 200)])
def test_demand_is_metered_on_data_finer_than_the_step(tmp_path, window, peak_kw):
    kw = meter(tmp_path, "2026-01-05", 1, lambda t: 500 if (t.hour, t.minute) == (9, 15) else 100, minutes=15)
    case = site_file(tmp_path, flat_demand({"rate": 1}, demandwindow=window), kw, pv={"roof": {"kw": [0] * 24}})
    assert [peak_kw] == billed(case, "2026-01-05", "2026-01-05", "demand")


def test_a_bill_runs_from_midnight_whatever_the_cases_horizon(tmp_path):
    """The list starts at 06:00, so its 300 kW fall at 16:00, in the peak."""
    case = site_file(tmp_path, time_of_use(), [100] * 10 + [300] + [100] * 13, top={"start": "2026-01-05 06:00"})
    assert billed(case, "2026-01-07", "2026-01-07", "total") == [190 + 210 + 1500]


def test_the_command_writes_the_bill_and_its_lines(tmp_path):
    case = site_file(tmp_path, time_of_use(fixedchargefirstmeter=31, demandreactivepowercharge=0.5, enddate=1.6e9))
    islandwise.bill(case, "2026-01-06", "2026-01-07", tmp_path / "out")
    done = run("bill", case, "--from", "2026-01-05", "--to", "2026-01-05", "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    header, row = csv.reader((tmp_path / "out" / "bill.csv").read_text().splitlines())
    assert header == ["month", "energy", "demand", "fixed", "total"]
    assert (row[0], *map(float, row[1:])) == ("2026-01", 340, 500, 1, 841)
    assert "period_1" in (tmp_path / "out" / "bill_lines.csv").read_text()
    assert all(words in done.stdout for words in ("841.00", "reactive power", "expired on 2020-09-13", "1 of its 31"))


def test_a_users_own_bill_csv_is_not_replaced(tmp_path):
    (tmp_path / "bill.csv").write_text("month,energy,demand,fixed,total\n2026-01,1,2,3,6\n")
    with pytest.raises(islandwise.InputError, match="was not written by islandwise"):
        islandwise.bill(site_file(tmp_path, record()), "2026-01-05", "2026-01-05", tmp_path)


def test_a_gap_in_the_data_is_an_error(tmp_path):
    case = site_file(tmp_path, record(), meter(tmp_path, "2026-01-01", 10, lambda t: 1))
    with pytest.raises(islandwise.InputError, match=r"meter\.csv"):
        islandwise.bill(case, "2026-01-01", "2026-01-31")


def test_the_currency_is_in_the_bill_the_answers_and_the_summary(tmp_path):
    case = site_file(tmp_path, kw=100, grid={"price": 0.25}, top={"start": "2026-06-01", "currency": "€"})
    billed_day = run("bill", case, "--from", "2026-06-01", "--to", "2026-06-01", "--out", tmp_path / "bill")
    assert "€600.00" in billed_day.stdout
    assert "€600.00" in run("ask", "resilience", case, "--at", "0", "--out", tmp_path / "ask").stdout
    assert islandwise.solve(case).summary["currency"] == "€"


def test_days_past_the_data_are_not_blamed_on_the_cases_start(tmp_path):
    kw = meter(tmp_path, "2026-06-01", 2, lambda time: 100)
    case = site_file(tmp_path, kw=kw, grid={"price": 0.25}, top={"start": "2026-06-01"})
    with pytest.raises(islandwise.InputError, match="choose dates that the file covers") as refusal:
        islandwise.bill(case, "2026-06-01", "2026-06-30")
    assert "start" not in refusal.value.problems[0].message.partition(";")[2]


def test_typed_standing_charges_are_in_the_bill_and_not_in_a_plans_cost(tmp_path):
    grid = {"price": 0.25, "fixed_per_month": 90, "fixed_per_day": 2}
    case = site_file(tmp_path, kw=100, grid=grid, top={"start": "2026-06-01"})
    assert billed(case, "2026-06-21", "2026-07-31", "fixed") == [90 / 3 + 2 * 10, 90 + 2 * 31]
    assert islandwise.solve(case).cost == pytest.approx(600)


def test_a_typed_standing_charge_is_refused_beside_a_tariff(tmp_path):
    case = site_file(tmp_path, kw=100, grid={"tariff": record(), "fixed_per_day": 2}, top={"start": "2026-06-01"})
    with pytest.raises(islandwise.InputError, match="fixed_per_day: the tariff takes its place"):
        islandwise.load_case(case)


@pytest.mark.parametrize(("so_far_kw", "is_told"), [(0, True), (90, False)])
def test_a_cost_that_is_mostly_the_months_peak_says_so(tmp_path, so_far_kw, is_told):
    grid = {"price": 0.1, "demand_charges": {"monthly": {"price_per_kw": 10, "peak_so_far_kw": so_far_kw}}}
    result = islandwise.solve(site_file(tmp_path, kw=100, grid=grid, top={"currency": "€"}))
    assert ("of the cost is for a higher peak" in " ".join(findings(result))) == is_told
    assert ("€1,000.00" in " ".join(findings(result))) == is_told


def test_a_backtest_says_that_its_idle_bill_lacks_the_flexible_loads(tmp_path):
    case = site_file(tmp_path, grid={"price": 0.1}, flexible_loads={"van": {"energy_kwh": 50, "max_kw": 10}})
    summary = islandwise.backtest(case, "2026-01-05", "2026-01-05", tmp_path / "out").summary
    assert (summary["bill"], summary["idle_bill"]) == pytest.approx((245, 240))
    assert any("no flexible loads" in text for text in summary["assumptions"])
