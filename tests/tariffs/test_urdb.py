"""URDB records in the forms that they come in, and files that are none."""

import json

import pytest

import islandwise
from tariffs.rates import flat_demand, record, schedule, site_file, time_of_use

FULL = time_of_use(flatdemandstructure=[[{"rate": 2}]], flatdemandmonths=[0] * 12, fixedchargefirstmeter=31)
BULK = {
    "_id": {"$oid": "0a"},
    "rateName": "General service",
    "effectiveDate": {"$date": "2024-01-01T05:00:00Z"},
    "endDate": {"$date": {"$numberLong": "1900000000000"}},
    "energyRateStrux": [{"energyRateTiers": tiers} for tiers in FULL["energyratestructure"]],
    "energyWeekdaySched": FULL["energyweekdayschedule"],
    "energyWeekendSched": FULL["energyweekendschedule"],
    "demandRateStrux": [{"demandRateTiers": tiers} for tiers in FULL["demandratestructure"]],
    "demandWeekdaySched": FULL["demandweekdayschedule"],
    "demandWeekendSched": FULL["demandweekendschedule"],
    "flatDemandStrux": [{"flatDemandTiers": [{"rate": "2"}]}],
    "flatDemandMonths": [0] * 12,
    "fixedMonthlyCharge": 31,
    "minCharge": None,
}


@pytest.mark.parametrize(
    "saved", [FULL, {"items": [FULL]}, [FULL], json.dumps(json.dumps({"items": [FULL]})), BULK, {"items": [BULK]}]
)
def test_every_form_gives_the_same_bill(tmp_path, saved):
    bill = islandwise.bill(site_file(tmp_path, saved), "2026-01-05", "2026-01-05")
    assert bill.months["total"][0] == pytest.approx(340 + 500 + 200 + 1)
    assert not [note for note in bill.notes if note.startswith("Tariff")]


@pytest.mark.parametrize(
    ("saved", "words"),
    [
        ("<html>\nsign in", "rate.json:1: is not JSON"),
        ("[" * 100_000, "is not a tariff"),
        ({"items": []}, "is not a tariff"),
        ({"error": {"code": "API_KEY_MISSING"}}, "is not a tariff"),
        ({"items": [record(name="A"), record(name="B")]}, r"holds 2 tariffs \('A', 'B'\)"),
        (
            record(energyweekendschedule=schedule(lambda m, h: m // 12)),
            "month 12: names period 1, but .* only period 0",
        ),
        (time_of_use() | {"demandratestructure": None}, "names period 0, but demandratestructure has none"),
        (time_of_use() | {"energyweekendschedule": None}, "energyweekendschedule: must list 12 months, but is missing"),
        (flat_demand({"rate": 1}) | {"flatdemandmonths": [1] * 12}, "flatdemandmonths: names period 1"),
        (flat_demand({"rate": "dear"}), "period 0, rate: must be a number"),
        (flat_demand({"rate": 1, "max": 9}, {"rate": 1, "max": 5}, {"rate": 1}), "max must be at least"),
        (record(energyratestructure=[[{"rate": 1, "unit": "therm"}]]), "unit 'therm' is unknown"),
        (record(energyratestructure=[0.1]), "period 0 must be a list"),
        (record(fixedchargefirstmeter=1, fixedchargeunits="$/week"), "fixedchargeunits: must be"),
        (record(lookbackpercent=0.5, lookbackrange=1.5), "lookbackrange: must be a whole number"),
    ],
)
def test_a_faulty_record_is_refused(tmp_path, saved, words):
    with pytest.raises(islandwise.InputError, match=rf"site\.yaml:\d+: grid\.tariff: .*{words}") as caught:
        islandwise.load_case(site_file(tmp_path, saved))
    assert len(caught.value.problems) == 1


@pytest.mark.parametrize(
    ("grid", "top", "words"),
    [
        ({"price": 0.1}, {}, "grid.price: the tariff takes its place"),
        ({"demand_charges": {"m": {"price_per_kw": 1}}}, {}, "grid.demand_charges: the tariff takes its place"),
        ({"peaks_so_far_kw": {"flta": 1}}, {}, "did you mean 'flat'"),
        ({"past_peaks_kw": {"July": 1}}, {}, "such as 2026-07"),
        ({"billing_day": 32}, {}, "at most 31"),
        ({}, {"step_minutes": 120}, "on the hour"),
        ({}, {"start": None, "timezone": None, "steps": 4}, "add start and timezone"),
    ],
)
def test_keys_that_do_not_fit_a_tariff_are_refused(tmp_path, grid, top, words):
    with pytest.raises(islandwise.InputError, match=words):
        islandwise.load_case(site_file(tmp_path, record(), grid=grid, top=top))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"coincidentratestructure": [[{"rate": 1}]]}, "coincidentratestructure"),
        ({"demandratchetpercentage": [0.8] * 12}, "demandratchetpercentage"),
        ({"lookbackpercent": 0.8}, "lookbackpercent"),
        ({"mincharge": 500, "minchargeunits": "$/year"}, "yearly minimum"),
        ({"standbycharge": 3}, "standbycharge"),
        ({"flatdemandstructure": [[{"rate": 1}]], "flatdemandunit": "kVA"}, "kVA is taken as kW"),
        ({"flatdemandstructure": [[{"rate": 1}]], "flatdemandunit": "kW daily"}, "by the day"),
        ({"enddate": 1_500_000_000}, "expired on 2017-07-14"),
        ({"enddate": 1_500_000_000_000}, "expired on 2017-07-14"),
        ({"energyratestructure": [[{"rate": None, "adj": 0.01}]]}, "a tier has no rate"),
    ],
)
def test_what_is_left_out_is_named_and_stays_so_in_a_stored_case(tmp_path, keys, words):
    case = islandwise.load_case(site_file(tmp_path, record(**keys)))
    stored = islandwise.case_from_dict(json.loads(json.dumps(case.to_dict())))
    assert stored.digest == case.digest
    assert words in " ".join(islandwise.solve(stored).messages)
