"""results/report.html."""

import base64
from pathlib import Path
from typing import Any

from islandwise.report.blocks import render_page
from islandwise.results.atomic import write_text
from islandwise.study.page import beyond, findings, guesses, published
from islandwise.study.tables import Tables

_SECTIONS = (
    findings.findings,
    *(published.foresight, published.system, published.solves, published.costs),
    *(published.forecast, published.comparison, published.ac),
    *(guesses.calibration, guesses.claims, guesses.headroom),
    *(beyond.wear, beyond.failures, beyond.margins, beyond.networking, beyond.resilience_price),
)


def write(*, tables: list[Path], figures: list[Path], config: dict[str, Any], page: Path) -> None:
    read = Tables(tables)
    content = {section.__name__: section(read) for section in _SECTIONS} | {
        "config": config,
        "table_names": sorted(read),
        "run": read["plans"].iloc[0],
        "pictures": {path.stem: base64.b64encode(path.read_bytes()).decode() for path in figures},
    }
    write_text(page, render_page("study.html", content, package="islandwise.study.page"))
