"""`islandwise init`, from the checkout and from installs outside it."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
import yaml

from islandwise import InputError
from islandwise.study.working_copy import CONTENTS, lay_out, template_files
from study.working_copies import ROOT


def files_in(folder: Path) -> dict[Path, bytes]:
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def run(*command: object, cwd: Path) -> str:
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHONPATH", "GIT_"))}
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_init_can_be_repeated_but_overwrites_nothing(tmp_path):
    lay_out(tmp_path)
    whole = files_in(tmp_path)
    (tmp_path / "Snakefile").unlink()
    lay_out(tmp_path)
    assert files_in(tmp_path) == whole
    (tmp_path / "Snakefile").unlink()
    (tmp_path / "config/config.yaml").write_text("mine")
    before = files_in(tmp_path)
    with pytest.raises(InputError, match="config.yaml: is in the way"):
        lay_out(tmp_path)
    assert files_in(tmp_path) == before


def test_init_refuses_a_file_where_a_folder_is_needed(tmp_path):
    (tmp_path / "resources").write_text("mine")
    with pytest.raises(InputError, match="resources: is in the way"):
        lay_out(tmp_path)
    assert list(files_in(tmp_path)) == [Path("resources")]


def test_a_working_copys_conda_environment_finds_the_pins(tmp_path):
    lay_out(tmp_path)
    (line,) = yaml.safe_load((tmp_path / "environment.yml").read_text())["dependencies"][-1]["pip"]
    assert (tmp_path / line.removeprefix("-r ")).read_bytes() == (ROOT / "constraints.txt").read_bytes()


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_install_outside_the_checkout_solves_a_pair(origin, tmp_path):
    source, pip = tmp_path / "source", (sys.executable, "-m", "pip", "--quiet")
    source.mkdir()
    for entry in (*CONTENTS, "workflow/islandwise", "pyproject.toml", "README.md", ".gitignore"):
        (shutil.copytree if (ROOT / entry).is_dir() else shutil.copy)(ROOT / entry, source / entry)
    if origin == "wheel":
        run(*pip, "wheel", "--no-deps", source, cwd=tmp_path)
        requirement = str(next(tmp_path.glob("*.whl")))
    else:
        author = ("-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false")
        for step in (("init",), ("add", "."), (*author, "commit", "--no-verify", "-m", "All")):
            run("git", *step, cwd=source)
        requirement = f"git+{source.as_uri()}"
    venv.create(tmp_path / "env", symlinks=True)
    python = tmp_path / "env/bin/python"
    run(*pip, "--python", python, "install", "--no-deps", requirement, cwd=tmp_path)
    shutil.rmtree(source)
    # The dependencies are borrowed. A folder named in a .pth file does not bring its editable installs along.
    (next(tmp_path.glob("env/lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    assert str(tmp_path) in run(python, "-c", "import islandwise; print(islandwise.__file__)", cwd=tmp_path)

    run(tmp_path / "env/bin/islandwise", "init", "d", cwd=tmp_path)
    assert set(files_in(tmp_path / "d")) == set(template_files())
    run(python, "-m", "snakemake", "--cores", "2", "L3C1", cwd=tmp_path / "d")
    summaries = [json.loads(path.read_text()) for path in tmp_path.glob("d/results/solves/L3C1-*/summary.json")]
    assert [summary["status"] for summary in summaries] == ["resilient"] * 2
