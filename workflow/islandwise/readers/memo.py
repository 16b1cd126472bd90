"""Work that is done once."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from islandwise.case.errors import InputError

_Value = TypeVar("_Value")


class Memo:
    """Results by key. Failures are kept too, or a bad file would be parsed again for each series that names it."""

    def __init__(self) -> None:
        self._made: dict[Hashable, Any] = {}

    def once(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        if key not in self._made:
            try:
                self._made[key] = make()
            except InputError as error:
                self._made[key] = error
        found: _Value | InputError = self._made[key]
        if isinstance(found, InputError):
            raise InputError(found.problems)
        return found
