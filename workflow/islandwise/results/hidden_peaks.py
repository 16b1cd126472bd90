"""What the means of a step hide where the data are finer: power that no unit can give, and a dearer peak."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.billing import demand_rates
from islandwise.case.case import Case
from islandwise.case.outage import Scenario
from islandwise.case.plan import Plan, held_kwh
from islandwise.case.tolerances import RULE_TOLERANCE
from islandwise.case.units import Battery, Generator, Grid, Load, Renewable, Tie, Unit
from islandwise.costs.charges import peaks
from islandwise.results.breaks import lacking_kw
from islandwise.results.outcome import Caveat, Condition, Outcome
from islandwise.results.times import TimeWords, money
from islandwise.verify.verdict import Status

_METER_MINUTES = 15  # the usual interval of a demand meter, where the case states none
_TELLING_SHARE = 0.01  # of a billed peak


def hidden_peaks(result: Outcome) -> Iterator[Condition]:
    case, plan = result.case, result.plan
    if not (plan and case.swings_kw and result.verdict) or result.verdict.violations:
        return
    parts = next(iter(case.swings_kw.values())).shape[1]
    minutes = case.horizon.step_minutes / parts
    cure = f"To plan for the peaks within a step, set step_minutes: {minutes:g}."
    data = "last week's" if case.outlook else "the data's own"
    if short := result.status is Status.RESILIENT and _worst_shortfall(case, plan, parts):
        short_kw, load_kw, step = short
        yield Condition(
            Caveat.HIDDEN_SHORTFALL,
            f"in {data} {minutes:g}-minute intervals an outage leaves the site {short_kw:,.1f} kW short of a "
            f"peak of {load_kw:,.1f} kW, in the step from {TimeWords(case.horizon).at(step)}",
            cure,
        )
    if dearer := _dearer_peaks(case, plan, parts):
        cost, metered_kw, planned_kw = dearer
        yield Condition(
            Caveat.HIDDEN_DEMAND,
            f"the means hide an import peak of {metered_kw:,.1f} kW where {planned_kw:,.1f} are planned, "
            f"which adds {money(cost, case.currency)} in demand charges unless a controller shaves it",
            "" if short else cure,
        )


def _swing_kw(case: Case, unit: Unit, steps: int, parts: int) -> Floats:
    """Past the data it is the horizon's again, as with `repeat_series`."""
    return np.resize(case.swings_kw.get(unit.name, np.zeros((1, parts))), (steps, parts))


def _worst_shortfall(case: Case, plan: Plan, parts: int) -> tuple[float, float, int] | None:
    """The most that is lacking with every unit that can run at full power, the load then, and the step."""
    seen, worst = case.extended(case.response_steps), (RULE_TOLERANCE, 0.0, -1)

    @cache
    def lacking(spare_kw: tuple[float, ...], ties: tuple[str, ...]) -> float:
        closed = [tie for tie in case.all(Tie) if tie.name in ties]
        return lacking_kw(dict(zip(case.nodes, spare_kw, strict=True)), closed)

    for scenario in case.scenarios:
        spare_kw = np.zeros((len(case.nodes), scenario.steps, parts))
        load_kw = np.zeros((scenario.steps, parts))
        for unit in seen.units:
            kw = _most_kw(seen, plan, scenario, unit, parts) * ~scenario.lost(unit.name)[:, None]
            spare_kw[case.nodes.index(case.node_of(unit.microgrid))] += kw
            load_kw -= kw * isinstance(unit, Load)
        closed = {tie.name: tie.closed_in(scenario, case.horizon) for tie in case.all(Tie)}
        for step, part in np.argwhere(scenario.out[:, None] & (np.minimum(spare_kw, 0).sum(axis=0) < -worst[0])):
            ties = tuple(name for name, is_closed in closed.items() if is_closed[step])
            if (short_kw := lacking(tuple(spare_kw[:, step, part]), ties)) > worst[0] + RULE_TOLERANCE:
                worst = short_kw, float(load_kw[step, part]), int(step)
    return worst if worst[2] >= 0 else None


def _most_kw(case: Case, plan: Plan, scenario: Scenario, unit: Unit, parts: int) -> Floats:
    """That it can give the bus in each part of each step of a response. A load's is negative."""
    steps, first = scenario.steps, scenario.first_out
    swing_kw = _swing_kw(case, unit, steps, parts)
    if isinstance(unit, Load):
        factor = scenario.load_scale * (1 + case.outages.loss_fraction[:steps, None])
        return -(unit.critical_kw[:steps, None] + swing_kw * unit.critical_fraction[:steps, None]) * factor
    if isinstance(unit, Renewable):
        return np.maximum(unit.available_in(scenario)[:, None] + swing_kw * unit.scale_in(scenario), 0)
    kw = np.zeros(steps)
    if isinstance(unit, Grid):
        kw = unit.import_kw[:steps]
    elif isinstance(unit, Battery):
        spare_kwh = max(held_kwh(unit, plan, case.step_hours)[first] - unit.outage_floor_kwh(first), 0)
        kw += min(unit.limit_kw(in_response=True), spare_kwh * unit.discharge_efficiency * parts / case.step_hours)
    elif isinstance(unit, Generator):
        states = plan.state[unit.name]
        on = states[case.planned_steps(steps)]
        if unit.starts_in_outage:  # once it is on, it may run on
            on[first] = on[first] or (states[first - 1] if first else bool(unit.initial_kw))
            on[first:] = np.maximum.accumulate(on[first:])
            on[first + unit.start_delay_steps(case.horizon) :] = 1
        kw = unit.max_kw * on * unit.available[:steps]
    return np.repeat(kw[:, None], parts, axis=1)


def _dearer_peaks(case: Case, plan: Plan, parts: int) -> tuple[float, float, float] | None:
    """If the grid takes every swing: what the demand charges rise by, and the peak that rises most, and its plan."""
    if (grid := case.grid) is None:
        return None
    import_kw = plan.kw[grid.name][:, None] + np.zeros(parts)
    for unit in case.units:
        import_kw += _swing_kw(case, unit, case.steps, parts) * (1 if isinstance(unit, Load) else -1)
    rises = []
    for peak in peaks(case):
        minutes = demand_rates(case)[peak.charge].window_minutes or _METER_MINUTES
        if minutes < case.horizon.step_minutes:
            windows = np.array_split(import_kw, min(parts, round(case.horizon.step_minutes / minutes)), axis=1)
            metered_kw = np.max([window.mean(axis=1) for window in windows], axis=0)
            planned_kw = peak.measured_kw(plan.kw[grid.name])
            if peak.measured_kw(metered_kw) > (1 + _TELLING_SHARE) * max(planned_kw, peak.free_kw):
                extra = peak.cost(metered_kw) - peak.cost(plan.kw[grid.name])
                rises.append((extra, peak.measured_kw(metered_kw), planned_kw))
    return (sum(extra for extra, _, _ in rises), *max(rises)[1:]) if rises else None
