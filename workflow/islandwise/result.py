"""What `solve` and `check` give back: an outcome that can show and save itself."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from islandwise.analysis.card import with_card
from islandwise.results.card import CARD_TABLES
from islandwise.results.folder import write_result
from islandwise.results.outcome import Outcome
from islandwise.results.state import end_state_data
from islandwise.results.summary import summary
from islandwise.results.tables import data_frame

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

    @property
    def end_state(self) -> dict[str, Any] | None:
        """The content of state.json."""
        return end_state_data(self)

    def with_card(self, time_limit_s: float | None = None, *, allowance_s: float | None = None) -> "Result":
        """With the operator's card, made within the lesser of the two times. `allowance_s` has a default by size."""
        return Result.of(with_card(self, time_limit_s, allowance_s))

    def table(self, name: str) -> "pd.DataFrame":
        """The table that `write` saves as NAME.csv."""
        return data_frame(self.with_card() if name in CARD_TABLES else self, name)

    @property
    def schedule(self) -> "pd.DataFrame":
        return self.table("schedule")

    @property
    def scenarios(self) -> "pd.DataFrame":
        return self.table("scenarios")

    def write(self, folder: str | Path, *, card: bool = True) -> None:
        write_result(self.with_card() if card else self, Path(folder))
