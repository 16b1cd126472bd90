"""pyproject.toml and constraints.txt against each other, and against the code."""

import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import grimp
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import islandwise
from islandwise.study.working_copy import CONTENTS

ROOT = Path(__file__).parents[1]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
PROJECT = SETTINGS["project"]
NEEDED = [Requirement(line) for line in PROJECT["dependencies"]]
OPTIONAL = [Requirement(line) for extra in PROJECT["optional-dependencies"].values() for line in extra]


def test_every_dependency_is_a_range_with_its_pin_inside():
    lines = (ROOT / "constraints.txt").read_text("utf-8").splitlines()
    pins = {canonicalize_name(name): pin for name, pin in (line.split("==") for line in lines if line[0] != "#")}
    for each in (*NEEDED, *OPTIONAL):
        assert pins[canonicalize_name(each.name)] in each.specifier, each
    for each in NEEDED:
        assert {bound.operator for bound in each.specifier} in ({">="}, {">=", "<"}), each


def test_every_library_that_the_code_imports_is_a_dependency():
    modules = grimp.build_graph("islandwise", include_external_packages=True, cache_dir=None).modules
    libraries = {module.partition(".")[0] for module in modules} - {"islandwise", *sys.stdlib_module_names}
    declared = {canonicalize_name(each.name) for each in (*NEEDED, *OPTIONAL)}
    installed = packages_distributions()
    assert "pyomo" in libraries
    assert [name for name in libraries if declared.isdisjoint(map(canonicalize_name, installed[name]))] == []


def test_the_citation_is_of_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == islandwise.__version__


def test_a_wheel_holds_all_that_init_lays_out():
    included = SETTINGS["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    assert included == {entry: f"islandwise/study/template/{entry}" for entry in CONTENTS}
