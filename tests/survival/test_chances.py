"""The chance of survival, against published values, arithmetic by hand, and a simulation of its own."""

import json
import math
import random
from pathlib import Path

import numpy as np
import pytest

import islandwise
from islandwise.case.outage import Contingency
from islandwise.case.plan import Plan
from islandwise.results.survival import percent
from islandwise.verify.survival.rule import Rule
from islandwise.verify.survival.targets import Outages
from survival.simulation import HOURS, STEPS, random_site, steps_lasted
from survival.sites import BATTERY, STANDBY, at_full_length, site

CASES = Path(__file__).parents[1] / "cases" / "survival"
EXPECTED = json.loads((CASES / "expected.json").read_text())
SAMPLES = 1000


@pytest.mark.parametrize("name", EXPECTED)
def test_reference_cases(name):
    table = islandwise.check(CASES / f"{name}.yaml", CASES / f"{name}.csv").table("survival")
    assert list(table.columns) == ["step", "hours", "probability"]
    assert table.hours.max() == EXPECTED[name]["hours"]
    assert table[table.hours == table.hours.max()].probability.tolist() == pytest.approx(
        EXPECTED[name]["probability"], abs=2e-6
    )


def random_case(seed):
    data, planned_kw = random_site(seed)
    idle = {name: np.zeros(STEPS) for name in ("store_A", "store_B")}
    kw = idle | {name: np.array(values, float) for name, values in planned_kw.items()}
    return (
        data,
        planned_kw,
        islandwise.case_from_dict(data),
        Plan(kw, {name: np.sign(each) for name, each in kw.items()}),
    )


@pytest.mark.parametrize("seed", range(16))
def test_a_plain_simulation_agrees(seed):
    data, planned_kw, case, plan = random_case(seed)
    rule, start, draw = list(Rule)[seed % 4], 1 + seed % 3, random.Random(seed).random
    found = Outages(Contingency(), (start,), (HOURS,)).chances(case, plan, rule)
    lasted = np.array([steps_lasted(data, planned_kw, rule, start, draw) for _ in range(SAMPLES)])
    assert not found.samples
    for step, chance in enumerate(found.estimate[0]):
        assert abs((lasted > step).mean() - chance) <= 4 * math.sqrt(chance * (1 - chance) / SAMPLES) + 1 / SAMPLES


@pytest.mark.parametrize(("seed", "most_work"), [(0, 3e4), (1, 1e4), (2, 1)])
def test_sampling_is_seeded_and_its_interval_holds_the_exact_chance(seed, most_work):
    _, _, case, plan = random_case(seed)
    outages = Outages(Contingency(), (1, 2), (HOURS, HOURS - 2))
    exact, sampled, again = (outages.chances(case, plan, Rule.AS_NEEDED, work) for work in (1e9, most_work, most_work))
    assert sampled.samples and not exact.samples
    assert np.array_equal(sampled.estimate, again.estimate, equal_nan=True)
    assert not ((sampled.low > exact.estimate + 1e-12) | (sampled.high < exact.estimate - 1e-12)).any()
    assert (sampled.at_ends.high - sampled.at_ends.low).max() < 4 / math.sqrt(sampled.samples)


def test_many_like_sets_stay_exact():
    """Any 20 of 24 sets carry the load."""
    sets = {f"g{n}": STANDBY | {"max_kw": 5, "reliability": {"ready": 0.95, "mttf_h": 100}} for n in range(24)}
    lasts = 0.95 * 0.99**4
    binomial = sum(math.comb(24, n) * lasts**n * (1 - lasts) ** (24 - n) for n in range(20, 25))
    idle = dict.fromkeys(sets, np.zeros(1))
    case, outages = islandwise.case_from_dict(site(sets)), Outages(Contingency(), (0,), (4,))
    assert outages.chances(case, Plan(idle, idle), Rule.ALL_RUNNING).at_ends.low == pytest.approx([binomial], abs=1e-9)


FLAKY = {"reliability": {"ready": 0.9, "fails_to_start": 0.2}}
RUNNING = {"max_kw": 100, "cost_per_kwh": 0.01, "initial_kw": 100, "reliability": {"ready": 0.5, "mttf_h": 10}}
HALF_READY = {"reliability": {"ready": 0.5}}
# A load of 100 kW for four hours. Each row has generators, batteries, further keys and the chance.
BY_HAND = {
    "a running set is ready": ({"g": RUNNING}, {}, {}, 0.9**4),
    "one that may never start can run on": ({"g": RUNNING | {"outage_start_minutes": "never"}}, {}, {}, 0.9**4),
    "the battery bridges a slow start": (
        {"g": STANDBY | FLAKY | {"outage_start_minutes": 5}},
        {"b": BATTERY | HALF_READY | {"initial_kwh": 100}},
        {},
        0.72 * 0.5,
    ),
    "and a ramp": (
        {"g": STANDBY | FLAKY | {"ramp_up_kw_per_h": 50}},
        {"b": BATTERY | HALF_READY | {"initial_kwh": 50}},
        {},
        0.72 * 0.5,
    ),
    "a set above the load needs the battery's room, and a second start": (
        {"g": STANDBY | FLAKY | {"max_kw": 200, "min_kw": 200}},
        {"b": BATTERY | {"energy_kwh": 100, "initial_kwh": 0}},
        {},
        0.72 * 0.8,
    ),
    "fuel for one set only keeps the second waiting": (
        dict.fromkeys("gh", STANDBY | FLAKY | {"tank": "t", "litres_per_kwh": 0.25, "litres_per_h": 5}),
        {},
        {"tanks": {"t": {"litres": 120}}},
        1 - 0.28**2,
    ),
    "a ration of energy": (
        {"g": STANDBY | FLAKY | {"outage_fuel_kwh": 300}},
        {"b": BATTERY | HALF_READY | {"initial_kwh": 100}},
        {},
        0.36,
    ),
    "two batteries empty together, so that neither's power is lost": (
        {},
        {
            "b": BATTERY | {"power_kw": 80, "initial_kwh": 300},
            "c": BATTERY | HALF_READY | {"power_kw": 80, "initial_kwh": 100},
        },
        {},
        0.5,
    ),
    "PV alone forms no island": (
        {},
        {"b": BATTERY | HALF_READY | {"initial_kwh": 0}},
        {"pv": {"roof": {"kw": 100}}, "min_former_share": 0.2},
        0.5,
    ),
}


@pytest.mark.parametrize("name", BY_HAND)
def test_by_hand(name):
    generators, batteries, keys, chance = BY_HAND[name]
    assert at_full_length(site(generators, batteries, **keys)) == pytest.approx([chance], abs=1e-6)


def test_a_margin_on_the_load_counts_and_is_named():
    data = site({"g": STANDBY | FLAKY}, {"b": BATTERY | HALF_READY | {"initial_kwh": 40}})
    data["microgrids"]["site"]["loads"]["hall"]["margin_kw"] = 10
    found = islandwise.solve(islandwise.case_from_dict(data)).summary["survival"]
    assert found["worst"]["probability"] == 0.36 and "includes forecast error" in found["method"]


def test_rows_end_where_the_data_do():
    data = site(
        {"g": STANDBY | FLAKY},
        steps=3,
        kw=[100, 90, 80],
        repeat_series=False,
        event={"past_horizon": "cut", "hours": 2},
    )
    table = islandwise.solve(islandwise.case_from_dict(data)).table("survival")
    assert table[["step", "hours"]].to_numpy().tolist() == [[1, 1], [1, 2], [2, 1], [2, 2], [3, 1]]


def test_a_chance_is_never_rounded_up():
    assert [percent(each) for each in (0.99999999, 0.99987, 0.91499, 1, 0)] == [
        "99.9999%",
        "99.987%",
        "91.4%",
        "100%",
        "0%",
    ]


@pytest.mark.parametrize(
    ("keys", "event", "told"),
    [
        ({"ready": 99.5}, {}, "reliability.ready: .*from 0 to 1"),
        ({"fails_to_start": -0.1}, {}, "reliability.fails_to_start: .*from 0 to 1"),
        ({"mttf_h": 0.5}, {}, "reliability.mttf_h: .*shorter than a step"),
        ({}, {"survival": 99}, "survival: .*from 0 to 1"),
    ],
)
def test_bad_figures_are_refused(keys, event, told):
    with pytest.raises(islandwise.InputError, match=told):
        islandwise.case_from_dict(site({"g": STANDBY | {"reliability": keys}}, event=event))


def test_a_case_with_no_reliability_says_nothing_of_it():
    result = islandwise.solve(islandwise.case_from_dict(site({"g": STANDBY})))
    assert "survival" not in result.summary and result.table("survival").empty
