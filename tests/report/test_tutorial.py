"""docs/tutorial.md, followed from top to bottom.

A `console` block is run and must print what it quotes, `...` standing for anything. A `diff` block is applied, and
a `csv` block is saved under the last file name in the sentence before it. The `cron` line is run on a day of the data.
"""

import re
import shlex
from datetime import UTC, datetime
from pathlib import Path

import pytest

from islandwise import cli

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"
_DECIMAL = re.compile(r"(\d[\d,]*\.\d+)")


class OnTheFifteenth(datetime):
    @classmethod
    def now(cls, zone=None):
        return datetime(2026, 7, 15, 22, tzinfo=UTC).astimezone(zone)


def assert_quoted(quote: str, output: str) -> None:
    """Decimals may differ by as much as the solver's gap allows."""
    parts = _DECIMAL.split(quote.strip())
    pattern = _DECIMAL.pattern.join(re.escape(part).replace(r"\.\.\.", ".*?") for part in parts[::2])
    found = re.fullmatch(pattern, output.strip(), re.DOTALL)
    assert found, f"the tutorial quotes\n{quote}\nbut the output is\n{output}"
    seen, quoted = ([float(text.replace(",", "")) for text in texts] for texts in (found.groups(), parts[1::2]))
    assert seen == pytest.approx(quoted, rel=2e-4, abs=0.011), output


def apply_diff(diff: str) -> None:
    source, target, *lines = diff.splitlines()
    text = Path(source.removeprefix("--- ")).read_text()
    for hunk in "\n".join(lines).split("\n@@\n"):
        old, new = ("\n".join(line[1:] for line in hunk.splitlines() if line[0] != other) for other in "+-")
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    Path(target.removeprefix("+++ ")).write_text(text)


def test_the_tutorial(tmp_path: Path, monkeypatch: pytest.MonkeyPatch, capsys: pytest.CaptureFixture[str]) -> None:
    def run(command: str) -> str:
        words = shlex.split(command)
        if words[0] == "cd":
            monkeypatch.chdir(words[1])
            return ""
        if words[0] == "head":
            return "\n".join(Path(words[2]).read_text().splitlines()[: -int(words[1])])
        assert words[0] == "islandwise"
        monkeypatch.setattr("sys.argv", words)
        with pytest.raises(SystemExit) as leaving:
            cli.main()
        codes.append(leaving.value.code)
        printed = capsys.readouterr()
        return printed.err if leaving.value.code == 2 else printed.out

    codes: list[object] = []
    monkeypatch.chdir(tmp_path)
    tutorial = TUTORIAL.read_text("utf-8")
    for before, kind, block in re.findall(r"(.*?)```(\w+)\n(.*?)```", tutorial, re.DOTALL):
        if kind == "console":
            for entry in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
                command, _, quote = entry.partition("\n")
                assert_quoted(quote, run(command))
        elif kind == "diff":
            apply_diff(block)
        elif kind == "cron":
            monkeypatch.setattr("islandwise.daily.start.datetime", OnTheFifteenth)
            assert "Resilient" in run(block.partition("&& ")[2])
        else:
            assert kind == "csv"
            Path(re.findall(r"`(\w+\.csv)`", before)[-1]).write_text(block)
    assert codes == [0, 0, 0, 2, 0, 3, 0, 3, 0, 0, 0]
    assert "2026-07-16T00:00" in Path("plans/2026-07-16/card.csv").read_text("utf-8")
    quoted = re.search(r"^> (.*)", tutorial, re.MULTILINE)
    assert_quoted(quoted[1], re.search(r'id="premium">(.*?)<', Path("plan/report.html").read_text("utf-8"))[1])
