"""Files in the shapes of real exports, each with the series that it must give."""

import json
from pathlib import Path

import pytest

import islandwise

FOLDERS = sorted((Path(__file__).parents[1] / "cases" / "files").iterdir())


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_an_export_reads_as_expected(folder):
    case = islandwise.load_case(folder / "case.yaml")
    is_price = "price: {" in (folder / "case.yaml").read_text()
    series = case.grid.price if is_price else case.by_name["load"].kw
    assert series.tolist() == pytest.approx(json.loads((folder / "expected.json").read_text()), abs=1e-6)
