"""The errors that reach a user. Bad input is told by file, place and cure."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    file: str
    line: int | None
    key: str
    message: str

    def __str__(self) -> str:
        place = self.file if self.line is None else f"{self.file}:{self.line}"
        return ": ".join(part for part in (place, self.key, self.message) if part)


class InputError(Exception):
    """One or more problems in what the user gave. The command line prints them and exits with 2.

    Attributes:
        problems: Each has a `file`, a `line` or None, a `key` and a `message`.
    """

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))

    @classmethod
    def at(cls, file: object, message: str, *, line: int | None = None, key: str = "") -> "InputError":
        return cls([Problem(str(file), line, key, message)])


class SolverError(RuntimeError):
    """The solver failed, or gave an answer that the verifier refuses. The command line exits with 1."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The nearest known word as a question, or else the choices."""
    by_folded = {name.casefold(): name for name in known}
    if nearest := difflib.get_close_matches(word[:200].casefold(), by_folded, n=1):
        return f"did you mean '{by_folded[nearest[0]]}'?"
    names = list(by_folded.values())
    if not names:
        return "there are none to choose from"
    return "choose from " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
