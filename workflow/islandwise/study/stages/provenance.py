"""Where each value of the system comes from."""

from pathlib import Path

from islandwise.study.files import write_rows
from islandwise.study.inputs.marks import shown
from islandwise.study.inputs.resources import read_resources


def tabulate(*, system: Path, table: Path) -> None:
    write_rows(
        table,
        (
            {"key": each.key, "value": shown(each.value), "basis": each.basis}
            | {"plausible": each.plausible, "note": each.note}
            for each in read_resources(system).marked
        ),
    )
