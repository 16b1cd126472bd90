"""Day-ahead scheduling for networked microgrids that must survive losing the main grid."""

import importlib
from typing import TYPE_CHECKING, Any

from islandwise.version import __version__

if TYPE_CHECKING:
    from islandwise.api import Result, check, solve
    from islandwise.case.case import Case
    from islandwise.case.errors import InputError
    from islandwise.case.plan import Plan
    from islandwise.daily.backtest import Backtest, backtest
    from islandwise.daily.bill import Bill, bill
    from islandwise.daily.site import load_day
    from islandwise.loading import case_from_dict, load_case

__all__ = [
    "Backtest",
    "Bill",
    "Case",
    "InputError",
    "Plan",
    "Result",
    "__version__",
    "backtest",
    "bill",
    "case_from_dict",
    "check",
    "load_case",
    "load_day",
    "solve",
]

_NAMES_IN = {
    "api": ("Result", "check", "solve"),
    "case.case": ("Case",),
    "case.errors": ("InputError",),
    "case.plan": ("Plan",),
    "daily.backtest": ("Backtest", "backtest"),
    "daily.bill": ("Bill", "bill"),
    "daily.site": ("load_day",),
    "loading": ("case_from_dict", "load_case"),
}


def __getattr__(name: str) -> Any:
    """On first use, so that a job which needs no solver does not wait for one to load."""
    for module, names in _NAMES_IN.items():
        if name in names:
            return getattr(importlib.import_module(f"islandwise.{module}"), name)
    raise AttributeError(f"module 'islandwise' has no attribute '{name}'")
