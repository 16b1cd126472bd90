"""The Slurm profile on a real one-node Slurm. Opt-in: it needs root, and takes some minutes."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from islandwise.study.working_copy import lay_out
from study.working_copies import REDUCED, SNAKEMAKE

NEEDS = "as root, after `apt-get install slurmctld slurmd slurm-client munge iproute2`"


@pytest.mark.skipif(not os.environ.get("ISLANDWISE_TEST_SLURM"), reason=f"set ISLANDWISE_TEST_SLURM=1, {NEEDS}")
def test_the_reduced_study_runs_on_slurm_with_short_jobs_grouped(tmp_path_factory):
    missing = [tool for tool in ("slurmctld", "slurmd", "sbatch", "munged", "ip", "unshare") if not shutil.which(tool)]
    assert os.geteuid() == 0 and not missing, f"run this {NEEDS}"
    folder, state = tmp_path_factory.mktemp("study"), tmp_path_factory.mktemp("slurm")
    lay_out(folder)
    profile = ("--profile", "workflow/profiles/slurm", "--cores", "2")
    polling = ("--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "2")
    (folder / "unlimited.yaml").write_text("solve: {time_limit_s: null}\n")
    config = (*REDUCED, "unlimited.yaml")
    command = ["bash", Path(__file__).with_name("slurm_node.sh"), state, *SNAKEMAKE, *profile, *polling, *config]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=3600)
    assert done.returncode == 0, done.stdout + done.stderr[-6000:]
    assert (folder / "results/report.html").is_file()
    states = re.findall(r"JobState=(\w+)", (state / "jobs.txt").read_text())
    assert set(states) == {"COMPLETED"}
    assert len(states) < len(list(folder.glob("results/benchmarks/**/*.tsv"))) / 2
    # The config gives the solves no limit, and the profile a run time of 120 minutes.
    assert "in seconds: 6840.0" in (folder / "results/logs/solve/WestEvening-causal-auto.log").read_text()
