"""Small sites to start from."""

import os
from importlib.resources import files
from pathlib import Path

from islandwise.case.errors import InputError, suggestion
from islandwise.case.schema import schema_text
from islandwise.results.atomic import write_text
from islandwise.results.console import shell_line

_SCHEMA = "case.schema.json"
# Each site's files, with what they are for.
SITES = {
    "clinic": {
        "site.yaml": "the case: a clinic with PV, a battery and a standby diesel",
        "meter.csv": "its loads, as a meter portal exports them",
        "pvwatts.csv": "its PV, laid out like a PVWatts download",
        "prices.csv": "day-ahead prices, as a market publishes them",
        "controller-plan.csv": "a plan made by a simple rule, to try `islandwise check` on",
    },
    "hospital": {
        "site.yaml": "the case: a hospital with two standby diesels on one tank",
        "day.csv": "its loads and PV on a typical day",
        "tariff.csv": "a time-of-use tariff",
    },
    "shop": {
        "site.yaml": "the case: a grocery with PV, a battery and demand charges, planned on forecasts",
        "meter.csv": "three months of its measured loads and PV",
    },
    "campus": {
        "site.yaml": "the case: six buildings in three microgrids, with a storm on its way",
        "meters.csv": "ten days of their loads and PV",
    },
    "village": {
        "site.yaml": "the case: a village with no grid, two diesels and little fuel",
        "log.csv": "two weeks of its loads and PV",
    },
}


def write_example(folder: Path, site: str = "clinic") -> str:
    """Write the site's files, or none if one of the user's is in the way. Returns what to tell the user."""
    if site not in SITES:
        raise InputError.at("", f"no example is named '{site}'; {suggestion(site, SITES)}", key="--site")
    texts = {name: (files(__name__) / site / name).read_text("utf-8") for name in SITES[site]}
    texts[_SCHEMA] = schema_text()
    purposes = SITES[site] | {_SCHEMA: "lets an editor complete and check site.yaml"}
    if folder.exists() and not folder.is_dir():
        raise InputError.at(folder, "is a file; give a new folder for the example")
    missing = [name for name in texts if not os.path.lexists(folder / name)]
    if taken := [name for name in texts if name not in missing and not _holds(folder / name, texts[name])]:
        raise InputError.at(folder, f"already has its own {', '.join(taken)}; nothing was written, give a new folder")
    for name in missing:
        write_text(folder / name, texts[name])
    return "\n".join(
        [
            f"Wrote an example site, with synthetic data, to {folder}:",
            *(f"  {name:<21}{purpose}" for name, purpose in purposes.items()),
            "Next:",
            f"  {shell_line('cd', folder)}",
            "  islandwise validate site.yaml",
            "  islandwise solve site.yaml --out plan --report",
        ]
    )


def _holds(path: Path, text: str) -> bool:
    return path.is_file() and path.read_bytes() == text.encode()
