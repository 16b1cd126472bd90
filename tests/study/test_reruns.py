"""What an edit reruns, on the default config: empty files stand for a finished run, and dry runs tell the rest."""

import shutil
from pathlib import Path

import pytest

import islandwise
from islandwise.study.working_copy import lay_out
from study.working_copies import edit, jobs_in, snakemake

SOLVES = {"solve", "time_method", "solve_failures", "solve_margin", "solve_alone", "solve_guarantee", "check_ac"}
SOLVES |= {"compare_headroom", "try_draw"}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    lay_out(folder)
    shutil.copytree(Path(islandwise.__file__).parent, folder / "package/islandwise")
    for line in snakemake(folder, "--summary").splitlines():
        if line.startswith("results/"):
            output = folder / line.split("\t")[0]
            output.parent.mkdir(parents=True, exist_ok=True)
            output.write_text('{"status": "", "stopped": false, "scenarios": 0, "cost": 0}')
    snakemake(folder, "--touch", "--forceall", "--scheduler", "greedy")
    return folder


@pytest.fixture
def reruns_after(finished):
    def reruns(file: str, old: str, new: str) -> dict[str, list[str]]:
        path = finished / file
        saved = shutil.copy2(path, finished / "saved")
        try:
            edit(path, old, new)
            return jobs_in(snakemake(finished, "--dry-run"))
        finally:
            shutil.copy2(saved, path)

    return reruns


def test_a_wear_constant_reruns_costing_and_only_the_solve_that_prices_wear(reruns_after):
    jobs = reruns_after("resources/system.yaml", "assumed: 4.525e-5", "assumed: 5e-5")
    assert len(jobs["cost"]) == 18
    assert jobs["price_wear"] == ["L1C3"]
    assert not (SOLVES | {"prepare_feeder", "build_case", "replay"}) & set(jobs)


def test_a_generator_of_mg5_reruns_l1_and_nothing_of_the_other_layouts(reruns_after):
    jobs = reruns_after("resources/system.yaml", "bus: 97, fuel: diesel", "bus: 97, fuel: diesel, max_kw: 800")
    assert jobs["prepare_feeder"] == ["L1"]
    assert len(jobs["solve"]) == 9
    assert not [name for names in jobs.values() for name in names if "L2" in name or "L3" in name]


def test_plotting_code_reruns_the_figures_and_no_solve(reruns_after):
    jobs = reruns_after("package/islandwise/report/style.py", '"font.size": 10', '"font.size": 11')
    assert {"draw_foresight", "draw_costs", "draw_calibration", "report_page"} <= set(jobs)
    assert all(rule.startswith("draw_") or rule == "report_page" for rule in jobs)


def test_model_code_reruns_every_solve_and_no_preparation(reruns_after):
    jobs = reruns_after("package/islandwise/model/battery.py", "\ndef ", "\nEDITED = True\n\n\ndef ")
    assert set(jobs) >= SOLVES
    assert len(jobs["solve"]) == 27
    assert not {"prepare_feeder", "build_case", "sample_scenarios"} & set(jobs)


def test_a_case_added_in_the_config_solves_its_own_pairs_alone(reruns_after):
    night = "cases:\n  - {name: Night, first_start: 1, last_start: 3, hours: 4}\n"
    jobs = reruns_after("config/config.yaml", "\ncases:\n", "\n" + night)
    assert {name.split("-")[0] for name in jobs["solve"]} == {"L1Night", "L2Night", "L3Night"}
    assert not (SOLVES - {"solve", "check_ac"}) & set(jobs)
