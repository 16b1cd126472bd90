"""From the resources to feeders and case files."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml

from islandwise import case_from_dict, load_case, solve
from islandwise.case.units import Battery, FlexibleLoad, Generator, Load, Pv
from islandwise.study.definition import read_study
from islandwise.study.inputs.network import Line
from islandwise.study.reference_day import day_flow
from islandwise.study.stages import cases, held, layout
from islandwise.study.stages.solve import pair, timed
from study.working_copies import ROOT

REFERENCE, SYSTEM = ROOT / "tests/cases/study", ROOT / "resources/system.yaml"
OUTPUTS = ("dss", "site", "ties", "totals", "hours", "taps", "lines", "units")
STUDY = read_study(yaml.safe_load((ROOT / "config/config.yaml").read_text()), [], SYSTEM)
# The inputs of the reference cases, which were made before the calibration.
AS_REFERENCE = {
    "shapes.load_swing": 1,
    "shapes.pv_width": 1,
    "grid_kw_per_microgrid": 70,
    "generator.min_kw": 200,
    "generator.ramp_kw_per_h": 500,
    "battery.initial_kwh": 400,
    "battery.outage_power_kw": 300,
    "pv.curtailable": False,
}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """With the reference cases' 2% of losses."""
    folder = tmp_path_factory.mktemp("built")
    for name, each in STUDY.layouts.items():
        outputs = {key: folder / name / key for key in OUTPUTS}
        settings = {"microgrids": list(each.microgrids), "drawn": AS_REFERENCE, "every_tap": name == "L3"}
        layout.prepare(system=SYSTEM, loss_fraction=0.02, **settings, **outputs)
    for plan in STUDY.plans():
        case = folder / "{pair}-{view}.yaml".format(**plan)
        cases.build(
            site=folder / plan["layout"] / "site", view=plan["view"], event=STUDY.event(plan["pair"]), case=case
        )
    return folder


def meaning(case):
    """All that decides the optimum, whatever the units are called and however PV is split into plants."""
    ratings = [
        unit.model_dump(mode="json", exclude={"name", "bus"})
        for unit in case.units
        if isinstance(unit, Generator | Battery | FlexibleLoad) or unit is case.grid
    ]
    demand_kw, pv_kw = sum(unit.demand_kw for unit in case.all(Load)), sum(unit.available_kw for unit in case.all(Pv))
    rules = case.outages.model_dump(mode="json", exclude={"events", "repeat_series"})
    curtailable = {unit.curtailable for unit in case.all(Pv)}
    within_the_day = [replace(scenario, pattern=scenario.pattern[: case.steps]) for scenario in case.scenarios]
    return ratings, demand_kw.round(6).tolist(), pv_kw.round(6).tolist(), rules, curtailable, within_the_day


def test_all_18_cases_mean_the_same_as_the_reference_cases_until_midnight(built):
    names = [path.name for path in built.glob("*.yaml")]
    assert len(names) == 18
    for name in names:
        assert meaning(load_case(built / name)) == meaning(load_case(REFERENCE / name)), name


def test_every_outage_of_both_views_has_its_full_length(built):
    for plan in STUDY.plans():
        event = STUDY.event(plan["pair"])
        scenarios = load_case(built / "{pair}-{view}.yaml".format(**plan)).scenarios
        starts = event["last_start"] - event["first_start"] + 1
        assert [scenario.pattern.count("x") for scenario in scenarios] == [event["hours"]] * starts


@pytest.mark.parametrize("name", ["L1C3-causal.yaml", "L2C1-foresight.yaml", "L3C1-causal.yaml"])
def test_built_cases_reach_the_reference_optimum(built, name):
    expected = json.loads((REFERENCE / "expected.json").read_text())[name]
    result = solve(built / name)
    assert (result.status, result.cost) == (expected["status"], pytest.approx(expected["cost"], rel=2e-4))


def test_the_root_buses_split_the_appendix_loads_as_inferred():
    loads = pd.read_csv(ROOT / "resources/feeder/loads.csv", dtype={"bus": str})
    split = loads.groupby(loads["bus"].map(STUDY.resources.network.microgrid_of))["p_kw"].sum()
    assert split.to_dict() == {"MG1": 375, "MG2": 135, "MG3": 180, "MG4": 340, "MG5": 155}


def test_ties_are_the_lines_between_microgrids(built):
    limits = {name: tie["limit_kw"] for name, tie in yaml.safe_load((built / "L1/ties").read_text()).items()}
    assert limits == {"MG2-MG1": 2200, "MG2-MG3": 3700, "MG3-MG4": 3700, "MG4-MG5": 2200}


def test_the_chosen_tap_keeps_the_limits_and_the_published_one_does_not(built):
    taps = pd.read_csv(built / "L1/taps")
    within = (taps["v_min_pu"] >= 0.95) & (taps["v_max_pu"] <= 1.05)
    assert within[taps["chosen"]].item() and not within[taps["stated"]].item()


def test_the_tap_that_bisection_finds_is_the_best_of_all(built):
    taps = pd.read_csv(built / "L3/taps")
    off_pu = np.maximum(1 - taps["v_min_pu"], taps["v_max_pu"] - 1)
    assert len(taps) == 33 and taps["chosen"][off_pu.idxmin()]


def test_a_layout_away_from_the_substation_meets_the_grid_at_its_top():
    assert STUDY.resources.site(["MG5", "MG4"])["grid"]["microgrid"] == "MG4"
    assert STUDY.resources.network.only(["MG5", "MG4"]).head_bus == "160"


def test_the_generated_feeder_loses_what_a_hand_calculation_gives():
    line = Line("a", "149", "end", 5280, 2200, r_ohm_per_mile=1, x_ohm_per_mile=1e-6, closed=True, tap=None)
    network = replace(STUDY.resources.network, lines=(line,), peak_loads={"end": (1000, 0)}, capacitor_kvar={})
    site = case_from_dict({"format": 1, "steps": 2, "microgrids": {"m": {"loads": {"l": {"kw": [1000, 500]}}}}})
    flow = day_flow(network, site, head_tap=8, islanded=False)
    # Across 1 ohm: v * (source - v) = P, with line-to-line volts.
    source_v, load_w = 4160 * 1.05, np.array([1e6, 5e5])
    end_v = (source_v + np.sqrt(source_v**2 - 4 * load_w)) / 2
    assert flow.loss_kw == pytest.approx((load_w / end_v) ** 2 / 1000, rel=1e-3)
    assert (flow.v_min_pu, flow.v_max_pu) == pytest.approx((end_v[0] / 4160, 1.05), abs=1e-4)


def test_samples_repeat_and_extend_one_another(tmp_path):
    def drawn(count, seed):
        cases.sample(count=count, steps=24, probability=0.5, seed=seed, patterns=tmp_path / "patterns")
        return (tmp_path / "patterns").read_text().split()

    assert drawn(12, seed=1)[:6] == drawn(6, seed=1) != drawn(6, seed=2)


def test_a_capped_method_is_marked_and_not_run_on_more_scenarios(built, tmp_path):
    runs = [tmp_path / str(number) / "summary.json" for number in range(3)]
    for index, summary in enumerate(runs):
        smaller, options = runs[:index][-1:], {"time_limit_s": 0}
        timed(case=built / "L3C1-foresight.yaml", smaller=smaller, method="extensive", options=options, summary=summary)
    found = [json.loads(summary.read_text()) for summary in runs]
    assert [(each["status"], each["stopped"]) for each in found] == [("unsolved", True), *[("not_run", True)] * 2]


@pytest.mark.parametrize(("method", "replayed"), [("extensive", 0), ("benders", 7)])
def test_no_time_leaves_the_compared_method_without_a_plan_and_the_needed_one_with(built, tmp_path, method, replayed):
    files = {"summary": tmp_path / "summary.json", "schedule": tmp_path / "schedule.csv"}
    pair(case=built / "L3C1-foresight.yaml", method=method, options={"time_limit_s": 0, "gap": 0.01}, **files)
    assert files["schedule"].exists()
    rows = tmp_path / "replay.csv"
    held.replay(summary=files["summary"], causal_case=built / "L3C1-causal.yaml", scenarios=rows, readings=["locked"])
    assert len(pd.read_csv(rows)) == replayed
