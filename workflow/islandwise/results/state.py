"""state.json: what a plan leaves to the next horizon."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np

from islandwise.case.billing import UNDATED, BillingPeriod, billing_period, period_steps
from islandwise.case.case import Case
from islandwise.case.fields import GRID
from islandwise.case.plan import GeneratorState, Plan, State, TariffState, stored_kwh
from islandwise.case.tariff import FLAT
from islandwise.case.tolerances import ROUNDING_TOLERANCE, rounded
from islandwise.case.units import Battery, FlexibleLoad, Generator
from islandwise.case.units.declaration import ON
from islandwise.case.windows import windows
from islandwise.costs.accounts import litres_burnt
from islandwise.costs.charges import peaks
from islandwise.results.outcome import Outcome
from islandwise.verify.verdict import Status

END_STATE = "state.json"
START_STATE = "start-state.json"
_SUM_DECIMALS = 4  # the last two of a schedule's six hold only the rounding of its steps


def state_files(result: Outcome) -> dict[str, str]:
    """The start state is kept too: a result that replaces the one it started from would otherwise lose it."""
    states = {START_STATE: result.case.start_state, END_STATE: end_state(result)}
    return {name: state_text(state) for name, state in states.items() if state}


def end_state(result: Outcome) -> State | None:
    """None without a plan that keeps the rules."""
    if result.plan is None or result.status is Status.INFEASIBLE:
        return None
    return state_after(result.case, result.plan, result.case.steps)


def state_after(case: Case, plan: Plan, steps: int) -> State:
    """The state once the plan has been followed for so many steps."""
    hours, edges = case.step_hours, case.horizon.edges()
    burnt = litres_burnt(case, plan)
    period = billing_period(edges[steps].date(), case.grid.billing_day) if edges and case.grid else UNDATED
    peaks_kw = {(p.charge, p.period): rounded(p.measured_kw(plan.kw[GRID][:steps])) for p in peaks(case)}
    return State(
        time=edges[steps] if edges else None,
        stored_kwh={
            unit.name: min(_in_store(stored_kwh(unit, plan.kw[unit.name], hours)[steps - 1]), unit.energy_kwh)
            for unit in case.all(Battery)
        },
        generators={unit.name: _generator(unit, plan, steps, hours) for unit in case.all(Generator)},
        served_kwh={unit.name: _served_kwh(case, unit, plan, steps) for unit in case.all(FlexibleLoad)},
        litres={name: _in_store(tank.litres - burnt[name][:steps].sum()) for name, tank in case.tanks.items()},
        peak_kw=dict.fromkeys(case.grid.charge_names if case.grid else (), 0.0)
        | {name: kw for (name, of), kw in peaks_kw.items() if of == period},
        tariff=_tariff_state(case, plan, steps, period, peaks_kw),
    )


def state_data(state: State) -> dict[str, Any]:
    sections = {
        "batteries": {name: {"stored_kwh": kwh} for name, kwh in state.stored_kwh.items()},
        "generators": {name: asdict(generator) for name, generator in state.generators.items()},
        "flexible_loads": {name: {"served_kwh": kwh} for name, kwh in state.served_kwh.items()},
        "tanks": {name: {"litres": litres} for name, litres in state.litres.items()},
        "demand_charges": {name: {"peak_so_far_kw": kw} for name, kw in state.peak_kw.items()},
        "tariff": state.tariff and asdict(state.tariff),
    }
    time = state.time.isoformat() if state.time else None
    return {"format": 1, "time": time} | {key: section for key, section in sections.items() if section}


def state_text(state: State) -> str:
    return json.dumps(state_data(state), indent=2, ensure_ascii=False) + "\n"


def _sum(amount: float) -> float:
    return max(0.0, round(float(amount), _SUM_DECIMALS))


def _in_store(amount: float) -> float:
    """Rounded up past the schedule's own rounding, unless it is a round figure but for that.

    A plan leaves just the reserve that the next day's first outage needs. With a hair less, that day would shed.
    """
    is_round = abs(amount - round(amount, 2)) <= ROUNDING_TOLERANCE
    return _sum(amount if is_round else amount + ROUNDING_TOLERANCE + 0.5 * 10**-_SUM_DECIMALS)


def _generator(unit: Generator, plan: Plan, steps: int, step_hours: float) -> GeneratorState:
    running = plan.state[unit.name][:steps] == ON
    on = bool(running[-1])
    hours: float | None
    if (other := np.flatnonzero(running != on)).size:
        hours = (steps - 1 - int(other[-1])) * step_hours
    elif unit.initial_kw is not None and (unit.initial_kw > 0) != on:
        hours = steps * step_hours
    elif unit.initial_kw is None or unit.initial_h is None:
        hours = None
    else:
        hours = unit.initial_h + steps * step_hours
    kw = float(np.clip(plan.kw[unit.name][steps - 1], 0, unit.max_kw * on))
    return GeneratorState(on, rounded(kw), hours)


def _served_kwh(case: Case, unit: FlexibleLoad, plan: Plan, steps: int) -> float:
    """In the window that is still open then. The next one has its own energy to serve."""
    for window in windows(case, unit):
        if window.steps.start < steps < window.steps.stop + window.goes_on:
            before_kwh = window.had_kwh
            if unit.energy_per == "horizon" and case.start_state:
                before_kwh = case.start_state.served_kwh.get(unit.name, 0.0)
            return _sum(before_kwh - plan.kw[unit.name][window.steps.start : steps].sum() * case.step_hours)
    return 0.0


def _tariff_state(
    case: Case, plan: Plan, steps: int, period: BillingPeriod, peaks_kw: dict[tuple[str, BillingPeriod], float]
) -> TariffState | None:
    """`period` is the one in which the state's time falls."""
    if (grid := case.grid) is None or (tariff := grid.tariff) is None:
        return None
    passed = [step for step in period_steps(case).get(period, ()) if step < steps]
    bought_kwh = np.maximum(plan.kw[GRID][passed], 0).sum() * case.step_hours + grid.energy_so_far_kwh * (0 in passed)
    past_kw = grid.past_peaks_kw | {of.name: kw for (name, of), kw in peaks_kw.items() if name == FLAT}
    needed = [name for name in sorted(past_kw) if tariff.ratchet and tariff.ratchet.looks_back(period.name, name)]
    return TariffState(_sum(bought_kwh), {name: past_kw[name] for name in needed})
