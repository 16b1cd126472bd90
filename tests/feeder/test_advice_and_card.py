"""Amounts that a user is told must be enough on the feeder, or say that they were not checked on it."""

import json
import math

import pytest

from daily.sites import EVERY_START, ZONE
from feeder.feeders import battery, case_on, generator, line, load, outage, sagged_pu
from islandwise import backtest, solve
from islandwise.analysis.controller import with_controller
from islandwise.engine.budget import Budget
from islandwise.results.controller import Controller
from report.pages import Page

LOSSY = line("src", "a") + line("a", "b", 2) + load("b", 300)
NEEDED_KW = 300 / sagged_pu(300, 2)
STANDBY = {"outage_only": True, "outage_start_minutes": 0.2}


def two_hours(folder, site, parts=LOSSY, **keys):
    return case_on(folder, parts, site, steps=2, outages=outage("xx"), **keys)


def with_litres(folder, litres, parts=LOSSY):
    site = {"generators": {"g": generator("a", tank="t", litres_per_kwh=0.25, **STANDBY)}}
    return two_hours(folder, site, parts, tanks={"t": {"litres": litres}})


def with_outage_fuel(folder, kwh):
    return two_hours(folder, {"generators": {"g": generator("a", outage_fuel_kwh=kwh, **STANDBY)}})


def with_storage(folder, kwh):
    return two_hours(folder, {"batteries": {"b": battery("a", energy_kwh=kwh, initial_kwh=kwh, final_kwh=None)}})


@pytest.mark.parametrize(
    ("case_with", "field", "needed"),
    [
        (with_litres, "litres", NEEDED_KW / 2),
        (with_outage_fuel, "kwh", 2 * NEEDED_KW),
        (with_storage, "kwh", 2 * NEEDED_KW),
    ],
)
def test_advised_fuel_and_energy_cover_the_losses(tmp_path, case_with, field, needed):
    (advice,) = solve(case_with(tmp_path, 100)).summary["advice"]
    assert "confirmed on the feeder" in advice["text"] and needed <= 100 + advice[field] <= 1.05 * needed
    assert solve(case_with(tmp_path, 100 + advice[field])).status == "resilient"


def test_advised_power_covers_the_losses_at_the_bus_that_it_names(tmp_path):
    generators = {"g": generator("a", max_kw=250, **STANDBY)}
    (advice,) = solve(two_hours(tmp_path, {"root_bus": "a", "generators": generators})).summary["advice"]
    assert "at the root bus of site" in advice["text"] and "confirmed on the feeder" in advice["text"]
    assert NEEDED_KW <= 250 + advice["kw"] <= 1.05 * NEEDED_KW
    generators["new"] = generator("a", max_kw=advice["kw"], outage_fuel_kwh=advice["kwh"], **STANDBY)
    assert solve(two_hours(tmp_path, {"root_bus": "a", "generators": generators})).status == "resilient"


def test_advice_that_the_feeder_does_not_bear_out_says_so(tmp_path):
    """With fuel for the whole load, the generator's line is too weak for it."""
    weak = line("src", "b") + line("b", "a", amps=20) + load("b", 300)
    (advice,) = solve(with_litres(tmp_path, 20, weak)).summary["advice"]
    assert advice["litres"] == 130 and "leaves out the feeder's losses and limits" in advice["text"]


def test_the_cards_fuel_is_enough_and_its_hours_say_what_was_checked(tmp_path):
    result = solve(with_litres(tmp_path, 460))
    row = result.table("card_outages").iloc[0]
    assert (row.generated_kwh, row.litres) == pytest.approx((2 * NEEDED_KW, NEEDED_KW / 2), rel=1e-4)
    assert solve(with_litres(tmp_path, math.ceil(row.litres))).status == "resilient"
    assert (row.lasts_h, row.lasts_on_feeder_h) == (6, 2)  # the losses would empty the tank in the sixth hour
    page = Page(tmp_path / "out", result)
    assert "checked on the feeder)" in page.text("card") and "not checked on the feeder" in page.text("figures")


def test_a_backtest_names_the_broken_limit_and_gives_no_ride_through(tmp_path):
    site = {"generators": {"g": generator("a", max_kw=305, **STANDBY)}}
    clock = {"start": "2026-01-05", "timezone": ZONE, "steps": 6, "step_minutes": 240}
    case = case_on(tmp_path, LOSSY, site, outages={"events": [EVERY_START]}, **clock)
    (tmp_path / "site.yaml").write_text(json.dumps(case.to_dict()))
    result = backtest(tmp_path / "site.yaml", "2026-01-05", "2026-01-05")
    (day,) = result.rows
    assert (day.status, day.ride_through_h, day.scenarios) == ("feeder_violations", None, 7)
    assert "g forms its island and must give 311" in day.note
    assert "a day is held to 7 outage scenarios" in result.summary["verdict"]


@pytest.mark.parametrize(
    ("supply", "line_kw"),
    [(line("src", "a", amps=22), 3**0.5 * 4.16 * 22), (line("src", "a", amps=400), 900)],
)
def test_the_controller_keeps_to_the_line_that_supplies_the_site(tmp_path, supply, line_kw):
    """The weak spur to the battery carries no import, so it sets no limit."""
    parts = supply + line("a", "b", amps=5) + load("a", 100)
    grid, clock = {"import_kw": 900, "price": 0.1}, {"start": "2026-07-14", "timezone": "UTC"}
    result = solve(case_on(tmp_path, parts, {"batteries": {"b": battery("b")}}, steps=2, grid=grid, **clock))
    rule = with_controller(result, Budget()).part(Controller).rule
    first = rule.intervals[0]
    for limit_kw in (rule.after_expiry.import_limit_kw, first.import_limit_kw, first.grid.most_import_kw):
        assert 0.95 * line_kw <= limit_kw <= line_kw
    assert "a controller's departures from the plan are not checked on the feeder" in rule.verdict
