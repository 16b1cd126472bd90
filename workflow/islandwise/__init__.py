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

_MODULES = {
    "Backtest": "daily.backtest",
    "Bill": "daily.bill",
    "Case": "case.case",
    "InputError": "case.errors",
    "Plan": "case.plan",
    "Result": "api",
    "backtest": "daily.backtest",
    "bill": "daily.bill",
    "case_from_dict": "loading",
    "check": "api",
    "load_case": "loading",
    "load_day": "daily.site",
    "solve": "api",
}


def __getattr__(name: str) -> Any:
    """On first use, so that a job which needs no solver does not wait for one to load."""
    if name not in _MODULES:
        raise AttributeError(f"module 'islandwise' has no attribute '{name}'")
    return getattr(importlib.import_module(f"islandwise.{_MODULES[name]}"), name)
