"""What `solve` and `check` give back: an outcome that can show and save itself."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from islandwise.outcome import Outcome
from islandwise.outputs.folder import write_result
from islandwise.outputs.summary import summary
from islandwise.outputs.tables import data_frame

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Result(Outcome):
    @classmethod
    def of(cls, outcome: Outcome) -> "Result":
        return cls(**{field.name: getattr(outcome, field.name) for field in fields(outcome)})

    @property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return summary(self)

    def table(self, name: str) -> "pd.DataFrame":
        """The table that `write` saves as NAME.csv."""
        return data_frame(self, name)

    @property
    def schedule(self) -> "pd.DataFrame":
        return self.table("schedule")

    @property
    def scenarios(self) -> "pd.DataFrame":
        return self.table("scenarios")

    def write(self, folder: str | Path) -> None:
        write_result(self, Path(folder))
