"""The tutorial and the guides in docs/sites, followed from top to bottom.

A `console` block is run and must print what it quotes, `...` standing for anything. A `diff` block is applied, and
a `csv` block is saved under the last file name in the sentence before it. The `cron` line is run on a day of the data.
"""

import json
import re
import shlex
import subprocess
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
import pytest

from islandwise import cli

DOCS = Path(__file__).parents[2] / "docs"
OVER_DAYS = 0.02  # plans of equal cost hand on different states
_DECIMAL = re.compile(r"(\d[\d,]*\.\d+)")


class OnTheFifteenth(datetime):
    @classmethod
    def now(cls, zone=None):
        return datetime(2026, 7, 15, 22, tzinfo=UTC).astimezone(zone)


def assert_quoted(quote: str, output: str, tolerance: float = 2e-4) -> None:
    """Decimals may differ by as much as the solver's gap allows."""
    parts = _DECIMAL.split(quote.strip())
    pattern = _DECIMAL.pattern.join(re.escape(part).replace(r"\.\.\.", ".*?") for part in parts[::2])
    found = re.fullmatch(pattern, output.strip(), re.DOTALL)
    assert found, f"the page quotes\n{quote}\nbut the output is\n{output}"
    seen, quoted = ([float(text.replace(",", "")) for text in texts] for texts in (found.groups(), parts[1::2]))
    assert seen == pytest.approx(quoted, rel=tolerance, abs=0.011), output


def apply_diff(diff: str) -> None:
    source, target, *lines = diff.splitlines()
    text = Path(source.removeprefix("--- ")).read_text()
    for hunk in "\n".join(lines).split("\n@@\n"):
        old, new = ("\n".join(line[1:] for line in hunk.splitlines() if line[0] != other) for other in "+-")
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    Path(target.removeprefix("+++ ")).write_text(text)


@pytest.fixture
def follow(tmp_path: Path, monkeypatch: pytest.MonkeyPatch, capsys: pytest.CaptureFixture[str]):
    """Follows a page, and gives the exit codes of its islandwise commands."""
    codes: list[object] = []

    def run(command: str) -> str:
        words = shlex.split(command)
        if words[0] == "cd":
            monkeypatch.chdir(words[1])
            return ""
        if words[0] != "islandwise":
            return subprocess.run(command, shell=True, check=True, capture_output=True, encoding="utf-8").stdout
        monkeypatch.setattr("sys.argv", words)
        with pytest.raises(SystemExit) as leaving:
            cli.main()
        codes.append(leaving.value.code)
        printed = capsys.readouterr()
        return printed.err if leaving.value.code == 2 else printed.out

    def follow(page: str, tolerance: float = 2e-4) -> list[object]:
        monkeypatch.chdir(tmp_path)
        for before, kind, block in re.findall(r"(.*?)```(\w+)\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL):
            if kind == "console":
                for entry in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
                    command, _, quote = entry.partition("\n")
                    assert_quoted(quote, run(command), tolerance)
            elif kind == "diff":
                apply_diff(block)
            elif kind == "cron":
                monkeypatch.setattr("islandwise.daily.start.datetime", OnTheFifteenth)
                assert "Resilient" in run(block.partition("&& ")[2])
            else:
                assert kind == "csv"
                Path(re.findall(r"`(\w+\.csv)`", before)[-1]).write_text(block)
        return codes

    return follow


def test_the_tutorial(follow) -> None:
    assert follow("tutorial.md") == [0, 0, 0, 2, 0, 3, 0, 3, 0, 0, 0]
    assert "2026-07-16T00:00" in Path("plans/latest/card.csv").read_text("utf-8")
    quoted = re.search(r"^> (.*)", (DOCS / "tutorial.md").read_text("utf-8"), re.MULTILINE)
    assert_quoted(quoted[1], re.search(r'id="premium">(.*?)<', Path("plan/report.html").read_text("utf-8"))[1])


def test_the_hospitals_guide(follow) -> None:
    assert follow("sites/hospital.md") == [0, 0]


def test_the_shops_guide(follow) -> None:
    assert follow("sites/shop.md", OVER_DAYS) == [0] * 5
    assert json.loads(Path("plan/summary.json").read_text("utf-8"))["forecasts"]["supported"]
    assert Path("plans/latest/controller.json").is_file()


def test_the_campus_guide(follow) -> None:
    assert follow("sites/campus.md") == [0, 0, 3]
    shed = pd.read_csv("repair/shed.csv").merge(pd.read_csv("repair/scenarios.csv"), on="scenario")
    assert shed.scenario.min() > 25  # the outages of two hours come first
    cable_down = shed.lose.str.contains("science_cable")
    storm_h = shed[~cable_down].load.value_counts()
    assert list(storm_h.index) == ["dining", "library"]
    assert shed[cable_down].load.value_counts().to_dict() == {"labs": 5 * 12, "servers": 5 * 12}


def test_the_villages_guide(follow) -> None:
    assert follow("sites/village.md", OVER_DAYS) == [0, 0, 0]
