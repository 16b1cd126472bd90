"""The schema agrees with the loader, as judged by the jsonschema package."""

import json
from pathlib import Path
from typing import Any

import pytest
from jsonschema import Draft7Validator

from islandwise import InputError, case_from_dict
from islandwise.case.schema import schema_text
from islandwise.example import write_example
from islandwise.readers.yaml_file import read_yaml
from report.pages import CASES, small

SCHEMA = json.loads(schema_text())
VALIDATOR = Draft7Validator(SCHEMA)
BATTERY = "microgrids.site.batteries.battery"
WEAR = {"replacement_cost_per_kwh": 1, "k1": 1, "k2": 1}


def changed(path: str, value: Any) -> dict[str, Any]:
    data = node = small("hold-charge")
    *parents, key = path.split(".")
    for parent in parents:
        node = node[int(parent) if parent.isdigit() else parent]
    node[key] = value
    return data


def test_it_is_a_schema_that_every_case_fits(tmp_path: Path) -> None:
    Draft7Validator.check_schema(SCHEMA)
    write_example(tmp_path)
    paths = [*CASES.rglob("*.yaml"), tmp_path / "site.yaml"]
    assert len(paths) > 40
    assert [(path.name, e.message) for path in paths for e in VALIDATOR.iter_errors(read_yaml(path).data)] == []


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("step", 4),
        ("format", 3),
        ("steps", 0),
        ("steps", 5000),
        ("step_minutes", 0.001),
        ("microgrids", {}),
        ("grid.import_kw", -1),
        ("grid.import_kw", [1, 1, -1, 1]),
        ("grid.price", {"file": "prices.csv", "colum": "price"}),
        ("grid.price", {"file": "prices.csv", "column": "price", "stamps": "ending"}),
        ("microgrids.site.generator", {}),
        ("microgrids.site.loads", {"=1+1": {"kw": 1}}),
        ("microgrids.site.loads.load.priority", 1.5),
        (f"{BATTERY}.power_kW", 1),
        (f"{BATTERY}.power_kw", "100 kW"),
        (f"{BATTERY}.charge_efficiency", 95),
        (f"{BATTERY}.wear", WEAR | {"k2": 21}),
        (f"{BATTERY}.wear", WEAR | {"segments": 101}),
        ("ties", {"link": {"between": ["site"], "limit_kw": 1}}),
        ("outages.foresight", "maybe"),
        ("outages.events.0.first_start", 0),
        ("outages.events.0.hours", 0),
        ("outages.events", [{"random": 5, "seed": 1, "probability": 1.5}]),
    ],
)
def test_both_refuse(path: str, value: Any) -> None:
    assert not VALIDATOR.is_valid(changed(path, value))
    with pytest.raises(InputError):
        case_from_dict(changed(path, value))


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("grid.price", -0.1),
        ("grid.price", {"file": "prices.csv", "column": 2026, "filter": {"node": 51288}}),
        ("profiles", None),
        ("microgrids.empty", None),
        ("microgrids.site.pv", None),
        ("outages.events", None),
        ("outages.foresight", "yes"),
        ("outages.events.0.lose", "grid"),
    ],
)
def test_both_accept(path: str, value: Any, tmp_path: Path) -> None:
    (tmp_path / "prices.csv").write_text("node,2026\n" + "51288,0.1\n" * 4)
    assert case_from_dict(changed(path, value), tmp_path).steps == 4
    VALIDATOR.validate(changed(path, value))
