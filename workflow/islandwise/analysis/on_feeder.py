"""Advice on a feeder: an allowance for the losses, an open line to close, and the AC check of what is advised."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from islandwise.analysis.remedies import Advice, Remedies
from islandwise.case.case import Case
from islandwise.case.errors import InputError, SolverError
from islandwise.case.feeder import SpareLine
from islandwise.case.plan import Plan
from islandwise.case.tolerances import RESILIENT_KWH
from islandwise.case.units import Load
from islandwise.case.units.generator import INSTANT_START_MINUTES
from islandwise.engine.budget import Budget, OutOfTime
from islandwise.loading import case_from_dict
from islandwise.results.ac import AcCheck
from islandwise.results.outcome import Outcome

_LOSS_FACTORS = (1.25, 2.5, 5.0)  # on the plan's share of losses, as an island's flows take other paths
_LEAST_LOSS_SHARE = 0.005
_MOST_LINES = 6
_WORTH_TELLING = 0.05  # of the mismatch


def with_loss_allowances(result: Outcome) -> Iterator[Case]:
    """The case with more and more allowed for the losses in an outage."""
    case = result.case
    load_kwh = sum(float(load.demand_kw.sum()) for load in case.all(Load)) * case.step_hours
    ac = result.part(AcCheck)
    share = max(((ac and ac.loss_kwh) or 0.0) / max(load_kwh, 1.0), _LEAST_LOSS_SHARE)
    for factor in _LOSS_FACTORS:
        yield case.with_outages(loss_fraction=case.outages.loss_fraction + factor * share)


def is_confirmed(case: Case, plan: Plan, remedies: Remedies, advice: Sequence[Advice], budget: Budget) -> bool:
    """Whether the plan is resilient on the feeder with just the amounts that the advice states."""
    from islandwise.feeder.repair.loop import mismatch_on_feeder

    data = replace(remedies, lifted=frozenset()).applied_to(case).to_dict()
    for each in advice:
        _follow(each, case, data)
    changed = case_from_dict(data, name=case.name)
    idle = {unit.name: np.zeros(case.steps) for unit in changed.units if unit.name not in case.by_name}
    plan = Plan({**plan.kw, **idle}, {**plan.state, **idle})
    return mismatch_on_feeder(changed, plan, budget, may_shed=False) is not None


def line_to_close(result: Outcome, budget: Budget) -> list[Advice]:
    """The open line that leaves the least mismatch as a tie, with the plan held and the AC check passed."""
    from islandwise.feeder.repair.loop import mismatch_on_feeder

    case, plan, before_kwh = result.case, result.plan, result.mismatch_kwh or 0.0
    assert case.feeder and plan
    responses = set(filter(None, result.responses))
    short = {node for each in responses for node, kw in each.shortfall_kw.items() if kw.max() > RESILIENT_KWH}
    left_kwh: dict[SpareLine, float] = {}
    with suppress(OutOfTime, SolverError, InputError):  # InputError: with foresight no tie may be open
        for line in [each for each in case.feeder.spare_lines if short & set(each.between)][:_MOST_LINES]:
            limit_kw = line.limit_kw or sum(unit.rated_kw for unit in case.units)
            data, name = case.to_dict(), f"advised_over_{line.name}"
            data["ties"][name] = {
                "between": line.between,
                "limit_kw": limit_kw,
                "lines": line.name,
                "normally_open": True,
            }
            changed = replace(case_from_dict(data, name=case.name), scenarios=case.scenarios)
            held = Plan({**plan.kw, name: np.zeros(case.steps)}, plan.state)
            if (kwh := mismatch_on_feeder(changed, held, budget, may_shed=True)) is not None:
                left_kwh[line] = kwh
    best = min(left_kwh, key=left_kwh.__getitem__, default=None)
    if best is None or left_kwh[best] > (1 - _WORTH_TELLING) * before_kwh:
        return []
    gain = "close the gap" if left_kwh[best] <= RESILIENT_KWH else f"cut the mismatch to {left_kwh[best]:,.2f} kWh"
    text = (
        f"{best.name} lies open between {' and '.join(best.between)}: closing it in an outage would {gain}, as "
        "confirmed on the feeder. To count on that, add a tie with it as its `lines`, and `normally_open: true`."
    )
    return [Advice("tie", text, units=(best.name,))]


def _follow(advice: Advice, case: Case, data: dict[str, Any]) -> None:
    """Fuel and a new generator. Starts and storage are among the remedies."""
    if advice.lacks == "fuel":
        data["tanks"][advice.units[0]]["litres"] += advice.litres
    elif advice.lacks == "power":
        microgrid = advice.microgrid or case.microgrids[0]
        data["microgrids"][microgrid].setdefault("generators", {})[f"advised_for_{microgrid}"] = {
            "max_kw": advice.kw,
            "cost_per_kwh": 0,
            "outage_fuel_kwh": advice.kwh,
            "outage_only": True,
            "outage_start_minutes": INSTANT_START_MINUTES,
        }
    elif advice.lacks == "energy":
        generators = data["microgrids"][case.by_name[advice.units[0]].microgrid].get("generators", {})
        if advice.units[0] in generators:
            generators[advice.units[0]]["outage_fuel_kwh"] += advice.kwh
