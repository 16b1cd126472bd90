"""The table of claims."""

from pathlib import Path

from islandwise.study.claims import costs, methods, plans
from islandwise.study.files import write_rows
from islandwise.study.tables import Tables


def tabulate(*, tables: list[Path], table: Path) -> None:
    read = Tables(tables)
    write_rows(table, (claim.judge(read) for claim in (*plans.CLAIMS, *costs.CLAIMS, *methods.CLAIMS)))
