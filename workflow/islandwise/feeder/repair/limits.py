"""Linear limits, and how far inside a limit of the feeder they aim."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from islandwise.case.case import Case
from islandwise.case.feeder import LinearLimit, Term
from islandwise.case.units import Load
from islandwise.feeder.powerflow.set_points import Setting

VOLTAGE_MARGIN_PU = 2e-4
RATING_MARGIN = 2e-3
KVA_MARGIN = 0.015  # a unit that takes over real power hands reactive power back, which sensitivities miss
PICK_UP_MARGIN = 0.03  # of what the former or the grid gives beyond its set-point
TAP_MARGIN = 0.03  # of the move that takes a tap to its next step
_GROWTH, _MOST_GROWTH = 1.6, 25.0


class Growth:
    """Where the same limit fails again, its margin grows."""

    def __init__(self) -> None:
        self._factors: dict[tuple[Setting, object], float] = {}

    def next(self, setting: Setting, what: object) -> float:
        factor = self._factors.get((setting, what), 1.0)
        self._factors[setting, what] = min(factor * _GROWTH, _MOST_GROWTH)
        return factor


def linear_limit(setting: Setting, factors: Mapping[str, float], terms: Iterable[Term], upper: float) -> LinearLimit:
    step, lost, load_scale, pv_scale = setting
    return LinearLimit(step, tuple(factors.items()), upper, lost, load_scale, pv_scale, tuple(terms))


def for_responses_too(case: Case, limits: Iterable[LinearLimit], *, may_shed: bool) -> list[LinearLimit]:
    """With the grid on and the same load and PV, a response's units meet the feeder just as the plan's do."""
    same_load = not may_shed and all((load.critical_fraction == 1).all() for load in case.all(Load))
    if not (case.grid and case.scenarios and same_load):
        return []
    # A response's purchases include the allowance for losses, so a limit on the plan's would be too strict.
    on_units = (each for each in limits if each.lost is None and case.grid.name not in dict(each.factors))
    return [replace(limit, lost=()) for limit in on_units]


def setting_of(limit: LinearLimit) -> Setting:
    return Setting(limit.step, limit.lost, limit.load_scale, limit.pv_scale)


def scaled(term: Term, by: float) -> Term:
    return term._replace(factor=term.factor * by)
