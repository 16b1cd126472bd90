"""Data that are finer than the step, and what `validate` tells of format 1."""

import json
from datetime import datetime, timedelta

import pytest

import islandwise
from islandwise.case.formats import unstated
from islandwise.results.console import surprises
from islandwise.results.outcome import Caveat
from islandwise.results.verdict import caveats
from support import CASES, run, site_data

HIDDEN = {Caveat.HIDDEN_SHORTFALL, Caveat.HIDDEN_DEMAND}
CLOCK = {"start": "2026-07-14", "timezone": "UTC"}
DIESEL = {"max_kw": 100, "cost_per_kwh": 30, "outage_only": True, "outage_start_minutes": 0.2}
OUTAGE = [{"first_start": 1, "hours": 1}]


def metered(folder, name, quarters_kw, days=1, **options):
    """These four quarters in every hour of the days up to the case's own."""
    first = datetime(2026, 7, 15) - timedelta(days=days)
    rows = (f"{first + n * timedelta(minutes=15)},{quarters_kw[n % 4]}\n" for n in range(96 * days))
    (folder / f"{name}.csv").write_text("Time,Power (kW)\n" + "".join(rows))
    return {"file": str(folder / f"{name}.csv"), "column": "Power (kW)", **options}


def hidden(events=OUTAGE, **keys):
    result = islandwise.solve(islandwise.case_from_dict(site_data(1, events, top=CLOCK, **keys)))
    assert result.status == "resilient"
    return caveats(result) & HIDDEN


def test_the_verdict_opens_with_the_peak_that_an_hours_mean_hides():
    # 160 kW on a set of 100. The mean is 92.5 kW, so the demand charge of 20 rises by 67.5 * 20.
    verdict = islandwise.solve(CASES / "faults/hidden-peak.yaml").summary["verdict"]
    assert verdict.startswith("Resilient only on 60-minute means")
    assert all(words in verdict for words in ("60.0 kW short of a peak of 160.0 kW", "1,350.00"))


@pytest.mark.parametrize(("store_kwh", "found"), [(5, {Caveat.HIDDEN_SHORTFALL}), (15, set())])
def test_a_battery_covers_a_peak_only_if_it_holds_the_energy(tmp_path, store_kwh, found):
    store = {"power_kw": 60, "energy_kwh": store_kwh, "initial_kwh": store_kwh, "final_kwh": store_kwh}
    loads = {"hall": {"kw": metered(tmp_path, "hall", [70, 160, 70, 70])}}
    assert hidden(loads=loads, generators={"diesel": DIESEL}, batteries={"store": store}) == found


@pytest.mark.parametrize(
    ("other_kw", "found"), [([10, 90, 10, 10], {Caveat.HIDDEN_SHORTFALL}), ([10, 10, 90, 10], set())]
)
def test_peaks_add_up_only_if_they_coincide(tmp_path, other_kw, found):
    loads = {"a": {"kw": metered(tmp_path, "a", [10, 90, 10, 10])}, "b": {"kw": metered(tmp_path, "b", other_kw)}}
    assert hidden(loads=loads, generators={"diesel": DIESEL}) == found


def test_a_passing_cloud_counts_as_a_peak_and_dropped_load_does_not(tmp_path):
    pv = {"roof": {"kw": 80, "profile": metered(tmp_path, "sun", [1, 0, 1, 1])}}
    assert hidden(loads={"hall": {"kw": 140}}, pv=pv, generators={"diesel": DIESEL}) == {Caveat.HIDDEN_SHORTFALL}
    half = {"hall": {"kw": metered(tmp_path, "hall", [70, 160, 70, 70]), "critical_fraction": 0.5}}
    assert hidden(loads=half, generators={"diesel": DIESEL}) == set()


@pytest.mark.parametrize(
    ("keys", "found"), [({}, {Caveat.HIDDEN_DEMAND}), ({"peak_so_far_kw": 160}, set()), ({"window_minutes": 60}, set())]
)
def test_a_peak_is_dearer_only_if_the_meter_would_bill_it(tmp_path, keys, found):
    loads = {"hall": {"kw": metered(tmp_path, "hall", [70, 160, 70, 70])}}
    assert hidden(None, loads=loads, grid={"demand_charges": {"month": {"price_per_kw": 20, **keys}}}) == found


def test_a_forecast_is_taken_to_swing_as_last_week_did(tmp_path):
    loads = {"hall": {"kw": metered(tmp_path, "hall", [70, 160, 70, 70], days=9, forecast="history")}}
    assert hidden(loads=loads, generators={"diesel": DIESEL}) == {Caveat.HIDDEN_SHORTFALL}


def surprising_site(**top):
    return site_data(
        24,
        [{"first_start": "2026-07-14 22:00", "hours": 4}],
        top=CLOCK | top,
        loads={"hall": {"kw": 50}},
        pv={"roof": {"kw": 10}},
        generators={"chp": {"max_kw": 100, "cost_per_kwh": 0.05, "start_cost": 50}},
        flexible_loads={"van": {"energy_kwh": 40, "max_kw": 20, "available": "21:00-06:00"}},
    )


def keys_named(data):
    return [line.split(":")[0].strip() for line in surprises(islandwise.case_from_dict(data), unstated(data))[1:]]


def test_validate_names_the_defaults_of_format_1_that_bear_on_the_case(tmp_path):
    every = ["past_horizon", "recurs", "look_ahead_hours", "outage_start_minutes", "energy_per", "min_former_share"]
    assert keys_named(surprising_site()) == every
    assert keys_named(surprising_site(look_ahead_hours=0)) == [key for key in every if key != "look_ahead_hours"]
    assert keys_named(surprising_site(format=2)) == keys_named(site_data(4, loads={"hall": {"kw": 50}})) == []
    (tmp_path / "site.yaml").write_text(json.dumps(surprising_site()))
    assert "min_former_share: roof may" in run("validate", tmp_path / "site.yaml").stdout


@pytest.mark.parametrize(("peak_kw", "held", "tone"), [(160, False, "conditional"), (90, True, "resilient")])
def test_a_backtest_holds_no_day_whose_quarter_hours_fall_short(tmp_path, peak_kw, held, tone):
    loads = {"hall": {"kw": metered(tmp_path, "hall", [70, peak_kw, 70, 70])}}
    engine = {"engine": {"max_kw": 100, "cost_per_kwh": 0.05}}  # always running, so that no other condition applies
    data = site_data(24, [{"first_start": 2, "hours": 1}], top=CLOCK, loads=loads, generators=engine)
    (tmp_path / "site.yaml").write_text(json.dumps(data))
    replay = islandwise.backtest(tmp_path / "site.yaml", "2026-07-14", "2026-07-14", tmp_path / "out")
    assert (replay.rows[0].status, replay.rows[0].held) == ("resilient", held)
    assert f'class="verdict {tone}"' in (tmp_path / "out/report.html").read_text("utf-8")
