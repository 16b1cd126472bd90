"""Working copies of the workflow, and Snakemake run in them."""

import os
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[2]
SNAKEMAKE = (sys.executable, "-m", "snakemake")
REDUCED = ("--configfile", "config/reduced.yaml")


def run_snakemake(folder: Path, *arguments: str) -> subprocess.CompletedProcess[str]:
    """A copy of the package in the folder's `package` takes the place of the installed one."""
    paths = filter(None, [str(folder / "package"), os.environ.get("PYTHONPATH")])
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    command = [*SNAKEMAKE, "--cores", "1", *arguments]
    return subprocess.run(
        command, cwd=folder, env=environment, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )


def snakemake(folder: Path, *arguments: str) -> str:
    done = run_snakemake(folder, *arguments)
    assert done.returncode == 0, done.stdout[-6000:]
    return done.stdout


def jobs_in(output: str) -> dict[str, list[str]]:
    """The log file of each job that Snakemake announced, by rule."""
    jobs = defaultdict(list)
    for rule, name in re.findall(r"^ +log: results/logs/(\w+)/?(\S*)\.log", output, re.MULTILINE):
        jobs[rule].append(name)
    return dict(jobs)


def edit(path: Path, old: str, new: str) -> None:
    text = path.read_text(encoding="utf-8")
    assert old in text, f"{path} no longer holds {old!r}"
    path.write_text(text.replace(old, new, 1), encoding="utf-8")
