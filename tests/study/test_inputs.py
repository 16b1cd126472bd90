"""Mistakes in the config and the resources are told by file, line and cure."""

import re

import pytest
import yaml
from snakemake.utils import update_config

from islandwise import InputError
from islandwise.study.definition import read_study
from islandwise.study.inputs.resources import read_resources
from islandwise.study.working_copy import lay_out
from study.working_copies import ROOT, edit, run_snakemake

CONFIG, SYSTEM = "config/config.yaml", "resources/system.yaml"


def read(folder, *overrides):
    files, config = [folder / CONFIG, *overrides], {}
    for file in files:
        update_config(config, yaml.safe_load(file.read_text()))
    return read_study(config, files[::-1], folder / SYSTEM)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (CONFIG, "threads: 1", "threads: 1\nthread: 2", "did you mean 'threads'"),
        (CONFIG, "threads: 1", "threads: 1\nthreads: 2", "duplicate key"),
        (CONFIG, "[MG2, MG3, MG4]", "[MG2, MG4]", "do not hang together"),
        (CONFIG, "[MG2, MG3, MG4]", "[MG2, MG3, MG9]", "'MG9' is no microgrid"),
        (CONFIG, "name: L2", "name: l1", "l1 is given twice"),
        (CONFIG, "name: L2", "name: ../L2", "ASCII letters"),
        (CONFIG, "last_start: 24", "last_start: 25", "past the 24 hours"),
        (CONFIG, "first_start: 1,", "first_start: 25,", "above last_start"),
        (CONFIG, "wear: {pair: L1C3", "wear: {pair: L1C4", "did you mean 'L1C3'"),
        (CONFIG, "solve: {gap: 1.0e-4", "solve: {gap: .nan", "finite number"),
        (CONFIG, "[benders, extensive,", "[bender, extensive,", "must be 'auto', 'benders'"),
        (CONFIG, "case_files: []", "case_files: [{file: nameless.yaml}]", "is required"),
        (SYSTEM, "max_kw: {stated: 1000, note: Section 3.3.1}", "max_kw: 1000", "needs one mark"),
        (SYSTEM, "min_kw: {fitted: 100", "min_kw: {fitted: -1", "at least 0"),
        (SYSTEM, "range: [50, 300]", "range: [300, 50]", "the least and the most"),
        (SYSTEM, "range: [50, 300]", "range: [50, 1300]", "with 1300, which generator.min_kw calls plausible"),
        (SYSTEM, "among: [true, false]", "range: [0, 1]", "range is for a number"),
        (SYSTEM, "[1, 7, 8, 13]", "[1]", "at least 2 plausible"),
        (SYSTEM, "[1, 7, 8, 13]", "[1, 7, 8, 18]", "bus 18 is in MG1"),
        (SYSTEM, "bus: 97, fuel: diesel", "bus: 18, fuel: diesel", "bus 18 is in MG1"),
        (SYSTEM, "bus: 97, fuel: diesel", "bus: 97, fuel: disel", "did you mean 'diesel'"),
        (SYSTEM, "bus: 97, fuel: diesel", "bus: 97, fuel: diesel, max_kw: 100", "above max_kw"),
        (SYSTEM, "DG7:", "DG1:", "is taken"),
        (SYSTEM, "[58, 123]", "[58]", "by one path"),
        ("resources/feeder/lines.csv", "2,1,3,250", "2,1,3 enabled=no,250", "ASCII letters"),
        ("resources/profiles.csv", "1,0.6,0", "1,n/a,0", "is not a number"),
    ],
)
def test_a_mistake_is_told_with_its_file_and_line(tmp_path, file, old, new, message):
    lay_out(tmp_path)
    edit(tmp_path / file, old, new)
    with pytest.raises(InputError) as raised:
        read(tmp_path)
    told = [each for each in raised.value.problems if message in each.message]
    assert told, raised.value
    assert told[0].file == str(tmp_path / file) and told[0].line


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("file: gone.yaml", "gone.yaml is not a file"),
        ("file: Snakefile, method: bender", "must be 'auto', 'benders'"),
        ("file: Snakefile, backtest: {first_day: 2019-02-01, last_day: 2019-01-31}", "is after last_day"),
        ("file: Snakefile, backtest: {first_day: 2019-02-01, last_day: soon}", "must be a date"),
    ],
)
def test_a_faulty_entry_of_case_files_is_left_to_its_own_job(tmp_path, monkeypatch, keys, message):
    lay_out(tmp_path)
    monkeypatch.chdir(tmp_path)
    edit(tmp_path / CONFIG, "case_files: []", f"case_files: [{{name: a, {keys}}}]")
    assert re.search(rf"config.yaml:\d+: case_files\[1\].*{message}", read(tmp_path).own_case("a")["fault"])


@pytest.mark.parametrize("name", ["cluster", "reduced"])
def test_the_other_configs_are_valid(name):
    assert read(ROOT, ROOT / f"config/{name}.yaml").config != read(ROOT).config


def test_snakemake_stops_before_any_job_and_names_the_overriding_file(tmp_path):
    lay_out(tmp_path)
    (tmp_path / "mine.yaml").write_text("solve:\n  gap: 1e-3\n  time_limit_s: soon\n")
    done = run_snakemake(tmp_path, "--configfile", "mine.yaml")
    assert done.returncode == 2
    assert re.search(r"mine.yaml:3: solve.time_limit_s: must be a number", done.stdout)
    assert "Traceback" not in done.stdout and "solve.gap" not in done.stdout
    assert not (tmp_path / "results").exists()


def test_resources_as_a_spreadsheet_saves_them(tmp_path):
    lay_out(tmp_path)
    clean = read_resources(tmp_path / "resources/system.yaml")
    for path in tmp_path.glob("resources/**/*.csv"):
        text = path.read_text().upper().replace(",", ";").replace(".", ",")
        path.write_bytes(f"My table\n\n{text};;\n".replace("\n", "\r\n").encode("utf-8-sig"))
    saved = read_resources(tmp_path / "resources/system.yaml")
    assert (saved.hours, saved.network) == (clean.hours, clean.network)
