"""The parts of `auto` that small cases never reach by themselves, and the sites that it is made for."""

import itertools
import json

import numpy as np
import pytest

import islandwise
from islandwise.engine.auto import tuning
from islandwise.engine.auto.fix_and_optimise import FixAndOptimise
from islandwise.engine.auto.relaxed_master import RelaxedMaster, levels_of_detail
from islandwise.engine.budget import Budget, OutOfTime
from islandwise.engine.goal import Goal
from islandwise.engine.options import Options
from islandwise.engine.recourse import problem
from islandwise.engine.run import run
from islandwise.engine.search import Search
from islandwise.engine.solvers.highs import HighsMip, WarmLp
from islandwise.model.stage import Role, Tag
from islandwise.verify.rules import check_response
from support import CASES, random_case_data, random_operation_data, random_site_data, same_cost, site

KNOWN = json.loads((CASES / "fleets" / "known.json").read_text(encoding="utf-8"))


def random_case(seed):
    draw = random_operation_data if seed >= 700 else (random_case_data, random_site_data)[seed % 2]
    return islandwise.case_from_dict(draw(seed))


def search_of(case):
    return Search(case, Options(), HighsMip(), Budget())


@pytest.mark.parametrize("seed", [*range(500, 509), *range(700, 704)])
def test_as_if_the_case_were_large_it_agrees_with_the_extensive_form(seed, monkeypatch):
    monkeypatch.setattr(tuning, "FEW_INTEGERS", -1)
    monkeypatch.setattr(tuning, "SMALL_ROWS", 0)
    monkeypatch.setattr(tuning, "FEW_SCENARIOS", 0)
    case = random_case(seed)
    found = run(case, Options(threads=1 + seed // 2 % 2), Budget())
    optimum = run(case, Options("extensive"), Budget())
    assert found.status == optimum.status
    if optimum.plan:
        assert found.objective == same_cost(optimum.objective)
        assert found.mismatch_kwh == pytest.approx(optimum.mismatch_kwh, abs=0.01)
        assert found.lower_bound <= optimum.objective + 0.01


def test_no_relaxed_master_removes_a_resilient_plan():
    checked = 0
    for case in map(random_case, [*range(600, 620), *range(700, 712)]):
        optimum = run(case, Options("extensive"), Budget(), resilient_only=True)
        if optimum.status != "resilient" or not case.scenarios:
            continue
        search = search_of(case)
        for detail in levels_of_detail(search):
            master = RelaxedMaster(Goal(search), detail, [])
            for scenario in case.scenarios:
                master.add(master.window(scenario, compact=True))
            decided = np.flatnonzero(np.isin(master.plan.role, (Role.INHERITED, Role.LOCKED)))
            values = master.plan.inherited(optimum.plan)[decided]
            master.program.lower[decided], master.program.upper[decided] = values - 1e-4, values + 1e-4
            assert WarmLp(master.program).solve(master.plan.cost).status == "optimal"
            checked += 1
    assert checked >= 20


def test_the_compact_form_has_no_variable_for_a_generator_without_ramps():
    generators = {
        "free": {"max_kw": 100, "min_kw": 20, "cost_per_kwh": 0.2},
        "slow": {"max_kw": 100, "cost_per_kwh": 0.2, "ramp_up_kw_per_h": 30},
    }
    case = site(3, [{"first_start": 1, "hours": 3}], generators=generators, loads={"hall": {"kw": 50}})
    compact = search_of(case).exact_master().compact_response
    assert not np.isin(compact.columns_of(Tag.POWER, "free"), compact.matrix.columns).any()
    assert np.isin(compact.columns_of(Tag.POWER, "slow"), compact.matrix.columns).all()
    on = compact.matrix.dense(len(compact.lower))[:, compact.columns_of(Tag.COMMITMENT, "free")[0]]
    assert sorted(np.abs(on[on != 0])) == [20, 100]


def most_running(case, planned):
    """For each outage and each of its steps: how far the LP's generator can be on."""
    master = search_of(case).exact_master()
    on = master.plan.columns_of(Tag.COMMITMENT, "set")
    master.program.lower[on] = master.program.upper[on] = planned
    places = {}
    for scenario in case.scenarios:
        master.add(master.window(scenario))
        block = master.blocks[scenario, scenario.first_out, False]
        places[scenario.first_out] = block.columns[master.response.columns_of(Tag.RUNNING, "set")][scenario.runs[0]]
    cost = np.zeros(master.program.width)
    cost[np.concatenate(list(places.values()))] = -1
    cost[master.plan.columns("start", "set")] = 100  # the plan starts it no more than it must
    values = WarmLp(master.program).solve(cost).values
    return {first: values[columns].tolist() for first, columns in places.items()}


def slow_start_site(minutes, repeat):
    unit = {"max_kw": 100, "cost_per_kwh": 0.2, "outage_start_minutes": minutes, "initial_kw": 0}
    event = {"first_start": 1, "last_start": 5, "hours": 3, "past_horizon": "follow"}
    return site(4, [event], outages={"repeat_series": repeat}, generators={"set": unit})


@pytest.mark.parametrize("repeat", [False, True])
@pytest.mark.parametrize("minutes", ["never", 120])
def test_counting_starts_allows_a_generator_just_what_the_rule_does(minutes, repeat):
    case = slow_start_site(minutes, repeat)
    for planned in itertools.product([0, 1], repeat=4):
        states = [0, *planned, *(planned if repeat else planned[-1:] * 4)]
        for first, found in most_running(case, planned).items():
            allowed = [max(states[first : first + 2 + hour]) or (minutes, hour) == (120, 2) for hour in range(3)]
            assert found == pytest.approx(list(map(int, allowed))), (planned, first)


@pytest.mark.parametrize("minutes", ["never", 180])
def test_a_generator_that_is_planned_a_quarter_on_stays_a_quarter(minutes):
    assert most_running(slow_start_site(minutes, False), [0.25] * 4)[1] == pytest.approx([0.25] * 3)


def test_campus_is_proved_to_the_best_known_cost():
    known = KNOWN["campus.yaml"]
    result = islandwise.solve(CASES / "fleets" / "campus.yaml", gap=5e-3, threads=2)
    assert (result.status, result.stopped) == ("resilient", None)
    assert known["bound"] <= result.cost <= 1.005 * known["best_cost"]
    assert 0.995 * result.cost <= result.lower_bound <= known["best_cost"]


def test_one_thread_repeats_exactly():
    first, second = (islandwise.solve(CASES / "fleets" / "campus.yaml", gap=7e-3) for _ in range(2))
    assert first.schedule.equals(second.schedule)


def test_a_made_up_cover_never_reaches_the_relaxation():
    events = [{"patterns": [".xx.", ".x.x"]}]
    battery = {"power_kw": 100, "energy_kwh": 400, "initial_kwh": 0}
    search = search_of(site(4, events, loads={"hall": {"kw": 30}}, batteries={"bank": battery}))
    (cover, row), goal = search.screener.groups[0].cover(search.case), Goal(search)
    dispatch = FixAndOptimise(search, [cover]).run(goal, {}, any_plan=False)
    assert (cover.pattern, row) == (".xxx", None)
    assert dispatch.candidate.plan.kw["bank"][0] <= -90 + 1e-6
    assert not dispatch.needed


def standby_site(hours, litres, initial_kwh):
    """Off, the diesel burns nothing. On, it burns 10 litres an hour and a quarter of a litre for each kWh."""
    diesel = {"max_kw": 100, "cost_per_kwh": 0.3, "outage_only": True, "outage_start_minutes": 0}
    diesel |= {"tank": "main", "litres_per_kwh": 0.25, "litres_per_h": 10}
    return site(
        2,
        [{"first_start": 2, "hours": hours, "past_horizon": "follow"}],
        grid={"price": [0.5, 0.1], "export_price": 0},
        top={"tanks": {"main": {"litres": litres}}},
        loads={"hall": {"kw": 50}},
        generators={"diesel": diesel},
        batteries={"bank": {"power_kw": 100, "energy_kwh": 100, "initial_kwh": initial_kwh}},
    )


def test_the_reserve_counts_the_whole_no_load_burn():
    """20 litres give 40 kWh in one hour on, and 57 at a fraction of an hour. So 60 of the 100 kWh must be stored."""
    result = islandwise.solve(standby_site(2, 20, 0))
    assert (result.status, result.stopped) == ("resilient", None)
    assert result.plan.kw["bank"][0] == pytest.approx(-60, abs=0.01)
    assert result.cost == same_cost(0.5 * 110)


def test_a_large_case_has_a_resilient_plan_before_its_dispatch_is_fitted(monkeypatch):
    """The tank gives 40 kWh and the LP 57, so the first plan stores too little for the outage."""

    def stop(*_):
        raise OutOfTime

    monkeypatch.setattr(tuning, "DIRECT_SIZE", 0)
    monkeypatch.setattr(tuning, "SMALL_ROWS", 0)
    monkeypatch.setattr(FixAndOptimise, "_restore", stop)
    result = run(standby_site(2, 20, 0), Options(), Budget())
    assert (result.status, result.stopped) == ("resilient", "time_limit")


def test_a_long_outage_on_a_dry_tank_ends_with_a_verified_response(monkeypatch):
    """1,000 litres give at most 28 hours at 100 kW and 40 kWh, and with the battery leave 1,060 of 4,000 kWh short."""
    monkeypatch.setattr(problem, "_MANY_CHOICES_IN_ALL", 0)
    case = standby_site(80, 1000, 100)
    result = islandwise.solve(case)
    assert (result.status, result.shedding_proven, result.stopped) == ("shedding", True, "size_limit")
    assert not check_response(case, result.plan, case.scenarios[0], result.responses[0].dispatch).violations
    assert 1060 - 0.01 <= result.mismatch_kwh <= 1.1 * 1060
    assert "responses that shed less may exist" in islandwise.check(case, result.plan).summary["verdict"]
