"""A working copy that version 0.1.0 laid out runs on this package."""

import pytest

from study.working_copies import REDUCED, jobs_in, snakemake


def test_the_reduced_config_runs_to_its_page(released):
    folder = released / "working_copy"
    (folder / "config/own.yaml").write_text("case_files: [{name: mine, file: ../sites/must-shed.yaml}]")
    snakemake(folder, *REDUCED, "config/own.yaml")
    assert "WestEvening" in (folder / "results/report.html").read_text("utf-8")
    assert "69.50" in (folder / "results/own/mine/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    "arguments", [("all", "L1C3", "schedules", "tables", "own_cases"), ("--configfile", "config/cluster.yaml")]
)
def test_the_other_configs_and_the_targets_are_taken(released, arguments):
    assert "L1C3-causal-auto" in jobs_in(snakemake(released / "working_copy", "--dry-run", *arguments))["solve"]
