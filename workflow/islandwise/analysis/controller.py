"""From a plan to the rule that a controller follows."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel

from islandwise.analysis.expected_peaks import one_store, with_expected_peaks
from islandwise.analysis.reserve import floor_kwh, reserves_kwh
from islandwise.case.arrays import Flags, Floats
from islandwise.case.case import Case
from islandwise.case.fields import GRID
from islandwise.case.look_ahead import longer
from islandwise.case.plan import Plan, stored_kwh
from islandwise.case.tolerances import RESILIENT_KWH, RULE_TOLERANCE, rounded
from islandwise.case.units import Battery, FlexibleLoad, Generator, Load, Renewable, Tie, Unit
from islandwise.case.units.declaration import ON
from islandwise.costs.charges import peaks
from islandwise.engine.budget import Budget, OutOfTime
from islandwise.engine.recourse.screening import Screener
from islandwise.results import controller as file
from islandwise.results.ac import AcCheck
from islandwise.results.outcome import Caveat, Condition, Outcome
from islandwise.results.times import TimeWords, listed
from islandwise.results.verdict import verdict_sentence
from islandwise.verify.verdict import Status

_DEAR_WITHIN_H = 12
_CATCH_UP_H = 4
_CATCHING_UP = (
    f"Only the forecast's margin is short at the start, so controller.json makes it up over {_CATCH_UP_H} hours, "
    "and not at once at the price of a new peak."
)
_OFF_THE_PLAN = Condition(
    Caveat.FEEDER_UNCHECKED, "a controller's departures from the plan are not checked on the feeder"
)
Rating = TypeVar("Rating", bound=BaseModel)
ByName = Mapping[str, Floats]


def with_controller(result: Outcome, budget: Budget) -> Outcome:
    """Unchanged without a clock, or without a plan that can be run."""
    case, plan = result.case, result.plan
    if plan is None or not result.status.is_operable or case.horizon.start is None:
        return result
    if made := result.part(file.Controller):  # only the verdict may have gained a condition since
        return result.adding(file.Controller(made.rule.model_copy(update={"verdict": verdict_sentence(result)})))
    reserves = reserves_kwh(result, budget)
    catches_up = bool(peaks(case) and reserves) and _lacks_only_margin(result)
    if catches_up:
        reserves = _eased(case, reserves)
    limits = _peak_limits_kw(case, plan, reserves if catches_up else None)
    most_kw = case.grid.import_kw if case.grid else np.zeros(case.steps)
    if ac := result.part(AcCheck):
        result = result.adding(_OFF_THE_PLAN)
        most_kw = np.minimum(most_kw, np.maximum(ac.most_import_kw, plan.kw.get(GRID, 0.0)))
    limit_kw = np.min([most_kw, *limits.values()], axis=0)
    sold_kw = _export_limit_kw(case, plan)
    targets = _targets_kwh(case, plan, reserves, limit_kw, sold_kw)
    # With their own offsets, the two starts of an hour that the clocks repeat are different times.
    edges = [datetime.fromisoformat(edge.isoformat()) for edge in case.horizon.edges()]
    intervals = [
        file.Interval(
            start=edges[step],
            end=edges[step + 1],
            import_limit_kw=rounded(limit_kw[step]) if case.grid else None,
            set_points_kw={name: rounded(kw[step]) for name, kw in plan.kw.items()},
            batteries={
                name: file.BatteryOrder(target_kwh=rounded(targets[name][step]), reserve_kwh=rounded(kwh[step]))
                for name, kwh in reserves.items()
            },
            generators={unit.name: _generator_order(case, plan, unit, step) for unit in case.all(Generator)},
            grid=_grid_order(case, limits, most_kw, sold_kw, step),
        )
        for step in range(case.steps)
    ]
    rule = file.Rule(
        case=case.name,
        status=result.status.value,
        verdict=verdict_sentence(result),
        confidence=case.outages.confidence if case.outlook else None,
        expires=edges[-1],
        after_expiry=file.AfterExpiry(import_limit_kw=intervals[-1].import_limit_kw),
        site=_ratings(case),
        intervals=intervals,
    )
    return result.adding(file.Controller(rule), messages=[_CATCHING_UP] * catches_up)


def surplus_doubts(result: Outcome, budget: Budget) -> list[Condition]:
    """Margins add load, which can hide that an island has too little of it for what cannot be turned down.

    So the plan is also tried with the margins the other way.
    """
    case, plan = result.case, result.plan
    stiff = [unit.name for unit in case.all(Generator) if unit.min_kw]
    stiff += [unit.name for unit in case.all(Renewable) if not unit.curtailable]
    if not (stiff and plan and case.outlook and case.outlook.confidence and result.status is Status.RESILIENT):
        return []
    margins_kw = {}
    for each in case.outlook.forecasts:
        kw, profile = (case.whole_series(each.unit, key, len(each.margin_kw)) for key in ("kw", "profile"))
        margins_kw[each.unit, "margin_kw"] = -np.minimum(each.margin_kw, kw * profile)
    try:
        failures = Screener(case.with_series(margins_kw), checkpoint=budget.require_time).screen(plan, budget).failures
    except OutOfTime:
        return [Condition(Caveat.SURPLUS, "there was no time to check outages with less load than forecast")]
    if not failures:
        return []
    starts = TimeWords(case.horizon).starts({each.scenario.first_out for each in failures})
    clause = f"that confidence is not kept if the load is lower than forecast: outages at {starts} may have a surplus"
    cure = f"An island may have too little load for the least output of {listed(stiff)}. Add a load bank or storage."
    return [Condition(Caveat.SURPLUS, clause, cure)]


def _lacks_only_margin(result: Outcome) -> bool:
    """Whether outages from the first step fail, but by no more than their margins: the forecast has moved."""
    assert result.verdict
    case = result.case.extended(result.case.response_steps)
    margin_kw = sum(unit.margin_kw * unit.critical_fraction for unit in case.all(Load))
    margin_kw = margin_kw + sum((unit.margin_kw for unit in case.all(Renewable)), np.zeros(case.steps))
    lacks = [
        (kwh, margin_kw[: each.outage_end].sum() * case.step_hours)
        for each, kwh in zip(case.scenarios, result.verdict.mismatch_kwh, strict=True)
        if each.first_out == 0 and kwh > RESILIENT_KWH
    ]
    return bool(lacks) and all(kwh <= margin_kwh for kwh, margin_kwh in lacks)


def _eased(case: Case, reserves: ByName) -> dict[str, Floats]:
    steps = min(case.horizon.steps_in(_CATCH_UP_H), case.steps)
    eased = {}
    for unit in case.all(Battery):
        ramp_kwh = np.linspace(unit.initial_kwh, max(unit.initial_kwh, reserves[unit.name][steps - 1]), steps + 1)[1:]
        ramp_kwh = np.maximum(ramp_kwh, floor_kwh(unit)[:steps])
        eased[unit.name] = np.append(np.minimum(reserves[unit.name][:steps], ramp_kwh), reserves[unit.name][steps:])
    return eased


def _net_kw(case: Case, plan: Plan) -> Floats:
    """What the plan leaves to the grid and the batteries."""
    names = [GRID] * bool(case.grid) + [unit.name for unit in case.all(Battery)]
    return sum((plan.kw[name] for name in names), np.zeros(case.steps))


def _peak_limits_kw(case: Case, plan: Plan, eased: ByName | None) -> dict[str, Floats]:
    """By charge, and infinite where it is not in force. With eased reserves, the plan's own peak is not needed."""
    limits: dict[str, Floats] = {}
    for peak in peaks(with_expected_peaks(case)):
        counted: Flags = np.isin(np.arange(case.steps), [step for window in peak.windows for step in window])
        if not counted.any() or not any(peak.blocks.prices):
            continue
        if eased is None:
            needed_kw = np.maximum(plan.kw[GRID][counted], peak.measured_kw(plan.kw[GRID]))
        else:
            start_kwh, net_kw = sum(unit.initial_kwh for unit in case.all(Battery)), _net_kw(case, plan)[None]
            reserve_kwh = np.sum([*eased.values()], axis=0, keepdims=True)
            needed_kw = one_store(case).least_limit_kw(net_kw, reserve_kwh, counted, start_kwh)
        limits.setdefault(peak.charge, np.full(case.steps, np.inf))[counted] = np.maximum(peak.free_kw, needed_kw)
    return limits


def _export_limit_kw(case: Case, plan: Plan) -> Floats:
    """A surplus is stored, unless it sells for as much as energy can be bought, or the plan makes it to sell."""
    if (grid := case.grid) is None:
        return np.zeros(case.steps)
    made_kw = sum(np.maximum(plan.kw[unit.name], 0) for unit in case.units if isinstance(unit, Battery | Generator))
    planned_kw = np.minimum(np.maximum(-plan.kw[GRID], 0), made_kw)
    return np.where(grid.export_price >= max(grid.price.min(), 1e-9), grid.export_kw, planned_kw)


def _targets_kwh(case: Case, plan: Plan, reserves: ByName, limit_kw: Floats, sold_kw: Floats) -> dict[str, Floats]:
    """What the plan stores. But what it spends in the dearest hours may go as soon as there is load for it."""
    planned = {unit.name: stored_kwh(unit, plan.kw[unit.name], case.step_hours) for unit in case.all(Battery)}
    if case.grid is None or not planned:
        return planned
    ahead = (longer(case) if case.look_ahead_steps else case).grid
    assert ahead
    price, lowest = ahead.price, {name: kwh.copy() for name, kwh in planned.items()}
    for step in range(case.steps):
        coming = price[step : step + 1 + case.horizon.steps_in(_DEAR_WITHIN_H)]
        if price[step] == coming.max() > coming.min() and not sold_kw[step]:
            end = step + int(np.argmax(coming < price[step]))
            for name, kwh in planned.items():
                if plan.kw[name][step] > RULE_TOLERANCE:
                    lowest[name][step] = max(kwh[step:end].min(), reserves[name][step])
    # Enough stays to keep later reserves without passing the limit.
    needed_kwh = one_store(case).needed_kwh(limit_kw - _net_kw(case, plan), np.sum([*reserves.values()], axis=0))[1:]
    low_kwh, high_kwh = (np.sum([*each.values()], axis=0) for each in (lowest, planned))
    share = np.clip((needed_kwh - low_kwh) / np.maximum(high_kwh - low_kwh, RULE_TOLERANCE), 0, 1)
    return {name: kwh + share * (planned[name] - kwh) for name, kwh in lowest.items()}


def _generator_order(case: Case, plan: Plan, unit: Generator, step: int) -> file.GeneratorOrder:
    return file.GeneratorOrder(
        on=bool(plan.state[unit.name][step] == ON),
        may_start=bool(unit.available[step]) and not unit.outage_only,
        before_grid=bool(case.grid and not unit.tank and unit.cost_per_kwh[step] < case.grid.price[step]),
    )


def _grid_order(case: Case, limits: ByName, most_kw: Floats, sold_kw: Floats, step: int) -> file.GridOrder | None:
    if (grid := case.grid) is None:
        return None
    return file.GridOrder(
        export_limit_kw=rounded(sold_kw[step]),
        peak_limits_kw={name: rounded(kw[step]) for name, kw in limits.items() if np.isfinite(kw[step])},
        most_import_kw=rounded(most_kw[step]),
        most_export_kw=grid.export_kw[step],
        pays_for_export=bool(grid.export_price[step] >= 0),
    )


def _ratings(case: Case) -> file.Ratings:
    def rated(kind: type[Rating], units: list[Any]) -> dict[str, Rating]:
        return {unit.name: kind.model_validate(unit, from_attributes=True) for unit in units}

    on_buses: list[Unit] = [unit for unit in case.units if not isinstance(unit, Tie)]
    return file.Ratings(
        buses={unit.name: case.node_of(unit.microgrid) for unit in on_buses},
        batteries=rated(file.BatteryRating, case.all(Battery)),
        generators=rated(file.GeneratorRating, sorted(case.all(Generator), key=lambda unit: unit.cost_per_kwh.mean())),
        flexible_loads=[unit.name for unit in case.all(FlexibleLoad)],
        uncurtailable=[unit.name for unit in case.all(Renewable) if not unit.curtailable],
        ties=rated(file.TieRating, [unit for unit in case.all(Tie) if not unit.normally_open]),
    )
