"""Where each value of the system comes from."""

from dataclasses import asdict
from pathlib import Path

from islandwise.study.files import write_rows
from islandwise.study.inputs.system import read_system


def tabulate(*, system: Path, table: Path) -> None:
    write_rows(table, map(asdict, read_system(system)[1]))
