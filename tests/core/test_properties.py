"""What must hold for any case, on seeded random ones."""

import itertools

import numpy as np
import pytest

import islandwise
from islandwise.analysis.variants import with_events
from islandwise.case import events, units
from islandwise.case.outage import Scenario
from islandwise.engine.recourse.screening import Screener
from islandwise.verify.rules import check_response
from support import CASES, METHODS, random_case_data, random_operation_data, random_site_data, same_cost

SEEDS = range(40)
DRAWS = [
    *itertools.product([random_case_data, random_site_data], SEEDS),
    *itertools.product([random_operation_data], range(16)),
]


def solved(data, **options):
    return islandwise.solve(islandwise.case_from_dict(data), **options)


# In 6121 the union of some outages is itself a scenario, and the only one that must shed.
@pytest.mark.parametrize(("draw", "seed"), [*DRAWS, (random_case_data, 6121)])
def test_methods_agree_and_the_check_accepts(draw, seed):
    case = islandwise.case_from_dict(draw(seed))
    assert islandwise.case_from_dict(case.to_dict()).digest == case.digest
    first, *others = (islandwise.solve(case, method=method) for method in METHODS)
    assert {result.status for result in others} == {first.status}
    if first.status == "infeasible":
        assert first.messages
        return
    for result in (first, *others):
        assert result.objective == same_cost(first.objective)
        assert result.mismatch_kwh == pytest.approx(first.mismatch_kwh, abs=0.01)
        assert result.gap <= 1.01e-4
    checked = islandwise.check(case, first.schedule)
    assert (checked.status, checked.cost) == (first.status, same_cost(first.cost))
    assert checked.mismatch_kwh == pytest.approx(first.mismatch_kwh, abs=0.01)


def test_the_random_cases_use_every_key():
    text = str([draw(seed) for draw, seed in DRAWS])
    sections = [kind.declaration.keys for kind in units.KINDS.values()] + [
        units.Wear,
        units.Tank,
        units.DemandCharge,
        events.Event,
        events.Outages,
    ]
    unused = {key for section in sections for key in section.model_fields if f"'{key}'" not in text}
    need_a_feeder = {"bus", "lines", "kva", "leading_kvar"}
    need_a_tariff = {"tariff", "billing_day", "peaks_so_far_kw", "energy_so_far_kwh", "past_peaks_kw"}
    outside_the_methods = {"recurs", "reliability", "survival", "confidence", "fixed_per_month", "fixed_per_day"}
    assert unused == need_a_feeder | need_a_tariff | outside_the_methods | {"window_clock"}  # which ranges set


def no_dearer(result, other):
    return result.objective <= other.objective + 0.01 + 2e-4 * abs(other.objective)


def test_more_scenarios_never_cost_less():
    compared = 0
    for seed in range(100, 125):
        data = random_case_data(seed)
        if (more := solved(data)).status == "resilient":
            data["outages"]["events"].pop()
            fewer = solved(data)
            assert fewer.status == "resilient" and no_dearer(fewer, more), seed
            compared += 1
    assert compared >= 10


def test_a_start_time_never_costs_more():
    """A response that may choose a generator's states may also keep the plan's."""
    compared = cheaper = 0
    for seed in range(400, 430):
        data = random_site_data(seed)
        generators = [each for site in data["microgrids"].values() for each in site["generators"].values()]
        planned = [each for each in generators if "outage_start_minutes" not in each]
        if data["outages"].get("foresight") or not planned or (before := solved(data)).status == "infeasible":
            continue
        planned[0]["outage_start_minutes"] = [0, 20, 70][seed % 3]
        after = solved(data)
        assert after.mismatch_kwh <= before.mismatch_kwh + 0.01, seed
        if before.status == "resilient":
            assert after.status == "resilient" and no_dearer(after, before), seed
            compared += 1
            cheaper += not no_dearer(before, after)
    assert compared >= 5 and cheaper >= 1


def test_foresight_never_costs_more():
    """It holds where a response could follow the plan up to its outage, so without limits and loads of its own."""
    compared = 0
    for seed in range(200, 220):
        data = random_case_data(seed)
        data["outages"] = {"events": [{"first_start": 2, "last_start": 4, "hours": 2}], "lock_modes": seed % 2 == 0}
        for battery in (each for site in data["microgrids"].values() for each in site["batteries"].values()):
            battery.pop("outage_power_kw", None)
            battery.pop("outage_min_kwh", None)
        if (causal := solved(data)).status == "resilient":
            data["outages"]["foresight"] = True
            foreseen = solved(data)
            assert foreseen.status == "resilient" and no_dearer(foreseen, causal), seed
            compared += 1
    assert compared >= 10


@pytest.mark.parametrize("foresight", [False, True])
def test_any_holds_against_all_1023_patterns_one_by_one(foresight):
    data = islandwise.load_case(CASES / "small" / "mixed-05.yaml").to_dict()
    data["outages"] |= {"foresight": foresight, "events": [{"any": True}]}
    case = islandwise.case_from_dict(data)
    result = islandwise.solve(case)
    assert (case.steps, result.status) == (10, "resilient")
    recourse = Screener(case).recourse
    patterns = ["".join(marks) for marks in itertools.product("x.", repeat=10) if "x" in marks]
    assert len(patterns) == 1023
    for pattern in patterns:
        response = recourse.least(result.plan, Scenario(pattern))
        check = check_response(case, result.plan, Scenario(pattern), response.dispatch)
        assert not check.violations
        assert check.shortfall_kwh + check.surplus_kwh <= 0.001
    assert islandwise.solve(with_events(case, [{"patterns": patterns}])).cost == same_cost(result.cost)


@pytest.mark.parametrize("seed", range(300, 310))
def test_covering_gives_each_scenario_the_mismatch_that_it_has_alone(seed):
    data = random_case_data(seed)
    lose = data["outages"]["events"][0].get("lose") or ["grid"]
    data["outages"]["events"] = []
    plan = solved(data).plan
    if plan is None:
        data["grid"]["import_kw"] = 1000
        data.pop("ties", None)
        lose = ["grid"]
        plan = solved(data).plan
    data["outages"]["events"] = [{"random": 25, "seed": seed, "probability": 0.3, "lose": lose}]
    case = islandwise.case_from_dict(data)
    screener = Screener(case)
    together = screener.exact(plan).responses
    alone = [screener.recourse.least(plan, scenario) for scenario in case.scenarios]

    def kwh(responses):
        return [np.inf if each is None else each.mismatch_kwh(case.step_hours) for each in responses]

    assert kwh(together) == pytest.approx(kwh(alone), abs=0.002)
