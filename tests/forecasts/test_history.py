"""Forecasts from a file's past, and what the verdict says of them."""

from datetime import datetime

import numpy as np
import pytest

import islandwise
from forecasts.buildings import history, hours, measured, shop, usual_load_kw, write_meter, write_site
from islandwise.forecast.hindcast import Calendar
from islandwise.forecast.like_days import like_days
from islandwise.forecast.margins import Exposure, Series, calibrate, feared_kw
from islandwise.results.outcome import Caveat
from islandwise.results.verdict import caveats

REGULAR = history(days=80, noise=0)


def load(folder, data, rows=None):
    return islandwise.load_case(write_site(folder, data, rows))


@pytest.mark.parametrize("start", ["2026-03-02", "2026-03-07", "2026-03-08", "2026-03-09"])
def test_a_regular_week_is_forecast_by_the_wall_clock_also_as_the_clocks_change(tmp_path, start):
    case = load(tmp_path, shop(start) | {"grid": {"import_kw": 400, "price": 0.1}}, REGULAR)
    hall = case.by_name["hall"]
    assert hall.kw == pytest.approx([usual_load_kw(at) for at in case.horizon.edges()[:-1]], abs=0.5)
    assert case.outages.confidence == 0.95


def test_a_holiday_is_forecast_as_a_sunday(tmp_path):
    case = load(tmp_path, shop() | {"holidays": ["2026-03-02"]}, REGULAR)
    assert case.by_name["hall"].kw == pytest.approx(50, abs=0.5)


def test_gaps_marks_and_words_are_left_out(tmp_path):
    faults = {0: "", 1: "n/a", 2: -9999}
    rows = [(at, faults.get(index % 17, kw), pv or -0.2) for index, (at, kw, pv) in enumerate(REGULAR)]
    revised = [(at, 3, pv) for at, _, pv in rows[716::50]]
    case = load(tmp_path, shop(), rows[:500] + rows[700:] + revised)
    assert case.by_name["hall"].kw == pytest.approx([50] * 8 + [100] * 10 + [50] * 6, abs=1)
    assert case.by_name["roof"].kw[:6] == pytest.approx(0)


def test_quarter_hours_of_energy_give_the_forecast_of_their_hours(tmp_path):
    plain = load(tmp_path, shop())
    quarters = [(at.replace(minute=minute), kw / 4, pv) for at, kw, pv in history() for minute in (0, 15, 30, 45)]
    data = shop(loads={"hall": {"kw": measured("load", energy=True), "critical_fraction": 0.6}})
    assert load(tmp_path, data, quarters).by_name["hall"].feared_kw == pytest.approx(
        plain.by_name["hall"].feared_kw, abs=0.01
    )


def test_a_running_total_gives_the_forecast_of_its_rises(tmp_path):
    rows = history()
    totals = np.cumsum([0, *(kw for _, kw, _ in rows)]).round(3)
    plain = load(tmp_path, shop(pv={}), rows)
    data = shop(loads={"hall": {"kw": measured("load", cumulative=True), "critical_fraction": 0.6}}, pv={})
    counted = load(tmp_path, data, [(at, total, 0) for (at, *_), total in zip(rows, totals, strict=False)])
    assert counted.by_name["hall"].kw == pytest.approx(plain.by_name["hall"].kw, abs=0.1)


def test_no_row_from_the_start_on_changes_the_case(tmp_path):
    rows, known = history(), 24 * 60
    whole = load(tmp_path, shop(), rows)
    assert rows[known][0] == whole.horizon.start
    assert load(tmp_path, shop(), rows[:known]).digest == whole.digest
    assert load(tmp_path, shop(), rows[:known] + [(at, 3 * kw, 0) for at, kw, _ in rows[known:]]).digest == whole.digest
    assert load(tmp_path, shop(), rows[: known - 1]).digest != whole.digest


@pytest.mark.parametrize(("confidence", "firm_kw"), [(0.8, np.inf), (0.95, np.inf), (0.95, 0.0)])
def test_margins_cover_the_promised_share_of_days_in_energy_and_in_power(confidence, firm_kw):
    """Day by day, from the past alone. The outcome is counted here, by plain sums."""
    load_kw = np.array([kw for _, kw, _ in history("2026-03-09", days=232, seed=2)])
    outages = [range(start, start + 4) for start in range(25)]
    exposure = Exposure([np.ones(28)], np.zeros(28), np.full(28, firm_kw), 1.0, outages)
    covered = []
    for day in range(70, 230):
        past_kw = np.where(np.arange(len(load_kw)) < 24 * day, load_kw, np.nan)
        series = [Series(like_days(Calendar(24, np.arange(232) % 7, 24 * day, 28), past_kw), "", np.ones(28))]
        found = calibrate(series, [exposure], confidence, np.zeros(28))
        spare_kw = feared_kw(series, found.margins_kw)[0][-1] - load_kw[24 * day :][:28]
        covered.append(np.convolve(spare_kw, np.ones(4 if firm_kw else 1), "valid").min() >= 0)
    assert np.mean(covered) == pytest.approx(confidence, abs=2 * np.sqrt(confidence * (1 - confidence) / 160))


def test_a_higher_confidence_takes_wider_margins_and_none_takes_none(tmp_path):
    low, high, none = (load(tmp_path, shop(outages={"confidence": each})) for each in (0.6, 0.95, None))
    assert (high.by_name["hall"].margin_kw > low.by_name["hall"].margin_kw).all()
    assert not none.by_name["hall"].margin_kw.any()
    trusting = islandwise.solve(none)
    assert Caveat.NO_MARGINS in caveats(trusting)
    assert islandwise.check(high, trusting.plan).status == "shedding"


@pytest.mark.parametrize("bias_kw", [0, 10])
def test_someone_elses_forecast_is_used_as_it_is_and_its_errors_are_learnt(tmp_path, bias_kw):
    rows = history()
    write_meter(tmp_path, [(at, round(kw - bias_kw, 3), pv) for at, kw, pv in rows], "theirs.csv")
    data = shop(loads={"hall": {"kw": measured("load", forecast={"file": "theirs.csv"})}}, pv={})
    hall = load(tmp_path, data, rows[: 24 * 60 - 7]).by_name["hall"]
    came_kw = np.array([kw for _, kw, _ in rows[24 * 60 :][:24]])
    assert hall.kw == pytest.approx(came_kw - bias_kw)
    assert hall.feared_kw == pytest.approx(came_kw, abs=0.5)


def test_the_verdict_names_confidence_and_source_and_what_weakens_them(tmp_path):
    sound = islandwise.solve(load(tmp_path, shop(), history()[: 24 * 60 - 7]))
    assert caveats(sound) == {Caveat.CRITICAL_ONLY, Caveat.CONFIDENCE}
    assert "95%" in sound.summary["verdict"] and "meter.csv" in sound.summary["verdict"]
    weak = islandwise.solve(load(tmp_path, shop(wind={"mast": {"kw": 5}}), history()[24 * 48 : 24 * 58]))
    assert caveats(weak) - caveats(sound) == {Caveat.SHORT_HISTORY, Caveat.STALE_DATA, Caveat.EXACT_SERIES}
    assert weak.summary["forecasts"]["series"][0]["measured_until"] == "2026-02-28T00:00:00-05:00"


@pytest.mark.parametrize(("min_kw", "is_doubted"), [(15, False), (31, True)])
def test_a_margin_does_not_hide_a_load_below_a_generators_minimum(tmp_path, min_kw, is_doubted):
    """At night the critical load is about 30 kW, and with its margin well above 31."""
    diesel = {"max_kw": 150, "min_kw": min_kw, "cost_per_kwh": 1, "outage_only": True, "outage_start_minutes": 0}
    result = islandwise.solve(load(tmp_path, shop(generators={"diesel": diesel}, batteries={}, pv={})))
    assert (result.status, Caveat.SURPLUS in caveats(result)) == ("resilient", is_doubted)


def test_the_second_of_a_repeated_hour_can_start_a_plan(tmp_path):
    path = write_site(tmp_path, shop("2026-10-30"), history("2026-10-01", 35, noise=0))
    case = islandwise.load_day(path, start=datetime.fromisoformat("2026-11-01T01:00-05:00"))
    assert case.by_name["hall"].kw == pytest.approx([50] * 23, abs=1.5)


@pytest.mark.parametrize(
    ("data", "rows", "words"),
    [
        (shop("2025-06-01"), None, "there is no measurement in the 372 days before"),
        (shop(), [row for row in REGULAR if row[2]], "00:00 was never measured .* set gaps: zero"),
        (shop(), [(at, -kw, pv) for at, kw, pv in REGULAR], "100% of the measurements are negative; set scale: -1"),
        (shop(), REGULAR + [(at, 1, 1) for at, *_ in REGULAR], "is also on line .* with another value"),
        (shop(outages={"confidence": 95}), None, "confidence: must be a share of days below 1"),
        (shop(pv={"roof": {"kw": measured("pv", forecast="yes")}}), None, "must be `history`, or a file"),
        (shop(pv={"roof": {"kw": measured("pv"), "profile": measured("pv")}}), None, "both have a forecast"),
        (shop() | {"grid": {"import_kw": 9, "price": measured("pv")}}, None, "only the kw or profile of a load"),
        (shop() | {"start": None, "timezone": None, "steps": 24}, None, "a forecast goes by the clock"),
    ],
)
def test_what_cannot_be_forecast_is_refused_with_its_cure(tmp_path, data, rows, words):
    with pytest.raises(islandwise.InputError, match=words):
        load(tmp_path, data, rows)


def test_nights_that_a_log_omits_count_as_zero_if_the_case_says_so(tmp_path):
    rows = [(at, 1, 40) for at in hours("2026-02-01", 40) if 9 <= at.hour < 15]
    data = shop(loads={"hall": {"kw": 50}}, pv={"roof": {"kw": 2, "profile": measured("pv", gaps="zero")}})
    assert load(tmp_path, data, rows).by_name["roof"].available_kw == pytest.approx([0] * 9 + [80] * 6 + [0] * 9)
