"""Where each value of the system comes from."""

from pathlib import Path

from islandwise.study.files import write_rows
from islandwise.study.inputs.marks import shown
from islandwise.study.inputs.resources import read_resources


def tabulate(*, system: Path, table: Path) -> None:
    keys = ("key", "value", "basis", "plausible", "note")
    marked = read_resources(system).marked
    write_rows(table, ({key: getattr(each, key) for key in keys} | {"value": shown(each.value)} for each in marked))
