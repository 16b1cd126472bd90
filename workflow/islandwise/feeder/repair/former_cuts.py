"""Linear limits that give an island enough grid-forming units.

A share of what its other units and loads draw or give must be at most what its formers count for. The left is the most
of several linear forms and the right is the least, so every choice of forms is a valid limit.
"""

from collections.abc import Iterator

import numpy as np

from islandwise.case.arrays import Flags
from islandwise.case.feeder import LinearLimit, Term
from islandwise.case.units import Generator
from islandwise.feeder.powerflow.islands import Island
from islandwise.feeder.powerflow.step import Step
from islandwise.feeder.powerflow.tolerances import NEGLIGIBLE_KW
from islandwise.feeder.repair.limits import RATING_MARGIN, linear_limit, scaled
from islandwise.feeder.repair.sensitivities import reliefs

KINDS = ("no_former", "former_share")
_LEAST_SHARE = 1e-3  # where the case waives the share, there must still be a former


def by_rating(step: Step, island: Island, *, may_shed: bool) -> Iterator[LinearLimit]:
    """With every former counted at its rating."""
    return _limit(step, island, np.zeros(len(step.kw), dtype=bool), 0.0, may_shed=may_shed)


def by_energy(step: Step, island: Island, growth: float, *, may_shed: bool) -> Iterator[LinearLimit]:
    """With the formers that are now short of energy counted by what their stores hold."""
    if (short := island.able & step.running & (step.firm_kw < step.highest_kw)).any():
        yield from _limit(step, island, short, RATING_MARGIN * growth, may_shed=may_shed)


def _limit(step: Step, island: Island, short: Flags, margin: float, *, may_shed: bool) -> Iterator[LinearLimit]:
    share = max(step.layout.min_former_share, _LEAST_SHARE) * (1 + margin)
    factors, terms, size_kw = _following_kw(step, island, may_shed=may_shed)
    factors = {name: share * factor for name, factor in factors.items()}
    terms, upper = [scaled(term, share) for term in terms], -share * size_kw
    can_move = bool(factors)
    for unit in np.flatnonzero(island.able & step.healthy & (step.highest_kw > 0)).tolist():
        variable_kw, constant_kw = _sustained_kw(step, unit) if short[unit] else _rated_kw(step, unit)
        terms += [scaled(term, -1) for term in variable_kw]
        upper += constant_kw
        factors |= {step.layout.units[unit].name: 0.0} if variable_kw else {}
    if terms or can_move:
        yield linear_limit(step.setting, factors, terms, upper)


def _following_kw(step: Step, island: Island, *, may_shed: bool) -> tuple[dict[str, float], list[Term], float]:
    """The larger side of Step.following_kw, as factors on the units' kW, other variables, and a constant."""
    drawn_kw, given_kw = step.following_kw(island)
    lowest_kw, highest_kw = step.set_points.lowest_kw[step.index], step.highest_kw
    following = island.units & ~island.able & step.healthy & ((highest_kw > 0) | (lowest_kw < 0))
    names = np.array([unit.name for unit in step.layout.units], dtype=object)
    if given_kw > drawn_kw + NEGLIGIBLE_KW:
        return dict.fromkeys(names[following & ((step.kw > 0) | (lowest_kw >= 0))], 1.0), [], 0.0
    terms, load_kw = [], float(island.load_kw @ step.load_kw)
    for relief in reliefs(step, island, may_shed=may_shed):
        terms.append(scaled(relief.term, -(by := float(relief.load_kw @ island.load_kw))))
        load_kw += by * relief.now_kw
    return dict.fromkeys(names[following & ((step.kw < 0) | (highest_kw <= 0))], -1.0), terms, load_kw


def _rated_kw(step: Step, unit: int) -> tuple[list[Term], float]:
    rating_kw = float(step.highest_kw[unit])
    if isinstance(source := step.layout.units[unit], Generator):
        return [Term("on", source.name, step.index, rating_kw)], 0.0
    return [], rating_kw


def _sustained_kw(step: Step, unit: int) -> tuple[list[Term], float]:
    if step.index == 0:
        return [], float(step.firm_kw[unit])
    layout, store = step.layout, int(step.sustained_kw[:, unit].argmin())
    terms, spare = layout.stores[store].spare_in_model(step.index - 1, step.set_points.scenario)
    by = 60 / layout.keys.former_reserve_minutes / float(layout.store_per_kwh[store, unit])
    return [scaled(term, by) for term in terms], by * (spare - float(step.drawn.most[store]))
