"""Cases, and their reports read as a person would read them."""

import html
import re
from pathlib import Path
from typing import Any

import yaml

from islandwise import Result, case_from_dict, solve
from islandwise.reporting import write_report

CASES = Path(__file__).parents[1] / "cases"


def small(name: str, **changes: Any) -> dict[str, Any]:
    return yaml.safe_load((CASES / "small" / f"{name}.yaml").read_text()) | changes


def solved(data: dict[str, Any], **options: Any) -> Result:
    return solve(case_from_dict(data), **options)


def _words(markup: str) -> str:
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


class Page:
    def __init__(self, folder: Path, result: Result | None = None, **options: Any) -> None:
        if result:
            result.write(folder)
        self.path = write_report(folder, **options)
        self.source = self.path.read_text("utf-8")

    def has(self, part: str) -> bool:
        return f'id="{part}"' in self.source

    def text(self, part: str) -> str:
        found = re.search(rf'<(\w+)[^>]* id="{part}">(.*?)</\1>', self.source, re.DOTALL)
        assert found, f"the page has no {part}"
        return _words(found[2])

    def rows(self, title: str) -> list[list[str]]:
        body = self.source.split(f"<summary>{title}</summary>")[1].split("<tbody>")[1].split("</tbody>")[0]
        return [[_words(cell) for cell in re.findall(r"<td.*?</td>", row)] for row in body.split("</tr>")[:-1]]
