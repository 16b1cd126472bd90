"""Advice on a feeder: an allowance for the losses, and the site with the advice followed, put to the AC check."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from islandwise.analysis.remedies import Advice, Remedies
from islandwise.case.case import Case
from islandwise.case.plan import Plan
from islandwise.case.units import Load
from islandwise.case.units.generator import INSTANT_START_MINUTES
from islandwise.engine.budget import Budget
from islandwise.loading import case_from_dict
from islandwise.results.ac import AcCheck
from islandwise.results.outcome import Outcome

_LOSS_FACTORS = (1.25, 2.5, 5.0)  # on the plan's share of losses, as an island's flows take other paths
_LEAST_LOSS_SHARE = 0.005


def with_loss_allowances(result: Outcome) -> Iterator[Case]:
    """The case with more and more allowed for the losses in an outage."""
    case = result.case
    load_kwh = sum(float(load.demand_kw.sum()) for load in case.all(Load)) * case.step_hours
    ac = result.part(AcCheck)
    share = max(((ac and ac.loss_kwh) or 0.0) / max(load_kwh, 1.0), _LEAST_LOSS_SHARE)
    for factor in _LOSS_FACTORS:
        fraction = case.outages.loss_fraction + factor * share
        yield replace(case, outages=case.outages.model_copy(update={"loss_fraction": fraction}))


def is_confirmed(case: Case, plan: Plan, remedies: Remedies, advice: Sequence[Advice], budget: Budget) -> bool:
    """Whether the plan is resilient on the feeder with just the amounts that the advice states."""
    from islandwise.feeder.repair.loop import is_resilient_on_feeder

    data = replace(remedies, lifted=frozenset()).applied_to(case).to_dict()
    for each in advice:
        _follow(each, case, data)
    changed = case_from_dict(data, name=case.name)
    idle = {unit.name: np.zeros(case.steps) for unit in changed.units if unit.name not in case.by_name}
    return is_resilient_on_feeder(changed, Plan({**plan.kw, **idle}, {**plan.state, **idle}), budget)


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
