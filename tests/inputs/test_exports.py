"""Files in the shapes of real exports, each with the series that it must give."""

import json
import re
import shutil
from pathlib import Path

import pytest

import islandwise

FOLDERS = sorted((Path(__file__).parents[1] / "cases" / "files").iterdir())


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_an_export_reads_as_expected(folder, tmp_path):
    text = (folder / "case.yaml").read_text(encoding="utf-8")
    try:
        case = islandwise.load_case(folder / "case.yaml")
    except islandwise.InputError as error:
        assert text.startswith("# May be refused")
        cure = re.search(r"set (\w+: \w+)", str(error))[1]
        shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
        (tmp_path / "case.yaml").write_text(text.replace("{file:", f"{{{cure}, file:"), encoding="utf-8")
        case = islandwise.load_case(tmp_path / "case.yaml")
    is_price = "price: {" in text
    series = case.grid.price if is_price else case.by_name["load"].kw
    assert series.tolist() == pytest.approx(json.loads((folder / "expected.json").read_text()), abs=1e-6)
