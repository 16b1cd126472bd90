"""Generators (3.2 to 3.6, 3.19), and the fuel tanks that they may share."""

from collections.abc import Callable

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.outage import Scenario
from islandwise.case.plan import Plan
from islandwise.case.units import Generator
from islandwise.costs.accounts import litres_burnt
from islandwise.model.stage import ByStep, Expression, Role, Stage, Tag


def build(stage: Stage, unit: Generator) -> ByStep:
    unit = unit.model_copy(update={"max_kw": stage.reach.generator_kw(unit)})
    kw = stage.variable("kw", unit.name, 0, unit.max_kw, role=Role.INHERITED, tag=Tag.POWER)
    planned = (0, 1) if stage.is_response else (unit.available * unit.must_run, unit.available * (not unit.outage_only))
    on = stage.variable("on", unit.name, *planned, role=Role.LOCKED, binary=True, tag=Tag.COMMITMENT)
    healthy = stage.healthy(unit.name, unit.available)
    if stage.is_response and unit.starts_in_outage:
        running = _chosen_states(stage, unit, kw, on, healthy)
    else:
        running = on if healthy is None else _planned_states(stage, unit, on, healthy)
    if unit.tank:
        stage.burns[unit.tank].append([unit.litres_per_hour(kw[t], running[t]) for t in stage.steps])
    stage.rule("max_kw", unit.name, lambda t: kw[t] <= unit.max_kw * running[t])
    if unit.min_kw:
        stage.rule("min_kw", unit.name, lambda t: kw[t] >= unit.min_kw * running[t], tag=Tag.RESTRAINT)
    _ramp_up(stage, unit, kw, running)
    _ramp_down(stage, unit, kw, running, healthy or [1] * len(kw))
    if stage.priced:
        stage.costs += [price * stage.step_hours * kw[t] for t, price in enumerate(unit.cost_per_kwh.tolist())]
    if not stage.is_response:
        stage.costs += [unit.no_load_cost_per_h * stage.step_hours * state for state in on]
        _starts_and_stops(stage, unit, on)
    elif unit.outage_fuel_kwh is not None:
        _fuel(stage, unit, kw, unit.outage_fuel_kwh)
    return kw


def _planned_states(stage: Stage, unit: Generator, on: ByStep, healthy: ByStep) -> ByStep:
    """On in the plan, and not tripped."""
    running = stage.variable("running", unit.name, 0, 1, role=Role.INHERITED, source="on", tag=Tag.RUNNING)
    stage.rule("run_if_on", unit.name, lambda t: running[t] >= on[t] + healthy[t] - 1)
    stage.rule("rest_if_off", unit.name, lambda t: running[t] <= on[t])
    stage.rule("trip", unit.name, lambda t: running[t] <= healthy[t])
    return running


def _chosen_states(stage: Stage, unit: Generator, kw: ByStep, on: ByStep, healthy: ByStep | None) -> ByStep:
    """The response's own. Until it has had time to start, it may be on only as planned, or by running on."""
    running = stage.variable(
        "running", unit.name, 0, 1, role=Role.INHERITED, binary=True, source="on", switches=kw, tag=Tag.RUNNING
    )
    if delay := unit.start_delay_steps(stage.case.horizon):
        _delay_start(stage, unit, running, on, healthy or [1] * len(on), delay)
    if healthy:
        stage.rule("trip", unit.name, lambda t: running[t] <= healthy[t])
    return running


def _delay_start(stage: Stage, unit: Generator, running: ByStep, on: ByStep, healthy: ByStep, delay: int) -> None:
    """`run_on` is the rule. By it alone, four steps at a quarter on would make a whole unit, so others count starts."""
    started = stage.given("started", unit.name, lambda each: np.arange(each.steps) >= each.first_out + delay)
    was_on = int(bool(unit.initial_kw))
    starts = [0] * len(on) if unit.outage_only else _planned_starts(stage, unit, on)
    if unit.is_startable:
        planned = [was_on, *(starts if unit.outage_only else on)]

        def within_delay(t: int) -> Expression:
            return planned[first := max(0, t + 1 - delay)] + sum(starts[first : t + 1])

        stage.rule("outage_start_minutes", unit.name, lambda t: running[t] <= within_delay(t) + started[t])
    else:
        ready = stage.variable("ready", unit.name, 0, 1, role=Role.INHERITED, source="on", tag=Tag.READY)
        was, was_healthy = [was_on, *ready], [1, *healthy]
        stage.rule("ready", unit.name, lambda t: ready[t] <= was[t] + starts[t] + 1 - was_healthy[t], tag=Tag.READY)
        stage.rule("run_if_ready", unit.name, lambda t: running[t] <= ready[t], tag=Tag.RESTRAINT)
    if delay > 1 and (was_on or not unit.outage_only):
        before, tag = [was_on, *running], Tag.RAMP if unit.is_startable else Tag.RESTRAINT
        stage.rule("run_on", unit.name, lambda t: running[t] <= on[t] + before[t] + started[t], tag=tag)
    if stage.case.outages.any_moment and not unit.outage_only:
        _stay_stopped(stage, unit, running, on)


def _stay_stopped(stage: Stage, unit: Generator, running: ByStep, on: ByStep) -> None:
    """An outage that begins within a step finds a generator off if the plan stopped it as the step began."""
    within = stage.case.outages.may_begin_within
    is_free = stage.given(
        "may_run_on", unit.name, lambda each: (np.arange(each.steps) != each.first_out) | (not within(each.first_out))
    )
    stage.rule("any_moment", unit.name, lambda t: running[t] <= on[t] + is_free[t])


def _planned_starts(stage: Stage, unit: Generator, on: ByStep) -> ByStep:
    """At least 1 where the planned state goes on. The plan has no start for the first step of a day that repeats."""
    start, count = stage.variable("start", unit.name, 0, 1, role=Role.LOCKED), stage.case.plan_steps
    day = [on[0], *start[1:count]]
    return [day[t % count] if t < count or stage.case.outages.repeat_series else 0 for t in stage.steps]


def _ramp_up(stage: Stage, unit: Generator, kw: ByStep, on: ByStep) -> None:
    if unit.ramp_up_kw_per_h is None or (ramp_kw := unit.ramp_up_kw_per_h * stage.step_hours) >= unit.max_kw:
        return
    start_kw = max(unit.min_kw, ramp_kw)
    later = stage.steps[1:]
    stage.rule(
        "ramp_up",
        unit.name,
        lambda t: kw[t] - kw[t - 1] <= start_kw * on[t] - (start_kw - ramp_kw) * on[t - 1],
        later,
        tag=Tag.RAMP,
    )
    # Implied for one unit, but not for fractions or sums of units, which is what bounds are proved on.
    spare_kw = unit.max_kw - start_kw
    stage.rule("start_kw", unit.name, lambda t: kw[t] <= start_kw * on[t] + spare_kw * on[t - 1], later, tag=Tag.RAMP)
    if unit.initial_kw is not None:
        reach_kw = unit.initial_kw + ramp_kw if unit.initial_kw > 0 else start_kw
        stage.single_rule("ramp_up", unit.name, kw[0] <= reach_kw * on[0], step=0, tag=Tag.RAMP)


def _ramp_down(stage: Stage, unit: Generator, kw: ByStep, on: ByStep, healthy: ByStep) -> None:
    if unit.ramp_down_kw_per_h is None or (ramp_kw := unit.ramp_down_kw_per_h * stage.step_hours) >= unit.max_kw:
        return
    stop_kw = max(unit.min_kw, ramp_kw)
    trip_kw = [unit.max_kw * (1 - flag) for flag in healthy]
    stage.rule(
        "ramp_down",
        unit.name,
        lambda t: kw[t - 1] - kw[t] <= stop_kw * on[t - 1] - (stop_kw - ramp_kw) * on[t] + trip_kw[t],
        stage.steps[1:],
        tag=Tag.RAMP,
    )
    spare_kw = unit.max_kw - stop_kw
    stage.rule(
        "stop_kw",
        unit.name,
        lambda t: kw[t - 1] <= stop_kw * on[t - 1] + spare_kw * on[t] + trip_kw[t],
        stage.steps[1:],
        tag=Tag.RAMP,
    )
    if unit.initial_kw:
        fall_kw = stop_kw - (stop_kw - ramp_kw) * on[0] + trip_kw[0]
        stage.single_rule("ramp_down", unit.name, unit.initial_kw - kw[0] <= fall_kw, step=0, tag=Tag.RAMP)


def _starts_and_stops(stage: Stage, unit: Generator, on: ByStep) -> None:
    horizon = stage.case.horizon
    known = unit.initial_kw is not None
    was_on = bool(unit.initial_kw)
    if known and unit.initial_h is not None:
        owed = horizon.steps_in((unit.min_up_h if was_on else unit.min_down_h) - unit.initial_h)
        stage.rule("initial_h", unit.name, lambda t: on[t] == int(was_on), stage.steps[: max(0, owed)])
    up, down = (max(1, horizon.steps_in(hours)) for hours in (unit.min_up_h, unit.min_down_h))
    binds_responses = unit.starts_in_outage and not unit.outage_only and unit.start_delay_steps(horizon)
    if up == down == 1 and not (unit.start_cost or unit.stop_cost or binds_responses):
        return
    may_change = np.arange(len(on)) >= (0 if known else 1)
    start = stage.variable("start", unit.name, 0, may_change * 1.0)
    stop = stage.variable("stop", unit.name, 0, may_change * 1.0)
    before = [int(was_on), *on]
    stage.rule("switch", unit.name, lambda t: on[t] - before[t] == start[t] - stop[t], stage.steps[0 if known else 1 :])
    stage.rule("min_up_h", unit.name, lambda t: sum(start[max(0, t - up + 1) : t + 1]) <= on[t])
    stage.rule("min_down_h", unit.name, lambda t: sum(stop[max(0, t - down + 1) : t + 1]) <= 1 - on[t])
    stage.costs += [unit.start_cost * start[t] + unit.stop_cost * stop[t] for t in stage.steps]


def _fuel(stage: Stage, unit: Generator, kw: ByStep, fuel_kwh: float) -> None:
    out = stage.given("out", unit.name, lambda scenario: scenario.out)
    outage_kw = stage.variable("outage_kw", unit.name, tag=Tag.OUTAGE_POWER)
    stage.rule("outage_kw", unit.name, lambda t: outage_kw[t] >= kw[t] - unit.max_kw * (1 - out[t]))
    stage.single_rule("outage_fuel_kwh", unit.name, stage.step_hours * sum(outage_kw) <= fuel_kwh, tag=Tag.FUEL)


def state(case: Case, unit: Generator, kw: Floats, value: Callable[[str], Floats | None]) -> Floats | None:
    running = value("running")
    return value("on") if running is None else running


def inherited(case: Case, unit: Generator, plan: Plan) -> dict[str, Floats]:
    on = plan.state[unit.name]
    return {"kw": plan.kw[unit.name], "on": on, "start": np.maximum(np.diff(on, prepend=on[0]), 0)}


def build_tank(stage: Stage, name: str, burns: list[ByStep]) -> None:
    case, litres = stage.case, stage.case.tanks[name].litres
    burnt = stage.variable(
        "burnt", tank_place(name), 0, np.inf if stage.is_response else litres, role=Role.INHERITED, tag=Tag.FUEL
    )
    before = [0, *burnt]
    # Counting more than was burnt never helps, so an inequality does.
    stage.rule(
        "burn", tank_place(name), lambda t: burnt[t] >= before[t] + stage.step_hours * sum(each[t] for each in burns)
    )
    if not stage.is_response:
        return
    flat_out = sum(
        unit.litres_per_hour(stage.reach.generator_kw(unit), 1) for unit in case.all(Generator) if unit.tank == name
    )

    def allowed_litres(scenario: Scenario) -> Floats:
        """After the last outage step the tank sets no limit: as much again as its generators can burn."""
        steps_after = np.maximum(np.arange(scenario.steps) + 1 - scenario.outage_end, 0)
        return litres + flat_out * case.step_hours * steps_after

    allowed = stage.given("allowed", tank_place(name), allowed_litres)
    stage.rule("litres", tank_place(name), lambda t: burnt[t] <= allowed[t], tag=Tag.FUEL)


def inherited_fuel(case: Case, plan: Plan) -> dict[str, dict[str, Floats]]:
    return {tank_place(name): {"burnt": litres.cumsum()} for name, litres in litres_burnt(case, plan).items()}


def tank_place(name: str) -> str:
    """A tank's label among the units. No unit's name starts with =."""
    return f"={name}"
