"""Encodings, delimiters, titles, totals and spellings of numbers."""

import subprocess
import sys

import pytest

from inputs.reading import THREE_STEPS, read, refusal
from islandwise.case.errors import InputError
from islandwise.case.sources import FileSeries
from islandwise.readers.series.reader import SeriesReader
from islandwise.readers.tables import grid, table_file
from islandwise.readers.tables.decode import read_text


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Süd €", name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")]
    + [("Потребление энергии на подстанции", "cp1251"), ("東京エリアの需要実績データ", "cp932")],
)
def test_encodings(tmp_path, name, encoding):
    content = f"hour,{name}\r\n1,1\r\n2,2\r\n3,3\r\n".encode(encoding)
    assert read(tmp_path, content, THREE_STEPS, column=name) == [1, 2, 3]


def test_a_code_page_that_was_misjudged_is_named_and_can_be_set(tmp_path):
    content = "hour,zużycie\n1,1\n2,2\n3,3\n".encode("cp1250")
    assert "read as cp1252" in refusal(tmp_path, content, THREE_STEPS, column="zużycie")
    assert read(tmp_path, content, THREE_STEPS, column="zużycie", encoding="cp1250") == [1, 2, 3]


@pytest.mark.parametrize(
    "content",
    [
        "hour;kw\n1;0,5\n2;1.200,25\n3;3",
        "sep=;\nhour;kw;\n1;0,5;\n2;1200,25;\n3;3;\n;;\n",
        "hour\t KW \r1\t0.5\r2\t1,200.25\r3\t3\r",
        'Site\nkW, by hour, north\n\n"Hour", "kW"\n1, 0.5\n\n2, "1,200.25"\n3, 3\nTotal,1203.75\nBy our EMS\n',
        "kw, north, site\nhour;kw\n1;0,5\n2;1200,25\n3;3\n",
        "kw,rated\nhour,kw\n1,0.5\n2,1200.25\n3,3\n",
        "hour,kw\nh,kW\n1,0.5\n# checked\n2,1200.25\nhour,kw\n3,3\n",
        "kw\n0,5\n1200,25\n3\n",
        "step|kw\n3|3\n1|50%\n2|1 200.25\n",
        'hour,kw,note\n1,.5,"two\nlines"\n2,1.20025E+03,a;b\n3,+3,\n',
    ],
)
def test_layouts(tmp_path, content):
    assert read(tmp_path, content, THREE_STEPS) == [0.5, 1200.25, 3]


@pytest.mark.parametrize(
    ("cell", "value"), [("−4,5", -4.5), ("(4.5)", -4.5), ("-$4.50", -4.5), ("4,50 €", 4.5), ("1'234.5", 1234.5)]
)
def test_spellings_of_numbers(tmp_path, cell, value):
    assert read(tmp_path, f"hour;kw\n1;{cell}\n2;0\n3;0\n", THREE_STEPS)[0] == value


def test_a_thousands_mark_is_settled_by_other_numbers_or_by_the_option(tmp_path):
    content = "hour;kw;pv\n1;1.234;0\n2;900;0\n3;7;{}\n"
    assert read(tmp_path, content.format("0,5"), THREE_STEPS)[0] == 1234
    assert read(tmp_path, content.format("0.5"), THREE_STEPS)[0] == 1.234
    assert read(tmp_path, content.format("0"), THREE_STEPS, decimal=",")[0] == 1234
    assert "data.csv:2: kw: '1.234' may be 1.234 or 1234" in refusal(tmp_path, content.format("0"), THREE_STEPS)


def test_hours_that_pass_midnight_keep_their_order(tmp_path):
    assert read(tmp_path, "hour,kw\n23,1\n0,2\n1,3\n", THREE_STEPS) == [1, 2, 3]


def test_a_number_names_a_column(tmp_path):
    content = "Loads\nhour,2018,2019\n1,2019,5\n2,0,6\n3,0,7\n"
    assert read(tmp_path, content, THREE_STEPS, column=2019, scale=2) == [10, 12, 14]


@pytest.mark.parametrize(
    ("content", "told"),
    [
        ("hour,kw\n1,1\n2,n/a\n3,3\n", "data.csv:3: kw: 'n/a' is not a number"),
        ("hour,kw\n1,1\n2,1e999\n3,3\n", "data.csv:3: kw: '1e999' is not a number"),
        ("hour,kw\n1,1\n2\n3,3\n", "data.csv:3: kw: this cell is empty"),
        ("hour,kw\n1,1\n2,0,5\n3,3\n", "data.csv:3: this row has more cells"),
        ('hour,kw\n1,1\n2,"2\n3,3\n', "data.csv:3: a cell in this row never ends"),
        ("hour,kw\n1,1\n2,2\n", "2 rows of data for 3 steps"),
        ("hour,kws\n1,1\n", "data.csv:1: no column 'kw'; did you mean 'kws'?"),
        ("kw,kw\n1,1\n", "columns 1 and 2 are named 'kw'"),
        ("1,1\n2,2\n", "no header"),
        ("hour,kw\n", "no rows below the header"),
        ("\n", "the file is empty"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not a text file"),
        (b"\xd0\xcf\x11\xe0 old workbook", "save it as .xlsx or CSV"),
        ("Süd Süd Süd\nkw\n".encode() + b"\xff", "data.csv:3: this is not utf-8 text"),
    ],
)
def test_refusals(tmp_path, content, told):
    assert told in refusal(tmp_path, content, THREE_STEPS)


def test_paths_that_are_not_readable_files(tmp_path):
    (tmp_path / "load.csv").write_text("x" * 11)
    for name, told in [("lod.csv", "did you mean 'load.csv'"), (".", "a folder"), ("load.csv", "larger than")]:
        with pytest.raises(InputError, match=told):
            read_text(tmp_path / name, max_bytes=10)


def test_too_many_rows_are_refused(tmp_path):
    assert "more than the limit" in refusal(tmp_path, "kw\n" + "1\n" * grid.MAX_ROWS)


def test_a_file_is_read_once_and_has_one_note(tmp_path, monkeypatch):
    reads, read_bytes = [], table_file.read_bytes
    monkeypatch.setattr(table_file, "read_bytes", lambda path, **limit: reads.append(path) or read_bytes(path, **limit))
    (tmp_path / "day.csv").write_text("Title\nhour;a;b\n1;1;4\n2;2;5\n3;3;6\n")
    reader = SeriesReader(tmp_path, THREE_STEPS)
    assert [reader.read(FileSeries(file="day.csv", column=name))[0] for name in "aba"] == [1, 4, 1]
    assert len(reads) == 1
    assert reader.notes == ["day.csv: 'a', 'b'; semicolons; header on line 2; one row a step"]


def test_a_plain_file_needs_no_heavy_import(tmp_path):
    (tmp_path / "day.csv").write_text("time,kw\n2026-01-01 00:00,1\n2026-01-01 01:00,2\n")
    script = (
        "import pathlib, sys\n"
        "from islandwise.case.clock import make_horizon\n"
        "from islandwise.case.sources import FileSeries\n"
        "from islandwise.readers.series.reader import SeriesReader\n"
        "reader = SeriesReader(pathlib.Path(), make_horizon(2, 60, '2026-01-01', 'UTC'))\n"
        "print(reader.read(FileSeries(file='day.csv', column='kw')).tolist())\n"
        "print({'pandas', 'openpyxl', 'charset_normalizer'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.splitlines() == ["[1.0, 2.0]", "set()"]
