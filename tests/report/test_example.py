"""The example sites. The tests of the tutorial and the guides solve them."""

import csv
import json
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

from islandwise import InputError, load_case
from islandwise.case.schema import schema_text
from islandwise.example import SITES, write_example
from islandwise.readers.yaml_file import read_yaml


def test_its_files_are_read_as_their_comments_say(tmp_path: Path) -> None:
    write_example(tmp_path)
    units = load_case(tmp_path / "site.yaml").by_name
    meter, pv, prices = (
        list(csv.reader((tmp_path / name).read_text().splitlines()))
        for name in ("meter.csv", "pvwatts.csv", "prices.csv")
    )
    ends = [f"07/14/2026 {time} PM" for time in ("01:15", "01:30", "01:45", "02:00")]
    assert units["wards"].demand_kw[13] == pytest.approx(sum(float(row[1]) for row in meter if row[0] in ends))
    (noon_standard_time,) = (row for row in pv if row[:3] == ["7", "14", "12"])
    assert units["roof"].available_kw[13] == pytest.approx(float(noon_standard_time[4]) / 1000)
    (price,) = (row[2] for row in prices if row[:2] == ["2026-07-14T13:00-04:00", "VALLEY"])
    assert units["grid"].price[13] == pytest.approx(float(price) / 1000)


def test_an_editor_finds_the_schema(tmp_path: Path) -> None:
    write_example(tmp_path)
    prefix, _, name = (tmp_path / "site.yaml").read_text().splitlines()[0].partition("=")
    assert prefix == "# yaml-language-server: $schema"
    assert (tmp_path / name).read_text("utf-8") == schema_text()


def test_a_users_file_is_never_overwritten(tmp_path: Path) -> None:
    (tmp_path / "prices.csv").write_text("mine")
    with pytest.raises(InputError, match="already has its own prices.csv; nothing was written"):
        write_example(tmp_path)
    with pytest.raises(InputError, match="is a file"):
        write_example(tmp_path / "prices.csv")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"prices.csv": "mine"}


def test_a_second_run_restores_what_is_missing(tmp_path: Path) -> None:
    folder = tmp_path / "my site"
    write_example(folder)
    (folder / "meter.csv").unlink()
    assert f"cd '{folder}'" in write_example(folder)
    assert (folder / "meter.csv").is_file()


@pytest.mark.parametrize(("minutes", "scenarios"), [(60, 50), (15, 194)])
def test_the_hospital_follows_72_hours_with_either_diesel_lost(tmp_path: Path, minutes: int, scenarios: int) -> None:
    write_example(tmp_path, "hospital")
    path = tmp_path / "site.yaml"
    path.write_text(path.read_text("utf-8").replace("step_minutes: 60", f"step_minutes: {minutes}"), "utf-8")
    case = load_case(path)
    assert len(case.scenarios) == scenarios
    assert {scenario.out.sum() * case.step_hours for scenario in case.scenarios} == {72}
    assert {scenario.lose for scenario in case.scenarios} == {("grid", "diesel_1"), ("grid", "diesel_2")}


@pytest.mark.parametrize("site", SITES)
def test_every_site_is_in_format_2_and_fits_the_schema(tmp_path: Path, site: str) -> None:
    write_example(tmp_path, site)
    assert load_case(tmp_path / "site.yaml").format == 2
    Draft7Validator(json.loads(schema_text())).validate(read_yaml(tmp_path / "site.yaml").data)


def test_an_unknown_site_is_named(tmp_path: Path) -> None:
    with pytest.raises(InputError, match="did you mean 'hospital'"):
        write_example(tmp_path, "hospitl")
