"""A page is written only for a folder whose files belong together."""

from pathlib import Path

import pytest

from islandwise import InputError, case_from_dict, check
from islandwise.report.page import write_report
from islandwise.results.folder import write_result
from report.pages import Page, small, solved


@pytest.fixture
def folder(tmp_path: Path) -> Path:
    solved(small("must-shed")).write(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("schedule.csv", "gas,on", "gas,off", "schedule.csv: was changed after the verdict.*islandwise check"),
        ("inputs.json", "120.0", "220.0", "inputs.json: was changed"),
        ("shed.csv", "load,0", "load,1", "shed.csv: was changed"),
        ("summary.json", '"cost": ', '"cost": 1', "summary.json: cost: is not the cost of schedule.csv"),
        ("summary.json", '"shedding"', '"fine"', "summary.json: status: missing, or not as"),
        ("summary.json", '"file_hashes"', '"other"', "summary.json: file_hashes: missing"),
        ("summary.json", '"format": 1', '"format": 2', "summary.json: format: is not a summary"),
        ("summary.json", '"format": 1', '"format" 1', "summary.json:2: is not valid JSON"),
    ],
)
def test_an_edited_file_is_named(folder: Path, name: str, old: str, new: str, message: str) -> None:
    (folder / name).write_text((folder / name).read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        write_report(folder)
    assert not (folder / "report.html").exists()


def test_a_missing_file_is_named(folder: Path) -> None:
    (folder / "schedule.csv").unlink()
    with pytest.raises(InputError, match="schedule.csv: is missing"):
        write_report(folder)


def test_what_is_no_result_is_refused(tmp_path: Path) -> None:
    (tmp_path / "file").touch()
    for name, fault in [(".", "has no summary.json"), ("file", "is not a folder"), ("typo", "does not exist")]:
        with pytest.raises(InputError, match=f"{fault}; give the folder that was the --out"):
            write_report(tmp_path / name)


def test_a_users_own_schedule_kept_in_the_folder_is_the_plan(tmp_path: Path) -> None:
    schedule = tmp_path / "schedule.csv"
    schedule.write_text("step;unit;kw\n" + "".join(f"{n};grid;119,5\n{n};diesel;20,5\n" for n in range(1, 5)))
    write_result(check(case_from_dict(small("tie-loss")), schedule), tmp_path, keep=[schedule])
    assert ["link", "tie", "west", "158", "0", "39.5"] in Page(tmp_path).rows("Energy by unit")
