"""The docs against the product."""

import re
from pathlib import Path

import pytest
import yaml

import islandwise
from islandwise import cli
from islandwise.case import events, feeder, schema, units
from islandwise.case.sources import FileSeries
from islandwise.model.build import build_plan, build_response
from islandwise.study.inputs.config import Config
from support import random_site_data

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text("utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def quoted(*names):
    return {
        word
        for name in names
        for span in re.findall(r"`([^`\n]+)`", page(name))
        for word in re.findall(r"[\w-]+", span)
    }


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for link in re.findall(r"\]\((?!http)([^)]+)\)", path.read_text("utf-8")):
        file, _, anchor = link.partition("#")
        target = path.parent / file if file else path
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], link


def test_every_key_is_documented():
    sections = [schema.CaseKeys, schema.MicrogridKeys, events.Outages, events.Event, feeder.FeederKeys, FileSeries]
    sections += [units.Wear, units.Tank, units.DemandCharge, *(kind.declaration.keys for kind in units.KINDS.values())]
    assert {key for section in sections for key in section.model_fields} <= quoted(
        "case-format", "data-files", "feeder-reference"
    )
    assert set(Config.model_fields) <= quoted("workflow-reference")


def test_every_command_and_output_is_documented():
    assert {each.name or each.callback.__name__ for each in cli.app.registered_commands} <= quoted("commands")
    result = islandwise.solve(ROOT / "tests/cases/small/must-shed.yaml", method="benders")
    tables = ["schedule", "scenarios", "shed", "iterations", "iteration_commitments", "iteration_mismatch"]
    assert {*result.summary, *(column for name in tables for column in result.table(name))} <= quoted("results")


def test_the_example_case_costs_what_the_model_page_says():
    assert islandwise.solve(
        islandwise.case_from_dict(yaml.safe_load(blocks("case-format", "yaml")[0]))
    ).cost == pytest.approx(60)


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks("python", "python")), {})
    assert (tmp_path / "plan/schedule.csv").is_file()


def test_the_model_page_names_every_constraint():
    cases = [islandwise.case_from_dict(random_site_data(seed)) for seed in range(40)]
    stages = [build(case) for case in cases for build in (build_plan, build_response)]
    assert {re.sub(r"_-?\d+$", "", rule.name) for stage in stages for rule in stage.rules} <= quoted("model")
