"""A result with its chance of survival, and the changes that would raise it most."""

from collections.abc import Iterator
from dataclasses import replace

from islandwise.case.case import Case
from islandwise.case.plan import Plan
from islandwise.case.units import Tank
from islandwise.results.outcome import Caveat, Condition, Outcome
from islandwise.results.survival import Lever, Survival, percent
from islandwise.verify.survival.chances import MOST_WORK, chances
from islandwise.verify.survival.site import reliability
from islandwise.verify.survival.targets import assess, grid_outages, has_targets, missed_targets
from islandwise.verify.verdict import Status

_MOST_UNITS = 8  # whose upkeep is tried
_MORE_FUEL = 1.25
_SAMPLES_TO_RANK = 10_000  # fewer cannot tell the gains apart
_LEAST_GAIN = 1e-6
_NO_CHANCE = (
    "From some start that rule falls short even if nothing fails. It cannot save fuel or energy for a later step, "
    "as a response in the verdict may."
)


def held_to_targets(result: Outcome, case: Case) -> Outcome:
    """A result of the case without its targets, or with tighter rules, as one of the case itself."""
    if not has_targets(case):
        return result
    if result.plan is None or result.verdict is None or result.status is Status.INFEASIBLE:
        return replace(result, case=case)
    verdict = replace(result.verdict, missed=missed_targets(case, result.plan))
    return replace(
        result, case=case, verdict=verdict, status=verdict.status if result.status.is_operable else result.status
    )


def with_survival(result: Outcome) -> Outcome:
    case, plan = result.case, result.plan
    can_fail = any(getattr(unit, "reliability", None) for unit in case.units)
    if plan is None or result.status is Status.INFEASIBLE or not (can_fail or has_targets(case)):
        return result
    assessment, outages = assess(case, plan), grid_outages(case)
    known = (found for each, found in assessment.chances.items() if each._replace(target=0.0) == outages)
    found = next(known, None) or outages.chances(case, plan, assessment.rule)
    survival = Survival(case, outages, found, assessment.rule, assessment.reached)
    survival = replace(survival, levers=_levers(survival, plan))
    messages = [f"When machines fail, {survival.clause}."] * has_targets(case) + [survival.method]
    messages += [f"To raise it most: {each.text}, for {percent(each.probability)}." for each in survival.levers[:1]]
    if not found.at_ends.estimate.all():
        messages.append(_NO_CHANCE)
    doubts = [
        f"if machines fail, {survival.clause}" if not has_targets(case) else "",
        "no unit has a `reliability`, so its chance of survival takes none to fail" if not can_fail else "",
        "its chance of survival leaves out the feeder's losses and limits" if case.feeder else "",
    ]
    return result.adding(
        survival, *(Condition(Caveat.MACHINES_FAIL, each) for each in doubts if each), messages=messages
    )


def _levers(survival: Survival, plan: Plan) -> list[Lever]:
    """Each alone, with the same plan and rule. A gain that sampling may have made up is left out."""
    if 0 < survival.chances.samples < _SAMPLES_TO_RANK:
        return []
    worst = survival.outages.only([survival.worst])
    tried = [(text, worst.chances(case, plan, survival.rule, MOST_WORK / 10)) for text, case in _changes(survival.case)]
    site = worst.site(survival.case, plan)
    full = site.as_planned(worst.starts)
    full.stored_kwh[:, 0] = [unit.energy_kwh for unit in site.batteries]
    tried.append(("keep the batteries full", chances(site, survival.rule, full, worst.lengths, MOST_WORK / 10)))
    now = survival.chances.at_ends.high[survival.worst]
    levers = [
        Lever(text, found.at_ends.estimate[0]) for text, found in tried if found.at_ends.low[0] > now + _LEAST_GAIN
    ]
    return sorted(levers, key=lambda each: -round(each.probability, 9))


def _changes(case: Case) -> Iterator[tuple[str, Case]]:
    fallible = [unit for unit in case.units if getattr(unit, "reliability", None)]
    for unit in sorted(fallible, key=lambda each: -each.rated_kw)[:_MOST_UNITS]:
        own = reliability(unit)
        halved = {
            "ready": (1 + own.ready) / 2,
            "fails_to_start": own.fails_to_start / 2,
            "mttf_h": own.mttf_h and 2 * own.mttf_h,
        }
        maintained = case.with_units({unit.name: {"reliability": own.model_copy(update=halved)}})
        yield f"maintain {unit.name} so that it fails half as often", maintained
    for name, tank in case.tanks.items():
        fuller = Tank(litres=tank.litres * _MORE_FUEL)
        text = f"put {fuller.litres - tank.litres:,.0f} litres more in tank {name}"
        yield text, replace(case, tanks={**case.tanks, name: fuller})
